"""A tracker's state as named blocks of bytes, of which a checkpoint needs only those that changed."""

from collections.abc import Callable, Iterator
from dataclasses import asdict
from typing import Any

import numpy as np
from numpy.typing import NDArray
from xxhash import xxh3_64_hexdigest, xxh3_64_intdigest

from rcpd.tracking.timing.outage import RecentTraffic
from rcpd.tracking.totals.tracker import TotalsTracker
from rcpd.tracking.tracker import Tracker
from rcpd.tracking.videos.catalogue import IDS_PER_BLOCK

BLOCK_BYTES = 256 * 1024
_ID_SEPARATOR = b"\xff"  # never part of UTF-8

Block = bytes | memoryview


class DamagedStateError(ValueError):
    """The blocks are not the ones that the summary was made with."""


class Blocks:
    """Blocks are overwritten and never deleted; the summary says which of them count."""

    def __init__(self, tracker: Tracker) -> None:
        self._tracker = tracker
        self._digests: dict[str, int] = {}
        self._steps = 0

    def take_changed(self) -> tuple[dict[str, Block], dict[str, Any]]:
        """The blocks that changed since the last call, and the summary. Use them before the tracker moves on."""
        tracker = self._tracker
        arrays = self._arrays()
        # Only the open counts change within an interval.
        touched = list(arrays) if tracker.series.steps != self._steps else ["open"]
        candidates: dict[str, Block] = {key: page for name in touched for key, page in _pages(name, arrays[name])}
        for number in sorted(tracker.catalogue.changed_blocks):
            video_ids = tracker.catalogue.video_ids[number * IDS_PER_BLOCK : (number + 1) * IDS_PER_BLOCK]
            candidates[f"ids/{number}"] = _ID_SEPARATOR.join(map(str.encode, video_ids))
        changed = {key: block for key, block in candidates.items() if self._note(key, block)}
        self._steps = tracker.series.steps
        tracker.catalogue.changed_blocks.clear()
        return changed, {
            "slots": len(tracker.catalogue.video_ids),
            "lengths": {name: len(array) for name, array in arrays.items()},
            "checksum": self._checksum(arrays, len(tracker.catalogue.video_ids)),
            "gate": tracker.gate.save(),
            "traffic": asdict(tracker.traffic),
            "recent_intervals": list(tracker.recent_counts.intervals),
            "judged_before": tracker.judged_before,
            "steps": tracker.series.steps,
            "forgotten_cursor": tracker.series.forgotten.cursor,
        }

    def restore(self, summary: dict[str, Any], read: Callable[[str], Block | None]) -> None:
        """Fill a new tracker from a summary and its blocks."""

        def fetch(key: str) -> Block:
            if (block := read(key)) is None:
                raise DamagedStateError(f"block {key} is missing")
            self._note(key, block)
            return block

        tracker = self._tracker
        arrays = {name: np.zeros(summary["lengths"][name], empty.dtype) for name, empty in self._arrays().items()}
        for name, array in arrays.items():
            for key, page in _pages(name, array):
                if len(block := fetch(key)) != len(page):
                    raise DamagedStateError(f"block {key} has the wrong length")
                page[:] = block
        id_blocks = [bytes(fetch(key)) for key in _id_keys(summary["slots"])]
        if self._checksum(arrays, summary["slots"]) != summary["checksum"]:
            raise DamagedStateError("the blocks don't match their checksum")
        tracker.catalogue.restore([video_id.decode() for block in id_blocks for video_id in block.split(_ID_SEPARATOR)])
        tracker.open_counts.restore(arrays["open"])
        tracker.series.rows, tracker.series.last_viewed = arrays["detectors"], arrays["last-viewed"]
        tracker.series.forgotten.ring = arrays["forgotten"]
        tracker.series.forgotten.cursor = summary["forgotten_cursor"]
        tracker.series.steps = self._steps = summary["steps"]
        tracker.recent_counts.columns = [array for name, array in arrays.items() if name.startswith("recent-")]
        tracker.recent_counts.intervals = summary["recent_intervals"]
        tracker.change_log.entries = arrays["changes"]
        if isinstance(tracker, TotalsTracker):
            tracker.counters = arrays["counters"]
        tracker.gate.restore(summary["gate"])
        tracker.traffic = RecentTraffic(**summary["traffic"])
        tracker.judged_before = summary["judged_before"]

    def _arrays(self) -> dict[str, NDArray[Any]]:
        tracker, series = self._tracker, self._tracker.series
        return {
            "open": tracker.open_counts.journal(),
            "detectors": series.rows,
            "last-viewed": series.last_viewed,
            "forgotten": series.forgotten.ring,
            "changes": tracker.change_log.entries,
            **{f"recent-{number}": column for number, column in enumerate(tracker.recent_counts.columns)},
            **({"counters": tracker.counters} if isinstance(tracker, TotalsTracker) else {}),
        }

    def _note(self, key: str, block: Block) -> bool:
        """Record the block's digest, and say whether it is new."""
        before, self._digests[key] = self._digests.get(key), xxh3_64_intdigest(block)
        return before != self._digests[key]

    def _checksum(self, arrays: dict[str, NDArray[Any]], slots: int) -> str:
        keys = [key for name, array in arrays.items() for key, _ in _pages(name, array)] + _id_keys(slots)
        return xxh3_64_hexdigest(np.array([self._digests[key] for key in keys], "<u8").tobytes())


def _pages(name: str, array: NDArray[Any]) -> Iterator[tuple[str, memoryview]]:
    data = array.view(np.uint8).data
    for number, start in enumerate(range(0, len(data), BLOCK_BYTES)):
        yield f"{name}/{number}", data[start : start + BLOCK_BYTES]


def _id_keys(slots: int) -> list[str]:
    return [f"ids/{number}" for number in range(-(-slots // IDS_PER_BLOCK))]
