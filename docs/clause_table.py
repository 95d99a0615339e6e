"""The rows of standards.md, from the requirements, the evaluations and clauses.toml."""

import re
import tomllib
from collections import defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import bcidata.rules  # noqa: F401  (registers the rules)
from bcidata import resources
from bcidata.report.finding import Outcome
from bcidata.settings import clauses
from bcidata.settings.profile import load_profile
from bcidata.validation.plan import rules_of

COMPUTED, DECLARED, OUT_OF_REACH = "computed", "declared", "out of reach"
LISTED = tomllib.loads(Path(__file__).with_name("clauses.toml").read_text(encoding="utf-8"))
_ABOUT = "evaluate decoder"  # the command that takes `--about`


@dataclass(frozen=True)
class Row:
    clause: str  # without the standard: "4.2", "8.2.1c", "7.1.2-time"
    asks: str
    states: tuple[str, ...]
    how: str
    commands: tuple[str, ...] = ()
    covers: tuple[str, ...] = ()  # clauses under it that have no row of their own
    default: str = ""  # the signals for which the default profile holds it

    @property
    def number(self) -> str:
        return number_of(self.clause)


def number_of(clause: str) -> str:
    """7.4 for `7.4`, `7.4b` and `7.4-drift`."""
    return re.split(r"[^\d.]", clause)[0]


def under(number: str, heading: str) -> bool:
    return f"{number}.".startswith(f"{heading}.")


def command_of(evaluation: str) -> str:
    return evaluation if evaluation == "replay" else f"evaluate {evaluation}"


def rows(standard: str) -> list[Row]:
    """Every row of one document, in the order of its text."""
    found = [*_validated(standard), *_evaluated(standard)]
    held = {row.clause for row in found if row.commands}
    for key, entry in LISTED.get(standard, {}).items():
        if key not in held:
            found.append(_listed(key, entry, found))
    found += _beyond(standard, found)
    return sorted(found, key=_place)


def _place(row: Row) -> tuple[list[int], str]:
    """By number and letter. Lines of one clause keep their order."""
    letter = re.match(r"[\d.]+-?([a-z])\b", row.clause)
    return [int(part) for part in row.number.split(".")], letter[1] if letter else ""


def _requirements(standard: str) -> Iterator[tuple[str, clauses.Clause, tuple[str, ...]]]:
    if standard.lower() in resources.names("requirements"):
        entries = resources.load(f"requirements/{standard.lower()}.json")["clauses"]
        for key, entry in entries.items():
            yield key, clauses.clauses()[f"{standard} {key}"], tuple(entry.get("covers", ()))


def _validated(standard: str) -> Iterator[Row]:
    default = load_profile("bci").clauses
    for key, clause, covers in _requirements(standard):
        if not clause.beyond:
            signals = sorted(default[clause.id].signals) if clause.id in default else ["no"]
            held = "all" if signals[1:] else signals[0]
            yield Row(key, clause.title, _states(clause), _ways(clause), (), covers, held)


def basic_rows() -> list[Row]:
    return list(_validated("BASIC"))


def _states(clause: clauses.Clause) -> tuple[str, ...]:
    """A rule that holds a stated figure to its limit passes as declared."""
    parts = clauses.with_followed(clause)
    passes = {rule.passed for part in parts for rule in rules_of(part)}
    found = {COMPUTED: Outcome.MEASURED in passes, DECLARED: Outcome.DECLARED in passes}
    return tuple(state for state, applies in found.items() if applies)


def _ways(clause: clauses.Clause) -> str:
    ways = {
        "Rules": _code(clause.rules),
        "Description": _code(clause.dataset_fields),
        "Sidecar": _code(clause.recording_fields),
        "Rests on": ", ".join(clause.follows),
    }
    return " ".join(f"**{way}:** {names}" for way, names in ways.items() if names)


def _evaluated(standard: str) -> Iterator[Row]:
    """One row for the figures of a clause that one command judges in one way."""
    groups = defaultdict(list)
    for name in clauses.names():
        for clause in clauses.evaluation(name).clauses.values():
            own, key, *_ = clause.id.split()
            if own == standard:
                groups[key, command_of(name), *_judged(name, clause)].append(clause)
    for (key, command, state, detail), group in groups.items():
        asks = "; ".join(dict.fromkeys(clause.title for clause in group))
        if state == DECLARED:
            yield Row(key, asks, (state,), f"`bcidata {command}` **From:** {detail}", (command,))
        else:
            rules = _code(dict.fromkeys(rule for clause in group for rule in clause.rules))
            how = f"`bcidata {command}`" + (f" **Rules:** {rules}" if rules else "")
            yield Row(key, asks, (state,), how, (command,))


def _judged(evaluation: str, clause: clauses.Clause) -> tuple[str, str]:
    """The state, and where it is declared."""
    listed = LISTED["evaluations"]
    only_rule = clause.rules[0] if len(clause.rules) == 1 else None
    if where := listed["declared"].get(clause.id) or listed["declared"].get(only_rule):
        return DECLARED, where
    if keys := clauses.evaluation(evaluation).tables.get("statements", {}).get(clause.id):
        return DECLARED, _about(f"report.{key}" for key in keys)
    return COMPUTED, ""


def _listed(key: str, entry: dict[str, Any], others: list[Row]) -> Row:
    row = Row(key, entry["asks"], (), "", covers=tuple(entry.get("covers", ())))
    if "why" in entry:
        return replace(row, states=(OUT_OF_REACH,), how=LISTED["reasons"][entry["why"]])
    if "about" in entry:
        how = f"`bcidata {_ABOUT}` **From:** {_about(entry['about'])}"
        return replace(row, states=(DECLARED,), how=how, commands=(_ABOUT,))
    if "command" in entry:
        how = f"`bcidata {entry['command']}` **Gives:** {_code(entry['gives'])}"
        return replace(row, states=(COMPUTED,), how=how, commands=(entry["command"],))
    seen = [r for r in others if r.commands and {r.clause, r.number} & set(entry["see"])]
    states = tuple(sorted({state for each in seen for state in each.states}))
    commands = tuple(sorted({command for each in seen for command in each.commands}))
    how = f"{_code(f'bcidata {each}' for each in commands)} **Rests on:** {', '.join(entry['see'])}"
    return replace(row, states=states, how=how, commands=commands)


def _beyond(standard: str, others: list[Row]) -> list[Row]:
    """What no dataset shows, unless other rows say more of it."""
    found = []
    for key, clause, covers in _requirements(standard):
        if not clause.beyond:
            continue
        below = [row for row in others if under(row.number, number_of(key))]
        divided = any(row.number != number_of(key) for row in below)
        if divided or ("`bcidata " in clause.beyond and any(row.commands for row in below)):
            continue
        name = f"{key}-rest" if any(row.clause == key for row in below) else key
        found.append(Row(name, clause.title, (OUT_OF_REACH,), clause.beyond, covers=covers))
    return found


def _about(keys: Iterable[str]) -> str:
    return f"{_code(keys)} of `--about`"


def _code(names: Iterable[str]) -> str:
    return ", ".join(f"`{name}`" for name in names)
