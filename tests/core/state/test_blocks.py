"""The state as blocks."""

import pytest

from benchmarks.harness.traffic import FAR_FUTURE_MS, MINUTE_MS, START_MS, as_views, shifting_rows
from rcpd import Adaptive, Paper
from rcpd.state.blocks import BLOCK_BYTES, Blocks, DamagedStateError
from rcpd.state.part import IDS_PER_BLOCK
from rcpd.tracking.settings import Settings
from rcpd.tracking.tracker import Tracker
from rcpd.tracking.videos.history import RECENT_INTERVALS
from rcpd.tracking.views import MAX_ID_BYTES
from tests.support.state import load, save


def crowded(videos=3000, name="v{}"):
    tracker = Tracker(Settings(MINUTE_MS, Adaptive()))
    rows = [(name.format(video), START_MS + minute * MINUTE_MS, 9) for minute in range(4) for video in range(videos)]
    tracker.add(as_views(rows), FAR_FUTURE_MS)
    blocks, store = Blocks(tracker), {}
    save(blocks, store)
    return tracker, blocks, store


@pytest.mark.parametrize("preset", [Adaptive(), Paper()], ids=lambda preset: preset.name)
def test_a_save_and_a_load_at_any_point_change_nothing(preset):
    settings = Settings(MINUTE_MS, preset, forget_after_ms=15 * MINUTE_MS)
    rows = [
        (f"é{video}", time, views)
        for video, time, views in shifting_rows(24, 420)
        if not 200.3 < (time - START_MS) / MINUTE_MS < 210.6 and not (video < "video-13" and time // 3_000_000 % 2)
    ]
    unbroken = Tracker(settings)
    unbroken.add(as_views(rows), FAR_FUTURE_MS)
    store, found = {}, []
    save(Blocks(Tracker(settings)), store)
    for start in range(0, len(rows), 41):
        tracker, blocks = load(settings, store)
        tracker.add(as_views(rows[start : start + 41]), FAR_FUTURE_MS)
        found += tracker.take_changes()
        save(blocks, store)
    assert len(unbroken.series.forgotten.ring) > 0
    assert found == unbroken.take_changes() != []


def test_views_within_an_open_interval_rewrite_only_the_open_counts():
    tracker, blocks, store = crowded()
    assert save(blocks, store) == set()
    tracker.add(as_views([("v7", START_MS + 3 * MINUTE_MS + 1, 1)]), FAR_FUTURE_MS)
    (key,) = save(blocks, store) - {"sites/0"}  # which has the time of the last view
    assert key.startswith("open/")
    assert len(store[key]) <= 16 * 1024


def test_closing_an_interval_leaves_the_ids_and_the_older_counts_alone():
    tracker, blocks, store = crowded()
    tracker.add(as_views([(f"v{number}", START_MS + 4 * MINUTE_MS, 1) for number in range(9)]), FAR_FUTURE_MS)
    newest = f"recent-{(START_MS // MINUTE_MS + 2) % RECENT_INTERVALS}"
    written = {key.partition("/")[0] for key in save(blocks, store)}
    assert written == {"open", "detectors", "last-viewed", newest, "step-0", "missed-steps", "sites"}


def test_blocks_of_the_longest_ids_fit_in_a_kafka_message():
    _, _, store = crowded(600, name=f"{{:\x01>{MAX_ID_BYTES}}}")
    assert IDS_PER_BLOCK * MAX_ID_BYTES < len(store["ids/0"]) < max(map(len, store.values())) <= BLOCK_BYTES


@pytest.mark.parametrize("key", ["open/0", "detectors/1", "ids/2"])
@pytest.mark.parametrize(
    "harm",
    [lambda _: None, lambda block: block[:-1], lambda block: b"\xfe" + block[1:]],
    ids=["missing", "cut", "altered"],
)
def test_a_missing_or_altered_block_is_noticed(key, harm):
    tracker, _, store = crowded()
    store[key] = harm(store[key])
    with pytest.raises(DamagedStateError):
        load(tracker.settings, store)
