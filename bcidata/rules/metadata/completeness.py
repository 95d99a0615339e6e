"""Whether the sidecars and the description answer what the profile's clauses ask."""

import json
from collections.abc import Callable, Iterator
from typing import Any

from bcidata.dataset.json_files import PLACEHOLDER, answered, leaves, lookup
from bcidata.dataset.tree import DESCRIPTION
from bcidata.facts import participants
from bcidata.facts.base import NotApplicable, Unavailable, fact
from bcidata.facts.dataset import DatasetFacts
from bcidata.facts.file import FileFacts
from bcidata.facts.recording import RecordingFacts, signal_of
from bcidata.measure.statements import reports_none
from bcidata.messages import Text, excerpt, say
from bcidata.report.finding import Outcome
from bcidata.rules.base import (
    ERROR,
    WARNING,
    Evidence,
    Fault,
    Results,
    each_file,
    each_recording,
    rule,
    whole_dataset,
)
from bcidata.settings.clauses import Clause, Signal
from bcidata.settings.fields import (
    DATASET,
    RECORDING,
    Answer,
    Field,
    fields,
    invalid_fields,
    is_real_answer,
    read_answer,
)

Asked = dict[str, tuple[str, ...]]  # the clauses that ask for each field

_MISSING = rule(
    "metadata.field-missing",
    ERROR,
    say("Fill in the field; `bcidata rules metadata.field-missing` describes each one."),
    """A field that a standard demands is not filled in.

    Sidecars count after BIDS inheritance, where a nearer `BCI` object replaces a farther one
    whole. `n/a`, a blank and a placeholder such as `TODO` are not answers. Nor are `x`, `pending`
    and the like, nor a denial where something must exist.""",
    passed=Outcome.DECLARED,
)
_UNSTATED = rule(
    "metadata.statement-missing",
    WARNING,
    say("Add the statement; `bcidata rules metadata.statement-missing` describes each one."),
    """Nothing is said about something that files cannot show, such as backup.

    The clause is `declared` with the statement, and `no-evidence` without it.""",
    passed=Outcome.DECLARED,
    fired=Outcome.NO_EVIDENCE,
)
_UNDESCRIBED = rule(
    "metadata.description-incomplete",
    ERROR,
    say("Add a sentence; `bcidata rules metadata.description-incomplete` describes each field."),
    """The dataset's description lacks something that a standard demands of it.

    It is a warning in the default profile, so that sound data are not held up by prose. The
    clause fails either way.""",
    passed=Outcome.DECLARED,
)


def asking(field: Field) -> str:
    """The rule that reports a field which is left out."""
    if field.required:
        return _MISSING.id
    return _UNDESCRIBED.id if field.schema.get("x-demanded") else _UNSTATED.id


def fields_of(clause: Clause) -> list[Field]:
    described = [fields(DATASET)[name] for name in clause.dataset_fields]
    return described + [fields(RECORDING)[name] for name in clause.recording_fields]


@each_recording(
    rule("metadata.sidecar-missing", ERROR, say("Add a JSON sidecar of the recording's name."))
)
def sidecar_missing(recording: RecordingFacts) -> Results:
    """No `*_eeg.json` or `*_ieeg.json` applies to a recording."""
    recording.require_bids()
    file = recording.file
    if not recording.dataset.tree.applicable(file, file.suffix, ".json"):
        yield Fault(say("no JSON sidecar applies to the recording"))


@whole_dataset(_MISSING, _UNSTATED, _UNDESCRIBED)
def dataset_fields(dataset: DatasetFacts) -> Results:
    asked: Asked = {}
    present = {signal_of(file) for file in dataset.tree.recordings}
    if not present or None in present:
        present = set(Signal)
    for clause in dataset.settings.profile.clauses.values():
        for name in clause.dataset_fields if clause.signals & present else ():
            asked[name] = (*asked.get(name, ()), clause.id)

    def faults() -> Results:
        for name, clauses in asked.items():
            field = fields(DATASET)[name]
            answer = read_answer(name, lookup(dataset.description, name))
            if answer is Answer.GIVEN or (answer is Answer.DENIAL and _needless(dataset, field)):
                continue
            try:
                if not _in_participants(dataset, field):
                    yield _unanswered(field, answer, clauses, DESCRIPTION)
            except Unavailable as lack:
                yield Evidence(lack.reason, lack.outcome, clauses=clauses)

    yield from _for_clauses(asked, faults)


def _needless(dataset: DatasetFacts, field: Field) -> bool:
    """No third party can test the metrics of a dataset that reports none."""
    other = field.schema.get("x-unless-none")
    return other is not None and reports_none(str(dataset.stated(other) or ""))


def _in_participants(dataset: DatasetFacts, field: Field) -> bool:
    name = field.schema.get("x-participants-column")
    if name is None:
        return False
    return any(is_real_answer(field.name, c) for c in participants.column(dataset, name).values())


@each_recording(_MISSING, _UNSTATED)
def recording_fields(recording: RecordingFacts) -> Results:
    asked = _asked_of_recordings(recording.dataset)[recording.signal]

    def faults() -> Iterator[Fault]:
        for name, clauses in asked.items():
            field = fields(RECORDING)[name]
            answer = read_answer(name, lookup(recording.sidecar, name))
            if answer is not Answer.GIVEN and not _in_electrodes(recording, field):
                yield _unanswered(field, answer, clauses, recording.sidecar_path(name))

    yield from _for_clauses(asked, faults)


@fact
def _asked_of_recordings(dataset: DatasetFacts) -> dict[Signal, Asked]:
    asked: dict[Signal, Asked] = {signal: {} for signal in Signal}
    for clause in dataset.settings.profile.clauses.values():
        for signal in clause.signals:
            for name in clause.recording_fields:
                asked[signal][name] = (*asked[signal].get(name, ()), clause.id)
    return asked


def _for_clauses(asked: Asked, faults: Callable[[], Results]) -> Results:
    """Speak only for the clauses that asked: the others have their fields elsewhere."""
    clauses = tuple(dict.fromkeys(clause for each in asked.values() for clause in each))
    if not clauses:
        raise NotApplicable
    try:
        yield from faults()
    except Unavailable as lack:
        yield Evidence(lack.reason, lack.outcome, clauses=clauses)
    else:
        yield Evidence(None, Outcome.DECLARED, clauses=clauses)


def _in_electrodes(recording: RecordingFacts, field: Field) -> bool:
    column = field.schema.get("x-electrodes-column")
    return column is not None and any(
        is_real_answer(field.name, cell)
        for listed in recording.electrodes_tables
        for cell in set(listed.table.cells(column))
    )


def _unanswered(field: Field, answer: Answer, clauses: tuple[str, ...], path: str) -> Fault:
    if answer is Answer.DENIAL:
        message = say("{field} says that there is none", field=field.name)
    elif answer is Answer.EMPTY:
        message = say("{field} is filled in, but says nothing", field=field.name)
    else:
        message = say("{field} is not filled in", field=field.name)
    return Fault(message, path=path, rule=asking(field), clauses=clauses)


@each_file(
    rule("metadata.field-invalid", ERROR, say("Correct the value; numbers go without quotes.")),
    about=lambda _, extension: extension == ".json",
)
def field_invalid(file: FileFacts) -> Results:
    """A value in a `BCI` object is not what its JSON Schema allows."""
    describes_recording = file.file.suffix in ("eeg", "ieeg")
    if not file.in_bids or not (describes_recording or file.file.path == DESCRIPTION):
        raise NotApplicable
    bci = file.dataset.json(file.file).get("BCI")
    if bci is None:
        return
    for name, value, schema in invalid_fields(bci, RECORDING if describes_recording else DATASET):
        if name == "BCI.SchemaVersion":
            yield Fault(say("BCI.SchemaVersion is not one that this release of bcidata knows"))
            continue
        shown = excerpt(value) if isinstance(value, str) else _brief(value)
        wanted = _expected(schema)
        yield Fault(say("{field} is {value}, not {wanted}", field=name, value=shown, wanted=wanted))


def _brief(value: Any) -> str:
    if isinstance(value, dict | list):
        return say("an object") if isinstance(value, dict) else say("a list")
    return json.dumps(value)


def _expected(schema: dict[str, Any]) -> Text:
    if "enum" in schema:
        return say("one of {values}", values=", ".join(schema["enum"]))
    if schema.get("format") == "uuid":
        return say("a UUID")
    if schema["type"] == "integer":
        low, high = schema["minimum"], schema["maximum"]
        return say("a whole number from {low} to {high}", low=low, high=high)
    if schema["type"] == "number":
        if "minimum" not in schema:
            return say("a number")
        return say("a number from {low} up", low=schema["minimum"])
    if schema["type"] == "array":
        return say("a list")
    if schema["type"] == "boolean":
        return say("true or false")
    return say("an object") if schema["type"] == "object" else say("a text")


# Placeholders that BIDS would take for answers, since it asks only that a field be there.


_READMES = ("README", "README.md", "README.rst", "README.txt")
_PLACEHOLDER = rule(
    "metadata.placeholder",
    WARNING,
    say("Replace the TODO by the answer, or remove it."),
    """A template's `TODO:` is still in the description or the README.

    It counts as a field left out, so it is an error in `Name`. Fields that the standards ask for
    are reported by their own rules.""",
)


@whole_dataset(_PLACEHOLDER)
def in_description(dataset: DatasetFacts) -> Results:
    for key, value in dataset.description.items():
        if key == "BCI" or (key == "EthicsApprovals" and not answered(value)):
            continue
        if any(str(leaf).startswith(PLACEHOLDER) for _, leaf in leaves(value)):
            message = say("{field} is still a placeholder", field=key)
            yield Fault(message, path=DESCRIPTION, severity=ERROR if key == "Name" else None)


@whole_dataset(_PLACEHOLDER)
def in_readme(dataset: DatasetFacts) -> Results:
    dataset.require_bids()
    for name in _READMES:
        file = dataset.tree.files.get(name)
        if file and dataset.text(file).startswith(PLACEHOLDER):
            yield Fault(say("the text is still a placeholder"), path=name, line=1)


@whole_dataset(
    rule(
        "metadata.statement-empty",
        WARNING,
        say("Say what was recorded, from whom and why, and what a user of the data must know."),
        passed=Outcome.DECLARED,
    )
)
def readme_empty(dataset: DatasetFacts) -> Results:
    """The README says nothing, apart from its headings: only `x`, `none` or the like."""
    dataset.require_bids()
    for file in filter(None, map(dataset.tree.files.get, _READMES)):
        text = dataset.text(file)
        lines = [line for line in text.splitlines() if not line.startswith("#")]
        if text.startswith(PLACEHOLDER):  # reported as that
            yield Evidence(None, Outcome.FAILED)
        elif not any(is_real_answer("README", line) for line in lines):
            message = say("{field} is filled in, but says nothing", field="README")
            yield Fault(message, path=file.path)
