"""The rule of Kubernetes' horizontal pod autoscaler, with a minute compressed to a second."""

import math

SYNC_SECONDS, WINDOW_SECONDS, METRIC_SECONDS = 0.25, 5, 1


class Hpa:
    def __init__(self, target_rate, least, most):
        self.target_rate, self.least, self.most, self.advice = target_rate, least, most, []

    def wanted(self, current, rate, now):
        ratio = rate / current / self.target_rate
        desired = current if abs(ratio - 1) <= 0.1 else math.ceil(rate / self.target_rate)
        self.advice = [(at, caches) for at, caches in self.advice if at > now - WINDOW_SECONDS] + [(now, desired)]
        if desired < current:
            desired = min(current, max(caches for _, caches in self.advice))
        return max(self.least, min(desired, self.most, max(current + 4, 2 * current)))
