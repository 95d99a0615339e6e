"""The registry of file formats: which format a file is in, and how to open it.

A format is one module or package here that defines `FORMAT`, or several as `FORMATS`. Other
packages add theirs by the entry point `bcidata.formats`, or with `register`. Listing the formats
imports only their declarations, so a declaration loads its libraries lazily.
"""

from __future__ import annotations

import os
import pkgutil
import re
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from functools import cache, lru_cache
from importlib import import_module
from pathlib import Path
from typing import TYPE_CHECKING

from bcidata.errors import Flaw, ReadError, UsageError
from bcidata.formats import unsupported
from bcidata.formats.base import Format, Request
from bcidata.messages import excerpt, say
from bcidata.plugins import entry_points
from bcidata.recording.files import require_file

if TYPE_CHECKING:
    from bcidata.recording.recording import Recording, Source
    from bcidata.recording.types import Header

__all__ = [
    "Format",
    "Request",
    "all_formats",
    "all_suffixes",
    "bids_companions",
    "bids_suffixes",
    "companion_headers",
    "declared_in",
    "event_file_suffixes",
    "format_of",
    "format_of_header",
    "formats_for_name",
    "is_recording",
    "main_file",
    "open_source",
    "parts_of",
    "plugin_formats",
    "read",
    "recording_at",
    "register",
    "sample_headers",
    "split_parts",
    "suffixes",
    "unregister",
    "unsupported_format_of",
]

ENTRY_POINT = "bcidata.formats"
_HELPERS = (
    "rates",
    "binary",
    "blocks",
    "common",
    "hdf5_damage",
    "isolation",
    "mne_bridge",
    "numeric_fields",
    "source",
    "streams",
    "transpose",
    "unix_onsets",
)  # import NumPy
# Stored baselines know a finding by this list, so it stays as it is when formats are added.
_LISTED_SUFFIXES = (
    ".edf",
    ".bdf",
    ".rec",
    ".nwb",
    ".vhdr",
    ".set",
    ".fif",
    ".fif.gz",
    ".gdf",
    ".cnt",
)
_registered: dict[str, Format] = {}


def declared_in(declaration: object) -> tuple[Format, ...]:
    """Return the formats in a `Format`, a sequence of them, or a module's `FORMAT` or `FORMATS`."""
    found = getattr(declaration, "FORMATS", None) or getattr(declaration, "FORMAT", declaration)
    items = found if isinstance(found, tuple | list) else (found,)
    return tuple(each for each in items if isinstance(each, Format))


@cache
def _built_in() -> tuple[Format, ...]:
    names = (each.name for each in pkgutil.iter_modules(__path__) if each.name not in _HELPERS)
    return tuple(f for name in names for f in declared_in(import_module(f"{__name__}.{name}")))


@cache
def _installed() -> tuple[Format, ...]:
    found: list[Format] = []
    for point in sorted(entry_points(ENTRY_POINT), key=lambda point: point.name):
        try:
            if not (declared := declared_in(point.load())):
                raise TypeError("it declares no Format")
            found += map(_require_new_name, declared)
        except Exception as error:
            name, cause = excerpt(point.value), repr(error)
            message = say("{name} could not be loaded: {cause}", name=name, cause=cause)
            raise UsageError(message) from error
    return tuple(found)


def _require_new_name(format: Format) -> Format:
    if any(each.name == format.name for each in _built_in()):
        raise UsageError(f"{format.name} is the name of a built-in format")
    return format


def plugin_formats() -> tuple[Format, ...]:
    """Return the formats that come from outside bcidata."""
    return tuple(({each.name: each for each in _installed()} | _registered).values())


@cache
def all_formats() -> tuple[Format, ...]:
    """Return every format that has a reader, by rank."""
    return tuple(sorted((*_built_in(), *plugin_formats()), key=lambda each: each.rank))


def register(format: Format) -> Format:
    """Add a format to this process, in place of any plug-in of the same name.

    Parameters
    ----------
    format : Format
        The declaration.

    Returns
    -------
    Format
        The same declaration.

    Raises
    ------
    UsageError
        If a built-in format has its name.
    """
    _registered[format.name] = _require_new_name(format)
    _clear_caches()
    return format


def unregister(name: str) -> None:
    """Remove a format that `register` added."""
    _registered.pop(name, None)
    _clear_caches()


def _clear_caches() -> None:
    for query in (all_formats, suffixes, all_suffixes, companion_headers, sample_headers):
        query.cache_clear()
    _longest_suffix.cache_clear()
    _formats_ending.cache_clear()


# Queries by name, which read no file.


@cache
def suffixes() -> tuple[str, ...]:
    """Return the suffixes that make a file a recording, whatever it holds."""
    certain = (each for each in all_formats() if not each.sniff and not each.folder)
    places = [((f.rank, at), suffix) for f in certain for at, suffix in enumerate(f.suffixes)]
    return tuple(dict.fromkeys(suffix for _, suffix in sorted(places, key=lambda pair: pair[0])))


@cache
def all_suffixes() -> tuple[str, ...]:
    """Return every suffix that a recording or one of its companions may have."""
    return tuple(dict.fromkeys(s for f in all_formats() for s in (*f.suffixes, *f.companions)))


@cache
def companion_headers() -> dict[str, str]:
    """Map the suffix of each companion file to the suffix of its main file."""
    return {s: f.suffixes[0] for f in reversed(all_formats()) for s in f.companions}


@cache
def sample_headers() -> dict[str, str]:
    """Map the suffix of each file of bare samples to the suffix of its main file."""
    return {s: f.suffixes[0] for f in reversed(all_formats()) for s in f.sample_suffixes}


def bids_suffixes() -> tuple[str, ...]:
    """Return the suffixes of the main files that BIDS accepts."""
    return tuple(each.suffixes[0] for each in all_formats() if each.bids_datatypes)


def bids_companions() -> tuple[str, ...]:
    """Return the suffixes of their companions."""
    return tuple(s for each in all_formats() if each.bids_datatypes for s in each.companions)


def event_file_suffixes() -> tuple[str, ...]:
    """Return how the names of separate event lists end."""
    return tuple(suffix for each in all_formats() for suffix in each.event_files)


def transcoding_format() -> Format:
    """Return the format in which a recording is written where it cannot be copied.

    BIDS takes it for both EEG and iEEG.
    """
    return next(each for each in _built_in() if each.write and len(each.bids_datatypes) > 1)


def marker_suffixes() -> tuple[str, ...]:
    """Return the suffixes of companions that hold events as plain text."""
    texts = (each for each in all_formats() if each.text_header)
    return tuple(s for each in texts for s in each.companions if s not in each.sample_suffixes)


def formats_for_name(name: str) -> list[Format]:
    """Return the formats whose main file may have this name, in the order they are tried."""
    if not (name := name.lower()).endswith(all_suffixes()):
        return []
    return list(_formats_ending(name[-_longest_suffix() :]))


@cache
def _longest_suffix() -> int:
    return max(map(len, all_suffixes()))


@lru_cache(maxsize=256)
def _formats_ending(end: str) -> list[Format]:
    found = (each for each in all_formats() if end.endswith(each.suffixes))
    return sorted(found, key=lambda each: each.sniff is None)


def format_of_header(header: Header) -> Format:
    """Return the format of an open recording. One that is in no file has the defaults."""
    name = header.format.partition("+")[0]
    found = next((each for each in all_formats() if each.name in (name, header.format)), None)
    return found or Format(name=name, suffixes=(), open=open_source)


# Queries that may look at the disk.


def format_of(path: Path) -> Format | None:
    """Return the format of a main file or a folder, or None if no reader takes it."""
    for each in formats_for_name(path.name):
        with suppress(OSError):  # opening names the cause
            if (not each.folder or path.is_dir()) and (not each.sniff or each.sniff(path)):
                return each
    return None


def is_recording(path: Path) -> bool:
    """Return whether `path` is a recording that a reader takes. Few suffixes need a look inside."""
    name = path.name.lower()
    patterns = (each.not_recordings for each in formats_for_name(name))
    if any(pattern and re.search(pattern, name) for pattern in patterns):
        return False
    return name.endswith(suffixes()) or format_of(path) is not None


def unsupported_format_of(path: Path) -> unsupported.UnsupportedFormat | None:
    """Return the known format of a recording that no reader takes."""
    found = unsupported.identify(path)
    return None if found and format_of(path) else found


def split_parts(path: Path) -> tuple[Path, ...]:
    """Return the files of the split recording that `path` belongs to, or none."""
    found = (each.parts(path) for each in formats_for_name(path.name) if each.parts)
    return next(filter(None, found), ())


def parts_of(path: Path) -> tuple[Path, ...]:
    """Return a recording's files, going by their names. The main file is first."""
    return split_parts(path) or (path, *filter(os.path.lexists, _companions(path)))


def _companions(path: Path) -> Iterator[Path]:
    if format := format_of(path):
        yield from map(path.with_suffix, format.companions)


def main_file(path: Path) -> Path:
    """Return the file to open for `path`, which may be a companion such as the samples."""
    if not (suffix := companion_headers().get(path.suffix.lower())) or format_of(path):
        return path
    for header in (path.with_suffix(suffix), path.with_suffix(suffix.upper())):
        if header.exists():
            require_file(header)
            return header
    message = say(
        "a {part} file is read through its {header} file, and none of this name is beside it",
        part=path.suffix.lower(),
        header=suffix,
    )
    raise ReadError(Flaw.NOT_A_RECORDING, message)


def recording_at(path: Path) -> Path:
    """Return `path`, or the main file in it if it is the folder of one recording."""
    for each in all_formats():
        with suppress(OSError):  # opening names the cause
            if each.main_in_folder and (found := list(path.glob(each.main_in_folder))):
                return min(found)
    return path


def read(
    path: str | os.PathLike[str],
    *,
    encoding: str | None = None,
    series: str | None = None,
    rate: float | None = None,
    unit: str | None = None,
) -> Recording:
    """Open a recording by itself, without its sidecars. `bcidata.read` describes the arguments."""
    from bcidata.recording.recording import Recording

    path = recording_at(Path(path).absolute())
    return Recording(
        open_source(Request(path, path.parent, encoding, series, rate=rate, unit=unit))
    )


def open_source(request: Request) -> Source:
    """Open a recording with the reader of its format. Any failure is a `ReadError`."""
    try:
        return _open(request)
    except OSError as error:
        raise ReadError.from_os(error, request.path.name) from error
    except ReadError as error:
        raise ReadError(error.flaw, error.reason, request.path.name) from error.__cause__


def _unknown_extension() -> ReadError:
    listed = {*_LISTED_SUFFIXES, *(s for each in plugin_formats() for s in each.suffixes)}
    message = say(
        "the extension is none of {known}, and the file is in no other format that bcidata reads",
        known=", ".join(each for each in suffixes() if each in listed),
    )
    return ReadError(Flaw.NOT_A_RECORDING, message)


def _open(request: Request) -> Source:
    from bcidata.formats.common import translated

    path = request.files.local_path(request.path)
    format = format_of(path)
    if not format and request.rate:
        format = next((each for each in formats_for_name(path.name) if each.needs_rate), None)
    if not format and (known := unsupported.identify(path)):
        raise unsupported.refusal(known.name)
    if not (format and format.folder):
        require_file(path)
    if not format and not (format := format_of(path := main_file(path))):
        raise _unknown_extension()
    try:
        return format.open(replace(request, path=request.files.local_path(path)))
    except Exception as error:
        if format.extra and isinstance(error, ModuleNotFoundError):
            message = say(
                "to read {format}, install {extra}", format=format.name, extra=format.extra
            )
            raise ReadError(Flaw.UNSUPPORTED, message) from error
        if format in _built_in():
            raise
        with translated(format.name):  # a plug-in may raise anything on a damaged file
            raise
