"""python -m benchmarks.pool_speed: the time that one scaler needs for an interval's demand, without Kafka."""

import argparse
import time

import numpy as np

from rcpd.tracking.planner import Demand
from rcpd_streams.output.demand import from_record, to_record
from rcpd_streams.scale.plan import Plan
from rcpd_streams.scale.pool.members import Layout
from rcpd_streams.scale.pool.pools import Pools
from rcpd_streams.scale.rule import EVERY_SITE, Rule
from rcpd_streams.scale.store import encode_row

MINUTE_MS, FIRST, CAPACITY, FULLNESS = 60_000, 29_000_010, 1000, 0.7
STEPS_AHEAD, STEP_INTERVALS = 12, 60

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("--sites", type=int, default=30)
parser.add_argument("--caches", type=int, default=50)
parser.add_argument("--videos", type=int, default=10_000, help="with demand, at each site")
parser.add_argument("--renewed", type=float, default=0.1, help="the share of them that gets a message in an interval")
parser.add_argument("--intervals", type=int, default=5)
options = parser.parse_args()

rng, zipf = np.random.default_rng(0), 1 / np.arange(1, options.videos + 1)
views = np.tile(zipf / zipf.sum() * FULLNESS * options.caches * CAPACITY * 60, (options.sites, 1))
cycle = (1 + 0.2 * np.sin(np.arange(STEPS_AHEAD) / 4)).tolist()
rule = Rule(1, options.caches, CAPACITY, None, hold_down_ms=5 * MINUTE_MS)
layout = Layout({EVERY_SITE: {f"cache{number}": CAPACITY for number in range(options.caches)}}, in_bytes=False)
pools, plan = Pools(rule, EVERY_SITE, layout, {}), Plan(rule, {}, 0)


def record(video, site, interval, expected):
    plans = [(interval + step * STEP_INTERVALS, round(expected * factor, 2)) for step, factor in enumerate(cycle)]
    until = interval + STEPS_AHEAD * STEP_INTERVALS
    return to_record(Demand(video, MINUTE_MS, interval * MINUTE_MS, expected, plans, until, f"site{site}"))


def records(interval, share):
    renewed = rng.random(views.shape) < share
    views[renewed] *= rng.lognormal(-0.045, 0.3, renewed.sum())
    videos = [record(f"v{video}", site, interval, views[site, video].item()) for site, video in np.argwhere(renewed)]
    return videos + [record("", site, interval, total) for site, total in enumerate(views.sum(axis=1).tolist())]


def only_decode(batch):
    for each in batch:
        from_record(*each)


def decide(batch):
    for each in batch:
        pools.take(from_record(*each))
    for decision in pools.take_decisions():
        plan.take(decision, pools.name, 0)
    for site, state in pools.take_states().items():
        plan.show_pool(site, state, 0)
    for request in plan.start(0, len(plan.rows)):
        plan.succeeded(request.subject, 0)
    return len([encode_row(*each) for each in plan.take_unsaved().items()])


def timed(function, batch):
    began = time.perf_counter()
    return function(batch), time.perf_counter() - began


print("| interval | messages | rows to store | seconds | times decoding alone |\n|---|---|---|---|---|")
for number in range(options.intervals + 1):
    batch = records(FIRST + number, options.renewed if number else 1)
    (_, decoding), (rows, seconds) = timed(only_decode, batch), timed(decide, batch)
    print(f"| {number or 'the start'} | {len(batch):,} | {rows:,} | {seconds:.2f} | {seconds / decoding:.1f} |")
