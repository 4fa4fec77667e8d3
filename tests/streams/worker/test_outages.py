"""Logs that stop, thin out or come again, and rises that must not wait, on real Kafka with four partitions."""

import json
from collections import defaultdict
from contextlib import ExitStack

import numpy as np
import orjson
import pytest

from benchmarks.harness.pipeline import Pipeline
from benchmarks.harness.traffic import MINUTE_MS, START_MS, by_time
from benchmarks.harness.waiting import wait_until
from rcpd_streams.common.wall_clock import now_ms
from rcpd_streams.input.times import parse_time
from rcpd_streams.output.demand import from_record

pytestmark = pytest.mark.kafka

PARTITIONS, LEVEL = 4, 200


def minute_of(change):
    return (parse_time(change["detected_at"]) - START_MS) // MINUTE_MS


def plans(pipeline, topic=None):
    """(time in ms, plan) for each video and site, in order."""
    found = defaultdict(list)
    for heard in (from_record(*record) for record in pipeline.demand(topic)):
        found[heard.video_id, heard.site].append((heard.at_ms, heard.message.plan if heard.message else 0))
    return found


def holds_falls(rcpd, pipeline):
    """Whether `rcpd status` says so, as a problem."""
    words = ["--broker", pipeline.cluster.bootstrap, "--app-id", pipeline.app_id, "--format=jsonl"]
    return any("have been held" in problem for problem in json.loads(rcpd("status", *words).out)["problems"])


def count_before(messages, time_ms):
    return sum(each["timestamp"] < time_ms for each in messages)


def send(pipeline, messages):
    """With --repartition, the messages go to the partitions in turn."""
    producer, is_scattered = pipeline.producer(), "--repartition" in pipeline.options
    for number, message in enumerate(messages):
        partition = number % PARTITIONS if is_scattered else -1
        producer.produce(pipeline.input, orjson.dumps(message), message["video_id"], partition)
    assert producer.flush(120) == 0


def send_to_the_end(pipeline, messages):
    send(pipeline, messages)
    pipeline.close_intervals((messages[-1]["timestamp"] // MINUTE_MS + 1) * MINUTE_MS + 6000)
    pipeline.wait_until_drained()


def partitions(pipeline):
    (worker,) = pipeline.workers[0].get("/workers")[1]["workers"]
    return [each for each in worker["partitions"] if each["videos"]]


def detected(rcpd, folder, messages, *options):
    (file := folder / "views.jsonl").write_bytes(b"\n".join(map(orjson.dumps, messages)))
    return by_time(map(json.loads, rcpd("detect", file, "--interval=1m", "--format=jsonl", *options).out.splitlines()))


def assert_published(pipeline, expected):
    """Partitions that wait for each other may close their last intervals after all input has been read."""
    wait_until(lambda: len(pipeline.change_points()) >= len(expected), "the change points")
    assert pipeline.change_points() == expected


@pytest.mark.parametrize(("videos", "options"), [(3, []), (12, []), (30, []), (12, ["--repartition"])])
def test_lost_logs_cut_nothing_and_a_common_fall_is_believed_in_the_end(pipeline, rcpd, tmp_path, videos, options):
    shares = np.ones(200)
    shares[40:50], shares[70:80], shares[100:110], shares[140:] = 0, 0.05, 0.5, 0.25
    counts = np.random.default_rng(videos).poisson(LEVEL / 4 * shares.repeat(4)[:, None], (4 * len(shares), videos))
    messages = [
        {
            "video_id": f"v{video}",
            "timestamp": START_MS + 15_000 * quarter + video,
            "views": int(counts[quarter, video]),
        }
        for quarter, video in np.argwhere(counts).tolist()
    ]
    pipeline.partitions, pipeline.options = PARTITIONS, [*pipeline.options, "--believe-after=20m", *options]
    pipeline.start_worker()
    sent = 0
    for minute, is_held in ((68, False), (78, True), (98, False), (108, True)):
        send(pipeline, messages[sent : (sent := count_before(messages, START_MS + minute * MINUTE_MS))])
        pipeline.wait_until_drained()
        wait_until(lambda is_held=is_held: holds_falls(rcpd, pipeline) == is_held, f"the status at minute {minute}")
    send_to_the_end(pipeline, messages[sent:])
    assert_published(pipeline, changes := detected(rcpd, tmp_path, messages, "--believe-after=20m"))
    assert sorted(change["video_id"] for change in changes) == sorted(f"v{video}" for video in range(videos))
    assert all(change["direction"] == "down" and 160 <= minute_of(change) <= 165 for change in changes)
    demand = plans(pipeline)
    assert len(demand) == videos
    for steps in demand.values():
        assert min(plan for at_ms, plan in steps if at_ms < START_MS + 160 * MINUTE_MS) > 0.8 * LEVEL
        assert steps[-1][1] < 0.5 * LEVEL


class Shipper:
    """Sends each video's count for every second that has passed."""

    def __init__(self, pipeline, videos, first_ms):
        self.pipeline, self.producer, self.next_ms = pipeline, pipeline.producer(), first_ms
        self.videos = [f"v{video}" for video in range(videos)]

    def catch_up(self):
        for time_ms in range(self.next_ms, now_ms(), 1000):
            self.pipeline.send([(video, time_ms, LEVEL) for video in self.videos], self.producer)
            self.next_ms = time_ms + 1000


@pytest.mark.slow
def test_a_live_shipper_that_stops_cuts_nothing_and_is_reported_but_one_video_that_stops_is_down(
    broker, rcpd, tmp_path
):
    def ship_until(condition, what):
        def has_come():
            for shipper in shippers:
                shipper.catch_up()
            return all(map(condition, pipelines))

        wait_until(has_come, what)

    def has_judged(pipeline):
        """Whether every partition's clock is so far beyond the mark that intervals after it have closed."""
        delays = [each["clock_delay_seconds"] for each in partitions(pipeline)]
        return delays and now_ms() - 1000 * max(delays) > mark_ms + 8000

    with ExitStack() as apps:
        pipelines, catalogues = [], (3, 12, 30)
        for videos in catalogues:
            (folder := tmp_path / str(videos)).mkdir()
            pipelines.append(
                apps.enter_context(Pipeline(broker.address, folder, PARTITIONS, ["--interval=1s", "--grace=2s"]))
            )
            pipelines[-1].start_worker()
        for pipeline in pipelines:
            pipeline.wait_until_shared(*pipeline.workers)
        mark_ms = now_ms() // 1000 * 1000 - 5000
        shippers = [Shipper(*each, mark_ms - 40_000) for each in zip(pipelines, catalogues, strict=True)]
        ship_until(has_judged, "live intervals to close")

        mark_ms = now_ms()
        wait_until(lambda: all(map(has_judged, pipelines)), "the clocks to run on")
        wait_until(lambda: all(holds_falls(rcpd, pipeline) for pipeline in pipelines), "word of the outage")
        for shipper in shippers:
            shipper.next_ms = mark_ms = now_ms() // 1000 * 1000 + 1000
        ship_until(has_judged, "the logs to return")
        ship_until(lambda pipeline: not holds_falls(rcpd, pipeline), "word of their return")
        for pipeline, videos in zip(pipelines, catalogues, strict=True):
            assert (pipeline.change_points(), len(demand := plans(pipeline))) == ([], videos)
            assert min(plan for steps in demand.values() for _, plan in steps) > 0.8 * LEVEL

        for shipper in shippers:
            shipper.videos.remove("v0")
        ship_until(lambda pipeline: pipeline.change_points(), "the down")
        for pipeline in pipelines:
            assert [(each["video_id"], each["direction"]) for each in pipeline.change_points()] == [("v0", "down")]


SITES = [f"S{number}" for number in range(10)]
RISE_AT, RESENT_AT, SURGE_MS = 30, 40, START_MS + 43 * MINUTE_MS + 17_000
SITE_GAP = range(55, 75)


def at_ten_sites():
    """Twelve videos as counts, of which v0 rises fivefold at S3. A clip comes as single views, and surges tenfold."""
    rng = np.random.default_rng(0)
    rates = np.full((90, 12, len(SITES)), 100)
    rates[RISE_AT:, 0, 3] = 500
    rows = [
        (START_MS + minute * MINUTE_MS + int(rng.integers(MINUTE_MS)), f"v{video}", site, int(views))
        for (minute, video, site), views in np.ndenumerate(rng.poisson(rates))
    ]
    requests = [
        *rng.integers(START_MS, START_MS + 90 * MINUTE_MS, 90 * 60),
        *rng.integers(SURGE_MS, SURGE_MS + 180_000, 27 * 60),
    ]
    rows += [(int(time_ms), "clip", 0, 1) for time_ms in requests]
    return [
        {"video_id": video, "timestamp": time_ms, "views": views, "site": SITES[site]}
        for time_ms, video, site, views in sorted(rows)
        if site != 7 or (time_ms - START_MS) // MINUTE_MS not in SITE_GAP
    ]


@pytest.mark.parametrize("options", [[], ["--repartition"]], ids=["keyed", "repartitioned"])
def test_a_rise_at_one_site_a_redelivery_a_surge_and_a_site_that_goes_missing(pipeline, rcpd, tmp_path, options):
    messages, resent_ms = at_ten_sites(), START_MS + RESENT_AT * MINUTE_MS
    again = [each for each in messages if resent_ms - 4 * MINUTE_MS <= each["timestamp"] < resent_ms]
    resending, surging = (count_before(messages, ms) for ms in (resent_ms + 45_000, SURGE_MS + 16_000))
    pipeline.partitions, pipeline.options = PARTITIONS, [*pipeline.options, "--site-field=site", *options]
    pipeline.start_worker()
    # Sixteen seconds of the surge must do, although their interval is still open.
    send(pipeline, [*messages[:resending], *again, *messages[resending:surging]])
    pipeline.wait_until_drained()
    raised_ms = wait_until(lambda: [ms for ms, plan in plans(pipeline)["clip", ""] if plan > 200], "the early demand")
    assert SURGE_MS < raised_ms[0] <= SURGE_MS + 16_000
    assert {each["grace_seconds"] for each in partitions(pipeline)} == {5}
    assert [headers["reason"] for _, _, headers in pipeline.dead_letters()] == ["late"] * len(again)

    send_to_the_end(pipeline, messages[surging:])
    assert_published(pipeline, changes := detected(rcpd, tmp_path, messages, "--site-field=site"))
    (rise,) = (change for change in changes if change["video_id"] != "clip" and "site" in change)
    assert (rise["video_id"], rise["site"], rise["direction"], rise["local"]) == ("v0", "S3", "up", True)
    assert minute_of(rise) <= RISE_AT + 5
    assert [change for change in changes if minute_of(change) > SITE_GAP.start] == []
    at_the_missing_site = [steps for (_, site), steps in plans(pipeline, pipeline.sites_topic).items() if site == "S7"]
    assert len(at_the_missing_site) == 12
    assert min(plan for steps in at_the_missing_site for _, plan in steps) > 80
