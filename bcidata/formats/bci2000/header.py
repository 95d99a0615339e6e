"""The text header of a BCI2000 file: its layout, states and parameters."""

import re
from pathlib import Path
from typing import Any, NamedTuple
from urllib.parse import unquote_to_bytes

import numpy as np

from bcidata import charset
from bcidata.errors import Flaw, ReadError
from bcidata.formats.binary import read_exactly
from bcidata.formats.common import require_channel_count
from bcidata.messages import say

_TYPES = {"int16": "<i2", "int32": "<i4", "float32": "<f4"}
_LONGEST = 1 << 26
_CLOSING = {"{": "}", "[": "]", "(": ")", "<": ">"}


class State(NamedTuple):
    name: str
    bits: int
    position: int  # of its lowest bit in the state vector


class Layout(NamedTuple):
    start: int  # of the samples
    width: int
    dtype: np.dtype[Any]
    state_bytes: int
    states: list[State]
    parameters: dict[str, list[str]]  # the values, without a default, a range or a comment
    encoding: str

    @property
    def frame(self) -> int:
        return self.width * self.dtype.itemsize + self.state_bytes

    def value(self, name: str) -> str:
        return next(iter(self.parameters.get(name, ())), "")


def layout_of(path: Path, encoding: str | None) -> Layout:
    with path.open("rb") as file:
        first = dict(re.findall(r"(\w+)= *(\S+)", file.readline(512).decode("latin-1").lower()))
        size = first.get("statevectorlen") or first.get("statevectorlength", "")
        numbers = (first.get("headerlen", ""), first.get("sourcech", ""), size)
        form = _TYPES.get(first.get("dataformat", "int16"))
        if not form or not all(map(str.isdecimal, numbers)) or int(numbers[0]) > _LONGEST:
            raise ReadError(Flaw.HEADER_INVALID, say("the first line does not locate the samples"))
        start, width, state_bytes = map(int, numbers)
        require_channel_count(width)
        data = read_exactly(file, 0, start)
    encoding = charset.decode(unquote_to_bytes(data), encoding).encoding
    states, parameters, section = [], {}, b""
    for line in data.splitlines()[1:]:
        words = [word.decode("latin-1") for word in line.split()]
        if line.startswith(b"["):
            section = line.lower()
        elif b"state" in section and len(words) >= 5:
            states.append(State(words[0], int(words[1]), 8 * int(words[3]) + int(words[4])))
        elif b"parameter" in section and len(words) > 3:
            values = _values(words[1], words[3 : words.index("//") if "//" in words else None])
            parameters[words[2].rstrip("=")] = [_unescaped(each, encoding) for each in values]
    if any(not 0 <= s.position <= s.position + s.bits <= 8 * state_bytes for s in states):
        raise ReadError(Flaw.HEADER_INVALID, say("a state lies outside the state vector"))
    return Layout(start, width, np.dtype(form), state_bytes, states, parameters, encoding)


def _values(kind: str, words: list[str]) -> list[str]:
    """A list begins with its length, or with a label for each entry between brackets."""
    if kind.endswith("matrix") or not words:
        return words
    if not kind.endswith("list"):
        return words[:1]
    if (closing := _CLOSING.get(words[0])) in words:
        end = words.index(closing)
        return words[end + 1 : 2 * end]
    return words[1 : 1 + int(words[0])] if words[0].isdecimal() else words


def _unescaped(word: str, encoding: str) -> str:
    if word in ("%", "%0", "%00"):
        return ""
    return unquote_to_bytes(word.replace("%%", "%25").encode("latin-1")).decode(encoding, "replace")
