"""The limits are written out here, as ZGCSC gives them, so that a change to the data shows."""

import math

import numpy as np
import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st
from hypothesis.stateful import RuleBasedStateMachine, initialize, invariant, precondition, rule
from hypothesis.stateful import run_state_machine_as_test as run_machine

from bcidata.model.regulation.regulator import Regulator
from bcidata.model.regulation.safety import StartRefused, clamp
from bcidata.model.regulation.waveforms import Waveform, sample
from tests.model.regulation.audit import GOAL, audit, vector

NAN, INF = math.nan, math.inf
MODES = ["dc", "sine", "cosine", "triangle", "pulse"]
ANY_SUM = st.lists(
    st.builds(
        Waveform,
        st.sampled_from([*MODES, "noise"]),
        st.floats(-3000, 3000) | st.floats(),
        st.sampled_from([10.0, 10.04]) | st.floats(0, 150) | st.floats(),
    ),
    max_size=6,
)
SAFE_SUM = st.lists(
    st.builds(
        Waveform,
        st.sampled_from(MODES[1:]),
        st.integers(1, 500) | st.integers(-500, -1),
        st.integers(1, 1000).map(lambda tenths: tenths / 10),
    ),
    max_size=4,
)


def assert_within_limits(terms):
    assert len(terms) <= 4
    for term in terms:
        assert term.amp in range(-2000, 2001)
        assert term.frq == 0 if term.mode == "dc" else 0.1 <= term.frq <= 100
        assert term.frq == round(term.frq, 1)


@given(ANY_SUM)
@example([Waveform("dc", 1e308), Waveform("dc", 1e308), Waveform("pulse", -1e308, 1)])
@example([Waveform("dc", 666.6)] * 3)  # within the limit until it is rounded
@example([Waveform("dc", 2400), Waveform("dc", -2300)])
@example([Waveform("dc", 1)] * 5)
def test_whatever_is_asked_for_the_sum_stays_within_the_limits(requested):
    terms = clamp(requested).terms
    assert_within_limits(terms)
    assert np.abs(sample(terms, np.linspace(0, 10, 4001))).max() <= 2000 + 1e-9


@given(SAFE_SUM)
def test_a_safe_sum_is_unchanged_and_raises_no_alarm(requested):
    clamped = clamp(requested)
    assert (list(clamped.terms), clamped.alarms) == (requested, ())


@pytest.mark.parametrize(
    ("requested", "expected", "alarm"),
    [
        ([("dc", 2000)], [("dc", 2000)], None),
        ([("sine", 99.6, 10.26)], [("sine", 100, 10.3)], None),
        ([("dc", 5, NAN)], [("dc", 5)], None),
        ([("dc", 2001)], [("dc", 2000)], "amplitude was cut"),
        ([("dc", -9000)], [("dc", -2000)], "amplitude was cut"),
        ([("dc", 1000), ("sine", 1500, 6)], [("dc", 800), ("sine", 1200, 6)], "amplitude was cut"),
        ([("dc", 4000), ("dc", -3000)], [("dc", 2000), ("dc", -1500)], "amplitude was cut"),
        ([("sine", 5, 100.1)], [("sine", 5, 100)], "frequency was brought"),
        ([("sine", 5, 0.09)], [("sine", 5, 0.1)], "frequency was brought"),
        ([("dc", 5)] * 5, [("dc", 5)] * 4, "first 4"),
        *(([("dc", amp), ("dc", 5)], [("dc", 5)], "left out") for amp in (NAN, INF, -INF)),
        *(([("sine", 5, frq)], [], "left out") for frq in (NAN, INF, -1)),
        ([("noise", 5, 10)], [], "left out"),
    ],
)
def test_clamp_and_alarm(requested, expected, alarm):
    clamped = clamp([Waveform(*each) for each in requested])
    assert clamped.terms == tuple(Waveform(*each) for each in expected)
    assert [alarm in each for each in clamped.alarms] == ([True] if alarm else [])


class Session(RuleBasedStateMachine):
    """Any order of calls, beside a plain account of when there may be an output."""

    def __init__(self, folder):
        super().__init__()
        self.folder, self.now = folder, 0.0
        self.running = self.degraded = self.blind = False
        self.faults, self.stopped_at = set(), -INF

    @initialize(terms=ANY_SUM, clock=st.sampled_from([0.0, 1.8e9]), started=st.booleans())
    def create(self, terms, clock, started):
        self.now, self.regulator = clock, Regulator(GOAL, [[Waveform("sine", 2000, 7)], terms])
        self.read(0, 5)
        if started:
            self.start(0)
            self.drift()

    @rule(seconds=st.sampled_from([0.004, 0.3, 2, 70]))
    def wait(self, seconds):
        self.now += seconds

    @rule(similarity=st.floats(-1, 1) | st.just(NAN))
    def update(self, similarity):
        self.blind = math.isnan(similarity)
        self.regulator.update(self.now, vector(similarity))

    @rule()
    def drift(self):
        for similarity in (0.4, 0.3, 0.2):
            self.update(similarity)
        allowed = self.running and not self.degraded
        assert self.regulator.samples(self.now, 50)[0].any() == allowed

    @rule(first=ANY_SUM, second=ANY_SUM)
    def request(self, first, second):
        self.regulator.request(self.now, [first, second])

    @rule(channel=st.integers(0, 1), kilohms=st.sampled_from([5, 49.9, 50, INF, NAN, -1]))
    def read(self, channel, kilohms):
        impedances = [kilohms if each == channel else 5 for each in range(2)]
        self.regulator.advance(self.now)
        self.regulator.read(self.now, self.regulator.samples(self.now, 1)[:, 0], impedances)
        self.faults = set()
        if kilohms not in (5, 49.9):
            self.faults.add("impedance")
            self.latch()

    # A current above 2500 µA, or any after a stop, is the device's error whatever the answer.
    @precondition(lambda self: self.running)
    @rule(current=st.sampled_from([2500, -2500, NAN, INF]))
    def surge(self, current):
        self.regulator.read(self.now, [0, current], [None, None])
        self.faults.add("current")
        self.latch()

    @rule()
    def emergency_stop(self):
        self.regulator.emergency_stop(self.now)
        self.latch()

    @rule()
    def stop(self):
        self.regulator.stop(self.now)
        if self.running:
            self.latch()

    @rule(seconds=st.sampled_from([0, 0.49, 0.51]))
    def start(self, seconds):
        self.now += seconds
        if abs(self.now - self.stopped_at - 0.5) < 0.001:  # each call takes a microsecond
            self.now += 0.002
        if self.faults or self.now - self.stopped_at < 0.5:
            with pytest.raises(StartRefused):
                self.regulator.start(self.now)
        else:
            self.regulator.start(self.now)
            self.running = True

    @rule()
    def recover(self):
        self.read(0, 5)
        self.start(0.51)
        self.drift()

    @rule(degraded=st.booleans())
    def degrade(self, degraded):
        self.degraded = degraded
        self.regulator.set_degraded(self.now, degraded)

    def latch(self):
        self.running, self.stopped_at = False, self.now

    @invariant()
    def the_output_is_safe(self):
        samples, channels = self.regulator.samples(self.now, 250), self.regulator.output.channels
        assert np.abs(samples).max() <= 2000
        for terms in channels:
            assert_within_limits(terms)
        if not self.running or self.degraded or self.blind:
            assert not samples.any()
            assert not any(channels)

    def teardown(self):
        if hasattr(self, "regulator"):
            findings = audit(self.regulator.take_log(), self.folder).findings
            # These two tell of the readings: the injected 2500 µA, and no current above 20 µA.
            others = {"stimulation.current-beyond-range", "stimulation.not-shown"}
            assert [each for each in findings if each.rule not in others] == []


def test_in_any_order_the_output_is_safe_and_the_log_has_no_error(tmp_path):
    run_machine(
        lambda: Session(tmp_path), settings=settings(max_examples=40, stateful_step_count=25)
    )
