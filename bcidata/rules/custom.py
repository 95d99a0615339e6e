"""Rules from plug-ins: the public decorator, the views that it passes, and their checks."""

import inspect
import re
from collections.abc import Callable, Iterable, Iterator
from copy import deepcopy
from dataclasses import KW_ONLY, asdict, dataclass
from functools import wraps
from types import ModuleType
from typing import Any, Literal, NoReturn, TypeVar, overload

from bcidata import formats
from bcidata.dataset.files import File
from bcidata.dataset.table import Table
from bcidata.errors import UsageError
from bcidata.facts.base import NoEvidence, NotChecked
from bcidata.facts.dataset import DatasetFacts
from bcidata.facts.recording import RecordingFacts
from bcidata.messages import Text, phrase, say
from bcidata.plugins import Plugin
from bcidata.recording.recording import Recording
from bcidata.recording.types import Channel
from bcidata.report.finding import Severity
from bcidata.rules.base import RULES, Check, Fault, Results, Rule, Scope
from bcidata.settings import clauses

_ID = re.compile(r"[a-z]+\.[a-z0-9]+(-[a-z0-9]+)*")
_CHECK = "__bcidata_check__"  # the attribute under which a decorated function holds its check


@dataclass(frozen=True, slots=True)
class Violation:
    """What a plug-in's rule found, where there is more to give than a message.

    Attributes
    ----------
    message : str
        What was found and what was expected. Identifiers in it are masked.
    path : str, optional
        The file at fault, relative to the dataset. By default, what the rule was given.
    channel, line : optional
        The channel's name, or the line of a text file.
    measured, limit, unit : optional
        The value, the limit that it misses, and the unit of both.
    """

    message: str
    _: KW_ONLY
    path: str | None = None
    channel: str | None = None
    line: int | None = None
    measured: float | None = None
    limit: float | None = None
    unit: str | None = None


class RecordingView:
    """One recording and its sidecars, as a plug-in's rule sees them.

    Asking for something that is absent or unreadable ends the rule, which then does not pass.
    """

    def __init__(self, facts: RecordingFacts) -> None:
        self._facts = facts

    @property
    def path(self) -> str:
        """The recording's path relative to the dataset, with forward slashes."""
        return self._facts.file.path

    @property
    def entities(self) -> dict[str, str]:
        """The parts of the file's name, such as ``{"sub": "01", "task": "rest"}``."""
        return dict(self._facts.file.entities)

    @property
    def channels(self) -> tuple[Channel, ...]:
        """The channels in the header, with the kinds that ``channels.tsv`` gives them."""
        return self._facts.channels

    @property
    def duration(self) -> float:
        """The length in seconds, gaps counted."""
        return self._facts.duration

    @property
    def sidecar(self) -> dict[str, Any]:
        """The JSON sidecar, after inheritance."""
        return deepcopy(self._facts.sidecar)

    def table(self, suffix: str) -> list[dict[str, str]] | None:
        """Return the rows of the nearest table with a suffix such as "events", or None."""
        self._facts.require_bids()
        found = self._facts.nearest_table(suffix)
        return None if found is None else _rows(found.table)

    def read(self) -> Recording:
        """Return the recording, for its events and samples. A quick run ends the rule here."""
        return self._facts.content

    def skip(self, reason: str) -> NoReturn:
        """End the rule as not checked, and give the reason in the report."""
        raise NotChecked(_quoted(reason))


class DatasetView:
    """A whole BIDS dataset, as a plug-in's rule sees it.

    Asking for something that is absent or unreadable ends the rule, which then does not pass.
    """

    def __init__(self, facts: DatasetFacts) -> None:
        facts.require_whole()
        self._facts = facts

    @property
    def files(self) -> tuple[str, ...]:
        """The sorted paths of the files, relative to the dataset, with forward slashes."""
        return tuple(sorted(self._facts.tree.files))

    @property
    def recordings(self) -> Iterator[RecordingView]:
        """The recordings, one at a time."""
        files = sorted(self._facts.tree.recordings, key=lambda file: file.path)
        return (RecordingView(RecordingFacts(file, self._facts)) for file in files)

    def json(self, path: str) -> dict[str, Any]:
        """Return the content of one of `files`, such as "dataset_description.json"."""
        return deepcopy(self._facts.json(self._file(path)))

    def table(self, path: str) -> list[dict[str, str]]:
        """Return the rows of one of `files`, such as "participants.tsv"."""
        return _rows(self._facts.table(self._file(path)))

    def skip(self, reason: str) -> NoReturn:
        """End the rule as not checked, and give the reason in the report."""
        raise NotChecked(_quoted(reason))

    def _file(self, path: str) -> File:
        if path not in self._facts.tree.files:
            raise NoEvidence(say("the dataset has no file {path}", path=path))
        return self._facts.tree.files[path]


def _rows(table: Table) -> list[dict[str, str]]:
    cells = zip(*table.columns.values(), strict=True)
    return [dict(zip(table.columns, row, strict=True)) for row in cells]


def _quoted(text: str) -> Text:
    """A plug-in's words are a value, so that they are masked and enter the fingerprint."""
    return Text("{text}", {"text": str.__str__(text)})


Found = Iterable[Violation | str] | Violation | None
R = TypeVar("R", bound=Callable[[RecordingView], Found])
D = TypeVar("D", bound=Callable[[DatasetView], Found])


@overload
def rule(
    id: str, *, remedy: str, severity: str = ..., scope: Literal["recording"] = ...
) -> Callable[[R], R]: ...
@overload
def rule(
    id: str, *, remedy: str, severity: str = ..., scope: Literal["dataset"]
) -> Callable[[D], D]: ...
def rule(
    id: str, *, remedy: str, severity: str = "error", scope: str = "recording"
) -> Callable[[Any], Any]:
    """Make a function of a plug-in module into a rule.

    The function yields a message or a `Violation` for each fault. Its docstring documents the
    rule, and the first line heads the findings.

    Parameters
    ----------
    id : str
        ``category.what-is-wrong`` in lower case, with a category of your own, such as ``lab``.
    remedy : str
        What to do about a finding.
    severity : {"error", "warning", "info"}
        The severity of the findings.
    scope : {"recording", "dataset"}
        Whether the function gets a `RecordingView` of each recording, or one `DatasetView`.

    Returns
    -------
    callable
        A decorator that returns the function itself.

    Raises
    ------
    UsageError
        If an argument is not valid, or the function has no docstring.
    """
    _require_own_id(id)
    if severity not in list(Severity):
        raise UsageError(f"{id}: severity must be error, warning or info, not {severity!r}")
    if scope not in ("recording", "dataset"):
        raise UsageError(f"{id}: scope must be recording or dataset, not {scope!r}")

    def declare(function: Any) -> Any:
        if not (doc := inspect.getdoc(function)):
            raise UsageError(f"{id}: the function needs a docstring that says what is wrong")
        if hasattr(function, _CHECK):
            raise UsageError(f"{id}: a function can be only one rule")
        described = Rule(id, Severity(severity), doc, phrase(remedy))
        setattr(function, _CHECK, _check(function, described, Scope[scope.upper()]))
        return function

    return declare


def _require_own_id(id: str) -> None:
    if not isinstance(id, str) or not _ID.fullmatch(id):
        raise UsageError(f"a rule's id must look like 'lab.what-is-wrong', not {id!r}")
    evaluated = (r for name in clauses.names() for r in clauses.evaluation(name).rules.values())
    category = id.partition(".")[0]
    if any(each.category == category for each in (*RULES.values(), *evaluated)):
        raise UsageError(f"{id}: the category {category!r} is bcidata's; use one such as 'lab'")


def _check(function: Callable[[Any], Found], described: Rule, scope: Scope) -> Check:
    view = RecordingView if scope is Scope.RECORDING else DatasetView

    @wraps(function)
    def run(facts: Any) -> Results:
        try:
            found = function(view(facts))
            if found is not None:
                yield from map(_fault, [found] if isinstance(found, str | Violation) else found)
        except SystemExit as error:  # it would end the whole run, perhaps with exit code 0
            raise RuntimeError from error

    run.__module__, run.__name__ = "plugin", described.id  # they make up the check's name
    return Check(run, scope, (described,))


def _fault(found: Violation | str) -> Fault:
    details = asdict(Violation(found) if isinstance(found, str) else found)
    for key in ("path", "channel", "unit"):
        details[key] = None if details[key] is None else str(details[key])
    return Fault(_quoted(details.pop("message")), **details)


def checks_of(plugins: Iterable[Plugin]) -> list[Check]:
    """Load the plug-ins and return their checks. Nothing is added to the built-in registry."""
    found: dict[str, tuple[Check, str]] = {}
    for plugin in plugins:
        loaded = plugin.load()
        if not (checks := list(_declared_in(loaded))) and not formats.declared_in(loaded):
            raise UsageError(f"the plug-in {plugin.name} has no @bcidata.rule and no FORMAT")
        for check in checks:
            id = check.rules[0].id
            first, origin = found.setdefault(id, (check, plugin.name))
            if first is not check:
                raise UsageError(f"the rule {id} is defined twice: in {origin} and {plugin.name}")
    return [check for check, _ in found.values()]


def _declared_in(target: object) -> Iterator[Check]:
    for member in vars(target).values() if isinstance(target, ModuleType) else [target]:
        if callable(member) and isinstance(check := getattr(member, _CHECK, None), Check):
            yield check
