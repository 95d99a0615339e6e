"""Check a table's columns against the schema and against its sidecar."""

import re
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from functools import lru_cache
from typing import Any, NamedTuple
from unicodedata import normalize

from bcidata.bids.functions import to_number, truthy
from bcidata.bids.problems import Problem, shown
from bcidata.bids.schema import Node, level, objects
from bcidata.dataset.table import Table
from bcidata.messages import Text, excerpt, listing, say

UNDEFINED = "TSV_ADDITIONAL_COLUMNS_UNDEFINED"
_PERSONAL = ("age", "acq_time")  # a wrong value in these may well identify someone
_REMEMBERED_ROWS = 1024
_LEADING_NUMBER = re.compile(r"\s*[-+]?(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]+)?")


class _Kind(NamedTuple):
    """What the cells of a column may hold."""

    formats: tuple[str, ...]
    pattern: str | None = None
    unit: str | None = None
    levels: Collection[str] | None = None  # a sidecar's may be many, so they are not copied
    least: float | None = None
    most: float | None = None


_FREE_TEXT = _Kind(("string",))


class TableRule:
    def __init__(self, rule: Node) -> None:
        known = objects("columns")
        self.definitions = {known[key]["name"]: known[key] for key in rule["columns"]}
        self.kinds = {name: _prescribed(each) for name, each in self.definitions.items()}
        self.required = [
            known[key]["name"]
            for key, asked in rule["columns"].items()
            if level(asked) == "required"
        ]
        self.initial = [known[key]["name"] for key in rule.get("initial_columns", ())]
        self.index = [known[key]["name"] for key in rule.get("index_columns", ())]
        self.additional = rule.get("additional_columns")

    def undefined(self, table: Table, sidecar: Mapping[str, Any]) -> list[str]:
        return [n for n in table.columns if n not in self.kinds and not truthy(sidecar.get(n))]

    @property
    def tolerant(self) -> bool:
        """Whether a column that nobody describes is only warned of."""
        return self.additional not in ("not_allowed", "allowed_if_defined")

    def check(
        self, table: Table, sidecar: Mapping[str, Any], origins: Mapping[str, str]
    ) -> Iterable[Problem]:
        if len(table) <= _REMEMBERED_ROWS and sidecar.keys().isdisjoint(table.columns):
            return _undescribed(self, table)
        return self.problems(table, sidecar, origins)

    def problems(
        self, table: Table, sidecar: Mapping[str, Any], origins: Mapping[str, str]
    ) -> Iterator[Problem]:
        yield from self._header(table, sidecar)
        for name in table.columns:
            kind, described = self.kinds.get(name), sidecar.get(name)
            if truthy(described):
                kind, problem = self._redefined(name, described)
                if problem:
                    yield Problem(*problem, path=origins.get(name))
            if kind and kind != _FREE_TEXT:
                yield from _cells(table, name, kind)
        yield from self._repeats(table)

    def _header(self, table: Table, sidecar: Mapping[str, Any]) -> Iterator[Problem]:
        names = list(table.columns)
        if lacking := [name for name in self.required if name not in table.columns]:
            if names:
                message = say("the required column {names} is missing", names=", ".join(lacking))
            else:
                message = say(
                    "no column can be read, so none of the required {names}",
                    names=", ".join(lacking),
                )
            yield Problem("TSV_COLUMN_MISSING", message)
        initial = [name for name in self.initial if name in table.columns or name in lacking]
        for place, name in enumerate(initial, 1):
            if name in table.columns and table.place(name) != place:
                message = say(
                    "{name} is column {found}, but the table must begin with {expected}",
                    name=name,
                    found=table.place(name),
                    expected=", ".join(initial),
                )
                yield Problem("TSV_COLUMN_ORDER_INCORRECT", message)
                break
        if self.additional == "not_allowed":
            if extra := [excerpt(name) for name in names if name not in self.kinds]:
                message = say("this table may not have the column {names}", names=listing(extra))
                yield Problem("TSV_ADDITIONAL_COLUMNS_NOT_ALLOWED", message)
        elif not self.tolerant and (extra := self.undefined(table, sidecar)):
            message = say(
                "neither BIDS nor a sidecar describes the column {names}",
                names=listing(map(excerpt, extra)),
            )
            yield Problem("TSV_ADDITIONAL_COLUMNS_MUST_DEFINE", message)

    def _redefined(
        self, name: str, description: Any
    ) -> tuple[_Kind | None, tuple[str, Text] | None]:
        """A sidecar may narrow a column of BIDS, and replace one that is only a convention."""
        base, own = self.kinds.get(name), _described(description)
        if own.formats[0] not in objects("formats"):
            message = say(
                "the Format of the column {name} is {found}, but must be one of {expected}",
                name=excerpt(name),
                found=excerpt(own.formats[0]),
                expected=listing(objects("formats")),
            )
            return base, ("JSON_SCHEMA_VALIDATION_ERROR", message)
        if base is None or "definition" in self.definitions[name]:
            return _with_null_bounds(own, description), None
        if conflict := _conflict(base, own):
            message = say("the column {name} is described with {what}", name=name, what=conflict)
            return base, ("TSV_COLUMN_TYPE_REDEFINED", message)
        stated = {key: value for key, value in own._asdict().items() if value is not None}
        return base._replace(**stated), None

    def _repeats(self, table: Table) -> Iterator[Problem]:
        names = [name for name in self.index if name in table.columns]
        parts = [table.columns[name] for name in names]
        keys: Sequence[str] = (
            parts[0] if len(parts) == 1 else list(map("".join, zip(*parts, strict=True)))
        )
        if len(set(keys)) == len(keys):
            return
        seen: dict[str, int] = {}
        for key, line in zip(keys, table.lines, strict=True):
            if seen.setdefault(key, line) != line:
                message = say(
                    "line {line}, column {names}: {value} is also on line {first_line}",
                    line=line,
                    names=listing(names),
                    value=excerpt(key),
                    first_line=seen[key],
                )
                yield Problem("TSV_INDEX_VALUE_NOT_UNIQUE", message, line=line)
                return


@lru_cache(maxsize=64)
def _undescribed(rule: TableRule, table: Table) -> tuple[Problem, ...]:
    """Without a sidecar, equal tables have equal problems."""
    return tuple(rule.problems(table, {}, {}))


def _prescribed(column: Node) -> _Kind:
    if "definition" in column:
        return _described(column["definition"])
    choices = column.get("anyOf", [column])
    return _Kind(
        tuple(choice.get("format") or choice.get("type", "string") for choice in choices),
        column.get("pattern"),
        column.get("unit"),
        tuple(column["enum"]) if "enum" in column else None,
        column.get("minimum"),
        column.get("maximum"),
    )


def _described(description: Any) -> _Kind:
    if not isinstance(description, dict):
        return _FREE_TEXT
    unit, levels = description.get("Units"), description.get("Levels")
    least, most = description.get("Minimum"), description.get("Maximum")
    form = description.get("Format")
    return _Kind(
        (("number" if truthy(unit) else "string") if form is None else str(form),),
        None,
        None if unit is None else str(unit),
        # Levels are the keys of an object. A list or a text has none.
        (levels if isinstance(levels, dict) else ()) if truthy(levels) else None,
        None if least is None else to_number(least),
        None if most is None else to_number(most),
    )


def _with_null_bounds(kind: _Kind, description: Any) -> _Kind:
    """Where BIDS sets no bound itself, the official validator takes a bound of null for 0."""
    stated = description if isinstance(description, dict) else {}
    return kind._replace(
        least=0 if stated.get("Minimum", 0) is None else kind.least,
        most=0 if stated.get("Maximum", 0) is None else kind.most,
    )


def _family(form: str) -> str:
    return {"integer": "number", "number": "number", "boolean": "boolean"}.get(form, "string")


def _conflict(base: _Kind, own: _Kind) -> Text | None:
    found: Any
    expected: Any
    if _family(own.formats[0]) not in map(_family, base.formats):
        if own.formats[0] == "string":
            return say("no Units or Format, so as text, but BIDS has {kind}", kind=base.formats[0])
        key, found, expected = "Format", own.formats[0], base.formats[0]
    elif base.levels and own.levels and (extra := [v for v in own.levels if v not in base.levels]):
        key, found, expected = "Levels", extra, base.levels
    elif base.unit is not None and own.unit not in (None, base.unit):
        key, found, expected = "Units", own.unit, base.unit
    elif base.least is not None and own.least is not None and own.least < base.least:
        key, found, expected = "Minimum", own.least, base.least
    elif base.most is not None and own.most is not None and own.most > base.most:
        key, found, expected = "Maximum", own.most, base.most
    else:
        return None
    return say(
        "the {key} {found}, but BIDS has {expected}",
        key=key,
        found=shown(found),
        expected=shown(expected),
    )


@lru_cache(maxsize=256)
def _pattern(formats: tuple[str, ...], own: str | None) -> re.Pattern[str]:
    pattern = own or "|".join(objects("formats")[name]["pattern"] for name in formats)
    if formats[0] != "string":  # in JavaScript, a dot matches none of these line breaks
        pattern = pattern.replace(".*", "[^\r\u2028\u2029]*")
    return re.compile(pattern, re.ASCII | re.DOTALL)


def _wrong(
    cells: tuple[str, ...], pattern: re.Pattern[str], least: float | None, most: float | None
) -> frozenset[str]:
    values = set(cells) - {"n/a"}
    good = set(filter(pattern.fullmatch, values))
    if least is not None or most is not None:
        good = {cell for cell in good if _in_range(cell, least, most)}
    return frozenset(values - good)


_wrong_remembered = lru_cache(maxsize=256)(_wrong)


def _in_range(cell: str, least: float | None, most: float | None) -> bool:
    if not (start := _LEADING_NUMBER.match(cell)):
        return False
    value = float(start[0])
    return (least is None or value >= least) and (most is None or value <= most)


def _cells(table: Table, name: str, kind: _Kind) -> Iterator[Problem]:
    cells = table.columns[name]
    malformed = _wrong_remembered if len(cells) <= _REMEMBERED_ROWS else _wrong
    wrong = malformed(cells, _pattern(kind.formats, kind.pattern), kind.least, kind.most)
    if kind.levels is not None:
        wrong |= {cell for cell in set(cells) if cell not in kind.levels and cell != "n/a"}
    if name == "age" and "89+" in wrong:
        wrong -= {"89+"}
        line = table.lines[cells.index("89+")]
        message = say('line {line}, column age: "89+" is no longer in use', line=line)
        yield Problem("TSV_PSEUDO_AGE_DEPRECATED", message, line=line)
    if not wrong:
        return
    rows = [row for row, cell in enumerate(cells) if cell in wrong]
    cell, line = cells[rows[0]], table.lines[rows[0]]
    found = say("the value") if name in _PERSONAL else excerpt(cell)
    message = say(
        "line {line}, column {name}: {found} is neither n/a nor {expected}",
        line=line,
        name=excerpt(name),
        found=found if cell else say("an empty cell"),
        expected=_expectation(kind, cell),
    )
    if len(rows) > 1:
        message = say("{first} ({count} rows in all)", first=message, count=len(rows))
    yield Problem("TSV_VALUE_INCORRECT_TYPE", message, line=line)


def _expectation(kind: _Kind, cell: str) -> Text:
    if kind.levels is not None:
        if not kind.levels:
            return say("a key of the sidecar's Levels, which must be an object with keys")
        # The official validator compares code points, so this stays an error.
        if cell not in kind.levels and _plain(cell) in map(_plain, kind.levels):
            return say(
                "one of {levels}; it differs from one of them only in Unicode form (such as an "
                "accent stored apart from its letter), so give both the same characters",
                levels=listing(kind.levels, 10),
            )
        return say("one of {levels}", levels=listing(kind.levels, 10))
    if kind.pattern:
        return say("a text that matches {pattern}", pattern=kind.pattern)
    what = {
        "number": say("a number"),
        "integer": say("a whole number"),
        "boolean": say("true or false"),
        "datetime": say("a time in the form YYYY-MM-DDThh:mm:ss"),
    }.get(kind.formats[0]) or say("in the format {name}", name=kind.formats[0])
    for sign, bound in (("≥", kind.least), ("≤", kind.most)):
        if bound is not None:
            what = say("{what} {sign} {bound:g}", what=what, sign=sign, bound=bound)
    return what


def _plain(text: str) -> str:
    return normalize("NFKC", text)
