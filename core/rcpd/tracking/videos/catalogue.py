"""Which video has which slot in a partition's arrays."""

import heapq
from collections.abc import Sequence
from itertools import compress, count, repeat
from operator import not_

import numpy as np
from numpy.typing import NDArray

from rcpd.state.part import IDS_PER_BLOCK, Ids, State
from rcpd.tracking.packing import int64_array
from rcpd.tracking.views import CodedIds

NO_SLOT = -1


class Catalogue:
    def __init__(self, max_videos: int) -> None:
        self.video_ids: list[str] = []  # by slot; empty where the slot is free, or is no video's own
        self._changed_blocks: set[int] = set()
        self._slots: dict[str, int] = {}
        self._free: list[int] = []
        self._max_videos = max_videos
        self._coded_names: list[str] = []
        self._slot_by_code: NDArray[np.int64] = np.zeros(0, np.int64)
        self._codes: dict[str, int] | None = None  # of those names, once a release needs them

    def __len__(self) -> int:
        return len(self._slots)

    def save(self) -> State:
        return {"ids": Ids(self.video_ids, self._changed_blocks)}

    def restore(self, state: State) -> None:
        self.video_ids = video_ids = state["ids"].by_slot
        self._slots = dict(zip(video_ids, count()))
        if self._slots.pop("", None) is not None:
            self._free = list(compress(count(), map(not_, video_ids)))

    def find(self, video_id: str) -> int | None:
        return self._slots.get(video_id)

    def slots(self, video_ids: Sequence[str]) -> NDArray[np.int64]:
        """Each video's slot. A new video gets the lowest free one, or NO_SLOT if the partition is full."""
        if isinstance(video_ids, CodedIds):
            return self._coded_slots(video_ids)
        slots = self._known_slots(video_ids)
        unknown = np.flatnonzero(slots == NO_SLOT)
        if len(unknown):
            slots[unknown] = [self._admit(video_ids[index]) for index in unknown.tolist()]
        return slots

    def release(self, slots: list[int]) -> None:
        for slot in slots:
            video_id, self.video_ids[slot] = self.video_ids[slot], ""
            del self._slots[video_id]
            heapq.heappush(self._free, slot)
            self._changed_blocks.add(slot // IDS_PER_BLOCK)
            if self._codes is None:
                self._codes = {name: code for code, name in enumerate(self._coded_names)}
            if video_id in self._codes:
                self._slot_by_code[self._codes[video_id]] = NO_SLOT

    def reserve(self, number: int) -> list[int]:
        """Slots for something else than a video."""
        return [self._take_slot("") for _ in range(number)]

    def withhold(self, reserved: list[int]) -> None:
        """After a restore, which takes them for free."""
        if reserved:
            self._free = sorted(set(self._free).difference(reserved))

    def give_back(self, reserved: list[int]) -> None:
        for slot in reserved:
            heapq.heappush(self._free, slot)

    def _known_slots(self, video_ids: Sequence[str]) -> NDArray[np.int64]:
        return int64_array(map(self._slots.get, video_ids, repeat(NO_SLOT)), len(video_ids))

    def _coded_slots(self, video_ids: CodedIds) -> NDArray[np.int64]:
        if video_ids.names is not self._coded_names:
            self._coded_names, self._codes = video_ids.names, None
            self._slot_by_code = self._known_slots(video_ids.names)
        slots = self._slot_by_code.take(video_ids.codes)
        unknown = dict.fromkeys(video_ids.codes[slots == NO_SLOT].tolist())
        for code in unknown:
            self._slot_by_code[code] = self._admit(video_ids.names[code])
        return self._slot_by_code.take(video_ids.codes) if unknown else slots

    def _admit(self, video_id: str) -> int:
        if video_id in self._slots:
            return self._slots[video_id]
        if len(self._slots) >= self._max_videos:
            return NO_SLOT
        self._slots[video_id] = slot = self._take_slot(video_id)
        return slot

    def _take_slot(self, video_id: str) -> int:
        if self._free:
            slot = heapq.heappop(self._free)
            self.video_ids[slot] = video_id
        else:
            slot = len(self.video_ids)
            self.video_ids.append(video_id)
        self._changed_blocks.add(slot // IDS_PER_BLOCK)
        return slot
