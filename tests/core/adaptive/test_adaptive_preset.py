import numpy as np
import pytest

from rcpd import Adaptive
from rcpd.presets import engine_for


def wild_counts(intervals, *shape):
    """Levels from none to absurd, each held for 15 intervals."""
    rng = np.random.default_rng(3)
    levels = rng.choice([0, 0, -5, 1e-30, 0.05, 3, 1e3, 1e9, 1e300], (intervals // 15, *shape))
    return np.repeat(levels, 15, axis=0) * rng.exponential(size=(intervals, *shape))


def test_a_row_is_small():
    assert engine_for(Adaptive(), 60).row_type.itemsize <= 428
    assert engine_for(Adaptive(dimensions=4), 60).row_type.itemsize <= 704


def test_knobs_can_change_without_losing_state():
    assert (
        engine_for(Adaptive(false_alarm_every=1e6, least_change=2), 60).identity == engine_for(Adaptive(), 60).identity
    )
    assert engine_for(Adaptive(dimensions=2), 60).identity != engine_for(Adaptive(), 60).identity


@pytest.mark.parametrize("name", ["dimensions", "false_alarm_every", "least_change"])
@pytest.mark.parametrize("value", [0, -1, float("nan"), float("inf"), "many", None])
def test_a_bad_value_names_its_field(name, value):
    with pytest.raises(ValueError, match=name):
        Adaptive(**{name: value})


@pytest.mark.parametrize("interval_seconds", [1, 60, 3600, 25_200, 43_200, 86_400, 172_800, 604_800])
def test_any_counts_give_finite_alarms_that_agree_with_their_direction(interval_seconds):
    engine = engine_for(Adaptive(dimensions=2), interval_seconds)
    rows, everyone = np.zeros(50, engine.row_type), np.ones(50, bool)
    counts = wild_counts(900, 50, 2)
    alarms = np.concatenate([engine.advance(rows, c, everyone, at) for at, c in enumerate(counts)])
    assert len(alarms) > 100
    assert np.isfinite(np.array(alarms.tolist())).all()
    assert (np.sign(alarms["mean_after"] - alarms["mean_before"]) == alarms["direction"]).all()
    assert (alarms["duration"] >= 1).all()
    assert all(np.isfinite(rows["tracks"][name]).all() for name in ("level", "told", "jitter", "wander", "inner"))


def test_rows_end_bit_for_bit_the_same_however_they_are_batched():
    engine = engine_for(Adaptive(), 3600)
    together, apart = np.zeros((2, 9), engine.row_type)
    for interval, counts in enumerate(wild_counts(300, 9, 1)):
        whole = engine.advance(together, counts, np.ones(9, bool), interval)
        parts = [engine.advance(apart, counts, np.arange(9) // 3 == part, interval) for part in range(3)]
        assert whole.tobytes() == np.concatenate(parts).tobytes()
    assert together.tobytes() == apart.tobytes()
