"""Rules, clauses and limits, and how they are loaded from schemas/."""

import math
import operator
from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from enum import StrEnum
from functools import cache
from typing import Any, NamedTuple

from bcidata import resources
from bcidata.messages import Text, phrase
from bcidata.report.finding import Outcome, Severity


class Signal(StrEnum):
    SCALP = "scalp"
    INTRACRANIAL = "intracranial"


@dataclass(frozen=True, slots=True)
class Rule:
    """One kind of finding, of a validation or of an evaluation."""

    id: str
    severity: Severity
    doc: str  # a one-line summary, then whatever a steward should know
    remedy: Text
    # Its clause's outcome where it finds nothing, and where it finds an error or a warning.
    passed: Outcome = Outcome.MEASURED
    fired: Outcome = Outcome.FAILED
    category: str = field(init=False)

    def __post_init__(self) -> None:
        object.__setattr__(self, "category", self.id.partition(".")[0])

    @property
    def summary(self) -> Text:
        return phrase(self.doc.partition("\n")[0])

    @property
    def description(self) -> Text:
        return phrase(self.doc.partition("\n")[2].strip())

    def named_by(self, names: Iterable[str]) -> bool:
        """Whether `names` holds this rule's id or its category."""
        return not {self.id, self.category}.isdisjoint(names)


_TESTS = {
    "at-most": operator.le,
    "at-least": operator.ge,
    "below": operator.lt,
    "above": operator.gt,
}


class Mark(NamedTuple):
    """A pass mark, and the side of it that passes."""

    test: str  # "at-most", "at-least", "below" or "above"
    value: float

    @property
    def upper(self) -> bool:
        return self.test in ("at-most", "below")

    def admits(self, value: float) -> bool:
        """Rounding does not decide: 0.1 + 0.2 is at most 0.3."""
        on_the_mark = math.isclose(value, self.value, rel_tol=1e-9)
        return bool(_TESTS[self.test](self.value if on_the_mark else value, self.value))


@dataclass(frozen=True, slots=True)
class Clause:
    """One requirement of a standard, and the rules, fields or pass marks that decide it."""

    id: str  # "EEG-DATA 4.2"
    title: str
    rules: tuple[str, ...]  # ids, or a category for all of its rules; a missed mark fires the first
    dataset_fields: tuple[str, ...] = ()  # of dataset_description.json
    recording_fields: tuple[str, ...] = ()  # of a recording's sidecar
    signals: frozenset[Signal] = frozenset(Signal)
    follows: tuple[str, ...] = ()  # clauses that ask the same, and whose evidence counts here too
    beyond: str | None = None  # why no dataset can show it
    # The rest is used by evaluations.
    severity: Severity | None = None  # where it differs from the rule's
    unit: str | None = None
    kinds: tuple[str, ...] = ()  # none means all
    marks: dict[str | None, Mark] = field(default_factory=dict, hash=False)  # by kind; None for all

    @property
    def fields(self) -> tuple[str, ...]:
        return self.dataset_fields + self.recording_fields

    def holds_for(self, kind: str | None) -> bool:
        return not self.kinds or kind in self.kinds

    def mark(self, kind: str | None) -> Mark | None:
        return self.marks.get(kind, self.marks.get(None)) if self.holds_for(kind) else None


@cache
def clauses() -> dict[str, Clause]:
    found = {}
    for name in resources.names("requirements"):
        standard = resources.load(f"requirements/{name}.json")
        for number, entry in standard["clauses"].items():
            clause = Clause(
                f"{standard['standard']} {number}",
                phrase(entry["title"]),
                tuple(entry.get("rules", ())),
                tuple(entry.get("dataset", ())),
                tuple(entry.get("recording", ())),
                frozenset([Signal(entry["signal"])] if "signal" in entry else Signal),
                tuple(f"{standard['standard']} {other}" for other in entry.get("follows", ())),
                phrase(standard["reasons"][entry["beyond"]]) if "beyond" in entry else None,
            )
            found[clause.id] = clause
    return found


@cache
def with_followed(clause: Clause) -> tuple[Clause, ...]:
    """A clause and all that it follows, each for no other signals than the clause itself."""
    found = [clause]
    for other in map(clauses().__getitem__, clause.follows):
        found += with_followed(replace(other, signals=other.signals & clause.signals))
    return tuple(found)


class Limit(NamedTuple):
    value: float
    description: str


@cache
def limits() -> dict[str, Limit]:
    return {
        key: Limit(entry["value"], entry["description"])
        for name in resources.names("limits")
        for key, entry in resources.load(f"limits/{name}.json").items()
    }


# The rules, clauses and pass marks under schemas/evaluations/.


class Evaluation(NamedTuple):
    kinds: dict[str, str]
    rules: dict[str, Rule]
    clauses: dict[str, Clause]
    limits: dict[str, Limit]
    tables: dict[str, Any]


def names() -> list[str]:
    return resources.names("evaluations")


@cache
def evaluation(name: str) -> Evaluation:
    data = resources.load(f"evaluations/{name}.json")
    return Evaluation(
        data.get("kinds", {}),
        {id: _rule(id, entry) for id, entry in data["rules"].items()},
        {id: _clause(id, entry) for id, entry in data["clauses"].items()},
        {key: Limit(**entry) for key, entry in data.get("limits", {}).items()},
        data.get("tables", {}),
    )


def _rule(id: str, entry: dict[str, str]) -> Rule:
    doc = f"{entry['summary']}\n\n{entry.get('description', '')}"
    return Rule(id, Severity(entry["severity"]), doc, phrase(entry["remedy"]))


def _clause(id: str, entry: dict[str, Any]) -> Clause:
    marks: dict[str | None, Mark] = {}
    for test in _TESTS.keys() & entry.keys():
        by_kind = entry[test] if isinstance(entry[test], dict) else {None: entry[test]}
        marks |= {kind: Mark(test, value) for kind, value in by_kind.items()}
    return Clause(
        id,
        phrase(entry["title"]),
        tuple(entry.get("rules", ())),
        severity=Severity(entry["severity"]) if "severity" in entry else None,
        unit=entry.get("unit"),
        kinds=tuple(entry.get("kinds", [kind for kind in marks if kind])),
        marks=marks,
    )
