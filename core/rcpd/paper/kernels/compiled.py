"""How the kernels are compiled."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

from numba import njit

_Function = TypeVar("_Function", bound=Callable[..., Any])


def entry(signature: object = None) -> Callable[[_Function], _Function]:
    """For a function that Python calls. With a signature, one compiled version serves every memory layout."""
    return cast(Callable[[_Function], _Function], njit(signature, cache=True, nogil=True, error_model="numpy"))


def inner(function: _Function) -> _Function:
    """For a function that only kernels call. It needs no wrappers, which take much of the time to compile."""
    options: dict[str, Any] = {"no_cpython_wrapper": True, "no_cfunc_wrapper": True}  # missing from numba's stubs
    return cast(_Function, njit(error_model="numpy", **options)(function))
