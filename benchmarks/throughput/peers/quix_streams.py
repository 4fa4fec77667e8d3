"""Quix Streams: an exactly-once sum over one-minute windows of event time."""

import sys
from datetime import datetime

from quixstreams import Application


def event_time(view, *_):
    time = view["timestamp"]
    return int(datetime.fromisoformat(time).timestamp() * 1000) if isinstance(time, str) else time


broker, group, topic, folder = sys.argv[1:]
app = Application(
    broker_address=broker,
    consumer_group=group,
    auto_offset_reset="earliest",
    processing_guarantee="exactly-once",
    state_dir=folder,
)
views = app.dataframe(app.topic(topic, timestamp_extractor=event_time)).apply(lambda view: view.get("views", 1))
views.tumbling_window(60_000, grace_ms=5000).sum().final().to_topic(app.topic(f"{group}-sums"))
app.run()
