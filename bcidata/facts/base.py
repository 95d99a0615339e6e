"""Memoize facts, record their inputs, and signal that one is unavailable.

A rule simply asks for what it needs. Where that is not there, the fact raises `Unavailable`,
the rule ends without a finding, and its clause gets the outcome. So one unreadable file gives
one finding, and nothing that was not checked can pass.
"""

from collections.abc import Callable
from functools import wraps
from typing import Any, ClassVar, Concatenate, Generic, ParamSpec, Self, TypeVar

from bcidata.facts.tree_view import QUERIES, query
from bcidata.messages import Text
from bcidata.recording.files import LISTING, Files
from bcidata.report.finding import Outcome


class Unavailable(Exception):
    """Takes the reason, if there is one. Most checks end in this, so it has no `__init__`."""

    outcome: ClassVar[Outcome]

    @property
    def reason(self) -> Text | None:
        return self.args[0] if self.args else None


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
    """An object on which facts are memoized. `files` records what its checks read."""

    def __init__(self, files: Files) -> None:
        self.known: dict[object, Any] = {}
        self.files = files


class SharedFacts(Facts):
    """Facts that serve many files. Each is computed on a view, which records its inputs."""

    def view(self) -> Self:
        """The same memoized facts, with a new and empty `files`."""
        raise NotImplementedError


F = TypeVar("F", bound=Facts)
S = TypeVar("S", bound=SharedFacts)
P = ParamSpec("P")
T = TypeVar("T")


def fact(find: Callable[[F], T]) -> Callable[[F], T]:
    """Compute `find` once for each file or dataset, also where it raises `Unavailable`.

    The inputs of a fact about the dataset become inputs of every check that uses it.
    """

    @wraps(find)
    def memoized(facts: F) -> T:
        known = facts.known
        if isinstance(facts, SharedFacts):
            if find not in known:
                view = facts.view()
                known[find] = _attempt(find, view), view.files
            value, files = known[find]
            facts.files.merge(files)
        elif find in known:
            value = known[find]
        else:
            value = known[find] = _attempt(find, facts)
        if isinstance(value, Unavailable):
            # A fresh one each time: a traceback would tie the facts into a cycle.
            raise type(value)(*value.args)
        return value  # type: ignore[no-any-return]

    return memoized


class fact_property(Generic[F, T]):
    """A `fact` about one file as an attribute. Once it is known, reading it costs no call.

    `cached_property` would take a lock that all files share, before Python 3.12.
    """

    def __init__(self, find: Callable[[F], T]) -> None:
        self._find, self._name, self.__doc__ = fact(find), find.__name__, find.__doc__

    def __get__(self, facts: F, owner: type | None = None) -> T:
        if facts is None:  # asked of the class
            return self
        value = facts.__dict__[self._name] = self._find(facts)
        return value


def index_fact(build: Callable[[S], T]) -> Callable[[S], T]:
    """A `fact` that indexes the listing, for lookups among the names around the checked file.

    The cache compares those names anyway, so the whole listing is not recorded as an input.
    """

    @wraps(build)
    def without_listing(dataset: S) -> T:
        index = build(dataset)
        built = Files(dataset.files.inputs - {LISTING}, dataset.files.cacheable)
        dataset.files = built  # the index may hold on to the old one
        return index

    return fact(without_listing)


def shared_fact(find: Callable[Concatenate[S, P], T]) -> Callable[Concatenate[S, P], T]:
    """A fact about the dataset that is recorded by the hash of its answer, not by its inputs.

    A cached result stays valid while the answer stays the same. The arguments are positional
    strings, and the answer is plain data or has a `fingerprint`.
    """
    name = f"{find.__module__.removeprefix('bcidata.')}.{find.__name__}"
    plain = query(name)

    @wraps(find)
    def memoized(dataset: S, /, *arguments: P.args, **named: P.kwargs) -> T:
        asked = query(name, *arguments) if arguments else plain  # type: ignore[arg-type]
        if asked not in dataset.known:
            dataset.known[asked] = _attempt(find, dataset.view(), *arguments)
        dataset.files.inputs.add(asked)
        value: T = dataset.known[asked]
        if isinstance(value, Unavailable):
            raise type(value)(*value.args)
        return value

    QUERIES[name] = memoized
    return memoized


def _attempt(find: Callable[..., T], *arguments: object) -> T | Unavailable:
    try:
        return find(*arguments)
    except Unavailable as lack:
        return lack.with_traceback(None)
