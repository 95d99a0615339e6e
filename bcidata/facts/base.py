"""How a fact is remembered, and how it says that it cannot be had.

A rule simply asks for what it needs. Where that is not there, the fact raises `Unavailable`,
the rule ends without a finding, and its clause gets the outcome. So one unreadable file gives
one finding, and nothing that was not checked can pass.
"""

from collections.abc import Callable
from functools import wraps
from typing import Any, ClassVar, TypeVar

from bcidata import inputs
from bcidata.dataset.files import File
from bcidata.messages import Text
from bcidata.report.finding import Outcome


class Unavailable(Exception):
    outcome: ClassVar[Outcome]

    def __init__(self, reason: Text | None = None) -> None:
        self.reason = reason


class NotChecked(Unavailable):
    """It may be there, but it was skipped, is absent, or cannot be read."""

    outcome = Outcome.NOT_CHECKED


class NoEvidence(Unavailable):
    """The dataset holds nothing that could show it."""

    outcome = Outcome.NO_EVIDENCE


class NotApplicable(Unavailable):
    """The question does not arise here."""

    outcome = Outcome.NOT_APPLICABLE


class Facts:
    """Something that facts are remembered on."""

    # Of a dataset, whose facts serve many files: what each fact looked at.
    rests_on: dict[object, set[str]] | None = None

    def __init__(self) -> None:
        self.known: dict[object, Any] = {}


F = TypeVar("F", bound=Facts)
T = TypeVar("T")
SHARES: dict[str, Callable[[Any, File], object]] = {}  # by the name of the input


def fact(find: Callable[[F], T]) -> Callable[[F], T]:
    """Work `find` out once for each file or dataset, also where it ends as `Unavailable`.

    To the cache, a fact about the dataset rests on the files that it read and on the listing.
    """
    return _remembering(find, lambda noted: {*noted, inputs.LISTING})


def shared_fact(
    share: Callable[[Any, File], object] = lambda value, file: None, *, read_files: bool = False
) -> Callable[[Callable[[F], T]], Callable[[F], T]]:
    """A fact about the dataset that is no reason to check a file again while its share stays.

    `share(value, file)` is all that the checks of `file` take from the value, with a stable
    `repr`. By default that is nothing, for what the settings and nearby names decide. With
    `read_files`, the files that the fact read count too.
    """

    def declare(find: Callable[[F], T]) -> Callable[[F], T]:
        name = f"{inputs.SHARED}{find.__module__.rpartition('.')[2]}.{find.__name__}"
        remembered = _remembering(find, lambda noted: {name, *(noted if read_files else ())})

        def share_of(dataset: F, file: File) -> object:
            try:
                return share(remembered(dataset), file)
            except Unavailable as lack:
                return lack.outcome, lack.reason

        SHARES[name] = share_of
        return remembered

    return declare


def _remembering(
    find: Callable[[F], T], counted: Callable[[set[str]], set[str]]
) -> Callable[[F], T]:
    def found(facts: F) -> T | Unavailable:
        try:
            return find(facts)
        except Unavailable as lack:
            return lack.with_traceback(None)

    @wraps(find)
    def remembered(facts: F) -> T:
        known, rests_on = facts.known, facts.rests_on
        if rests_on is not None:
            if find not in known:
                with inputs.noting() as noted:
                    known[find] = found(facts)
                rests_on[find] = counted(noted)
            inputs.note_all(rests_on[find])
        elif find not in known:
            known[find] = found(facts)
        value: T = known[find]
        if isinstance(value, Unavailable):
            # A fresh one each time: a traceback would tie the facts into a cycle.
            raise type(value)(value.reason)
        return value

    return remembered
