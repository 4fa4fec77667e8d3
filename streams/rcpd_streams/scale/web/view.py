"""Each site's pool, as the rows have it."""

import time
from collections.abc import Mapping
from typing import NamedTuple

from rcpd_streams.scale.plan import PoolState, Row, Servers
from rcpd_streams.scale.rule import Subject


class PoolView(NamedTuple):
    site: str
    wanted: int
    state: PoolState
    routes: dict[str, Servers]


def pool_views(rows: Mapping[Subject, Row]) -> dict[str, PoolView]:
    """In a fixed order, so that every scaler of a group gives the same bytes."""
    views, now = {}, time.time()
    for subject in sorted(rows):  # a pool's own row comes first
        row = rows[subject]
        if state := row.pool:
            views[subject.site] = PoolView(subject.site, row.number(now), state, {})
        elif row.servers and (view := views.get(subject.site)):
            # For a moment, a route may be newer or older than the members.
            servers = tuple(name for name in row.servers if name in view.state.capacities)
            view.routes.update({subject.video_id: servers} if servers else {})
    return views
