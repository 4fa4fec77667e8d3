"""Plays one trace to all ways of routing at once. Each has its own balancer, caches and origin."""

import json
import math
import re
import shutil
import time

import numpy as np

from benchmarks.harness.pipeline import REPOSITORY
from benchmarks.load_balancing import tables
from benchmarks.load_balancing.clients import Clients
from benchmarks.load_balancing.pipeline import Pipeline
from benchmarks.load_balancing.servers import QUEUE_SECONDS, Cache, Haproxy, Origin
from rcpd_streams.common.terminal import note
from rcpd_streams.local.ports import LOOPBACK, free_port

CACHES = [f"c{number}" for number in range(1, 9)]
INTERVAL_SECONDS = 5  # in which one interval of the trace is played
FULLNESS = 0.7  # of the pool, in its busiest interval
TRANSFER_MS, ORIGIN_MS = 200, 100  # what every response takes, and what a fetch from the origin adds
LEAD_IN = 1 / 8  # the share of the trace that warms the caches and is not measured
BOUNDED, RCPD = "bounded loads", "rcpd"
# What each lane has in place of the shipped configuration's `balance` line. Only rcpd's map has any routes.
_HASH = "balance hash var(txn.video)"
BALANCING = {
    "plain hashing": _HASH,
    "round robin": "balance roundrobin",
    BOUNDED: f"{_HASH}\n hash-balance-factor 125",
    RCPD: _HASH,
}
_ID_PATTERN = re.compile(r"/v/([^/]+)/")


class Lane:
    def __init__(self, folder, cleanup, balancing, capacity):
        shutil.copytree(REPOSITORY / "balancers" / "haproxy", folder)
        self.map, self.origin = folder / "routes.map", Origin(folder / "origin", cleanup, ORIGIN_MS)
        config, port = (folder / "haproxy.cfg").read_text(), free_port()
        assert _HASH in config
        config = re.sub(r"(?m)^ +server .*\n", "", config).replace(_HASH, balancing).replace(":8080", f":{port}")
        for number, name in enumerate(CACHES, 1):
            cache = Cache(folder / name, cleanup, self.origin, capacity, TRANSFER_MS)
            config += f" server {name} {LOOPBACK}:{cache.port} id {number}\n"
        self.balancer = Haproxy(folder, cleanup, port, config)


def play(trace, folder, out, cleanup):
    capacity = math.ceil(trace.counts.sum(axis=1).max() / INTERVAL_SECONDS / len(CACHES) / FULLNESS)
    lanes = {name: Lane(folder / name.replace(" ", "-"), cleanup, line, capacity) for name, line in BALANCING.items()}
    pipeline = _start_rcpd(folder, cleanup, lanes[RCPD], capacity)
    seconds = len(trace.counts) * INTERVAL_SECONDS
    note(f"Playing {trace.name} for {seconds} s.")
    ports = {name: lane.balancer.port for name, lane in lanes.items()}
    clients = Clients(_requests(trace.counts), ports, folder, cleanup, INTERVAL_SECONDS)
    while clients.are_playing():
        pipeline.check_alive()
        for line in lanes[RCPD].balancer.new_log_lines():
            pipeline.ship(RCPD, _ID_PATTERN.search(line)[1], line)
        time.sleep(0.1)
    answers, lead_in = clients.answers(), LEAD_IN * seconds
    (out / "answers.json").write_text(json.dumps(answers))
    measured = {name: [answer for answer in own if answer.at >= lead_in] for name, own in answers.items()}
    rows = {
        name: tables.service(measured[name]) | {"origin requests": lane.origin.requests_since(clients.start + lead_in)}
        for name, lane in lanes.items()
    }
    videos, hottest = trace.counts.any(axis=0).sum(), trace.counts.max() / INTERVAL_SECONDS / capacity
    facts = (
        f"The trace is {trace.name}, with {videos:,} videos and {len(measured[RCPD]):,} measured"
        f" requests. A cache takes {capacity} requests a second, and the hottest video needs {hottest:.1f} caches."
    )
    checks = f"{tables.punctuality(answers)} The worker rejected {pipeline.dead_letters(RCPD):,} lines."
    return "\n\n".join([facts, tables.markdown("routing", rows), _verdict(rows[RCPD], rows[BOUNDED]), checks])


def _start_rcpd(folder, cleanup, lane, capacity):
    pipeline = Pipeline(folder, cleanup)
    # HAProxy dates a line by its request's arrival, and writes it once the request has queued and been answered.
    timing = f"--interval={INTERVAL_SECONDS}s --grace={QUEUE_SECONDS + 1}s"
    pipeline.start_worker(RCPD, f"{timing} --id-pattern={_ID_PATTERN.pattern}")
    pipeline.wait_until_ready()
    sizing = f"--pool={','.join(CACHES)} --capacity={capacity} --hold-down={10 * INTERVAL_SECONDS}s"
    url = pipeline.start_scaler(RCPD, sizing)
    pipeline.wait_until_ready()
    pipeline.start(RCPD, ["route", f"--scaler={url}", f"--haproxy={lane.balancer.admin_socket}", f"--map={lane.map}"])
    return pipeline


def _requests(counts):
    """One for each view, at a random moment of its interval."""
    intervals, videos = (np.repeat(places, counts[counts > 0]) for places in np.nonzero(counts))
    seconds = (intervals + np.random.default_rng(0).random(len(intervals))) * INTERVAL_SECONDS
    return sorted((second, f"/v/{video}/clip") for second, video in zip(seconds.tolist(), videos.tolist(), strict=True))


def _verdict(ours, bounded):
    slow, fetches = (ours[column] / bounded[column] for column in ("response p95, ms", "origin requests"))
    return (
        f"rcpd fails {ours['failed']:,} requests where bounded loads fail {bounded['failed']:,}. Its 95th percentile is"
        f" {slow:.2f} times theirs, and it sends the origin {fetches:.2f} times as many requests."
    )
