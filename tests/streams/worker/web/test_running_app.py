"""Two running workers, as an operator sees them: routes, metrics, the page, `rcpd status` and `rcpd rejected`."""

import base64
import json
import re
import shutil
import subprocess
from urllib.parse import quote

import orjson
import pytest
import requests
from confluent_kafka import Producer
from playwright.sync_api import expect, sync_playwright
from prometheus_client.parser import text_string_to_metric_families

from benchmarks.harness.pipeline import REPOSITORY, Pipeline
from benchmarks.harness.traffic import MINUTE_MS, START_MS
from benchmarks.harness.waiting import wait_until
from tests.support.schemas import validator

pytestmark = [pytest.mark.kafka, pytest.mark.xdist_group("running-app")]

TOKEN = "0pen-sesame"
MARKUP = '<img src=x onerror="document.title=1">/../é?#%41'
# Levels before and from minute 30. Those with a CRC32 producer land where murmur2 would not put them.
LEVELS = {MARKUP: (100, 900), "falls": (800, 200), "..": (10, 60), "steady": (70, 70)}
CRC32_LEVELS = {f"crc-{number}": (5, 5) for number in range(8)}
MINUTES = 40


def rows(levels):
    return [
        (video, START_MS + at * MINUTE_MS, pair[at >= 30]) for at in range(MINUTES) for video, pair in levels.items()
    ]


@pytest.fixture(scope="module")
def app(broker, tmp_path_factory):
    options = ["--interval=1m", "--grace=1h", f"--web-token={TOKEN}", "--log-format=json", "--where=views!=13"]
    with Pipeline(broker.address, tmp_path_factory.mktemp("app"), 4, options) as app:
        app.wait_until_shared(app.start_worker(name="a"), app.start_worker("--max-ahead=6m", name="b"))
        app.send(rows(LEVELS))
        app.send(rows(CRC32_LEVELS), Producer(app.cluster.config(partitioner="consistent_random")))
        producer = app.producer()
        for partition, views in enumerate([1, 2]):
            value = orjson.dumps({"video_id": "split", "timestamp": START_MS, "views": views})
            producer.produce(app.input, value, "edge-3", partition)
        for value in (b"\xff\x1b[2J", b'{"views": 13}', b'{"timestamp": 5}', b'{"timestamp": 6}'):
            producer.produce(app.input, value, "steady")
        app.close_intervals(START_MS + (MINUTES + 60) * MINUTE_MS, producer)
        app.wait_until_drained()
        yield app


def get(worker, path, token=TOKEN, method="GET", **more):
    with requests.Session() as session:
        session.trust_env = False
        headers = {"Authorization": f"Bearer {token}"} if token else {}
        return session.request(method, f"http://127.0.0.1:{worker.port}{path}", headers=headers, timeout=30, **more)


def test_any_worker_answers_for_any_video_whichever_partitioner_placed_it(app):
    for video, (_, level) in (LEVELS | CRC32_LEVELS).items():
        first, second = (get(worker, "/videos", params={"id": video}).json() for worker in app.workers)
        assert first == second
        assert (first["video_id"], first["phase"], first["level"]) == (video, "monitoring", level)
        assert [count["views"] for count in first["recent_counts"]] == [
            views for *_, views in rows({video: (LEVELS | CRC32_LEVELS)[video]})
        ]
        published = [change for change in app.change_points() if change["video_id"] == video] if video in LEVELS else []
        assert (first["changes"], first["last_change"]) == (published, next(iter(published), None))
    assert get(app.workers[0], f"/videos/{quote(MARKUP, safe='')}").json()["video_id"] == MARKUP
    split = get(app.workers[0], "/videos/split").json()
    assert (split["partition"], split["other_partitions"]) == (1, [0])
    assert get(app.workers[0], "/videos/unheard-of").status_code == 404


def test_recent_changes_and_top_movers_cover_all_workers(app):
    published = app.change_points()
    for change in published:
        validator("change-point").validate(change)
        assert not validator("change-point").is_valid(change | {"detected_at": "yesterday"})
    for worker in app.workers:
        recent = get(worker, "/changes").json()
        assert (sorted(map(str, recent["changes"])), recent["missing_partitions"]) == (sorted(map(str, published)), [])
        movers = get(worker, "/movers").json()
        ranked = [[change["video_id"] for change in movers[name]] for name in ("risers", "fallers")]
        assert ranked == [[MARKUP, ".."], ["falls"]]
    assert len(get(worker, "/changes?limit=1").json()["changes"]) == 1
    assert get(worker, "/movers?intervals=2").json()["risers"] == []
    assert get(worker, "/movers?limit=x").status_code == 400


def test_the_hottest_videos_cover_all_workers(app):
    for worker in app.workers:
        hottest = get(worker, "/hottest?limit=3").json()["videos"]
        assert [each["video_id"] for each in hottest] == [MARKUP, "falls", "steady"]


def test_the_token_guards_all_but_health_and_nothing_can_be_written(app):
    worker = app.workers[0]
    for path in ("/", "/metrics", "/videos/falls", "/changes", "/hottest", "/workers", "/local/status"):
        assert [get(worker, path, token).status_code for token in (None, "wrong", TOKEN)] == [401, 401, 200]
        assert get(worker, path, None, auth=("anyone", TOKEN)).status_code == 200
        assert get(worker, path, method="POST").status_code == 405
        assert TOKEN not in get(worker, path).text
    assert [get(worker, path, None).status_code for path in ("/healthz", "/readyz")] == [200, 200]


def test_binding_beyond_loopback_needs_a_token_or_an_opt_out(rcpd):
    status, _, err = rcpd("worker", "--web-host", "0.0.0.0")
    assert status == 2
    assert all(option in err for option in ("--web-token", "--web-open"))


def test_the_metrics_add_up_and_hold_all_that_the_alerts_use(app):
    texts = [get(worker, "/metrics").text for worker in app.workers]
    samples = [sample for text in texts for family in text_string_to_metric_families(text) for sample in family.samples]

    def total(name, **labels):
        return sum(each.value for each in samples if each.name == name and labels.items() <= each.labels.items())

    assert total("rcpd_views_total") == sum(views for *_, views in rows(LEVELS | CRC32_LEVELS)) + 3
    assert [total("rcpd_dead_letters_total", reason=reason) for reason in ("late", "malformed", "future")] == [2, 1, 0]
    assert [total("rcpd_change_points_total", direction=direction) for direction in ("up", "down")] == [2, 1]
    assert [total(f"rcpd_{name}") for name in ("filtered_total", "wrong_keys_total", "lag_offsets")] == [1, 2, 0]
    assert total("rcpd_live_videos") == len(LEVELS | CRC32_LEVELS) + 2 + 4  # with the split one, and the clock's ticks
    assert (
        min(total("rcpd_clock_delay_seconds"), total("rcpd_checkpoint_seconds_sum"), total("rcpd_recovery_seconds_sum"))
        > 0
    )
    assert set(re.findall(r"rcpd_\w+", (REPOSITORY / "monitoring/alerts.yml").read_text())) <= {
        each.name for each in samples
    }
    if shutil.which("promtool"):
        subprocess.run(["promtool", "check", "metrics"], input=texts[0], text=True, check=True)


def test_the_log_is_json_and_warns_of_keys_that_do_not_match(app):
    lines = [json.loads(line) for worker in app.workers for line in worker.log().splitlines()]
    assert sum(line["level"] == "warning" and "KEYS DON'T MATCH" in line["message"] for line in lines) == 2
    assert len(lines) < 40
    assert TOKEN not in str(lines)


def test_status_shows_workers_lag_and_what_is_wrong(app, rcpd):
    command = ["status", "--broker", app.cluster.bootstrap, "--app-id", app.app_id]
    status, out, _ = rcpd(*command, "--web-token", TOKEN, "--format", "jsonl")
    report, urls = json.loads(out), {f"http://127.0.0.1:{worker.port}" for worker in app.workers}
    assert (status, {worker["url"] for worker in report["workers"]}) == (3, urls)
    assert [(each["lag"], each["worker"] in urls) for each in report["partitions"]] == [(0, True)] * 4
    problems = " ".join(report["problems"])
    assert all(words in problems for words in ("KEYS DON'T MATCH", "differ in --max-ahead (300000 and 360000)"))
    assert rcpd(*command, "--input-topic", app.input).out.count("give --web-token") == 2
    assert "no worker of app nobody" in rcpd(*command, "--app-id", "nobody").err


def test_rejected_sums_up_and_prints_the_dead_letters(app, rcpd):
    command = ["rejected", "--broker", app.cluster.bootstrap, "--dead-letter-topic", app.rejected]
    _, out, err = rcpd(*command, "--last", 1)
    assert re.findall(r"^(late|malformed) +(\d)", out, re.MULTILINE) == [("late", "2"), ("malformed", "1")]
    assert (re.findall("value: (.*)", out), "3 dead letters" in err) == (['{"timestamp": 6}'], True)
    letter = json.loads(rcpd(*command, "--reason", "malformed", "--format", "jsonl").out)
    assert (base64.b64decode(letter["value_base64"]), letter["key"], letter["topic"]) == (
        b"\xff\x1b[2J",
        "steady",
        app.input,
    )


@pytest.mark.skipif(not shutil.which("chromium"), reason="needs Chromium")
def test_the_page_shows_markup_as_text_and_needs_only_its_worker(app, tmp_path):
    address, requested, errors = f"http://127.0.0.1:{app.workers[0].port}/", [], []
    expect.set_options(timeout=60_000)
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=shutil.which("chromium"), args=["--disable-quic"])
        page = browser.new_page(http_credentials={"username": "", "password": TOKEN})
        page.on("request", lambda request: requested.append(request.url))
        page.on("pageerror", lambda error: errors.append(error))
        page.goto(address)
        expect(page.locator("#health")).to_have_text("Live, with 2 problems: see Workers")
        expect(page.locator("#changes tr")).to_have_count(3)
        expect(page.locator("#workers tr")).to_have_count(4)
        expect(page.locator("#warnings")).to_contain_text("KEYS DON'T MATCH")
        expect(page.locator("#risers a")).to_have_text([MARKUP, ".."])
        expect(page.locator("#hottest a").first).to_have_text(MARKUP)
        page.get_by_label("Video ID").fill("falls")
        page.get_by_role("button", name="Show").click()
        expect(page.locator("#chart .mark.down")).to_have_count(1)
        page.locator("#risers a").first.click()
        expect(page.locator("#video-name")).to_have_text(MARKUP)
        expect(page.locator("#chart .bar")).to_have_count(MINUTES)
        expect(page.locator("#chart .mark.up")).to_have_count(1)
        page.screenshot(path=tmp_path / "page.png")
        assert (page.locator("img").count(), page.title(), errors) == (0, "rcpd", [])
        page.context.set_offline(True)
        expect(page.locator("#health")).to_contain_text("Out of date")
    assert all(url.startswith(address) for url in requested)


def test_with_a_worker_gone_an_answer_says_that_it_is_incomplete(app):
    """Last, since it ends a worker."""
    staying, leaving = app.workers
    gone = leaving.recovered_partitions()
    leaving.process.kill()
    leaving.process.wait()
    answer = get(staying, "/videos/unheard-of")
    assert (answer.status_code, answer.json()["missing_partitions"]) == (503, gone)
    wait_until(
        lambda: len(get(staying, "/changes").json()["changes"]) == 3 == len(staying.recovered_partitions() or ()) - 1,
        "the takeover",
    )
