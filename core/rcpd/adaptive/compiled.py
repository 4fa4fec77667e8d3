"""How the kernel's parts are compiled."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

from numba import njit

_Function = TypeVar("_Function", bound=Callable[..., Any])


def compiled(function: _Function) -> _Function:
    """Compile into the caller, with no checks for division by zero: every divisor here has a floor."""
    return cast(_Function, njit(error_model="numpy", forceinline=True)(function))
