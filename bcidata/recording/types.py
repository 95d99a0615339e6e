"""The immutable types that describe a recording."""

from dataclasses import dataclass, field
from datetime import datetime
from enum import StrEnum
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from bcidata.errors import Flaw
from bcidata.messages import Text


class Kind(StrEnum):
    """What a channel records."""

    EEG = "eeg"
    ECOG = "ecog"
    SEEG = "seeg"
    DBS = "dbs"
    IEEG = "ieeg"  # intracranial, where the file does not say of which kind
    EOG = "eog"
    ECG = "ecg"
    EMG = "emg"
    TRIGGER = "trigger"
    PHOTODIODE = "photodiode"
    AUDIO = "audio"
    MISC = "misc"  # known to be something else, such as breathing or force
    UNKNOWN = "unknown"  # the file does not tell

    @property
    def intracranial(self) -> bool:
        return self in (Kind.ECOG, Kind.SEEG, Kind.DBS, Kind.IEEG)

    @property
    def brain(self) -> bool:
        return self is Kind.EEG or self.intracranial


@dataclass(frozen=True, slots=True)
class Channel:
    """One signal. A stored value times `gain` plus `offset` is a value in `unit`."""

    name: str  # distinct within the recording
    kind: Kind
    unit: str  # as the file has it, trimmed; "" where it has none
    rate: float  # Hz
    samples: int  # how many the file holds
    range: tuple[float, float] | None = None  # lowest and highest value, in `unit`
    highpass: float | None = None  # Hz; None where the file names no such filter
    lowpass: float | None = None
    notch: float | None = None
    gain: float = 1.0
    offset: float = 0.0
    label: str | None = None  # the name as written, where `name` had to differ from it
    bad: bool = field(default=False, compare=False)  # the file itself marks it so
    # BIDS's type, where the file knows more than `kind` can say: "GSR", "TEMP", "RESP", "HEOG".
    bids_type: str | None = field(default=None, compare=False)
    # The file's scale is unusable, so the values are the stored ones and not in `unit`.
    unscaled: bool = field(default=False, compare=False, repr=False)


class Origin(StrEnum):
    """Where in a file an event was found."""

    ANNOTATION = "annotation"
    TRIGGER = "trigger"
    INTERVAL = "interval"


@dataclass(frozen=True, slots=True)
class Event:
    onset: float  # seconds from the first sample, gaps counted
    duration: float  # seconds; 0 where the file gives none
    label: str
    origin: Origin = Origin.ANNOTATION
    channels: tuple[str, ...] = field(default=(), compare=False)  # none: the whole recording
    # The file's further columns on this event, each as its name and its value as text.
    extras: tuple[tuple[str, str], ...] = field(default=(), compare=False, repr=False)
    # The duration and text of each entry in the file that it stands for, where they differ.
    written: tuple[tuple[float, str], ...] = field(default=(), compare=False, repr=False)


@dataclass(frozen=True, slots=True)
class Segment:
    """A stretch that was recorded without a pause."""

    onset: float
    duration: float


@dataclass(frozen=True, slots=True)
class Electrode:
    name: str
    position: tuple[float, float, float] | None = None  # in `unit`
    unit: str | None = None  # "m", "cm", "mm" or "µm"; None where the file does not say
    impedance: float | None = None  # kΩ
    out_of_range: bool = field(default=False, compare=False)  # its impedance was too high to read
    # The file's further columns on this electrode, each as its name and its value as text.
    extras: tuple[tuple[str, str], ...] = field(default=(), compare=False, repr=False)


@dataclass(frozen=True, slots=True)
class SpikeTrain:
    """The spikes of one sorted unit."""

    name: str
    times: NDArray[np.float64] = field(repr=False, compare=False)  # on the clock of the events
    observed: tuple[Segment, ...] = ()  # when the unit was watched, where the file says so


@dataclass(frozen=True, slots=True)
class Quirk:
    """Something wrong with a file that did not keep it from being read."""

    flaw: Flaw
    message: Text
    channel: str | None = None


class Meaning(StrEnum):
    """What a text field is for, by its format's definition."""

    NAME = "name"  # of the participant
    BIRTH_DATE = "birth-date"
    AGE = "age"
    PATIENT_CODE = "patient-code"  # a subject code, or a hospital's number for the person
    ADMIN_CODE = "admin-code"  # a hospital's number for the examination
    PATIENT = "patient"  # free text about the participant
    STAFF = "staff"  # technician, experimenter
    FILE_NAME = "file-name"
    FREE = "free"


@dataclass(frozen=True, slots=True)
class TextField:
    """Text that a file holds outside its events. It may identify someone, so repr hides it."""

    place: str  # "patient name", "transducer", "/general/subject/description"
    text: str = field(repr=False)
    meaning: Meaning = Meaning.FREE


@dataclass(frozen=True, slots=True)
class Content:
    """Something that a file holds, and that its `Recording` does not give.

    A reader lists all of it, so that `convert` can say what a transcoded recording lacks.
    """

    what: Text  # such as "projectors"
    names: tuple[str, ...] = field(default=(), repr=False)  # as the file has them


@dataclass(frozen=True, slots=True)
class Header:
    """What a reader learns on opening a file, before it reads any sample."""

    format: str  # "EDF", "EDF+C", "EDF+D", "BDF", "BDF+C", "NWB", "BrainVision", "FIF"…
    files: tuple[Path, ...]  # every file of the recording, the one that was opened first
    channels: tuple[Channel, ...]
    continuous: bool = True  # False where only reading on can tell whether there are gaps
    start: datetime | None = None
    bits: int | None = None  # of a stored integer; None where values are stored as floats
    encoding: str | None = None  # of the header's text
    electrodes: tuple[Electrode, ...] = ()
    series: tuple[str, ...] = ()  # what `read(series=…)` takes, the open one first
    texts: tuple[TextField, ...] = ()
    quirks: tuple[Quirk, ...] = ()
    record_seconds: float | None = None  # of one data record, where the reader reports it
    epochs: int = 1  # more than one where the file says that it was cut into trials
    line_frequency: float | None = None  # Hz
    coordinate_system: str | None = None  # BIDS's name for that of the electrodes' positions
    other_content: tuple[Content, ...] = ()
    pauses_in_samples: bool = False  # a channel marks pauses, but not how long they were
    bids_quirks: tuple[Quirk, ...] = ()  # what the format allows, but BIDS does not


@dataclass(frozen=True, slots=True)
class Timeline:
    """What is spread through a file: annotations, triggers and time stamps."""

    events: tuple[Event, ...]  # by onset
    segments: tuple[Segment, ...]  # the stored samples fill these one after another
    quirks: tuple[Quirk, ...] = ()
