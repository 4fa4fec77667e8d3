"""Workers on real Kafka: what goes in, and what comes out."""

import gzip
import itertools
import json
import os
import shutil
import signal
import subprocess
import time

import orjson
import psutil
import pytest

from benchmarks.harness.pipeline import RCPD, REPOSITORY
from benchmarks.harness.traffic import MINUTE_MS, START_MS, by_time, expected_messages, shifting_rows
from benchmarks.harness.waiting import wait_until
from rcpd import Adaptive, Paper
from rcpd.tracking.settings import Settings
from rcpd_streams.input.times import parse_time

pytestmark = pytest.mark.kafka
SETTINGS = Settings(MINUTE_MS, Adaptive())
YOUTUBE = REPOSITORY.parent / "shared" / "data" / "youtube_daily.csv.gz"


def run(*command, **options):
    return subprocess.run(command, check=True, capture_output=True, timeout=120, **options).stdout


@pytest.mark.parametrize("preset", [Adaptive, Paper], ids=lambda preset: preset.name)
def test_two_workers_give_what_detect_gives(pipeline, tmp_path, preset):
    file = tmp_path / "views.csv"
    lines = [f"{video},{time},{views},{views // 9}\n" for video, time, views in shifting_rows(30, 400)]
    file.write_text("video_id,timestamp,views,shares\n" + "".join(lines))
    options = ["--preset", preset.name, "--metric", "shares"]
    workers = [pipeline.start_worker(*options, name=name) for name in "ab"]
    pipeline.wait_until_shared(*workers)
    run(*RCPD, "produce", file, "--broker", pipeline.cluster.bootstrap, "--topic", pipeline.input, *options[2:])
    pipeline.close_intervals(START_MS + 400 * MINUTE_MS + 5000)
    printed = run(*RCPD, "detect", file, "--interval", "1m", "--format", "jsonl", *options)
    pipeline.wait_until_drained()
    expected = by_time(map(json.loads, printed.splitlines()))
    assert len(expected) > 30
    assert pipeline.change_points() == expected
    assert pipeline.dead_letters() == []


@pytest.mark.skipif(not YOUTUBE.exists(), reason="needs the evaluation data")
def test_two_workers_give_what_detect_gives_on_real_view_counts(pipeline, tmp_path):
    # A video is known to be new only in a partition that others have kept live.
    earlier = "".join(f"early-{number},2009-01-0{day},1,0\n" for day in range(1, 5) for number in range(20))
    (file := tmp_path / "views.csv").write_bytes(gzip.decompress(YOUTUBE.read_bytes()) + earlier.encode())
    pipeline.partitions = 4
    pipeline.wait_until_shared(
        *(pipeline.start_worker("--interval=1d", "--outage-videos=0", name=name) for name in "ab")
    )
    run(*RCPD, "produce", file, "--broker", pipeline.cluster.bootstrap, "--topic", pipeline.input)
    printed = run(*RCPD, "detect", file, "--outage-videos=0", "--interval", "1d", "--format", "jsonl")
    pipeline.wait_until_drained()
    records = pipeline.read(pipeline.input)
    clocks = {record.partition(): parse_time(orjson.loads(record.value())["timestamp"]) for record in records}
    closed_ms = {record.key().decode(): clocks[record.partition()] - 5000 for record in records}
    for partition, time_ms in clocks.items():
        (producer := pipeline.producer()).produce(
            pipeline.input, b'{"views": 0}', "clock", partition, timestamp=time_ms
        )
        producer.flush(60)
    changes = by_time(map(json.loads, printed.splitlines()))
    expected = [change for change in changes if parse_time(change["detected_at"]) <= closed_ms[change["video_id"]]]
    pipeline.wait_until_drained()
    assert len(expected) > 100
    assert pipeline.change_points() == expected


def test_a_killed_worker_loses_and_repeats_nothing_with_its_folder_or_without(pipeline):
    rows = shifting_rows(30, 400)
    for number, start in enumerate(range(0, len(rows), 4000)):
        worker = pipeline.start_worker()
        pipeline.send(rows[start : start + 2000])
        pipeline.wait_until_drained()
        pipeline.send(rows[start + 2000 : start + 4000])
        worker.stop(signal.SIGKILL)
        if number == 1:
            shutil.rmtree(worker.data_dir)
    pipeline.start_worker()
    pipeline.close_intervals(rows[-1][1])
    pipeline.wait_until_drained()
    assert pipeline.change_points() == expected_messages(SETTINGS, rows) != []


@pytest.mark.skipif(not shutil.which("kcat"), reason="needs kcat")
def test_dead_videos_are_still_forgotten_after_their_partition_has_moved(pipeline):
    first = pipeline.start_worker("--forget-after=10m")
    pipeline.send([(f"dead-{number}", START_MS, 5) for number in range(50)])
    pipeline.close_intervals(START_MS + 2 * MINUTE_MS)
    pipeline.wait_until_drained()
    second = pipeline.start_worker("--forget-after=10m", "--outage-videos=0", name="b")
    first.stop()
    pipeline.wait_until_shared(second)

    def live_videos():
        return sum(each["videos"] for each in second.get("/workers")[1]["workers"][0]["partitions"])

    assert live_videos() == 50 + pipeline.partitions  # with the ticks of the clock
    for minute in range(3, 21):
        pipeline.close_intervals(START_MS + minute * MINUTE_MS)
    pipeline.wait_until_drained()
    assert live_videos() == pipeline.partitions


def test_kcat_sends_views_with_every_codec_and_reads_the_change_points(pipeline):
    pipeline.wait_until_shared(pipeline.start_worker())
    kcat = ["kcat", "-b", pipeline.cluster.bootstrap]
    codecs = ["none", "gzip", "snappy", "lz4", "zstd"]
    for number, codec in enumerate(codecs):
        times = [START_MS + (100 * number + minute) * MINUTE_MS for minute in range(100)]
        views = [{"video_id": codec, "timestamp": time, "views": 90 if time < times[70] else 900} for time in times]
        lines = b"\n".join(map(orjson.dumps, views))
        run(*kcat, "-P", "-t", pipeline.input, "-p", "0", "-X", f"compression.codec={codec}", input=lines)
    pipeline.wait_until_drained()
    printed = run(*kcat, "-C", "-t", pipeline.output, "-e", "-f", "%k %s\n", text=True)
    found = [(key, json.loads(value)) for key, value in (line.split(" ", 1) for line in printed.splitlines())]
    assert sorted(key for key, change in found if change["mean_after"] == 900) == sorted(codecs)


def test_bad_messages_become_dead_letters_and_change_no_result(pipeline):
    worker = pipeline.start_worker()
    rows = shifting_rows(10, 200)
    pipeline.send(rows[:1000])
    bad = [
        (b"video-1", b"\xff\x00 not json", "malformed"),
        (None, None, "malformed"),
        (b"video-1", b'{"views": NaN}', "malformed"),
        (b"video-1", orjson.dumps({"timestamp": START_MS, "views": 10**6}), "late"),
        (b"video-1", orjson.dumps({"timestamp": "2999-01-01T00:00:00Z"}), "future"),
        (b"video-1", b"x" * 999_000, "too-large"),
        (b"k" * 2000, b"{}", "id-too-long"),
    ]
    producer = pipeline.producer()
    for key, value, _ in bad:
        producer.produce(pipeline.input, value, key, partition=0)
    pipeline.send(rows[1000:], producer)
    pipeline.close_intervals(rows[-1][1])
    pipeline.wait_until_drained()
    letters = pipeline.dead_letters()
    assert [(key, value, headers["reason"]) for key, value, headers in letters] == bad
    originals = {record.offset(): record.value() for record in pipeline.read(pipeline.input) if not record.partition()}
    for _, value, headers in letters:
        assert (headers["topic"], headers["partition"]) == (pipeline.input, "0")
        assert originals[int(headers["offset"])] == value
        assert headers["detail"]
    worker.stop()
    assert "1 late" in worker.log()
    assert pipeline.change_points() == expected_messages(SETTINGS, rows) != []


@pytest.mark.skipif(not shutil.which("kcat"), reason="needs kcat")
def test_a_header_name_that_is_not_utf8_does_not_stop_the_worker(pipeline):
    pipeline.wait_until_shared(pipeline.start_worker())
    kcat = ["kcat", "-b", pipeline.cluster.bootstrap, "-P", "-t", pipeline.input, "-p", "0", "-k", "a", "-z", "gzip"]
    run(*kcat, "-H", b"\xff\xfe=1", input=b"{}\n" * 50 + b"[]\n")
    pipeline.wait_until_drained()
    assert [(value, headers["offset"]) for _, value, headers in pipeline.dead_letters()] == [(b"[]", "50")]


def test_views_from_an_aborted_transaction_are_not_counted(pipeline):
    rows = shifting_rows(10, 200)
    producer = pipeline.producer(transactional_id=pipeline.app_id)
    producer.init_transactions(60)
    for start in range(0, len(rows), 400):
        producer.begin_transaction()
        pipeline.send([(video, time, 10**6) for video, time, _ in rows[start : start + 400]], producer)
        producer.abort_transaction(60)
        producer.begin_transaction()
        pipeline.send(rows[start : start + 400], producer)
        producer.commit_transaction(60)
    pipeline.close_intervals(rows[-1][1])
    pipeline.start_worker()
    pipeline.wait_until_drained()
    assert pipeline.change_points() == expected_messages(SETTINGS, rows) != []
    assert pipeline.dead_letters() == []


def test_on_a_live_stream_a_silent_video_gets_its_down_with_no_further_message(pipeline):
    pipeline.wait_until_shared(pipeline.start_worker("--interval", "1s", "--grace", "1s"))
    now_ms = int(time.time()) * 1000
    producer = pipeline.producer(linger_ms=1000)  # one batch, so that no pause can make a part of it late
    pipeline.send([("quiet", now_ms - 1000 * age, 500) for age in range(120, 0, -1)], producer)
    (change,) = wait_until(pipeline.change_points, "the down")
    assert (change["video_id"], change["direction"]) == ("quiet", "down")
    assert parse_time(change["detected_at"]) > now_ms


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM], ids=lambda number: number.name)
def test_a_signal_checkpoints_and_exits_with_zero(pipeline, number):
    # With no checkpoint by time, and no interval to close, only the signal can store these views.
    patch = "import rcpd_streams.worker.owner as o; o._CHECKPOINT_SECONDS = 1e9; take = o.Intake.take"
    patch += "; o.Intake.take = lambda *args: (take(*args), print('counted', flush=True))[0]"
    worker = pipeline.start_worker(launcher=[RCPD[0], "-c", patch + "; from rcpd_streams.cli import main; main()"])
    pipeline.wait_until_shared(worker)
    pipeline.send([("a", START_MS, 1)])
    wait_until(lambda: "counted" in worker.log(), "the view to be counted")
    assert not any(pipeline.committed_offsets())
    assert worker.stop(number) == 0
    assert sorted(pipeline.committed_offsets()) == [0, 1]
    assert "Traceback" not in worker.log()


def test_faust_takes_no_settings_from_the_environment_or_the_folder_name(pipeline):
    foreign = {"BROKER_URL": "nonsense://", "APP_DATADIR": "/dev/null", "DJANGO_SETTINGS_MODULE": "absent"}
    worker = pipeline.start_worker(name="{odd} name", env=os.environ | foreign)
    pipeline.wait_until_shared(worker)
    assert (worker.data_dir / "state-0.db" / "CURRENT").exists()


def test_a_third_worker_gets_its_share_in_few_rebalances_while_views_flow(pipeline):
    pipeline.partitions = 4
    producer, minutes, workers = pipeline.producer(), itertools.count(), []

    def flow_until_shared():
        pipeline.close_intervals(START_MS + next(minutes) * MINUTE_MS, producer)
        return all(worker.recovered_partitions() for worker in workers)

    for name in "abc":
        workers.append(pipeline.start_worker("--session-timeout", "30s", name=name))
        wait_until(flow_until_shared, "every worker to own a partition")
    pipeline.wait_until_drained()
    assert workers[0].log().count("assigned partitions") <= 6


def test_the_web_port_binds_loopback_and_tells_alive_from_ready(pipeline):
    first = pipeline.start_worker("--session-timeout", "5m")
    pipeline.wait_until_shared(first)
    listening = [each.laddr for each in psutil.Process(first.process.pid).net_connections() if each.status == "LISTEN"]
    assert listening == [("127.0.0.1", first.port)]
    first.process.send_signal(signal.SIGSTOP)  # holds up the rebalance
    second = pipeline.start_worker(name="b")
    wait_until(lambda: second.get("/healthz") == (200, {"alive": True}), "the web port")
    assert second.get("/readyz")[0] == 503
    first.process.send_signal(signal.SIGCONT)
    pipeline.wait_until_shared(first, second)
    assert second.get("/readyz")[1]["standbys"] == first.recovered_partitions()
