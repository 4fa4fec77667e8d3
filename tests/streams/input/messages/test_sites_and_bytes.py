"""Sites, bytes, and the lines that a filter leaves out."""

import json
import re

import pytest

from rcpd_streams.input.dialect import Condition, Dialect
from rcpd_streams.input.messages.choice import SETTLED_AFTER, Choice
from rcpd_streams.input.messages.record import Records
from rcpd_streams.input.messages.views import ViewDecoder
from tests.support.messages import Record

FILTERS = {"id_pattern": re.compile("/v/([^/]+)/"), "conditions": (Condition.parse("status=200"),)}
MANIFESTS = (Condition.parse("url~m3u8"),)
LINE = {"time": 1_772_452_800, "url": "/v/a/x.m3u8", "status": 200, "site": "FRA56-P3", "bytes": 700}


@pytest.fixture(params=["alone", "in bulk", "in a batch"])
def decode(request):
    def run(changes, **options):
        lines = [LINE | {"time": LINE["time"] + second} | change for second, change in enumerate(changes)]
        choice = Choice("url", "time", views_seen=SETTLED_AFTER if request.param == "in bulk" else 1)
        values = [lines[0], lines[1:]] if request.param == "in a batch" else lines
        records = Records.of([Record(json.dumps(value).encode()) for value in values])
        return ViewDecoder(Dialect(**FILTERS, **options), choice=choice).decode(records)

    return run


def test_fields_named_site_and_bytes_mean_nothing_without_the_options(decode):
    views = decode([{}, {"bytes": "many"}]).views
    assert (len(views.video_ids), views.sites, views.sizes, views.left_out) == (2, None, None, None)


def test_what_is_a_site(decode):
    sites = ["FRA56", " AMS ", 7, None, "", "-", "x" * 129, {"a": 1}]
    views = decode([{"site": site} for site in sites], site_field="site").views
    assert list(views.sites) == ["FRA56", "AMS", "7", *[""] * 5]


def test_a_pattern_joins_sites(decode):
    changes = [{}, {"site": "FRA60-P1"}, {"site": "?"}]
    sites = decode(changes, site_field="site", site_pattern=re.compile("^([A-Z]{3})")).views.sites
    assert (list(sites), sorted(sites.names)) == (["FRA", "FRA", ""], ["", "FRA"])


def test_what_are_bytes(decode):
    sizes = [5, "6", 7.0, 10**17, "-", "", None, -1, "many", 10**19]
    decoded = decode([{"bytes": size} for size in sizes], bytes_field="bytes")
    assert decoded.views.sizes.tolist() == [5, 6, 7, 1e17, 0, 0, 0]
    assert [each.reason for each in decoded.rejections] == ["malformed", "malformed", "count-too-large"]


def test_a_segment_has_bytes_and_is_no_view(decode):
    views = decode([{}, {"url": "/v/a/1.ts", "bytes": 9}], bytes_field="bytes", view_conditions=MANIFESTS).views
    assert (views.counts.tolist(), views.sizes.tolist(), views.left_out) == ([[1], [0]], [700, 9], None)


def test_lines_that_are_left_out_keep_their_place_time_and_site(decode):
    changes = [{"status": 404}, {}, {"url": "/logo", "site": "AMS"}, {"url": "/v/a/1.ts"}, {}]
    changes += [{"status": 404, "time": "soon"}, {"status": 404, "time": None}, {"status": 500}]
    decoded = decode(changes, site_field="site", view_conditions=MANIFESTS)
    after, times_ms, lines, sites = decoded.views.left_out
    assert (decoded.places.tolist(), decoded.rejections) == ([1, 4], [])
    assert (after.tolist(), (times_ms // 1000 - LINE["time"]).tolist()) == ([0, 1, 1, 2], [0, 2, 3, 7])
    assert (lines.tolist(), list(sites)) == ([1] * 4, ["FRA56-P3", "AMS", "FRA56-P3", "FRA56-P3"])


def test_an_id_that_pandas_wrote_as_a_float():
    records = Records.of([Record(b'{"video_id": %s}' % each) for each in (b"1001.0", b"1.5", b"1e17")] * 101)
    decoded = ViewDecoder(Dialect()).decode(records)
    assert (list(decoded.views.video_ids), len(decoded.rejections)) == (["1001"] * 101, 202)
