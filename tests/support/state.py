"""A tracker's trip through its stored form."""

import orjson

from rcpd.tracking.blocks import Blocks
from rcpd.tracking.catalogue import IDS_PER_BLOCK
from rcpd.tracking.totals import new_tracker


def reloaded(tracker):
    tracker.catalogue.changed_blocks.update(range(-(-len(tracker.catalogue.video_ids) // IDS_PER_BLOCK)))
    blocks, summary = Blocks(tracker).take_changed()
    copy = new_tracker(tracker.settings)
    Blocks(copy).restore(orjson.loads(orjson.dumps(summary)), blocks.get)
    return copy
