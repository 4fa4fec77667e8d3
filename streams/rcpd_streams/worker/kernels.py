"""The compiled code that a worker is sure to need. The readers of other formats compile when a message has one."""

from rcpd_streams.common.warm_up import CLOCK, DEMAND, RISES
from rcpd_streams.input.dialect import Dialect

_BULK = "rcpd_streams.input.messages.bulk"


def kernel_modules(dialect: Dialect) -> list[str]:
    modules = [DEMAND, CLOCK, RISES, "rcpd_streams.worker.faust_patches.batches", "rcpd_streams.input.messages.spans"]
    modules += [f"{_BULK}.numbers", f"{_BULK}.delimited" if dialect.columns else f"{_BULK}.json_objects"]
    return modules + [f"{_BULK}.sieve"] * bool(dialect.id_pattern)
