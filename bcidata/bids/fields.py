"""Check a JSON value against the schema's definition of its field.

The definitions use a small part of JSON Schema. Closures check it many times faster than a
general validator, and say in plain words what was expected.
"""

import math
import operator
from collections.abc import Callable, Iterator
from functools import cache
from typing import Any, NamedTuple

from bcidata.bids.functions import type_of
from bcidata.bids.problems import Problem, shown
from bcidata.bids.schema import Node, format_pattern, objects
from bcidata.messages import Text, excerpt, listing, say


class Mismatch(NamedTuple):
    value: Any
    definition: Node
    place: str = ""  # inside the field: "[0].Name"


Test = Callable[[Any], Mismatch | None]
_BOUNDS = {
    "minimum": operator.ge,
    "exclusiveMinimum": operator.gt,
    "maximum": operator.le,
    "exclusiveMaximum": operator.lt,
}


@cache
def field_test(key: str) -> Test:
    return _compile(objects("metadata")[key])


def _compile(definition: Node) -> Test:
    conditions = list(_conditions(definition))
    items = _compile(definition["items"]) if "items" in definition else None
    members = {key: _compile(inner) for key, inner in definition.get("properties", {}).items()}
    other = definition.get("additionalProperties")
    others = _compile(other) if isinstance(other, dict) else None

    def test(value: Any) -> Mismatch | None:
        for condition in conditions:
            if not condition(value):
                return Mismatch(value, definition)
        if items and isinstance(value, list):
            for place, item in enumerate(value):
                if found := items(item):
                    return found._replace(place=f"[{place}]{found.place}")
        if (members or others) and isinstance(value, dict):
            for key, item in value.items():
                if (inner := members.get(key, others)) and (found := inner(item)):
                    return found._replace(place=f".{key}{found.place}")
        return None

    return test


def _of_type(name: str) -> Callable[[Any], object]:
    if name == "number":  # 1e999 is valid JSON, but overflows
        return lambda value: type_of(value) == "number" and abs(value) < math.inf
    if name == "integer":
        return lambda value: type_of(value) == "number" and value % 1 == 0
    return lambda value: type_of(value) == name


def _conditions(rule: Node) -> Iterator[Callable[[Any], object]]:
    if "type" in rule:
        yield _of_type(rule["type"])
    if "enum" in rule:
        yield lambda value: value in rule["enum"]
    if choices := [_compile(choice) for choice in rule.get("anyOf", ())]:
        yield lambda value: any(choice(value) is None for choice in choices)
    if bounds := [(within, rule[key]) for key, within in _BOUNDS.items() if key in rule]:
        yield lambda value: type_of(value) != "number" or all(f(value, b) for f, b in bounds)
    if rule.get("format") in objects("formats"):
        # As in JSON Schema's `pattern`, a match anywhere in the text will do.
        pattern = format_pattern(rule["format"])
        yield lambda value: not isinstance(value, str) or pattern.search(value)
    if "minItems" in rule or "maxItems" in rule:
        least, most = rule.get("minItems", 0), rule.get("maxItems", float("inf"))
        yield lambda value: not isinstance(value, list) or least <= len(value) <= most
    if "required" in rule:
        yield lambda value: not isinstance(value, dict) or value.keys() >= {*rule["required"]}
    if rule.get("additionalProperties") is False:
        yield lambda value: not isinstance(value, dict) or value.keys() <= {*rule["properties"]}


def expectation(rule: Node) -> Text:
    """A definition in words."""
    if "anyOf" in rule:
        first, *rest = map(expectation, rule["anyOf"])
        for other in rest:
            first = say("{first} or {second}", first=first, second=other)
        return first
    if "enum" in rule:
        if len(rule["enum"]) == 1:
            return say("{value}", value=shown(rule["enum"][0]))
        return say("one of {values}", values=listing(map(shown, rule["enum"]), 8))
    what = _kind(rule)
    for limit in _limits(rule):
        what = say("{what} {limit}", what=what, limit=limit)
    return what


def _kind(rule: Node) -> Text:
    if rule.get("type") == "array" and "items" in rule:
        return say("a list (each item {item})", item=expectation(rule["items"]))
    return {
        "string": say("a text"),
        "number": say("a number"),
        "integer": say("a whole number"),
        "boolean": say("true or false"),
        "array": say("a list"),
        "object": say("an object"),
    }.get(rule.get("type", ""), say("a value"))


def _limits(rule: Node) -> Iterator[Text]:
    if rule.get("format") not in (None, "unit"):
        yield say("in the format {name}", name=rule["format"])
    for key, sign in zip(_BOUNDS, "≥>≤<", strict=True):
        if key in rule:
            yield say("{sign} {bound}", sign=sign, bound=rule[key])
    if "minItems" in rule:
        yield say("of at least {count} items", count=rule["minItems"])
    if "maxItems" in rule:
        yield say("of at most {count} items", count=rule["maxItems"])
    if "required" in rule:
        yield say("with the keys {keys}", keys=listing(rule["required"]))
    if isinstance(other := rule.get("additionalProperties"), dict):
        yield say("(each value {value})", value=expectation(other))
    elif other is False:
        yield say("with no keys but {keys}", keys=listing(rule["properties"]))


# The outline of `CITATION.cff`, in version 1.2.0 of the Citation File Format.


_REQUIRED = ("cff-version", "message", "title", "authors")
_TEXTS = ("abstract", "commit", "doi", "license-url", "message", "title", "url")
_PLACES = ("repository", "repository-artifact", "repository-code")
_LISTS = ("authors", "contact", "identifiers", "keywords", "references")
_OTHERS = ("cff-version", "date-released", "license", "preferred-citation", "type", "version")


def check_citation(text: str) -> Iterator[Problem]:
    import yaml

    try:
        # Every value stays text, so that no date or version is taken for something else.
        data = yaml.load(text, yaml.BaseLoader)
    except (yaml.YAMLError, RecursionError) as error:
        mark = getattr(error, "problem_mark", None)
        line = mark.line + 1 if mark else 1
        yield Problem("FILE_READ", say("invalid YAML at line {line}", line=line), line=line)
        return
    for message in _faults(data if isinstance(data, dict) else {}):
        yield Problem("CITATION_CFF_VALIDATION_ERROR", message)


def _faults(data: dict[str, Any]) -> Iterator[Text]:
    if lacking := [key for key in _REQUIRED if key not in data]:
        yield say("the required {keys} cannot be found", keys=", ".join(lacking))
    if extra := [key for key in data if key not in (*_TEXTS, *_PLACES, *_LISTS, *_OTHERS)]:
        yield say("the format has no key {keys}", keys=listing(map(excerpt, extra)))
    for key, choices in (("cff-version", ("1.2.0",)), ("type", ("dataset", "software"))):
        if (value := data.get(key, choices[0])) not in choices:
            found = shown(value) if isinstance(value, str) else say("no text")
            expected = listing(map(shown, choices))
            yield say(
                "{key} is {found}, but must be {expected}", key=key, found=found, expected=expected
            )
    for key, value in data.items():
        if key in (*_TEXTS, *_PLACES) and not (value and isinstance(value, str)):
            yield say("{key} must be a text that is not empty", key=key)
        elif key in _LISTS and not (value and isinstance(value, list)):
            yield say("{key} must be a list that is not empty", key=key)
        elif key in _LISTS and key != "keywords" and not all(isinstance(v, dict) for v in value):
            yield say("each item of {key} must have keys of its own, such as name", key=key)
