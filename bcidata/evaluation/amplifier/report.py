"""Compare an amplifier's readings with their limits, and report them."""

import math
from collections import Counter, defaultdict
from collections.abc import Collection, Iterator, Sequence
from dataclasses import replace

from bcidata.evaluation.amplifier.excerpt import Excerpt
from bcidata.evaluation.amplifier.methods import as_prescribed
from bcidata.evaluation.amplifier.readings import QUANTITIES, WHOLE, AmplifierRun, Quantity, Reading
from bcidata.messages import Text, listing, say
from bcidata.report.finding import Finding, Outcome, Severity
from bcidata.report.sections import Axis, Band, Bar, Bars, Cell, Section, Table
from bcidata.settings.clauses import Mark

# Comparison with the limits.
#
# A clause is named `STANDARD NUMBER [CONDITION] QUANTITY`. The condition is a grade or a
# transmission. A reading passes if both of its bounds do and fails if neither does.


# On one channel, a finding of the key's rule is a consequence of any of the listed rules.
_CAUSES = {
    "signal-to-noise": ("noise",),
    "waveform-error": ("amplitude-error", "distortion", "noise", "signal-to-noise"),
    "effective-bits": ("noise", "distortion", "signal-to-noise"),
    "dynamic-range": ("noise", "signal-to-noise"),
    "smallest-signal": ("noise", "signal-to-noise"),
    "gain-mismatch": ("amplitude-error",),
    "skew": ("phase-mismatch",),
}
_SMALLEST = "smallest-input"


def check_readings(run: AmplifierRun, tests: Collection[str]) -> None:
    """Check the readings against every clause. `tests` are those in the plan."""
    assessment, device = run.assessment, run.device
    left_out: dict[str, list[str]] = defaultdict(list)
    unresolved_clauses: dict[tuple[str, Text], list[str]] = defaultdict(list)
    for clause in assessment.terms.clauses:
        _, _, *conditions, key = clause.split()
        if not (mark := assessment.mark(clause)):
            continue
        test = QUANTITIES[key].test
        if not {device.grade, device.transmission}.issuperset(conditions):
            assessment.note(clause, Outcome.NOT_APPLICABLE)
        elif test and test not in tests and key not in run.readings:
            assessment.note(clause, Outcome.NO_EVIDENCE, _left_out(test))
            left_out[test].append(clause)
        else:
            assessment.note(clause, None, QUANTITIES[key].method)
            for why in _check_clause(run, clause, key, mark):
                unresolved_clauses[key, why].append(clause)
    causes = _merge_by_cause(assessment.findings)
    assessment.findings[:] = _merge_channels(causes, len(run.channels))
    for test, clauses in left_out.items():
        _add_unchecked(run, "amplifier.test-missing", _left_out(test), clauses)
    for (key, why), clauses in unresolved_clauses.items():
        message = say("{what} is unresolved: {why}", what=QUANTITIES[key].name, why=why)
        _add_unchecked(run, "amplifier.unresolved", message, clauses)


def shown_value(reading: Reading) -> float:
    """Return the value or, if the recording shows only a bound, that bound."""
    figures = (reading.value, reading.low or math.nan, reading.high)
    return next(filter(math.isfinite, figures), math.nan)


def representative(readings: Sequence[Reading], quantity: Quantity) -> Reading:
    """Choose among a channel's readings from several tests: the worst that is certain."""
    if quantity.best_counts:
        best = max(readings, key=lambda each: each.low)
        return replace(best, high=max(min(each.high for each in readings), best.low))
    if quantity.larger_is_better:
        return min(readings, key=lambda each: (each.high, each.low))
    return max(readings, key=lambda each: (max(each.low, -each.high), -each.high))


def _check_clause(run: AmplifierRun, clause: str, key: str, mark: Mark) -> list[Text]:
    """Check each channel against a clause, and return the reasons why some are unresolved."""
    assessment, quantity = run.assessment, QUANTITIES[key]
    found = run.readings.get(key, {})
    reasons: dict[Text, list[str]] = defaultdict(list)
    # An impedance table may name contacts that no recording has.
    checked = dict.fromkeys([*run.channels, *(() if run.device.channels else found)])
    for name in [WHOLE] if WHOLE in found else checked:
        silent = bool(quantity.test) and (bool(run.silent) if name == WHOLE else name in run.silent)
        readings = as_prescribed(run, clause, mark, found.get(name, []), silent)
        deciding = _decisive_reading(readings, quantity, mark)
        if deciding and key == _SMALLEST and math.isnan(deciding.value):
            _report_undetected(run, clause, deciding, mark)
        elif deciding:
            assessment.check_limit(
                clause,
                _value_to_check(deciding, mark),
                quantity.name,
                path=deciding.file,
                channel=deciding.channel,
                declared=quantity.declared,
            )
        else:
            reasons[
                representative(readings, quantity).why if readings else _why_unmeasured(run, key)
            ].append(name)
    unresolved = []
    for reason, names in reasons.items():
        everywhere = names == [WHOLE] or len(names) == len(run.channels)
        why = reason if everywhere else say("{why} ({names})", why=reason, names=listing(names))
        assessment.note(clause, Outcome.NOT_CHECKED, why)
        explained = run.silent if names != [WHOLE] else {WHOLE} if run.silent else set()
        if not explained.issuperset(names):  # a channel without a sine has its finding
            unresolved.append(why)
    return unresolved


def _report_undetected(run: AmplifierRun, clause: str, reading: Reading, mark: Mark) -> None:
    terms = run.assessment.terms.clauses[clause]
    run.assessment.add_finding(
        terms.rules[0],
        say(
            "the sine of {peak:.3g} µV is not detected; check that it was fed in", peak=reading.low
        ),
        clause,
        path=reading.file,
        channel=reading.channel,
        limit=mark.value,
        unit=terms.unit,
        severity=terms.severity,
    )


def _decisive_reading(
    readings: Sequence[Reading], quantity: Quantity, mark: Mark
) -> Reading | None:
    """Return the worst reading that certainly fails, or else the worst that certainly passes."""
    if quantity.best_counts and readings:
        best = representative(readings, quantity)
        readings = [best if mark.admits(best.low) else replace(best, value=best.high)]
    for verdict in (False, True):
        if sure := [r for r in readings if mark.admits(r.low) == mark.admits(r.high) == verdict]:
            return (max if mark.upper else min)(sure, key=lambda each: _value_to_check(each, mark))
    return None


def _value_to_check(reading: Reading, mark: Mark) -> float:
    """Return the value, or else the bound nearest to the limit."""
    if math.isfinite(reading.value):
        return reading.value
    return min(reading.low, reading.high, key=lambda bound: abs(bound - mark.value))


def _why_unmeasured(run: AmplifierRun, key: str) -> Text:
    reason = run.unmeasured.get(key) or run.unmeasured.get(QUANTITIES[key].test)
    return reason or say("no test of the plan measures it")


def _left_out(test: str) -> Text:
    return say("the plan has no [[{test}]]", test=test)


def _add_unchecked(run: AmplifierRun, rule: str, message: Text, clauses: list[str]) -> None:
    """Add a finding that cites clauses without failing them."""
    run.assessment.add_finding(rule, message)
    run.assessment.findings[-1] = replace(run.assessment.findings[-1], clauses=tuple(clauses))


def _merge_by_cause(findings: list[Finding]) -> list[Finding]:
    """Merge findings with one cause into the most severe, which then cites all their clauses."""
    kept: dict[tuple[str, str | None], Finding] = {}
    for finding in sorted((each for each in findings if each.clauses), key=_precedence):
        name = finding.rule.partition(".")[2]
        keys = [(rule, finding.channel) for rule in (*_CAUSES.get(name, ()), name)]
        key = next((key for key in keys if key in kept), keys[-1])
        first = kept.get(key, finding)
        kept[key] = replace(first, clauses=tuple(dict.fromkeys(first.clauses + finding.clauses)))
    return [*(each for each in findings if not each.clauses), *kept.values()]


def _precedence(finding: Finding) -> tuple[bool, int]:
    name = finding.rule.partition(".")[2]
    return finding.severity != Severity.ERROR, [*_CAUSES].index(name) if name in _CAUSES else -1


def _merge_channels(findings: list[Finding], channels: int) -> list[Finding]:
    """Merge a finding that is identical on all channels, such as the rate, into one."""
    counts = Counter(replace(finding, channel=None) for finding in findings)
    whole = (replace(finding, channel=None) for finding in findings)
    merged = (w if 1 < channels == counts[w] else f for f, w in zip(findings, whole, strict=True))
    return list(dict.fromkeys(merged))


# The sections and metrics of an amplifier's report.


_PLOTTED = ("noise", "thd", "delay", "cmrr")
_NO_WORST = ("gain", "gain-offset", "phase", "delay")  # summarised by their errors and spreads
_BY_THE_RANGE = ("largest-input", "dynamic-range")
_COLUMNS = 6  # per table, so that it fits a page


def by_channel(run: AmplifierRun) -> dict[str, dict[str, Reading]]:
    return {
        key: {
            name: _informative(run, key, representative(found, quantity))
            for name, found in run.readings[key].items()
        }
        for key, quantity in QUANTITIES.items()
        if key in run.readings
    }


def _informative(run: AmplifierRun, key: str, reading: Reading) -> Reading:
    """Drop the bounds of a reading that rests only on the stated range, unless it fails."""
    if key not in _BY_THE_RANGE or reading.low > 0 or math.isfinite(reading.value):
        return reading
    clauses = (each for each in run.assessment.terms.clauses if each.split()[-1] == key)
    marks = filter(None, map(run.assessment.mark, clauses))
    failed = any(not mark.admits(reading.high) for mark in marks)
    return reading if failed else replace(reading, low=-math.inf, high=math.inf)


def worst(run: AmplifierRun) -> dict[str, Reading]:
    """Return the worst channel's reading of each quantity."""
    found = {}
    for key, readings in by_channel(run).items():
        known = [each for each in readings.values() if not math.isnan(shown_value(each))]
        if known and key not in _NO_WORST:
            larger = QUANTITIES[key].larger_is_better
            found[key] = max(
                known, key=lambda each: -shown_value(each) if larger else shown_value(each)
            )
    return found


def metrics(run: AmplifierRun) -> dict[str, float]:
    """A sine that was lost is no smallest input, so that figure has no bound to stand for it."""
    return {
        _key(key): reading.value if key == _SMALLEST else shown_value(reading)
        for key, reading in worst(run).items()
    }


def sections(run: AmplifierRun, excerpts: Sequence[Excerpt]) -> list[Section]:
    notes = (
        say(
            "Bounds lie three standard errors away, or as far as rate, step and length leave open."
        ),
        say("Where a figure has only one bound, that bound is shown for it."),
    )
    return [
        Section(
            "setup", say("Device and tests"), (), (_device(run), _tests(excerpts)), detail=True
        ),
        Section("results", say("Results"), notes, (_worst(run),), run.plots),
        Section("channels", say("Channels"), (), [*_channels(run)], [*_bars(run)], detail=True),
    ]


def _device(run: AmplifierRun) -> Table:
    device = run.device
    keys = "name", "kind", "grade", "transmission", "channels"
    headings = say("Name"), say("Kind"), say("Grade"), say("Transmission"), say("Channels")
    row = device.name or None, device.kind, device.grade, device.transmission, len(run.channels)
    return Table("device", say("Device"), keys, headings, [row])


def _tests(excerpts: Sequence[Excerpt]) -> Table:
    keys = "test", "file", "seconds", "frequency", "amplitude"
    headings = say("Test"), say("File"), say("Length (s)"), say("Frequency (Hz)"), say("Peak (µV)")
    rows = [
        (e.entry.test, e.file, e.seconds, e.entry.hertz or None, e.entry.peak or None)
        for e in excerpts
    ]
    return Table("tests", say("Tests"), keys, headings, rows)


def _worst(run: AmplifierRun) -> Table:
    keys = "quantity", "value", "low", "high", "channel"
    headings = say("Quantity"), say("Value"), say("At least"), say("At most"), say("Channel")
    rows: list[Sequence[Cell]] = [
        (_heading(key), _cell(r.value), _cell(r.low), _cell(r.high), r.channel)
        for key, r in worst(run).items()
    ]
    return Table("worst", say("The worst channel"), keys, headings, rows)


def _channels(run: AmplifierRun) -> Iterator[Table]:
    found = {key: readings for key, readings in by_channel(run).items() if WHOLE not in readings}
    for first in range(0, len(found), _COLUMNS):
        keys, number = list(found)[first : first + _COLUMNS], first // _COLUMNS + 1
        rows = [
            (
                name,
                *(_cell(shown_value(found[k][name])) if name in found[k] else None for k in keys),
            )
            for name in run.channels
        ]
        title = say("By channel, part {number}", number=number)
        headings = say("Channel"), *map(_heading, keys)
        yield Table(f"channels-{number}", title, ("channel", *map(_key, keys)), headings, rows)


def _bars(run: AmplifierRun) -> Iterator[Bars]:
    assessment = run.assessment
    for key, readings in by_channel(run).items():
        if key in _PLOTTED:
            bars = [
                Bar(n, _cell(shown_value(r)), _cell(r.low), _cell(r.high))
                for n, r in readings.items()
            ]
            bands = [
                Band(clause, *((None, mark.value) if mark.upper else (mark.value, None)))
                for clause in assessment.terms.clauses
                if clause.split()[2:] == [key] and (mark := assessment.mark(clause))
            ]
            title = say("{what} by channel", what=QUANTITIES[key].name)
            yield Bars(key, title, Axis(say("Channel")), Axis(_heading(key)), bars, bands[:1])


def _heading(key: str) -> Text:
    name, unit = QUANTITIES[key].name, QUANTITIES[key].unit
    return say("{what} ({unit})", what=name, unit=unit) if unit else name


def _key(key: str) -> str:
    return key.replace("-", "_")


def _cell(value: float) -> float | None:
    return float(value) + 0.0 if math.isfinite(value) else None  # so that −0 is 0
