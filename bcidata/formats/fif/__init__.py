"""FIF, the format of MNE, which also keeps events, epochs and models in it."""

import os
import re
from pathlib import Path

from bcidata.formats.base import Format, lazy

_NUMBERED = re.compile(r"(.*?)(-\d+)?(\.fif(?:\.gz)?)", re.IGNORECASE | re.DOTALL)
_SPLIT = re.compile(r"(?<=_split-)\d+")


def split_files(path: Path) -> tuple[Path, ...]:
    """Return the parts of the split recording that `path` is in. Names hint, and links decide."""
    pairs = []  # the names that the first two parts may have
    if match := _NUMBERED.fullmatch(path.name):
        stems = dict.fromkeys((match[1], match[1] + (match[2] or "")))
        pairs += [(stem + match[3], f"{stem}-1{match[3]}") for stem in stems]
    if _SPLIT.search(path.name):
        pairs.append((_SPLIT.sub("01", path.name), _SPLIT.sub("02", path.name)))
    for names in pairs:
        first, second = map(path.with_name, names)
        if os.path.isfile(second) and os.path.isfile(first):  # noqa: PTH113 (these never raise)
            parts: tuple[Path, ...] = lazy(__name__, "reader:linked_parts")(first)
            if len(parts) > 1 and path in parts:
                return parts
    return ()


FORMAT = Format(
    name="FIF",
    suffixes=(".fif", ".fif.gz"),
    open=lazy(__name__, "reader:open_source"),
    rank=4,
    parts=split_files,
    event_files=("-eve.fif", "_eve.fif"),
    not_recordings=r"[-_](eve|annot|epo|ave|cov|ica|proj|trans|fwd|inv|src|bem|dig)\.fif",
    find_events=lazy(__name__, "events:find_events"),
    read_events=lazy(__name__, "events:read_events"),
)
