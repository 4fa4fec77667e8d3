"""Warnings of options that give no results, or wrong ones."""

import re

import orjson
import pytest

from benchmarks.harness.traffic import MINUTE_MS, START_MS
from rcpd import Adaptive
from rcpd.tracking.settings import Settings
from rcpd_streams.input.dialect import Condition, Dialect
from rcpd_streams.input.messages.choice import Choice
from rcpd_streams.input.messages.record import Records
from rcpd_streams.input.messages.views import ViewDecoder
from rcpd_streams.worker.reporting.option_check import OptionCheck
from tests.support.messages import Record


def warnings_after(*batches, choice=None, **options):
    dialect = Dialect(**options)
    decoder = ViewDecoder(dialect, choice=choice)
    check = OptionCheck(0, Settings(MINUTE_MS, Adaptive(), running_totals=dialect.running_totals), dialect, decoder)
    for batch in batches:
        decoded = decoder.decode(Records.of([Record(orjson.dumps(message)) for message in batch]))
        check.check(decoded, len(batch) - len(decoded.places))
    return " ".join(check.warnings.current())


def counts(minutes):
    return [[{"video_id": v, "timestamp": START_MS + at * MINUTE_MS, "views": 9} for v in "ab"] for at in minutes]


def test_a_filter_that_leaves_everything_out_is_warned_of_once_and_until_a_view_passes(caplog):
    only_plays, others = {"conditions": (Condition.parse("event=play"),)}, [{"event": "pause"}] * 6000
    assert warnings_after(others, [{"event": "play"}], others, **only_plays) == ""
    assert "12000 messages in a row were left out" in warnings_after(others, others, others, **only_plays)
    assert len(caplog.messages) == 1
    assert warnings_after(others, others, [{"event": "play"}], **only_plays) == ""


@pytest.mark.parametrize(
    ("minutes", "totals", "warns"),
    [
        (range(0, 50, 5), False, True),
        (range(10), False, False),
        ([0, 7, 30, 33, 90], False, False),
        (range(0, 14_400, 1440), True, True),
        (range(0, 50, 5), True, False),
    ],
)
def test_counts_far_rarer_than_the_interval_are_warned_of(minutes, totals, warns):
    assert ("set --interval" in warnings_after(*counts(minutes), running_totals=totals)) == warns


@pytest.mark.parametrize(("videos", "warns"), [(1000, True), (500, False)])
def test_ids_that_never_repeat_are_warned_of(videos, warns):
    events = [{"video_id": number % videos, "timestamp": START_MS + 1000 * number} for number in range(1000)]
    assert ("IDs of events or users" in warnings_after(events)) == warns


def test_fields_that_an_app_did_not_begin_with_are_named():
    envelope = {"payload": {"after": {"video_id": "a", "ts": START_MS}}}
    warning = warnings_after([envelope], choice=Choice.of_format_1())
    assert "--id-field 'payload.after.video_id' --time-field 'payload.after.ts'" in warning
    assert "IDs come from 'video_id' or else the key" in warning
    assert "--count-field 'hits'" in warnings_after([{"hits": 7}] * 100)
    assert warnings_after([envelope] * 200) == ""


@pytest.mark.parametrize(
    ("options", "named"),
    [
        ({"site_field": "pop"}, "'pop' (--site-field)"),
        ({"bytes_field": "pop"}, "'pop' (--bytes-field)"),
        ({"conditions": (Condition.parse("pop=1"),)}, "'pop' (--where)"),
        ({"view_conditions": (Condition.parse("pop!=1"),)}, "'pop' (--view-where)"),
    ],
)
def test_a_field_that_no_message_has_is_named_until_one_has_it(options, named):
    lacking = [{"video_id": "a", "colo": 1}] * 10
    warning = warnings_after(lacking, **options)
    assert (named in warning, "video_id, colo" in warning) == (True, True)
    assert warnings_after(lacking * 20, [{"video_id": "a", "pop": 1}], **options) == ""


def test_an_app_that_keeps_a_patterns_last_group_is_told():
    lines, pattern = [{"url": "/v/a.mpd"}], re.compile(r"/v/(\w+)\.(m3u8|mpd)")
    assert "(?:...)" in warnings_after(lines, choice=Choice("url", views_seen=100), id_pattern=pattern)
    assert warnings_after(lines, id_pattern=pattern) == ""
