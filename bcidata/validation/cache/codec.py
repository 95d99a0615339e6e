"""Encode a `Result` as lines of JSON, and decode it with the same types.

Most files give the same lines, so each is worked out once.
"""

import json
import sys
import zlib
from collections import UserDict
from collections.abc import Iterator, Mapping, MutableMapping
from enum import Enum
from functools import cache, cached_property, lru_cache
from typing import Any, NamedTuple

from bcidata.messages import Text
from bcidata.report.finding import Finding, Outcome, Severity
from bcidata.rules.base import RULES
from bcidata.settings.clauses import Signal
from bcidata.validation.engine import CheckOutcome, Result

SIGNALS = ""  # among the encoded summaries, in the place of a check's name
_PLAIN = frozenset({type(None), bool, int, float, str})
_dumps = json.JSONEncoder(separators=(",", ":"), check_circular=False).encode


class Encoded(NamedTuple):
    verdicts: str  # the longest line, which most files have in common
    rest: str
    sketches: bytes  # compressed, since they are large and many runs never look at them

    @property
    def summaries(self) -> str:
        """The line that holds the signals and summaries."""
        return self.rest.partition("\n")[0]


def encode(result: Result) -> Encoded:
    """Raises `TypeError` for what is not plain data."""
    paths = [finding.path for finding in result.findings]
    lines = [
        "\t".join([SIGNALS, " ".join(sorted(result.signals)), *_named(result.summaries)]),
        _dumps([paths, *_tagged([result.stated, result.path])]),
        *(
            _finding_line(
                f.rule,
                f.severity,
                f.message,
                f.channel,
                f.line,
                f.measured,
                f.limit,
                f.unit,
                f.clauses,
                None if f.rule in RULES else f.hint,  # of a plug-in's rule
                f.stands_for,
                f.places,
            )
            for f in result.findings
        ),
    ]
    sketches = "\t".join(_named(result.sketches)).encode()
    packed = zlib.compress(sketches, 1) if sketches else b""
    return Encoded(_verdicts_line(tuple(result.verdicts)), "\n".join(lines), packed)


def decode(content: Encoded) -> Result:
    summaries, own, *findings = content.rest.split("\n")
    paths, stated, path = _loads(own)
    found = [_finding(line, place) for line, place in zip(findings, paths, strict=True)]
    encoded = dict(cells(summaries))
    signals = _signals(encoded.pop(SIGNALS))
    drawn: MutableMapping[str, Any] = _Packed(content.sketches) if content.sketches else {}
    return Result(signals, found, _verdicts(content.verdicts), _Lazy(encoded), stated, drawn, path)


def cells(line: str) -> Iterator[tuple[str, str]]:
    """Each name in a line of summaries or sketches with its value, which is still encoded."""
    parts = iter(line.split("\t"))
    return zip(parts, parts, strict=True)


def _named(values: Mapping[str, Any]) -> list[str]:
    return [f"{name}\t{_dumps(_tagged(value))}" for name, value in values.items()]


class _Lazy(UserDict[str, Any]):
    """Values that are decoded when they are asked for, which most runs never do."""

    def __init__(self, encoded: dict[str, str]) -> None:
        self.data = encoded

    def __getitem__(self, name: str) -> Any:
        return _loads(self.data[name])

    def __setitem__(self, name: str, value: Any) -> None:
        self.data[name] = _dumps(_tagged(value))

    def __repr__(self) -> str:
        return repr(dict(self))


class _Packed(_Lazy):
    """Values that are not even expanded until then."""

    def __init__(self, packed: bytes) -> None:
        self._packed = packed

    @cached_property
    def data(self) -> dict[str, str]:  # type: ignore[override]
        return dict(cells(zlib.decompress(self._packed).decode()))


@cache
def _signals(cell: str) -> frozenset[Signal]:
    return frozenset(map(Signal, cell.split()))


def _finding_line(rule: str, severity: Severity, *others: Any) -> str:
    """Not memoized: messages that read the same may hold different values."""
    return _dumps([rule, severity, *map(_tagged, others)])


def _finding(line: str, path: str) -> Finding:
    rule, severity, message, *others = _finding_values(line)
    return Finding(rule, severity, message, path, *others)


@lru_cache(maxsize=1024)
def _finding_values(line: str) -> tuple[Any, ...]:
    rule, severity, *others, hint, stands_for, places = _loads(line)
    return (
        rule,
        Severity(severity),
        *others,
        RULES[rule].remedy if hint is None else hint,
        stands_for,
        places,
    )


@lru_cache(maxsize=256)
def _verdicts_line(verdicts: tuple[CheckOutcome, ...]) -> str:
    return "\t".join(map(_verdict_cell, verdicts))


@lru_cache(maxsize=256)
def _verdicts(line: str) -> list[CheckOutcome]:
    return [_verdict(cell) for cell in line.split("\t") if cell]


@lru_cache(maxsize=4096)
def _verdict_cell(verdict: CheckOutcome) -> str:
    check, signals, rule, outcome, *others = verdict
    if verdict == CheckOutcome(check, signals):
        return _dumps([check, sorted(signals)])
    return _dumps([check, sorted(signals), rule, outcome, *map(_tagged, others)])


@lru_cache(maxsize=4096)
def _verdict(cell: str) -> CheckOutcome:
    check, signals, *others = _loads(cell)
    verdict = CheckOutcome(check, frozenset(map(Signal, signals)), *others)
    return verdict._replace(outcome=verdict.outcome and Outcome(verdict.outcome))


def _tagged(value: Any) -> Any:
    """What JSON cannot tell apart becomes an object whose one key, after a NUL, names its type."""
    kind = type(value)
    if kind in _PLAIN:
        return value
    if kind is list:
        return [item if type(item) in _PLAIN else _tagged(item) for item in value]
    if kind is tuple:
        return {"\0tuple": _tagged(list(value))}
    if kind is Text:
        return {"\0text": [value.template, _tagged(value.values)]}
    if isinstance(value, dict):
        if all(type(key) is str and key[:1] != "\0" for key in value):
            return {key: _tagged(item) for key, item in value.items()}
        return {"\0dict": [[_tagged(key), _tagged(item)] for key, item in value.items()]}
    if kind.__module__ == "numpy" and not value.shape:
        return _tagged(value.item())
    if isinstance(value, Enum | tuple) and _own(kind.__module__, kind.__name__) is kind:
        parts = [value.value] if isinstance(value, Enum) else list(value)
        return {"\0own": [kind.__module__, kind.__name__, *_tagged(parts)]}
    raise TypeError(f"{kind.__name__} is not plain data")


def _untagged(node: dict[str, Any]) -> Any:
    if len(node) != 1:
        return node
    [(tag, parts)] = node.items()
    match tag:
        case "\0tuple":
            return tuple(parts)
        case "\0text":
            return Text(*parts)
        case "\0dict":
            return dict(parts)
        case "\0own":
            return _own(*parts[:2])(*parts[2:])
    return node


def _own(module: str, name: str) -> Any:
    """One of bcidata's enums or named tuples. An entry can name nothing else."""
    kind = getattr(sys.modules.get(module), name, None) if module.startswith("bcidata.") else None
    if not (isinstance(kind, type) and issubclass(kind, Enum | tuple)):
        raise TypeError(f"{name} is not plain data")
    return kind


_loads = json.JSONDecoder(object_hook=_untagged).decode
