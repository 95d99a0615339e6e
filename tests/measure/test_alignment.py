import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from bcidata.measure.alignment import match, timing


def pairs(*arguments):
    found = match(*arguments)
    return sorted(zip(found.first.tolist(), found.second.tolist(), strict=True))


def irregular(count, seed=0):
    return np.random.default_rng(seed).uniform(0.5, 1.5, count).cumsum()


@given(
    seed=st.integers(0, 10_000),
    count=st.integers(20, 300),
    offset=st.floats(-500, 500) | st.floats(-0.05, 0.05),
    drift=st.floats(-2e-3, 2e-3),
    jitter=st.floats(0, 0.005),
    lost=st.integers(0, 3),
    extra=st.integers(0, 3),
)
def test_events_find_their_partners_whatever_the_clock_does(
    seed, count, offset, drift, jitter, lost, extra
):
    random = np.random.default_rng(seed)
    true = irregular(count, seed)
    order = random.permutation(count)
    ours, theirs = order[lost:], np.sort(order[: count - extra])
    times = true[ours] * (1 + drift) + offset + random.normal(0, jitter, len(ours))
    found = match(times, true[theirs])
    assert ours[found.first].tolist() == theirs[found.second].tolist()
    assert len(found.first) == count - lost - extra


@given(*[st.lists(st.floats(-1e6, 1e6) | st.sampled_from([0.0, 1.0]), max_size=12)] * 2)
def test_no_event_is_paired_twice(first, second):
    found = match(first, second)
    assert len(set(found.first)) == len(set(found.second)) == len(found.first)

    both = irregular(30).tolist()  # whatever else the lists hold, these have partners
    found = match(both + first, both + second)
    assert len(set(found.first)) == len(set(found.second)) == len(found.first) >= len(both)


@pytest.mark.parametrize("lost", [0, 17, 39])
@pytest.mark.parametrize("offset", [0, 0.02])
def test_a_periodic_event_that_is_lost_shifts_no_other(lost, offset):
    true = np.arange(40.0)
    assert [j for _, j in pairs(np.delete(true, lost) + offset, true)] == [
        j for j in range(40) if j != lost
    ]


@pytest.mark.parametrize("offset", [1.0, 2.3, -7.0])
def test_codes_tell_which_period_an_offset_spans(offset):
    codes = [str(code) for code in np.random.default_rng(1).integers(1, 4, 40)]
    true = np.arange(40.0)
    found = pairs(true[1:-1] + offset, true, (codes[1:-1], codes))
    assert found == [(k, k + 1) for k in range(38)]


def test_the_ends_tell_which_period_an_offset_spans():
    assert pairs(np.arange(40) + 2.3, np.arange(40)) == [(k, k) for k in range(40)]


def test_simultaneous_events_are_paired_by_code():
    found = pairs([1, 1, 1, 2, 3], [1.01, 1.01, 2.01, 3.01], (list("abcaa"), list("caaa")))
    assert found == [(0, 1), (2, 0), (3, 2), (4, 3)]


def test_events_that_coincide_are_paired_although_their_codes_differ():
    assert pairs([1, 2, 3, 4], [1, 2, 3, 4], (list("abab"), list("baba"))) == [
        (k, k) for k in range(4)
    ]


def test_one_event_is_no_ground_for_a_large_offset():
    assert pairs([5.0], [100.0]) == []
    assert pairs([5.0], [5.3]) == [(0, 0)]


def test_a_rate_of_512_hz_taken_for_500_is_followed():
    true = irregular(500)
    assert pairs(true * 512 / 500, true) == [(k, k) for k in range(500)]


def test_a_hundred_thousand_events_drift_past_many_neighbours():
    true = irregular(100_000)
    found = match(np.delete(true, 500) * 1.0002 + 3, true)
    assert np.array_equal(found.second, np.delete(np.arange(100_000), 500))


def test_offset_drift_and_jitter_are_those_put_in():
    true = np.arange(101.0)
    found = timing(
        true + 0.010 + 4e-5 * true + np.random.default_rng(0).normal(0, 0.001, 101), true
    )
    assert found.offset == pytest.approx(0.012, abs=3e-4)
    assert found.drift == pytest.approx(0.004, abs=7e-4)
    assert found.jitter == pytest.approx(0.001, rel=0.2)
    assert timing([1, 2.002, 2.997], [1, 2, 3]).worst == 2


@pytest.mark.parametrize(
    ("errors", "cause"),
    [
        (np.full(50, -0.003), "offset"),
        (np.linspace(0, 0.003, 50), "drift"),
        (np.linspace(0.003, 0, 50), "drift"),
        (np.linspace(0.020, 0.023, 50), "offset"),
        (np.random.default_rng(0).normal(0, 0.002, 50), "jitter"),
        (np.r_[np.full(49, 0.0009), 0.005], "jitter"),
    ],
)
def test_the_main_cause_is_named(errors, cause):
    true = irregular(50)
    assert timing(true + errors, true).cause(0.001) == cause
