"""Loads compiled code ahead of its use. Where it has yet to be compiled, a second process does a share."""

import gc
import os
import subprocess
import sys
from collections.abc import Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from importlib import import_module
from typing import TYPE_CHECKING

from rcpd import Paper
from rcpd.preset import Preset

if TYPE_CHECKING:  # numba takes a while to import, and most commands never need it
    from rcpd.compiling import Kernel

DEMAND, RISES, CLOCK = "rcpd.demand.forecast", "rcpd.tracking.rises.scan", "rcpd.tracking.timing.votes"
_CENSUS = "rcpd.tracking.wholeness.counting"  # every tracker needs it


def warm_up(preset: Preset, *other_modules: str) -> None:
    detector = "rcpd.paper.kernels.online" if isinstance(preset, Paper) else "rcpd.adaptive.kernels.advance"
    load_kernels([detector, _CENSUS, *other_modules])


@contextmanager
def warming_up(preset: Preset, *other_modules: str) -> Iterator[None]:
    """Warms up beside the block's own work."""
    with ThreadPoolExecutor(1) as pool:  # waits at the end even after an error: exiting in mid-compile can crash
        pool.submit(warm_up, preset, *other_modules)
        yield


def load_kernels(modules: Sequence[str]) -> list["Kernel"]:
    """The second process starts from the list's other end, and each finds on disk what the other has done."""
    kernels, second = _kernels_in(modules), None
    if sum(each.shelf.contents() is None and each.can_be_kept for each in kernels) > 1 and _has_second_core():
        command = [sys.executable, "-P", "-m", __name__, *modules]
        second = subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL)
    try:
        for each in kernels:
            each.load()
    finally:
        if second:
            second.kill()
            second.wait()
    return kernels


def _has_second_core() -> bool:
    return len(os.sched_getaffinity(0)) > 1 if hasattr(os, "sched_getaffinity") else (os.cpu_count() or 1) > 1


def _kernels_in(modules: Sequence[str]) -> list["Kernel"]:
    from rcpd.compiling import Kernel

    values = (value for name in modules for value in vars(import_module(name)).values())
    return list(dict.fromkeys(value for value in values if isinstance(value, Kernel)))


if __name__ == "__main__":
    gc.disable()  # it lives for seconds
    for kernel in reversed(_kernels_in(sys.argv[1:])):
        kernel.load()
