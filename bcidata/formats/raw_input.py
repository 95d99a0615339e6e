"""Take an `mne.io.Raw` as a source, by way of a temporary FIF file.

Checksums, worker processes and the log all need a file, and FIF holds all that a `Raw` does.
"""

import struct
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from copy import copy
from pathlib import Path
from typing import Any

from bcidata.errors import UsageError
from bcidata.formats.fif.escapes import escaped
from bcidata.messages import say
from bcidata.temporary import temporary_folder

_NAME = "raw.fif"  # never the name of the Raw's own file, which may identify someone
_TAG = struct.Struct(">iIii")  # kind, type, size, and the place of the next tag
_ONSETS, _ENDS, _NOTHING, _DOUBLE = 3568, 3569, 108, 5


def is_raw(source: object) -> bool:
    """Return whether `source` is an `mne.io.Raw`, without importing MNE for a path."""
    return "mne" in sys.modules and isinstance(source, sys.modules["mne"].io.BaseRaw)


@contextmanager
def saved(raw: Any) -> Iterator[Path]:
    """Yield a file with what `raw` holds now, in a private folder that is removed afterwards."""
    from bcidata.formats.mne_bridge import quiet_mne

    with temporary_folder() as folder:
        path = Path(folder, "raw", _NAME)  # a source's folder is searched for identifiers
        path.parent.mkdir()
        with quiet_mne("FIF"):
            try:
                _with_ascii_names(raw).save(path, fmt="double", split_size="1GB")
                _write_exact_times(path, raw.annotations)
                cause = None
            except (OSError, RuntimeError, TypeError, ValueError) as error:
                # MNE's own words may quote the recording's name or text.
                cause = getattr(error, "strerror", None) or type(error).__name__
        if cause:
            message = say("the Raw cannot be saved to a temporary file: {cause}", cause=cause)
            raise UsageError(message)
        yield path


def _with_ascii_names(raw: Any) -> Any:
    """MNE saves no other channel names. The result shares the samples of `raw`."""
    if not (names := {name: escaped(name) for name in raw.ch_names if not name.isascii()}):
        return raw
    view = copy(raw)
    # What `rename_channels` changes in place.
    view.info, view._annotations = raw.info.copy(), raw.annotations.copy()
    view._orig_units = copy(raw._orig_units)
    return view.rename_channels(names)


def _write_exact_times(path: Path, annotations: Any) -> None:
    """MNE saves annotations' times in 32 bits, which after some hours miss their samples.

    Each of the two tags becomes a jump to the end of the file, where it follows in 64 bits.
    """
    exact = {_ONSETS: annotations.onset, _ENDS: annotations.onset + annotations.duration}
    with path.open("r+b") as file:
        place = following = 0
        while exact and len(annotations) and following == 0:
            file.seek(place)
            kind, type_, size, following = _TAG.unpack(file.read(_TAG.size))
            after = place + _TAG.size + size
            if kind in exact:
                data, end = exact.pop(kind).astype(">f8").tobytes(), file.seek(0, 2)
                file.write(_TAG.pack(kind, _DOUBLE, len(data), after) + data)
                file.seek(place)
                file.write(_TAG.pack(_NOTHING, type_, size, end))
            place = after
