"""How many kinds of label there are, and whether they form a hierarchy."""

from itertools import permutations
from typing import Any

from bcidata.dataset.files import File
from bcidata.dataset.json_files import answered
from bcidata.dataset.table import missing
from bcidata.facts.base import NoEvidence, NotApplicable, NotChecked, fact
from bcidata.facts.dataset import DatasetFacts
from bcidata.facts.dictionary import Entry, descriptions, entries, label_dictionary, tagged_labels
from bcidata.facts.labels import code_of, events_table, has_task
from bcidata.facts.recording import RecordingFacts
from bcidata.messages import Text, say
from bcidata.report.finding import Outcome
from bcidata.rules.base import (
    ERROR,
    WARNING,
    Evidence,
    Fault,
    Results,
    across_recordings,
    each_recording,
    rule,
)
from bcidata.settings.fields import is_real_answer

_CONDITIONS, _HIERARCHY = "BCI.Paradigm.Conditions", "BCI.LabelHierarchy"
_OF_BIDS = ("value", "trial_type", "stim_file", "HED")


@fact
def _label_columns(recording: RecordingFacts) -> dict[str, list[str]]:
    """The columns that say what happened: those of BIDS, those with `Levels`, and frequencies."""
    table, about = events_table(recording).table, entries(recording)
    described = label_dictionary(recording)

    def holds_labels(name: str) -> bool:
        units = about[name].get("Units") if name in about else None
        if name in described or not answered(units):
            return name in described or name in _OF_BIDS
        return str(units).lower() in ("hz", "hertz")

    return {n: [*map(code_of, table.cells(n))] for n in table.columns if holds_labels(n)}


def _kinds(recording: RecordingFacts) -> dict[str, Any] | None:
    """The distinct labels in use, and where they are described; None where they cannot be read."""
    if not has_task(recording):
        raise NotApplicable
    try:
        if not recording.events_table:
            own = {code_of(event.label) for event in recording.content.events}
            return {"used": {"value": [[code] for code in sorted(own) if code]}, "described": []}
        columns, dictionary = _label_columns(recording), label_dictionary(recording)
    except NotChecked:
        return None
    names = sorted(columns)
    rows = {row for row in zip(*(columns[name] for name in names), strict=True) if any(row)}
    return {
        "used": {"\t".join(names): [list(row) for row in sorted(rows)]},
        "described": [[entries(recording)[name].path, name] for name in dictionary],
    }


Kind = frozenset[tuple[str, str]]  # each column, and the label in it


def _used(summaries: list[dict[str, Any]]) -> set[Kind]:
    return {
        frozenset(pair for pair in zip(names.split("\t"), row, strict=True) if pair[1])
        for summary in summaries
        for names, rows in summary["used"].items()
        for row in rows
    }


def _count(kinds: set[Kind]) -> int:
    """A label that one table gives with fewer columns than another is still one kind."""
    shapes = {frozenset(name for name, _ in kind) for kind in kinds}
    parts = {
        frozenset(p for p in kind if p[0] in shape)
        for kind in kinds
        for shape in shapes
        if shape < {name for name, _ in kind}
    }
    return len(kinds - parts)


@across_recordings(
    _kinds,
    rule(
        "labels.too-few-kinds",
        ERROR,
        say("Give each condition a label of its own, or correct the number of conditions."),
    ),
)
def too_few_kinds(dataset: DatasetFacts, summaries: dict[File, dict[str, Any] | None]) -> Results:
    """There are fewer kinds of label than the study has conditions.

    `BCI.Paradigm.Conditions` gives their number, and kinds are counted over all task recordings.
    Without it the `Levels` of `*_events.json` count as the list of conditions, if all are used.
    """
    if not summaries:
        raise NotApplicable
    dataset.require_whole()
    read = [summary for summary in summaries.values() if summary is not None]
    if len(read) < len(summaries):
        raise NotChecked(say("the labels of a recording cannot be read"))
    if not (kinds := _used(read)):  # `labels.missing` has it
        raise NoEvidence(say("there are no labels to count"))
    count, stated = _count(kinds), dataset.stated(_CONDITIONS)
    if isinstance(stated, bool) or not isinstance(stated, int | float) or stated < 1:
        yield _by_dictionary(_described(dataset, read), kinds, count)
        return
    message = say("kinds of label: {count}, for {stated:g} conditions", count=count, stated=stated)
    if count < stated:
        yield Fault(message, path="dataset_description.json", measured=count, limit=stated)
    else:
        yield Evidence(message)


def _described(dataset: DatasetFacts, summaries: list[dict[str, Any]]) -> set[tuple[str, str]]:
    """Each label in the dictionaries, with its column."""
    places = {(path, name) for summary in summaries for path, name in summary["described"]}
    found = (Entry(path, dataset.document(File.at(path)), name) for path, name in sorted(places))
    return {(entry.column, code) for entry in found for code in descriptions(entry) or () if code}


def _by_dictionary(described: set[tuple[str, str]], kinds: set[Kind], count: int) -> Evidence:
    if described and described <= set().union(*kinds):
        note = say("kinds of label: {count}; every described label is used", count=count)
        return Evidence(note, Outcome.DECLARED)
    # A described label that never occurs may be a lost condition, or a mistake that nobody made.
    note = say(
        "kinds of label: {count}; {field} does not say how many the study needs",
        count=count,
        field=_CONDITIONS,
    )
    return Evidence(note, Outcome.NO_EVIDENCE)


@each_recording(
    rule(
        "metadata.label-hierarchy-missing",
        WARNING,
        say("Add HED tags or a column that groups the labels, or fill in `BCI.LabelHierarchy`."),
        fired=Outcome.NO_EVIDENCE,
    )
)
def hierarchy_missing(recording: RecordingFacts) -> Results:
    """Nothing shows how labels are ordered in levels, such as task, subtask and condition.

    HED tags on every label show it, as do labels such as `move/left` and a described column that
    groups the labels of another. Where the task is the only level above them, say so in
    `BCI.LabelHierarchy`: the clause is then `declared`.
    """
    if not has_task(recording):
        raise NotApplicable
    file, table = events_table(recording)
    if not len(table):
        raise NoEvidence(say("an events table is empty"))
    if shown := _hierarchy(recording):
        yield Evidence(shown)
    elif is_real_answer(_HIERARCHY, recording.dataset.stated(_HIERARCHY)):
        yield Evidence(None, Outcome.DECLARED)
    else:
        yield Fault(say("the labels show no hierarchy, and none is stated"), path=file.path)


def _hierarchy(recording: RecordingFacts) -> Text | None:
    columns = _label_columns(recording)
    if _all_tagged(recording, columns):
        return say("every label has HED tags")
    named = {name: columns[name] for name in ("trial_type", "value") if name in columns}
    if any(map(_has_paths, named.values())):
        return say("labels name their levels, with `/` between them")
    # An undescribed `value` may be a counter, which any column would group.
    described = [name for name in columns if name in (*label_dictionary(recording), "trial_type")]
    for coarse, fine in permutations(described, 2):
        if _groups(columns[coarse], columns[fine]):
            return say("`{coarse}` groups the labels of `{fine}`", coarse=coarse, fine=fine)
    return None


def _all_tagged(recording: RecordingFacts, columns: dict[str, list[str]]) -> bool:
    table = events_table(recording).table
    tagged = {row for row, cell in enumerate(table.cells("HED")) if not missing(cell)}
    for name, entry in entries(recording).items():
        if name in columns:
            codes = tagged_labels(entry)
            tagged |= {row for row, code in enumerate(columns[name]) if code in codes}
    labelled = {row for cells in columns.values() for row, code in enumerate(cells) if code}
    return bool(tagged) and labelled <= tagged


def _has_paths(labels: list[str]) -> bool:
    """Two labels under one parent. BrainVision's marker types, such as `Comment/`, are no level."""
    parents = [label.partition("/")[0] for label in set(labels) if "/" in label.strip("/")]
    parents = [each for each in parents if each not in ("Stimulus", "Comment", "New Segment")]
    return len(set(parents)) < len(parents)


def _groups(coarse: list[str], fine: list[str]) -> bool:
    """Each fine label lies under one coarse label, and some share theirs."""
    pairs = {pair for pair in zip(coarse, fine, strict=True) if all(pair)}
    return 1 < len({a for a, _ in pairs}) < len({b for _, b in pairs}) == len(pairs)
