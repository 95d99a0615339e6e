"""The reader of EDF, EDF+, BDF and BDF+, and of Neuracle's split files. It needs only NumPy."""

from bcidata.formats.edf.neuracle import companions, open_split
from bcidata.formats.edf.reader import open_file
from bcidata.formats.registry import Request
from bcidata.recording.recording import Source

__all__ = ["open_source"]


def open_source(request: Request) -> Source:
    if files := companions(request.path):
        return open_split(files, request.encoding)
    return open_file(request.path, request.encoding)
