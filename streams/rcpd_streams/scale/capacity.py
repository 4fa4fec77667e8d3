"""What one cache serves, as users write it."""

import math
import re
from typing import NamedTuple

_PREFIXES = {
    "": 1,
    "k": 1e3,
    "K": 1e3,
    "M": 1e6,
    "G": 1e9,
    "T": 1e12,
    "Ki": 2**10,
    "Mi": 2**20,
    "Gi": 2**30,
    "Ti": 2**40,
}
_BYTES_IN = {"bit/s": 1 / 8, "bps": 1 / 8, "b/s": 1 / 8, "B/s": 1}
_BANDWIDTH = re.compile(rf"(.*?) ?({'|'.join(_PREFIXES)})({'|'.join(_BYTES_IN)})")


class Capacity(NamedTuple):
    per_second: float
    in_bytes: bool = False  # or else in views


def parse_capacity(text: str) -> Capacity:
    """
    >>> parse_capacity("200"), parse_capacity("8 Mbit/s")
    (Capacity(per_second=200.0, in_bytes=False), Capacity(per_second=1000000.0, in_bytes=True))
    """
    match = _BANDWIDTH.fullmatch(text.strip())
    try:
        amount = float(match[1]) * _PREFIXES[match[2]] * _BYTES_IN[match[3]] if match else float(text)
    except ValueError:
        amount = 0
    if not 0 < amount < math.inf:
        raise ValueError(f"{text!r} is neither views a second, as a number above 0, nor a bandwidth such as 10Gbit/s")
    return Capacity(amount, bool(match))
