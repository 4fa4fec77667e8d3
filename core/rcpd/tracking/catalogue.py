"""Which video has which slot in a partition's arrays."""

import heapq
from itertools import repeat

import numpy as np
from numpy.typing import NDArray

NO_SLOT = -1
IDS_PER_BLOCK = 512  # so that a block of the longest IDs stays under Kafka's 1 MB


class Catalogue:
    def __init__(self, max_videos: int) -> None:
        self.video_ids: list[str] = []  # by slot; empty where the slot is free
        self.changed_blocks: set[int] = set()
        self._slots: dict[str, int] = {}
        self._free: list[int] = []
        self._max_videos = max_videos

    def __len__(self) -> int:
        return len(self._slots)

    def restore(self, video_ids: list[str]) -> None:
        self.video_ids = video_ids
        self._slots = {video_id: slot for slot, video_id in enumerate(video_ids) if video_id}
        self._free = [slot for slot, video_id in enumerate(video_ids) if not video_id]

    def slots(self, video_ids: list[str]) -> NDArray[np.int64]:
        """Each video's slot. A new video gets the lowest free one, or NO_SLOT if the partition is full."""
        slots = np.fromiter(map(self._slots.get, video_ids, repeat(NO_SLOT)), np.int64, len(video_ids))
        unknown = np.flatnonzero(slots == NO_SLOT)
        if len(unknown):
            slots[unknown] = [self._admit(video_ids[index]) for index in unknown.tolist()]
        return slots

    def release(self, slots: list[int]) -> None:
        for slot in slots:
            del self._slots[self.video_ids[slot]]
            self.video_ids[slot] = ""
            heapq.heappush(self._free, slot)
            self.changed_blocks.add(slot // IDS_PER_BLOCK)

    def _admit(self, video_id: str) -> int:
        if video_id in self._slots:
            return self._slots[video_id]
        if len(self._slots) >= self._max_videos:
            return NO_SLOT
        if self._free:
            slot = heapq.heappop(self._free)
            self.video_ids[slot] = video_id
        else:
            slot = len(self.video_ids)
            self.video_ids.append(video_id)
        self._slots[video_id] = slot
        self.changed_blocks.add(slot // IDS_PER_BLOCK)
        return slot
