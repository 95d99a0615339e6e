"""One validated row of a conversion sheet, and the source that it selects."""

import math
import re
import unicodedata
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from numpy.typing import NDArray

from bcidata.bids.schema import objects
from bcidata.curate.sheet_columns import COLUMNS, column_named
from bcidata.dataset.json_files import answered
from bcidata.errors import UsageError
from bcidata.facts.labels import code_of
from bcidata.formats import Request, format_of, open_source, recording_at
from bcidata.messages import excerpt, listing, say
from bcidata.recording.recording import Source
from bcidata.recording.types import Channel, Header, SpikeTrain, Timeline

# The channels of one rate, as a recording of their own: BrainVision holds no more.


_RATE = re.compile(r"(?i)(\d+(?:[.,]\d+)?) *hz")


def rate_in(series: str) -> float | None:
    """Of a series that is named like `500 Hz`."""
    return float(found[1].replace(",", ".")) if (found := _RATE.fullmatch(series)) else None


def series_names(channels: Sequence[Channel]) -> list[str]:
    return [f"{rate:g} Hz" for rate in sorted({each.rate for each in channels}, reverse=True)]


class OneRate:
    """A `Source` with some of another's channels, and all of its events."""

    def __init__(self, whole: Source, rate: float) -> None:
        self._whole, channels = whole, whole.header.channels
        self._places = [
            n for n, c in enumerate(channels) if math.isclose(c.rate, rate, rel_tol=1e-5)
        ]
        if not self._places:
            message = say(
                "no channel has {rate:g} Hz; the file has {names}",
                rate=rate,
                names=listing(series_names(channels)),
            )
            raise UsageError(message)
        kept = tuple(channels[place] for place in self._places)
        series = tuple(dict.fromkeys(series_names(kept) + series_names(channels)))
        self.header: Header = replace(whole.header, channels=kept, series=series)
        self.other_channels = tuple(each.name for each in channels if each not in kept)

    def timeline(self) -> Timeline:
        return self._whole.timeline()

    def stored(self, channels: Sequence[int], first: int, last: int) -> NDArray[Any]:
        return self._whole.stored([self._places[each] for each in channels], first, last)

    def spikes(self) -> tuple[SpikeTrain, ...]:
        return self._whole.spikes()


TABLES = ("events", "electrodes", "impedances", "anat")
ENTITIES = {"subject": "sub", "session": "ses", "task": "task", "acquisition": "acq", "run": "run"}
_REQUIRED = [column.name for column in COLUMNS if column.required]
_CHOICES = {
    "datatype": {"eeg": "scalp", "ieeg": "intracranial", "ecog": "", "seeg": "", "dbs": ""},
    "coordinate_units": {"m": "metres meters", "cm": "", "mm": "", "pixels": ""},
    "transcode": {"yes": "y true 1 是", "no": "n false 0 否"},
    "events_clock": {"recording": "", "log": ""},
    "sex": {"M": "male man 男", "F": "female woman w 女", "O": "other"},
    "handedness": {"L": "left 左", "R": "right 右", "A": "ambidextrous both"},
}
_AMOUNT = re.compile(r"(\d+(?:[.,]\d+)?(?:e[-+]?\d+)?) *(?:hz|y|yrs?|years?|岁|\+)?", re.IGNORECASE)
_NEXT_PAIR = re.compile(r"[,;\n](?=[^,;=\n]+=)")


@dataclass(frozen=True)
class Job:
    source: Path
    entities: dict[str, str]  # as a file name has them, in order
    said: dict[str, str]  # by column; no paths
    tables: dict[str, Path]
    channel_types: dict[str, str]
    event_names: dict[str, str]
    private: dict[str, str]  # the sheet's other cells, which are never copied

    @property
    def visit(self) -> list[str]:
        """`sub-01` and, if there is one, `ses-01`: the folders, and the start of each name."""
        return [f"{key}-{self.entities[key]}" for key in ("sub", "ses") if key in self.entities]

    def open(self) -> Source:
        path = recording_at(self.source.absolute())
        format = format_of(path)
        if path.is_dir() and not (format and format.folder):
            message = say("this is a folder; name a recording, or a sheet that lists several")
            raise UsageError(message)
        series = self.said.get("series")
        request = Request(path, path.parent, rate=self.number("rate"), unit=self.said.get("unit"))
        if series and not (format and format.has_series) and (rate := rate_in(series)):
            return OneRate(open_source(request), rate)
        return open_source(replace(request, series=series))

    def number(self, column: str) -> float | None:
        if column not in self.said:
            return None
        value = float(self.said[column])
        return int(value) if value.is_integer() else value


def job_of(cells: Mapping[str, str], folder: Path) -> Job:
    """`cells` are by column, and their paths are relative to `folder`."""
    private = {name: cell for name, cell in cells.items() if not column_named(name)}
    given = {n: cell.strip() for n, cell in cells.items() if n not in private and _filled(n, cell)}
    if lacking := [name for name in _REQUIRED if name not in given]:
        raise UsageError(say("these must be given: {columns}", columns=listing(lacking)))
    paths = {name: _path(given.pop(name), folder) for name in ("source", *TABLES) if name in given}
    said = {name: _spelt(name, text) for name, text in given.items()}
    entities = {key: _label(name, said[name]) for name, key in ENTITIES.items() if name in said}
    said = {name: text for name, text in said.items() if name == "task" or name not in ENTITIES}
    said["task"] = said["task"].removeprefix("task-")
    types = {name: _channel_type(type_) for name, type_ in _pairs(said, "channel_types")}
    names = {code_of(code): name for code, name in _pairs(said, "event_names")}
    return Job(paths.pop("source"), entities, said, paths, types, names, private)


def _filled(column: str, cell: str) -> bool:
    if column in ("subject", "task") and cell.strip().isalnum():  # XX and NA may be labels
        return cell.strip().upper() not in ("TODO", "TBD", "FIXME")
    if column in ("source", *TABLES) and re.search(r"\.\w+$", cell.strip()):  # todo/a.edf
        return True
    return answered(cell) and cell.strip() not in ("NaN", "nan", "#N/A")


def _path(text: str, folder: Path) -> Path:
    if (path := folder / text).exists():
        return path
    text = text.strip('"').replace("\\", "/")  # as Windows copies a path
    return folder / (Path.home() / text[2:] if text.startswith("~/") else text)


def _label(column: str, text: str) -> str:
    plain = unicodedata.normalize("NFKC", text)
    plain = re.sub(rf"(?i)^{ENTITIES[column]}[-_]", "", plain)
    if column == "run":
        if not (number := re.fullmatch(r"(?i)(?:run *)?([0-9]+)(?:\.0)?", plain)):
            raise UsageError(say("run must be a whole number, not {text}", text=excerpt(text)))
        return number[1]
    if column == "task":  # TaskName keeps its accents and punctuation
        plain = "".join(filter(str.isalnum, unicodedata.normalize("NFKD", plain)))
    label = re.sub(r"[-_\s]", "", re.sub(r"^(\d+)\.0$", r"\1", plain))
    if not (label.isascii() and label.isalnum()):
        message = say("{column} may hold only the letters A to Z and digits", column=column)
        raise UsageError(message)
    return label


def _spelt(column: str, text: str) -> str:
    if choices := _CHOICES.get(column):
        for choice, others in choices.items():
            if text.lower() in (choice.lower(), *others.split()):
                return choice
        raise UsageError(
            say(
                "{column} is {text}, not one of {choices}",
                column=column,
                text=excerpt(text),
                choices=listing(choices),
            )
        )
    if column == "rate":
        if not (found := _AMOUNT.fullmatch(unicodedata.normalize("NFKC", text))):
            raise UsageError(say("{column} is not a possible number", column=column))
        return found[1].replace(",", ".")
    if column in ("age", "line_frequency"):
        found = _AMOUNT.fullmatch(unicodedata.normalize("NFKC", text))
        value = float(found[1].replace(",", ".")) if found else math.nan
        if not (0 <= value < 150 if column == "age" else 0 < value < 1000):
            raise UsageError(say("{column} is not a possible number", column=column))
        return f"{min(value, 89) if column == 'age' else value:g}"  # BIDS caps ages at 89
    return " ".join(text.split())


def _pairs(said: Mapping[str, str], column: str) -> Iterator[tuple[str, str]]:
    text = said.get(column, "").translate(str.maketrans("，；＝", ",;="))
    for pair in _NEXT_PAIR.split(text) if text else ():
        key, _, value = (part.strip(" ,;") for part in pair.partition("="))
        if not key or not value:
            raise UsageError(say("{column} must have the form a=b, c=d", column=column))
        yield key, value


def _channel_type(text: str) -> str:
    if text.upper() not in objects("columns")["type__channels"]["enum"]:
        message = say(
            "{text} is no channel type of BIDS, such as EEG, ECOG, SEEG, EOG, TRIG or MISC",
            text=excerpt(text),
        )
        raise UsageError(message)
    return text.upper()
