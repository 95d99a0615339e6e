"""Write a cleaned copy of one recording, whatever its format."""

from collections.abc import Sequence
from importlib import import_module
from pathlib import Path

from bcidata.curate.anonymize.scrubber import Scrubber
from bcidata.errors import Flaw, ReadError
from bcidata.messages import say
from bcidata.recording.types import Header

# Named, not imported, so that an EDF never waits for h5py.
_CLEANERS = {
    "EDF": "edf",
    "BDF": "edf",
    "BrainVision": "brainvision",
    "EEGLAB": "eeglab",
    "NWB": "nwb",
}


def can_clean(header: Header) -> bool:
    return header.format.partition("+")[0] in _CLEANERS


def copy_clean(
    header: Header, targets: Sequence[Path], scrubber: Scrubber, encoding: str | None = None
) -> list[str]:
    """Copy each of `header.files` to its target, and give the SHA-256 of each source file.

    The files name each other by the targets' names, so write into a staging folder under the
    final names. Nothing that identifies is ever written. A `ReadError` says why the recording
    cannot be cleaned; the caller removes what was written by then.
    """
    if not can_clean(header):
        message = say(
            "{format} files cannot be cleaned as they are; bcidata convert rewrites them",
            format=header.format,
        )
        raise ReadError(Flaw.UNSUPPORTED, message)
    cleaner = import_module(f"{__package__}.{_CLEANERS[header.format.partition('+')[0]]}")
    hashes: list[str] = cleaner.copy(header, targets, scrubber, encoding)
    return hashes
