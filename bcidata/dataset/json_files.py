"""Read JSON files, and look up values in them."""

import json
import math
import re
from collections import Counter
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NoReturn

from bcidata.dataset.text import FormatDeviation, parse_legible, read_bytes
from bcidata.errors import Flaw, ReadError
from bcidata.messages import Text, excerpt, say

MOST_DEPTH = 64
PLACEHOLDER = "TODO:"  # starts each value of a template
_STRING = re.compile(r'"(?:[^"\\]|\\.)*+"', re.DOTALL)
_PLACEHOLDER = re.compile(
    r"(|n/?a|-+|\?+|\.\.\.|unknown|tbd|x{2,}|待填写?|待定|未知|<[^<>]*>|(todo|fixme)\b.*)",
    re.IGNORECASE | re.DOTALL,
)


@dataclass(frozen=True, slots=True, eq=False)
class Document:
    data: dict[str, Any]
    form: tuple[FormatDeviation, ...]


def read_json(path: Path) -> Document:
    try:
        return parse_json(read_bytes(path))
    except ReadError as error:
        raise ReadError(error.flaw, error.reason, path.name) from error.__cause__


def parse_json(content: bytes) -> Document:
    if not content:
        raise ReadError(Flaw.EMPTY, say("the file is empty"))
    file = parse_legible(content, Flaw.JSON_INVALID)
    _limit_depth(file.text)
    form = list(file.form)

    def build(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
        if len(built := dict(pairs)) < len(pairs):
            [(key, _)] = Counter(key for key, _ in pairs).most_common(1)
            what = say("the key {key} twice, of which the last counts", key=excerpt(key))
            form.append(FormatDeviation(what, tolerated=True))
        return built

    def refuse(constant: str) -> NoReturn:
        at = _STRING.sub(lambda m: " " * len(m[0]), file.text).find(constant)
        raise json.JSONDecodeError(f"{constant} is no JSON value", file.text, at)

    try:
        data = json.loads(file.text, object_pairs_hook=build, parse_constant=refuse)
    except json.JSONDecodeError as error:
        reason = say(
            "invalid JSON at line {line}, column {column}: {cause}",
            line=error.lineno,
            column=error.colno,
            cause=_cause(error),
        )
        raise ReadError(Flaw.JSON_INVALID, reason) from None
    except ValueError:
        raise ReadError(Flaw.TOO_LARGE, say("a number has thousands of digits")) from None
    if not isinstance(data, dict):
        raise ReadError(Flaw.JSON_INVALID, say("the top level is not an object in braces"))
    return Document(data, tuple(form))


def _cause(error: json.JSONDecodeError) -> Text | str:
    """What people do to JSON by hand, in their words rather than the parser's."""
    before, rest = error.doc[: error.pos].rstrip(), error.doc[error.pos :]
    if not rest.strip():
        return say("the file ends too early")
    if error.msg.startswith("Invalid \\"):
        return say("a backslash in a text must be doubled")
    if error.msg.startswith("Invalid control"):
        return say("a text lacks its closing quote, or holds a line break, tab or control code")
    if re.match(r",\s*[]}]", before[-1:] + rest) or re.match(r",\s*[]}]", rest):
        return say("a comma before a closing bracket")
    if rest.startswith(("//", "/*", "#")):
        return say("JSON has no comments")
    if rest[0] in "'‘’“”„":
        return say("texts and keys need straight double quotes")
    if not rest[0].isascii():
        return say("the character U+{code:04X} outside quotes", code=ord(rest[0]))
    if before[-1:] == "," and before[-2:-1].isdigit() and rest[0].isdigit():
        return say("a comma within a number; write a decimal point and no separator")
    return error.msg.removesuffix(" at")


def _limit_depth(text: str) -> None:
    """Refuse deep nesting before the parser, or any later walk, recurses into it."""
    if text.count("{") + text.count("[") <= MOST_DEPTH:
        return
    depth = 0
    for bracket in re.finditer(r"[\[\]{}]", _STRING.sub("", text)):
        depth += 1 if bracket[0] in "[{" else -1
        if depth > MOST_DEPTH:
            reason = say("the JSON is nested more than {most} levels deep", most=MOST_DEPTH)
            raise ReadError(Flaw.TOO_LARGE, reason)


def lookup(data: Mapping[str, Any], field: str) -> Any:
    """The value at a dotted name such as `BCI.UUID`, or None."""
    value: Any = data
    for key in field.split("."):
        if not isinstance(value, dict):
            return None
        value = value.get(key)
    return value


def answered(value: Any) -> bool:
    """Whether a value says anything: `n/a`, a blank and a placeholder do not."""
    if isinstance(value, str):
        return not _PLACEHOLDER.fullmatch(value.strip())
    if isinstance(value, dict):
        return any(map(answered, value.values()))
    if isinstance(value, list):
        return any(map(answered, value))
    return value is not None


def number(value: Any) -> float | None:
    """A JSON value as a finite number, or None if it is anything else."""
    if isinstance(value, bool) or not isinstance(value, int | float) or abs(value) > 1e300:
        return None
    return float(value) if math.isfinite(value) else None


def leaves(value: Any, name: str = "") -> Iterator[tuple[str, Any]]:
    """Each string, number and flag in a document, with its dotted name."""
    if isinstance(value, dict):
        for key, inner in value.items():
            yield from leaves(inner, f"{name}.{key}" if name else key)
    elif isinstance(value, list):
        for inner in value:
            yield from leaves(inner, name)
    elif value is not None:
        yield name, value
