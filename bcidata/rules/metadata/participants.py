"""The composition of the cohort, and whether it matches the claims about it."""

import re
from collections import Counter, defaultdict
from collections.abc import Callable
from typing import Any
from zlib import crc32

from bcidata.dataset.files import File
from bcidata.dataset.json_files import answered, leaves, number
from bcidata.dataset.table import NUMBER
from bcidata.dataset.tree import DESCRIPTION
from bcidata.facts.base import NoEvidence, NotApplicable, NotChecked
from bcidata.facts.dataset import DatasetFacts
from bcidata.facts.electrodes import brain_names
from bcidata.facts.participants import PARTICIPANTS, column, days, sessions
from bcidata.facts.recording import RecordingFacts, Role
from bcidata.measure.statements import is_none
from bcidata.messages import excerpt, listing, say
from bcidata.report.finding import Outcome
from bcidata.rules.base import (
    ERROR,
    WARNING,
    Evidence,
    Fault,
    Results,
    across_recordings,
    rule,
    whole_dataset,
)
from bcidata.rules.signal.cohort import has_majority
from bcidata.settings.fields import DATASET, invalid_fields

_SEX, _AGE = ("sex", "gender"), ("age", "age_range", "age_group")
_SPELLINGS = {
    **dict.fromkeys(("f", "female", "woman", "女"), "f"),
    **dict.fromkeys(("m", "male", "man", "男"), "m"),
}
_FEWEST_FOR_BALANCE = 5
_RANGE = re.compile(r"(\d+\.?\d*)\s*(?:\+|[-–~]\s*(\d+\.?\d*))")


@whole_dataset(
    rule("metadata.sex-missing", ERROR, say("Fill in the column sex of participants.tsv."))
)
def sex_missing(dataset: DatasetFacts) -> Results:
    """A participant's sex is not given."""
    yield from _gaps(dataset, _SEX)


@whole_dataset(
    rule("metadata.age-missing", ERROR, say("Fill in the column age of participants.tsv."))
)
def age_missing(dataset: DatasetFacts) -> Results:
    """A participant's age is not given.

    A column `age_range` or `age_group` will do, and so will an age in `*_sessions.tsv`.
    """
    yield from _gaps(dataset, _AGE)


def _gaps(dataset: DatasetFacts, names: tuple[str, ...]) -> Results:
    cells = column(dataset, *names)
    if lacking := [subject for subject, cell in cells.items() if not cell or is_none(cell)]:
        message = say("{column} is not given for {who}", column=names[0], who=listing(lacking))
        yield Fault(message, path=PARTICIPANTS)
    else:
        yield Evidence(None, Outcome.DECLARED)


@whole_dataset(
    rule("metadata.cohort-too-small", ERROR, say("Record more subjects, and on several days."))
)
def cohort_too_small(dataset: DatasetFacts) -> Results:
    """There are too few subjects or sessions for an evaluation dataset.

    It takes `fewest-subjects`, one of whom has `repeated-sessions` session folders, or as many
    dates in `*_scans.tsv`.
    """
    found = sessions(dataset)
    fewest, repeats = dataset.limits["fewest-subjects"], dataset.limits["repeated-sessions"]
    most = max(map(len, found.values()))
    if most < repeats:
        most = max(most, *(days(dataset, subject) for subject in found))
    if len(found) < fewest:
        message = say("subjects: {count}, fewer than {limit:g}", count=len(found), limit=fewest)
        yield Fault(message, measured=len(found), limit=fewest)
    elif most < repeats:
        message = say("no subject has {limit:g} sessions or days", limit=repeats)
        yield Fault(message, measured=most, limit=repeats)
    else:
        note = say(
            "subjects: {count}; sessions: {sessions}, up to {most} for one subject",
            count=len(found),
            sessions=max(sum(map(len, found.values())), most),
            most=most,
        )
        yield Evidence(note, measured=len(found), limit=fewest)


@whole_dataset(
    rule("metadata.cohort-one-sided", WARNING, say("Balance the sample, or say why it is not."))
)
def cohort_one_sided(dataset: DatasetFacts) -> Results:
    """Women or men are under `rarer-sex-percent` of the participants.

    Fewer than five participants are counted, but not judged.
    """
    counts = Counter(_spelt(cell) for cell in column(dataset, *_SEX).values() if cell)
    if not counts["f"] + counts["m"]:
        raise NoEvidence(say("participants.tsv does not say who is female or male"))
    total, limit = counts.total(), dataset.limits["rarer-sex-percent"]
    share = 100 * min(counts["f"], counts["m"]) / total
    make_up = say("{f} female and {m} male of {total}", f=counts["f"], m=counts["m"], total=total)
    if total < _FEWEST_FOR_BALANCE:
        yield Evidence(say("{counts}: too few to judge", counts=make_up), Outcome.NOT_APPLICABLE)
    elif share < limit:
        yield Fault(make_up, path=PARTICIPANTS, measured=share, limit=limit, unit="%")
    else:
        yield Evidence(make_up, measured=share, limit=limit, unit="%")


def _spelt(cell: object) -> str:
    """One spelling for the values that mean the same."""
    text = str(cell).strip().casefold()
    return f"{float(text):g}" if NUMBER.fullmatch(text) else _SPELLINGS.get(text, text)


@whole_dataset(
    rule(
        "metadata.population-too-small",
        ERROR,
        say("Record more of this group, or take it out of BCI.Populations."),
    )
)
def population_too_small(dataset: DatasetFacts) -> Results:
    """A population that the dataset claims is under `population-percent` of its participants.

    Each entry of `BCI.Populations` picks rows of `participants.tsv`, such as
    `{"Column": "age", "Minimum": 60}` or `{"Column": "group", "Values": ["stroke"]}`.
    Only those with EEG or iEEG count, and one whose value is not given counts against the claim.
    """
    if (claims := dataset.stated("BCI.Populations")) is None:
        raise NotApplicable(say("no population is claimed"))
    if invalid_fields({"Populations": claims}, DATASET):  # reported as that
        raise NotChecked(say("BCI.Populations is not written as its schema asks"))
    limit = dataset.limits["population-percent"]
    for place, claim in enumerate(filter(answered, claims), 1):
        name = excerpt(str(claim["Name"])) if "Name" in claim else str(place)
        if not isinstance(claim.get("Column"), str) or not (belongs := _criterion(claim)):
            message = say(
                "population {name} needs a Column, with Values, a Minimum or a Maximum", name=name
            )
            yield Fault(message, path=DESCRIPTION)
            continue
        cells = column(dataset, claim["Column"]).values()
        count = sum(belongs(cell) for cell in cells if cell)
        note = say(
            "population {name}: {count} of {total} participants, by the column {column}",
            name=name,
            count=count,
            total=len(cells),
            column=excerpt(claim["Column"]),
        )
        if (share := 100 * count / len(cells)) < limit:
            yield Fault(note, path=DESCRIPTION, measured=share, limit=limit, unit="%")
        else:
            yield Evidence(note, measured=share, limit=limit, unit="%")


def _criterion(claim: dict[str, Any]) -> Callable[[str], bool] | None:
    if isinstance(values := claim.get("Values"), list) and answered(values):
        wanted = set(map(_spelt, values))
        return lambda cell: _spelt(cell) in wanted
    low, high = number(claim.get("Minimum")), number(claim.get("Maximum"))
    if low is None and high is None:
        return None

    def within(cell: str) -> bool:
        if match := _RANGE.fullmatch(cell):  # "60-69" or "89+" belongs if all of it does
            least, most = float(match[1]), float(match[2] or "inf")
        elif NUMBER.fullmatch(cell):
            least = most = float(cell)
        else:
            return False
        return (low is None or least >= low) and (high is None or most <= high)

    return within


@whole_dataset(rule("metadata.count-mismatch", ERROR, say("Correct the number in BCI.Counts.")))
def count_mismatch(dataset: DatasetFacts) -> Results:
    """`BCI.Counts` gives another number of participants, sessions or recordings than there are."""
    given = dataset.stated("BCI.Counts")
    if not isinstance(given, dict) or all(number(each) is None for each in given.values()):
        raise NotApplicable
    found = sessions(dataset)
    counts = {
        "BCI.Counts.Participants": len(found),
        "BCI.Counts.Sessions": sum(map(len, found.values())),
        "BCI.Counts.Recordings": sum(f.path.startswith("sub-") for f in dataset.tree.recordings),
    }
    for field, count in counts.items():
        if (stated := number(dataset.stated(field))) is not None and stated != count:
            message = say(
                "{field} is {stated:g}, but the dataset has {count}",
                field=field,
                stated=stated,
                count=count,
            )
            yield Fault(message, path=DESCRIPTION, measured=count, limit=stated)


# A subject's sessions of one task are recorded in the same way.


_RATE, _CHANNELS = "SamplingFrequency", "channels.tsv"
_FIELDS = (
    *("EEGReference", "iEEGReference", "EEGGround", "iEEGGround"),
    *("HardwareFilters", "SoftwareFilters", "ManufacturersModelName", "BCI.ADCBits"),
)
SetUp = dict[str, int]  # a checksum of each thing that is stated


def _checksum(value: Any) -> int:
    """Alike for values that differ only in case, spacing, the order of keys, or 1 and 1.0."""
    plain = (
        f"{name}={leaf:.3g}" if type(leaf) in (int, float) else f"{name}={leaf}"
        for name, leaf in leaves(value)
    )
    text = "".join("|".join(sorted(plain)).casefold().split())
    return crc32(text.encode(errors="replace"))


def _set_up(recording: RecordingFacts) -> SetUp:
    if not recording.in_bids or "ses" not in recording.file.entities:
        raise NotApplicable
    if recording.role is Role.NOISE:
        raise NotApplicable
    found = {field: recording.stated(field) for field in (_RATE, *_FIELDS)}
    found[_CHANNELS] = "|".join(brain_names(recording))
    return {field: _checksum(value) for field, value in found.items() if value is not None}


@across_recordings(
    _set_up,
    rule("metadata.sessions-differ", WARNING, say("Check the set-up, or say why in the README.")),
)
def sessions_differ(_: DatasetFacts, found: dict[File, SetUp]) -> Results:
    """A subject's sessions of one task differ in their set-up.

    Rate, channels, reference, ground, filters, amplifier and bits are compared. Where the task
    has a usual rate or set of channels, `signal.cohort-rate` and `signal.cohort-channels` report
    the odd ones instead.
    """
    tasks: defaultdict[object, dict[str, dict[File, SetUp]]] = defaultdict(dict)
    for file, own in found.items():
        task = file.suffix, *map(file.entities.get, ("task", "acq", "recording"))
        tasks[task].setdefault(file.entities.get("sub", ""), {})[file] = own
    compared = False
    for subjects in tasks.values():
        everyone = {file: own for each in subjects.values() for file, own in each.items()}
        usual = _usual(everyone, _RATE, _CHANNELS)
        for runs in subjects.values():
            if len({file.session for file in runs}) < 2:
                continue
            compared = True
            if next(iter(runs)).suffix == "ieeg":  # implants are compared within a subject only
                usual = (usual - {_CHANNELS}) | _usual(runs, _CHANNELS)
            yield from _changes(runs, usual)
    if not compared:
        raise NotApplicable


def _usual(runs: dict[File, SetUp], *fields: str) -> set[str]:
    """Those of `fields` in which most of the runs agree."""
    return {f for f in fields if has_majority(Counter(own.get(f) for own in runs.values()))}


def _changes(runs: dict[File, SetUp], left: set[str]) -> Results:
    """One fault for each session that has a value which the first session has in no run."""
    first = next(iter(runs)).session
    known = defaultdict(set)
    told = {first}
    for file, own in runs.items():
        if file.session == first:
            for field, value in own.items():
                known[field].add(value)
        differing = [f for f in own if known[f] and own[f] not in known[f] and f not in left]
        if differing and file.session not in told:
            told.add(file.session)
            message = say(
                "differs from {session} in {fields}", session=first, fields=listing(differing)
            )
            yield Fault(message, path=file.path)
