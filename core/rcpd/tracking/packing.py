"""Python's whole numbers to an array, on paths that every view takes."""

import struct
from collections.abc import Iterable

import numpy as np
from numpy.typing import NDArray


def int64_array(numbers: Iterable[int], size: int) -> NDArray[np.int64]:
    """struct converts them about three times as fast as numpy does."""
    return np.frombuffer(bytearray(struct.pack(f"{size}q", *numbers)), np.int64)
