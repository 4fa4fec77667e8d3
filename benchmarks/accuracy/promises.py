"""How well the default preset keeps to its two knobs."""

from collections.abc import Iterator

import numpy as np
from scipy.signal import lfilter

from benchmarks.accuracy.detectors import track
from benchmarks.harness.real_counts import Series
from rcpd import Adaptive

KNOBS = (100, 1000, 10_000, 100_000)
_SHAPE = (100, 5000)


def false_alarm_rows(seed: int) -> Iterator[list[str]]:
    """Alarms in 10,000 one-minute intervals of counts that never change."""
    rng = np.random.default_rng(seed)
    rates = {f"{level} views, Poisson": np.full(_SHAPE, level) for level in (0.5, 3)}
    for scatter in (0.15, 0.5, 1, 1.4):
        rates[f"500 views, scatter {scatter}"] = 500 * rng.gamma(scatter**-2, scatter**2, _SHAPE)
    for scatter in (0.15, 0.25):
        bursts = lfilter([0.6], [1, -0.8], rng.normal(0, scatter, _SHAPE))
        rates[f"50 views, scatter {scatter} that lasts five minutes"] = 50 * np.exp(bursts)
    for name, rate in rates.items():
        series = [Series(0, counts) for counts in rng.poisson(rate).astype(np.float64)]
        alarms = (sum(map(len, track(Adaptive(false_alarm_every=knob), series, 60))) for knob in KNOBS)
        yield [name, *(f"{10_000 * count / rate.size:.3g}" for count in alarms)]


def staleness_rows(seed: int) -> Iterator[list[str]]:
    """The share of the time for which the last `mean_after` is wrong by over 1.6 and 2 times, as popularity wanders."""
    rng = np.random.default_rng(seed)
    slopes = np.pad(rng.normal(0, 0.003, (_SHAPE[0], 24)), ((0, 0), (1, 0))).repeat(200, axis=1)
    rates = 30_000 * np.exp(slopes.cumsum(axis=1))
    series = [Series(0, counts) for counts in rng.poisson(rates * rng.gamma(60, 1 / 60, _SHAPE)).astype(np.float64)]
    for name, seconds in (("1m", 60), ("5m", 300), ("1h", 3600), ("1d", 86_400)):
        told = np.full(_SHAPE, 30_000.0)
        for belief, alarms in zip(told, track(Adaptive(), series, seconds), strict=True):
            for alarm in alarms:
                belief[alarm.end :] = alarm.level
        errors = np.maximum(told / rates, rates / told)
        yield [f"`{name}`", *(f"{np.mean(errors > limit):.1%}" for limit in (1.6, 2))]
