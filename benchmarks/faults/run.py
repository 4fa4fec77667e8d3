"""The faults, and the comparison at the end."""

import json
import random
import shutil
import signal
import sys
import time
from collections import Counter
from contextlib import ExitStack, suppress
from functools import partial
from itertools import chain
from typing import NamedTuple

from benchmarks.faults.cluster_faults import ClusterFaults
from benchmarks.faults.rigged_worker import BREAK_CHECKPOINT, CHECKPOINT_STEPS, RECOVERY_STEPS, trigger_file
from benchmarks.faults.scalers import Scaler
from benchmarks.faults.source import LOSSES, Source
from benchmarks.harness.pipeline import Pipeline
from benchmarks.harness.traffic import MINUTE_MS
from benchmarks.harness.waiting import wait_until
from rcpd_streams.input.times import parse_time
from rcpd_streams.kafka.offsets import end_offset
from rcpd_streams.kafka.topics import ensure_topic
from rcpd_streams.worker.storage.recovery import INEXACT
from rcpd_streams.worker.topics import CHANGELOG_CONFIG

BROKER_PROPERTIES = {"group.min.session.timeout.ms": "1000", "log.cleaner.backoff.ms": "1000"}
EAGER_COMPACTION = {"segment.ms": "2000", "min.cleanable.dirty.ratio": "0.01", "delete.retention.ms": "5000"}
OPTIONS = ["--interval", "1m", "--forget-after", "3h", "--session-timeout", "3s"]
OPTIONS += ["--site-field", "site", "--bytes-field", "bytes"]
PARTITIONS = 4
HANG_SECONDS = 180


class Outcome(NamedTuple):
    messages: int
    aborted_batches: int
    change_points: int
    demand: int
    early_rises: int
    site_demand: int
    totals: int
    dead_letters: int
    changelog_rows_left: int
    changelog_offsets: int
    missing: int
    extra: int
    wrong_scaler_numbers: int
    inexact_recoveries: int


def results(pipeline):
    demand = map(pipeline.demand, (pipeline.demand_topic, pipeline.sites_topic, pipeline.totals_topic))
    return pipeline.change_points(), *demand, pipeline.dead_letters()


def count_early(demand):
    """The messages from within an interval."""
    return sum(parse_time(json.loads(value)["at"]) % MINUTE_MS > 0 for _, value, _ in demand if value)


class FaultRun:
    """A hang raises TimeoutError, and a process that dies by itself RuntimeError."""

    def __init__(self, brokers, folder, seed, break_checkpoint=False, options=()):
        self.brokers, self.folder, self.random = brokers, folder, random.Random(seed)
        self.options = [*OPTIONS, *options]
        self.pipeline = Pipeline(brokers.address, folder, PARTITIONS, self.options)
        self.source = Source(self.pipeline, seed, scattered="--repartition" in options)
        self.launcher = [sys.executable, "-m", "benchmarks.faults.rigged_worker"] + [
            BREAK_CHECKPOINT
        ] * break_checkpoint
        self.workers, self.scalers = {}, [Scaler(self.pipeline, rule) for rule in ("level", "demand")]
        cluster = ClusterFaults(brokers, self.pipeline, self.random)
        self.long_faults = list(cluster.long_ones)
        self.faults = {
            "kill": partial(self.restart, signal.SIGKILL),
            "sigterm": partial(self.restart, signal.SIGTERM),
            "join-or-leave": self.join_or_leave,
            "wiped-folder": partial(self.restart, signal.SIGKILL, shutil.rmtree),
            "stale-folder": partial(self.restart, signal.SIGTERM, self.swap_for_older_folder),
            "corrupt-folder": partial(self.restart, signal.SIGTERM, self.corrupt),
            "freeze": self.freeze,
            "kill-scaler": self.kill_scaler,
            **{f"lose-{kind}": partial(self.lose_logs, kind) for kind in LOSSES},
            **{name: partial(self.hit_cluster, fault) for name, fault in (cluster.by_name | cluster.long_ones).items()},
            **{f"kill-at-{step}": partial(self.kill_in_checkpoint, step) for step in CHECKPOINT_STEPS},
            **{f"kill-at-{step}": partial(self.kill_in_recovery, step) for step in RECOVERY_STEPS},
        }

    def choose_faults(self, count):
        """Every kind in a shuffled order, over and over. The long ones come once."""
        kinds = [name for name in self.faults if name not in self.long_faults]
        rounds = [self.random.sample(kinds, len(kinds)) for _ in range(count // len(kinds) + 1)]
        names = [name for names in rounds for name in names][: count - len(self.long_faults)]
        for name in self.long_faults:
            names.insert(self.random.randint(0, len(names)), name)
        return names

    def run(self, names, report=lambda name: None):
        with self.pipeline as pipeline, ExitStack() as cleanup:
            ensure_topic(pipeline.cluster, pipeline.input, PARTITIONS)
            ensure_topic(pipeline.cluster, pipeline.changelog, PARTITIONS, CHANGELOG_CONFIG | EAGER_COMPACTION)
            self.source.start()
            try:
                self.start("a")
                self.start("b")
                for scaler in self.scalers:
                    cleanup.callback(scaler.kill)
                    scaler.start(self.an_address())
                self.settle()
                for name in names:
                    report(name)
                    self.faults[name]()
                    if self.random.random() < 0.5:  # otherwise the next fault hits the recovery from this one
                        self.settle()
                wait_until(lambda: self.source.has_recovered, "the logs to return", HANG_SECONDS)
                self.settle()
            finally:
                self.source.stopping.set()
            wait_until(lambda: self.source.finished_cleanly, "the source to stop", HANG_SECONDS)
            pipeline.wait_until_drained(HANG_SECONDS)
            for name in list(self.workers):
                self.stop(name, signal.SIGTERM)
            return self.compare()

    def compare(self):
        with Pipeline(self.brokers.address, self.folder, PARTITIONS, self.options) as calm:
            calm.input = self.pipeline.input
            calm.start_worker(name="calm")
            calm.wait_until_drained(HANG_SECONDS)
            changes, demand, site_demand, totals, letters = undisturbed = results(calm)
        expected = Counter(map(repr, chain(*undisturbed)))
        found = Counter(map(repr, chain(*results(self.pipeline))))
        with suppress(TimeoutError):
            wait_until(lambda: not self.wrong_numbers(changes, demand), "the scalers", HANG_SECONDS)
        rows_left = len(self.pipeline.read(self.pipeline.changelog))
        offsets = sum(end_offset(calm.cluster, self.pipeline.changelog, number) for number in range(PARTITIONS))
        return Outcome(
            self.source.sent,
            self.source.aborted,
            len(changes),
            len(demand),
            count_early(demand + site_demand),
            len(site_demand),
            len(totals),
            len(letters),
            rows_left,
            offsets,
            (expected - found).total(),
            (found - expected).total(),
            self.wrong_numbers(changes, demand),
            sum(worker.log().count(INEXACT) for worker in self.pipeline.workers),
        )

    def wrong_numbers(self, changes, demand):
        return sum(len(scaler.wrong_videos(changes, demand)) for scaler in self.scalers)

    def an_address(self):
        """Just one, so that a process must find the other brokers when that one is down."""
        return self.random.choice(self.brokers.address.split(","))

    def start(self, name):
        self.workers[name] = self.pipeline.start_worker(
            "--broker", self.an_address(), name=name, launcher=self.launcher
        )

    def pick(self):
        return self.random.choice(sorted(self.workers))

    def stop(self, name, number):
        worker = self.workers.pop(name)
        worker.recovered_partitions()  # raises if it has died
        wait_until(lambda: worker.get("/healthz")[0] or worker.recovered_partitions(), "a start", HANG_SECONDS)
        if (status := worker.stop(number)) != (0 if number == signal.SIGTERM else -number):
            raise RuntimeError(f"a worker answered {number.name} with exit status {status}:\n{worker.log()}")
        return worker.data_dir

    def settle(self):
        """Wait until every worker is ready, and every partition has made a checkpoint since."""

        def moved_on():
            for worker in self.workers.values():
                worker.recovered_partitions()
            return all(new != old for new, old in zip(self.pipeline.committed_offsets(), before, strict=True))

        self.pipeline.wait_until_shared(*self.workers.values(), timeout=HANG_SECONDS)
        before = self.pipeline.committed_offsets()
        wait_until(moved_on, "a checkpoint on every partition", HANG_SECONDS)

    def restart(self, number, harm=lambda folder: None):
        name = self.pick()
        time.sleep(self.random.random())
        harm(self.stop(name, number))
        self.start(name)

    def swap_for_older_folder(self, folder):
        """Give the worker the folder that the last such fault took away, which may be another worker's."""
        older, swap = self.folder / "older", self.folder / "swap"
        if not older.exists():
            shutil.copytree(folder, older)
        folder.rename(swap)
        older.rename(folder)
        swap.rename(older)

    def corrupt(self, folder):
        for path in sorted(folder.glob("*.db/*")):
            if (data := bytearray(path.read_bytes())) and self.random.random() < 0.3:
                for _ in range(20):
                    data[self.random.randrange(len(data))] ^= 0xFF
                path.write_bytes(data[: self.random.choice([len(data), len(data) // 2])])

    def join_or_leave(self):
        if len(self.workers) == 3:
            self.stop(self.pick(), self.random.choice([signal.SIGTERM, signal.SIGKILL]))
        else:
            self.start(min({"a", "b", "c"} - self.workers.keys()))

    def an_owner(self):
        self.settle()
        return self.pick()

    def freeze(self):
        """Until the others have taken its partitions, and so fenced it."""
        name = self.an_owner()
        frozen = self.workers.pop(name)
        time.sleep(self.random.random())
        frozen.process.send_signal(signal.SIGSTOP)
        self.settle()
        frozen.process.send_signal(signal.SIGCONT)
        self.workers[name] = frozen

    def hit_cluster(self, fault):
        # A process that finds no broker at its very start exits with a message.
        for worker in self.workers.values():
            wait_until(lambda worker=worker: "joining" in worker.log() or worker.recovered_partitions(), "a start")
        wait_until(lambda: all(scaler.is_running() for scaler in self.scalers), "the scalers", HANG_SECONDS)
        fault()

    def lose_logs(self, kind):
        """The next fault comes while falls are held. Some of these outages last long enough to be believed."""
        self.source.lose_logs(kind, self.random.randint(10, 45))

    def kill_scaler(self):
        scaler = self.random.choice(self.scalers)
        wait_until(scaler.is_running, "the scaler", HANG_SECONDS)
        scaler.kill()
        scaler.start(self.an_address())

    def kill_in_checkpoint(self, step):
        name = self.an_owner()
        trigger_file(self.workers[name].data_dir).write_text(step)
        self.await_death(name)

    def kill_in_recovery(self, step):
        name = self.pick()
        folder = self.stop(name, signal.SIGTERM)
        if step == "changelog-half-read":
            shutil.rmtree(folder)
        trigger_file(folder).write_text(step)
        self.start(name)
        self.await_death(name)

    def await_death(self, name):
        worker = self.workers[name]
        if worker.process.wait(HANG_SECONDS) != -signal.SIGKILL:
            raise RuntimeError(f"a worker died by itself:\n{worker.log()}")
        trigger_file(worker.data_dir).unlink()
        self.start(name)
