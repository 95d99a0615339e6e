"""The noise test, the long run, and the impedances logged during a long run."""

import math
from collections import defaultdict
from collections.abc import Iterator

import numpy as np

from bcidata.dataset.table import missing
from bcidata.dataset.table_reader import read_table
from bcidata.errors import ReadError
from bcidata.evaluation.amplifier.excerpt import VALUES_AT_ONCE, Excerpt, Stretch
from bcidata.evaluation.amplifier.plan import AmplifierTest
from bcidata.evaluation.amplifier.readings import (
    AmplifierRun,
    Reading,
    too_short,
    too_slow,
    too_uncertain,
)
from bcidata.measure.amplifier.bounds import SIGMAS, Bounded, quantised
from bcidata.measure.amplifier.long_run import MINUTE, WINDOW, Failures, Losses, MinuteStatistics
from bcidata.measure.samples.runs import SHORTEST
from bcidata.measure.spectra import Floats
from bcidata.messages import Text, listing, say
from bcidata.report.sections import Axis, Curves, Series

_SHORTEST_WINDOW = 2.0  # seconds; one cycle of the band's lower edge
_HOUR = 3600.0
_DRIFT_HOURS = (1, 8, 24)
_MOST_CURVES, _MOST_POINTS = 4, 150


def measure_noise(run: AmplifierRun, excerpt: Excerpt) -> None:
    bands = [run.band("noise"), (run.limit("fast-noise-hz"), excerpt.rate / 2)]
    stats = MinuteStatistics(len(excerpt.names), excerpt.rate, excerpt.seconds, bands, None)
    losses = Losses(excerpt.levels, run.limit("outage-s") * excerpt.rate)
    for piece in _windows(excerpt):
        losses.add(stored := excerpt.stored(piece))
        stats.add(piece.onset, excerpt.scaled(stored))
    lost = losses.in_outages > 0  # an outage must not count as low noise
    why = too_slow(excerpt, bands[0][1] * 0.999) or too_short(excerpt.recorded, WINDOW)
    for band, quantity in enumerate(("noise", "fast-noise")[: 1 + (run.device.kind == "spike")]):
        rms = quantised(stats.rms(band), excerpt.steps).unbounded_above(lost | bool(why))
        outage = say("the samples rest at zero or at a rail for a time") if lost.any() else None
        run.record(quantity, excerpt, rms, why or outage, stats.flat)
    short = too_short(excerpt.recorded, MINUTE * run.limit("drift-minutes"))
    if short:
        run.unmeasured["baseline-drift"] = short
    # Without noise, a baseline moves by whole steps.
    margin = np.where(stats.rms(0) < excerpt.steps / 10, excerpt.steps, 0.0)
    drift = Bounded.around(stats.drift(), margin)
    run.record("baseline-drift", excerpt, drift.unbounded_above(bool(short)), short, stats.flat)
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
    for piece in _windows(excerpt):
        if piece.onset - reached > outage + 0.5 / rate:
            failures.gap()
        reached = piece.onset + (piece.last - piece.first) / rate
        stored = excerpt.stored(piece)
        failures.add(stats.add(piece.onset, excerpt.scaled(stored)), losses.add(stored))
    _record_missing(run, excerpt, stats, losses)
    _record_failures(run, excerpt, stats, failures)
    _record_drift(run, excerpt, stats)


def _windows(excerpt: Excerpt) -> Iterator[Stretch]:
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
    counts = losses.lost, np.where(certain | (excerpt.steps == 0), losses.lost, losses.in_outages)
    lost, least = (100 * (each + absent) / expected for each in counts)
    needed = run.hours("missing-rate") * _HOUR
    short = too_short(expected / rate, needed)
    why = short or say("without a steep sine, a run of zeros cannot be told from the signal")
    run.record(
        "missing-rate", excerpt, Bounded(lost, least, lost).unbounded_above(bool(short)), why
    )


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


# The impedances that were logged during a long run.


_COLUMNS = ("name", "hours", "impedance")
ImpedanceLog = dict[str, list[tuple[float, float]]]  # by channel: hours and kΩ, in time order


def read_log(entry: AmplifierTest) -> ImpedanceLog:
    try:
        table = read_table(entry.path, frozenset(_COLUMNS))
    except ReadError as error:
        raise entry.error("file", str(error)) from None
    if absent := [name for name in _COLUMNS if name not in table.columns]:
        raise entry.error("file", say("the table has no column {names}", names=listing(absent)))
    log: ImpedanceLog = defaultdict(list)
    hours, kilohms = (table.numbers(column).tolist() for column in _COLUMNS[1:])
    for row, (name, cell) in enumerate(
        zip(table.cells("name"), table.cells("impedance"), strict=True)
    ):
        if missing(cell):
            continue
        if missing(name) or math.isnan(hours[row]) or not kilohms[row] > 0:
            reason = say("line {line} needs a name, hours, and kΩ above 0", line=table.lines[row])
            raise entry.error("file", reason)
        log[name].append((hours[row], kilohms[row]))
    if not log:
        raise entry.error("file", say("the table holds no impedance"))
    return {name: sorted(series, key=lambda each: each[0]) for name, series in log.items()}


def measure_impedance(run: AmplifierRun, entry: AmplifierTest, log: ImpedanceLog) -> None:
    for name, series in log.items():
        hours, kilohms = np.array(series).T
        short = too_short(3600 * np.ptp(hours), 3600 * run.hours("impedance"))
        jump = np.abs(kilohms[1:] / kilohms[:-1] - 1).max(initial=0)
        for quantity, value, why in (
            ("impedance", kilohms.max(), None),
            ("first-impedance", kilohms[0], None),
            ("impedance-spread", 100 * np.ptp(kilohms) / kilohms.mean(), short),
            ("impedance-jump", 100 * jump, short),
        ):
            figures = float(value), float(value), math.inf if why else float(value)
            reading = Reading(*figures, why or too_uncertain(), entry.path.name, name)
            run.add_reading(quantity, name, reading)
