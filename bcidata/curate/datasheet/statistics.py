"""The parts of a datasheet that are counted or measured from the files."""

import math
import re
import statistics
from collections import Counter
from typing import Any

from bcidata.curate.datasheet.document import (
    Blocks,
    Gap,
    Grid,
    Paragraph,
    Picture,
    participants,
    recordings,
    span,
)
from bcidata.curate.datasheet.survey import (
    MaskedDataset,
    RecordingSummary,
    Survey,
    attempt,
    one_line,
)
from bcidata.dataset.checksums import content_size
from bcidata.dataset.json_files import answered, lookup
from bcidata.dataset.table import Table
from bcidata.facts.file import FileFacts
from bcidata.facts.impedance import COLUMNS
from bcidata.facts.recording import Role
from bcidata.facts.text import ages_in_years
from bcidata.measure.identifiers.dates import OLDEST_COMMON_AGE
from bcidata.messages import Text, listing, say
from bcidata.report.html.electrodes import layout_figure
from bcidata.report.triage import grouped
from bcidata.settings.clauses import Signal

_MOST_LAYOUTS = 4
SIGNALS = {Signal.SCALP: say("scalp EEG"), Signal.INTRACRANIAL: say("intracranial EEG")}
_PHASES = {"pre": say("before"), "post": say("after"), None: say("neither before nor after")}
_STATES = {
    "eyes_open": say("eyes open"),
    "eyes_closed": say("eyes closed"),
    "blink": say("blinking"),
}


def _minutes(entries: list[RecordingSummary]) -> float | str | None:
    known = [each.seconds for each in entries if each.seconds is not None]
    total = round(sum(known) / 60, 1)
    if len(known) == len(entries):
        return total
    return say("at least {total:g}", total=total) if known else None


def tasks(source: MaskedDataset, survey: Survey) -> Blocks:
    rows = [
        (source.mask(task) or None, len({e.subject for e in same}), len(same), _minutes(same))
        for task, same in sorted(grouped(survey.entries, lambda each: each.task).items())
    ]
    headings = say("Task"), say("Participants"), say("Recordings"), say("Minutes")
    yield Grid(say("Tasks"), headings, rows)


def signals(source: MaskedDataset, survey: Survey) -> Blocks:
    read = [each for each in survey.entries if each.format]
    alike = grouped(read, lambda each: (each.signal, each.format, each.rate))
    rows = [
        (SIGNALS[signal], form, rate, span(each.channels or 0 for each in same), len(same))
        for (signal, form, rate), same in alike.items()
    ]
    headings = say("Signal"), say("Format"), say("Sampling rate (Hz)"), say("Brain channels")
    yield Grid(say("Sampling, from the headers"), (*headings, say("Recordings")), rows)
    if unread := len(survey.entries) - len(read):
        yield Gap(say("A readable header, in {recordings}", recordings=recordings(unread)))


def layouts(source: MaskedDataset, survey: Survey) -> Blocks:
    if not survey.layouts:
        yield Gap(say("Positions or standard names of the electrodes"))
    commonest = sorted(survey.layouts.values(), key=lambda each: -each[1])
    for number, (sketch, count) in enumerate(commonest[:_MOST_LAYOUTS], 1):
        masked: dict[str, Any] = sketch | {"names": list(map(source.mask, sketch["names"]))}
        figure = layout_figure(masked, source.lang)
        yield Picture(say("Electrode layout {number}", number=number), str(figure.svg))
        yield say(
            "This set of {electrodes} electrodes is used in {recordings}; the first is drawn. "
            "{note}",
            electrodes=len(sketch["names"]),
            recordings=recordings(count),
            note=figure.note,
        )
    if len(commonest) > _MOST_LAYOUTS:
        yield say("Layouts not drawn: {count}.", count=len(commonest) - _MOST_LAYOUTS)


def impedances(source: MaskedDataset, survey: Survey) -> Blocks:
    values = [v for columns in survey.kilohms.values() for own in columns.values() for v in own]
    if extent := span(values):
        yield say("The impedances on record are {extent} kΩ. The appendix has each.", extent=extent)
    else:
        yield Gap(say("Impedances"))


def impedance_table(source: MaskedDataset, survey: Survey) -> Grid:
    rows = [
        (source.mask(name), *(span(columns.get(column, ())) for column in COLUMNS))
        for name, columns in survey.kilohms.items()
        if columns
    ]
    headings = say("Electrode"), say("Before (kΩ)"), say("After (kΩ)")
    return Grid(say("Impedances on record, over all sessions"), headings, rows)


def background(source: MaskedDataset, survey: Survey) -> Blocks:
    if all(each.signal is not Signal.SCALP for each in survey.entries):
        return
    if not survey.background:
        yield Gap(say("Background EEG"))
    alike = grouped(survey.background, lambda each: (each.phase, each.state))
    rows = [
        (
            _PHASES[phase],
            _STATES[state],
            len(same),
            *(span(getattr(each, end) for each in same) for end in ("start", "stop")),
        )
        for (phase, state), same in sorted(alike.items(), key=lambda each: each[0][0] != "pre")
    ]
    headings = say("When"), say("State"), say("Stretches"), say("From (s)"), say("To (s)")
    yield Grid(say("Background EEG"), headings, rows)
    if all(each.role is not Role.NOISE for each in survey.entries):
        yield Gap(say("A recording of the system's noise"))


def labels(source: MaskedDataset, survey: Survey) -> Blocks:
    if not survey.labels:
        yield Gap(say("Labels in an events table"))
    if bare := sorted({label for _, label, text in survey.labels if not text}):
        yield Gap(say("The meaning of the labels {names}", names=listing(map(source.mask, bare))))
    rows = [
        (source.mask(task), source.mask(label), text and source.mask(text), count)
        for (task, label, text), count in sorted(survey.labels.items(), key=lambda e: e[0][:2])
    ]
    yield Grid(say("Labels"), (say("Task"), say("Label"), say("Meaning"), say("Events")), rows)


def storage(source: MaskedDataset, survey: Survey) -> Blocks:
    sizes = [_size(source, path) for path in source.tree.files]
    layout = say(
        "The dataset is a BIDS tree, with a folder for each participant. Each recording has its "
        "metadata in JSON, and its channels, electrodes and events in tab-separated tables."
    )
    amount = say(
        "Without derivatives/, it has {count:,} files of {size:,.1f} MB in all.",
        count=len(sizes),
        size=sum(filter(None, sizes)) / 1e6,
    )
    yield Paragraph([layout, amount])
    if absent := sizes.count(None):
        yield Gap(say("The content of {count:,} of the files", count=absent))


def _size(source: MaskedDataset, path: str) -> int | None:
    return attempt(lambda: content_size(source.tree.root / path))


_MOST_LEVELS = 12  # more are notes on single people
# Each with whether it is a gap here. For the others, a statement may answer instead.
_TRAITS = (
    (say("Sex"), re.compile("sex|gender|性别"), True),
    (say("Handedness"), re.compile("hand(edness)?|利手"), False),
    (say("Vision"), re.compile("vision|eyesight|视力"), False),
    (say("Medical history"), re.compile("(medical_?)?history|diagnosis|group|病史"), False),
    (say("BCI experience"), re.compile("bci_?experience"), False),
)


def people(source: MaskedDataset, survey: Survey) -> Blocks:
    """Describe the participants as a group. No row of `participants.tsv` is repeated."""
    file = source.tree.files.get("participants.tsv")
    table = attempt(lambda: source.dataset.table(file)) if file else None
    if not file or not table:
        yield Gap(say("A readable participants.tsv"))
        return
    dictionary = attempt(lambda: source.dataset.sidecar(file)) or {}
    in_years = ages_in_years(FileFacts(file, source.dataset))
    unit = say("years") if in_years else source.mask(str(lookup(dictionary, "age.Units")))
    sentences = [say("The dataset lists {participants}.", participants=participants(len(table)))]
    if ages := _ages(table, unit, in_years):
        sentences.append(ages)
    else:
        yield Gap(say("{topic} ({field})", topic=say("Age"), field="participants.tsv"))
    for title, pattern, asked in _TRAITS:
        columns = [name for name in table.columns if pattern.fullmatch(name.lower())]
        counted = (_levels(source, table, c, lookup(dictionary, f"{c}.Levels")) for c in columns)
        given = [say("{topic}: {counts}.", topic=title, counts=each) for each in counted if each]
        sentences += given
        if asked and not given:
            yield Gap(say("{topic} ({field})", topic=title, field="participants.tsv"))
    yield Paragraph(sentences)


def _ages(table: Table, unit: str, in_years: bool) -> Text | None:
    column = next((name for name in table.columns if name.lower() == "age"), "age")
    # BIDS writes the oldest as 89+.
    written = [OLDEST_COMMON_AGE + 1.0] * table.cells(column).count("89+")
    ages = [age for age in table.numbers(column).tolist() if math.isfinite(age)] + written
    if not ages:
        given = any(map(answered, table.cells(column)))
        return say("Ages are given, but not as plain numbers.") if given else None

    def shown(age: float) -> str:
        return f"{OLDEST_COMMON_AGE}+" if in_years and age > OLDEST_COMMON_AGE else f"{age:.3g}"

    low, high = shown(min(ages)), shown(max(ages))
    extent = say("{age} {unit}", age=low, unit=unit)
    if low != high:
        median = shown(statistics.median(ages))
        extent = say(
            "{low} to {high} {unit}, median {median}", low=low, high=high, unit=unit, median=median
        )
    if len(ages) == len(table):
        return say("Their age is {extent}.", extent=extent)
    return say("Age is given for {count} of them: {extent}.", count=len(ages), extent=extent)


def _levels(source: MaskedDataset, table: Table, column: str, levels: object) -> str | None:
    counts = Counter(filter(answered, table.cells(column)))
    if not counts:
        return None
    if len(counts) > _MOST_LEVELS:
        return say("{count} different values", count=len(counts))
    meanings = levels if isinstance(levels, dict) else {}
    listed = "; ".join(
        f"{source.mask(one_line(meanings.get(level)) or level)} ({count})"
        for level, count in counts.most_common()
    )
    if unknown := len(table) - counts.total():
        return say("{counts}; not given ({unknown})", counts=listed, unknown=unknown)
    return listed
