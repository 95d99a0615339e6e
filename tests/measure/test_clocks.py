import numpy as np
import pytest

from bcidata.measure.clock_search import contradictions
from bcidata.measure.clocks import Bounds, Doubt, match_clocks

BOUNDS = Bounds(0.001, 0.05, 0.012, 0.005, 0.5, 0.001, 3, 0.1)


def irregular(count=60, seed=0):
    return 2 + np.cumsum(np.random.default_rng(seed).uniform(0.6, 1.4, count))


def drawn(count, seed=0):
    return [str(code) for code in np.random.default_rng(seed).integers(1, 4, count)]


def matched(times, triggers, codes=None, trigger_codes=None, pauses=()):
    codes, trigger_codes = codes or [""] * len(times), trigger_codes or ["1"] * len(triggers)
    return match_clocks(times, codes, codes, triggers, trigger_codes, BOUNDS, pauses)


@pytest.mark.parametrize("seed", range(6))
def test_offset_and_drift_with_missing_and_extra_events_on_both_sides(seed):
    rng, true = np.random.default_rng(seed), irregular(120, seed)
    offset, drift = rng.uniform(-5000, 5000), rng.uniform(-1e-3, 1e-3)
    logged = rng.permutation([*true[rng.random(120) > 0.15], *rng.uniform(0, 120, 15)])
    triggers = np.array([*true[rng.random(120) > 0.15], *rng.uniform(0, 120, 15)]).round(3)
    found = matched((logged - offset) / (1 + drift), triggers)
    assert not found.doubt
    assert not found.jumps
    assert found.times == pytest.approx(logged, abs=0.001)
    assert found.drift == pytest.approx(drift, abs=1e-5)


def test_even_spacing_needs_codes_whatever_they_are_called():
    triggers, codes = 1.0 + np.arange(80), drawn(80)
    assert matched(triggers + 7.3, triggers).doubt is Doubt.AMBIGUOUS
    for logged in (codes, [f"kind {code}" for code in codes]):
        found = matched(triggers[20:65] + 7.3, triggers, logged[20:65], codes)
        assert not found.doubt
        assert found.offset == pytest.approx(-7.3)


@pytest.mark.parametrize("seed", range(1, 5))
def test_another_recordings_log_is_refused(seed):
    assert matched(irregular(seed=seed), irregular()).doubt is Doubt.CHANCE


def test_the_same_times_with_other_codes_are_refused():
    times = irregular()
    assert matched(times + 3, times, drawn(60, 1), drawn(60, 2)).doubt is Doubt.CODES


def test_scatter_is_reported_and_refused_when_large():
    times, signs = irregular(), np.tile([1, -1, -1, 1], 15)
    assert matched(times + 0.004 * signs, times).residual == pytest.approx(0.004, rel=0.05)
    assert matched(times + 0.02 * signs, times).doubt


def test_pauses_that_the_recording_did_not_count():
    true = irregular(90)
    logged = true + np.repeat([100, 131.7, 140.2], 30)
    found = matched(np.append(logged, logged[29] + 10), true)
    assert (found.doubt, found.jumps) == (None, 2)
    assert found.times[:-1] == pytest.approx(true)
    assert np.isnan(found.times[-1])


def test_a_gap_whose_length_is_a_little_wrong():
    true = irregular()
    found = matched(true + np.repeat([5, 5.02], 30), true, pauses=[true[30] - 0.1])
    assert not found.doubt
    assert found.times == pytest.approx(true, abs=1e-4)


def test_events_after_a_pause_get_no_time_where_they_cannot_be_matched():
    true = np.append(irregular(), 70.0 + np.arange(10))
    found = matched(true + np.repeat([5, 8.5], [60, 10]), true)
    assert found.times[:60] == pytest.approx(true[:60])
    assert np.isnan(found.times[60:]).all()


def test_contradictions_allow_one_side_to_be_finer():
    coarse = np.array([0, 0, 0, 1, 1, 1])
    assert contradictions(coarse, np.array([0, 1, 1, 2, 2, 3])) == 0
    assert contradictions(coarse, np.array([0, 0, 1, 1, 1, 1])) == 1
