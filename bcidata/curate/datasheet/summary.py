"""The opening of a datasheet: content, terms of use, verdicts and known problems."""

from collections.abc import Iterator

from bcidata.curate.datasheet.document import (
    Block,
    Grid,
    Items,
    Paragraph,
    participants,
    recordings,
    span,
)
from bcidata.curate.datasheet.statistics import SIGNALS
from bcidata.curate.datasheet.survey import MaskedDataset, Survey, attempt, stated_text
from bcidata.measure.statements import is_none
from bcidata.messages import Text, listing, phrase, say
from bcidata.report.finding import Finding, Severity
from bcidata.report.report import Report
from bcidata.report.translation import term, translated
from bcidata.report.triage import Step, commonest_first, triage
from bcidata.report.verdicts import SAFE, SOUND, TITLES, grounds, is_accepted_loss, question_of

_MOST_PROBLEMS = 12
# A wrong rate or duration in a sidecar misleads a reader too. Missing records do not.
_MISLEADING = "metadata"


def summary(source: MaskedDataset, survey: Survey, report: Report) -> Iterator[Block]:
    yield Paragraph(list(_content(source, survey)))
    yield Paragraph(list(_terms(source, report)))
    yield say(
        "To load a recording in Python, pass its path to bcidata.read. The chapter on use has "
        "whole examples, for MATLAB too."
    )
    yield _verdicts(source, report)
    yield from _conditions(report)
    yield _problems(source, report)


def _content(source: MaskedDataset, survey: Survey) -> Iterator[Text]:
    if not (entries := survey.entries):
        yield say("This dataset holds no EEG or iEEG recording.")
        return
    signals = {each.signal for each in entries}
    subjects, sessions = len({e.subject for e in entries}), len({e.session for e in entries})
    yield say(
        "This dataset holds {recordings} ({signals}) from {participants}.",
        recordings=recordings(len(entries)),
        signals=say("scalp and intracranial EEG") if len(signals) > 1 else SIGNALS[signals.pop()],
        participants=participants(subjects),
    )
    if sessions > subjects:
        yield say("They were made in {count:,} sessions.", count=sessions)
    if tasks := sorted({source.mask(each.task) for each in entries if each.task}):
        if len(tasks) == 1:
            yield say("The task is {names}.", names=tasks[0])
        else:
            yield say("The tasks are {names}.", names=listing(tasks))
    if read := [each for each in entries if each.format and each.rate]:
        yield say(
            "The files are {formats}, with {channels} brain channels sampled at {rates} Hz, and "
            "last {length} in all.",
            formats=listing(sorted({each.format or "" for each in read})),
            channels=span(each.channels or 0 for each in read) or "",
            rates=span(each.rate or 0 for each in read) or "",
            length=_length([each.seconds for each in entries]),
        )
    if unread := sum(not each.format for each in entries):
        yield say(
            "The content of {recordings} is absent or unreadable.", recordings=recordings(unread)
        )


def _length(seconds: list[float | None]) -> Text:
    minutes = sum(filter(None, seconds)) / 60
    if minutes < 2:
        length = say("{seconds:.0f} s", seconds=minutes * 60)
    elif minutes < 120:
        length = say("{minutes:.3g} minutes", minutes=minutes)
    else:
        length = say("{hours:,.1f} hours", hours=minutes / 60)
    return say("at least {length}", length=length) if None in seconds else length


def _stated(source: MaskedDataset, name: str) -> str:
    text = stated_text(name, attempt(lambda: source.dataset.stated(name)))
    if not text or is_none(text):
        return ""
    credit = name in ("Authors", "HowToAcknowledge")
    return (source.mask_credit(text) if credit else source.mask(text)).rstrip(".。")


def _terms(source: MaskedDataset, report: Report) -> Iterator[Text]:
    if authors := _stated(source, "Authors"):
        yield say("It was made by {authors}.", authors=authors)
    if report.dataset and report.dataset.version:
        yield say("This is version {version}.", version=report.dataset.version)
    if licence := _stated(source, "License"):
        yield say("Its licence is {licence}.", licence=licence)
    elif any(name.upper().startswith(("LICENSE", "LICENCE")) for name in source.tree.files):
        yield say("Its licence is in a file of its own.")
    else:
        yield say("It states no licence, so ask its makers before you use it.")
    if doi := _stated(source, "DatasetDOI"):
        yield say("Its DOI is {doi}.", doi=doi)
    if how := _stated(source, "HowToAcknowledge"):
        yield say("On how to cite it, the makers say: {how}.", how=how)
    elif "CITATION.cff" in source.tree.files:
        yield say("CITATION.cff says how to cite it.")
    elif authors and not doi:
        yield say("To cite it, give its makers, name and version.")


def _verdicts(source: MaskedDataset, report: Report) -> Grid:
    rows = [
        (
            TITLES[question],
            term(verdict, source.lang),
            source.mask(grounds(report, question, source.lang)) or None,
        )
        for question, verdict in report.verdicts.items()
    ]
    headings = say("Question"), say("Verdict"), say("Grounds")
    return Grid(say("What bcidata found, with EEG-DATA as the profile"), headings, rows)


def _conditions(report: Report) -> Iterator[Text]:
    if report.quick:
        yield say("Quick run: no samples were read.")
    for ignore in report.ignored:
        yield say("Ignored {what}: {reason}", what=ignore.rule, reason=ignore.reason)
    for name, value in report.limits.items():
        yield say("Changed limit {name}: {value:g}", name=name, value=value)


def _problems(source: MaskedDataset, report: Report) -> Block:
    """List the findings that affect an analysis. Missing statements come at the end."""
    steps = triage(report).steps
    stale = [each for each in steps[Step.COMMAND] if each[0].category == _MISLEADING]
    unsound = [
        each
        for each in steps[Step.PERSON]
        if question_of(each[0]) == SOUND and each[0].severity is Severity.ERROR
    ]
    rules = [
        serious
        for findings in (*steps[Step.DAMAGE], *stale, *unsound, *steps[Step.RECORDED])
        if (
            serious := [
                f for f in findings if f.severity is not Severity.INFO or is_accepted_loss(f)
            ]
        )
    ]
    if not rules:
        return say("The checks that ran found no problem in the recordings.")
    items = [_problem(source, report, findings) for findings in rules[:_MOST_PROBLEMS]]
    if len(rules) > _MOST_PROBLEMS:
        more = say(
            "… and {count} more, which bcidata validate lists.", count=len(rules) - len(items)
        )
        items.append(Paragraph([more]))
    return Items(say("Known problems"), items)


def _problem(source: MaskedDataset, report: Report, findings: list[Finding]) -> Paragraph:
    first, files = commonest_first(findings)[0], len({each.path for each in findings})
    heading = translated(report.headings.get(first.rule, first.rule), source.lang)
    lead = phrase(heading.replace("`", "").rstrip(".。"))
    if question_of(first) == SAFE:  # the document is for outsiders, and must not point at a leak
        where = say("in 1 file.") if files == 1 else say("in {count:,} files.", count=files)
        return Paragraph([where], lead)
    message = first.message
    message = message.rewritten(source.mask) if isinstance(message, Text) else source.mask(message)
    place = say("the whole dataset") if first.path == "." else source.mask(first.path)
    if first.channel:
        place = say("{place}, channel {channel}", place=place, channel=source.mask(first.channel))
    sentences = [say("{message} ({place}).", message=message, place=place)]
    if len(findings) > 1:
        sentences.append(say("This is one of {count:,} such findings.", count=len(findings)))
    return Paragraph(sentences, lead)
