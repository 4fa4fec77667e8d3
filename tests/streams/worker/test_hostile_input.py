"""No single request, message or batch stops a worker."""

import asyncio
import json
import logging
import socket
import struct
from pathlib import Path
from urllib.parse import quote
from urllib.request import ProxyHandler, build_opener

import pytest
from aiokafka import AIOKafkaConsumer
from faust.types import TP

from benchmarks.fuzz.batches import ODD_PACKINGS, batch, repacked
from benchmarks.harness.pipeline import Pipeline
from benchmarks.harness.traffic import START_MS
from benchmarks.harness.waiting import wait_until
from rcpd_streams.worker.faust_patches import fetcher
from rcpd_streams.worker.faust_patches.feed import Feed

pytestmark = pytest.mark.kafka

OPTIONS = [r"--id-pattern=^/v/((?:[\w-]+/?)+)\.m3u8", r"--id-pattern=/(.+)/.*\.mpd$", "--where=status=200"]
OPTIONS += ["--where=url!~^/(?:(?:a+)+b|(a+)c)"]
PADDED, PADDED_BYTES = 300, 900_000


def line(url, minute=0, **more):
    """As Docker's driver wraps it."""
    text = f'::1 - - [01/Jan/2024:00:{minute:02}:00 +0000] "GET {url} HTTP/1.1" 200 5 "-" "-"\n'
    return json.dumps({"log": text, **more}).encode()


def packed(values, codec=0):
    return batch(0, [(offset, START_MS, b"a", value) for offset, value in enumerate(values)], codec)


def produce(pipeline, data):
    """A batch as it is, which no client would send, in version 7 of the request."""
    topic = pipeline.input.encode()
    request = struct.pack(">hhihhhiih", 0, 7, 1, -1, -1, 1, 60_000, 1, len(topic)) + topic
    request += struct.pack(">iii", 1, 0, len(data)) + data
    host, port = pipeline.cluster.bootstrap.split(":")

    def is_accepted():
        with socket.create_connection((host, int(port))) as connection, connection.makefile("rb") as answer:
            connection.sendall(len(request).to_bytes(4) + request)
            (error,) = struct.unpack_from(">h", answer.read(int.from_bytes(answer.read(4))), 18 + len(topic))
        assert error in (0, 3, 6)  # a new topic may have no leader yet
        return not error

    wait_until(is_accepted, "the broker to take the batch")


def peak_bytes(worker):
    status = Path(f"/proc/{worker.process.pid}/status")
    return 1024 * int(status.read_text().partition("VmHWM:")[2].split()[0]) if status.exists() else 0


def test_a_worker_gets_past_them_all_and_counts_the_views_among_them(broker, tmp_path):
    with Pipeline(broker.address, tmp_path, partitions=1) as pipeline:
        pipeline.producer()
        cmcd = "/v/a.m3u8?CMCD=" + quote(",".join(f"k{number}" for number in range(2600)))
        hostile = [cmcd, "/v/a/x.mpd?" + "/" * 3000, "/v/" + "a" * 60 + "?.m3u8", "/" + "a" * 60 + "c"]
        views = [line("/v/a.m3u8")] * 120
        produce(pipeline, packed([*map(line, hostile), *views, *map(line, hostile)]))  # alone, and then in bulk
        for codec, pack in ODD_PACKINGS.values():
            produce(pipeline, repacked(packed(views[:2]), codec, pack))
        worker = pipeline.start_worker(*OPTIONS)
        pipeline.wait_until_drained(300)
        assert [headers["reason"] for *_, headers in pipeline.dead_letters()] == ["too-costly"] * 2

        before = peak_bytes(worker)
        produce(pipeline, packed([line("/v/a.m3u8", padding=" " * PADDED_BYTES)] * PADDED + views[:1], codec=4))
        produce(pipeline, packed([b" " * 40_000_000, views[0], line("/v/a.m3u8", minute=5)], codec=4))
        pipeline.wait_until_drained(300)
        assert peak_bytes(worker) - before < 0.75 * PADDED * PADDED_BYTES

        def metric(name):
            with build_opener(ProxyHandler({})).open(f"http://127.0.0.1:{worker.port}/metrics") as rows:
                return sum(float(row.split()[-1]) for row in rows if row.startswith(name.encode()))

        assert metric("rcpd_views_total") == 2 + len(views) + 2 * len(ODD_PACKINGS) + 3
        assert metric("rcpd_dead_letters_total") == 2 + PADDED + 1
        assert "Traceback" not in worker.log()


def test_a_partition_that_the_broker_keeps_refusing_is_reported(pipeline, monkeypatch, caplog):
    async def fetch_twice(missing):
        async with AIOKafkaConsumer(bootstrap_servers=pipeline.cluster.bootstrap) as consumer:
            (leader,) = consumer._client.cluster.brokers()
            own = fetcher.Fetcher(consumer, feed)
            for _ in range(2):
                assert await own._fetch(leader.nodeId, {missing: feed.ask(missing, 0)}) == []

    feed, missing = Feed(), TP(pipeline.input, 9)
    monkeypatch.setattr(fetcher, "_QUIET_SECONDS", 0)
    with caplog.at_level(logging.WARNING, fetcher.log.name):
        asyncio.run(fetch_twice(missing))
    assert [each.message for each in caplog.records if each.name == fetcher.log.name] == [feed.troubles[missing]]
    assert "UnknownTopicOrPartition" in feed.troubles[missing]
