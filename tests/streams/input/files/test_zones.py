"""Zones that a file names, and the hour that repeats when the clocks go back."""

import json
from datetime import UTC, datetime, timedelta
from zoneinfo import ZoneInfo

import numpy as np
import pytest

from rcpd_streams.input.clock_changes import nearest_to
from tests.support.files import bad_lines, rows

BERLIN = ZoneInfo("Europe/Berlin")
START = datetime(2025, 10, 25, 21, tzinfo=UTC)  # four hours before the clocks go back
NOON = "2026-03-02T12:00:00Z"


def local(minutes):
    return f"{(START + timedelta(minutes=minutes)).astimezone(BERLIN):%Y-%m-%d %H:%M:%S}"


@pytest.fixture
def hourly(rcpd, monkeypatch, tmp_path):
    """The views of the first video in each hour, and the notes."""

    def run(*files, options=("--time-zone=Europe/Berlin",)):
        for number, lines in enumerate(files):
            (tmp_path / f"{number}.csv").write_text("\n".join(lines))
        seen = []
        monkeypatch.setattr("rcpd_streams.cli.segment.segment", lambda counts, **_: seen.append(counts[:, 0]) or [])
        status, _, notes = rcpd("segment", tmp_path, "--interval=1h", *options)
        assert status == 0, notes
        return seen[0].tolist(), notes

    return run


COUNTS = [(video, local(minute), 1 + minute // 60) for minute in range(0, 480, 30) for video in "ab"]
EXACT, SHARED = [2, 4, 6, 8, 10, 12, 14, 16], [2, 4, 6, 9, 9, 12, 14, 16]
HEADER = "video_id,timestamp,views"


def lines_of(cells, header=HEADER):
    return [header, *(",".join(map(str, row)) for row in cells)]


@pytest.mark.parametrize(
    "order", [list, sorted, reversed, lambda each: sorted(each, key=lambda row: row[0])], ids=range(4)
)
def test_a_table_that_has_each_time_twice_is_read_in_order(hourly, order):
    counts, notes = hourly(lines_of(order(COUNTS)))
    assert (counts, "occur twice" in notes) == (EXACT, True)


def test_a_wide_table_too(hourly):
    assert hourly(lines_of([(time, count, 1) for _, time, count in COUNTS[::2]], "time,a,b"))[0] == EXACT


def test_a_table_that_summed_the_two_hours_has_them_shared_out(hourly):
    sums = {}
    for video, time, count in COUNTS:
        sums[video, time] = sums.get((video, time), 0) + count
    counts, notes = hourly(lines_of((*key, count) for key, count in sums.items()))
    assert (counts, "each gets half" in notes) == (SHARED, True)


EVENTS = [("a", local(60 * hour + 60 * turn / count)) for hour, count in enumerate(EXACT) for turn in range(count)]


def test_a_log_is_read_in_order_across_its_portions(hourly, monkeypatch):
    monkeypatch.setattr("rcpd_streams.input.files.reader.PORTION_ROWS", 3)
    monkeypatch.setattr("rcpd_streams.input.files.formats.json_records._RECORDS_AT_ONCE", 3)
    assert hourly([json.dumps({"video_id": video, "timestamp": time}) for video, time in EVENTS])[0] == EXACT


def test_a_log_that_is_sorted_or_split_by_the_hour_is_shared_out(hourly):
    header = "video_id,timestamp"
    assert hourly(lines_of(sorted(EVENTS), header))[0] == SHARED
    assert hourly(lines_of(EVENTS[:20], header), lines_of(EVENTS[20:], header))[0] == SHARED


def test_times_that_name_their_offset_stay(hourly):
    cells = [("a", f"{START + timedelta(minutes=minute):%FT%TZ}", 1) for minute in (0, 180, 180, 300)]
    assert hourly(lines_of(cells))[0] == [1, 0, 0, 2, 0, 1]


def test_a_column_of_zones_has_the_repeated_hour_too_and_an_option_overrides_it(hourly):
    lines = lines_of([(*row, "Europe/Berlin") for row in COUNTS], f"{HEADER},timezone")
    assert hourly(lines, options=())[0] == EXACT
    assert hourly(lines, options=["--time-zone=UTC"])[0] == [2, 4, 6, 18, 12, 14, 16]


def test_each_row_has_the_zone_that_its_column_names(read):
    zones = {"13:00": "Europe/Berlin", "17:30": "+05:30", "04:00": "PST", "09:00": "UTC-3", "12:00": "Mars"}
    reading = read("video_id,date,time,tz\n" + "".join(f"a,02.03.2026,{at},{zone}\n" for at, zone in zones.items()))
    assert (rows(reading), bad_lines(reading)) == ([("a", NOON, 1)] * 4, [6])


@pytest.mark.parametrize(
    "content",
    [
        "video_id,Time (UTC+1)\na,2026-03-02 13:00",
        "video_id,timestamp_cet\na,2026-03-02 13:00",
        "video_id,timestamp\na,2026-03-02 14:00:00 CEST",
        "video_id,timestamp,zone\na,2026-03-02 21:00,Asia/Tokyo",
        "video_id,timestamp,zone\na,2026-03-02 12:00,example.com",
        "Time [Europe/Berlin],a\n2026-03-02 13:00,1",
        f"video_id,timestamp,timezone\na,{NOON},Asia/Tokyo",
        "video_id,timestamp,timezone\na,1772452800,Asia/Tokyo",
    ],
)
def test_a_header_may_name_the_zone_and_a_viewers_zone_moves_no_exact_time(read, content):
    assert rows(read(content)) == [("a", NOON, 1)]


def test_zones_that_are_all_unknown_bring_a_warning(read):
    assert "warning: 'tz' has no known zone" in read("video_id,time,tz\na,2026-03-02 12:00,60").notes[-1]


def test_a_message_has_the_hour_in_which_it_was_sent():
    hour_ms, earlier_ms = 3_600_000, int(START.timestamp() * 1000) + 3 * 3_600_000
    sent_ms = earlier_ms + hour_ms * np.array([0, 1, 100])
    assert (nearest_to(np.full(3, earlier_ms), sent_ms, BERLIN) - earlier_ms).tolist() == [0, hour_ms, 0]
