"""Run checks, and turn what they yield into findings and verdicts."""

import math
from collections.abc import Callable, Container, Iterable, Iterator, MutableMapping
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
from bcidata.facts.masking import masker
from bcidata.facts.recording import ENDED_ITS_PROCESS, RecordingFacts, signal_of
from bcidata.messages import Text, say
from bcidata.report.finding import Finding, Outcome, Severity
from bcidata.rules.base import RULES, SKETCHES, Check, Evidence, Fault, Rule, Scope
from bcidata.rules.format import CHECK_CRASHED
from bcidata.validation.masking import masked_finding, masked_note, masked_sketch
from bcidata.validation.plan import ANY_SIGNAL, Plan, Signals
from bcidata.validation.traces import MOST_TRACES, Found, shows_in_samples, traces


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
        checks = [check for check in checks if check.outside]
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

    runner = _DatasetRunner(plan, present or ANY_SIGNAL, results, recordings.keys())
    whole = runner.on(dataset)
    for check in _dataset_checks(results, plan, runner.signals):
        task = partial(runner.run, check)
        part = recall(check.name, task) if recall else task(dataset.view())
        whole.result.findings += part.findings
        whole.result.verdicts += part.verdicts
    for each in runner.in_samples[:MOST_TRACES] if plan.sketches else ():
        file = File.at(each[0].path or ".")
        if file in recordings and recordings[file].sketches:
            whole.trace(RecordingFacts(file, dataset), [each], recordings[file])
    return whole.result


class _DatasetRunner:
    """Runs each check of the dataset on a view of its own, which records the check's inputs."""

    def __init__(
        self, plan: Plan, signals: Signals, results: dict[File, Result], recordings: Container[File]
    ) -> None:
        self.plan, self.signals = plan, signals
        self.in_samples: list[Found] = []
        self._results, self._recordings = results, recordings

    def on(self, view: DatasetFacts) -> "CheckRunner":
        return CheckRunner(self.plan, self.signals, ".", partial(self._facts_at, view))

    def run(self, check: Check, view: DatasetFacts) -> Result:
        arguments = [_summaries(self._results, check.name)] if check.summarise else []
        (runner := self.on(view)).run(check, view, *arguments)
        self.in_samples += runner.in_samples
        traced = runner.in_samples and self.plan.sketches
        if traced or check.rules[0].id in self.plan.plugin_rules:
            view.files.cacheable = False  # a trace needs the fault; a plug-in may ask anything
        return runner.result

    def _facts_at(self, view: DatasetFacts, path: str) -> FileFacts:
        file = File.at(path)
        return (RecordingFacts if file in self._recordings else FileFacts)(file, view)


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
            self.result.sketches[name] = masked_sketch(draw(facts), facts)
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
            note = masked_note(note, check.rules[0].category, self.facts_at(self.path))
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
        finding = masked_finding(finding, fault.message, self.facts_at(path))
        self.result.findings.append(finding)
        return finding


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
