"""State as named blocks of bytes, of which a checkpoint needs only those that changed."""

from collections.abc import Callable, Iterator
from itertools import chain
from typing import Any, Protocol

import numpy as np
from numpy.typing import NDArray
from xxhash import xxh3_64_hexdigest, xxh3_64_intdigest

from rcpd.state.formats import FORMAT, stored_types, upgrade
from rcpd.state.part import IDS_PER_BLOCK, Ids, Part, State
from rcpd.state.rotation import Rotation, Stepping

BLOCK_BYTES = 256 * 1024
# These arrays grow at their ends, so their last blocks are written again and again.
_GROWING, _GROWING_BYTES = ("open", "changes", "forgotten", "places"), 16 * 1024
_IDS_PER_BLOCK_UNLESS_GIVEN = 512
_ID_SEPARATOR = b"\xff"  # never part of UTF-8

Block = bytes | memoryview


class DamagedStateError(ValueError):
    """The blocks are not the ones that the summary was made with."""


class Whole(Part, Stepping, Protocol):
    """All the parts together."""

    def take_touched(self) -> set[str] | None:
        """The only arrays that can have changed since the last call, or None if any can have."""

    def reconcile(self) -> None:
        """Bring the steps that were just taken again in line with what was published when they were first taken."""


class Blocks:
    """Blocks are overwritten and never deleted; the summary says which of them count."""

    def __init__(self, whole: Whole) -> None:
        self._whole = whole
        self._rotation = Rotation(whole, BLOCK_BYTES, whole.save())
        self._digests: dict[str, int] = {}

    def take_changed(self) -> tuple[dict[str, Block], dict[str, Any]]:
        """The blocks that changed since the last call, and the summary. Use them before the state moves on."""
        state, touched, is_first = self._whole.save(), self._whole.take_touched(), not self._digests
        due = self._rotation.take_due(state)
        state |= self._rotation.save()
        ids: Ids = state.pop("ids")
        arrays, stepped = _arrays(state), self._whole.stepped_arrays
        sizes = dict.fromkeys(_GROWING, _GROWING_BYTES)
        sizes |= {name: self._rotation.page_rows * arrays[name].itemsize for name in stepped}
        summary = {
            "slots": len(ids.by_slot),
            "lengths": {name: len(array) for name, array in arrays.items()},
            "block_bytes": sizes,
            "ids_per_block": IDS_PER_BLOCK,
            **{name: value for name, value in state.items() if name not in arrays},
        }
        candidates: dict[str, Block] = {}
        for name, array in arrays.items():
            if is_first or touched is None or name in touched:
                candidates.update(_pages(name, array, summary, due if name in stepped else None))
        for number in range(len(_id_keys(summary))) if is_first else sorted(ids.changed_blocks):
            video_ids = ids.by_slot[number * IDS_PER_BLOCK : (number + 1) * IDS_PER_BLOCK]
            candidates[f"ids/{number}"] = _ID_SEPARATOR.join(map(str.encode, video_ids))
        ids.changed_blocks.clear()
        changed = {key: block for key, block in candidates.items() if self._note(key, block)}
        return changed, summary | {"checksum": self._checksum_of(arrays, summary)}

    def restore(self, summary: dict[str, Any], read: Callable[[str], Block | None], version: int = FORMAT) -> bool:
        """Fill a new whole from a summary and its blocks, of this format.

        The steps that some rows had missed are taken with today's code. Returns False if they came out otherwise than
        when they were first taken, though the format is the same.
        """

        def fetch(key: str) -> Block:
            if (block := read(key)) is None:
                raise DamagedStateError(f"block {key} is missing")
            self._note(key, block)
            return block

        blank = _arrays(self._whole.save() | self._rotation.save())
        types = stored_types({name: array.dtype for name, array in blank.items()}, version)
        arrays = {name: np.zeros(length, types[name]) for name, length in summary["lengths"].items()}
        for name, array in arrays.items():
            for key, page in _pages(name, array, summary):
                # A page that is stored in rotation may have gained rows since.
                block = fetch(key)
                if len(block) > len(page):
                    raise DamagedStateError(f"block {key} has the wrong length")
                page[: len(block)] = block
        id_blocks = [bytes(fetch(key)) for key in _id_keys(summary)]
        if self._checksum_of(arrays, summary) != summary["checksum"]:
            raise DamagedStateError("the blocks don't match their checksum")
        ids = Ids(
            list(map(bytes.decode, chain.from_iterable(block.split(_ID_SEPARATOR) for block in id_blocks))), set()
        )
        self._whole.restore(state := self._whole.save() | upgrade(summary | arrays | {"ids": ids}, version))
        is_exact = "rotation" not in state or self._rotation.restore(state)
        if version == FORMAT and is_exact:
            self._whole.take_touched()
        else:  # all of it has yet to be stored as it is now
            self._whole.reconcile()
            self._digests.clear()
            self._rotation = Rotation(self._whole, BLOCK_BYTES, self._whole.save())
        self._whole.take_steps()
        return is_exact or version != FORMAT

    def _note(self, key: str, block: Block) -> bool:
        """Record the block's digest, and say whether it is new."""
        before, self._digests[key] = self._digests.get(key), xxh3_64_intdigest(block)
        return before != self._digests[key]

    def _checksum_of(self, arrays: dict[str, NDArray[Any]], summary: dict[str, Any]) -> str:
        counts = {name: -(-array.nbytes // _block_bytes(name, summary)) for name, array in arrays.items()}
        keys = [f"{name}/{number}" for name, count in counts.items() for number in range(count)] + _id_keys(summary)
        return xxh3_64_hexdigest(np.array([self._digests[key] for key in keys], "<u8").tobytes())


def _arrays(state: State) -> dict[str, NDArray[Any]]:
    return {name: value for name, value in state.items() if isinstance(value, np.ndarray)}


def _block_bytes(name: str, summary: dict[str, Any]) -> int:
    return int(summary.get("block_bytes", {}).get(name, BLOCK_BYTES))


def _pages(
    name: str, array: NDArray[Any], summary: dict[str, Any], only: list[int] | None = None
) -> Iterator[tuple[str, memoryview]]:
    data, size = array.view(np.uint8).data, _block_bytes(name, summary)
    for number in range(-(-len(data) // size)) if only is None else only:
        if page := data[number * size : (number + 1) * size]:
            yield f"{name}/{number}", page


def _id_keys(summary: dict[str, Any]) -> list[str]:
    per_block = summary.get("ids_per_block", _IDS_PER_BLOCK_UNLESS_GIVEN)
    return [f"ids/{number}" for number in range(-(-summary["slots"] // per_block))]
