"""A tracker's trip through its stored form."""

import orjson

from rcpd.state.blocks import Blocks
from rcpd.state.part import IDS_PER_BLOCK
from rcpd.tracking.totals.tracker import new_tracker


def reloaded(tracker):
    ids = tracker.save()["ids"]
    ids.changed_blocks.update(range(-(-len(ids.by_slot) // IDS_PER_BLOCK)))
    blocks, summary = Blocks(tracker).take_changed()
    copy = new_tracker(tracker.settings)
    Blocks(copy).restore(orjson.loads(orjson.dumps(summary)), blocks.get)
    return copy
