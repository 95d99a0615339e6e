"""EDF, EDF+, BDF and BDF+, and Neuracle's split BDF files. They need only NumPy."""

import re
from dataclasses import replace
from pathlib import Path

from bcidata.formats.base import Format, lazy

_DATA = re.compile(r"data(?:\.([1-9]\d*))?\.bdf", re.IGNORECASE)
_EVENTS = "evt.bdf"


def neuracle_files(path: Path) -> tuple[Path, ...]:
    """Return the files of the split recording that `path` is in: the data in order, then events."""
    if path.name.lower() != _EVENTS and not _DATA.fullmatch(path.name):
        return ()
    try:
        files = sorted(path.parent.iterdir())
    except OSError:
        return ()
    data = sorted((file for file in files if _DATA.fullmatch(file.name)), key=part_number)
    events = [file for file in files if file.name.lower() == _EVENTS]
    return (*data, events[0]) if events and data and part_number(data[0]) == 0 else ()


def part_number(path: Path) -> int:
    return int(_DATA.findall(path.name)[0] or 0)


# One reader takes both, and tells them apart by the header.
EDF = Format(
    name="EDF",
    suffixes=(".edf", ".rec"),
    open=lazy(__name__, "neuracle:open_source"),
    rank=0,
    light=True,
    self_contained=True,
    whole_records=True,
    pads_last_record=True,
    bids_datatypes=("eeg", "ieeg"),
    copyable=lazy(__name__, "neuracle:copyable"),
    anonymize=lazy(__name__, "anonymize:anonymize"),
    recount=lazy(__name__, "repair:recount"),
    salvage=lazy(__name__, "reader:salvage"),
    read_events=lazy(__name__, "reader:read_events"),
)
BDF = replace(
    EDF,
    name="BDF",
    suffixes=(".bdf",),
    parts=neuracle_files,
    main_in_folder="data.bdf",
    self_contained=False,
    bids_datatypes=("eeg",),
)
FORMATS = (EDF, BDF)
