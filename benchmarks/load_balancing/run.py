"""Plays one trace to all five policies at once."""

import math
import time
from contextlib import ExitStack, closing

import numpy as np

from benchmarks.load_balancing import hpa
from benchmarks.load_balancing.pipeline import RULES
from benchmarks.load_balancing.servers import LEAST, MOST, QUEUE_SECONDS, Pool, end
from benchmarks.load_balancing.traces import CAPACITY
from rcpd_streams.clients.reader import read_changes
from rcpd_streams.kafka.reader import TopicReader
from rcpd_streams.ports import LOOPBACK
from rcpd_streams.processes import spawn
from rcpd_streams.scale.rule import DEFAULT_HEADROOM


class Lane:
    """One policy's balancer, caches and measurements."""

    def __init__(self, pool, caches, cleanup):
        self.pool, self.log, self.unfinished = pool, cleanup.enter_context(pool.log.open()), ""
        self.seen, self.connections, self.actions, self.samples = [], [], [], []
        pool.resize(caches)

    def resize(self, caches, second):
        if caches != len(self.pool.active):
            self.pool.resize(caches)
            self.actions.append((second, caches))

    def new_views(self, second):
        *lines, self.unfinished = (self.unfinished + self.log.read()).split("\n")
        for _, path, status, *timers in (line.split() for line in lines if line.startswith("view /")):
            self.seen.append(second)
            if status == "200":
                self.connections.append((second, sum(map(int, timers))))
            yield path[1:]

    def result(self, requests):
        rows = [line.split() for line in (self.pool.folder / "clients.tsv").read_text().splitlines()]
        served = [int(row[2]) / 1000 for row in rows if row[1] == "200"]
        if len(self.seen) < 0.99 * requests:
            raise RuntimeError(f"the balancer logged only {len(self.seen)} of {requests} requests")
        measured = {"response_ms": served, "failed": requests - len(served), "connections": self.connections}
        starts = [int(row[0]) / 1e6 for row in rows]
        return measured | {
            "played_seconds": max(starts) - min(starts),
            "actions": self.actions,
            "samples": self.samples,
        }


def play(video, rates, folder, origin_port, pipeline):
    rng = np.random.default_rng(0)
    arrivals = np.concatenate([second + np.sort(rng.random(rate)) for second, rate in enumerate(rates)])
    folder.mkdir()
    (folder / "script").write_text("".join(f"{1000 * at:.3f}\t/{video}\n" for at in arrivals))
    starts = {"three": 3, "peak": math.ceil(rates.max() / CAPACITY), "hpa": LEAST} | dict.fromkeys(RULES, LEAST)
    with ExitStack() as cleanup:
        lanes, clients = {}, []
        for name, caches in starts.items():
            lanes[name] = Lane(cleanup.enter_context(closing(Pool(folder / name, origin_port))), caches, cleanup)
        time.sleep(-time.time() % 1)  # so that the trace's seconds are the workers' intervals
        began = math.floor(time.time())
        for lane in lanes.values():
            words = ["h2load", "-c1", "-m1000", f"-n{len(arrivals)}", f"--timing-script-file={folder / 'script'}"]
            words += [f"-Bhttp://{LOOPBACK}:{lane.pool.port}", f"--log-file={lane.pool.folder / 'clients.tsv'}"]
            clients.append(spawn(words, lane.pool.folder / "clients.log"))
            cleanup.callback(end, clients[-1])
        _steer(video, len(rates), began, lanes, clients, pipeline)
        policies = {name: lane.result(len(arrivals)) for name, lane in lanes.items()}
    for preset in RULES:
        with closing(TopicReader(pipeline.cluster, f"{preset}-changes", 1, from_beginning=True)) as reader:
            changes = [change for batch in reader.to_end() for change in read_changes(batch)]
        policies[preset]["changes"] = [change for change in changes if change["video_id"] == video]
    return {"began": began, "rates": rates.tolist(), "policies": policies}


def _steer(video, length, began, lanes, clients, pipeline):
    autoscaler, sync_at = hpa.Hpa(CAPACITY / DEFAULT_HEADROOM, LEAST, MOST), hpa.METRIC_SECONDS
    playing = True
    while (second := time.time() - began) < length + QUEUE_SECONDS or playing:
        playing = any(client.poll() is None for client in clients)  # h2load can fall behind its script
        if second > length + 60:
            raise RuntimeError("the clients did not finish")
        pipeline.check_alive()
        for name, lane in lanes.items():
            for viewed in lane.new_views(second):
                if name in RULES:
                    pipeline.producer.produce(f"{name}-views", b"{}", viewed)
            lane.pool.stop_drained()
            if len(lane.samples) <= min(second, length):
                lane.samples.append((len(lane.pool.running()), lane.pool.cpu_seconds()))
        pipeline.producer.poll(0)
        while not pipeline.requests.empty():
            name, request, done = pipeline.requests.get()
            if request["video_id"] == video and second < length:
                lanes[name].resize(request["caches"], second)
            done.set()
        if sync_at <= second < length:
            sync_at, lane = sync_at + hpa.SYNC_SECONDS, lanes["hpa"]
            rate = sum(at > second - hpa.METRIC_SECONDS for at in lane.seen[-1000:]) / hpa.METRIC_SECONDS
            lane.resize(autoscaler.wanted(len(lane.pool.active), rate, second), second)
        time.sleep(0.02)
