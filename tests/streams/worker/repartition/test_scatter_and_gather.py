"""Both halves together, in any interleaving and with crashes. A list stands for each partition of the inner topic."""

import random

import numpy as np
import pytest

from benchmarks.harness.traffic import FAR_FUTURE_MS, MINUTE_MS, START_MS, as_views, shifting_rows
from rcpd import Adaptive
from rcpd.tracking.report import report_on
from rcpd.tracking.settings import Settings
from rcpd.tracking.timing.state import NEVER
from rcpd.tracking.totals.tracker import new_tracker
from rcpd_streams.worker.repartition import scatter as scatter_module
from rcpd_streams.worker.repartition.gather import Gather
from rcpd_streams.worker.repartition.parcels import pack, unpack
from rcpd_streams.worker.repartition.scatter import Scatter
from rcpd_streams.worker.routes import Routes
from tests.support.requests import requests

SETTINGS = Settings(MINUTE_MS, Adaptive())
FIRST = START_MS // MINUTE_MS
IDLE_AFTER_MS = 10_000


def count_lot(tracker, views, closed_before):
    assert tracker.add_ordered(views, tracker.gate.closed_before) == []
    tracker.close_before(closed_before)


def running_totals(rows):
    totals = {}
    for video, time_ms, views in rows:
        totals[video] = totals.get(video, 0) + views
        yield video, time_ms, totals[video]


@pytest.mark.parametrize("totals", [False, True], ids=["counts", "totals"])
@pytest.mark.parametrize("seed", range(3))
def test_any_lag_between_sources_gives_the_results_of_ordered_input(seed, totals):
    settings, chance = Settings(MINUTE_MS, Adaptive(), running_totals=totals), random.Random(seed)
    rows = shifting_rows(20, 200, seed, every=50)
    rows = list(running_totals(rows)) if totals else [(*row[:2], half) for row in rows for half in (row[2], 7)]
    tick = ("clock", START_MS + 200 * MINUTE_MS + 5000, 0)
    unread = [[*rows[source::3], tick] for source in range(3)]
    scatters = [Scatter(settings, source, Routes(3, 3, keyed=False), IDLE_AFTER_MS) for source in range(3)]
    gathers, trackers = [Gather(settings, range(3)) for _ in range(3)], [new_tracker(settings) for _ in range(3)]
    topic = [[], [], []]
    while any(unread) or any(gather.next_offset < len(log) for gather, log in zip(gathers, topic, strict=True)):
        source, size = chance.choices(range(3), [8, 3, 1])[0], chance.randint(1, 90)
        if batch := unread[source][:size]:
            del unread[source][:size]
            assert scatters[source].add(as_views(batch), FAR_FUTURE_MS) == []
            scatters[source].idle(FAR_FUTURE_MS, NEVER)
            for partition, parcel in scatters[source].take_parcels():
                topic[partition].append(pack(parcel))
        number = chance.randrange(3)
        if any(unread) and chance.random() < 0.2:
            gathers[number] = Gather(settings, range(3), gathers[number].save())
        gather = gathers[number]
        for value in topic[number][gather.next_offset :][: chance.randint(1, 9)]:
            gather.receive(gather.next_offset, unpack(value, 1))
            gather.next_offset += 1
        for views, closed_before in gather.release():
            count_lot(trackers[number], views, closed_before)
    ordered = new_tracker(settings)
    ordered.add(as_views([*rows, tick]), FAR_FUTURE_MS)
    ordered.idle(FAR_FUTURE_MS)
    found = [change for tracker in trackers for change in tracker.take_changes()]
    assert sorted(found, key=repr) == sorted(ordered.changes, key=repr) != []
    for video in {video for video, *_ in rows}:
        assert list(filter(None, (report_on(tracker, video) for tracker in trackers))) == [report_on(ordered, video)]


def exchanged(settings, views, seed):
    """The demand of one home, when three sources' parcels come in any sizes and order, and it often starts anew."""
    chance, topic, news = random.Random(seed), [], []
    unread = [list(range(source, len(views.times_ms), 3)) for source in range(3)]
    scatters = [Scatter(settings, source, Routes(3, 1, keyed=False), IDLE_AFTER_MS) for source in range(3)]
    gather, tracker = Gather(settings, range(3)), new_tracker(settings)
    while any(unread) or gather.next_offset < len(topic):
        source, size = chance.choices(range(3), [3, 2, 1])[0], chance.choice([5, 40, 400])
        if rows := unread[source][:size]:
            del unread[source][:size]
            scatters[source].add(views.take(np.array(rows)), FAR_FUTURE_MS)
            topic += [pack(parcel) for partition, parcel in scatters[source].take_parcels() if partition == 0]
        if any(unread) and chance.random() < 0.1:
            gather = Gather(settings, range(3), gather.save())
        for value in topic[gather.next_offset :][: chance.randint(1, 30)]:
            gather.receive(gather.next_offset, unpack(value, 1))
            gather.next_offset += 1
        for lot in gather.release():
            count_lot(tracker, *lot)
        news += tracker.demand.take_news()
    return sorted(news, key=lambda each: (each.video_id, each.site))


def test_early_rises_with_sites_and_bytes_do_not_hang_on_the_order_of_the_parcels():
    settings = Settings(MINUTE_MS, Adaptive(), grace_ms=7000, demand_floor=3, by_site=True, with_bytes=True)
    views = requests([(0, np.ones((3, 2))), (235, [[12, 1], [1, 1], [1, 1]]), (298, [[12, 1], [9, 9], [1, 1]])], 420)
    views = views.take(np.argsort(views.times_ms + np.random.default_rng(0).uniform(0, 3000, len(views.times_ms))))
    first, *others = (exchanged(settings, views, seed) for seed in range(4))
    assert others == [first] * 3
    raised = next(each for each in first if (each.video_id, each.site) == ("v0", "s0") and each.views > 300)
    assert 235_000 < raised.at_ms - START_MS < 248_000
    assert raised.bytes == 1e6 * raised.views


def test_a_silent_source_holds_the_others_back_only_for_a_while():
    scatter = Scatter(SETTINGS, 0, Routes(2, 2, keyed=False), IDLE_AFTER_MS)
    scatter.add(as_views([(video, START_MS + 6000, 1) for video in "ab"]), FAR_FUTURE_MS)
    for now_ms in (0, 3_600_000, *range(3_601_000, 3_608_000, 1000)):  # an hour out of touch proves no silence
        scatter.idle(FAR_FUTURE_MS + now_ms, furthest=FIRST + 50)
    assert scatter.gate.closed_before == FIRST
    scatter.idle(FAR_FUTURE_MS + 3_608_000, furthest=FIRST + 50)
    assert [parcel.closed_before for _, parcel in scatter.take_parcels()] == [FIRST + 50] * 2
    assert [each.reason for each in scatter.add(as_views([("a", START_MS + 7000, 1)]), FAR_FUTURE_MS)] == ["late"]


def test_when_all_of_a_live_stream_falls_silent_the_wall_clock_closes_its_last_interval():
    scatter = Scatter(SETTINGS, 0, Routes(2, 2, keyed=False), IDLE_AFTER_MS)
    scatter.add(as_views([(video, START_MS + 6000, 1) for video in "ab"]), START_MS + 6000)
    for now_ms in range(START_MS + 6000, START_MS + 66_000, 500):
        scatter.idle(now_ms, furthest=FIRST)
    assert scatter.gate.closed_before == FIRST + 1


def test_a_source_far_ahead_pauses_until_the_slowest_catches_up(monkeypatch):
    monkeypatch.setattr(scatter_module, "_MOST_ROWS_AHEAD", 100)
    scatter = Scatter(SETTINGS, 0, Routes(2, 2, keyed=False), IDLE_AFTER_MS)
    scatter.add(as_views(shifting_rows(10, 20)), FAR_FUTURE_MS)
    list(scatter.take_parcels())
    assert [scatter.is_far_ahead(turn_ms) for turn_ms in (START_MS, scatter.turn_ms)] == [True, False]


def test_parcels_fit_in_a_message_and_only_the_last_one_closes_intervals():
    scatter = Scatter(SETTINGS, 0, Routes(1, 1, keyed=False), IDLE_AFTER_MS)
    scatter.add(as_views([(f"{number:é>500}", START_MS + 6000, 1) for number in range(900)]), FAR_FUTURE_MS)
    parcels = [parcel for _, parcel in scatter.take_parcels()]
    assert max(len(pack(parcel)) for parcel in parcels) < 300_000
    assert [parcel.closed_before == FIRST for parcel in parcels] == [False, False, False, True]
    assert sum(parcel.views.counts.sum() for parcel in parcels) == 900


@pytest.mark.parametrize(("pace", "holds"), [(1, False), (100, True)], ids=["stuck", "replaying"])
def test_a_source_far_behind_holds_the_others_back_only_if_it_is_catching_up(pace, holds):
    scatter = Scatter(SETTINGS, 0, Routes(2, 2, keyed=False), IDLE_AFTER_MS)
    for second in range(30):
        scatter.add(as_views([(video, 1000 * pace * second, 1) for video in "ab"]), START_MS + 1000 * second)
        scatter.idle(START_MS + 1000 * second, furthest=FIRST)
    assert (scatter.gate.closed_before < FIRST) == holds


def test_word_of_late_views_reaches_every_partition():
    scatter = Scatter(Settings(MINUTE_MS, Adaptive(), grace_ms=0), 0, Routes(2, 2, keyed=False), IDLE_AFTER_MS)
    rows = [(video, START_MS + minute * MINUTE_MS, 1) for minute in (0, 1, 0, 2) for video in "abc"]
    assert len(scatter.add(as_views(rows), FAR_FUTURE_MS)) == 3
    doubts = [unpack(pack(parcel), 1).doubts for _, parcel in scatter.take_parcels()]
    assert [(doubt.first, doubt.end) for (_, doubt) in doubts] == [(FIRST, FIRST + 2)] * 2
