"""Loops that numba turns into machine code, each at its first use, and keeps for later runs."""

import logging
from collections.abc import Callable
from functools import cache, cached_property, update_wrapper
from typing import Any, TypeVar, cast

import numba
from numba.core.compiler_lock import global_compiler_lock

from rcpd.compiling.store import Shelf, writable_folder

log = logging.getLogger(__name__)

_Function = TypeVar("_Function", bound=Callable[..., Any])

# Every divisor has a floor, so there is no check for a division by zero. Wrappers take long to compile.
_OPTIONS: dict[str, Any] = {"error_model": "numpy", "no_cfunc_wrapper": True}
_AS_A_PART: dict[str, Any] = {"forceinline": True, "no_cpython_wrapper": True}
_ONCE = "Compiling for this machine, which takes up to half a minute. Later runs start at once."
_EACH_TIME = "Compiling, as every run must until NUMBA_CACHE_DIR names a folder that can be written."


def compiled(function: _Function) -> _Function:
    """A part of kernels, which is compiled into them. A call from Python would crash."""
    part: Any = numba.njit(**_OPTIONS | _AS_A_PART)(function)
    # Or it would be compiled anew for each constant that it is called with.
    template_for = part.get_call_template
    part.get_call_template = lambda types, named: template_for(tuple(map(numba.types.unliteral, types)), named)
    return cast(_Function, part)


def kernel(*argument_types: Any, allocates: bool = False) -> Callable[[_Function], _Function]:
    """For Python to call, with just these types. It holds up no other thread.

    One that makes no arrays need not count references, which can cost more than its work.
    """

    def wrapped(function: _Function) -> _Function:
        return cast(_Function, Kernel(getattr(function, "py_func", function), argument_types, allocates))

    return wrapped


class Kernel:
    def __init__(self, function: Any, argument_types: tuple[Any, ...], allocates: bool) -> None:
        update_wrapper(self, function)
        self._function, self._types, self._allocates = function, argument_types, allocates

    def __call__(self, *arguments: Any) -> Any:
        return self._machine_code(*arguments)

    @cached_property
    def shelf(self) -> Shelf:
        return Shelf(self._function, (self._types, self._allocates, _OPTIONS))

    @property
    def can_be_kept(self) -> bool:
        return writable_folder(self._function) is not None

    def load(self) -> None:
        """Ahead of its first call."""
        _ = self._machine_code

    @cached_property
    def _machine_code(self) -> Any:
        options: dict[str, Any] = {"nogil": True, "_nrt": self._allocates, **_OPTIONS}
        dispatcher: Any = numba.njit(**options)(self._function)
        with global_compiler_lock:
            if stored := self.shelf.take():
                dispatcher.add_overload(stored)
            else:
                _say(_ONCE if self.can_be_kept else _EACH_TIME)
                dispatcher.compile(self._types)
                self.shelf.put(dispatcher.overloads[self._types])
        dispatcher.disable_compile()
        return dispatcher


@cache
def _say(text: str) -> None:
    log.info("%s", text)
