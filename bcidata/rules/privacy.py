"""Whether anything identifies a participant, and whether ethics and consent are stated."""

from contextlib import suppress
from dataclasses import replace

from bcidata.dataset.approvals import APPROVALS
from bcidata.dataset.media import IMAGING, POSITION
from bcidata.dataset.tree import DESCRIPTION
from bcidata.errors import Flaw, ReadError
from bcidata.facts.base import NotApplicable, NotChecked
from bcidata.facts.dataset import DatasetFacts
from bcidata.facts.file import FileFacts
from bcidata.facts.file_content import sample_columns
from bcidata.facts.file_form import Form, as_recording, form_of
from bcidata.facts.identifiers import is_year_only, looks_true, search, start_of
from bcidata.facts.notes import in_notes
from bcidata.facts.passages import Place
from bcidata.facts.recording import RecordingFacts
from bcidata.facts.sample_columns import holds_unix_times
from bcidata.facts.text import in_scope
from bcidata.facts.unreviewed import is_approved, read_approvals, unreviewed
from bcidata.measure.identifiers import Identifier, day_in
from bcidata.measure.statements import is_waiver
from bcidata.messages import Text, excerpt, say
from bcidata.report.finding import Outcome
from bcidata.rules.base import (
    ERROR,
    INFO,
    WARNING,
    Evidence,
    Fault,
    Results,
    each_file,
    rule,
    whole_dataset,
)
from bcidata.settings.fields import Answer, is_real_answer, read_answer

_MOST_PLACES = 4
_YEAR_ONLY = "-01-01T00:00:00"
_REMOVE = say("Remove it from the copy that is shared.")
_USE_CODE = say("Put a subject code in its place, or share a copy made by `bcidata anonymize`.")

_IDENTIFYING = (
    rule(
        "privacy.name",
        ERROR,
        _USE_CODE,
        """A participant's name is in a file or a path.

        Names in Latin script, pinyin and Chinese script are found by the field that holds them,
        by a cue such as "patient" or "姓名", or by lists of common names. Subject codes,
        placeholders, authors and staff are not findings.""",
    ),
    rule(
        "privacy.birth-date",
        ERROR,
        say("Remove it (an EDF header takes X), and give the age in participants.tsv."),
        """A full birth date is in a file or a path.

        A year, or a year and a month, is not a finding. Nor is 1 January in the header of a
        recording that is dated 1 January too, or that was made before it.""",
    ),
    rule(
        "privacy.resident-number",
        ERROR,
        _REMOVE,
        """A Chinese resident identity number is in a file or a path.

        It needs a province, a possible birth date and the right check digit. After a cue, or in a
        column meant for it, one with 15 digits or a mistyped check digit counts too.""",
    ),
    rule(
        "privacy.hospital-number",
        ERROR,
        _USE_CODE,
        """A hospital's number for a person or an examination is in a file or a path.

        It is found by its field or by a cue such as "MRN" or "住院号". A patient code counts if it
        has six digits or more, and is neither a date nor a small number padded with zeros.""",
    ),
    rule("privacy.phone", ERROR, _REMOVE, "A phone number, not an author's, is in a file or path."),
    rule("privacy.email", ERROR, _REMOVE, "An e-mail address, not an author's, is in a file."),
    rule(
        "privacy.address",
        ERROR,
        _REMOVE,
        "A street address, not an institution's, or a GPS position is in a file.",
    ),
    rule(
        "privacy.age-over-89",
        WARNING,
        say("Write 89 for every age above it, and say so in participants.json."),
        """An exact age over 89 is given.

        So few people reach it that it can single one out.""",
    ),
    rule(
        "privacy.person",
        ERROR,
        _REMOVE,
        """A note names a person, who may be a doctor, a technician or a relative.

        Names are found by a title or a role, or by public lists of names. Eponyms such as
        "Todd's paresis", authors and references are not findings. A name in a header's field for
        staff counts too; a code there does not.""",
    ),
    rule(
        "privacy.identifying-number",
        ERROR,
        _REMOVE,
        """A person's number is in a note, or a number from the roster is in a file or a path.

        Numbers of cases, examinations, insurances, passports and implants count.""",
    ),
    rule("privacy.ward", ERROR, _REMOVE, "A note gives a hospital, a ward, a room or a bed."),
    rule(
        "privacy.full-date",
        ERROR,
        _REMOVE,
        """A note gives a full date.

        Dates in 1925 or before count as shifted. Fields that are meant for a date are not findings
        of this rule. In a document such as README, only the day of a recording or a visit is.""",
    ),
)
_UNSEARCHED = rule(
    "privacy.unsearched",
    WARNING,
    say("Look through it yourself and approve it with `bcidata review`, or move it out."),
    """A file could not be searched for identifiers.

    Pictures, sound, video, MRI, archives, PDF and source recordings that do not open can all
    identify someone. A person's approval of the file settles it, until the file changes.
    Where such files are expected, in `stimuli/`, `code/`, `derivatives/` and as BIDS imaging data,
    the finding is information. Privacy stays unchecked all the same.""",
)
_NOT_READ = say("the content of a file is absent or could not be searched")
_WHAT = {
    Identifier.NAME: say("a name"),
    Identifier.BIRTH_DATE: say("a birth date"),
    Identifier.RESIDENT_NUMBER: say("a resident identity number"),
    Identifier.HOSPITAL_NUMBER: say("a hospital number"),
    Identifier.PHONE: say("a phone number"),
    Identifier.EMAIL: say("an e-mail address"),
    Identifier.ADDRESS: say("a street address"),
    Identifier.AGE: say("an age over 89"),
    Identifier.PERSON: say("a person's name"),
    Identifier.NUMBER: say("an identifying number"),
    Identifier.WARD: say("a hospital, ward or bed"),
    Identifier.DATE: say("a full date"),
}


@each_file(*_IDENTIFYING, _UNSEARCHED, outside=True)
def identifiers(file: FileFacts) -> Results:
    matches, obstacle = search(file)
    matches = [*matches, *in_notes(file)]
    for kind in dict.fromkeys(each.kind for each in matches):
        places = [each.place for each in matches if each.kind is kind]
        what = say("a location") if Place(POSITION) in places else _WHAT[kind]
        yield _fault(what, places, f"privacy.{kind}")
    if isinstance(obstacle, NotChecked):
        raise NotChecked(obstacle.reason)
    if obstacle is None or (obstacle.flaw is Flaw.EMPTY and not as_recording(file)):
        return
    if _is_news(obstacle, file):
        if is_approved(file):
            return
        message = say("not searched for identifiers: {reason}", reason=obstacle.reason)
        yield Fault(message, rule=_UNSEARCHED.id, severity=INFO if _is_expected(file) else None)
    raise NotChecked(_NOT_READ)


@each_file(
    rule(
        "privacy.unreviewed",
        INFO,
        say("Read it with `bcidata review`, and keep, replace or drop it."),
        fired=Outcome.NOT_CHECKED,
    ),
    outside=True,
)
def unreviewed_text(file: FileFacts) -> Results:
    """Free text is neither known to be harmless nor approved.

    No search finds every name, so text counts as harmless only if it is made of codes, numbers and
    known words, or if a person approved it. The message gives the first place of each text.
    """
    file.require_full()
    if isinstance(flaw := read_approvals(file.dataset), ReadError):
        if flaw.flaw is Flaw.CONTENT_ABSENT:  # the text may well be approved
            raise NotChecked(_NOT_READ)
        if file.file.path == APPROVALS:
            yield Fault(flaw.reason)
    texts, complete = unreviewed(file)
    matches = search(file).matches if texts else []
    named = {each.place for each in matches if each.kind is not Identifier.AGE}
    left = [each for each in texts if each.place not in named]  # an error fails the clause already
    first: dict[str, Place] = {}
    for each in left:
        first.setdefault(each.text, each.place)
    if first:
        places = tuple(map(worded, dict.fromkeys(each.place for each in left)))
        yield replace(_fault(say("unreviewed text"), list(first.values())), places=places)
        raise NotChecked(say("some text is unreviewed; see `bcidata review`"))
    if not complete:
        raise NotChecked(_NOT_READ)


def _is_expected(file: FileFacts) -> bool:
    imaging = file.in_bids and file.file.name.lower().endswith(IMAGING)
    return imaging or file.file.path.startswith(("stimuli/", "code/", "derivatives/"))


def _is_news(obstacle: ReadError, file: FileFacts) -> bool:
    """Whether there is content that the format rules do not already report as unreadable."""
    if file.file.path in file.dataset.tree.unsupported:
        return False
    sidecar = file.in_bids and file.file.extension in (".json", ".tsv")
    absent = obstacle.flaw in (Flaw.EMPTY, Flaw.CONTENT_ABSENT)
    return not (absent or sidecar or isinstance(file, RecordingFacts))


@each_file(
    rule(
        "privacy.recording-date",
        INFO,
        say("To hide it, shift each subject's dates by one secret offset to 1925 or before."),
    ),
    outside=True,
)
def recording_date(file: FileFacts) -> Results:
    """A recording's date looks true.

    With a hospital's diary, a date can identify someone. Dates in 1925 or before count as
    shifted. Midnight on 1 January is a stand-in, and so is all that day in 1970, 1985 and 2000.
    """
    places = []
    if in_scope(file.file) and (start := start_of(file)) and looks_true(start.date(), file):
        places += [] if is_year_only(start) else [Place(say("start date"))]
    elif file.in_bids and file.file.name.endswith(("_scans.tsv", "_sessions.tsv")):
        table = file.dataset.table(file.file)
        for line, cell in zip(table.lines, table.cells("acq_time"), strict=True):
            if (day := day_in(cell)) and looks_true(day, file) and _YEAR_ONLY not in cell:
                places.append(Place("acq_time", line))
    elif file.file.name.endswith(".tsv.gz") and form_of(file) is Form.SAMPLES:
        with suppress(ReadError, NotChecked):  # `privacy.unsearched` reports these
            columns = enumerate(sample_columns(file), 1)
            places += (Place(c.name or str(n)) for n, c in columns if holds_unix_times(c, file))
    if places:
        yield _fault(say("a true-looking recording date"), places)


@whole_dataset(
    rule(
        "privacy.ethics-missing",
        ERROR,
        say("Name the ethics committee and its approval number in EthicsApprovals."),
        passed=Outcome.DECLARED,
    )
)
def ethics_missing(dataset: DatasetFacts) -> Results:
    """No ethics approval is stated."""
    if not is_real_answer("EthicsApprovals", dataset.stated("EthicsApprovals")):
        yield Fault(say("EthicsApprovals names no approval"), path=DESCRIPTION)


@whole_dataset(
    rule(
        "privacy.consent-missing",
        ERROR,
        say("Say in BCI.Consent that participants gave written consent, and to which uses."),
        passed=Outcome.DECLARED,
    )
)
def consent_missing(dataset: DatasetFacts) -> Results:
    """No informed consent is stated."""
    if _denies(dataset):  # `privacy.consent-denied` is the one finding
        yield Evidence(say("BCI.Consent says that there is no consent"), Outcome.FAILED)
    elif not is_real_answer("BCI.Consent", dataset.stated("BCI.Consent")):
        yield Fault(say("BCI.Consent states no informed consent"), path=DESCRIPTION)


@whole_dataset(
    rule(
        "privacy.consent-denied",
        ERROR,
        say("Do not share the data as they are. If the statement is wrong, correct it."),
    )
)
def consent_denied(dataset: DatasetFacts) -> Results:
    """The description itself says that consent was not given.

    A waiver, or a statement that none is needed, is not a finding of this rule.
    """
    if not dataset.tree.bids or DESCRIPTION not in dataset.tree.files or not _denies(dataset):
        raise NotApplicable
    yield Fault(say("BCI.Consent says that there is no consent"), path=DESCRIPTION)


def _denies(dataset: DatasetFacts) -> bool:
    stated = dataset.stated("BCI.Consent")
    return read_answer("BCI.Consent", stated) is Answer.DENIAL and not is_waiver(str(stated))


def _fault(what: Text, places: list[Place], rule: str | None = None) -> Fault:
    first, *others = dict.fromkeys(places)
    where = worded(first)
    for place in others[: _MOST_PLACES - 1]:
        where = say("{first}; {second}", first=where, second=worded(place))
    if (more := len(others) + 1 - _MOST_PLACES) > 0:
        where = say("{places}; and {more} more", places=where, more=more)
    line = None if first.part else first.line
    # The count is for baselines: a second name in the same place is a new finding.
    message = say("{what} in {where}", what=what, where=where, count=len(places))
    return Fault(message, line=line, rule=rule, places=tuple(map(worded, (first, *others))))


def worded(place: Place) -> Text:
    if place.part:
        return say("{part}, {place}", part=place.part, place=worded(place._replace(part=None)))
    if place.onset is not None:
        return say("the annotation at {onset:.3f} s", onset=place.onset)
    if isinstance(place.field, Text):  # the key is for baselines, which leave our words out
        return say('the field "{name}"', name=place.field, key=str(place.field))
    if place.line is None:
        field = place.field
        return (
            say("the path") if field is None else say("the field {name}", name=excerpt(field, 200))
        )
    if place.field is None:
        return say("line {line}", line=place.line)
    return say("line {line}, column {name}", line=place.line, name=excerpt(place.field))
