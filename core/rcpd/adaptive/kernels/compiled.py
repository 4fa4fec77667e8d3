"""What the kernel's parts share."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

from numba import njit

_Function = TypeVar("_Function", bound=Callable[..., Any])


def compiled(function: _Function) -> _Function:
    """Compile into the caller, with no checks for division by zero: every divisor here has a floor."""
    return cast(_Function, njit(error_model="numpy", forceinline=True)(function))


@compiled
def clamp(value: float, lowest: float, highest: float) -> float:
    return min(max(value, lowest), highest)


@compiled
def median(first: float, second: float, third: float) -> float:
    return max(min(first, second), min(max(first, second), third))
