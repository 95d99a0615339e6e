"""The frequency response, input impedance, and rejection of common mode, mains and overloads."""

import math
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from bcidata.evaluation.amplifier.excerpt import Excerpt
from bcidata.evaluation.amplifier.readings import AmplifierRun, Reading, too_short, too_slow
from bcidata.evaluation.amplifier.sine import channels_with_sine, fit_sine
from bcidata.measure.amplifier.bounds import Bounded, decibels
from bcidata.measure.amplifier.sine import MOST_HARMONICS, Tone
from bcidata.measure.samples.runs import stretches
from bcidata.measure.spectra import Floats
from bcidata.messages import Text, say
from bcidata.report.sections import Axis, Band, Curves, Series

# The frequency response, from sines at several frequencies.


_SAMPLES_A_CYCLE = 256  # a slow sine is decimated to about this, an error of 0.003%
_LOWEST = -200.0  # dB; stands for no output
_MOST_CURVES = 8


@dataclass(frozen=True, slots=True, order=True)
class _Point:
    hertz: float
    gain: float  # dB
    low: float
    high: float
    stop_band: bool
    file: str


def measure_response(run: AmplifierRun, excerpts: Iterable[Excerpt]) -> None:
    points: dict[str, list[_Point]] = {}
    for excerpt in excerpts:
        for name, point in _measure_gains(run, excerpt).items():
            points.setdefault(name, []).append(point)
    least = 20 * math.log10(run.limit("absent-percent") / 100)
    curves = []
    for name, found in points.items():
        if max(point.low for point in found) > least:
            curves.append(_check_response(run, name, sorted(found)))
        elif name not in run.silent:
            run.silent.add(name)
            message = say("no sine stands out at any frequency of the response")
            run.assessment.add_finding(
                "amplifier.sine-absent", message, path=found[0].file, channel=name
            )
    if curves:
        # With many channels, plot those with the least and the most attenuation.
        curves.sort(key=lambda curve: sum(gain or 0 for gain in curve.y))
        if len(curves) > _MOST_CURVES:
            del curves[_MOST_CURVES // 2 : -_MOST_CURVES // 2]
        axes = Axis(say("Frequency (Hz)"), log=True), Axis(say("Gain against the pass band (dB)"))
        band = Band(say("Within 3 dB"), HALF_POWER)
        run.plots.append(Curves("response", say("Frequency response"), *axes, curves, (band,)))


def _measure_gains(run: AmplifierRun, excerpt: Excerpt) -> dict[str, _Point]:
    entry = excerpt.entry
    decimation = max(int(excerpt.rate / entry.hertz / _SAMPLES_A_CYCLE), 1)
    # Above half the rate, whatever gets through is recorded at its alias.
    alias = abs(entry.hertz - excerpt.rate * round(entry.hertz / excerpt.rate))
    stop_band = entry.keys.get("stop_band", False)
    hertz = alias if stop_band and alias and too_slow(excerpt, entry.hertz) else entry.hertz
    if not (tone := fit_sine(run, excerpt, hertz, decimation=decimation)):
        message = say(
            "the response at {hertz:g} Hz is left out: {why}",
            hertz=entry.hertz,
            why=run.unmeasured[entry.test],
        )
        run.assessment.add_finding("amplifier.unresolved", message, path=excerpt.file)
        return {}
    gains = tone.amplitude.apply(lambda peak: decibels(peak / entry.peak).clip(_LOWEST))
    rows = np.array([gains.value, gains.low, gains.high]).T.tolist()
    return {
        name: _Point(entry.hertz, value, low, high, stop_band, excerpt.file)
        for name, (value, low, high) in zip(excerpt.names, rows, strict=True)
    }


def _check_response(run: AmplifierRun, name: str, points: list[_Point]) -> Series:
    hertz, gains, lows, highs = np.array([(p.hertz, p.gain, p.low, p.high) for p in points]).T
    level, (first, last) = pass_band_gain(gains), run.band("middle")
    gains, lows, highs = gains - level, lows - level, highs - level

    def note(quantity: str, value: float, low: float, high: float, why: Text) -> None:
        if not ((hertz >= first) & (hertz <= last)).any():
            value, low, high = math.nan, -math.inf, math.inf
            why = say(
                "the pass band's gain needs a frequency from {low:g} to {high:g} Hz",
                low=first,
                high=last,
            )
        run.add_reading(quantity, name, Reading(value, low, high, why, points[0].file, name))

    why = say("no frequency near enough to the limit was fed in; feed the limit itself")
    note("low-corner", *corner(hertz, gains, lows, highs, upper=False), why)
    note("high-corner", *corner(hertz, gains, lows, highs, upper=True), why)
    stopped = np.array([point.stop_band for point in points])
    slow = hertz <= run.limit("slow-wave-hz")
    run.unmeasured["stop-band"] = say("no [[response]] has stop_band = true")
    run.unmeasured["slow-loss"] = say(
        "no sine of {hertz:g} Hz was measured", hertz=run.limit("slow-wave-hz")
    )
    for quantity, chosen in (("stop-band", stopped), ("slow-loss", slow)):
        if chosen.any():
            least = (-float(each[chosen].max()) for each in (gains, highs, lows))
            note(quantity, next(least), next(least), next(least), say("the noise is too large"))
    if run.device.kind in run.assessment.terms.tables["flat-band-hz"]:
        note("ripple", *_ripple(run, hertz, gains, lows, highs))
    return Series(name, hertz.tolist(), gains.tolist())


def _ripple(
    run: AmplifierRun, hertz: Floats, gains: Floats, lows: Floats, highs: Floats
) -> tuple[float, float, float, Text]:
    low, high = run.band("flat")
    inside = (hertz >= low) & (hertz <= high)
    if run.device.kind != "spike":  # there the band's own ends may be its −3 dB points
        inside &= (hertz != low) & (hertz != high)
    seen = np.unique(hertz[inside])
    why = say(
        "three frequencies are needed, spread from {low:g} to {high:g} Hz", low=low, high=high
    )
    if not len(seen):
        return math.nan, 0.0, math.inf, why
    value, least = float(np.ptp(gains[inside])), max(lows[inside].max() - highs[inside].min(), 0)
    if len(seen) < 3 or seen[0] > 1.5 * low or seen[-1] < high / 1.5:
        return value, least, math.inf, why
    return value, least, highs[inside].max() - lows[inside].min(), say("the noise is too large")


# Rejection of common mode and mains, and recovery from an overload.


_NOISE_PEAKS = 6.0  # standard deviations that noise stays within
_BEFORE = 2.0  # seconds before an overload that give the baseline
_STRAY_WIDTH = 0.25  # reaches from 50 to 60 Hz, and back
_AFTER = 60.0  # seconds in which recovery is looked for


def measure_common_mode(run: AmplifierRun, excerpt: Excerpt) -> None:
    """Measure the CMRR: the ratio of the two gains, not of the two outputs."""
    entry = excerpt.entry
    if not (tone := fit_sine(run, excerpt, entry.hertz)):
        return
    left, why = _what_is_left(run, excerpt, tone)
    leak = left.apply(lambda peak: peak / entry.peak)
    if hertz := entry.keys.get("differential_hz"):
        if not (wanted := fit_sine(run, excerpt, hertz)):
            return
        fed = entry.keys["differential_uv"]
        carrying = channels_with_sine(run, excerpt, wanted, hertz, fed)
        gain = wanted.amplitude.only(carrying).apply(lambda peak: peak / fed)
    else:
        gain = run.lowest_reading("gain", excerpt)
        run.unmeasured["cmrr"] = say(
            "the differential gain is unknown; add a [[sine]], or differential_hz to this test"
        )
    run.record("cmrr", excerpt, gain.divided_by(leak).apply(decibels), why, tone.flat)


def _what_is_left(run: AmplifierRun, excerpt: Excerpt, tone: Tone) -> tuple[Bounded, Text | None]:
    """Return the peak at the plan's frequency. A larger tone nearby raises its upper bound."""
    entry, left = excerpt.entry, tone.amplitude
    least = np.maximum(run.limit("stray-tone-uv"), run.limit("size-factor") * left.high)
    if not (math.sqrt(2) * tone.rest.high > least).any():
        return left, None
    other = fit_sine(run, excerpt, entry.hertz, _STRAY_WIDTH)
    if not other or not other.hertz or not (stray := other.amplitude.low > least).any():
        return left, None
    if abs(entry.keys.get("differential_hz", 0) / other.hertz - 1) < 0.02:
        return left, None
    why = say(
        "the file holds a larger tone at {found:.3g} Hz than at the plan's {hertz:g} Hz",
        found=other.hertz,
        hertz=entry.hertz,
    )
    return Bounded(left.value, left.low, np.where(stray, other.amplitude.high, left.high)), why


def measure_input_impedance(run: AmplifierRun, excerpt: Excerpt) -> None:
    """Measure the input impedance from how much of a sine is lost across a series resistor."""
    entry = excerpt.entry
    if not (tone := fit_sine(run, excerpt, entry.hertz)):
        return
    run.unmeasured["input-impedance"] = say(
        "the gain without the resistor is unknown; add a [[sine]] of {hertz:g} Hz",
        hertz=entry.hertz,
    )
    gain = tone.amplitude.apply(lambda peak: peak / entry.peak)
    kept = gain.divided_by(run.lowest_reading("gain", excerpt, entry.hertz))
    megohms = entry.keys["series_mohm"]
    resistive = kept.apply(lambda k: megohms * k / (1 - k).clip(0))
    # The same loss means a lower impedance if the input is a capacitance, and the phase is unknown.
    capacitive = kept.apply(lambda k: megohms * k / np.sqrt((1 - k**2).clip(0)))
    low = np.where(kept.low >= 1, 0.0, capacitive.low)  # no resistor raises a gain
    why = say("the loss across the resistor leaves it open; use a larger one, such as 100 MΩ")
    found = Bounded(resistive.value, low, resistive.high)
    run.record("input-impedance", excerpt, found, why, tone.flat)


def measure_mains(run: AmplifierRun, excerpt: Excerpt) -> None:
    """Measure the residue at the mains frequency. The noise floor has its own limit."""
    entry = excerpt.entry
    if not (tone := fit_sine(run, excerpt, entry.hertz, harmonics=MOST_HARMONICS)):
        return
    run.expect_minutes(excerpt, "mains-minutes")
    (line, why), overtones = _what_is_left(run, excerpt, tone), tone.overtones
    hum = Bounded(
        np.hypot(line.value, overtones.value),
        np.hypot(line.low, overtones.low),
        np.hypot(line.high, overtones.high),
    )
    for quantity, found in (
        ("mains-suppression", line.apply(lambda peak: decibels(entry.peak / peak))),
        ("mains-residue", line.apply(lambda peak: peak / math.sqrt(2))),
        ("noise-suppression", hum.apply(lambda peak: decibels(entry.peak / peak))),
    ):
        run.record(quantity, excerpt, found, why, tone.flat)


def measure_overload(run: AmplifierRun, excerpt: Excerpt) -> None:
    entry, rate = excerpt.entry, excerpt.rate
    applied, released = entry.keys["applied_s"], entry.keys["released_s"]
    spans = (
        (applied - _BEFORE, applied),
        (released - _BEFORE, released),
        (released, released + _AFTER),
    )
    parts = [excerpt.between(*span) for span in spans]
    if any(len(part) != 1 for part in parts):
        reason = say("the file needs samples before and after the overload, without a gap")
        raise entry.error("released_s", reason)
    for row, name in enumerate(excerpt.names):
        before, during, after = (excerpt.read_channel(row, part[0]) for part in parts)
        baseline = np.median(before)
        noise = 1.4826 * np.median(np.abs(before - baseline))  # the overload may begin early
        tolerance = max(run.limit("settled-uv"), _NOISE_PEAKS * noise, 1.5 * excerpt.steps[row])
        if not (np.abs(during - baseline) > 10 * tolerance).any():
            run.unmeasured["overload"] = say("no overload shows before released_s")
            continue
        seconds, settled = recovery(after - baseline, rate, tolerance)
        why = say("one sample lasts {period:.4g} ms", period=1e3 / rate)
        if settled is None:
            why = say("the recording ends before the channel has settled for a second")
        value, low, high = (1e3 * each for each in seconds)
        if easier := _too_easy(run, excerpt.spans[row], before, during, after):
            high, why = math.inf, easier
        reading = Reading(value, low, high, why, excerpt.file, name, excerpt)
        run.add_reading("recovery", name, reading)
        if settled is None:
            run.unmeasured["recovery-drift"] = why
            continue
        watched = after[settled : settled + round(run.limit("after-recovery-s") * rate)]
        short = too_short(len(watched) / rate, run.limit("after-recovery-s"))
        drift, margin = wander(watched, rate), _NOISE_PEAKS * noise / math.sqrt(rate / 4)
        most = math.inf if short or easier else drift + margin
        why = short or easier or say("the noise is too large")
        reading = Reading(drift, drift - margin, most, why, excerpt.file, name, excerpt)
        run.add_reading("recovery-drift", name, reading)


def _too_easy(
    run: AmplifierRun, span: float, before: Floats, during: Floats, after: Floats
) -> Text | None:
    """Say why a quick return to the baseline would not show recovery from an overload."""
    if math.isnan(span):
        return say("the file states no range; give device.range_uv")
    if np.abs(during).max() < span / 2 * run.limit("overload-percent") / 100:
        return say("the overload stays inside the range; raise it, or give device.range_uv")
    if np.ptp(before[: len(before) // 2 + 1]) and not np.ptp(after[len(after) // 2 :]):
        return say("the samples never change after the overload")
    return None


# Corner frequencies and recovery times, from arrays.

HALF_POWER = 10 * math.log10(0.5)
_INSIDE = -3.05  # dB: whatever rounds to the −3.0 dB of a data sheet
_HOLD = 1.0  # seconds for which a recovered channel must stay near its baseline
_MEAN = 0.25  # seconds over which a baseline is averaged

_Estimate = tuple[float, float, float]  # a value, and its lower and upper bound


def pass_band_gain(gains: Floats) -> float:
    """The median of the gains, in dB, that lie within 1 dB of the highest."""
    return float(np.median(gains[gains >= gains.max() - 1]))


def corner(hertz: Floats, gains: Floats, lows: Floats, highs: Floats, upper: bool) -> _Estimate:
    """Return the −3 dB point of gains at rising frequencies, ignoring any notch.

    The value is interpolated, and bounded by the test frequencies on either side. It is NaN if no
    test frequency lies beyond it.
    """
    if not upper:
        value, low, high = corner(1 / hertz[::-1], gains[::-1], lows[::-1], highs[::-1], True)
        return 1 / value, _tidy(1 / high), _tidy(1 / low) if low else math.inf
    last = int(np.flatnonzero(gains >= _INSIDE)[-1])
    low = float(hertz[lows >= _INSIDE].max(initial=0.0))
    if last == len(hertz) - 1:
        return math.nan, low, math.inf
    beyond = hertz[last + 1 :][highs[last + 1 :] < _INSIDE]
    share = np.clip((gains[last] - HALF_POWER) / (gains[last] - gains[last + 1]), 0, 1)
    value = float(hertz[last] * (hertz[last + 1] / hertz[last]) ** share)
    return value, low, float(beyond.min(initial=math.inf)) * (1 - 1e-6)


def _tidy(hertz: float) -> float:
    """Undo the rounding of a double inversion."""
    return float(f"{hertz:.12g}")


def recovery(after: Floats, rate: float, tolerance: float) -> tuple[_Estimate, int | None]:
    """Seconds until `after`, which starts at the release, stays within `tolerance` of zero.

    Also the sample at which it does. The release is known to one sample only.
    """
    starts, stops = stretches(np.abs(after) <= tolerance)
    settled = starts[stops - starts >= _HOLD * rate]
    if not len(settled):
        least = (starts[-1] if len(stops) and stops[-1] == len(after) else len(after)) / rate
        return (least, max(least - 1 / rate, 0.0), math.inf), None
    first = int(settled[0])
    return (first / rate, max(first - 1, 0) / rate, (first + 1) / rate), first


def wander(values: Floats, rate: float) -> float:
    """The span of the baseline, averaged over quarters of a second."""
    size = max(round(_MEAN * rate), 1)
    return float(np.ptp(values[: len(values) // size * size].reshape(-1, size).mean(axis=1)))
