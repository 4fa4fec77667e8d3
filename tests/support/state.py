"""A tracker's trip through its stored form."""

import orjson

from rcpd.tracking.blocks import Blocks
from rcpd.tracking.totals.tracker import new_tracker
from rcpd.tracking.videos.catalogue import IDS_PER_BLOCK


def reloaded(tracker):
    tracker.catalogue.changed_blocks.update(range(-(-len(tracker.catalogue.video_ids) // IDS_PER_BLOCK)))
    blocks, summary = Blocks(tracker).take_changed()
    copy = new_tracker(tracker.settings)
    Blocks(copy).restore(orjson.loads(orjson.dumps(summary)), blocks.get)
    return copy
