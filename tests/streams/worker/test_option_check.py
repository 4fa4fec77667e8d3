"""Warnings of options that give no results."""

import pytest

from benchmarks.harness.traffic import MINUTE_MS, as_views
from rcpd import Adaptive
from rcpd.tracking.settings import Settings
from rcpd.tracking.views import join_views
from rcpd_streams.worker.reporting.option_check import OptionCheck


def test_a_filter_that_leaves_everything_out_is_warned_of_once(caplog):
    check, nothing = OptionCheck(0, Settings(MINUTE_MS, Adaptive())), join_views([], 1)
    for views in (nothing, as_views([("a", 0, 1)]), nothing):
        check.check(views, filtered=9000)
    assert caplog.messages == []
    for _ in range(3):
        check.check(nothing, filtered=9000)
    assert caplog.messages == ["partition 0: 18000 messages in a row were left out: check --where and --id-pattern"]


@pytest.mark.parametrize(("minutes", "warnings"), [([0, 1, 90, 200, 201, 300], 0), (range(0, 14_400, 1440), 1)])
def test_polls_far_rarer_than_the_interval_are_warned_of(caplog, minutes, warnings):
    check = OptionCheck(0, Settings(MINUTE_MS, Adaptive(), running_totals=True))
    for minute in minutes:
        check.check(as_views([(video, minute * MINUTE_MS, 1) for video in "ab"]), filtered=0)
    assert caplog.text.count("set --interval") == warnings
