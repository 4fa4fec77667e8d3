"""One interval's counts for every slot: the videos, the pairs of video and site that are followed, and the totals."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from rcpd.tracking.grouping import group, sum_by
from rcpd.tracking.open_counts import LEFT_OUT, Entries
from rcpd.tracking.settings import Settings
from rcpd.tracking.sites.names import NETWORK
from rcpd.tracking.sites.places import TOTAL, Places, key_of
from rcpd.tracking.videos.catalogue import NO_SLOT, Catalogue
from rcpd.tracking.views import rounded

Floats = NDArray[np.float64]

# A pair is followed from an interval with this many views, and forgotten as if it had none while it has fewer.
PAIR_VIEWS = 3


class Tally(NamedTuple):
    counts: Floats  # (slots, dimensions)
    sizes: Floats  # (slots,) in bytes, or empty where those are not counted
    known: NDArray[np.bool_]  # the count is a reading
    viewed: NDArray[np.bool_]  # it starts the slot's series, or keeps it from being forgotten
    by_site: Floats  # (sites, 3): all views, those of pairs that are not followed, and the lines that were left out
    is_silent: bool
    trail: tuple[NDArray[np.int64], Floats] | None  # the keys and the counts of the pairs with too few views


def tally(entries: Entries, settings: Settings, catalogue: Catalogue, places: Places, sites: int) -> Tally:
    """Gives a slot to each pair that has come to need one, and to each total."""
    values = np.column_stack([entries["counts"], entries["bytes"]]) if settings.with_bytes else entries["counts"]
    dimensions, is_line = settings.preset.dimensions, entries["slot"] == LEFT_OUT
    slots, at = entries["slot"], entries["site"]
    by_site = np.zeros((sites, 3))
    if is_line.any():
        by_site[:, 2] = np.bincount(at[is_line], values[is_line, 0], sites)
        by_site[NETWORK, 2] = values[is_line, 0].sum()
        slots, at, values = slots[~is_line], at[~is_line], values[~is_line]
    totals = sum_by(at, values, sites) if sites > 1 else np.zeros((1, values.shape[1]))
    totals[NETWORK] = values.sum(axis=0)
    by_site[:, 0] = rounded(totals[:, 0])
    placed: list[tuple[NDArray[np.int64], Floats]] = []
    trail = None
    if settings.by_site:
        rows = np.flatnonzero(at)
        firsts, groups = group(slots[rows], at[rows])
        owners, pair_sites = slots[rows[firsts]], at[rows[firsts]]
        pair_values = sum_by(groups, values[rows], len(firsts))
        pair_counts = rounded(pair_values[:, :dimensions])
        few = pair_counts[:, 0] < PAIR_VIEWS
        trail = key_of(owners, pair_sites)[in_trail := few & pair_counts.any(axis=1)], pair_counts[in_trail]
        worthy = ~few if settings.byte_floor is None else ~few | (pair_values[:, -1] >= settings.byte_floor)
        pair_slots = _slots_of(owners, pair_sites, worthy, places, settings.max_videos)
        followed = pair_slots != NO_SLOT
        by_site[:, 1] = rounded(np.bincount(pair_sites[~followed], pair_values[~followed, 0], sites))
        placed.append((pair_slots[followed], pair_values[followed]))
    if settings.demand_floor is not None:
        busy = np.flatnonzero((totals > 0).any(axis=1))
        placed.append((_slots_of(np.full(len(busy), TOTAL), busy, True, places, 2**31), totals[busy]))
    sums = sum_by(slots, values, len(catalogue.video_ids))
    for own_slots, own_values in placed:
        sums[own_slots] = own_values
    counts, known = rounded(sums[:, :dimensions]), sums[:, 0] >= 0
    viewed = np.asarray(counts.any(axis=1))
    if sites > 1:
        pairs = places.slots[places.owners != TOTAL]
        viewed[pairs] = counts[pairs, 0] >= PAIR_VIEWS
        if not settings.by_site:  # those of an earlier run just expire
            known[places.slots[places.sites != NETWORK]] = False
    return Tally(counts, sums[:, dimensions:].ravel(), known, viewed, by_site, not len(entries), trail)


def _slots_of(owners: NDArray[Any], sites: NDArray[Any], worthy: Any, places: Places, limit: int) -> NDArray[np.int64]:
    """NO_SLOT for a place that has none and is not worthy of one, or is beyond the limit."""
    if len(owners) == len(places.slots) == 1 and (owners[0], sites[0]) == (places.owners[0], places.sites[0]):
        return places.slots  # the network's total, as ever where there are no sites
    found = places.find(owners, sites)
    if len(new := np.flatnonzero(worthy & (found == NO_SLOT))[: max(limit - len(places.slots), 0)]):
        found[new] = places.add(owners[new], sites[new])
    return found
