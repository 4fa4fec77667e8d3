"""Two edge servers' daily logs, and then live lines, give what `rcpd detect` gives for all of them."""

import gzip
import json

import numpy as np
import pytest
from confluent_kafka import Producer

from benchmarks.harness.traffic import MINUTE_MS, by_time
from benchmarks.harness.waiting import wait_until
from rcpd.rfc3339 import format_time
from rcpd_streams.input.times import parse_time
from rcpd_streams.kafka.topics import ensure_topic
from rcpd_streams.worker.routes import Routes
from rcpd_streams.worker.warm_start.placement import homes_of

pytestmark = pytest.mark.kafka

MIDNIGHT_MS = 20_000 * 86_400_000
FIRST_MS, SEAM_MS, LAST_MS = (MIDNIGHT_MS + int(minutes * MINUTE_MS) for minutes in (-40, 50.5, 70))
VIDEOS, SERVERS = 8, ("ams1", "fra1")
SETTINGS = """
interval = "1m"
[worker]
id-field = "url"
id-pattern = '^/v/([^/]+)/'
time-field = "time"
where = "status=200"
view-where = "url~m3u8$"
site-field = "edge"
site-pattern = '^([a-z]+)'
bytes-field = "sent"
session-timeout = "4s"
"""
READING = ["--id-field=url", "--id-pattern=^/v/([^/]+)/", "--time-field=time", "--where=status=200"]
READING += ["--view-where=url~m3u8$", "--site-field=edge", "--site-pattern=^([a-z]+)", "--bytes-field=sent"]


def log_lines():
    """(time in ms, server, video, line). v0 rises in the history, and v1 after it. The logs fail for ten minutes."""
    rng, lines = np.random.default_rng(0), []
    rates = np.full(((LAST_MS - FIRST_MS) // MINUTE_MS, VIDEOS, len(SERVERS)), 25.0)
    rates[30:, 0] *= 5
    rates[100:, 1] *= 5
    rates[55:65] *= 0.05
    rates[:45, 7] = 0
    for (minute, video, server), count in np.ndenumerate(rng.poisson(rates)):
        for time_ms in (FIRST_MS + minute * MINUTE_MS + rng.integers(MINUTE_MS, size=count)).tolist():
            name, status = [("a.m3u8", 200), ("1.ts", 200), ("a.m3u8", 404)][np.searchsorted([0.8, 0.95], rng.random())]
            fields = {"time": format_time(time_ms), "url": f"/v/v{video}/{name}", "status": status}
            line = json.dumps(fields | {"edge": SERVERS[server], "sent": 1000})
            lines.append((time_ms, SERVERS[server], f"v{video}", line))
    return sorted(lines)


@pytest.fixture(scope="module")
def lines():
    return log_lines()


def write_logs(folder, lines):
    """A file for each server and day. Yesterday's are compressed."""
    for server in SERVERS:
        (folder / server).mkdir(parents=True)
        for name, opened, is_today in (("access.log", open, True), ("access.log.1.gz", gzip.open, False)):
            with opened(folder / server / name, "wt") as file:
                file.writelines(
                    f"{line}\n" for ms, own, _, line in lines if (own, ms >= MIDNIGHT_MS) == (server, is_today)
                )
    return folder


def ship(pipeline, lines, partitioner):
    """With no partitioner, the lines have no keys, and go to the partitions in long runs."""
    ensure_topic(pipeline.cluster, pipeline.input, pipeline.partitions)
    producer = Producer(pipeline.cluster.config(partitioner=partitioner or "random", enable_idempotence=True))
    for number, (_, _, video, line) in enumerate(lines):
        where = (video, -1) if partitioner else (None, number // 20 % pipeline.partitions)
        producer.produce(pipeline.input, line, *where)
    assert producer.flush(120) == 0


def detected(rcpd, folder):
    return by_time(
        map(json.loads, rcpd("detect", folder, "--interval=1m", "--format=jsonl", *READING).out.splitlines())
    )


@pytest.fixture
def app(pipeline, tmp_path):
    (tmp_path / "rcpd.toml").write_text(SETTINGS)
    pipeline.partitions, pipeline.options = 4, [f"--config={tmp_path}/rcpd.toml"]
    return pipeline


@pytest.mark.parametrize(
    ("partitioner", "options", "flowing_from_ms", "copied_at_ms"),
    [
        pytest.param("murmur2", ["--partitioner=murmur2"], SEAM_MS, SEAM_MS, id="live lines follow at once"),
        pytest.param("consistent", [], SEAM_MS - 15 * MINUTE_MS, SEAM_MS - 8 * MINUTE_MS, id="one server's end is old"),
        pytest.param(None, ["--repartition"], SEAM_MS - 15 * MINUTE_MS, SEAM_MS, id="unkeyed lines already flow"),
    ],
)
def test_the_result_is_that_of_detect(app, rcpd, tmp_path, lines, partitioner, options, flowing_from_ms, copied_at_ms):
    ends_ms = dict(zip(SERVERS, (SEAM_MS, copied_at_ms), strict=True))
    folder = write_logs(tmp_path / "old", [each for each in lines if each[0] < ends_ms[each[1]]])
    live = [each for each in lines if each[0] >= flowing_from_ms]
    flowing = sum(each[0] < SEAM_MS + MINUTE_MS for each in live) if flowing_from_ms < SEAM_MS else 0
    ship(app, live[:flowing], partitioner)
    outcome = rcpd("warm-start", folder, *app.worker_options(), *options)
    assert (outcome.status, "warning" in outcome.err) == (0, False), outcome.err
    assert app.change_points() == detected(rcpd, folder)
    assert {(each["video_id"], each["direction"]) for each in app.change_points()} == {("v0", "up"), ("v7", "up")}

    ship(app, live[flowing:], partitioner)
    worker = app.start_worker(*(each for each in options if each == "--repartition"))
    expected = detected(rcpd, write_logs(tmp_path / "all", lines))
    assert "v1" in {each["video_id"] for each in expected}
    app.wait_until_shared(worker)
    app.wait_until_drained()
    wait_until(lambda: len(app.change_points()) >= len(expected), "the live change points")
    assert (app.change_points(), app.dead_letters()) == (expected, [])

    views = [ms // MINUTE_MS for ms, _, video, line in lines if video == "v2" and 'm3u8", "status": 200' in line]
    recent = {
        parse_time(each["start"]) // MINUTE_MS: each["views"] for each in worker.get("/videos/v2")[1]["recent_counts"]
    }
    since_the_outage = range(MIDNIGHT_MS // MINUTE_MS + 26, LAST_MS // MINUTE_MS - 2)
    assert [recent.get(minute) for minute in since_the_outage] == list(map(views.count, since_the_outage))
    demand = [json.loads(value) for _, value, _ in app.demand() if value]
    assert len({each["video_id"] for each in demand if each["plan_bytes"]}) == VIDEOS

    assert "1 running worker(s): stop them" in rcpd("warm-start", folder, *app.worker_options(), *options).err


def test_a_pause_of_a_day_before_the_live_lines_is_no_fall_and_makes_no_video_new(app, rcpd, tmp_path, lines):
    steady = [each for each in lines if each[0] < FIRST_MS + 25 * MINUTE_MS]
    yesterday, today = format_time(FIRST_MS)[:11], format_time(MIDNIGHT_MS)[:11]
    ship(app, [(*each[:3], each[3].replace(yesterday, today)) for each in steady], "fnv1a")
    folder = write_logs(tmp_path / "old", [each for each in steady if each[2] != "v6"])
    assert rcpd("warm-start", folder, *app.worker_options()).status == 0
    app.wait_until_shared(worker := app.start_worker())
    wait_until(lambda: len((worker.get("/videos/v6")[1] or {}).get("recent_counts", ())) >= 20, "the live intervals")
    app.wait_until_drained()
    assert (app.change_points(), app.dead_letters()) == ([], [])


@pytest.mark.parametrize(
    ("shipped_by", "count", "options", "complaint"),
    [
        ("murmur2", 0, [], "too few videos to show how the producers hash keys. Give --partitioner"),
        ("consistent", 500, ["--partitioner=murmur2"], "were placed by crc32"),
        (None, 500, [], "give --repartition"),
        ("murmur2", None, [], "already has all that the files have"),
    ],
)
def test_it_stores_nothing_that_would_not_fit_the_topic(
    app, rcpd, tmp_path, lines, shipped_by, count, options, complaint
):
    folder = write_logs(tmp_path / "old", [each for each in lines[:3000] if each[1] == SERVERS[0]])
    ship(app, lines[:3000] if count is None else lines[3000 : 3000 + count], shipped_by)
    outcome = rcpd("warm-start", folder, *app.worker_options(), *options)
    assert (outcome.status, complaint in outcome.err, app.read(app.changelog)) == (1, True, []), outcome.err


@pytest.mark.parametrize(("ours", "librdkafkas"), [("murmur2",) * 2, ("crc32", "consistent"), ("fnv1a",) * 2])
def test_videos_are_placed_as_a_real_producer_places_their_keys(pipeline, ours, librdkafkas):
    pipeline.partitions = 7
    ship(pipeline, [(0, "", f"vidéo-{number**5}", "{}") for number in range(200)], librdkafkas)
    records = pipeline.read(pipeline.input)
    homes = homes_of([record.key().decode() for record in records], Routes(7, 7, keyed=True), ours)
    assert homes.tolist() == [record.partition() for record in records]


def test_running_totals_go_on_from_their_last_readings_after_a_reset(pipeline, rcpd, tmp_path):
    totals = np.where(np.arange(100)[:, None] >= [30, 80, 100, 100], 900, 100).cumsum(axis=0)
    rows = [(f"v{video}", FIRST_MS + at * MINUTE_MS, total) for (at, video), total in np.ndenumerate(totals)]
    for name, some in (("old.csv", rows[: 4 * 60]), ("all.csv", rows)):
        (tmp_path / name).write_text("video_id,timestamp,views\n" + "".join("{},{},{}\n".format(*row) for row in some))
    pipeline.options += ["--running-totals"]
    pipeline.send((video, time_ms, int(total)) for video, time_ms, total in rows[4 * 60 :])
    warm_start = ["warm-start", tmp_path / "old.csv", *pipeline.worker_options(), "--partitioner=murmur2"]
    assert rcpd(*warm_start).status == 0
    assert "has already counted views" in rcpd(*warm_start).err
    assert pipeline.reset("--yes").returncode == rcpd(*warm_start).status == 0
    pipeline.start_worker()
    pipeline.wait_until_drained()
    found = rcpd("detect", tmp_path / "all.csv", "--interval=1m", "--running-totals", "--format=jsonl").out
    old, live = map(json.loads, found.splitlines())
    assert (pipeline.change_points(), pipeline.dead_letters()) == ([old, old, live], [])
