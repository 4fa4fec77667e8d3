import re
import shutil
import unicodedata
from urllib.parse import quote

import psutil
import pytest

from benchmarks.harness.pipeline import REPOSITORY
from benchmarks.harness.waiting import wait_until
from rcpd_streams.input.dialect import clean_id, decoded_id
from rcpd_streams.scale.balancer import haproxy, nginx
from rcpd_streams.scale.balancer.routes import NO_ROUTES, Routes

ODD_IDS = [
    *("default", "include", "hostnames", "version", "~.*", "~^a", "*.b", "#1", "@1", "-1", "<<", "a b", "a+b", "a/b"),
    *('say "hi"', "it's", "a\\", "\\n", "$host", "${uri}", "%[src]", "a;b", "a}b{", "100%", "%41", "a?b", "(", "a,b"),
    *("a\nb", "a\r\n\nb", "a\tb", "a; show info", '"; } #', "a\x7f", "café", "日本語", "🎬", "Abc", "aBC", "61.0"),
    *("x" * 200, "x" * 1024, "é" * 300),
]


@pytest.fixture
def update(rcpd, scaler):
    """Gives a balancer these routes, and waits until they are in force."""
    markers = (f"marker-{number}" for number in range(100))

    def run(balancer, routes):
        scaler.routes = routes | {(marker := next(markers)): ["a", "b"]}
        outcome = rcpd("route", "--once", "--scaler", scaler.url, *balancer.options)
        assert outcome.status == 0, outcome.err
        balancer.await_route(marker, "ab")
        wait_until(lambda: len(psutil.Process(balancer.process.pid).children()) <= 1, "nginx's old worker to end")
        return outcome.err

    return run


def other_than(cache):
    return "b" if cache == "a" else "a"


def test_the_shipped_maps_are_those_with_no_routes():
    assert (REPOSITORY / "balancers/haproxy/routes.map").read_bytes() == haproxy.map_text(NO_ROUTES)
    assert (REPOSITORY / "balancers/nginx/routes.conf").read_bytes() == nginx.map_text(NO_ROUTES)


def test_entries_share_a_video_equally_and_the_rest_is_hashed(balancer, update):
    hashed = {video: balancer.spread(video, 3) for video in ["hot", "HOT", *(f"cold-{n}" for n in range(60))]}
    assert all(len(caches) == 1 for caches in hashed.values())
    assert set().union(*hashed.values()) == set("abcd")
    update(balancer, {"hot": ["a", "c", "c", "d"], "cold-0": []})
    spread = balancer.spread("hot", 600)
    assert spread == pytest.approx({"a": 150, "c": 300, "d": 150}, abs=75)  # six standard deviations
    assert all(balancer.spread(video, 3) == caches for video, caches in hashed.items() if video != "hot")
    update(balancer, {})
    assert balancer.spread("hot", 3) == hashed["hot"]


def test_any_id_stays_text_however_its_url_spells_it(balancer, update):
    spellings = [quote(video, safe="") for video in ODD_IDS]
    spellings += ["caf%c3%a9s", quote(unicodedata.normalize("NFD", "née")), "%70lain", "c+d", "e%2ff", "%FF%FE"]
    spellings += ["50%", "a%00b"] * (balancer.program == "haproxy")  # nginx refuses such requests
    bystanders = {video: balancer.spread(video, 2) for video in ("a", "b", "A", "abc", "hi", "x", "host", "100")}
    wanted = {spelled: other_than(*balancer.spread(spelled, 1)) for spelled in spellings}
    routes = {clean_id(decoded_id(spelled)): [cache] for spelled, cache in wanted.items()}
    assert "warning" not in update(balancer, {"a\x00b": ["a"]} | routes)
    for _ in ("as updated", "as read from the file"):
        assert {spelled: "".join(balancer.spread(spelled, 2)) for spelled in spellings} == wanted
        assert {video: balancer.spread(video, 2) for video in bystanders} == bystanders
        balancer.kill()
        balancer.start()


def test_an_id_too_long_for_nginx_is_left_out_with_a_warning(capsys):
    text = nginx.map_text(Routes("", ["a"], {"$" * 1024: ["a"], "short": ["a"]}))
    assert b"id:short" in text
    assert max(map(len, text.splitlines())) < 100
    assert "too long for nginx" in capsys.readouterr().err


def test_ten_thousand_videos_fit(balancer, update):
    routes = {f"video-{n}": ["abcd"[n % 4]] * (1 + n % 60 * (n < 200)) for n in range(10_000)}
    update(balancer, routes)
    assert all(balancer.spread(f"video-{n}", 2) == {"abcd"[n % 4]: 2} for n in range(0, 10_000, 333))
    assert "warn" not in balancer.log.read_text().lower()


def test_a_dead_or_unknown_caches_requests_are_hashed(balancer, update, caches, scaler):
    (home,) = balancer.spread("hot", 1)
    dead, alive, _ = sorted(set(caches) - {home})
    scaler.members = [*caches, "stranger"]
    said = update(balancer, {"hot": [dead, alive], "lost": ["stranger"]})
    assert "has no cache named stranger," in said
    assert len(balancer.spread("lost")) == 1
    caches[dead].stop()
    assert set(balancer.spread("hot", 60)) == {home, alive}  # and none fails, even before a health check has noticed
    if balancer.program == "haproxy":
        wait_until(lambda: f"caches/{dead} is DOWN" in balancer.log.read_text(), "the health check")
        assert set(balancer.spread("hot", 60)) == {home, alive}
    else:
        assert "no live upstreams" in balancer.log.read_text()  # so it has stopped waiting for the dead one
    caches[home].stop()
    assert not {home, dead} & set(balancer.spread("hot", 10))


def test_balancers_follow_the_scalers_through_restarts_and_outages(new_balancer, scalers, start):
    first, standby = scalers
    balancers = [new_balancer(), new_balancer()]
    assert len({"".join(each.cache_for(f"/v/{n}/") for n in range(30)) for each in balancers}) == 1
    first.site = standby.site = "São Paulo"
    first.routes = {"hot": ["a", "b"]}
    options = ["--scaler", first.url, "--scaler", standby.url, "--site", first.site, "--web-token", "t", "--every=50ms"]
    keepers = [start("route", *options, *each.options) for each in balancers]
    for each in balancers:
        each.await_route("hot", "ab")
    assert first.requests[0].path == "/routes?site=S%C3%A3o+Paulo"
    assert first.requests[0].headers["Authorization"] == "Bearer t"
    wait_until(lambda: first.unchanged > 20, "requests that the ETag spares")
    assert wait_until(lambda: keepers[0].err.read_text().count("has routes for 1 video."), "its note") == 1

    standby.routes = {"hot": ["c", "d"]}
    first.stop()
    for each in balancers:
        each.await_route("hot", "cd")

    balancers[0].kill()
    standby.routes = {"hot": ["a", "d"]}
    balancers[1].await_route("hot", "ad")
    wait_until(lambda: balancers[0].map.read_bytes() == balancers[1].map.read_bytes(), "the stopped one's file")
    standby.instead = 503, b'{"error": "not caught up"}'
    wait_until(lambda: "answered 503 (not caught up)" in keepers[1].err.read_text(), "the warning")
    assert set(balancers[1].spread("hot", 50)) == {"a", "d"}
    keepers[0].terminate()
    assert keepers[0].wait(30) == 0
    assert set(balancers[0].start().spread("hot", 50)) == {"a", "d"}

    standby.routes, standby.instead = {"hot": ["b", "c"]}, None
    balancers[1].await_route("hot", "bc")
    assert "A scaler answers again." in keepers[1].err.read_text()


@pytest.mark.parametrize("program", ["haproxy"])
def test_a_haproxy_that_started_with_an_older_file_is_brought_in_line(balancer, scaler, start):
    scaler.routes = {"hot": ["a", "b"]}
    stale = balancer.folder / "stale"
    shutil.copytree(REPOSITORY / "balancers/haproxy", stale)
    start("route", "--scaler", scaler.url, "--every=50ms", *balancer.options)
    balancer.await_route("hot", "ab")
    balancer.kill()
    balancer.config.write_text(balancer.config.read_text().replace("(routes.map)", "(stale/routes.map)"))
    balancer.start().await_route("hot", "ab")


@pytest.mark.parametrize("program", ["haproxy"])
def test_a_wrong_answer_leaves_the_map_as_it_is(balancer, update, scaler, rcpd):
    update(balancer, {"hot": ["a", "b"]})
    before = balancer.map.read_bytes()
    for answer, complaint in [
        ((200, b"<html>"), "did not answer with routes"),
        ((200, b"{}"), "did not answer with routes"),
        ((200, b'{"site": "", "members": [], "routes": {"\xff": []}}'), "did not answer with routes"),
        ((200, b'{"site": "ams", "members": [], "routes": {}}'), "answered for site 'ams'"),
        ((200, b'{"site": "fra", "members": ["a"], "routes": {"v": ["a\\nb"]}}'), r"names the cache 'a\nb'"),
        ((304, b""), "answered 304"),
        ((401, b'{"error": "give the --web-token"}'), "give the --web-token"),
        ((404, b""), "rcpd scale --pool"),
    ]:
        scaler.instead = answer
        outcome = rcpd("route", "--once", "--site=fra", "--scaler", scaler.url, *balancer.options)
        assert (outcome.status, complaint in outcome.err) == (1, True), outcome.err
    assert balancer.map.read_bytes() == before
    assert set(balancer.spread("hot", 50)) == {"a", "b"}


def test_a_map_that_the_balancer_does_not_read_is_an_error(balancer, scaler, rcpd):
    scaler.routes, config = {"hot": ["a"]}, balancer.config.read_text()
    words = ["route", "--once", "--scaler", scaler.url, *balancer.options[:-1]]
    outcome = rcpd(*words, balancer.folder / "other")
    assert outcome.status == 1
    assert re.search("must be one of HAProxy's maps, which are: routes.map|does not include", outcome.err)
    assert "would be lost" in rcpd(*words, balancer.config).err
    assert balancer.config.read_text() == config


@pytest.mark.parametrize("program", ["nginx"])
def test_a_map_that_nginx_refuses_is_taken_back(balancer, scaler, rcpd):
    balancer.config.write_text(balancer.config.read_text().replace("bucket_size 512", "bucket_size 64"))
    scaler.routes, before = {"x" * 100: ["a"]}, balancer.map.read_bytes()
    outcome = rcpd("route", "--once", "--scaler", scaler.url, *balancer.options)
    assert (outcome.status, "increase map_hash_bucket_size" in outcome.err) == (1, True)
    assert balancer.map.read_bytes() == before


@pytest.mark.parametrize(
    ("options", "complaint"),
    [
        ("", "either --haproxy or --nginx"),
        ("--haproxy admin --nginx nginx", "either --haproxy or --nginx"),
        ("--nginx no-such-program", "a program that can be run"),
        ("--haproxy admin", "HAProxy can't be reached at admin"),
        ("--haproxy admin --map nowhere/routes.map", "can't write"),
        ("--haproxy admin --every 0", "--every must be"),
        ("--haproxy admin --scaler 127.0.0.1", "http://HOST:PORT"),
        ("--haproxy admin --scaler http://me:secret@127.0.0.1", "can't hold a login"),
    ],
)
def test_a_mistake_gets_one_line(rcpd, scaler, tmp_path, monkeypatch, options, complaint):
    monkeypatch.chdir(tmp_path)
    outcome = rcpd("route", "--once", "--scaler", scaler.url, "--map", "routes.map", *options.split())
    assert outcome.status != 0
    assert complaint in outcome.err
    assert outcome.err.count("\n") == 1
