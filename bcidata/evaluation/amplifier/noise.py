"""The noise test and the long run."""

import math
from collections.abc import Iterator

import numpy as np

from bcidata.evaluation.amplifier.excerpt import VALUES_AT_ONCE, Excerpt, Stretch
from bcidata.evaluation.amplifier.readings import AmplifierRun, too_short, too_slow
from bcidata.measure.amplifier.bounds import SIGMAS, Bounded, Mask, quantised
from bcidata.measure.amplifier.long_run import (
    MINUTE,
    WINDOW,
    Failures,
    Losses,
    MinuteStatistics,
    periodic_share,
)
from bcidata.measure.samples.runs import SHORTEST
from bcidata.measure.spectra import Floats
from bcidata.messages import Text, say
from bcidata.report.sections import Axis, Curves, Series

_SHORTEST_WINDOW = 2.0  # seconds; one cycle of the band's lower edge
_HOUR = 3600.0
_DRIFT_HOURS = (1, 8, 24)
_MOST_CURVES, _MOST_POINTS = 4, 150


def measure_noise(run: AmplifierRun, excerpt: Excerpt) -> None:
    bands = [run.band("noise"), (run.limit("fast-noise-hz"), excerpt.rate / 2)]
    stats = MinuteStatistics(len(excerpt.names), excerpt.rate, excerpt.seconds, bands, None)
    losses = Losses(excerpt.levels, run.limit("outage-s") * excerpt.rate)
    for piece in windows(excerpt):
        losses.add(stored := excerpt.stored(piece))
        stats.add(piece.onset, excerpt.scaled(stored))
    lost = losses.in_outages > 0  # an outage must not count as low noise
    why = too_slow(excerpt, bands[0][1] * 0.999) or too_short(excerpt.recorded, WINDOW)
    for band, quantity in enumerate(("noise", "fast-noise")[: 1 + (run.device.kind == "spike")]):
        rms = quantised(stats.rms(band), excerpt.steps).unbounded_above(lost | bool(why))
        run.record(quantity, excerpt, rms, why or _outage(lost), stats.flat)
    record_baseline_drift(run, "baseline-drift", excerpt, stats, lost)


def _outage(lost: Mask) -> Text | None:
    return say("the samples rest at zero or at a rail for a time") if lost.any() else None


def record_baseline_drift(
    run: AmplifierRun, quantity: str, excerpt: Excerpt, stats: MinuteStatistics, lost: Mask
) -> None:
    short = too_short(excerpt.recorded, MINUTE * run.limit("drift-minutes"))
    if short:
        run.unmeasured[quantity] = short
    # Without noise, a baseline moves by whole steps.
    margin = np.where(stats.rms(0) < excerpt.steps / 10, excerpt.steps, 0.0)
    drift = Bounded.around(stats.drift(), margin).unbounded_above(lost | bool(short))
    run.record(quantity, excerpt, drift, short or _outage(lost), stats.flat)
    minutes, means = stats.baselines()
    if len(minutes) > 1:
        axes = Axis(say("Time (min)")), Axis(say("Baseline (µV)"))
        curves = _curves(excerpt, minutes, means - means[0])
        title = say("Baseline drift in {file}", file=excerpt.file)
        run.plots.append(Curves(f"baseline-{len(run.plots)}", title, *axes, curves))


def measure_long_run(run: AmplifierRun, excerpt: Excerpt) -> None:
    count, rate, outage = len(excerpt.names), excerpt.rate, run.limit("outage-s")
    bands = [run.band("baseline"), run.band("noise")]
    stats = MinuteStatistics(count, rate, excerpt.seconds, bands, excerpt.entry.hertz)
    losses = Losses(excerpt.levels, outage * rate)
    failures = Failures(rate, run.limit("loud-factor"), excerpt.steps / 2, np.zeros(count + 1, int))
    reached = excerpt.stretches[0].onset
    for piece in windows(excerpt):
        if piece.onset - reached > outage + 0.5 / rate:
            failures.gap()
        reached = piece.onset + (piece.last - piece.first) / rate
        stored = excerpt.stored(piece)
        failures.add(stats.add(piece.onset, excerpt.scaled(stored)), losses.add(stored))
    _record_missing(run, excerpt, stats, losses)
    _record_failures(run, excerpt, stats, failures)
    _record_interruptions(run, excerpt, stats, losses)
    _record_drift(run, excerpt, stats)


def windows(excerpt: Excerpt) -> Iterator[Stretch]:
    seconds = 2 * VALUES_AT_ONCE / len(excerpt.names) / excerpt.rate
    return excerpt.pieces(math.ceil(np.clip(seconds, _SHORTEST_WINDOW, WINDOW) * excerpt.rate))


def _record_missing(
    run: AmplifierRun, excerpt: Excerpt, stats: MinuteStatistics, losses: Losses
) -> None:
    entry, rate = excerpt.entry, excerpt.rate
    expected = max(excerpt.seconds, entry.keys.get("clock_s", 0.0)) * rate
    absent = max(round(expected - excerpt.recorded * rate), 0)
    # A sine that takes three samples to cross one step stays at zero without any data loss.
    slope = 2 * np.pi * entry.hertz / rate * stats.peak()
    certain = slope * (SHORTEST - 1) > 2 * excerpt.steps
    certain |= excerpt.steps == 0
    counts = losses.lost, np.where(certain, losses.lost, losses.in_outages)
    lost, least = (100 * (each + absent) / expected for each in counts)
    needed = run.hours("missing-rate") * _HOUR
    short = too_short(expected / rate, needed)
    why = short or say("without a steep sine, a run of zeros cannot be told from the signal")
    # A channel that records nothing but noise, or holds one value, loses no samples.
    partial = bool(short) | stats.flat | ~(stats.peak() > stats.rms(1))
    run.record("missing-rate", excerpt, Bounded(lost, least, lost).unbounded_above(partial), why)
    gaps = [each.first - excerpt.stretches[0].first for each in excerpt.stretches[1:]]
    share, sure = (
        100 * periodic_share(onsets, rate, run.limit("periodic-percent") / 100)
        for onsets in ([*losses.onsets, *gaps], [*losses.onsets * bool(certain.all()), *gaps])
    )
    pattern = Bounded(*np.array([[share], [min(sure, share)], [share]]))
    run.record_device("periodic-loss", excerpt, pattern.unbounded_above(partial.any()), why)


def _record_interruptions(
    run: AmplifierRun, excerpt: Excerpt, stats: MinuteStatistics, losses: Losses
) -> None:
    """The clause forbids only those from heat or poor contact, so a count cannot fail it."""
    count = len(excerpt.stretches) - 1 + int((stats.flat | (losses.in_outages > 0)).sum())
    short = too_short(excerpt.seconds, run.hours("failure-rate") * _HOUR)
    found = Bounded(*np.array([[count], [0.0], [count]])).unbounded_above(bool(short))
    why = short or say("a recording does not show why it was interrupted")
    run.record_device("interruptions", excerpt, found, why)


def _record_failures(
    run: AmplifierRun, excerpt: Excerpt, stats: MinuteStatistics, failures: Failures
) -> None:
    """Record the failure rate. A short run fails only with a count that would fail a full one."""
    needed, hours = run.hours("failure-rate"), excerpt.seconds / _HOUR
    short, counts = too_short(excerpt.seconds, needed * _HOUR), failures.counts
    run.record("failures", excerpt, Bounded.around(counts[:-1]))
    rate = counts[-1:] / hours
    found = Bounded(rate, counts[-1:] / needed if short else rate, rate)
    stuck = say("a channel never changes") if stats.flat.any() else None
    worst = excerpt.names[int(counts[:-1].argmax())] if np.ptp(counts[:-1]) else None
    run.record_device(
        "failure-rate", excerpt, found.unbounded_above(bool(short or stuck)), short or stuck, worst
    )


def _record_drift(run: AmplifierRun, excerpt: Excerpt, stats: MinuteStatistics) -> None:
    span = MINUTE * run.limit("baseline-minutes")

    def change(band: int, stop: float) -> Floats:
        first, last = (stats.rms(band, end - span, end, sine=not band) for end in (span, stop))
        with np.errstate(divide="ignore", invalid="ignore"):
            return 100 * (last / first - 1)

    for hours in _DRIFT_HOURS:
        quantity = f"drift-{hours}h"
        run.unmeasured[quantity] = (
            short := too_short(excerpt.seconds, hours * _HOUR)
        ) or _no_signal()
        if not short:
            # The uncertainty of a noise RMS falls with the square root of time × bandwidth.
            low, high = run.band("baseline")
            share = stats.rms(0) / stats.rms(0, sine=True).clip(1e-30)
            margin = 100 * SIGMAS * share / math.sqrt(span * (high - low))
            drift = Bounded.around(change(0, hours * _HOUR), margin).absolute()
            run.record(quantity, excerpt, drift, flat=stats.flat)
    short = too_short(excerpt.seconds, run.hours("failure-rate") * _HOUR)
    run.unmeasured["noise-change"] = short or _no_signal()
    if len(stops := np.arange(span, excerpt.seconds + MINUTE / 2, span)) > 1:
        every = round(30 * MINUTE / span)  # GBT 4.2.5 looks each half hour
        changes = [np.abs(change(1, stop)) for stop in (*stops[every - 1 :: every], stops[-1])]
        worst = Bounded.around(np.fmax.reduce(changes)).unbounded_above(bool(short))
        run.record("noise-change", excerpt, worst, short, stats.flat)
        axes = Axis(say("Time (h)")), Axis(say("Change of the RMS (%)"))
        curves = _curves(excerpt, stops / _HOUR, np.array([change(0, stop) for stop in stops]))
        title = say("Signal drift in {file}", file=excerpt.file)
        run.plots.append(Curves(f"drift-{len(run.plots)}", title, *axes, curves))


def _no_signal() -> Text:
    return say("there is no signal at the start or at the end")


def _curves(excerpt: Excerpt, times: Floats, values: Floats) -> list[Series]:
    """Return curves of the channels that deviate most. `values` is times × channels."""
    values = np.where(np.isfinite(values), values, np.nan)
    rows = np.argsort(-np.nan_to_num(np.abs(values)).max(axis=0), kind="stable")[:_MOST_CURVES]
    shown = slice(None, None, math.ceil(len(times) / _MOST_POINTS))
    return [
        Series(
            excerpt.names[row],
            times[shown].tolist(),
            [None if math.isnan(each) else each for each in values[shown, row].tolist()],
        )
        for row in rows
    ]
