"""Tests in which a sine is fed between the inputs: accuracy, distortion, range and agreement."""

import math

import numpy as np

from bcidata.evaluation.amplifier.excerpt import VALUES_AT_ONCE, Excerpt
from bcidata.evaluation.amplifier.readings import AmplifierRun, too_short, too_slow
from bcidata.measure.amplifier.bounds import Bounded, Floats, Mask, decibels
from bcidata.measure.amplifier.sine import FEWEST_CYCLES, MOST_HARMONICS, Tone, measure_tone
from bcidata.messages import Text, say

_REACH = 0.25  # a wrong sampling clock moves the sine; 512 Hz taken for 500 is common
_BLOCK = 10.0  # seconds, over which a generator holds its frequency
_MOST_SAMPLES = 1 << 16
_FEWEST_SAMPLES = 64


def follow(
    bench: AmplifierRun,
    excerpt: Excerpt,
    hertz: float,
    reach: float = 0.02,
    harmonics: int = 1,
    thin: int = 1,
) -> Tone | None:
    """The sine near `hertz`. None, with the obstacle noted, if the recording cannot hold it."""
    rate = excerpt.rate
    least = max(FEWEST_CYCLES * rate / hertz, _FEWEST_SAMPLES * thin)
    longest = max(each.last - each.first for each in excerpt.stretches)
    if why := too_slow(excerpt, hertz * 1.01) or too_short(longest / rate, least / rate):
        bench.obstacles[excerpt.entry.test] = why
        return None
    size = max(min(_BLOCK * rate, _MOST_SAMPLES, VALUES_AT_ONCE / len(excerpt.names)), 4 * least)
    pieces = (p for p in excerpt.pieces(round(size)) if p.last - p.first >= min(least, longest))
    blocks = (excerpt.read(piece, thin) for piece in pieces)
    band = bench.band("noise")
    return measure_tone(blocks, rate / thin, hertz, excerpt.steps, band, reach, harmonics)


def carried(bench: AmplifierRun, excerpt: Excerpt, tone: Tone, hertz: float, peak: float) -> Mask:
    """Which channels carry the sine. The others are reported, once."""
    least = peak * bench.limit("absent-percent") / 100
    carrying = (tone.amplitude.low > least) & (tone.hertz is not None)
    message = say(
        "no sine of {peak:g} µV peak stands out near {hertz:g} Hz", peak=peak, hertz=hertz
    )
    absent = [name for name, has in zip(excerpt.names, carrying, strict=True) if not has]
    new = [name for name in absent if name not in bench.silent]
    for name in new if carrying.any() else [None] * bool(new):
        bench.assessment.find("amplifier.sine-absent", message, path=excerpt.file, channel=name)
    bench.silent.update(absent)
    return carrying


def sine(bench: AmplifierRun, excerpt: Excerpt) -> None:
    entry = excerpt.entry
    if not (tone := follow(bench, excerpt, entry.hertz, _REACH, MOST_HARMONICS)):
        return
    carrying = carried(bench, excerpt, tone, entry.hertz, entry.peak)
    if not carrying.any():
        return
    _range(bench, excerpt, tone, carrying)
    if entry.test == "sine":
        bench.expect_minutes(excerpt, "sine-minutes")
        _accuracy(bench, excerpt, tone, carrying)
        _purity(bench, excerpt, tone, carrying)
        if carrying.sum() > 1:
            _agreement(bench, excerpt, tone, carrying)


def _accuracy(bench: AmplifierRun, excerpt: Excerpt, tone: Tone, carrying: Mask) -> None:
    peak = excerpt.entry.peak
    gain = tone.amplitude.only(carrying).through(lambda found: found / peak)
    bench.record("gain", excerpt, gain)
    bench.record("amplitude-error", excerpt, gain.through(lambda g: 100 * (g - 1)).size())
    error = tone.error(peak).only(carrying)
    bench.record("rmse", excerpt, error.through(lambda rms: 100 * rms / (2 * peak)))
    # All channels share one clock, and the sine gives its rate far better than the limit asks.
    off = 100 * abs((tone.hertz or math.nan) / excerpt.entry.hertz - 1)
    errors = Bounded.around(np.where(carrying, off, np.nan))
    bench.record("frequency-error", excerpt, errors)


def _purity(bench: AmplifierRun, excerpt: Excerpt, tone: Tone, carrying: Mask) -> None:
    entry = excerpt.entry
    thd = tone.distortion.only(carrying).through(lambda ratio: 100 * ratio)
    # Clipping makes the third harmonic, and hardly any second.
    blind = too_slow(excerpt, 3 * entry.hertz * 1.03) if tone.harmonics < 3 else None
    bench.record("thd", excerpt, thd.or_more(bool(blind)), blind)
    if entry.hertz < bench.limit("slow-sine-hz") and bench.assessment.mark(
        "GBT 4.1.2.3.1 slow-thd"
    ):
        bench.record("slow-thd", excerpt, thd.or_more(bool(blind)), blind)
    snr, why = _over_noise(bench, excerpt, tone, tone.amplitude.only(carrying))
    if entry.peak > (standard := bench.limit("snr-input-uv")):  # a larger sine must not flatter it
        snr = snr.through(lambda ratio: ratio * standard / entry.peak)
    bench.record("snr", excerpt, snr, why)
    bench.record("snr-db", excerpt, snr.through(decibels), why)
    bits = tone.rest.only(carrying).through(
        lambda rms: np.log2(excerpt.spans / rms / math.sqrt(12))
    )
    if np.isnan(excerpt.spans).any():
        bench.obstacles["effective-bits"] = say("the file states no range; give device.range_uv")
    bench.record("effective-bits", excerpt, bits)


def _over_noise(
    bench: AmplifierRun, excerpt: Excerpt, tone: Tone, peak: Bounded
) -> tuple[Bounded, Text | None]:
    """A sine's RMS over that of the noise, of which a slow rate shows only a part."""
    why = too_slow(excerpt, bench.band("noise")[1] * 0.999)
    return peak.through(lambda p: p / math.sqrt(2)).over(tone.noise.or_more(bool(why))), why


def _range(bench: AmplifierRun, excerpt: Excerpt, tone: Tone, carrying: Mask) -> None:
    """A clean sine shows that the largest input is no smaller, a distorted one that it is."""
    peak, mark = excerpt.entry.peak, bench.assessment.mark("GBT 4.2.1.1 thd")
    most = mark.value / 100 if mark else 0.0
    clean = (tone.distortion.high <= most) & (tone.harmonics >= 3)
    rail = np.where(np.isnan(excerpt.spans), np.inf, excerpt.spans / 2)
    high = np.where(clean, np.maximum(rail, peak), rail)
    if excerpt.entry.test == "large_sine":  # a small sine's distortion has a finding of its own
        high = np.where(tone.distortion.low > most, np.minimum(rail, peak * (1 - 1e-4)), high)
    largest = Bounded(np.where(clean, peak, np.nan), np.where(clean, peak, 0.0), high).only(
        carrying
    )
    why = say("no sine that is large enough is shown to be undistorted; add a [[large_sine]]")
    bench.record("largest-input", excerpt, largest, why)
    # The noise test is the better witness: a large sine brings its generator's noise along.
    ratio, slow = _over_noise(bench, excerpt, tone, largest)
    if not np.isnan((floor := bench.earlier("noise", excerpt)).value).any():
        ratio = largest.through(lambda peak: peak / math.sqrt(2)).over(floor)
    bench.record("dynamic-range", excerpt, ratio.through(decibels), slow or why)


def _agreement(bench: AmplifierRun, excerpt: Excerpt, tone: Tone, carrying: Mask) -> None:
    gains, hertz = tone.amplitude.only(carrying), tone.hertz or excerpt.entry.hertz
    usual = np.nanmedian(gains.value)
    gains = gains.through(lambda found: 100 * (found / usual - 1))
    middle = np.median(tone.phase.value[carrying])
    phases = tone.phase.only(carrying).through(lambda radians: np.degrees(radians - middle))
    delays = phases.through(lambda degrees: -1e6 * degrees / 360 / hertz)
    for quantity, figures in (("gain-offset", gains), ("phase", phases), ("delay", delays)):
        bench.record(quantity, excerpt, figures)
    timid = say("the sine's phase is too uncertain; feed a faster or larger one, or for longer")
    for quantity, figures, whole, why in (
        ("gain-spread", gains, gains.spread(), None),
        ("phase-spread", phases, phases.spread(), timid),
        ("pairs-apart", phases, _pairs_apart(phases, carrying, bench.limit("pair-degrees")), timid),
        ("skew", delays, delays.spread(), timid),
        ("skew-sd", delays, delays.deviation(), timid),
    ):
        furthest = excerpt.names[int(np.nanargmax(np.abs(figures.value)))]
        reason = why if carrying.all() else say("a channel carries no sine")
        bench.record_whole(quantity, excerpt, whole.or_more(not carrying.all()), reason, furthest)


def _pairs_apart(phases: Bounded, carrying: Mask, degrees: float) -> Bounded:
    """The percentage of neighbours in the file whose phases differ by more than `degrees`."""
    apart = np.abs((np.diff(phases.value[carrying]) + 180) % 360 - 180)
    margins: Floats = (phases.high - phases.value)[carrying]
    margin = np.hypot(margins[1:], margins[:-1])
    shares = ([100 * np.mean(apart + slack > degrees)] for slack in (0, -margin, margin))
    return Bounded(*map(np.array, shares))
