"""The clauses and limits under schemas/."""

import math
import operator
from dataclasses import dataclass, replace
from enum import StrEnum
from functools import cache
from typing import Any

from bcidata import resources
from bcidata.messages import phrase
from bcidata.report.finding import Severity


class Signal(StrEnum):
    SCALP = "scalp"
    INTRACRANIAL = "intracranial"


@dataclass(frozen=True, slots=True)
class Clause:
    """One requirement, and how it is judged."""

    id: str  # "EEG-DATA 4.2"
    title: str
    rules: tuple[str, ...]  # ids, or a category for all of its rules
    dataset_fields: tuple[str, ...]  # of dataset_description.json
    recording_fields: tuple[str, ...]  # of a recording's sidecar
    signals: frozenset[Signal]
    follows: tuple[str, ...] = ()  # clauses that ask the same, and whose evidence counts here too
    beyond: str | None = None  # why no dataset can show it

    @property
    def fields(self) -> tuple[str, ...]:
        return self.dataset_fields + self.recording_fields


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


def with_followed(clause: Clause) -> list[Clause]:
    """A clause and all that it follows, each for no other signals than the clause itself."""
    found = [clause]
    for other in map(clauses().__getitem__, clause.follows):
        found += with_followed(replace(other, signals=other.signals & clause.signals))
    return found


@dataclass(frozen=True, slots=True)
class Limit:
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


_TESTS = {
    "at-most": operator.le,
    "at-least": operator.ge,
    "below": operator.lt,
    "above": operator.gt,
}


@dataclass(frozen=True, slots=True)
class Mark:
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
class EvaluationRule:
    id: str
    severity: Severity
    summary: str
    description: str
    remedy: str


@dataclass(frozen=True, slots=True)
class EvaluationClause:
    id: str
    title: str
    rules: tuple[str, ...]  # a missed mark fires the first
    severity: Severity | None  # where it differs from the rule's
    unit: str | None
    kinds: tuple[str, ...]  # none means all
    marks: dict[str | None, Mark]  # by kind, or under None for all

    def holds_for(self, kind: str | None) -> bool:
        return not self.kinds or kind in self.kinds

    def mark(self, kind: str | None) -> Mark | None:
        return self.marks.get(kind, self.marks.get(None)) if self.holds_for(kind) else None


@dataclass(frozen=True, slots=True)
class Evaluation:
    kinds: dict[str, str]
    rules: dict[str, EvaluationRule]
    clauses: dict[str, EvaluationClause]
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


def _rule(id: str, entry: dict[str, str]) -> EvaluationRule:
    severity = Severity(entry["severity"])
    words = entry["summary"], entry.get("description", ""), entry["remedy"]
    return EvaluationRule(id, severity, *map(phrase, words))


def _clause(id: str, entry: dict[str, Any]) -> EvaluationClause:
    marks: dict[str | None, Mark] = {}
    for test in _TESTS.keys() & entry.keys():
        by_kind = entry[test] if isinstance(entry[test], dict) else {None: entry[test]}
        marks |= {kind: Mark(test, value) for kind, value in by_kind.items()}
    return EvaluationClause(
        id,
        phrase(entry["title"]),
        tuple(entry.get("rules", ())),
        Severity(entry["severity"]) if "severity" in entry else None,
        entry.get("unit"),
        tuple(entry.get("kinds", [kind for kind in marks if kind])),
        marks,
    )
