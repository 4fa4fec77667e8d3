"""A worker with sites and bytes, while one site's logs are missing and then all of them."""

import json
import shutil

import orjson
import pytest
import requests
from playwright.sync_api import expect, sync_playwright
from prometheus_client.parser import text_string_to_metric_families

from benchmarks.harness.pipeline import Pipeline
from benchmarks.harness.traffic import MINUTE_MS, START_MS
from rcpd.rfc3339 import format_time

pytestmark = [pytest.mark.kafka, pytest.mark.xdist_group("outage")]

MARKUP = '<img src=x onerror="document.title=1">' + "-and-a-long-name" * 4
SITES, VIDEOS = ["FRA", "IAD", "NRT", "GRU", "SYD", MARKUP], [f"video-{number}" for number in range(16)]
LOST_AT, MINUTES = 45, 50


def views(video, site, at):
    return 600 if at >= 30 and (video == "video-0" or (video, site) == ("video-1", "FRA")) else 60


def send(app, rows):
    producer = app.producer()
    for video, site, at, count in rows:
        value = {"timestamp": START_MS + at * MINUTE_MS, "views": count, "pop": site, "sent": count * 10**6}
        producer.produce(app.input, orjson.dumps(value), video)
    assert producer.flush(60) == 0
    app.wait_until_drained()


@pytest.fixture(scope="module")
def app(broker, tmp_path_factory):
    options = ["--interval=1m", "--grace=0", "--site-field=pop", "--bytes-field=sent"]
    with Pipeline(broker.address, tmp_path_factory.mktemp("app"), 2, options) as app:
        app.wait_until_shared(app.start_worker())
        places = ((video, site, at) for at in range(MINUTES + 1) for video in VIDEOS for site in SITES)
        send(app, ((*each, views(*each)) for each in places if each[1] != MARKUP or each[2] < LOST_AT))
        yield app


def get(app, path, **query):
    with requests.Session() as session:
        session.trust_env = False
        return session.get(f"http://127.0.0.1:{app.workers[0].port}{path}", params=query, timeout=30)


def test_routes_answer_for_the_network_unless_asked_for_a_site_or_a_scope(app):
    def places(path, name, **query):
        found = get(app, path, **query).json()[name]
        return {(each["video_id"], each.get("site")) for each in found}

    network, local = {("video-0", None), ("video-1", None)}, {("video-1", "FRA")}
    for route in (("/changes", "changes"), ("/movers", "risers")):
        assert places(*route) == network
        assert places(*route, scope="local", limit=3) == network | local
        assert places(*route, scope="all") == network | local | {("video-0", site) for site in SITES}
        assert places(*route, site="FRA") == local | {("video-0", "FRA")}
        assert get(app, route[0], scope="wide").status_code == 400
    assert places("/hottest", "videos", limit=2) == network
    assert places("/hottest", "videos", limit=1, site="IAD") == {("video-0", "IAD")}
    video = get(app, "/videos/video-1", site="FRA").json()
    assert (video["site"], video["sites"], video["demand"]["site"]) == ("FRA", sorted(SITES), "FRA")
    assert video["expected"][-1]["views"] == pytest.approx(600, rel=0.05)
    assert get(app, "/videos/video-1", site="nowhere").status_code == 404


def test_the_totals_are_summed_over_partitions_as_the_command_sums_them(app, rcpd):
    totals = get(app, "/totals", scope="all").json()["totals"]
    out = rcpd("demand", "--broker", app.cluster.bootstrap, "--topic", app.output, "--totals", "--format=jsonl").out
    published = {each.get("site"): each for each in map(json.loads, out.splitlines())}
    assert {each.get("site"): each["plan_now"] for each in totals} == {
        at: each["plan"] for at, each in published.items()
    }
    assert published["IAD"]["bytes"] == pytest.approx(1500e6, rel=0.1)
    assert get(app, "/totals").json()["totals"] == totals[:1]


def status(app, rcpd, *options):
    return rcpd("status", "--broker", app.cluster.bootstrap, "--app-id", app.app_id, *options)


def test_status_the_route_and_the_metrics_name_the_site_and_the_times(app, rcpd):
    report = json.loads(status(app, rcpd, "--format=jsonl").out)
    assert report["feeds"] == get(app, "/feeds").json()["feeds"]
    feeds = {each.pop("site"): each for each in report["feeds"]}
    assert feeds[MARKUP] == {
        "state": "stopped",
        "views_per_second": 0,
        "expected_per_second": pytest.approx(25, rel=0.2),
        "last_view_at": format_time(START_MS + (LOST_AT - 1) * MINUTE_MS),
        "held_since": format_time(START_MS + LOST_AT * MINUTE_MS),
    }
    assert (feeds["IAD"]["state"], feeds["IAD"]["views_per_second"]) == ("flowing", 25)
    code, out, _ = status(app, rcpd)
    assert (code, "GRACE" in out, f"the feed of site {MARKUP} has stopped" in out) == (3, True, True)
    families = text_string_to_metric_families(get(app, "/metrics").text)
    gauges = {(each.name, each.labels.get("site")): each.value for family in families for each in family.samples}
    assert gauges["rcpd_feed_held_since_timestamp_seconds", MARKUP] == (START_MS + LOST_AT * MINUTE_MS) / 1000
    assert (gauges["rcpd_feed_stopped", MARKUP], gauges["rcpd_feed_stopped", "IAD"]) == (1, 0)


@pytest.mark.skipif(not shutil.which("chromium"), reason="needs Chromium")
def test_the_page_is_not_live_draws_a_gap_and_is_whole_on_a_phone(app):
    errors = []
    expect.set_options(timeout=60_000)
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=shutil.which("chromium"), args=["--disable-quic"])
        page = browser.new_page(viewport={"width": 390, "height": 800})
        page.on("pageerror", lambda error: errors.append(error))
        page.goto(f"http://127.0.0.1:{app.workers[0].port}/#id=video-0")
        expect(page.locator("#health")).to_contain_text("Views ")
        expect(page.locator("#missing")).to_contain_text(f"site {MARKUP} has stopped")
        expect(page.locator("#changes .site")).to_have_text(["FRA"])
        page.get_by_label("Site", exact=True).select_option(MARKUP)
        expect(page.locator("#video-site")).to_have_text(MARKUP)
        expect(page.locator("#chart .bar")).to_have_count(LOST_AT)
        expect(page.locator("#chart .gap")).to_have_count(1)
        assert all(page.locator(f"#chart .{curve}").get_attribute("points") for curve in ("expected", "plan"))
        too_wide = "parts => parts.filter(part => part.scrollWidth > part.clientWidth).map(part => part.innerText)"
        assert page.locator("html, section, .long").evaluate_all(too_wide) == []
        assert (page.locator("img").count(), page.title(), errors) == (0, "rcpd", [])


def test_when_all_views_stop_that_is_one_problem(app, rcpd):
    """Last, since it ends the traffic."""
    app.close_intervals(START_MS + (MINUTES + 5) * MINUTE_MS)
    app.wait_until_drained()
    (problem,) = json.loads(status(app, rcpd, "--format=jsonl").out)["problems"]
    assert problem.startswith("the feed ")
    assert "Falls have been held since" in problem
