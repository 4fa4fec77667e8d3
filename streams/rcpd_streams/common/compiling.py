"""Says when numba compiles, and lets it go on where it has nowhere to keep the result."""

import functools
import logging
import sys
from collections.abc import Sequence
from importlib.machinery import ModuleSpec
from importlib.util import find_spec
from types import ModuleType
from typing import Any

from rcpd_streams.common.terminal import note

log = logging.getLogger(__name__)

_ONCE = "Compiling for this machine, which takes up to half a minute. Later runs start at once."
_EACH_TIME = "Compiling, as every run must until NUMBA_CACHE_DIR names a folder that can be written."


@functools.cache
def watch_compiling() -> None:
    """numba takes a second to import and most commands never need it, so this waits until one does."""
    if "numba" in sys.modules:
        _adapt_numba()
    else:
        sys.meta_path.insert(0, _AfterImport())


class _AfterImport:
    is_due = True

    def find_spec(self, name: str, path: Sequence[str] | None, target: ModuleType | None = None) -> ModuleSpec | None:
        if name != "numba" or not self.is_due:
            return None
        self.is_due = False
        if (spec := find_spec(name)) and spec.loader:
            run = spec.loader.exec_module

            def run_and_adapt(module: ModuleType) -> None:
                run(module)
                _adapt_numba()

            spec.loader.exec_module = run_and_adapt  # type: ignore[method-assign]
        return spec


def _adapt_numba() -> None:
    from numba.core import dispatcher, event

    kernels: Any = dispatcher.Dispatcher
    enable_caching, homeless = kernels.enable_caching, set()

    def enable_caching_if_possible(kernel: Any) -> None:
        try:
            enable_caching(kernel)
        except RuntimeError:  # neither the package nor the home folder can be written
            homeless.add(kernel)

    class Listener(event.Listener):
        def on_start(self, compiling: Any) -> None:
            if (kernel := compiling.data["dispatcher"]) in homeless:
                _say(_EACH_TIME)
            elif kernel.stats.cache_path:  # the others are parts of these
                _say(_ONCE)

        def on_end(self, _: Any) -> None:
            pass

    kernels.enable_caching = enable_caching_if_possible
    event.register("numba:compile", Listener())  # type: ignore[no-untyped-call]


@functools.cache
def _say(text: str) -> None:
    if log.hasHandlers():  # a worker's log may have to be JSON
        log.info("%s", text)
    else:
        note(text)
