"""A tracker's trip through its stored form."""

import orjson

from rcpd.state.blocks import Blocks
from rcpd.tracking.totals.tracker import new_tracker


def save(blocks, store):
    """Returns the keys that were written."""
    changed, summary = blocks.take_changed()
    store.update({key: bytes(block) for key, block in changed.items()}, summary=orjson.dumps(summary))
    return set(changed)


def load(settings, store):
    tracker = new_tracker(settings)
    blocks = Blocks(tracker)
    assert blocks.restore(orjson.loads(store["summary"]), store.get), "the missed steps came out otherwise"
    return tracker, blocks


def reloaded(tracker):
    save(Blocks(tracker), store := {})
    return load(tracker.settings, store)[0]
