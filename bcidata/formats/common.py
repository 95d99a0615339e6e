"""Helpers for readers: error translation, channel checks, and finding companion files."""

import math
import re
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from os import strerror
from pathlib import Path
from typing import Any

import numpy as np

from bcidata import resources
from bcidata.charset import rival
from bcidata.errors import Error, Flaw, ReadError
from bcidata.formats.base import Request
from bcidata.messages import Text, say
from bcidata.recording.channels import distinct
from bcidata.recording.types import Channel, Content, Quirk

MOST_CHANNELS = 65_536
_LANGUAGES = {
    "euc_jp": say("Japanese"),
    "cp932": say("Japanese"),
    "cp949": say("Korean"),
    "cp1251": say("Russian"),
}
# A path may hold spaces, so everything from its start on is dropped.
_FROM_A_PATH_ON = re.compile(r"""(?<![\w)\]])['"(]*(?:[A-Za-z]:[\\/]|\\\\|/(?=\S)).*""")


@contextmanager
def translated(format: str) -> Iterator[None]:
    """Turn whatever a library raises on a damaged file into a `ReadError`."""
    try:
        yield
    except Error:
        raise
    except MemoryError as error:
        raise ReadError(Flaw.TOO_LARGE, say("the file claims more than memory holds")) from error
    except Exception as error:
        if isinstance(error, OSError) and error.errno:
            raise ReadError.from_os(OSError(error.errno, strerror(error.errno))) from error
        message = say("not readable as {format}: {cause}", format=format, cause=cause_of(error))
        raise ReadError(Flaw.HEADER_INVALID, message) from error


def cause_of(error: BaseException) -> str:
    """The kind of an error and its first line, without any path."""
    lines = [line for line in str(error).splitlines() if line and not line.startswith(" ")]
    cause = _FROM_A_PATH_ON.sub("…", lines[0]) if lines else ""
    name = type(error).__name__
    return f"{name}: {cause.rstrip('. ')}" if 0 < len(cause) <= 200 else name


def require_channel_count(count: int) -> None:
    if count < 1:
        raise ReadError(Flaw.HEADER_INVALID, say("the header gives {count} channels", count=count))
    if count > MOST_CHANNELS:
        message = say(
            "the header claims {count} channels; the limit is {most}",
            count=count,
            most=MOST_CHANNELS,
        )
        raise ReadError(Flaw.TOO_LARGE, message)


def frequency(hertz: float | None) -> float | None:
    """None for a rate or a filter setting that no instrument has."""
    least, most = resources.load("sources.json")["header"]["frequency_hz"]
    return hertz if hertz is not None and least <= hertz <= most else None


def require_rate(rate: float) -> float:
    if not math.isfinite(rate):  # baselines know the finding by the value
        message = say("the sampling rate is not a finite number", rate=rate)
        raise ReadError(Flaw.HEADER_INVALID, message)
    if not frequency(rate):
        message = say("the sampling rate is {rate:g} Hz", rate=rate)
        raise ReadError(Flaw.HEADER_INVALID, message)
    return rate


def usable_scale(gain: float, offset: float) -> bool:
    """Whether an instrument could have this scale. With any other, the arithmetic overflows."""
    limits = resources.load("sources.json")["header"]
    least, most = limits["step"]
    return bool(least <= abs(gain) <= most and abs(offset) <= limits["largest_offset"])


def completed(
    channels: Sequence[Channel], dtype: np.dtype[Any]
) -> tuple[tuple[Channel, ...], tuple[Quirk, ...]]:
    """Give channels distinct names and the range of their integers; say what is wrong with them."""
    labels = [channel.name for channel in channels]
    scaled = (
        c
        if usable_scale(c.gain, c.offset)
        else replace(c, gain=1.0, offset=0.0, range=None, unscaled=True)
        for c in channels
    )
    names = distinct(labels)
    result = tuple(
        replace(
            channel,
            name=name,
            label=None if name == channel.name else channel.name,
            range=channel.range or _range(channel, dtype),
            highpass=channel.highpass and frequency(channel.highpass),
            lowpass=channel.lowpass and frequency(channel.lowpass),
            notch=channel.notch and frequency(channel.notch),
        )
        for channel, name in zip(scaled, names, strict=True)
    )
    return result, (*_repeats(labels), *_unscaled(channels, names))


def bits_of(dtype: np.dtype[Any]) -> int | None:
    return 8 * dtype.itemsize if dtype.kind in "iu" else None


def _range(channel: Channel, dtype: np.dtype[Any]) -> tuple[float, float] | None:
    if dtype.kind not in "iu":
        return None
    limits = np.iinfo(dtype)
    low, high = sorted(end * channel.gain + channel.offset for end in (limits.min, limits.max))
    return (low, high) if low < high else None


def _repeats(labels: Sequence[str]) -> Iterator[Quirk]:
    named = [label for label in labels if label]
    if count := len(named) - len(set(named)):
        message = say("channels that repeat the label of another: {count}", count=count)
        yield Quirk(Flaw.DUPLICATE_CHANNEL, message)


def _unscaled(channels: Iterable[Channel], names: Iterable[str]) -> Iterator[Quirk]:
    pairs = zip(channels, names, strict=True)
    if found := [name for each, name in pairs if not usable_scale(each.gain, each.offset)]:
        message = say(
            "channels whose scale is zero, absurd or not a number are left unscaled: {count}",
            count=len(found),
        )
        yield Quirk(Flaw.RANGE_INVALID, message, found[0] if len(found) == 1 else None)


def encoding_doubts(data: bytes, guessed: str) -> list[Quirk]:
    """Name the other character set, where text fits it better than the one it is read in."""
    if not (other := rival(data, guessed)):
        return []
    message = say(
        "the text looks like {language} in {other}, and is then garbled as {encoding}",
        language=_LANGUAGES[other],
        other=other,
        encoding=guessed,
    )
    return [Quirk(Flaw.TEXT_ENCODING, message)]


def inventory(*groups: tuple[Text, Iterable[str]]) -> tuple[Content, ...]:
    """Return a `Content` for each group that has any names, with each name once."""
    found = (Content(what, tuple(dict.fromkeys(names))) for what, names in groups)
    return tuple(each for each in found if each.names)


def holds_anything(value: Any) -> bool:
    """Whether a field is filled in. Programs leave many that are empty, or hold only empty ones."""
    if isinstance(value, dict):
        return any(map(holds_anything, value.values()))
    if isinstance(value, np.ndarray):
        return any(map(holds_anything, value.flat)) if value.dtype.kind in "OU" else value.size > 0
    if isinstance(value, list | tuple):
        return any(map(holds_anything, value))
    return bool(value.strip()) if isinstance(value, str) else value is not None


# The data and marker files that a header names.


def find_companion(
    request: Request, name: str, suffixes: Sequence[str], role: Text
) -> tuple[Path, list[Quirk]]:
    """The file that `name` means. After a renaming, that is the header's namesake beside it."""
    folder = request.path.parent
    namesakes = [request.path.stem + suffix for suffix in suffixes]
    if name in namesakes and request.files.exists(
        path := request.files.locate(name, folder, request.within, role)
    ):
        return path, []
    namesake = next((each for each in namesakes if request.files.exists(folder / each)), None)
    try:
        path = request.files.locate(name, folder, request.within, role)
    except ReadError as error:
        if namesake is None:
            raise
        flaw = error.flaw
    else:
        if name and request.files.exists(path):
            if namesake is None or _same(path, folder / namesake):
                return path, []
            message = say("the header names {role} of another recording", role=role)
            return path, [Quirk(Flaw.LINK_BROKEN, message)]
        if namesake is None:
            raise ReadError(Flaw.LINK_BROKEN, say("{role} is missing", role=role))
        flaw = Flaw.LINK_BROKEN
    message = say("the header misnames {role}; its namesake beside it is read instead", role=role)
    return request.files.locate(namesake, folder, request.within, role), [Quirk(flaw, message)]


def _same(path: Path, other: Path) -> bool:
    return path.parent == other.parent and path.name.casefold() == other.name.casefold()


def words(text: str) -> frozenset[str]:
    return frozenset(text.split())
