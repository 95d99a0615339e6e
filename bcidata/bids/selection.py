"""The schema's rules, compiled, and which of them can apply to a kind of file."""

import re
from collections.abc import Iterator, Sequence
from functools import cache, cached_property
from typing import Any, NamedTuple, NoReturn

from bcidata.bids.columns import TableRule
from bcidata.bids.expressions import Context, Expression, parse
from bcidata.bids.fields import Test, field_test
from bcidata.bids.functions import Lazy
from bcidata.bids.schema import Node, level, objects, rules

_GROUPS = ("dataset_metadata", "json", "sidecars", "tabular_data", "checks")
_IMAGE_HEADER = re.compile(r"\b(nifti_header|ome|tiff)\b")
# The same for all files of one kind in a dataset.
_OF_KIND = frozenset({"schema", "dataset", "datatype", "modality", "suffix", "extension"})
# A selector of one file at the root, such as the description.
_AT_ROOT = re.compile(r"""path == ["']/?[\w.]+["']|match\(path, '\^/[A-Z]+(\.\*)?'\)""")
_CONDITION = re.compile(r"(required|recommended) if `(\w+)` is `(\w+)`")
_FOR_DERIVATIVES = 'dataset.dataset_description.DatasetType == "derivative"'


class Field(NamedTuple):
    name: str
    test: Test
    level: str
    code: str | None  # where its absence has a code of its own
    condition: tuple[str, ...]  # another level, and the key and value that bring it about


class SchemaRule:
    """Its parts are compiled on first use: most rules are about other kinds of data."""

    def __init__(self, group: str, node: Node) -> None:
        self.node = node
        self.on_sidecar = group == "sidecars"
        self.for_derivatives = _FOR_DERIVATIVES in node["selectors"]

    @cached_property
    def checks(self) -> list[Expression]:
        return [parse(source) for source in self.node.get("checks", ())]

    @cached_property
    def table(self) -> TableRule | None:
        return TableRule(self.node) if "columns" in self.node else None

    @cached_property
    def fields(self) -> list[Field]:
        return [_field(key, asked) for key, asked in self.node.get("fields", {}).items()]


def _field(key: str, asked: str | Node) -> Field:
    details = asked if isinstance(asked, dict) else {}
    condition = _CONDITION.search(details.get("level_addendum", ""))
    return Field(
        objects("metadata")[key]["name"],
        field_test(key),
        level(asked),
        details.get("issue", {}).get("code"),
        condition.groups() if condition else (),
    )


@cache
def schema_rules() -> list[SchemaRule]:
    """Every rule that needs no image header."""
    return [
        SchemaRule(group, node)
        for group in _GROUPS
        for node in rules(group)
        if not _IMAGE_HEADER.search(" ".join((*node["selectors"], *node.get("checks", ()))))
    ]


Candidate = tuple[SchemaRule, tuple[Expression, ...]]


def candidates(context: Context) -> Iterator[Candidate]:
    """The rules for files of this kind, each with the selectors that differ from file to file."""
    for rule in schema_rules():
        if (left := open_selectors(rule.node["selectors"], context)) is not None:
            yield rule, left


def open_selectors(selectors: list[str], context: Context) -> tuple[Expression, ...] | None:
    left = []
    for selector in map(parse, selectors):
        if not selector.names <= _OF_KIND:
            left.append(selector)
        elif not selector.holds(context):
            return None
    return tuple(left)


# Most selectors that are left ask about an entity or a sidecar's key that the file does not have.


Keys = tuple[str, ...]


class _Undecided(Exception):
    """A selector needs more than the keys."""


def _undecided(part: str) -> NoReturn:
    raise _Undecided


class _KeysOnly(dict[str, Any]):
    """An object of which only the keys are known."""

    def get(self, key: str, default: Any = None) -> Any:
        return _undecided(key) if key in self else default


def narrowed(
    found: Sequence[Candidate], of_subject: bool, entities: Keys, sidecar: Keys | None
) -> list[Candidate]:
    """The rules that can apply to files with these keys, whatever the labels and values are.

    `of_subject` is for files in a subject's folder. `sidecar` is None where it cannot be read.
    """
    context = Lazy(_undecided, entities=_KeysOnly.fromkeys(entities))
    if sidecar is not None:
        context["sidecar"] = _KeysOnly.fromkeys(sidecar)
    return [
        (rule, left)
        for rule, selectors in found
        if not (of_subject and selectors and _AT_ROOT.fullmatch(selectors[0].source))
        and (left := _from_undecided(selectors, context)) is not None
    ]


def _from_undecided(
    selectors: tuple[Expression, ...], context: Context
) -> tuple[Expression, ...] | None:
    """The selectors from the first that is undecided. None if one before it does not hold."""
    for place, selector in enumerate(selectors):
        try:
            if not selector.holds(context):
                return None
        except _Undecided:
            return selectors[place:]
    return ()
