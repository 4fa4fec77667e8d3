"""The videos' rows are stored in rotation, and come back to the last bit."""

from dataclasses import replace

import numpy as np
import orjson
import pytest

from benchmarks.harness.traffic import MINUTE_MS, START_MS
from rcpd import Adaptive, Paper
from rcpd.state.blocks import Blocks, DamagedStateError
from rcpd.state.rotation import ROTATION
from rcpd.tracking.settings import Settings
from rcpd.tracking.timing.state import LATE, Doubt
from rcpd.tracking.tracker import Tracker
from rcpd.tracking.videos.closing import unpack
from rcpd.tracking.views import NO_READING, CodedIds, Views
from tests.support.state import load, save

FIRST = START_MS // MINUTE_MS
SETTINGS = Settings(MINUTE_MS, Adaptive(), forget_after_ms=12 * MINUTE_MS, demand_floor=3)
NAMES = [f"v{number}" for number in range(100_000)]


def close(tracker, interval, counts):
    """`counts` is (videos, dimensions)."""
    viewed = np.flatnonzero(counts.any(axis=1))
    times_ms = np.full(len(viewed), (FIRST + interval) * MINUTE_MS)
    assert tracker.add_ordered(Views(CodedIds(NAMES, viewed), times_ms, counts[viewed]), FIRST + interval + 1) == []


def lively(tracker, interval, rng, videos):
    """Videos keep coming, fall silent, are forgotten and come back. Some counts are unknown, and some are short."""
    number = np.arange(min(videos, (interval + 1) * videos // 40))[:, None]
    awake = (interval + number) // 17 % 3 > 0
    rates = 10.0 ** (number % 7 - 1) * (1 + 4 * ((interval + number // 3) // 30 % 2)) * awake
    counts = rng.poisson(rates, (len(number), tracker.settings.preset.dimensions)) + 0.25 * (interval % 9 == 0) * awake
    if interval % 23 == 22:
        tracker.doubts.add([Doubt(FIRST + interval, FIRST + interval + 1, FIRST + interval, LATE)])
        counts *= number % 2
    counts[rng.random(len(counts)) < 0.01, 0] = NO_READING
    close(tracker, interval, counts)


def contents(tracker):
    state = tracker.save()
    return {name: value.tobytes() for name, value in state.items() if isinstance(value, np.ndarray)}, state["ids"][0]


@pytest.mark.parametrize(
    ("preset", "other", "videos"),
    [
        (Adaptive(), Adaptive(least_change=2), 4000),
        (Adaptive(dimensions=2), Adaptive(dimensions=2, false_alarm_every=100), 2500),
        (Paper(training_length=20, history=60), Paper(training_length=25, history=60, macd_lags=(3, 9, 20)), 2000),
    ],
    ids=["adaptive", "two dimensions", "paper"],
)
def test_every_checkpoint_gives_back_the_very_state_whatever_the_settings_of_the_next_worker(preset, other, videos):
    rng = np.random.default_rng(1)
    first = replace(SETTINGS, preset=preset, metrics=("shares",) * (preset.dimensions - 1))
    second = replace(first, preset=other, forget_after_ms=10 * MINUTE_MS, demand_floor=50)
    tracker, store, interval, most_missed = Tracker(first), {}, 0, 0
    blocks = Blocks(tracker)
    # In a backlog, one checkpoint covers many intervals.
    for number, intervals in enumerate([1] * 30 + [3, 0, ROTATION + 5, 2, ROTATION - 1] + [1] * 25):
        for _ in range(intervals):
            lively(tracker, interval, rng, videos)
            interval += 1
        save(blocks, store)
        most_missed = max(most_missed, *store.get("missed-steps/0", [0]))
        successor = load(second if number // 7 % 2 else first, store)
        assert contents(successor[0]) == contents(tracker)
        assert successor[0].changes == list(successor[0].demand.take_news()) == []
        if number % 3 == 0:
            tracker, blocks = successor
    assert most_missed == ROTATION - 1
    assert len(tracker.series.forgotten.ring)
    assert len(tracker.change_log.entries)


def test_an_interval_in_which_one_video_in_twenty_is_viewed_costs_under_30_bytes_a_video_before_compression():
    rng, tracker, store, written = np.random.default_rng(1), Tracker(replace(SETTINGS, forget_after_ms=None)), {}, []
    blocks = Blocks(tracker)
    for interval in range(2 + ROTATION):
        close(tracker, interval, (rng.random((len(NAMES), 1)) < (0.05 if interval else 1)) * 1.0)
        written.append(sum(len(store[key]) for key in save(blocks, store)))
    assert np.mean(written[2:]) / len(NAMES) < 30


@pytest.fixture
def stored():
    tracker, store = Tracker(SETTINGS), {}
    blocks = Blocks(tracker)
    for interval in range(5):
        close(tracker, interval, np.full((3000, 1), 50.0 + interval))
        save(blocks, store)
    return store


def test_steps_that_come_out_otherwise_are_noticed(stored, monkeypatch):
    load(SETTINGS, stored)
    monkeypatch.setattr("rcpd.tracking.forecasts.Forecasts.take_step", lambda *_: np.zeros(0, np.int64))
    assert not Blocks(Tracker(SETTINGS)).restore(orjson.loads(stored["summary"]), stored.get)


@pytest.mark.parametrize("was_told", [True, False])
def test_steps_that_other_code_took_first_end_in_line_with_what_consumers_were_told(was_told, monkeypatch):
    keen, deaf = SETTINGS, replace(SETTINGS, preset=Adaptive(least_change=100), demand_floor=1000)
    tracker, store = Tracker(keen if was_told else deaf), {}
    blocks = Blocks(tracker)
    for interval in range(2 * ROTATION - 1):
        close(tracker, interval, np.array([[100.0], [100 if interval < 35 else 250]]))
        save(blocks, store)
    assert len(tracker.changes) == was_told
    heard = {each.video_id: bool(each.plans) for each in tracker.demand.take_news()}

    other_code = deaf if was_told else keen
    monkeypatch.setattr("rcpd.tracking.steps.unpack", lambda *given: (unpack(*given)[0], other_code))
    blocks = Blocks(successor := Tracker(keen))
    assert not blocks.restore(orjson.loads(store["summary"]), store.get)
    monkeypatch.undo()
    heard |= {each.video_id: bool(each.plans) for each in successor.demand.take_news()}
    assert [heard.get(video, False) for video in NAMES[:2]] == [not was_told] * 2  # as the present code has it
    save(blocks, store)
    successor = load(keen, store)[0]
    for interval in range(2 * ROTATION - 1, 100):
        close(successor, interval, np.array([[100.0], [250]]))
    (told,) = tracker.changes + successor.changes
    assert (told.point.direction, told.point.mean_after) == ("up", pytest.approx(250, rel=0.1))


def test_a_lost_step_is_noticed(stored):
    stored["step-3/0"] = stored["step-2/0"]
    with pytest.raises(DamagedStateError):
        load(SETTINGS, stored)
