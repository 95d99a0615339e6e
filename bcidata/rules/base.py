"""What a rule is, and the decorators that register one."""

import inspect
from collections.abc import Callable, Iterator
from dataclasses import KW_ONLY, dataclass, replace
from enum import Enum, auto
from functools import cached_property
from typing import Any, TypeVar

from bcidata.dataset.files import File
from bcidata.facts.dataset import DatasetFacts
from bcidata.facts.file import FileFacts
from bcidata.facts.recording import RecordingFacts
from bcidata.messages import Text
from bcidata.report.finding import Outcome, Severity
from bcidata.settings.clauses import Rule as Rule

ERROR, WARNING, INFO = Severity.ERROR, Severity.WARNING, Severity.INFO


@dataclass(slots=True)
class Fault:
    """What a check found. The engine makes a `Finding` of it."""

    message: Text
    _: KW_ONLY
    path: str | None = None  # where it is not the file that was checked
    channel: str | None = None
    channels: tuple[str, ...] = ()  # all that are at fault, where `channel` cannot name them
    line: int | None = None
    at: float | None = None  # seconds from the first sample, where a fault of the signal shows
    measured: float | None = None
    limit: float | None = None
    unit: str | None = None
    severity: Severity | None = None  # where it is milder than the rule's
    rule: str | None = None  # which one, in a check that serves several
    clauses: tuple[str, ...] = ()  # where it concerns only some of the rule's clauses
    # Findings of other rules that say the same, each as its rule and the file it was found on.
    instead_of: tuple[tuple[str, str], ...] = ()
    places: tuple[Text, ...] = ()  # all of them, where the message names only the first few


@dataclass(slots=True)
class Evidence:
    """What a check without a fault rests on, where there is more to say than "passed"."""

    note: Text | None
    outcome: Outcome = Outcome.MEASURED
    _: KW_ONLY
    measured: float | None = None
    limit: float | None = None
    unit: str | None = None
    rule: str | None = None  # in a check that serves several; None speaks for all of them
    clauses: tuple[str, ...] = ()


Results = Iterator[Fault | Evidence]


class Scope(Enum):
    FILE = auto()
    RECORDING = auto()
    DATASET = auto()


# Whether a check applies to files with this suffix and extension. It is asked once for each pair.
About = Callable[[str, str], bool]


@dataclass(frozen=True, eq=False)
class Check:
    """A function that checks one or more rules.

    With `summarise`, that runs on each file of the scope, wherever the file is read, and `function`
    then gets all of its results.
    """

    function: Callable[..., Results]
    scope: Scope
    rules: tuple[Rule, ...]
    summarise: Callable[[Any], Any] | None = None
    about: About | None = None
    outside: bool = False  # whether it also sees hidden files and those of derivatives/

    @cached_property
    def name(self) -> str:
        """Distinct among all checks, although two may serve the same rule."""
        return f"{self.function.__module__.removeprefix('bcidata.rules.')}.{self.function.__name__}"

    @property
    def source_file(self) -> str:
        """Where the function is written, to say where it crashed."""
        code = getattr(inspect.unwrap(self.function), "__code__", None)
        return code.co_filename if code else ""


RULES: dict[str, Rule] = {}
CHECKS: list[Check] = []
SKETCHES: dict[str, Callable[[RecordingFacts], Any]] = {}

S = TypeVar("S")
FileCheck = Callable[[FileFacts], Results]
RecordingCheck = Callable[[RecordingFacts], Results]
DatasetCheck = Callable[[DatasetFacts], Results]
CohortCheck = Callable[[DatasetFacts, dict[File, S]], Results]


def rule(
    id: str,
    severity: Severity,
    remedy: Text,
    doc: str = "",
    *,
    passed: Outcome = Outcome.MEASURED,
    fired: Outcome = Outcome.FAILED,
) -> Rule:
    """Describe a rule. Without `doc`, the docstring of its check is its documentation."""
    return Rule(id, severity, inspect.cleandoc(doc), remedy, passed, fired)


def each_file(
    *rules: Rule, about: About | None = None, outside: bool = False
) -> Callable[[FileCheck], FileCheck]:
    """Check every file. A recording's main file comes as `RecordingFacts`."""
    return _registrar(Scope.FILE, rules, about=about, outside=outside)


def each_recording(*rules: Rule) -> Callable[[RecordingCheck], RecordingCheck]:
    return _registrar(Scope.RECORDING, rules)


def whole_dataset(*rules: Rule) -> Callable[[DatasetCheck], DatasetCheck]:
    return _registrar(Scope.DATASET, rules)


def across_recordings(
    summarise: Callable[[RecordingFacts], S], *rules: Rule
) -> Callable[[CohortCheck[S]], CohortCheck[S]]:
    """Compare recordings by their summaries, which are small and made of JSON's types.

    A recording whose summary is `Unavailable` is left out, and counts with that outcome.
    """
    return _registrar(Scope.RECORDING, rules, summarise)


def across_files(
    summarise: Callable[[FileFacts], S], *rules: Rule, about: About | None = None
) -> Callable[[CohortCheck[S]], CohortCheck[S]]:
    """Like `across_recordings`, for every file."""
    return _registrar(Scope.FILE, rules, summarise, about)


def sketch(name: str) -> Callable[[Callable[[RecordingFacts], S]], Callable[[RecordingFacts], S]]:
    """Keep a small picture of each recording, made of JSON's types, for plots and exports.

    Sketches are drawn wherever the signal rules run. One that is `Unavailable` is left out.
    """

    def register(draw: Callable[[RecordingFacts], S]) -> Callable[[RecordingFacts], S]:
        SKETCHES[name] = draw
        return draw

    return register


C = TypeVar("C", bound=Callable[..., Results])


def _registrar(
    scope: Scope,
    rules: tuple[Rule, ...],
    summarise: Callable[[Any], Any] | None = None,
    about: About | None = None,
    outside: bool = False,
) -> Callable[[C], C]:
    def register(function: C) -> C:
        doc = inspect.getdoc(function) or ""
        documented = tuple(each if each.doc else replace(each, doc=doc) for each in rules)
        RULES.update((each.id, each) for each in documented)
        CHECKS.append(Check(function, scope, documented, summarise, about, outside))
        return function

    return register
