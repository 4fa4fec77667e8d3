"""Which partition holds a video's state, and so which partitions pass views to each other."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from xxhash import xxh3_64_intdigest


class Routes(NamedTuple):
    partitions: int
    homes: int  # the first partitions, which are those that the app began with, hold all the state
    keyed: bool

    @property
    def need_exchange(self) -> bool:
        return not self.keyed or self.partitions > self.homes

    def peers(self, partition: int) -> range:
        """The partitions whose clocks close this one's intervals."""
        return range(partition % self.homes, self.partitions, self.homes) if self.keyed else range(self.partitions)

    def homes_of(self, names: Sequence[bytes], source: int) -> NDArray[np.int64]:
        if self.keyed:
            # Whatever the producers' hash is, its remainder by a multiple of the homes gives that by the homes.
            return np.full(len(names), source % self.homes)
        return np.array([xxh3_64_intdigest(name) % self.homes for name in names], np.int64)
