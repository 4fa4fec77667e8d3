"""A Faust agent and RocksDB table as its manual shows them. It is not exact under faults."""

import sys

import faust

from rcpd_streams.local.ports import free_port

broker, group, topic, folder = sys.argv[1:]
app = faust.App(group, broker=f"kafka://{broker}", store="rocksdb://", datadir=folder, broker_commit_interval=1)
counts = app.Table("counts", default=int, partitions=4)


@app.agent(app.topic(topic))
async def count(views):
    async for view in views:
        counts[view["video_id"]] += view.get("views", 1)


sys.argv[1:] = ["worker", "--without-web", "--web-bind", "127.0.0.1", "--web-port", str(free_port())]
app.main()
