"""What is known of the past of a series that starts."""

import numpy as np
from numpy.typing import NDArray

from rcpd.tracking.settings import Settings
from rcpd.tracking.sites.names import Sites
from rcpd.tracking.sites.places import TOTAL, Places
from rcpd.tracking.videos.catalogue import Catalogue
from rcpd.tracking.videos.series import Series

# A video is new if it had no views in this many first intervals. The very first may be a sliver, and show few videos.
WATCHED_INTERVALS = 2
# A pair that had no reason to be followed for this long must have had under one view an interval.
_QUIET_INTERVALS = 30


def starts(
    viewed: NDArray[np.bool_], settings: Settings, series: Series, catalogue: Catalogue, sites: Sites, places: Places
) -> NDArray[np.bool_]:
    """(3, slots): those that start in this step after they were forgotten, as new, and as pairs that were quiet."""
    returning, new, quiet = kinds = np.zeros((3, len(viewed)), np.bool_)
    if not len(slots := np.flatnonzero(viewed & (series.last_viewed == 0))):
        return kinds
    owners, at = places.of(slots)
    videos, is_pair = slots[owners == slots], (owners != slots) & (owners != TOTAL)
    if len(videos) and len(series.forgotten.ring):
        returning[videos] = series.forgotten.holds([catalogue.video_ids[slot] for slot in videos.tolist()])
    if series.steps - series.watching_since > WATCHED_INTERVALS:
        new[videos] = ~returning[videos]
    watched = series.steps - np.maximum(sites.rows["since"][at[is_pair]], series.watching_since)
    pairs, owners = slots[is_pair], owners[is_pair]
    quiet[pairs] = watched > _QUIET_INTERVALS
    for owner in np.unique(owners[quiet[pairs] & ~returning[owners]]).tolist():
        if settings.engine.describe(series.row(owner))[0] == "training":
            quiet[pairs[owners == owner]] = False
    new[pairs] = (watched > WATCHED_INTERVALS) & ~quiet[pairs]
    return kinds
