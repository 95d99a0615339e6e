"""What a stated number can be at all, from schemas/bounds.json."""

import unicodedata
from dataclasses import dataclass
from functools import cache
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from bcidata import resources


@dataclass(frozen=True, slots=True, eq=False)
class Bound:
    unit: str
    ranges: list[list[float]]
    units: dict[str, float]  # how many of `unit` each is
    undeclared: list[str]  # the units that a column may be in without saying so
    human: bool

    def allows(self, value: float) -> bool:
        return any(low <= value <= high for low, high in self.ranges)

    def excludes(self, values: ArrayLike) -> NDArray[np.bool_]:
        """Which values lie in none of the ranges. NaN is no value, so it is not excluded."""
        given = np.asarray(values, dtype=float)
        outside = [(given < low) | (given > high) for low, high in self.ranges]
        excluded: NDArray[np.bool_] = np.all(outside, axis=0)
        return excluded

    def factors(self, declared: str | None) -> list[float]:
        """What may take a column to `unit`; nothing for a unit that is not known."""
        if declared is None:
            return [self.units[name] for name in self.undeclared] or [1.0]
        name = unicodedata.normalize("NFKC", declared).strip().lower().replace("μ", "u")
        known = {self.unit.lower(): 1.0, **self.units}
        return [known[each] for each in (name, name.removesuffix("s")) if each in known][:1]

    @property
    def allowed(self) -> str:
        return ", ".join(f"{_digits(low)} … {_digits(high)}" for low, high in self.ranges)


def _digits(value: float) -> str:
    return np.format_float_positional(value, trim="-")


def _parse(entry: dict[str, Any]) -> Bound:
    units, undeclared = entry.get("units", {}), entry.get("undeclared", [])
    return Bound(entry["unit"], entry["ranges"], units, undeclared, entry.get("human", False))


@cache
def bound(name: str) -> Bound:
    return _parse(resources.load("bounds.json")[name])


@cache
def unread_bounds() -> dict[str, Bound]:
    return {name: _parse(entry) for name, entry in resources.load("bounds.json")["unread"].items()}


@cache
def file_bounds(suffix: str, extension: str) -> dict[str, Bound]:
    """The bounds of a file's fields or columns, by name."""
    groups = resources.load("bounds.json")[extension[1:]] if extension in (".json", ".tsv") else {}
    own = (group for suffixes, group in groups.items() if suffix in suffixes.split())
    return {name: _parse(entry) for group in own for name, entry in group.items()}


def is_impossible(field: str, value: float, suffix: str = "description") -> bool:
    """Whether a figure is out of bounds, so that the rule of its limit need not report it."""
    return not file_bounds(suffix, ".json")[field].allows(value)
