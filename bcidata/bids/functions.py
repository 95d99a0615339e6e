"""The values, operators and functions of the schema's expression language.

Where the language leaves a case open, these do what the official validator does, which is what
JavaScript does: the text "2" equals the number 2, and an empty list is true.
"""

import math
import operator
import re
from collections.abc import Callable, Sequence
from contextlib import suppress
from typing import Any

ARRAY = (list, tuple)


class Void(Exception):
    """Something was asked of null. The whole expression is then null."""


class Lazy(dict[str, Any]):
    """An object whose other members are worked out when they are first asked for."""

    __slots__ = ("_load",)

    def __init__(self, load: Callable[[str], Any], **known: Any) -> None:
        super().__init__(known)
        self._load = load

    def __missing__(self, name: str) -> Any:
        value = self[name] = self._load(name)
        return value


def truthy(value: Any) -> bool:
    return value == value if value else isinstance(value, (list, tuple, dict))


def to_number(value: Any) -> float:
    try:
        return float(value)
    except (TypeError, ValueError, OverflowError):
        return math.nan


def member(value: Any, key: Any) -> Any:
    if value is None:
        raise Void
    if isinstance(value, dict) and isinstance(key, str):
        return value[key] if isinstance(value, Lazy) else value.get(key)
    if isinstance(value, (list, tuple, str)) and isinstance(key, int | float):
        return value[int(key)] if 0 <= key < len(value) else None
    return None


def _equal(a: Any, b: Any) -> bool:
    if a is None or b is None or type(a) is type(b):
        return bool(a == b)
    return to_number(a) == to_number(b)


def _ordering(compare: Callable[[Any, Any], bool]) -> Callable[[Any, Any], bool]:
    def ordered(a: Any, b: Any) -> bool:
        if isinstance(a, str) and isinstance(b, str):
            return compare(a, b)
        return compare(to_number(a), to_number(b))

    return ordered


def _arithmetic(apply: Callable[[float, float], float]) -> Callable[[Any, Any], float]:
    def calculate(a: Any, b: Any) -> float:
        try:
            return apply(to_number(a), to_number(b))
        except (ArithmeticError, ValueError):
            return math.nan

    return calculate


def _add(a: Any, b: Any) -> Any:
    return a + b if isinstance(a, str) and isinstance(b, str) else to_number(a) + to_number(b)


def _within(key: Any, value: Any) -> bool:
    if not isinstance(value, (list, tuple, dict)):
        raise Void
    return isinstance(value, dict) and isinstance(key, str) and key in value


OPERATORS: dict[str, Callable[[Any, Any], Any]] = {
    "==": _equal,
    "!=": lambda a, b: not _equal(a, b),
    "<": _ordering(operator.lt),
    "<=": _ordering(operator.le),
    ">": _ordering(operator.gt),
    ">=": _ordering(operator.ge),
    "in": _within,
    "+": _add,
    "-": _arithmetic(operator.sub),
    "*": _arithmetic(operator.mul),
    "/": _arithmetic(operator.truediv),
    "%": _arithmetic(math.fmod),
    "**": _arithmetic(math.pow),
}


def listed(value: Any) -> Sequence[Any]:
    return value if isinstance(value, ARRAY) else [value]


def _array(value: Any) -> Sequence[Any]:
    if not isinstance(value, ARRAY):
        raise Void
    return value


def _numbers(values: Sequence[Any]) -> list[float]:
    try:
        return list(map(float, values))
    except (TypeError, ValueError, OverflowError):
        return list(map(to_number, values))


def _intersects(a: Any, b: Any) -> list[Any] | bool:
    longer, shorter = sorted((listed(a), listed(b)), key=len, reverse=True)
    with suppress(TypeError):  # objects and lists cannot go in a set
        lookup = set(shorter)
        return [item for item in longer if item in lookup] or False
    return [item for item in longer if item in shorter] or False


def _match(text: Any, pattern: Any) -> bool:
    if not isinstance(text, str):
        raise Void
    try:
        return isinstance(pattern, str) and re.search(pattern, text) is not None
    except re.error:
        raise Void from None


def type_of(value: Any) -> str:
    if value is None:
        return "null"
    if isinstance(value, str):
        return "string"
    if isinstance(value, int | float):
        return "boolean" if isinstance(value, bool) else "number"
    return "array" if isinstance(value, ARRAY) else "object"


def _extreme(pick: Callable[..., float], default: float) -> Callable[[Any], float | None]:
    def extreme(values: Any) -> float | None:
        if values is None:
            return None
        return pick([n for n in _numbers(listed(values)) if n == n], default=default)

    return extreme


def _sorted(values: Any, method: str = "auto") -> list[Any]:
    items = list(_array(values))
    if method == "lexical" or (method == "auto" and all(isinstance(i, str) for i in items)):
        return sorted(items, key=str)
    numbers = _numbers(items)
    places = [place for place, n in enumerate(numbers) if n == n]  # "n/a" stays where it is
    for place, source in zip(places, sorted(places, key=numbers.__getitem__), strict=True):
        items[place] = values[source]
    return items


def _substr(text: Any, start: Any, end: Any) -> str | None:
    if not isinstance(text, str) or start is None or end is None:
        return None
    places = (0 if n != n else int(min(max(n, 0), len(text))) for n in _numbers((start, end)))
    return text[slice(*places)]


def _unique(values: Any) -> list[Any] | None:
    if values is None:
        return None
    with suppress(TypeError):
        return list(dict.fromkeys(_array(values)))
    return list(values)


FUNCTIONS: dict[str, Callable[..., Any]] = {
    "allequal": lambda a, b: isinstance(a, ARRAY) and isinstance(b, ARRAY) and list(a) == list(b),
    "count": lambda values, item: _array(values).count(item),
    "index": lambda values, item: values.index(item) if item in _array(values) else None,
    "intersects": _intersects,
    "length": lambda value: len(value) if isinstance(value, (list, tuple, str)) else None,
    "match": _match,
    "max": _extreme(max, -math.inf),
    "min": _extreme(min, math.inf),
    "sorted": _sorted,
    "substr": _substr,
    "type": type_of,
    "unique": _unique,
}
