"""What is known of the past of a series that starts."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from rcpd.tracking.sites.names import Sites
from rcpd.tracking.sites.places import TOTAL, Places, key_of
from rcpd.tracking.sites.trail import Trail
from rcpd.tracking.videos.catalogue import Catalogue
from rcpd.tracking.videos.closing import LeadIn
from rcpd.tracking.videos.series import Series

# A video is new if it had no views in this many first intervals. The very first may be a sliver, and show few videos.
WATCHED_INTERVALS = 2


class Starts(NamedTuple):
    returning: NDArray[np.bool_]
    new: NDArray[np.bool_]
    lead_in: LeadIn | None = None


def starts(
    viewed: NDArray[np.bool_], series: Series, catalogue: Catalogue, sites: Sites, places: Places, trail: Trail
) -> Starts:
    """Of the slots whose series start in the present step."""
    returning, new = np.zeros((2, len(viewed)), np.bool_)
    if not len(slots := np.flatnonzero(viewed & (series.last_viewed == 0))):
        return Starts(returning, new)
    owners, at = places.of(slots)
    videos, is_pair = slots[owners == slots], (owners != slots) & (owners != TOTAL)
    if len(videos) and len(series.forgotten.ring):
        returning[videos] = series.forgotten.holds([catalogue.video_ids[slot] for slot in videos.tolist()])
    if series.steps - series.watching_since > WATCHED_INTERVALS:
        new[videos] = ~returning[videos]
    if not is_pair.any():
        return Starts(returning, new)
    pairs, (intervals, counts) = slots[is_pair], trail.before(series.steps, key_of(owners[is_pair], at[is_pair]))
    has_begun = np.logical_or.accumulate(counts.any(axis=2))
    watched = series.steps - has_begun.sum(axis=0) - np.maximum(sites.rows["since"][at[is_pair]], series.watching_since)
    new[pairs] = watched > WATCHED_INTERVALS
    if not has_begun.any():
        return Starts(returning, new)
    first, led = int(has_begun.any(axis=1).argmax()), has_begun[-1]
    return Starts(returning, new, LeadIn(intervals[first:], pairs[led], counts[first:, led]))
