"""Checks of what users pass in. Each raises a ValueError that names the parameter."""

from numbers import Integral, Real

import numpy as np
from numpy.typing import ArrayLike, NDArray

# The largest 32-bit float. Values are cut off here, so that no sum of squares overflows.
LARGEST = float(np.finfo(np.float32).max)
_MOST_INTERVALS = 1_000_000


def check_whole(name: str, value: object, least: int) -> None:
    if isinstance(value, bool) or not isinstance(value, Integral) or not least <= int(value) <= _MOST_INTERVALS:
        raise ValueError(f"{name} must be a whole number from {least} to {_MOST_INTERVALS:,}, not {value!r}")


def check_choice(name: str, value: object, choices: tuple[str, ...]) -> None:
    if value not in choices:
        raise ValueError(f"{name} must be {' or '.join(choices)}, not {value!r}")


def check_alpha(alpha: object) -> None:
    if not isinstance(alpha, Real) or not 0 < float(alpha) < 1:
        raise ValueError(f"alpha must be above 0 and below 1, not {alpha!r}")


def check_gamma(gamma: object) -> None:
    if not isinstance(gamma, Real) or not 0 <= float(gamma) < 0.5:
        raise ValueError(f"gamma must be at least 0 and below 0.5, not {gamma!r}")


def check_lags(name: str, lags: object) -> None:
    if not isinstance(lags, tuple | list) or len(lags) != 3:
        raise ValueError(f"{name} must be three lags, such as 9, 12 and 26, not {lags!r}")
    for lag in lags:
        check_whole(f"each of {name}", lag, 2)
    if not lags[0] < lags[1] < lags[2]:
        raise ValueError(f"{name} must be in rising order, not {lags!r}")


def as_samples(values: ArrayLike) -> NDArray[np.float64]:
    """A series of shape (n,) or (n, dimensions), as a new (n, dimensions) array."""
    samples = np.asarray(values, np.float64)
    if samples.ndim == 1:
        samples = samples[:, np.newaxis]
    if samples.ndim != 2 or not samples.shape[1]:
        raise ValueError(f"values must have the shape (n,) or (n, dimensions), not {samples.shape}")
    if not np.isfinite(samples).all():
        raise ValueError("values must be finite, not NaN or infinite")
    return np.ascontiguousarray(samples.clip(-LARGEST, LARGEST))
