"""Patterns mean what they mean to `re`, and no text makes one slow."""

import random
import re

import pytest

from benchmarks.fuzz import patterns
from rcpd_streams.input.dialect import Condition, Dialect
from rcpd_streams.input.messages.choice import SETTLED_AFTER, Choice
from rcpd_streams.input.messages.views import ViewDecoder
from rcpd_streams.input.patterns import TooCostlyError, finder
from tests.support.messages import Record, outcomes

CUBIC, EXPONENTIAL = r"/(.+)/.*\.m3u8$", r"^/v/((?:[\w-]+/?)+)\.m3u8"
# It matches, but only after the first choice has failed in 2**60 ways.
MATCHES_LATE, LATE_TEXT = r"^/(?:(?:a+)+b|(a+)c)", "/" + "a" * 60 + "c"


@pytest.mark.parametrize(
    ("source", "text", "found"),
    [
        (CUBIC, "/v/a/master.m3u8?" + "/" * 3000, None),
        (CUBIC, "/v/" + "a" * 3000 + "/master.m3u8", "v/" + "a" * 3000),
        (EXPONENTIAL, "/v/" + "a" * 60 + "?.m3u8", None),
        (EXPONENTIAL, "/v/é" + "a" * 60 + "/b.m3u8?c", "é" + "a" * 60 + "/b"),
        (r"([^/]+)/master\.m3u8", "t" * 9000 + "/a/master.m3u8", "a"),
        (r"^(?!/ads/)/((?:\w+-?)+)\.mpd", "/" + "a" * 60 + "!.mpd", None),
    ],
    ids=range(6),
)
def test_a_text_that_would_keep_re_busy_gets_its_answer(source, text, found):
    assert finder(re.compile(source)).find(text) == found


@pytest.mark.parametrize(("source", "text"), [(MATCHES_LATE, LATE_TEXT), (r"^(a+)+\1b", "a" * 60 + "cb")])
def test_a_search_that_cannot_be_spared_is_refused(source, text):
    with pytest.raises(TooCostlyError, match="too many steps"):
        finder(re.compile(source)).find(text)


@pytest.mark.parametrize("source", [r"^/v/([^/]+)/master\.m3u8", r"/v/([^/]+)/([^/]+)/", r"(?i)bot|crawl", r"\.m3u8$"])
def test_usual_patterns_need_no_rehearsal_on_usual_texts(source):
    assert finder(re.compile(source)).longest_safe > 300


@pytest.mark.parametrize("seen", [0, SETTLED_AFTER], ids=["alone", "in bulk"])
@pytest.mark.parametrize(
    "options",
    [
        {"id_pattern": re.compile(MATCHES_LATE)},
        {"conditions": (Condition.parse(f"url~{MATCHES_LATE}"),)},
        {"view_conditions": (Condition.parse(f"url~{MATCHES_LATE}"),), "bytes_field": "bytes"},
        {"site_field": "url", "site_pattern": re.compile(MATCHES_LATE)},
    ],
    ids=["ID", "where", "view-where", "site"],
)
def test_such_a_message_is_a_dead_letter_and_harms_no_neighbour(options, seen, caplog):
    records = [Record(b'{"url": "%s"}' % url.encode()) for url in ("/ac", LATE_TEXT, "/aac")]
    found = outcomes(records, ViewDecoder(Dialect("url", **options), choice=Choice(views_seen=seen)))
    assert [each if isinstance(each, str) else each[2] for each in found] == [[1], "too-costly", [1]]
    assert not caplog.messages


@pytest.mark.parametrize(
    ("source", "found", "is_ambiguous"),
    [
        (r"/v/([^/]+)/master\.(m3u8|mpd)", "tides", False),
        (r"/v/([^/]+)/(master|index)(\.\w+)(\?.*)?$", "tides", False),
        (r"/(hls|dash)/v/([^/]+)/", "tides", False),
        (r"/v/(?P<id>[^/]+)/(\w+)", "tides", False),
        (r"/x/(\w+)|/v/(tides|kites)/", "tides", False),
        (r"/((v)/(\w+))/", "v/tides", False),
        (r"/v/([^/]+)/(\w+)", "master", True),
    ],
)
def test_which_group_is_the_id(source, found, is_ambiguous):
    pattern = re.compile(source)
    assert Dialect(id_pattern=pattern).id_in("/hls/v/tides/master.m3u8?a=1") == found
    assert finder(pattern).groups.are_ambiguous == is_ambiguous


def test_an_app_from_a_release_keeps_its_group():
    dialect, records = Dialect(id_pattern=re.compile(r"/v/(\w+)\.(mpd)")), [Record(b'{"url": "/v/a.mpd"}')] * 200
    for choice, video in ((Choice(), "a"), (Choice(id_field="url", views_seen=7), "mpd")):
        assert {each[0] for each in outcomes(records, ViewDecoder(dialect, choice=choice))} == {video}


def test_several_patterns_are_tried_in_turn(rcpd, tmp_path):
    urls = ["/v/a/x?id=z", "/play?id=b", "/logo"]
    dialect = Dialect(id_pattern=re.compile("/v/([^/]+)/"), further_id_patterns=(re.compile("id=([^&]+)"),))
    found = outcomes([Record(b'{"url": "%s"}' % url.encode()) for url in urls] * 99, ViewDecoder(dialect))
    assert [each and each[0] for each in found] == ["a", "b", None] * 99
    (path := tmp_path / "log.csv").write_text("url,time\n" + "".join(f"{url},2026-03-02T12:00:00Z\n" for url in urls))
    _, _, err = rcpd("detect", str(path), "--interval=1m", "--id-pattern=/v/([^/]+)/", "--id-pattern=id=([^&]+)")
    assert "leaves out 1 of 3" in err


def test_a_rehearsal_leads_any_pattern_to_what_re_finds():
    rng = random.Random(1)
    assert sum(patterns.compare(rng) for _ in range(500)) > 2000
