"""Parse BrainVision's INI-like files, and Recorder's tables of filters and impedances."""

import codecs
import math
import re
from dataclasses import dataclass, field
from pathlib import Path

from bcidata.charset import decode, detect
from bcidata.errors import Flaw, ReadError
from bcidata.formats.common import encoding_doubts
from bcidata.formats.source import positive
from bcidata.messages import Text, say
from bcidata.recording.types import Quirk

MOST_BYTES = 32 << 20
_CLAIMS_UTF8 = re.compile(r"^\s*codepage\s*=\s*utf-?8", re.IGNORECASE | re.MULTILINE)
_LINE_END = re.compile(r"\r*\n|\r")
_SNIFFED_BYTES = 1 << 16


@dataclass(slots=True)
class Sections:
    encoding: str
    entries: dict[str, list[tuple[str, str]]] = field(default_factory=dict)  # keys in lower case
    remarks: list[str] = field(default_factory=list)  # every line that is no entry
    comment: list[str] = field(default_factory=list)  # the free text that ends a header
    quirks: list[Quirk] = field(default_factory=list)

    def section(self, name: str) -> dict[str, str]:
        return dict(self.entries.get(name, ()))


def read_sections(path: Path, role: Text, encoding: str | None) -> Sections:
    with path.open("rb") as file:
        data = file.read(_SNIFFED_BYTES)
        if b"[commoninfos]" not in (letters := data.lower().translate(None, b"\0 ")) and (
            b"[markerinfos]" not in letters
        ):
            message = say("{role} is not in BrainVision's format", role=role)
            raise ReadError(Flaw.NOT_A_RECORDING, message)
        if path.stat().st_size > MOST_BYTES:
            message = say("{role} is larger than {most} MiB", role=role, most=MOST_BYTES >> 20)
            raise ReadError(Flaw.TOO_LARGE, message)
        data += file.read()
    text, used = decode(data, encoding or detect(data))
    found = Sections(used)
    codec = codecs.lookup(used).name
    # Without that claim the file is in its computer's code page, which may be any.
    if codec.startswith(("utf-16", "utf-32")) or (
        codec not in ("ascii", "utf-8", "utf-8-sig") and _CLAIMS_UTF8.search(text)
    ):
        message = say("{role} is in {encoding}, not UTF-8", role=role, encoding=used)
        found.quirks.append(Quirk(Flaw.TEXT_ENCODING, message))
    found.quirks += () if encoding else encoding_doubts(data, used)
    _parse(_LINE_END.split(text), found)
    return found


def _parse(lines: list[str], found: Sections) -> None:
    entries = None
    for index, written in enumerate(lines):
        line = written.strip(" \t\0\ufeff\x1a")
        if line.startswith("[") and line.endswith("]"):
            name = line[1:-1].strip().lower()
            if name == "comment":
                found.comment = lines[index + 1 :]
                return
            entries = found.entries.setdefault(name, [])
        elif entries is not None and "=" in line and not line.startswith(";"):
            key, _, value = line.partition("=")
            entries.append((key.strip().lower(), value.strip()))
        elif line:
            found.remarks.append(line)


def fields(entry: str, count: int) -> list[str]:
    """The first `count` comma-separated fields, blank where the entry has fewer."""
    return [each.replace("\\1", ",") for each in (entry + "," * count).split(",")[:count]]


def number(text: str) -> float:
    """NaN for what is no number."""
    try:
        return float(text.replace(",", "."))
    except ValueError:
        return math.nan


# The tables of filters and impedances that BrainVision Recorder writes under `[Comment]`.


Filters = tuple[float | None, float | None, float | None]  # high-pass, low-pass, notch in Hz

_FILTER_HEAD = re.compile(r"#\s.*?Low Cutoff \[(s|Hz)\]\s+High Cutoff \[(s|Hz)\]")
_SETTING = r"([\d.,]+(?:e[-+]?\d+)?|DC|Off|NaN)"
_FILTERS = rf"\s+{_SETTING}\s+{_SETTING}\s+{_SETTING}(?!\S)"
_SOFTWARE_ROW = re.compile(rf"(\d{{1,6}}){_FILTERS}", re.IGNORECASE)
# After the number: a name, the physical channel, and the resolution with or without a unit.
_AMPLIFIER_ROW = re.compile(
    rf"(\d{{1,6}})\s.*?\s\d+\s+[\d.,]+(?:e[-+]?\d+)?(?: ?[^\s\d]\S*)?{_FILTERS}", re.IGNORECASE
)
_IMPEDANCE_HEAD = re.compile(r"Impedances? \[(k?)Ohm\]", re.IGNORECASE)
_IMPEDANCE_ROW = re.compile(
    r"([^:]{1,32}):\s*([\d.,]{1,9}|\?+|Out of Range!?|Disconnected!?)", re.IGNORECASE
)
_LONGEST_ROW = 200


@dataclass(slots=True)
class Setup:
    filters: dict[int, Filters] = field(default_factory=dict)  # by channel, counted from 1
    impedances: dict[str, float | None] = field(default_factory=dict)  # kΩ, as first measured
    out_of_range: list[str] = field(default_factory=list)  # too high for the meter
    prose: list[str] = field(default_factory=list)  # the lines outside the tables


def read_setup(comment: list[str]) -> Setup:
    setup = Setup()
    filters = impedances = None  # the heading of the table that the line is in
    for line in filter(None, map(str.strip, comment)):
        short = line if len(line) <= _LONGEST_ROW else ""
        if filters and (
            row := (_AMPLIFIER_ROW if "Name" in filters[0] else _SOFTWARE_ROW).match(short)
        ):
            _add_filters(setup, row, filters)
        elif impedances and (row := _IMPEDANCE_ROW.fullmatch(short)):
            value = number(row[2]) / (1 if impedances[1] else 1000)
            name = row[1].strip()
            if name not in setup.impedances and row[2].lower().startswith("out"):
                setup.out_of_range.append(name)
            setup.impedances.setdefault(name, value if value >= 0 else None)
        else:
            setup.prose.append(line)
            if not (filters and line[0].isdigit()):
                filters = _FILTER_HEAD.match(short)
            impedances = _IMPEDANCE_HEAD.match(short)
    return setup


def _add_filters(setup: Setup, row: re.Match[str], heading: re.Match[str]) -> None:
    """Software filters follow the amplifier's, so the narrower of each pair counts."""
    high, low, notch = setup.filters.get(int(row[1]), (None, None, None))
    setup.filters[int(row[1])] = (
        max(filter(None, (high, _hertz(row[2], heading[1]))), default=None),
        min(filter(None, (low, _hertz(row[3], heading[2]))), default=None),
        _hertz(row[4], "Hz") or notch,
    )


def _hertz(setting: str, unit: str) -> float | None:
    value = positive(number(setting))
    return 1 / (2 * math.pi * value) if value and unit == "s" else value  # from a time constant
