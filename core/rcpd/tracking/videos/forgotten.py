"""A trace of forgotten videos, so that one that comes back is known to have been silent, not new."""

import numpy as np
from numpy.typing import NDArray
from xxhash import xxh3_64_intdigest

from rcpd.state.part import State

_PER_SLOT = 4
_AT_LEAST = 65_536
_SIEVE_SIZE = 2**20


class Forgotten:
    """A ring of 8-byte fingerprints, in which the newest overwrite the oldest."""

    def __init__(self) -> None:
        self.ring: NDArray[np.uint64] = np.zeros(0, "<u8")
        self._cursor = 0

    def save(self) -> State:
        return {"forgotten": self.ring, "forgotten_cursor": self._cursor}

    def restore(self, state: State) -> None:
        self.ring, self._cursor = state["forgotten"], state["forgotten_cursor"]

    def add(self, video_ids: list[str], slots: int) -> None:
        """Remember these videos, in a ring that may grow in step with the partition's number of slots."""
        prints, capacity = _fingerprints(video_ids), max(_AT_LEAST, _PER_SLOT * slots)
        while len(prints):
            if self._cursor == len(self.ring):
                room = min(len(prints), capacity - len(self.ring))
                if room > 0:
                    self.ring = np.concatenate([self.ring, prints[:room]])
                else:
                    self._cursor = 0
            fits = min(len(prints), len(self.ring) - self._cursor)
            self.ring[self._cursor : self._cursor + fits] = prints[:fits]
            self._cursor, prints = self._cursor + fits, prints[fits:]

    def holds(self, video_ids: list[str]) -> NDArray[np.bool_]:
        prints = _fingerprints(video_ids)
        # Sieving by the low bits spares sorting the whole ring.
        sieve = np.zeros(_SIEVE_SIZE, np.bool_)
        sieve[prints % _SIEVE_SIZE] = True
        return np.isin(prints, self.ring[sieve[self.ring % _SIEVE_SIZE]])


def _fingerprints(video_ids: list[str]) -> NDArray[np.uint64]:
    return np.fromiter((xxh3_64_intdigest(video_id.encode()) for video_id in video_ids), "<u8", len(video_ids))
