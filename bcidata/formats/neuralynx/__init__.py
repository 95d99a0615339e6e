"""Neuralynx's NCS: a file for each channel, and events in NEV files."""

import re
from contextlib import suppress
from pathlib import Path

from bcidata.formats.base import Format, lazy, starts_with

HEADER_BYTES = 16_384
SIGNED = starts_with(rb"(?i)#+ *Neuralynx")


def files_in(folder: Path, *suffixes: str) -> list[Path]:
    """The files with these suffixes, CSC2 before CSC10."""
    found = (p for p in folder.iterdir() if p.suffix.lower() in suffixes and p.name[0] != ".")
    return sorted(found, key=lambda p: re.sub(r"\d+", lambda n: n[0].zfill(12), p.name))


def beginning(path: Path) -> bytes | None:
    """The time and rate of a file's first record: empty if it has none, None if it is no NCS."""
    with suppress(OSError):
        if SIGNED(path):
            with path.open("rb") as file:
                file.seek(HEADER_BYTES)
                record = file.read(16)
            return record[:8] + record[12:]
    return None


def channel_files(path: Path) -> tuple[list[Path], list[Path]]:
    """The channels that began with `path` at its rate, and the folder's unused channels.

    An unused channel has a header and no record. It goes with the folder's first recording.
    """
    begun = {each: beginning(each) for each in files_in(path.parent, ".ncs")}
    first = next(filter(None, begun.values()), None)
    own = begun.get(path) or first
    unused = [each for each, value in begun.items() if value == b"" and own == first]
    return [each for each, value in begun.items() if own and value == own], unused


def event_files(folder: Path) -> list[Path]:
    return list(filter(SIGNED, files_in(folder, ".nev")))


def _parts(path: Path) -> tuple[Path, ...]:
    with suppress(OSError):  # opening names the cause
        channels, unused = channel_files(path)
        if channels and path in (*channels, *unused):
            return (*channels, *unused, *event_files(path.parent))
    return ()


FORMAT = Format(
    name="Neuralynx",
    suffixes=(".ncs",),
    open=lazy(__name__, "reader:open_source"),
    sniff=SIGNED,
    parts=_parts,
    main_in_folder="[!.]*.[nN][cC][sS]",
)
