"""The slots that are not a video's own: those of a video at one site, and those of the totals."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from rcpd.state.part import State
from rcpd.tracking.sites.names import NETWORK, SITE_BITS
from rcpd.tracking.videos.catalogue import NO_SLOT, Catalogue

Slots = NDArray[np.int64]

TOTAL = -1  # in place of a video's slot
PLACE = np.dtype([("owner", "<i4"), ("site", "<i2")])
_OWNER_OFFSET = 2  # so that a video's own slot has a row of zeros


def key_of(owners: Any, sites: Any) -> Any:
    return (np.asarray(owners, np.int64) + 1) << SITE_BITS | sites


class Places:
    """A place is an owner, which is a video's slot or TOTAL, and a site."""

    def __init__(self, catalogue: Catalogue) -> None:
        self._catalogue = catalogue
        self._rows = np.zeros(0, PLACE)
        self._index()

    def save(self) -> State:
        return {"places": self._rows}

    def restore(self, state: State) -> None:
        self._rows = state["places"]
        self._index()
        self._catalogue.withhold(self.slots.tolist())

    def find(self, owners: NDArray[Any], sites: NDArray[Any]) -> Slots:
        """NO_SLOT where there is none."""
        found = np.where((sites == NETWORK) & (owners != TOTAL), owners, NO_SLOT).astype(np.int64)
        if len(self.keys):
            places = self.keys.searchsorted(keys := key_of(owners, sites)).clip(max=len(self.keys) - 1)
            found = np.where(self.keys[places] == keys, self.slots[places], found)
        return found

    def of(self, slots: Slots) -> tuple[Slots, Slots]:
        """Their owners and their sites."""
        owners, sites = slots.astype(np.int64), np.zeros(len(slots), np.int64)
        inside = np.flatnonzero(slots < len(self._rows))
        placed = inside[self._rows["owner"][slots[inside]] > 0]
        rows = self._rows[slots[placed]]
        owners[placed], sites[placed] = rows["owner"] - _OWNER_OFFSET, rows["site"]
        return owners, sites

    def add(self, owners: NDArray[Any], sites: NDArray[Any]) -> Slots:
        slots = np.array(self._catalogue.reserve(len(owners)), np.int64)
        if len(slots):
            if slots.max() >= len(self._rows):
                self._rows.resize(slots.max() + 1, refcheck=False)
            self._rows["owner"][slots], self._rows["site"][slots] = owners + _OWNER_OFFSET, sites
            self._index()
        return slots

    def remove(self, slots: Slots) -> None:
        self._rows[slots] = np.zeros(1, PLACE)
        self._catalogue.give_back(slots.tolist())
        self._index()

    def _index(self) -> None:
        """All four are in the order of the keys."""
        slots = np.flatnonzero(self._rows["owner"])
        owners, sites = self.of(slots)
        order = np.argsort(keys := key_of(owners, sites))
        self.keys: Slots = keys[order]
        self.slots, self.owners, self.sites = slots[order], owners[order], sites[order]
