"""The quantities that the amplifier tests measure, and their readings."""

from dataclasses import dataclass, field

import numpy as np

from bcidata.evaluation.amplifier.excerpt import Excerpt
from bcidata.evaluation.amplifier.plan import Device
from bcidata.evaluation.assessment import Assessment
from bcidata.measure.amplifier.bounds import Bounded, Mask
from bcidata.messages import Text, say
from bcidata.report.sections import Plot

WHOLE = ""  # replaces the channel name in a reading of the whole device
_LENGTH_SLACK = 0.995  # recorders stop a moment early


@dataclass(frozen=True, slots=True)
class Reading:
    """One quantity of one channel. `why` explains bounds that straddle a limit."""

    value: float
    low: float
    high: float
    why: Text
    file: str
    channel: str | None  # for a reading of the whole device, the worst channel
    excerpt: Excerpt | None = None  # the samples, where they come from one test


@dataclass(eq=False)
class AmplifierRun:
    """One amplifier evaluation: the device, its assessment and the readings so far."""

    device: Device
    assessment: Assessment
    channels: tuple[str, ...]
    readings: dict[str, dict[str, list[Reading]]] = field(default_factory=dict)  # quantity, channel
    silent: set[str] = field(default_factory=set)  # channels already reported to carry no sine
    unmeasured: dict[str, Text] = field(default_factory=dict)  # why a test gave nothing
    plots: list[Plot] = field(default_factory=list)

    def limit(self, name: str) -> float:
        return self.assessment.limit(name)

    def band(self, name: str) -> tuple[float, float]:
        low, high = self.assessment.terms.tables[f"{name}-band-hz"][self.device.kind]
        return low, high

    def hours(self, name: str) -> float:
        return float(self.assessment.terms.tables[f"{name}-hours"][self.device.kind])

    def add_reading(self, quantity: str, channel: str, reading: Reading) -> None:
        if not np.isnan([reading.low, reading.high]).any():
            self.readings.setdefault(quantity, {}).setdefault(channel, []).append(reading)

    def record(
        self,
        quantity: str,
        excerpt: Excerpt,
        found: Bounded,
        why: Text | None = None,
        flat: Mask | None = None,
    ) -> None:
        """Add a reading for each channel. A `flat` channel may be dead, so it gets no bounds."""
        for row, name in enumerate(excerpt.names):
            value, low, high = (float(each[row]) for each in (found.value, found.low, found.high))
            reason = why or too_uncertain()
            if flat is not None and flat[row]:
                low, high = -np.inf, np.inf
                reason = say("the samples never change: the channel is dead or the step too coarse")
            reading = Reading(value, low, high, reason, excerpt.file, name, excerpt)
            self.add_reading(quantity, name, reading)

    def record_device(
        self,
        quantity: str,
        excerpt: Excerpt,
        found: Bounded,
        why: Text | None = None,
        channel: str | None = None,
    ) -> None:
        """Add a reading of the whole device. With untested channels it is only a lower bound."""
        if len(excerpt.names) < len(self.channels):
            found, why = found.unbounded_above(), say("the test covers only some of the channels")
        value, low, high = (float(each[0]) for each in (found.value, found.low, found.high))
        reading = Reading(value, low, high, why or too_uncertain(), excerpt.file, channel, excerpt)
        self.add_reading(quantity, WHOLE, reading)

    def lowest_reading(self, quantity: str, excerpt: Excerpt, hertz: float = 0.0) -> Bounded:
        """Return each channel's lowest reading so far, at `hertz` if given; NaN without one."""
        slack = hertz * self.limit("input-percent") / 100 or np.inf
        seen = (
            [r for r in readings if r.excerpt and abs(r.excerpt.entry.hertz - hertz) <= slack]
            for readings in (self.readings.get(quantity, {}).get(n, ()) for n in excerpt.names)
        )
        lowest = (min(each, key=lambda reading: reading.value, default=None) for each in seen)
        rows = [(r.value, max(r.low, 0), r.high) if r else (np.nan,) * 3 for r in lowest]
        return Bounded(*np.array(rows).T)

    def expect_minutes(self, excerpt: Excerpt, limit: str) -> None:
        """Warn if a recording is shorter than the test method requires."""
        if why := too_short(excerpt.recorded, 60 * (minutes := self.limit(limit))):
            self.assessment.add_finding(
                "amplifier.test-short",
                why,
                path=excerpt.file,
                measured=excerpt.recorded / 60,
                limit=minutes,
                unit="min",
            )


def too_uncertain() -> Text:
    return say("the noise or the step is too large for the length of the recording")


def too_short(seconds: float, needed: float) -> Text | None:
    if seconds >= needed * _LENGTH_SLACK:
        return None
    return say(
        "the test lasts {has}, and {needs} are needed", has=_time(seconds), needs=_time(needed)
    )


def too_slow(excerpt: Excerpt, hertz: float) -> Text | None:
    if hertz < excerpt.rate / 2:
        return None
    return say("a rate of {rate:g} Hz cannot show {hertz:g} Hz", rate=excerpt.rate, hertz=hertz)


def _time(seconds: float) -> Text:
    if seconds >= 3600:
        return say("{hours:.4g} h", hours=seconds / 3600)
    return say("{seconds:.4g} s", seconds=seconds)


# The quantities. Each clause id in schemas/evaluations/amplifier.json ends in one of their keys.


@dataclass(frozen=True, slots=True)
class Quantity:
    name: Text
    unit: str
    test: str  # the test of the plan that measures it; "" if any recording does
    larger_is_better: bool = False
    # A test shows only a lower bound of the device's capability, so the best reading counts.
    best_counts: bool = False
    declared: bool = False  # read from the header; the samples cannot confirm it
    method: Text | None = None  # how the method differs from the standard's


QUANTITIES = {
    "rate": Quantity(say("sampling rate"), "Hz", "", True),
    "bits": Quantity(say("stored word length"), "bit", "", True, declared=True),
    "step": Quantity(say("step"), "µV", "", declared=True),
    "noise": Quantity(say("noise floor"), "µVrms", "noise"),
    "fast-noise": Quantity(say("high-frequency noise"), "µVrms", "noise"),
    "baseline-drift": Quantity(say("baseline drift"), "µV/min", "noise"),
    "positive-dc-drift": Quantity(say("drift under a positive voltage"), "µV/min", "dc_offset"),
    "negative-dc-drift": Quantity(say("drift under a negative voltage"), "µV/min", "dc_offset"),
    "gain": Quantity(say("gain"), "", "sine", True),
    "amplitude-error": Quantity(say("amplitude error"), "%", "sine"),
    "frequency-error": Quantity(say("frequency error"), "%", "sine"),
    "thd": Quantity(say("THD"), "%", "sine"),
    "slow-thd": Quantity(say("THD of a slow sine"), "%", "sine"),
    "rmse": Quantity(say("RMSE"), "%", "sine"),
    "snr": Quantity(
        say("SNR of amplitudes"),
        "",
        "sine",
        True,
        method=say("of a sine on the bench, not of a person's rhythms"),
    ),
    "snr-db": Quantity(say("SNR"), "dB", "sine", True),
    "effective-bits": Quantity(say("effective resolution"), "bit", "sine", True),
    "gain-offset": Quantity(say("gain against the median channel"), "%", "sine"),
    "phase": Quantity(say("phase against the median channel"), "°", "sine"),
    "delay": Quantity(say("delay against the median channel"), "µs", "sine"),
    "gain-spread": Quantity(say("spread of the gains"), "%", "sine"),
    "phase-spread": Quantity(say("spread of the phases"), "°", "sine"),
    "pairs-apart": Quantity(say("share of neighbours out of phase"), "%", "sine"),
    "skew": Quantity(say("skew Δt max"), "µs", "sine"),
    "skew-sd": Quantity(say("skew σ"), "µs", "sine"),
    "distorted-channels": Quantity(
        say("share of channels with twice the mean THD"),
        "%",
        "sine",
        method=say("one such channel is allowed, so fewer than 100 channels count as 100"),
    ),
    "skewed-channels": Quantity(say("share of channels delayed by over 2σ"), "%", "sine"),
    "smallest-input": Quantity(
        say("smallest detected input"),
        "µV",
        "small_sine",
        method=say("a sine is detected if it keeps its size and its RMS is above the noise"),
    ),
    "largest-input": Quantity(say("largest undistorted input"), "µV", "large_sine", True, True),
    "dynamic-range": Quantity(say("dynamic range"), "dB", "large_sine", True, True),
    "cmrr": Quantity(say("CMRR"), "dB", "common_mode", True),
    "input-impedance": Quantity(say("input impedance"), "MΩ", "input_impedance", True),
    "mains-suppression": Quantity(say("mains suppression"), "dB", "mains", True),
    "mains-residue": Quantity(say("mains residue"), "µVrms", "mains"),
    "noise-suppression": Quantity(
        say("noise suppression"),
        "dB",
        "mains",
        True,
        method=say("the interference that was fed in, over the mains and harmonics that are left"),
    ),
    "low-corner": Quantity(say("lower −3 dB point"), "Hz", "response"),
    "high-corner": Quantity(say("upper −3 dB point"), "Hz", "response", True),
    "ripple": Quantity(say("ripple in the pass band"), "dB", "response"),
    "stop-band": Quantity(say("attenuation in the stop band"), "dB", "response", True),
    "slow-loss": Quantity(say("attenuation of slow waves"), "dB", "response"),
    "recovery": Quantity(say("recovery time"), "ms", "overload"),
    "recovery-drift": Quantity(say("drift after recovery"), "µV", "overload"),
    "missing-rate": Quantity(say("missing rate"), "%", "long_run"),
    "periodic-loss": Quantity(say("share of losses at equal intervals"), "%", "long_run"),
    "interruptions": Quantity(say("number of gaps and interrupted channels"), "", "long_run"),
    "drift-1h": Quantity(say("drift after 1 hour"), "%", "long_run"),
    "drift-8h": Quantity(say("drift after 8 hours"), "%", "long_run"),
    "drift-24h": Quantity(say("drift after 24 hours"), "%", "long_run"),
    "noise-change": Quantity(say("change of the noise"), "%", "long_run"),
    "failures": Quantity(say("number of failures"), "", "long_run"),
    "failure-rate": Quantity(say("failure rate"), "/h", "long_run"),
    "impedance": Quantity(say("highest impedance"), "kΩ", "impedance"),
    "first-impedance": Quantity(say("first impedance"), "kΩ", "impedance"),
    "impedance-spread": Quantity(say("spread of the impedance"), "%", "impedance"),
    "impedance-jump": Quantity(say("jump of the impedance"), "%", "impedance"),
    "swept-impedance": Quantity(say("highest impedance of the sweep"), "kΩ", "impedance_sweep"),
    "motion-change": Quantity(say("change of the amplitude under motion"), "%", "motion"),
    "alpha-drift": Quantity(say("change of the alpha power"), "%", "daily"),
    "accuracy-drop": Quantity(say("drop of the accuracy"), "%", "training", declared=True),
    "clock-error": Quantity(say("error of the clock"), "ms", "clock_sync"),
    "trigger-delay": Quantity(say("delay of the trigger"), "ms", "trigger"),
}
