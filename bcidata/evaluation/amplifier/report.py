"""Compare an amplifier's readings with their limits, and report them."""

import math
from collections import Counter, defaultdict
from collections.abc import Collection, Iterator, Sequence
from dataclasses import replace

from bcidata.evaluation.amplifier.excerpt import Excerpt
from bcidata.evaluation.amplifier.readings import QUANTITIES, WHOLE, AmplifierRun, Quantity, Reading
from bcidata.messages import Text, listing, say
from bcidata.report.finding import Finding, Outcome, Severity
from bcidata.report.sections import Axis, Band, Bar, Bars, Cell, Section, Table
from bcidata.settings.clauses import Mark

# Hold the readings to their clauses.
#
# A clause is named `STANDARD NUMBER [CONDITION] QUANTITY`. The condition is a grade or a
# transmission. A reading passes if both of its bounds do and fails if neither does.


# On one channel, the first rule's finding follows from any of the others'. Causes come first.
_FOLLOWS = {
    "signal-to-noise": ("noise",),
    "waveform-error": ("amplitude-error", "distortion", "noise", "signal-to-noise"),
    "effective-bits": ("noise", "distortion", "signal-to-noise"),
    "dynamic-range": ("noise", "signal-to-noise"),
    "gain-mismatch": ("amplitude-error",),
    "skew": ("phase-mismatch",),
}


def check_readings(bench: AmplifierRun, tests: Collection[str]) -> None:
    """`tests` are those that the plan has."""
    assessment, device = bench.assessment, bench.device
    left_out: dict[str, list[str]] = defaultdict(list)
    open_questions: dict[tuple[str, Text], list[str]] = defaultdict(list)
    for clause in assessment.terms.clauses:
        _, _, *conditions, key = clause.split()
        if not (mark := assessment.mark(clause)):
            continue
        test = QUANTITIES[key].test
        if not {device.grade, device.transmission}.issuperset(conditions):
            assessment.note(clause, Outcome.NOT_APPLICABLE)
        elif test and test not in tests and key not in bench.readings:
            assessment.note(clause, Outcome.NO_EVIDENCE, _left_out(test))
            left_out[test].append(clause)
        else:
            assessment.note(clause, None, QUANTITIES[key].method)
            for why in _hold(bench, clause, key, mark):
                open_questions[key, why].append(clause)
    causes = _one_for_each_cause(assessment.findings)
    assessment.findings[:] = _of_the_device(causes, len(bench.channels))
    for test, clauses in left_out.items():
        _remark(bench, "amplifier.test-missing", _left_out(test), clauses)
    for (key, why), clauses in open_questions.items():
        message = say("{what} is unresolved: {why}", what=QUANTITIES[key].name, why=why)
        _remark(bench, "amplifier.unresolved", message, clauses)


def shown(reading: Reading) -> float:
    """The value; or, where the recording shows only a bound, that bound."""
    figures = (reading.value, reading.low or math.nan, reading.high)
    return next(filter(math.isfinite, figures), math.nan)


def standing(readings: Sequence[Reading], quantity: Quantity) -> Reading:
    """The one that speaks for several tests of a channel: the worst that is beyond doubt."""
    if quantity.reach:
        best = max(readings, key=lambda each: each.low)
        return replace(best, high=max(min(each.high for each in readings), best.low))
    if quantity.larger_is_better:
        return min(readings, key=lambda each: (each.high, each.low))
    return max(readings, key=lambda each: (max(each.low, -each.high), -each.high))


def _hold(bench: AmplifierRun, clause: str, key: str, mark: Mark) -> list[Text]:
    """Judge each channel, and return why some could not be."""
    assessment, quantity = bench.assessment, QUANTITIES[key]
    found = bench.readings.get(key, {})
    reasons: dict[Text, list[str]] = defaultdict(list)
    # An impedance table may name contacts that no recording has.
    judged = dict.fromkeys([*bench.channels, *(() if bench.device.channels else found)])
    for name in [WHOLE] if WHOLE in found else judged:
        readings = found.get(name, [])
        if deciding := _deciding(readings, quantity, mark):
            assessment.judge(
                clause,
                _figure(deciding, mark),
                quantity.name,
                path=deciding.file,
                channel=deciding.channel,
                declared=quantity.declared,
            )
        else:
            reasons[standing(readings, quantity).why if readings else _lack(bench, key)].append(
                name
            )
    said = []
    for reason, names in reasons.items():
        everywhere = names == [WHOLE] or len(names) == len(bench.channels)
        why = reason if everywhere else say("{why} ({names})", why=reason, names=listing(names))
        assessment.note(clause, Outcome.NOT_CHECKED, why)
        explained = bench.silent if names != [WHOLE] else {WHOLE} if bench.silent else set()
        if not explained.issuperset(names):  # a channel without a sine has its finding
            said.append(why)
    return said


def _deciding(readings: Sequence[Reading], quantity: Quantity, mark: Mark) -> Reading | None:
    """The worst that fails; or else the worst that passes."""
    if quantity.reach and readings:
        best = standing(readings, quantity)
        readings = [best if mark.admits(best.low) else replace(best, value=best.high)]
    for verdict in (False, True):
        if sure := [r for r in readings if mark.admits(r.low) == mark.admits(r.high) == verdict]:
            return (max if mark.upper else min)(sure, key=lambda each: _figure(each, mark))
    return None


def _figure(reading: Reading, mark: Mark) -> float:
    """The value, or else the bound that is nearest to the mark."""
    if math.isfinite(reading.value):
        return reading.value
    return min(reading.low, reading.high, key=lambda bound: abs(bound - mark.value))


def _lack(bench: AmplifierRun, key: str) -> Text:
    obstacle = bench.obstacles.get(key) or bench.obstacles.get(QUANTITIES[key].test)
    return obstacle or say("no test of the plan measures it")


def _left_out(test: str) -> Text:
    return say("the plan has no [[{test}]]", test=test)


def _remark(bench: AmplifierRun, rule: str, message: Text, clauses: list[str]) -> None:
    """A finding that cites clauses without failing them."""
    bench.assessment.find(rule, message)
    bench.assessment.findings[-1] = replace(bench.assessment.findings[-1], clauses=tuple(clauses))


def _one_for_each_cause(findings: list[Finding]) -> list[Finding]:
    """The standards limit one thing in several clauses. The gravest finding cites them all."""
    kept: dict[tuple[str, str | None], Finding] = {}
    for finding in sorted((each for each in findings if each.clauses), key=_precedence):
        name = finding.rule.partition(".")[2]
        keys = [(rule, finding.channel) for rule in (*_FOLLOWS.get(name, ()), name)]
        key = next((key for key in keys if key in kept), keys[-1])
        first = kept.get(key, finding)
        kept[key] = replace(first, clauses=tuple(dict.fromkeys(first.clauses + finding.clauses)))
    return [*(each for each in findings if not each.clauses), *kept.values()]


def _precedence(finding: Finding) -> tuple[bool, int]:
    name = finding.rule.partition(".")[2]
    return finding.severity != Severity.ERROR, [*_FOLLOWS].index(name) if name in _FOLLOWS else -1


def _of_the_device(findings: list[Finding], channels: int) -> list[Finding]:
    """What is the very same on all channels, such as the rate, is said once."""
    counts = Counter(replace(finding, channel=None) for finding in findings)
    whole = (replace(finding, channel=None) for finding in findings)
    merged = (w if 1 < channels == counts[w] else f for f, w in zip(findings, whole, strict=True))
    return list(dict.fromkeys(merged))


# The sections and metrics of an amplifier's report.


_PLOTTED = ("noise", "thd", "delay", "cmrr")
_NO_WORST = ("gain", "gain-offset", "phase", "delay")  # their errors and spreads speak for them
_BY_THE_RANGE = ("largest-input", "dynamic-range")
_COLUMNS = 6  # of figures in a table, so that it fits a page


def by_channel(bench: AmplifierRun) -> dict[str, dict[str, Reading]]:
    return {
        key: {
            name: _telling(bench, key, standing(found, quantity))
            for name, found in bench.readings[key].items()
        }
        for key, quantity in QUANTITIES.items()
        if key in bench.readings
    }


def _telling(bench: AmplifierRun, key: str, reading: Reading) -> Reading:
    """Without a clean sine, the end of the range would stand as the largest undistorted input."""
    if key not in _BY_THE_RANGE or reading.low > 0 or math.isfinite(reading.value):
        return reading
    clauses = (each for each in bench.assessment.terms.clauses if each.split()[-1] == key)
    marks = filter(None, map(bench.assessment.mark, clauses))
    failed = any(not mark.admits(reading.high) for mark in marks)
    return reading if failed else replace(reading, low=-math.inf, high=math.inf)


def worst(bench: AmplifierRun) -> dict[str, Reading]:
    """Of each quantity, the reading of the worst channel."""
    found = {}
    for key, readings in by_channel(bench).items():
        known = [each for each in readings.values() if not math.isnan(shown(each))]
        if known and key not in _NO_WORST:
            larger = QUANTITIES[key].larger_is_better
            found[key] = max(known, key=lambda each: -shown(each) if larger else shown(each))
    return found


def metrics(bench: AmplifierRun) -> dict[str, float]:
    return {_key(key): shown(reading) for key, reading in worst(bench).items()}


def sections(bench: AmplifierRun, excerpts: Sequence[Excerpt]) -> list[Section]:
    notes = (
        say(
            "Bounds lie three standard errors away, or as far as rate, step and length leave open."
        ),
        say("Where a figure has only one bound, that bound is shown for it."),
    )
    return [
        Section(
            "setup", say("Device and tests"), (), (_device(bench), _tests(excerpts)), detail=True
        ),
        Section("results", say("Results"), notes, (_worst(bench),), bench.plots),
        Section("channels", say("Channels"), (), [*_channels(bench)], [*_bars(bench)], detail=True),
    ]


def _device(bench: AmplifierRun) -> Table:
    device = bench.device
    keys = "name", "kind", "grade", "transmission", "channels"
    headings = say("Name"), say("Kind"), say("Grade"), say("Transmission"), say("Channels")
    row = device.name or None, device.kind, device.grade, device.transmission, len(bench.channels)
    return Table("device", say("Device"), keys, headings, [row])


def _tests(excerpts: Sequence[Excerpt]) -> Table:
    keys = "test", "file", "seconds", "frequency", "amplitude"
    headings = say("Test"), say("File"), say("Length (s)"), say("Frequency (Hz)"), say("Peak (µV)")
    rows = [
        (e.entry.test, e.file, e.seconds, e.entry.hertz or None, e.entry.peak or None)
        for e in excerpts
    ]
    return Table("tests", say("Tests"), keys, headings, rows)


def _worst(bench: AmplifierRun) -> Table:
    keys = "quantity", "value", "low", "high", "channel"
    headings = say("Quantity"), say("Value"), say("At least"), say("At most"), say("Channel")
    rows: list[Sequence[Cell]] = [
        (_heading(key), _cell(r.value), _cell(r.low), _cell(r.high), r.channel)
        for key, r in worst(bench).items()
    ]
    return Table("worst", say("The worst channel"), keys, headings, rows)


def _channels(bench: AmplifierRun) -> Iterator[Table]:
    found = {key: readings for key, readings in by_channel(bench).items() if WHOLE not in readings}
    for first in range(0, len(found), _COLUMNS):
        keys, number = list(found)[first : first + _COLUMNS], first // _COLUMNS + 1
        rows = [
            (name, *(_cell(shown(found[k][name])) if name in found[k] else None for k in keys))
            for name in bench.channels
        ]
        title = say("By channel, part {number}", number=number)
        headings = say("Channel"), *map(_heading, keys)
        yield Table(f"channels-{number}", title, ("channel", *map(_key, keys)), headings, rows)


def _bars(bench: AmplifierRun) -> Iterator[Bars]:
    assessment = bench.assessment
    for key, readings in by_channel(bench).items():
        if key in _PLOTTED:
            bars = [
                Bar(n, _cell(shown(r)), _cell(r.low), _cell(r.high)) for n, r in readings.items()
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
