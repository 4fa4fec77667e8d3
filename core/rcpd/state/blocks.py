"""State as named blocks of bytes, of which a checkpoint needs only those that changed."""

from collections.abc import Callable, Iterator
from typing import Any, Protocol

import numpy as np
from numpy.typing import NDArray
from xxhash import xxh3_64_hexdigest, xxh3_64_intdigest

from rcpd.state.formats import FORMAT, stored_types, upgrade
from rcpd.state.part import IDS_PER_BLOCK, Ids, Part, State

BLOCK_BYTES = 256 * 1024
_ID_SEPARATOR = b"\xff"  # never part of UTF-8

Block = bytes | memoryview


class DamagedStateError(ValueError):
    """The blocks are not the ones that the summary was made with."""


class Whole(Part, Protocol):
    """All the parts together."""

    def take_touched(self) -> set[str] | None:
        """The only arrays that can have changed since the last call, or None if any can have."""


class Blocks:
    """Blocks are overwritten and never deleted; the summary says which of them count."""

    def __init__(self, whole: Whole) -> None:
        self._whole = whole
        self._digests: dict[str, int] = {}

    def take_changed(self) -> tuple[dict[str, Block], dict[str, Any]]:
        """The blocks that changed since the last call, and the summary. Use them before the state moves on."""
        state, touched = self._whole.save(), self._whole.take_touched()
        ids: Ids = state.pop("ids")
        arrays = _arrays(state)
        names = [name for name in arrays if touched is None or name in touched or not self._digests]
        candidates: dict[str, Block] = {key: page for name in names for key, page in _pages(name, arrays[name])}
        for number in sorted(ids.changed_blocks):
            video_ids = ids.by_slot[number * IDS_PER_BLOCK : (number + 1) * IDS_PER_BLOCK]
            candidates[f"ids/{number}"] = _ID_SEPARATOR.join(map(str.encode, video_ids))
        ids.changed_blocks.clear()
        changed = {key: block for key, block in candidates.items() if self._note(key, block)}
        return changed, {
            "slots": len(ids.by_slot),
            "lengths": {name: len(array) for name, array in arrays.items()},
            "checksum": self._checksum(arrays, len(ids.by_slot)),
            **{name: value for name, value in state.items() if name not in arrays},
        }

    def restore(self, summary: dict[str, Any], read: Callable[[str], Block | None], version: int = FORMAT) -> None:
        """Fill a new whole from a summary and its blocks, of this format."""

        def fetch(key: str) -> Block:
            if (block := read(key)) is None:
                raise DamagedStateError(f"block {key} is missing")
            self._note(key, block)
            return block

        types = stored_types({name: array.dtype for name, array in _arrays(self._whole.save()).items()}, version)
        arrays = {name: np.zeros(length, types[name]) for name, length in summary["lengths"].items()}
        for name, array in arrays.items():
            for key, page in _pages(name, array):
                if len(block := fetch(key)) != len(page):
                    raise DamagedStateError(f"block {key} has the wrong length")
                page[:] = block
        id_blocks = [bytes(fetch(key)) for key in _id_keys(summary["slots"])]
        if self._checksum(arrays, summary["slots"]) != summary["checksum"]:
            raise DamagedStateError("the blocks don't match their checksum")
        ids = Ids([video_id.decode() for block in id_blocks for video_id in block.split(_ID_SEPARATOR)], set())
        self._whole.restore(upgrade(summary | arrays | {"ids": ids}, version))
        if version == FORMAT:  # or the upgrade has yet to be stored
            self._whole.take_touched()

    def _note(self, key: str, block: Block) -> bool:
        """Record the block's digest, and say whether it is new."""
        before, self._digests[key] = self._digests.get(key), xxh3_64_intdigest(block)
        return before != self._digests[key]

    def _checksum(self, arrays: dict[str, NDArray[Any]], slots: int) -> str:
        keys = [key for name, array in arrays.items() for key, _ in _pages(name, array)] + _id_keys(slots)
        return xxh3_64_hexdigest(np.array([self._digests[key] for key in keys], "<u8").tobytes())


def _arrays(state: State) -> dict[str, NDArray[Any]]:
    return {name: value for name, value in state.items() if isinstance(value, np.ndarray)}


def _pages(name: str, array: NDArray[Any]) -> Iterator[tuple[str, memoryview]]:
    data = array.view(np.uint8).data
    for number, start in enumerate(range(0, len(data), BLOCK_BYTES)):
        yield f"{name}/{number}", data[start : start + BLOCK_BYTES]


def _id_keys(slots: int) -> list[str]:
    return [f"ids/{number}" for number in range(-(-slots // IDS_PER_BLOCK))]
