"""Rows that every step changes are stored a share at a time, along with the steps that the other shares have missed."""

from collections.abc import Iterable, Sequence
from typing import Protocol

import numpy as np
from numpy.typing import NDArray
from xxhash import xxh3_64

from rcpd.state.part import State

ROTATION = 27  # every page is stored once in this many steps; changing it changes the format


class Stepping(Protocol):
    stepped_arrays: tuple[str, ...]  # with a row for each slot, and changed by steps alone

    def take_steps(self) -> Sequence[bytes]:
        """The steps since the last call, or the last ROTATION of them. None are kept before the first call."""

    def retake(self, steps: Iterable[tuple[bytes, NDArray[np.bool_]]]) -> None:
        """Take each step again, for the slots that are marked, with no other effect."""


class Rotation:
    def __init__(self, whole: Stepping, page_bytes: int, state: State) -> None:
        self._whole = whole
        row_bytes = sum(state[name].itemsize for name in whole.stepped_arrays)
        self.page_rows: int = max(page_bytes // max(row_bytes, 1), 1)
        self._missed: NDArray[np.uint8] = np.zeros(0, np.uint8)  # steps, for each page
        self._steps = [np.zeros(0, np.uint8)] * ROTATION  # a ring
        self._taken = 0
        self._digest: str = ""
        self._stored_pages = dict.fromkeys(whole.stepped_arrays, 0)

    def save(self) -> State:
        steps: State = {f"step-{number}": step for number, step in enumerate(self._steps)}
        rotation = {"taken": self._taken, "page_rows": self.page_rows, "digest": self._digest}
        return steps | {"missed-steps": self._missed, "rotation": rotation}

    def take_due(self, state: State) -> list[int]:
        """The pages to store now."""
        steps, pages = self._whole.take_steps(), self._pages(state)
        due = (np.arange(max(pages.values(), default=0)) - self._taken) % ROTATION < len(steps)
        for name, count in pages.items():
            due[self._stored_pages[name] : count] = True
        if steps or due.any():
            missed = np.pad(self._missed, (0, len(due) - len(self._missed))) + np.uint8(len(steps))
            self._missed, self._stored_pages = missed * ~due, pages
            self._taken += len(steps)
            for back in range(1, min(len(steps), int(self._missed.max(initial=0))) + 1):
                self._steps[(self._taken - back) % ROTATION] = np.frombuffer(steps[-back], np.uint8)
            self._digest = self._digest_of(state)
        pages_due: list[int] = np.flatnonzero(due).tolist()
        return pages_due

    def restore(self, state: State) -> bool:
        """Bring every page up to the last step. Returns whether that gave the very rows that were there before."""
        self._missed = state["missed-steps"]
        self._steps = ring = [state[name] for number in range(ROTATION) if (name := f"step-{number}") in state]
        self._taken, self.page_rows, self._digest = (state["rotation"][key] for key in ("taken", "page_rows", "digest"))
        self._stored_pages = self._pages(state)
        if not self._missed.any():
            return True
        missed = self._missed.repeat(self.page_rows)
        backs = range(int(self._missed.max()), 0, -1)
        self._whole.retake((ring[(self._taken - back) % len(ring)].tobytes(), missed >= back) for back in backs)
        return bool(self._digest_of(state) == self._digest)

    def _pages(self, state: State) -> dict[str, int]:
        return {name: -(-len(state[name]) // self.page_rows) for name in self._whole.stepped_arrays}

    def _digest_of(self, state: State) -> str:
        digest = xxh3_64()
        for name in self._whole.stepped_arrays:
            digest.update(state[name].view(np.uint8).data)
        return digest.hexdigest()
