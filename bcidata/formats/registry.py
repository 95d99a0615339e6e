"""Choose the reader for a file."""

import os
from contextlib import suppress
from dataclasses import dataclass, replace
from importlib import import_module
from pathlib import Path

from bcidata.errors import Flaw, ReadError
from bcidata.formats.unsupported import format_of, refusal
from bcidata.messages import say
from bcidata.recording.files import require_file
from bcidata.recording.recording import Recording, Source

# Readers are named, not imported, so that an EDF never waits for h5py or MNE.
_READERS = {
    ".edf": "edf",
    ".bdf": "edf",
    ".rec": "edf",
    ".nwb": "nwb",
    ".vhdr": "vendors",
    ".set": "vendors",
    ".fif": "vendors",
    ".fif.gz": "vendors",
    ".gdf": "vendors",
    ".cnt": "vendors",
}
EXTENSIONS = tuple(_READERS)
_HEADERS = {".eeg": ".vhdr", ".vmrk": ".vhdr", ".fdt": ".set"}  # of files that are only a part


@dataclass(frozen=True, slots=True)
class Request:
    """What a reader's `open_source` is given."""

    path: Path
    within: Path  # links inside the file are followed only to files under this folder
    encoding: str | None = None
    series: str | None = None


def read(
    path: str | os.PathLike[str], *, encoding: str | None = None, series: str | None = None
) -> Recording:
    """Open a recording without reading its samples.

    `encoding` forces the encoding of the file's text, and `series` picks one of an NWB file's
    series. A file that cannot be opened raises `ReadError`, which names the cause.
    """
    path = recording_at(Path(path).absolute())
    return Recording(open_source(Request(path, path.parent, encoding, series)))


def recording_at(path: Path) -> Path:
    """`path`, or the first file of a Neuracle folder, since there the folder is the recording."""
    with suppress(OSError):  # opening names the cause
        if (first := path / "data.bdf").exists():
            return first
    return path


def open_source(request: Request) -> Source:
    name = request.path.name
    try:
        if unsupported := format_of(request.path):
            raise refusal(unsupported.name)
        require_file(request.path)
        request = replace(request, path=_main_file(request.path))
        reader = import_module(f"bcidata.formats.{_reader_of(request.path.name)}")
        source: Source = reader.open_source(request)
    except OSError as error:
        raise ReadError.from_os(error, name) from error
    except ReadError as error:
        raise ReadError(error.flaw, error.reason, name) from error.__cause__
    return source


def _main_file(path: Path) -> Path:
    """People point at the largest file of a recording, which is seldom its header."""
    if not (extension := _HEADERS.get(path.suffix.lower())):
        return path
    for header in (path.with_suffix(extension), path.with_suffix(extension.upper())):
        if header.exists():
            require_file(header)
            return header
    message = say(
        "a {part} file is read through its {header} file, and none of this name is beside it",
        part=path.suffix.lower(),
        header=extension,
    )
    raise ReadError(Flaw.NOT_A_RECORDING, message)


def _reader_of(name: str) -> str:
    for extension, reader in _READERS.items():
        if name.lower().endswith(extension):
            return reader
    message = say("the extension is none of {known}", known=", ".join(EXTENSIONS))
    raise ReadError(Flaw.NOT_A_RECORDING, message)
