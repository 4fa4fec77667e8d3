"""What `rcpd scale --headroom` buys, in a model of the caches' queue, on videos that the experiment does not play."""

import argparse
from pathlib import Path

import numpy as np

from benchmarks.load_balancing import traces
from benchmarks.load_balancing.policies import LEAST, MOST, WINDOW_SECONDS, caches_at_start
from benchmarks.load_balancing.servers import QUEUE_SECONDS
from rcpd import Adaptive, Detector
from rcpd_streams.scale.rule import Rule

_STEPS = 10  # in each second


def caches_over_time(rates, least_change, headroom):
    detector, rule = Detector(Adaptive(least_change=least_change), 1), Rule(LEAST, MOST, traces.CAPACITY, headroom)
    wanted, remove_at, caches = LEAST, 0, [LEAST]
    for second, rate in enumerate(rates[:-1]):
        if change := detector.update(rate):
            before, wanted = wanted, rule.for_level(change.mean_after)
            remove_at = second + WINDOW_SECONDS if wanted < before else remove_at
        caches.append(wanted if second >= remove_at else max(wanted, caches[-1]))
    return caches


def serve(rates, caches):
    """The 95th percentile of the wait, and the share of requests refused."""
    queue, waits, served = 0, [], []
    for rate, capacity in np.repeat([rates, np.multiply(caches, traces.CAPACITY)], _STEPS, axis=1).T:
        queue = max(queue + (rate - capacity) / _STEPS, 0)
        refused = min(max(queue - QUEUE_SECONDS * capacity, 0), rate / _STEPS)
        queue -= refused
        waits.append(queue / capacity)
        served.append(rate / _STEPS - refused)
    return np.percentile(waits, 95, weights=served, method="inverted_cdf"), 1 - sum(served) / sum(rates)


def score(rates, least_change, headroom):
    caches = caches_over_time(rates, least_change, headroom)
    wait, refused = serve(rates, caches)
    cost = np.mean(caches) / caches_at_start("peak", rates)
    quick, cheap = wait <= serve(rates, [3] * len(rates))[0] / 2, cost <= 0.7
    return quick, cheap, quick and cheap, refused, cost


parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("--data", type=Path, default=traces.DATA)
if not (folder := parser.parse_args().data).is_dir():
    parser.error(f"there is no folder {folder}")
windows = traces.other_windows(folder)
print(f"Of {len(windows)} windows:\n")
print("| least change | headroom | half the p95 | 70% of the cost | both | refused | cost |\n" + "|---" * 7 + "|")
for least_change in (0.6, 0.3):
    for headroom in (1.6, 1.8, 2, 2.5):
        quick, cheap, both, refused, cost = np.array([score(rates, least_change, headroom) for rates in windows]).T
        met = " | ".join(f"{each.sum():.0f}" for each in (quick, cheap, both))
        print(f"| {least_change} | {headroom} | {met} | {refused.mean():.1%} | {cost.mean():.0%} |")
