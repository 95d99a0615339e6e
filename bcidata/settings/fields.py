"""The metadata fields that the standards ask for, as their JSON Schemas describe them."""

import json
import unicodedata
from collections.abc import Iterator
from dataclasses import dataclass
from enum import Enum, auto
from functools import cache, lru_cache
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from bcidata import resources
from bcidata.dataset import uuids
from bcidata.dataset.json_files import answered, leaves
from bcidata.measure import statements
from bcidata.messages import Text, phrase
from bcidata.settings.conformity import violations

DATASET, RECORDING = "dataset.schema.json", "recording.schema.json"
_NOTES = ("title", "description", "required")  # a missing answer is not a wrong one
_TYPES: dict[str, tuple[type, ...]] = {
    "object": (dict,),
    "array": (list,),
    "string": (str,),
    "boolean": (bool,),
    "integer": (int,),
    "number": (int, float),
}


class Field(NamedTuple):
    name: str  # dotted: "BCI.ADCBits"
    required: bool
    schema: dict[str, Any]

    @property
    def description(self) -> Text:
        return phrase(self.schema.get("description", ""))


@cache
def fields(schema: str) -> dict[str, Field]:
    """Each field of `DATASET` or `RECORDING` that holds an answer, by name."""
    return {field.name: field for field in _fields(resources.load(schema), "")}


def _fields(schema: dict[str, Any], prefix: str) -> Iterator[Field]:
    for key, inner in schema["properties"].items():
        if "properties" in inner:
            yield from _fields(inner, f"{prefix}{key}.")
        else:
            yield Field(prefix + key, key in schema.get("required", ()), inner)


def invalid_fields(bci: Any, schema: str) -> list[tuple[str, Any, dict[str, Any]]]:
    """The name, value and schema of each wrong answer in a `BCI` object."""
    rule = resources.load(schema)["properties"]["BCI"]
    if _plainly_sound(bci, rule):
        return []
    # Key by key, since the objects of a thousand sidecars differ in little but their UUID.
    parts = [{key: value} for key, value in bci.items()] if isinstance(bci, dict) else [bci]
    doubtful = (part for part in parts if not _plainly_sound(part, rule))
    return [wrong for part in doubtful for wrong in _invalid(json.dumps(part), schema)]


def _plainly_sound(value: Any, rule: dict[str, Any]) -> bool:
    """Spares the validator, which is slow to load and to run. In any doubt, that decides."""
    return all(_meets(value, key, asked) for key, asked in rule.items() if key not in _NOTES)


def _meets(value: Any, keyword: str, asked: Any) -> bool:
    match keyword:
        case "type":
            kinds = [asked] if isinstance(asked, str) else asked
            return any(type(value) in _TYPES.get(kind, ()) for kind in kinds)
        case "enum":
            return type(value) is str and value in asked
        case "minimum":
            return type(value) in _TYPES["number"] and value >= asked
        case "maximum":
            return type(value) in _TYPES["number"] and value <= asked
        case "format":
            return asked == "uuid" and type(value) is str and uuids.canonical(value) == value
        case "items":
            return type(value) is list and all(_plainly_sound(each, asked) for each in value)
        case "properties":
            return type(value) is dict and all(
                _plainly_sound(inner, asked[key]) for key, inner in value.items() if key in asked
            )
    return keyword.startswith("x-")  # our own notes


@lru_cache(maxsize=256)
def _invalid(part: str, schema: str) -> list[tuple[str, Any, dict[str, Any]]]:
    found = {}
    for error in violations({"BCI": json.loads(part)}, schema):
        # No answer is not a wrong answer: the rules on completeness report it.
        if error.validator != "required" and answered(error.instance):
            name = ".".join(map(str, error.absolute_path))
            found[name] = (name, error.instance, dict(error.schema))  # type: ignore[arg-type]
    return list(found.values())


# Whether what a field holds answers it, by what the field's schema accepts.


class Answer(Enum):
    """From the most telling to the least."""

    GIVEN = auto()
    DENIAL = auto()  # "none", or "no consent was obtained", of something that must exist
    EMPTY = auto()  # "x", "pending"
    MISSING = auto()  # left out, n/a or a placeholder


def is_real_answer(field: str, value: Any) -> bool:
    """Whether `value` answers the field of that dotted name, such as `BCI.Backup`."""
    return read_answer(field, value) is Answer.GIVEN


def read_answer(field: str, value: Any) -> Answer:
    """A list or an object is as good as the best of its values."""
    if isinstance(value, str):
        return _read_text(field, value)
    if isinstance(value, dict | list):
        found = (read_answer(field, leaf) for _, leaf in leaves(value))
        return min(found, key=lambda answer: answer.value, default=Answer.MISSING)
    if value is None:
        return Answer.MISSING
    return Answer.DENIAL if not value and "x-must-exist" in _schema(field) else Answer.GIVEN


def _schema(field: str) -> dict[str, Any]:
    for schema in (DATASET, RECORDING):
        if found := fields(schema).get(field):
            return found.schema
        if field in (of_bids := resources.load(schema)["$defs"]):
            return dict(of_bids[field])
    return {"x-accepts": ["none", "yes", "code"]}  # no clause asks for it


@lru_cache(maxsize=256)
def _read_text(field: str, text: str) -> Answer:
    if not answered(text):
        return Answer.MISSING
    schema = _schema(field)
    accepts = schema.get("x-accepts", ())
    if statements.is_yes(text):
        return Answer.GIVEN if "yes" in accepts else Answer.EMPTY
    if statements.is_evasion(text) or statements.is_mark(text, code="code" in accepts):
        return Answer.EMPTY
    if "none" in accepts:
        return Answer.GIVEN
    if "explained-none" in accepts:
        denied = statements.is_none(text)
    else:
        denied = statements.denies(text, "|".join(schema.get("x-must-exist", ())) or None)
    denied = denied or statements.has_phrase(text, schema.get("x-denials", ()))
    return Answer.DENIAL if denied else Answer.GIVEN


# What a stated number can be at all, from schemas/bounds.json.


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
