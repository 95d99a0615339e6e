"""Tests with a differential sine: accuracy, distortion, input range and channel matching."""

import math

import numpy as np

from bcidata.evaluation.amplifier.excerpt import VALUES_AT_ONCE, Excerpt
from bcidata.evaluation.amplifier.readings import AmplifierRun, too_short, too_slow
from bcidata.measure.amplifier.bounds import Bounded, Mask, decibels
from bcidata.measure.amplifier.sine import FEWEST_CYCLES, MOST_HARMONICS, Tone, measure_tone
from bcidata.measure.spectra import Floats
from bcidata.messages import Text, say

_SEARCH_WIDTH = 0.25  # a wrong sampling clock moves the sine; 512 Hz taken for 500 is common
_BLOCK = 10.0  # seconds, over which a generator holds its frequency
_MOST_SAMPLES = 1 << 16
_FEWEST_SAMPLES = 64


def fit_sine(
    run: AmplifierRun,
    excerpt: Excerpt,
    hertz: float,
    search_width: float = 0.02,
    harmonics: int = 1,
    decimation: int = 1,
) -> Tone | None:
    """Fit the sine near `hertz`. If the recording cannot show it, note why and return None."""
    rate = excerpt.rate
    least = max(FEWEST_CYCLES * rate / hertz, _FEWEST_SAMPLES * decimation)
    longest = max(each.last - each.first for each in excerpt.stretches)
    if why := too_slow(excerpt, hertz * 1.01) or too_short(longest / rate, least / rate):
        run.unmeasured[excerpt.entry.test] = why
        return None
    size = max(min(_BLOCK * rate, _MOST_SAMPLES, VALUES_AT_ONCE / len(excerpt.names)), 4 * least)
    pieces = (p for p in excerpt.pieces(round(size)) if p.last - p.first >= min(least, longest))
    blocks = (excerpt.read(piece, decimation) for piece in pieces)
    band = run.band("noise")
    return measure_tone(
        blocks, rate / decimation, hertz, excerpt.steps, band, search_width, harmonics
    )


def channels_with_sine(
    run: AmplifierRun, excerpt: Excerpt, tone: Tone, hertz: float, peak: float
) -> Mask:
    """Return which channels carry the sine, and report each of the others once."""
    least = peak * run.limit("absent-percent") / 100
    carrying = (tone.amplitude.low > least) & (tone.hertz is not None)
    message = say(
        "no sine of {peak:g} µV peak stands out near {hertz:g} Hz", peak=peak, hertz=hertz
    )
    absent = [name for name, has in zip(excerpt.names, carrying, strict=True) if not has]
    new = [name for name in absent if name not in run.silent]
    for name in new if carrying.any() else [None] * bool(new):
        run.assessment.add_finding(
            "amplifier.sine-absent", message, path=excerpt.file, channel=name
        )
    run.silent.update(absent)
    return carrying


def measure_sine(run: AmplifierRun, excerpt: Excerpt) -> None:
    entry = excerpt.entry
    if not (tone := fit_sine(run, excerpt, entry.hertz, _SEARCH_WIDTH, MOST_HARMONICS)):
        return
    smallest = run.assessment.mark("GBT 4.1.3.1.1 smallest-input")
    if entry.test == "small_sine" or (smallest and smallest.admits(entry.peak)):
        _record_detection(run, excerpt, tone)
    if entry.test == "small_sine":  # a channel that misses it need not be dead
        return
    carrying = channels_with_sine(run, excerpt, tone, entry.hertz, entry.peak)
    if not carrying.any():
        return
    _record_range(run, excerpt, tone, carrying)
    if entry.test == "sine":
        run.expect_minutes(excerpt, "sine-minutes")
        _record_accuracy(run, excerpt, tone, carrying)
        _record_distortion(run, excerpt, tone, carrying)
        if carrying.sum() > 1:
            _record_matching(run, excerpt, tone, carrying)


def _record_detection(run: AmplifierRun, excerpt: Excerpt, tone: Tone) -> None:
    """Bound the smallest input: from above by a sine that shows, from below by a lost one."""
    peak, factor, found = excerpt.entry.peak, run.limit("size-factor"), tone.amplitude
    # Noise is held against the input too, so that a larger sine than the plan's does not help.
    snr, slow = _signal_to_noise(run, excerpt, tone, found.apply(lambda uv: uv.clip(max=peak)))
    least = run.limit("detected-snr")
    shows = (snr.low >= least) & (found.low >= peak / factor) & (found.high <= peak * factor)
    shows &= tone.hertz is not None
    hidden = (snr.high < least) | (found.high < peak / factor)
    smallest = Bounded(
        np.where(shows, peak, np.nan),
        np.where(hidden, peak * (1 + 1e-4), 0.0),
        np.where(shows, peak, np.inf),
    )
    why = say("no sine that is small enough is shown to be detected; add a [[small_sine]]")
    run.record("smallest-input", excerpt, smallest, slow or why)


def _record_accuracy(run: AmplifierRun, excerpt: Excerpt, tone: Tone, carrying: Mask) -> None:
    peak = excerpt.entry.peak
    gain = tone.amplitude.only(carrying).apply(lambda found: found / peak)
    run.record("gain", excerpt, gain)
    run.record("amplitude-error", excerpt, gain.apply(lambda g: 100 * (g - 1)).absolute())
    error = tone.error(peak).only(carrying)
    run.record("rmse", excerpt, error.apply(lambda rms: 100 * rms / (2 * peak)))
    # All channels share one clock, and the sine gives its rate far better than the limit asks.
    off = 100 * abs((tone.hertz or math.nan) / excerpt.entry.hertz - 1)
    errors = Bounded.around(np.where(carrying, off, np.nan))
    run.record("frequency-error", excerpt, errors)


def _record_distortion(run: AmplifierRun, excerpt: Excerpt, tone: Tone, carrying: Mask) -> None:
    entry = excerpt.entry
    thd = tone.distortion.only(carrying).apply(lambda ratio: 100 * ratio)
    # Clipping makes the third harmonic, and hardly any second.
    too_low = too_slow(excerpt, 3 * entry.hertz * 1.03) if tone.harmonics < 3 else None
    small = tone.amplitude.high < entry.peak / run.limit("size-factor")  # and so an easier test
    thd = thd.unbounded_above(carrying & (small | bool(too_low)))
    why = too_low
    if (carrying & small).any():
        why = say("the recorded sine is much smaller than the plan says")
    run.record("thd", excerpt, thd, why)
    if entry.hertz < run.limit("slow-sine-hz") and run.assessment.mark("GBT 4.1.2.3.1 slow-thd"):
        run.record("slow-thd", excerpt, thd, why)
    snr, why = _signal_to_noise(run, excerpt, tone, tone.amplitude.only(carrying))
    if entry.peak > (standard := run.limit("snr-input-uv")):  # a larger sine must not raise it
        snr = snr.apply(lambda ratio: ratio * standard / entry.peak)
    run.record("snr", excerpt, snr, why)
    run.record("snr-db", excerpt, snr.apply(decibels), why)
    bits = tone.rest.only(carrying).apply(lambda rms: np.log2(excerpt.spans / rms / math.sqrt(12)))
    if np.isnan(excerpt.spans).any():
        run.unmeasured["effective-bits"] = say("the file states no range; give device.range_uv")
    run.record("effective-bits", excerpt, bits)


def _signal_to_noise(
    run: AmplifierRun, excerpt: Excerpt, tone: Tone, peak: Bounded
) -> tuple[Bounded, Text | None]:
    """Return the sine's RMS over the noise RMS. A low rate shows only part of the noise band."""
    why = too_slow(excerpt, run.band("noise")[1] * 0.999)
    return peak.apply(lambda p: p / math.sqrt(2)).divided_by(
        tone.noise.unbounded_above(bool(why))
    ), why


def _record_range(run: AmplifierRun, excerpt: Excerpt, tone: Tone, carrying: Mask) -> None:
    """Bound the largest input: from below by a clean sine, from above by a distorted one."""
    peak, most = excerpt.entry.peak, run.limit("undistorted-percent") / 100
    clean = (tone.distortion.high <= most) & (tone.harmonics >= 3)
    clean &= tone.amplitude.low >= peak / run.limit("size-factor")  # else a smaller sine came in
    rail = np.where(np.isnan(excerpt.spans), np.inf, excerpt.spans / 2)
    high = np.where(clean, np.maximum(rail, peak), rail)
    if excerpt.entry.test == "large_sine":  # a small sine's distortion has a finding of its own
        high = np.where(tone.distortion.low > most, np.minimum(rail, peak * (1 - 1e-4)), high)
    largest = Bounded(np.where(clean, peak, np.nan), np.where(clean, peak, 0.0), high).only(
        carrying
    )
    why = say("no sine that is large enough is shown to be undistorted; add a [[large_sine]]")
    run.record("largest-input", excerpt, largest, why)
    # Prefer the noise test's floor, because a large sine adds its generator's noise.
    ratio, slow = _signal_to_noise(run, excerpt, tone, largest)
    if not np.isnan((floor := run.lowest_reading("noise", excerpt)).value).any():
        ratio = largest.apply(lambda peak: peak / math.sqrt(2)).divided_by(floor)
    run.record("dynamic-range", excerpt, ratio.apply(decibels), slow or why)


def _record_matching(run: AmplifierRun, excerpt: Excerpt, tone: Tone, carrying: Mask) -> None:
    gains, hertz = tone.amplitude.only(carrying), tone.hertz or excerpt.entry.hertz
    median = np.nanmedian(gains.value)
    gains = gains.apply(lambda found: 100 * (found / median - 1))
    middle = np.median(tone.phase.value[carrying])
    phases = tone.phase.only(carrying).apply(lambda radians: np.degrees(radians - middle))
    delays = phases.apply(lambda degrees: -1e6 * degrees / 360 / hertz)
    for quantity, figures in (("gain-offset", gains), ("phase", phases), ("delay", delays)):
        run.record(quantity, excerpt, figures)
    offsets = delays.apply(lambda each: each - np.nanmean(delays.value)).absolute()
    thd = tone.distortion.only(carrying).apply(lambda ratio: 100 * ratio)
    thd = thd.unbounded_above(carrying & (tone.harmonics < 3))
    uncertain = say("the sine's phase is too uncertain; feed a faster or larger one, or for longer")
    for quantity, figures, whole, why in (
        ("gain-spread", gains, gains.spread(), None),
        ("phase-spread", phases, phases.spread(), uncertain),
        (
            "pairs-apart",
            phases,
            _pairs_apart(phases, carrying, run.limit("pair-degrees")),
            uncertain,
        ),
        ("skew", delays, delays.spread(), uncertain),
        ("skew-sd", delays, delays.deviation(), uncertain),
        ("skewed-channels", offsets, _skewed(run, offsets, delays.deviation()), uncertain),
        ("distorted-channels", thd, _distorted(run, thd), None),
    ):
        furthest = excerpt.names[int(np.nanargmax(np.abs(figures.value)))]
        reason = why if carrying.all() else say("a channel carries no sine")
        run.record_device(
            quantity, excerpt, whole.unbounded_above(not carrying.all()), reason, furthest
        )


def _skewed(run: AmplifierRun, offsets: Bounded, deviation: Bounded) -> Bounded:
    """Return the percentage of channels that lie more than 2σ from the mean delay."""
    count = _outliers(run, offsets, deviation, run.limit("outlier-floor-us"))
    return count.apply(lambda found: 100 * found / len(offsets.value))


def _distorted(run: AmplifierRun, thd: Bounded) -> Bounded:
    """Return the channels with twice the mean THD, as a percentage of at least 100 channels."""
    known = ~np.isnan(thd.value)
    mean = Bounded(*(each[known].mean(keepdims=True) for each in (thd.value, thd.low, thd.high)))
    count = _outliers(run, thd, mean, run.limit("outlier-floor-percent"))
    return count.apply(lambda found: 100 * found / max(len(thd.value), 100))


def _outliers(run: AmplifierRun, figures: Bounded, usual: Bounded, floor: float) -> Bounded:
    """Count the channels far above `usual`. Without `floor`, the best devices would have some."""
    edge = usual.apply(lambda each: np.maximum(run.limit("outlier-factor") * each, floor))
    pairs = (figures.value, edge.value), (figures.low, edge.high), (figures.high, edge.low)
    return Bounded(*np.array([[np.sum(each > limit)] for each, limit in pairs], float))


def _pairs_apart(phases: Bounded, carrying: Mask, degrees: float) -> Bounded:
    """Return the percentage of adjacent channels whose phases differ by more than `degrees`."""
    apart = np.abs((np.diff(phases.value[carrying]) + 180) % 360 - 180)
    margins: Floats = (phases.high - phases.value)[carrying]
    margin = np.hypot(margins[1:], margins[:-1])
    shares = ([100 * np.mean(apart + slack > degrees)] for slack in (0, -margin, margin))
    return Bounded(*map(np.array, shares))
