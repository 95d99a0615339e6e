"""Stability under a direct voltage, under motion, and from day to day."""

import math
from collections.abc import Sequence

import numpy as np

from bcidata.evaluation.amplifier.excerpt import Excerpt
from bcidata.evaluation.amplifier.noise import record_baseline_drift, windows
from bcidata.evaluation.amplifier.readings import AmplifierRun, Reading, too_short, too_slow
from bcidata.measure.amplifier.bounds import SIGMAS, Bounded
from bcidata.measure.amplifier.long_run import MINUTE, Losses, MinuteStatistics
from bcidata.measure.amplifier.sine import Spectrum, fit
from bcidata.messages import say

_SPECTRUM = 4.0  # seconds in each spectrum of a day's recording
_FEWEST_SPECTRA = 10  # for a standard error


def measure_dc_offset(run: AmplifierRun, excerpt: Excerpt) -> None:
    bands = [run.band("noise")]
    stats = MinuteStatistics(len(excerpt.names), excerpt.rate, excerpt.seconds, bands, None)
    losses = Losses(excerpt.levels, run.limit("outage-s") * excerpt.rate)
    for piece in windows(excerpt):
        losses.add(stored := excerpt.stored(piece))
        stats.add(piece.onset, excerpt.scaled(stored))
    sign = "positive" if excerpt.entry.keys["offset_mv"] > 0 else "negative"
    record_baseline_drift(run, f"{sign}-dc-drift", excerpt, stats, losses.in_outages > 0)


def measure_motion(run: AmplifierRun, excerpt: Excerpt) -> None:
    """Record how far the sine's amplitude varies from minute to minute."""
    hertz, count = excerpt.entry.hertz, len(excerpt.names)
    if why := too_slow(excerpt, hertz * 1.03) or too_short(excerpt.recorded, 2 * MINUTE):
        run.unmeasured["motion"] = why
        return
    stats = MinuteStatistics(count, excerpt.rate, excerpt.seconds, [(0, excerpt.rate / 2)], hertz)
    for piece in windows(excerpt):
        stats.add(piece.onset, excerpt.read(piece))
    run.unmeasured["motion"] = say("a channel carries no sine")
    if len(peaks := stats.peaks()) < 2:
        return
    mean = np.where(stats.peak() > stats.rms(0), peaks.mean(axis=0), np.nan)
    # The extremes of a day's 1440 minutes lie about seven standard errors apart.
    margin = 7 * stats.rms(0) * math.sqrt(2 / MINUTE / excerpt.rate)
    change = Bounded.around(np.ptp(peaks, axis=0), margin).apply(lambda uv: 100 * uv.clip(0) / mean)
    run.record("motion-change", excerpt, change, flat=stats.flat)


def measure_days(run: AmplifierRun, excerpts: Sequence[Excerpt]) -> None:
    """Record each channel's largest change of alpha power since its first day."""
    by_channel: dict[str, list[tuple[Excerpt, float, float]]] = {}
    living = set()
    for excerpt in sorted(excerpts, key=lambda each: each.entry.keys["day"]):
        for name, power, error, alive in _alpha_power(run, excerpt):
            if alive:
                living.add(name)
            by_channel.setdefault(name, []).append((excerpt, power, error))
    needed = round(run.limit("alpha-days"))
    why = say("a recording is needed for each of {days} days in a row", days=needed)
    run.unmeasured.setdefault("daily", why)
    for name, ((start, first, first_error), *later) in by_channel.items():
        if name not in living:
            lack = say("no day shows more in the alpha band than noise")
            unknown = Reading(math.nan, -math.inf, math.inf, lack, start.file, name)
            run.add_reading("alpha-drift", name, unknown)
        if not later or name not in living:
            continue
        ratios, errors = np.array([(power / first, error / first) for _, power, error in later]).T
        margins = SIGMAS * np.hypot(errors, ratios * first_error / first)
        changes = Bounded.around(100 * (ratios - 1), 100 * margins).absolute()
        days = {each.entry.keys["day"] - start.entry.keys["day"] for each, _, _ in later}
        whole = days.issuperset(range(1, needed))
        reading = Reading(
            float(changes.value.max()),
            float(changes.low.max()),
            float(changes.high.max()) if whole else math.inf,
            say("the power varies too much within a day; record for longer") if whole else why,
            later[int(changes.value.argmax())][0].file,
            name,
        )
        run.add_reading("alpha-drift", name, reading)


def _alpha_power(run: AmplifierRun, excerpt: Excerpt) -> list[tuple[str, float, float, bool]]:
    """Return each moving channel's name, alpha power, standard error, and if it is over noise."""
    rate, band = excerpt.rate, run.band("alpha")
    if why := too_slow(excerpt, band[1]) or too_short(
        excerpt.recorded, _FEWEST_SPECTRA * _SPECTRUM
    ):
        run.unmeasured["daily"] = why
        return []
    background = run.band("background")
    sums, squares, floor = np.zeros((3, len(excerpt.names)))
    moving, count = np.zeros(len(excerpt.names), bool), 0
    for piece in excerpt.pieces(round(_SPECTRUM * rate)):
        block = excerpt.read(piece)
        spectrum = Spectrum.of(fit(block, rate, 0, 0).residual, rate)
        power = spectrum.within(*band)
        floor += spectrum.within(*background) * np.ptp(band) / np.ptp(background)
        sums, squares, count = sums + power, squares + power**2, count + 1
        moving |= np.ptp(block, axis=1) > 0
    means = sums / count
    errors = np.sqrt((squares / count - means**2).clip(0) / (count - 1))
    alive = (means > run.limit("least-alpha-uv") ** 2) & (
        sums > run.limit("alpha-over-noise") * floor
    )
    return [
        (excerpt.names[row], means[row], errors[row], alive[row]) for row in np.flatnonzero(moving)
    ]
