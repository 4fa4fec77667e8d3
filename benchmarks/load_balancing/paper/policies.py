"""The ways to size a pool that are compared."""

import math
from typing import NamedTuple

from benchmarks.load_balancing.paper.traces import CAPACITY

LEAST, MOST = 2, 16
WINDOW_SECONDS = 5  # Kubernetes' stabilisation window, and rcpd's hold-down, as played


class Detecting(NamedTuple):
    preset: str
    scale_options: str


DETECTING = {
    "paper": Detecting("paper", "--rule=step"),
    "level": Detecting("adaptive", f"--rule=level --capacity={CAPACITY}"),
    "demand": Detecting("adaptive", f"--capacity={CAPACITY}"),
}
NAMES = {
    "three": "three fixed",
    "peak": "fixed for the peak",
    "hpa": "HPA rule",
    "paper": "paper preset",
    "level": "level rule",
    "demand": "demand rule",
}


def caches_at_start(policy, rates):
    return {"three": 3, "peak": math.ceil(max(rates) / CAPACITY)}.get(policy, LEAST)


class Hpa:
    """The rule of Kubernetes' horizontal pod autoscaler, with its defaults."""

    SYNC_SECONDS, METRIC_SECONDS = 0.25, 1
    TARGET, TOLERANCE = 0.8 * CAPACITY, 0.1

    def __init__(self):
        self._advice = []

    def wanted(self, current, rate, now):
        within_tolerance = abs(rate / current / self.TARGET - 1) <= self.TOLERANCE
        desired = current if within_tolerance else math.ceil(rate / self.TARGET)
        self._advice = [(at, caches) for at, caches in self._advice if at > now - WINDOW_SECONDS] + [(now, desired)]
        if desired < current:
            desired = min(current, max(caches for _, caches in self._advice))
        return max(LEAST, min(desired, MOST, max(current + 4, 2 * current)))
