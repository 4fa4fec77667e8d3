"""Sites, bytes, and the lines that filters leave out."""

import re

import pytest

from rcpd_streams.common.errors import UserError
from rcpd_streams.input.dialect import Condition
from rcpd_streams.input.files.sums import summed
from rcpd_streams.input.files.table import merged
from tests.support.files import bad_lines

START = 1_767_225_600
LOG = "url,timestamp,pop,bytes,status\n" + "".join(
    f"{url},{START + second},{rest}\n"
    for url, second, rest in [
        ("/health", 0, "FRA56,1,200"),
        ("/v/a/master.m3u8", 1, "FRA56,100,200"),
        ("/v/a/1.ts", 2, "FRA60,5000000000000000,200"),
        ("/v/a/2.ts", 3, "AMS1,-,200"),
        ("/v/b/master.m3u8", 4, "AMS1,7,404"),
        ("/v/b/master.m3u8", 4, "AMS2,7,404"),
        ("/v/b/master.m3u8", 70, "-,,200"),
        ("/v/a/master.m3u8", 130, "AMS1,30,200"),
        ("/health", 200, "FRA56,1,200"),
    ]
)
OPTIONS = {
    "id_pattern": re.compile("/v/(.+)/"),
    "conditions": (Condition.parse("status=200"),),
    "view_conditions": (Condition.parse("url~m3u8$"),),
    "site_field": "pop",
    "site_pattern": re.compile("^[A-Z]{3}"),
}


def listed(table):
    views = table.views()
    return list(zip(views.video_ids, views.sites, views.counts[:, 0].tolist(), views.sizes.tolist(), strict=True))


def left_out(table, size):
    """The views before each, its second, its site and its lines."""
    return [
        (start * size + after, time_ms // 1000 - START, site, lines)
        for start, views in enumerate(table.batches(size))
        if views.left_out
        for after, time_ms, lines, site in zip(*views.left_out, strict=True)
    ]


@pytest.fixture
def table(read):
    return read(LOG, **OPTIONS, bytes_field="bytes").table


def test_segments_carry_bytes_and_manifests_mark_views(table):
    fra = [("a", "FRA", 1, 100), ("a", "FRA", 0, 5e15)]
    assert listed(table) == [*fra, ("a", "AMS", 0, 0), ("b", "", 1, 0), ("a", "AMS", 1, 30)]
    assert table.site_names == ["AMS", "FRA"]


@pytest.mark.parametrize("size", [1, 2, 3, 5, 100])
def test_left_out_lines_come_summed_and_in_time_order(table, size):
    assert left_out(table, size) == [(0, 0, "FRA", 1), (3, 4, "AMS", 2), (5, 200, "FRA", 1)]


def test_without_bytes_what_is_no_view_is_left_out(read):
    table = read(LOG, **OPTIONS).table
    assert (len(table), table.sizes, table.left_out.counts.sum()) == (3, None, 6)


def test_summing_merging_and_scaling_keep_sites_and_bytes(table):
    twice = summed(merged([table, table]), 60_000).scaled(0.5)
    sums = [("a", "FRA", 4, 2e16 + 400), ("a", "AMS", 0, 0), ("b", "", 4, 0), ("a", "AMS", 4, 120)]
    assert (sorted(listed(twice)), twice.left_out.counts.sum()) == (sorted(sums), 8)


def test_a_site_has_its_own_rows_up_to_the_end_of_the_file(table):
    (series,) = (fra := table.at_site("FRA")).series(["a", "b"], 60_000)
    assert (series.site, series.counts[:, 0].tolist(), series.sizes.tolist()) == ("FRA", [1, 0, 0], [5e15 + 100, 0, 0])
    assert (fra.video_ids, left_out(fra, 9)) == (["a"], [(0, 0, "FRA", 1), (2, 200, "FRA", 1)])
    with pytest.raises(UserError, match="no site 'LHR'; its sites are AMS, FRA"):
        table.at_site("LHR")


def test_bytes_that_are_no_number_make_a_bad_row(read):
    assert bad_lines(read(LOG.replace(",30,", ",many,"), **OPTIONS, bytes_field="bytes")) == [9]


def test_a_pattern_that_finds_no_site_is_warned_of(read):
    notes = read(LOG, **OPTIONS | {"site_pattern": re.compile("^[a-z]+")}).notes
    assert any("warning: no row has a site" in note and "FRA56" in note for note in notes)


def test_sites_that_differ_only_in_case_are_warned_of(read):
    notes = read(LOG.replace("AMS2", "ams1"), **OPTIONS | {"site_pattern": None}).notes
    assert "warning: 'AMS1' and 'ams1' count as two sites" in notes


@pytest.mark.parametrize(
    "wide",
    [
        "video_id,pop,2026-01-01,2026-01-02\na,x,1,2\na,y,3,4\n",
        "date,pop,a\n2026-01-01,x,1\n2026-01-01,y,3\n2026-01-02,x,2\n2026-01-02,y,4\n",
    ],
)
def test_a_wide_table_may_have_a_column_of_sites(read, wide):
    assert read(wide, site_field="pop").table.at_site("y").total_views() == {"a": 7}


def test_segment_can_be_narrowed_to_a_site(rcpd, tmp_path):
    rows = [
        f"a,{START + 60 * minute},{site},{(500 if site == 'x' and minute >= 40 else 100) + minute % 7}"
        for minute in range(80)
        for site in "xy"
    ]
    (path := tmp_path / "views.csv").write_text("\n".join(["video_id,timestamp,pop,views", *rows]))
    x, y = (rcpd("segment", path, "--site-field=pop", f"--site={site}", "--format=jsonl").out for site in "xy")
    assert (x.count('"site": "x"'), y) == (1, "")
