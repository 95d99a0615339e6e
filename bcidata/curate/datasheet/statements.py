"""The metadata's statements, sorted into the chapters of §9, and the clauses' outcomes.

The fields are those of the JSON Schemas and the clauses, so a new one needs no code here.
"""

from collections.abc import Callable, Iterator
from typing import NamedTuple

from bcidata.curate.datasheet.document import (
    Blocks,
    Gap,
    Grid,
    Items,
    Paragraph,
    joined,
    recordings,
)
from bcidata.curate.datasheet.survey import MaskedDataset, Survey, attempt, stated_text
from bcidata.facts import participants
from bcidata.measure.statements import is_none
from bcidata.messages import Text, listing, phrase, say
from bcidata.report.finding import Outcome, Requirement
from bcidata.report.report import Report
from bcidata.report.translation import term, translated
from bcidata.report.triage import grouped
from bcidata.settings.clauses import clauses
from bcidata.settings.fields import DATASET, RECORDING, fields, is_real_answer

# A short fact becomes a sentence, and free text goes under a title. A field that has neither
# goes under its description in the schema.
SENTENCES: dict[str, Callable[[str], Text]] = {
    "BCI.Paradigm.Type": lambda a: say("The paradigm is {answer}.", answer=a),
    "BCI.TaskStructure": lambda a: say("The task is labelled as {answer}.", answer=a),
    "Manufacturer": lambda a: say("The amplifier was made by {answer}.", answer=a),
    "ManufacturersModelName": lambda a: say("The amplifier's model is {answer}.", answer=a),
    "SoftwareVersions": lambda a: say("The recording software was {answer}.", answer=a),
    "BCI.ElectrodeType": lambda a: say("The electrodes are {answer}.", answer=a),
    "BCI.ADCBits": lambda a: say("The converter's resolution is {answer}.", answer=a),
    "EEGPlacementScheme": lambda a: say("Scalp sites follow the scheme {answer}.", answer=a),
    "EEGReference": lambda a: say("The scalp reference is {answer}.", answer=a),
    "EEGGround": lambda a: say("The scalp ground is {answer}.", answer=a),
    "iEEGReference": lambda a: say("The implants' reference is {answer}.", answer=a),
    "iEEGGround": lambda a: say("The implants' ground is {answer}.", answer=a),
    "BCI.LabelTimingError": lambda a: say("Labels are said to err by {answer} at most.", answer=a),
    "BCI.ImpedanceMeasurement.Frequency": lambda a: say(
        "Impedances were measured at {answer}.", answer=a
    ),
    "BCI.ImpedanceMeasurement.CurrentPeakToPeak": lambda a: say(
        "The test current was {answer}.", answer=a
    ),
    "BCI.SystemNoise": lambda a: say("The system's noise is given as {answer}.", answer=a),
    "BCI.Transmission": lambda a: say("The link to the computer is {answer}.", answer=a),
    "BCI.TransmissionLatency": lambda a: say("The link's delay is given as {answer}.", answer=a),
    "BCI.LossRate": lambda a: say("The highest loss of data is given as {answer}.", answer=a),
}
UNITS = {
    "BCI.ADCBits": "bit",
    "BCI.LabelTimingError": "ms",
    "BCI.ImpedanceMeasurement.Frequency": "Hz",
    "BCI.ImpedanceMeasurement.CurrentPeakToPeak": "µA",
    "BCI.SystemNoise": "µVrms",
    "BCI.TransmissionLatency": "ms",
    "BCI.LossRate": "%",
    "BCI.Online.ProcessingTime": "ms",
    "BCI.Online.FeedbackTime": "ms",
}
TITLES = {
    "BCI.Paradigm.Type": say("Kind of paradigm"),
    "BCI.Paradigm.Description": say("Stimuli and task"),
    "BCI.Paradigm.Conditions": say("Number of conditions"),
    "BCI.Paradigm.Procedure": say("Course of a session"),
    "BCI.Paradigm.Response": say("Expected response"),
    "BCI.Paradigm.Risks": say("Risks"),
    "TaskDescription": say("What each task is"),
    "Instructions": say("Instructions"),
    "Manufacturer": say("Maker of the amplifier"),
    "ManufacturersModelName": say("Model of the amplifier"),
    "BCI.Equipment": say("Other equipment"),
    "BCI.MedicalGrade": say("Medical-grade system"),
    "EthicsApprovals": say("Ethics approval"),
    "BCI.Consent": say("Consent"),
    "BCI.Participants.Handedness": say("Handedness"),
    "BCI.Participants.Vision": say("Vision"),
    "BCI.Participants.MedicalHistory": say("Medical history"),
    "BCI.Participants.BCIExperience": say("BCI experience"),
    "BCI.Populations": say("Groups that the data stand for"),
    "BCI.ElectrodeType": say("Kind of electrode"),
    "BCI.ADCBits": say("Resolution of the converter"),
    "iEEGPlacementScheme": say("Sites of the implants"),
    "HardwareFilters": say("Hardware filters"),
    "BCI.SignalToNoise": say("Signal-to-noise ratio"),
    "BCI.Operator": say("Operator"),
    "BCI.LossRate": say("Loss rate"),
    "BCI.TransmissionLatency": say("Delay of the link"),
    "BCI.TransmissionMethod": say("Method of transmission"),
    "BCI.TransmissionStability": say("Stability of the link"),
    "BCI.Storage": say("What is stored"),
    "BCI.OtherRecordings": say("Other recordings"),
    "BCI.Backup": say("Backup"),
    "License": say("Licence"),
    "BCI.Sharing": say("Terms of use"),
    "BCI.AccessControl": say("Access"),
    "BCI.AccessLog": say("Access log"),
    "BCI.Security": say("Security"),
    "BCI.Processing": say("Processing"),
    "BCI.Metrics": say("Metrics"),
    "BCI.ThirdPartyTesting": say("Third-party testing"),
    "BCI.UsageExamples": say("Further examples"),
    "BCI.Online.Interactive": say("Live feedback"),
    "BCI.Online.ProcessingTime": say("Processing time"),
    "BCI.Online.FeedbackTime": say("Feedback time"),
    "BCI.Classification": say("Class of dataset"),
    "BCI.IntendedUse": say("Intended use"),
    "BCI.Updates": say("Updates"),
    "BCI.Quality.Authenticity": say("Origin of the data"),
    "BCI.Quality.Validity": say("Aim"),
    "BCI.Quality.Accuracy": say("Accuracy of the data"),
    "BCI.Quality.Completeness": say("Completeness"),
    "BCI.Quality.Compliance": say("Standards followed"),
    "BCI.Quality.Resources": say("Resources needed"),
    "BCI.Quality.Traceability": say("Traceability"),
    "BCI.Quality.Portability": say("Portability"),
    "BCI.Quality.Representativeness": say("Representativeness"),
    "BCI.QualityControl": say("Quality control"),
    "BCI.Synchronization": say("Clocks"),
    "BCI.Anonymization": say("Anonymisation"),
    "BCI.Labelling": say("Labelling"),
    "BCI.LabelHierarchy": say("Levels of the labels"),
    "GeneratedBy": say("Programs used"),
    "SoftwareFilters": say("Software filters"),
}


OTHER = "other"
_STANDARD = "EEG-DATA "
_MOST_ANSWERS, _MOST_TASKS = 5, 20
_OMITTED = ("BCI.SchemaVersion", "BCI.UUID")
# §9 describes what §4 to §8 require.
_DESCRIBED_IN = {"4": "9.4", "5": "9.5", "6": "9.6", "7": "9.7", "8": "9.9", "10": "10"}
# Fields that rules read, or that only another standard asks for, by how their names start.
_PREFIXES = {
    "9.1": ("BCI.TaskStructure", "BCI.Paradigm.Conditions"),
    "9.2": ("SoftwareVersions", "BCI.MedicalGrade"),
    "9.3": ("BCI.Participants.", "BCI.Populations"),
    "9.4": ("BCI.Impedance", "BCI.Label", "BCI.Operator", "BCI.SystemNoise", "BCI.Spike"),
    "9.5": ("BCI.Transmission",),
    "9.7": ("BCI.Online.",),
    "9.9": ("BCI.QualityControl",),
}
_IN_SUMMARY = ("License", "Authors", "HowToAcknowledge", "DatasetDOI")
_BY_TASK = ("TaskDescription", "Instructions")
_BOOLEANS = {"true": say("yes"), "false": say("no")}


class Topic(NamedTuple):
    chapter: str
    schema: str
    name: str
    description: str
    asked: bool = True  # whether to leave it out is a gap


_OF_BIDS = (
    Topic("9.1", RECORDING, "TaskDescription", say("What the task is."), asked=False),
    Topic("9.1", RECORDING, "Instructions", say("What participants were told."), asked=False),
    Topic("9.3", DATASET, "EthicsApprovals", say("The ethics approval.")),
    Topic("9.3", DATASET, "BCI.Consent", say("Consent")),
    Topic("9.4", RECORDING, "EEGPlacementScheme", say("The scheme of scalp sites."), asked=False),
    Topic("9.4", RECORDING, "EEGReference", say("The reference on the scalp."), asked=False),
    Topic("9.4", RECORDING, "EEGGround", say("The ground on the scalp."), asked=False),
    Topic("9.4", RECORDING, "iEEGPlacementScheme", say("Where implants lie."), asked=False),
    Topic("9.4", RECORDING, "iEEGReference", say("The reference of implants."), asked=False),
    Topic("9.4", RECORDING, "iEEGGround", say("The ground of implants."), asked=False),
    Topic("9.7", DATASET, "License", say("The licence.")),
    Topic("10", DATASET, "GeneratedBy", say("The programs that made it."), asked=False),
    Topic("10", RECORDING, "SoftwareFilters", say("The filters applied in software."), asked=False),
)


def chapter_of(clause: str) -> str | None:
    if not clause.startswith(_STANDARD):
        return None
    first, *rest = clause.removeprefix(_STANDARD).split(".")
    return f"9.{rest[0]}" if first == "9" and rest else _DESCRIBED_IN.get(first)


def topics(lang: str) -> list[Topic]:
    """Each field once: under the clause of §9 or §10 that names it, else under any other."""
    found: dict[tuple[str, str], Topic] = {}
    describing = (f"{_STANDARD}9.", f"{_STANDARD}10.")
    bids = {(each.schema, each.name): each for each in _OF_BIDS}
    for clause in sorted(clauses().values(), key=lambda each: not each.id.startswith(describing)):
        named = {DATASET: clause.dataset_fields, RECORDING: clause.recording_fields}
        for key in ((schema, name) for schema in named for name in named[schema]):
            if (chapter := chapter_of(clause.id)) and key not in found:
                about = _description(*key, lang) or translated(clause.title, lang)
                found[key] = Topic(chapter, *key, about)
    found |= {key: topic for key, topic in bids.items() if key not in found}
    for key in ((schema, name) for schema in (DATASET, RECORDING) for name in fields(schema)):
        chapter = next((c for c, starts in _PREFIXES.items() if key[1].startswith(starts)), OTHER)
        found.setdefault(key, Topic(chapter, *key, _description(*key, lang), asked=False))
    return [topic for topic in found.values() if topic.name not in _OMITTED]


def _description(schema: str, name: str, lang: str) -> str:
    field = fields(schema).get(name)
    return translated(field.description, lang).replace("`", "") if field else ""


def statements(source: MaskedDataset, survey: Survey, chosen: list[Topic]) -> Blocks:
    """The short facts as one paragraph, then each longer statement under its title."""
    sentences, paragraphs = [], list[Paragraph | Items]()
    for topic in chosen:
        answers = list(_answers(source, survey, topic))
        if gap := _gap(source, survey, topic):
            yield gap
        if not answers or topic.name in _IN_SUMMARY:
            continue
        if topic.name in _BY_TASK and len(answers) > 1:
            paragraphs.append(Items(_title(topic), list(_by_task(source, survey, topic))))
        elif (word := SENTENCES.get(topic.name)) and not any(map(is_none, answers)):
            sentences.append(word(joined([_without_full_stop(each) for each in answers])))
        else:
            paragraphs.append(Paragraph([joined(answers)], _title(topic)))
    if sentences:
        yield Paragraph(sentences)
    yield from sorted(paragraphs, key=lambda each: isinstance(each, Items))  # under headings


def _title(topic: Topic) -> Text:
    return TITLES.get(topic.name) or phrase(topic.description.rstrip(".。"))


def _without_full_stop(answer: str) -> str:
    return answer if isinstance(answer, Text) else answer.rstrip(".。")


def _answers(source: MaskedDataset, survey: Survey, topic: Topic) -> Iterator[str]:
    if topic.schema == DATASET:
        if stated := stated_text(topic.name, attempt(lambda: source.dataset.stated(topic.name))):
            yield _quoted(source, topic, stated)
        return
    given = [(text, count) for text, count in survey.answers[topic.name].most_common() if text]
    for text, count in given[:_MOST_ANSWERS]:
        quoted = _quoted(source, topic, text)
        if count == len(survey.entries):
            yield quoted
        else:
            yield say("{text} ({where})", text=_without_full_stop(quoted), where=recordings(count))
    if len(given) > _MOST_ANSWERS:
        yield say("… and {count} more", count=len(given) - _MOST_ANSWERS)


def _by_task(source: MaskedDataset, survey: Survey, topic: Topic) -> Iterator[Paragraph]:
    given = [text for text in survey.answers[topic.name] if text]
    for text in given[:_MOST_TASKS]:
        tasks = listing(map(source.mask, sorted(survey.tasks[topic.name, text])))
        yield Paragraph([source.mask(text)], say("Task {names}", names=tasks))
    if len(given) > _MOST_TASKS:
        yield Paragraph([say("… and {count} more", count=len(given) - _MOST_TASKS)])


def _quoted(source: MaskedDataset, topic: Topic, text: str) -> str:
    if topic.name in UNITS and text[-1].isdigit():
        return f"{source.mask(text)} {UNITS[topic.name]}"
    return _BOOLEANS.get(text) or source.mask(text)


def _gap(source: MaskedDataset, survey: Survey, topic: Topic) -> Gap | None:
    """A denial is quoted, since a reader must know of it, and leaves the gap open."""
    if not topic.asked:
        return None
    lack = say("{topic} ({field})", topic=_title(topic), field=topic.name)
    if topic.schema == DATASET:
        given = is_real_answer(topic.name, attempt(lambda: source.dataset.stated(topic.name)))
        return None if given or _in_participants(source, topic.name) else Gap(lack)
    answers, total = survey.answers[topic.name], len(survey.entries)
    count = sum(count for text, count in answers.items() if not is_real_answer(topic.name, text))
    if count == total:
        return Gap(lack)
    some = say("{lack}, in {count} of {total} recordings", lack=lack, count=count, total=total)
    return Gap(some) if count else None


def _in_participants(source: MaskedDataset, name: str) -> bool:
    field = fields(DATASET).get(name)
    if not field or not (column := field.schema.get("x-participants-column")):
        return False
    return any((attempt(lambda: participants.column(source.dataset, column)) or {}).values())


_OUTCOMES = {
    Outcome.MEASURED: say("measured"),
    Outcome.DECLARED: say("declared"),
    Outcome.FAILED: say("failed"),
    Outcome.NO_EVIDENCE: say("no evidence"),
    Outcome.NOT_CHECKED: say("not checked"),
    Outcome.NOT_APPLICABLE: say("not applicable"),
}


def figures(report: Report, lang: str) -> Grid:
    """Tabulate the measured values against their limits."""
    rows = [
        (_number(each), translated(each.title, lang), _figure(each, lang), _OUTCOMES[each.outcome])
        for each in report.requirements
        if chapter_of(each.clause) and each.measured is not None
    ]
    headings = say("Clause"), say("Requirement"), say("Worst value"), say("Outcome")
    return Grid(say("Figures against their limits"), headings, rows)


def outcomes(report: Report) -> Grid:
    """Tabulate every clause by its outcome. The report has their titles and notes."""
    own = [each for each in report.requirements if chapter_of(each.clause)]
    ended = grouped(own, lambda each: each.outcome)
    rows = [
        (word, ", ".join(map(_number, ended[outcome])))
        for outcome, word in _OUTCOMES.items()
        if outcome in ended
    ]
    return Grid(say("The clauses of EEG-DATA"), (say("Outcome"), say("Clauses")), rows)


def _number(requirement: Requirement) -> str:
    return requirement.clause.partition(" ")[2]


def _figure(requirement: Requirement, lang: str) -> Text | str:
    figure = f"{requirement.measured:.4g} {term(requirement.unit or '', lang)}".rstrip()
    if requirement.limit is None:
        return figure
    return say("{figure}, limit {limit:g}", figure=figure, limit=requirement.limit)
