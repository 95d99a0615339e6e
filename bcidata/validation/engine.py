"""Run checks, and turn what they yield into findings and verdicts."""

import math
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, MutableMapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import lru_cache, partial
from itertools import chain
from pathlib import Path
from traceback import extract_tb
from typing import Any, NamedTuple

from bcidata.dataset.files import File
from bcidata.errors import Flaw, ReadError
from bcidata.facts.base import Unavailable
from bcidata.facts.dataset import DatasetFacts
from bcidata.facts.file import FileFacts
from bcidata.facts.masking import label_masker, masker, quotation_masker
from bcidata.facts.recording import ENDED_ITS_PROCESS, RecordingFacts, signal_of
from bcidata.facts.traces import trace
from bcidata.messages import Text, say
from bcidata.report.finding import Finding, Outcome, Severity
from bcidata.report.fingerprint import fingerprint_in_file
from bcidata.rules.base import RULES, SKETCHES, Check, Evidence, Fault, Rule, Scope
from bcidata.rules.format import CHECK_CRASHED
from bcidata.validation.plan import ANY_SIGNAL, Plan, Signals

# Which signal findings get a trace, and of which channels.


MOST_TRACES = 12  # of one recording, and of all that are found by comparing recordings
_NOT_IN_SAMPLES = frozenset(
    {"signal.cohort-rate", "signal.cohort-channels", "signal.cohort-trials"}
)

Found = tuple[Fault, Finding]


def shows_in_samples(finding: Finding) -> bool:
    return finding.category == "signal" and finding.rule not in _NOT_IN_SAMPLES


def traces(recording: RecordingFacts, found: Sequence[Found]) -> dict[str, Any]:
    """By `fingerprint_in_file`. Each rule gets one before any gets a second."""
    named = [_channels(fault) for fault, _ in found]
    suspect = {name for names in named for name in names}
    with suppress(Unavailable):
        suspect |= recording.bad
    drawn = {}
    for index in _in_turn([finding for _, finding in found])[:MOST_TRACES]:
        fault, finding = found[index]
        series = next((text for key, text in _values(fault.message) if key == "series"), None)
        at = float(fault.at) if fault.at is not None and math.isfinite(fault.at) else None
        try:
            drawn[fingerprint_in_file(finding)] = trace(
                recording, named[index], suspect, series, at
            )
        except (Unavailable, ReadError) as error:  # the finding stands without its picture
            recording.files.note_error(error)
    return drawn


def _in_turn(findings: Sequence[Finding]) -> list[int]:
    seen: Counter[str] = Counter()
    ranks = []
    for finding in findings:
        ranks.append((seen[finding.rule], list(Severity).index(finding.severity)))
        seen[finding.rule] += 1
    return sorted(range(len(findings)), key=ranks.__getitem__)


def _channels(fault: Fault) -> list[str]:
    """The fault's channel, then whatever its message names, such as the other end of a bridge.

    One name comes from each value before a second comes from any. Not all are channels.
    """
    lists = [text.partition(" (+")[0].split(", ") for _, text in _values(fault.message)]
    lists.sort(key=len)
    names = [*(each[0] for each in lists), *(name for each in lists for name in each[1:])]
    return [fault.channel, *names] if fault.channel else names


def _values(text: Text) -> Iterator[tuple[str, str]]:
    for key, value in text.values.items():
        if isinstance(value, Text):
            yield from _values(value)
        elif isinstance(value, str):
            yield key, value


# Running the checks.


class CheckOutcome(NamedTuple):
    """What one check concluded about one file. Most files conclude the very same."""

    check: str
    signals: Signals
    rule: str | None = None  # None speaks for every rule of the check
    outcome: Outcome | None = None  # None is a plain pass
    note: Text | None = None
    measured: float | None = None
    limit: float | None = None
    unit: str | None = None
    clauses: tuple[str, ...] = ()  # none speaks for every clause of the rule
    error: bool = False  # by the rule's own severity, whatever the config made of it


# One object for equal verdicts: they take less memory, and less time to send.
_verdict = lru_cache(maxsize=4096)(CheckOutcome)


@dataclass(slots=True)
class Result:
    """All that is kept of a file once it has been checked."""

    signals: Signals
    findings: list[Finding] = field(default_factory=list)
    verdicts: list[CheckOutcome] = field(default_factory=list)
    summaries: MutableMapping[str, Any] = field(default_factory=dict)  # by the comparing check
    stated: dict[tuple[str, str], Severity] = field(default_factory=dict)  # see `drop_repeats`
    sketches: MutableMapping[str, Any] = field(default_factory=dict)
    path: str = ""  # masked; of a recording


def check_file(file: File, recording: bool, dataset: DatasetFacts, plan: Plan) -> Iterator[Result]:
    """Yield the file's result as it grows, check by check, so that files can take turns."""
    facts = RecordingFacts(file, dataset) if recording else FileFacts(file, dataset)
    signal = facts.signal if isinstance(facts, RecordingFacts) else signal_of(file)
    signals = frozenset([signal]) if signal else ANY_SIGNAL
    runner = CheckRunner(plan, signals, file.path, lambda _: facts)
    checks, others = plan.file_checks(signals, file.suffix, file.extension, recording)
    if not recording and file.path not in dataset.tree.files:  # hidden, or in derivatives/
        checks = [check for check in checks if check.rules[0].category == "privacy"]
    else:
        runner.not_applicable(others)
    for check in checks:
        if check.summarise:
            runner.summarise(check, check.summarise, facts)
        else:
            runner.run(check, facts)
        yield runner.result
    if isinstance(facts, RecordingFacts) and plan.sketches:
        for name, draw in SKETCHES.items():
            runner.sketch(name, draw, facts)
        runner.trace(facts, runner.in_samples, runner.result)
    elif isinstance(facts, RecordingFacts) and plan.times_labels:  # the JSON gives its figures
        runner.sketch("timing", SKETCHES["timing"], facts)
    if recording:
        runner.result.path = masker(facts)(file.path)
    yield runner.result


def lost_file(path: str, dataset: DatasetFacts, plan: Plan) -> Result:
    """For a file that no process survives. Not even its mask may be worked out from it."""
    signals = frozenset([signal]) if (signal := signal_of(File.at(path))) else ANY_SIGNAL
    runner = CheckRunner(plan, signals, path, lambda _: FileFacts(File.at("."), dataset))
    for check in plan.checks(Scope.FILE, signals):
        runner.stopped(check, ReadError(Flaw.UNREADABLE, ENDED_ITS_PROCESS))
    return runner.result


# Gives the result of a named function of the dataset, perhaps from the cache.
Recall = Callable[[str, Callable[[DatasetFacts], Result]], Result]


def check_dataset(
    dataset: DatasetFacts, results: dict[File, Result], plan: Plan, recall: Recall | None = None
) -> Result:
    """Run the checks that see the dataset as a whole, or compare its files."""
    recordings = {file: results[file] for file in dataset.tree.recordings if file in results}
    present = frozenset(s for result in recordings.values() for s in result.signals)

    def runner_on(view: DatasetFacts) -> CheckRunner:
        def facts_at(path: str) -> FileFacts:
            file = File.at(path)
            return (RecordingFacts if file in recordings else FileFacts)(file, view)

        return CheckRunner(plan, present or ANY_SIGNAL, ".", facts_at)

    def run(check: Check, view: DatasetFacts) -> Result:
        arguments = [_summaries(results, check.name)] if check.summarise else []
        (runner := runner_on(view)).run(check, view, *arguments)
        whole.in_samples += runner.in_samples
        if (runner.in_samples and plan.sketches) or check.rules[0].id in plan.plugin_rules:
            view.files.cacheable = False  # a trace needs the fault; a plug-in may ask anything
        return runner.result

    whole = runner_on(dataset)
    for check in _dataset_checks(results, plan, whole.result.signals):
        task = partial(run, check)
        part = recall(check.name, task) if recall else task(dataset.view())
        whole.result.findings += part.findings
        whole.result.verdicts += part.verdicts
    for each in whole.in_samples[:MOST_TRACES] if plan.sketches else ():
        file = File.at(each[0].path or ".")
        if file in recordings and recordings[file].sketches:
            whole.trace(RecordingFacts(file, dataset), [each], recordings[file])
    return whole.result


def _dataset_checks(results: dict[File, Result], plan: Plan, signals: Signals) -> list[Check]:
    """Those of the whole dataset, then those that have summaries to compare."""
    summarised = {name for result in results.values() for name in result.summaries}
    of_files = (*plan.checks(Scope.FILE, signals), *plan.checks(Scope.RECORDING, signals))
    return [*plan.checks(Scope.DATASET, signals), *(c for c in of_files if c.name in summarised)]


def _summaries(results: dict[File, Result], check: str) -> dict[File, Any]:
    return {file: r.summaries[check] for file, r in results.items() if check in r.summaries}


def distinct_verdicts(results: Iterable[Result]) -> list[CheckOutcome]:
    """Each once. Most files share theirs with others, and identity is the quicker to compare."""
    lists = {id(result.verdicts): result.verdicts for result in results}
    verdicts = list(chain.from_iterable(lists.values()))
    objects = dict(zip(map(id, verdicts), verdicts, strict=True))
    return list(dict.fromkeys(objects.values()))


def drop_repeats(results: dict[File, Result]) -> None:
    """Drop each finding that another states in its place, no less gravely. Verdicts stay."""
    stated = {key: grade for result in results.values() for key, grade in result.stated.items()}
    grades = [Severity.INFO, Severity.WARNING, Severity.ERROR]
    for file, result in results.items() if stated else ():
        result.findings = [
            finding
            for finding in result.findings
            if (other := stated.get((finding.rule, file.path))) is None
            or grades.index(other) < grades.index(finding.severity)
        ]


class CheckRunner:
    """Gathers the results of the checks on one file, or on the dataset."""

    def __init__(
        self, plan: Plan, signals: Signals, path: str, facts_at: Callable[[str], FileFacts]
    ) -> None:
        self.plan, self.path, self.facts_at = plan, path, facts_at
        self.result = Result(signals)
        self.in_samples: list[Found] = []  # what a trace can show

    def run(self, check: Check, *arguments: Any) -> None:
        spoke = False
        try:
            for item in check.function(*arguments):
                if isinstance(item, Fault):
                    self._fault(check, item)
                else:
                    self._evidence(check, item)
                    spoke = spoke or item.rule is None
        except Exception as error:
            self.stopped(check, error)
        else:
            if not spoke:
                self.result.verdicts.append(_verdict(check.name, self.result.signals))

    def not_applicable(self, checks: list[Check]) -> None:
        signals, outcome = self.result.signals, Outcome.NOT_APPLICABLE
        self.result.verdicts += [_verdict(c.name, signals, None, outcome, None) for c in checks]

    def summarise(self, check: Check, summarise: Callable[[Any], Any], facts: FileFacts) -> None:
        try:
            self.result.summaries[check.name] = summarise(facts)
        except Exception as error:
            self.stopped(check, error)

    def sketch(self, name: str, draw: Callable[[Any], Any], facts: FileFacts) -> None:
        try:
            self.result.sketches[name] = _masked_strings(draw(facts), label_masker(facts))
        except (Unavailable, ReadError) as error:
            facts.files.note_error(error)  # the rules meet the same, and say so
        except Exception as error:
            facts.files.cacheable = False
            fault = Fault(_crash(name, error))
            self._report(CHECK_CRASHED, fault, self.result.signals)

    def trace(self, facts: RecordingFacts, found: list[Found], result: Result) -> None:
        """Add to the sketches of `result`. Without a finding, nothing is read."""
        try:
            if found and (drawn := traces(facts, found)):
                result.sketches["traces"] = result.sketches.get("traces", {}) | drawn
        except Exception as error:
            facts.files.cacheable = False
            self._report(CHECK_CRASHED, Fault(_crash("traces", error)), self.result.signals)

    def stopped(self, check: Check, error: Exception) -> None:
        """A check that did not run to its end never counts as passed."""
        if isinstance(error, Unavailable):
            if (note := error.reason) and note.values:
                self._evidence(check, Evidence(note, error.outcome))
            else:  # the commonest end of a check, with nothing to mask
                verdict = _verdict(check.name, self.result.signals, None, error.outcome, note)
                self.result.verdicts.append(verdict)
            return
        if not isinstance(error, ReadError) or error.flaw is Flaw.UNREADABLE:
            self.facts_at(self.path).files.cacheable = False
        if isinstance(error, ReadError):  # the file opened, but failed further in
            fault = Fault(error.reason, rule=f"format.{error.flaw}")
        else:
            fault = Fault(
                _crash(check.rules[0].id, error, check.source_file), rule=CHECK_CRASHED.id
            )
        rule = RULES[fault.rule or ""]
        if rule.id == CHECK_CRASHED.id and check.rules[0].id in self.plan.plugin_rules:
            rule = replace(rule, remedy=say("Correct the plug-in, or tell its author."))
        self._report(rule, fault, self.result.signals)
        self._evidence(check, Evidence(say("a check could not finish"), Outcome.NOT_CHECKED))

    def _evidence(self, check: Check, item: Evidence) -> None:
        note = item.note
        if note and note.values and any(isinstance(value, str) for value in note.values.values()):
            note = note.rewritten(
                _message_masker(check.rules[0].category, self.facts_at(self.path))
            )
        figures = _plain(item.measured), _plain(item.limit), item.unit
        self.result.verdicts.append(
            _verdict(
                check.name,
                self.result.signals,
                item.rule,
                item.outcome,
                note,
                *figures,
                item.clauses,
            )
        )

    def _fault(self, check: Check, fault: Fault) -> None:
        rule = self.plan.rules[fault.rule] if fault.rule else check.rules[0]
        signals = self.result.signals
        if len(signals) > 1 and fault.path and (signal := signal_of(File.at(fault.path))):
            signals = frozenset([signal])
        if not self.plan.cited(rule.id, signals):
            return
        verdict = CheckOutcome(check.name, signals, rule.id, clauses=fault.clauses)
        if self.plan.excused(rule, fault.path or self.path):
            note = say("findings were ignored by the config")
            self.result.verdicts.append(verdict._replace(outcome=Outcome.NOT_CHECKED, note=note))
            return
        found = self._report(rule, fault, signals)
        if shows_in_samples(found):
            self.in_samples.append((fault, found))
        self.result.stated.update(dict.fromkeys(fault.instead_of, found.severity))
        # A severity that the user lowered changes the exit code, not what the clause got.
        if (fault.severity or rule.severity) is not Severity.INFO:
            figures = {"measured": found.measured, "limit": found.limit, "unit": found.unit}
            verdict = verdict._replace(error=(fault.severity or rule.severity) is Severity.ERROR)
            self.result.verdicts.append(verdict._replace(outcome=rule.fired, **figures))  # type: ignore[arg-type]

    def _report(self, rule: Rule, fault: Fault, signals: Signals) -> Finding:
        path = fault.path or self.path
        finding = Finding(
            rule=rule.id,
            severity=self.plan.severity(rule, fault.severity),
            message=fault.message,
            path=path,
            channel=fault.channel,
            line=None if fault.line is None else int(fault.line),
            measured=_plain(fault.measured),
            limit=_plain(fault.limit),
            unit=fault.unit,
            clauses=fault.clauses or self.plan.cited(rule.id, signals),
            hint=rule.remedy,
            places=fault.places,
            stands_for=next((r for r, _ in fault.instead_of if r.startswith("format.")), None),
        )
        finding = _masked(finding, fault.message, self.facts_at(path))
        self.result.findings.append(finding)
        return finding


def _masked(finding: Finding, message: Text, facts: FileFacts) -> Finding:
    mask, in_message = masker(facts), _message_masker(finding.category, facts)
    channel = finding.channel and mask(finding.channel)
    places = tuple(_masked_strings(finding.places, in_message))
    path = mask(finding.path)
    return replace(
        finding, message=message.rewritten(in_message), path=path, channel=channel, places=places
    )


def _message_masker(category: str, facts: FileFacts) -> Callable[[str], str]:
    return (label_masker if category == "labels" else quotation_masker)(facts)


def _masked_strings(value: Any, mask: Callable[[str], str]) -> Any:
    """Keys are left alone: they are our own words, since masked ones could collide."""
    if isinstance(value, str):
        return value.rewritten(mask) if isinstance(value, Text) else mask(value)
    if isinstance(value, dict):
        return {key: _masked_strings(item, mask) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_masked_strings(item, mask) for item in value]
    return value


def _plain(value: float | None) -> float | None:
    """A figure as JSON can hold it: no NumPy scalar, no NaN, and no noise in the last digits."""
    return float(f"{value:.12g}") if value is not None and math.isfinite(value) else None


def _crash(rule: str, error: Exception, source_file: str = "") -> Text:
    """Where a check broke. The error's own words stay out: they may quote the dataset."""
    frames: Iterable[Any] = reversed(extract_tb(error.__traceback__))
    package = Path(__file__).parents[1]
    frame = next(
        f for f in frames if f.filename == source_file or package in Path(f.filename).parents
    )
    return say(
        "the check for {rule} stopped with {error} at {module}:{line}",
        rule=rule,
        error=type(error).__name__,
        module="/".join(Path(frame.filename).parts[-2:]),
        line=frame.lineno or 0,
    )
