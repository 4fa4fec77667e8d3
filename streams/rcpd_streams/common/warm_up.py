"""Loads the compiled detector ahead of its use. That takes a second, and several more the first time on a machine."""

from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from importlib import import_module

from rcpd import DetectorBank
from rcpd.preset import Preset

DEMAND, RISES, CLOCK = "rcpd.demand.forecast", "rcpd.tracking.rises.scan", "rcpd.tracking.timing.votes"
_CENSUS = "rcpd.tracking.wholeness.counting"  # every tracker needs it


def warm_up(preset: Preset, *other_kernels: str) -> None:
    DetectorBank(preset).advance([[0] * preset.dimensions])
    for name in (_CENSUS, *other_kernels):
        import_module(name)


@contextmanager
def warming_up(preset: Preset, *other_kernels: str) -> Iterator[None]:
    """Warms up beside the block's own work."""
    with ThreadPoolExecutor(1) as pool:  # waits at the end even after an error: exiting in mid-compile can crash
        pool.submit(warm_up, preset, *other_kernels)
        yield
