"""The compiled code that a worker is sure to need. The readers of other formats compile when a message has one."""

from rcpd_streams.common.warm_up import CLOCK, DEMAND, RISES
from rcpd_streams.input.dialect import Dialect

_BULK = "rcpd_streams.input.messages.bulk"


def kernel_modules(dialect: Dialect) -> list[str]:
    """The large ones are last, so that the two processes that compile them meet at a small one."""
    small = ["rcpd_streams.input.messages.spans", "rcpd_streams.worker.faust_patches.batches"]
    small += [f"{_BULK}.sieve"] * bool(dialect.id_pattern)
    splitter = f"{_BULK}.delimited" if dialect.columns else f"{_BULK}.json_objects"
    return [RISES, DEMAND, *small, f"{_BULK}.numbers", CLOCK, splitter]
