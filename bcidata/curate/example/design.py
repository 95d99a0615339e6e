"""The design of the synthetic dataset: participants, electrodes, runs and events."""

from dataclasses import dataclass
from datetime import datetime, timedelta
from itertools import zip_longest
from uuid import NAMESPACE_OID, uuid5
from zlib import crc32

import numpy as np
from numpy.typing import NDArray

from bcidata.measure.montage import site
from bcidata.recording.types import Event, Kind

RATE = 1000  # Hz
HIGHPASS, LOWPASS = 0.1, 250  # Hz, the amplifier's own
MAINS = 50  # Hz
HEAD_RADIUS = 90.0  # mm

BACKGROUND, IMAGERY, NOISE, MONITORING = "background", "imagery", "noise", "monitoring"
NORMAL, SEIZURE = "normal", "seizure"
LABELS = {
    "eyes_open": (1, "Rest with the eyes open, looking at a cross"),
    "eyes_closed": (2, "Rest with the eyes closed"),
    "blink": (3, "Blink about every 2 s"),
    "saline": (4, "The electrodes lie still in saline"),
    "left_hand": (11, "A left arrow is shown: imagine closing the left hand"),
    "right_hand": (12, "A right arrow is shown: imagine closing the right hand"),
    NORMAL: (21, "No seizure, which includes the seconds that lead up to one"),
    SEIZURE: (22, "A simulated seizure: rhythmic spikes and waves that slow down"),
}
# Name, unit, and how much of it one step of the converter is.
MARKERS = {Kind.TRIGGER: ("Trigger", "", 1), Kind.PHOTODIODE: ("Photodiode", "mV", 0.1)}


@dataclass(frozen=True, slots=True, eq=False)
class Montage:
    kind: Kind
    names: tuple[str, ...]
    positions: NDArray[np.float64]  # mm; right, front, up
    step: float  # µV in one step of the converter
    rate: int = RATE
    lowpass: int = LOWPASS

    @property
    def scalp(self) -> bool:
        return not self.kind.intracranial

    @property
    def datatype(self) -> str:
        return "eeg" if self.scalp else "ieeg"


def _cap(sites: str, rate: int, lowpass: int) -> Montage:
    names = tuple(sites.split())
    positions = np.array([site(name) for name in names]) * HEAD_RADIUS
    return Montage(Kind.EEG, names, positions, 0.025, rate, lowpass)


CAP = _cap("Fp1 Fp2 C3 Cz C4 Pz O1 O2", RATE, LOWPASS)
FULL_CAP = _cap("Fp1 Fpz Fp2 F7 F3 Fz F4 F8 T7 C3 Cz C4 T8 P7 P3 Pz P4 P8 O1 Oz O2", 250, 100)
GRID = Montage(
    Kind.ECOG,
    tuple(f"LG{number}" for number in range(1, 9)),
    np.array([(x, y, z) for x, z in ((-38.0, 62.0), (-46.0, 56.0)) for y in (-5, -15, -25, -35)]),
    0.1,
)
SHAFT = Montage(
    Kind.SEEG,
    tuple(f"LD{number}" for number in range(1, 7)),
    np.array([(-24.0 - 3 * place, -20.0, 40.0 + 4 * place) for place in range(6)]),
    0.1,
)
SUBJECTS = {"sub-01": CAP, "sub-02": CAP, "sub-03": GRID, "sub-04": SHAFT}

# The dataset of seizures. For each subject: the focus, the amplitude's factor and alpha's Hz.
PATIENTS = {
    "sub-01": ("T7", 1.0, 10.0),
    "sub-02": ("T8", 0.8, 9.2),
    "sub-03": ("F3", 1.2, 10.8),
    "sub-04": ("C4", 0.9, 9.6),
    "sub-05": ("C3", 1.1, 10.4),
}
LEAD_UP = 8  # seconds before each seizure in which a theta rhythm grows


@dataclass(frozen=True, slots=True)
class Run:
    """One recording."""

    subject: str
    task: str
    seconds: int
    minute: int  # into the session
    events: tuple[Event, ...] = ()
    phase: str = ""

    @property
    def montage(self) -> Montage:
        return FULL_CAP if self.task == MONITORING else SUBJECTS[self.subject]

    @property
    def rate(self) -> int:
        return self.montage.rate

    @property
    def samples(self) -> int:
        return self.seconds * self.rate

    @property
    def stem(self) -> str:
        return f"{self.subject}_task-{self.task}" + (f"_acq-{self.phase}" if self.phase else "")

    @property
    def in_nwb(self) -> bool:
        return self.montage is SHAFT

    @property
    def filename(self) -> str:
        return f"{self.stem}_{self.montage.datatype}.{'nwb' if self.in_nwb else 'edf'}"

    @property
    def uuid(self) -> str:
        return str(uuid5(NAMESPACE_OID, f"bcidata example {self.filename}"))

    @property
    def start(self) -> datetime:
        """BIDS marks a date as not the true one by putting it in 1925 or before."""
        day = int(self.subject.removeprefix("sub-")) - 1
        return datetime(1920, 3, 1, 9) + timedelta(days=day, minutes=self.minute)

    @property
    def markers(self) -> tuple[Kind, ...]:
        """The channels that are recorded beside the brain's."""
        if self.in_nwb or self.task == MONITORING or not self.events:
            return ()
        return (Kind.TRIGGER, Kind.PHOTODIODE) if self.task == IMAGERY else (Kind.TRIGGER,)


def random_for(name: str) -> np.random.Generator:
    """A generator of its own for each thing, so that adding one leaves the others as they are."""
    return np.random.default_rng(crc32(name.encode()))


def runs_of(subject: str) -> list[Run]:
    if SUBJECTS[subject] is not CAP:
        return [_imagery(subject, trials=8)]
    states = ("eyes_open", "eyes_closed", "blink")
    rest = tuple(Event(1.0 + 11 * place, 11.0, state) for place, state in enumerate(states))
    noise = Run(subject, NOISE, 12, 0, (Event(1.0, 11.0, "saline"),))
    return [
        *([noise] if subject == "sub-01" else []),
        Run(subject, BACKGROUND, 35, 20, rest, "pre"),
        _imagery(subject, trials=12),
        Run(subject, BACKGROUND, 35, 30, rest, "post"),
    ]


def _imagery(subject: str, trials: int) -> Run:
    random = random_for(f"{subject} cues")
    labels = random.permutation(["left_hand", "right_hand"] * (trials // 2)).tolist()
    samples = RATE * (1 + 3 * np.arange(trials)) + random.integers(0, RATE // 2, trials)
    cues = (Event(at / RATE, 2.0, each) for at, each in zip(samples.tolist(), labels, strict=True))
    return Run(subject, IMAGERY, 3 * trials + 2, 25, tuple(cues))


def monitoring_of(subject: str) -> Run:
    """Six minutes with three or four seizures, at least 70 s apart. All of the time is labelled."""
    random, seconds = random_for(f"{subject} seizures"), 360
    lengths = random.integers(10, 17, random.integers(3, 5)).tolist()
    # The shortest stretches before, between and after the seizures share out the rest at random.
    gaps = np.array([30, *[70] * (len(lengths) - 1), 15])
    spare = seconds - sum(lengths) - gaps.sum()
    gaps += random.multinomial(spare, random.dirichlet(np.ones(len(gaps))))
    events, onset = [], 0.0
    for gap, length in zip_longest(gaps.tolist(), lengths, fillvalue=0):
        events += [Event(onset, float(gap), NORMAL), Event(onset + gap, float(length), SEIZURE)]
        onset += gap + length
    return Run(subject, MONITORING, seconds, 0, tuple(events[:-1]))


def impedances(subject: str, montage: Montage) -> tuple[list[float], list[float]]:
    """Each electrode's kΩ before and after the session."""
    random = random_for(f"{subject} impedances")
    low, high = (3.0, 7.0) if montage is CAP else (1.5, 3.5)
    before = random.uniform(low, high, len(montage.names))
    after = before * random.uniform(0.95, 1.1, len(before))
    return before.round(1).tolist(), after.round(1).tolist()
