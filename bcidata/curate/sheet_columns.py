"""The columns of a conversion sheet. Each is also a flag of ``convert`` and a keyword in Python."""

import re
from dataclasses import dataclass


@dataclass(frozen=True)
class Column:
    """One thing that a user can say about a recording."""

    name: str
    description: str
    spellings: tuple[str, ...] = ()
    """Other headings that mean the same, in lower case and without separators."""
    required: bool = False
    drafted: bool = False
    """Whether a drafted sheet has it."""


COLUMNS = (
    Column(
        "source",
        "The recording; in a sheet, relative to the sheet.",
        ("file", "path", "filename", "filepath", "sourcefile", "recording", "raw", "文件"),
        required=True,
        drafted=True,
    ),
    Column(
        "subject",
        "The participant's label, such as 01.",
        ("sub", "subjectid", "participant", "participantid", "被试", "受试者"),
        required=True,
        drafted=True,
    ),
    Column("session", "The session's label.", ("ses", "sessionid", "visit"), drafted=True),
    Column("task", "The task's name.", ("taskname", "任务"), required=True, drafted=True),
    Column("acquisition", "The acquisition's label, such as pre.", ("acq",), drafted=True),
    Column("run", "The run's number.", drafted=True),
    Column(
        "datatype",
        "eeg, ieeg, ecog, seeg or dbs; otherwise taken from the file.",
        ("modality",),
        drafted=True,
    ),
    Column(
        "line_frequency",
        "The mains frequency in Hz.",
        ("linefreq", "powerlinefrequency", "mains"),
        drafted=True,
    ),
    Column(
        "reference",
        "The reference electrode.",
        ("eegreference", "ieegreference", "ref"),
        drafted=True,
    ),
    Column("ground", "The ground electrode.", ("eegground", "ieegground", "gnd"), drafted=True),
    Column(
        "placement",
        "The placement scheme, such as 10-20.",
        ("placementscheme", "eegplacementscheme"),
    ),
    Column("manufacturer", "The maker of the amplifier."),
    Column("model", "The model of the amplifier.", ("manufacturersmodelname",)),
    Column("series", "A series of an NWB or XDF file, or the channels of one rate: '500 Hz'."),
    Column("transcode", "yes: write BrainVision even where the file could be copied."),
    Column("rate", "The sampling rate of a CSV file, in Hz.", ("samplingrate", "sfreq")),
    Column("unit", "The unit of a CSV or XDF file that names none: V, mV, uV or nV."),
    Column("channel_types", "Types that the file does not give: 'EXG1=EOG, EXG2=ECG'."),
    Column("event_names", "What trigger codes mean: '1=rest, 2=left hand'.", ("eventid",)),
    Column(
        "events",
        "More events: a table, a stimulus program's log, an EDF+ file or an MNE -eve.fif file.",
        ("eventsfile",),
    ),
    Column(
        "events_clock",
        "recording: keep the table's onsets; log: align them. Otherwise the triggers tell.",
    ),
    Column(
        "electrodes",
        "Measured positions: a table of name, x, y, z, or a digitiser's or Slicer's file.",
        ("positions",),
    ),
    Column(
        "coordinate_system", "The BIDS name of the positions' system, such as CapTrak.", ("space",)
    ),
    Column("coordinate_units", "The positions' unit: m, cm or mm."),
    Column("montage", "A template for a cap that was not measured, such as easycap-M1."),
    Column("anat", "The NIfTI image, T1w or CT, that the positions refer to."),
    Column("impedances", "A table in kΩ: name, impedance, impedance_after.", ("impedance",)),
    Column("age", "The participant's age in years.", ("年龄",), drafted=True),
    Column("sex", "The participant's sex.", ("gender", "性别"), drafted=True),
    Column("handedness", "The participant's handedness.", ("hand",)),
    Column("group", "The participant's group, such as control."),
)

DRAFTED = tuple(column.name for column in COLUMNS if column.drafted)


def _plain(heading: str) -> str:
    return re.sub(r"[\W_]+", "", re.sub(r"\(.*\)", "", heading)).casefold()


_NAMES = {
    spelling: column.name
    for column in COLUMNS
    for spelling in (_plain(column.name), *column.spellings)
}
# As the reader of tables looks for a header.
HEADINGS = frozenset({*_NAMES, *(column.name for column in COLUMNS), "participant_id"})


def column_named(heading: str) -> str | None:
    """The column that a heading means, however it is spelt."""
    return _NAMES.get(_plain(heading))
