"""A tracker's trip through its stored form."""

import orjson

from rcpd.state.blocks import Blocks
from rcpd.tracking.totals.tracker import new_tracker


def reloaded(tracker):
    blocks, summary = Blocks(tracker).take_changed()
    copy = new_tracker(tracker.settings)
    Blocks(copy).restore(orjson.loads(orjson.dumps(summary)), blocks.get)
    return copy
