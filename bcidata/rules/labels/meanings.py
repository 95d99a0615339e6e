"""Whether each label is described, and means one thing."""

from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from bcidata.dataset.files import File
from bcidata.dataset.json_files import answered
from bcidata.dataset.table import missing
from bcidata.facts.base import NoEvidence, NotApplicable
from bcidata.facts.dataset import DatasetFacts
from bcidata.facts.dictionary import (
    ENTRIES_REMEMBERED,
    Entry,
    descriptions,
    entries,
    label_dictionary,
)
from bcidata.facts.labels import code_of, events_table, written
from bcidata.facts.recording import RecordingFacts
from bcidata.facts.ssvep import stimulation, stimulus_frequencies, trial_signals
from bcidata.facts.timing import labels, trusted_rows
from bcidata.measure.ssvep.peaks import contradictions, peak_heights
from bcidata.messages import Text, excerpt, listing, say
from bcidata.rules.base import ERROR, Fault, Results, across_recordings, each_recording, rule
from bcidata.rules.labels.places import fault_at

_COLUMNS = ("value", "trial_type")


@each_recording(
    rule("labels.undefined", ERROR, say("Describe each label under `Levels` in *_events.json."))
)
def undefined(recording: RecordingFacts) -> Results:
    """A label is used but not described.

    Where `value` or `trial_type` has `Levels`, each of its labels must be there. Otherwise the
    `Levels` of any other column, HED tags or a `description` column will do.
    """
    table, found = events_table(recording).table, written(recording)
    dictionary = label_dictionary(recording)
    columns = dict(zip(_COLUMNS, (found.values, found.types), strict=True))
    if not dictionary and not any(map(any, columns.values())):
        raise NoEvidence(say("an events table has neither `value` nor `trial_type`"))
    inline = [table.cells("HED"), table.cells("description")]
    lacking = {}
    finer = max(reversed(_COLUMNS), key=lambda name: len(set(columns[name])))
    for row in trusted_rows(recording, found):
        own = {name: cells[row] for name, cells in columns.items() if cells[row]}
        if listed := [name for name in own if name in dictionary]:
            unknown = [own[name] for name in listed if not dictionary[name].get(own[name])]
        elif any(d.get(code_of(table.columns[name][row])) for name, d in dictionary.items()):
            continue
        else:
            unknown = [own[finer]] if finer in own else list(own.values())
        if unknown and all(missing(cells[row]) for cells in inline):
            lacking[row] = unknown[-1]
    if lacking:
        names = listing(map(excerpt, dict.fromkeys(lacking.values())))
        yield fault_at(found, list(lacking), say("no description of {names}", names=names))


_SHARED = rule(
    "labels.shared-description",
    ERROR,
    say("Say in each description what sets it apart."),
    """Two labels have the same description.

    Case, spacing and a final full stop make no difference. Codes without `Levels` of their own
    share the description of their `trial_type`, unless another described column tells them apart.
    """,
)


@each_recording(_SHARED)
def shared_description(recording: RecordingFacts) -> Results:
    if not (dictionary := label_dictionary(recording)):
        raise NoEvidence(say("an events table has no descriptions of its labels"))
    for column in [name for name in _COLUMNS if name in dictionary] or dictionary:
        entry = entries(recording)[column]
        for alike in _described_alike(entry):
            message = say(
                "in `{column}`, {labels} have the same description", column=column, labels=alike
            )
            yield Fault(message, path=entry.path)


@lru_cache(ENTRIES_REMEMBERED)
def _described_alike(entry: Entry) -> list[str]:
    """A listing of each group of labels with one description."""
    sharing = defaultdict(list)
    for label, text in (descriptions(entry) or {}).items():
        sharing[_plain(text)].append(label)
    groups = (alike for text, alike in sharing.items() if text and len(alike) > 1)
    return [listing(map(excerpt, alike)) for alike in groups]


class _Codes(NamedTuple):
    """The codes that one table has under one label."""

    task: str
    label: str
    codes: list[str]
    alike: bool  # nothing tells some of them apart
    path: str


def _codes(recording: RecordingFacts) -> list[list[Any]]:
    (file, table), found = events_table(recording), written(recording)
    dictionary = label_dictionary(recording)
    about = recording.dataset.sidecar(file).get("value")
    quantity = isinstance(about, dict) and answered(about.get("Units"))
    if "value" in dictionary or quantity:
        raise NotApplicable
    telling = [table.cells(name) for name in dict.fromkeys((*dictionary, "HED", "description"))]
    groups: dict[str, dict[tuple[str, ...], set[str]]] = defaultdict(lambda: defaultdict(set))
    for row in trusted_rows(recording, found):
        if found.values[row] and dictionary.get("trial_type", {}).get(found.types[row]):
            groups[found.types[row]][tuple(cells[row] for cells in telling)].add(found.values[row])
    task = recording.file.entities.get("task", "")
    return [
        [
            task,
            label,
            sorted(set().union(*own.values())),
            max(map(len, own.values())) > 1,
            file.path,
        ]
        for label, own in groups.items()
    ]


@across_recordings(_codes, _SHARED)
def undescribed_codes(_: DatasetFacts, summaries: dict[File, list[list[Any]]]) -> Results:
    labels: dict[tuple[str, str], dict[str, _Codes]] = defaultdict(dict)
    for use in (_Codes(*each) for summary in summaries.values() for each in summary):
        labels[use.task, use.label][use.path] = use
    for tables in labels.values():
        # A second code in only a few tables is a change of meaning, and `two_meanings` has it.
        usual = 2 * sum(len(use.codes) > 1 for use in tables.values()) >= len(tables)
        if usual and (first := next((use for use in tables.values() if use.alike), None)):
            message = say(
                "{label} has the codes {codes}, and `value` has no `Levels` to tell them apart",
                label=excerpt(first.label),
                codes=listing(map(excerpt, first.codes)),
            )
            yield Fault(message, path=first.path)


def _plain(text: str) -> str:
    return text.casefold().rstrip(".。")


class _Use(NamedTuple):
    """That a table gives a code a meaning: as its `trial_type`, or in a description."""

    described: bool
    code: str
    meaning: str
    rows: int
    line: int  # the first
    path: str
    task: str


def _uses(recording: RecordingFacts) -> list[list[Any]]:
    found, dictionary = written(recording), label_dictionary(recording)
    column, codes = ("value", found.values) if any(found.values) else ("trial_type", found.types)
    described = dictionary.get(column, {})
    lines = defaultdict(list)
    for row in trusted_rows(recording, found):
        if text := described.get(codes[row]):
            lines[True, codes[row], _plain(text)].append(found.lines[row])
        # A type that only repeats the code gives it no meaning.
        if found.values[row] and found.types[row] not in ("", found.values[row]):
            lines[False, found.values[row], found.types[row]].append(found.lines[row])
    if not lines:
        raise NoEvidence(say("an events table gives its codes no meanings"))
    task = recording.file.entities.get("task", "")
    return [[*key, len(at), at[0], found.path, task] for key, at in lines.items()]


@across_recordings(
    _uses, rule("labels.two-meanings", ERROR, say("Use one code for each meaning throughout."))
)
def two_meanings(_: DatasetFacts, summaries: dict[File, list[list[Any]]]) -> Results:
    """A code has two meanings in the dataset, or a meaning has two codes within a task.

    A code's meaning is its `trial_type` and its description. The rarer use is reported. A
    `trial_type` may refine a code (`left/hit`, `left/miss`) or gather several (`response`).
    """
    uses = list(dict.fromkeys(_Use(*use) for summary in summaries.values() for use in summary))
    first: dict[str, Fault] = {}  # swapped codes clash in several ways, all of one cause
    for use, message in (*_second_meanings(uses), *_second_codes(uses)):
        first.setdefault(use.path, Fault(message, path=use.path, line=use.line))
    yield from first.values()


def _second_meanings(uses: list[_Use]) -> Iterator[tuple[_Use, Text]]:
    groups, tagged = defaultdict(list), defaultdict(set)
    for use in uses:
        groups[use.described, use.code].append(use)
        for tag in use.meaning.split("/"):
            tagged[tag].add(use.code)
    for (described, code), group in groups.items():
        shared = set.intersection(*(set(use.meaning.split("/")) for use in group))
        if not described and any(tagged[tag] == {code} for tag in shared):
            continue
        usual = _commonest((use.meaning, use.rows) for use in group)
        for use in group:
            if use.meaning != usual:
                yield (
                    use,
                    say(
                        "{code} means {meaning} at line {line}, but {usual} elsewhere",
                        code=excerpt(code),
                        meaning=excerpt(use.meaning),
                        line=use.line,
                        usual=excerpt(usual),
                    ),
                )


def _second_codes(uses: list[_Use]) -> Iterator[tuple[_Use, Text]]:
    groups = defaultdict(list)
    for use in uses:
        groups[use.described, use.task, use.meaning].append(use)
    defined = {(use.path, use.code) for use in uses if use.described}
    for (described, _, meaning), group in groups.items():
        per_table = Counter(use.path for use in group)
        several = sum(count > 1 for count in per_table.values())
        if described and several:  # that is a shared description
            continue
        gathers = several and all((use.path, use.code) in defined for use in group)
        if gathers or 2 * several >= len(per_table):
            continue
        usual = _commonest((use.code, use.rows) for use in group)
        for use in group:
            if use.code != usual:
                yield (
                    use,
                    say(
                        "{meaning} has the code {code} at line {line}, but {usual} elsewhere",
                        meaning=excerpt(meaning),
                        code=excerpt(use.code),
                        line=use.line,
                        usual=excerpt(usual),
                    ),
                )


def _commonest(uses: Iterable[tuple[str, int]]) -> str:
    """What most tables have, or else most rows."""
    tables: Counter[str] = Counter()
    rows: Counter[str] = Counter()
    for name, count in uses:
        tables[name] += 1
        rows[name] += count
    return max(tables, key=lambda name: (tables[name], rows[name]))


# Whether the brain's response agrees with the stimulus frequency that a label names.


@each_recording(
    rule(
        "labels.contradicts-spectrum",
        ERROR,
        say("Check the labels and their frequencies against the program that showed the stimuli."),
    )
)
def contradicts_spectrum(recording: RecordingFacts) -> Results:
    """The trials of one stimulus frequency show another's response, and not their own.

    The frequencies are those of `*_events.json`. A participant with no response gives no
    finding, so silence does not prove the labels right.
    """
    given, trials = stimulus_frequencies(recording), stimulation(recording)
    distinct, labelled = np.unique(given[trials.rows], return_inverse=True)
    frequencies, rate = distinct.tolist(), trials.channels[0].rate
    heights = peak_heights(trial_signals(recording, trials), frequencies, rate)
    found = contradictions(heights, labelled, frequencies, trials.seconds)
    if wrong := [each for each in found if each.score >= recording.limits["flicker-score"]]:
        what = say(
            "the response is not at the labelled frequency (labelled → found: {pairs})",
            pairs=listing(f"{each.labelled:g} → {each.shown:g} Hz" for each in wrong),
        )
        rows = np.flatnonzero(np.isin(given, [each.labelled for each in wrong]))
        yield fault_at(labels(recording), rows.tolist(), what)
