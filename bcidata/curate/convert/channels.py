"""The type of each channel, and `*_channels.tsv`."""

import re
from collections import Counter
from collections.abc import Collection, Mapping, Sequence
from fnmatch import fnmatchcase

from bcidata.curate.convert.contacts import electrodes_in
from bcidata.curate.convert.job import Job
from bcidata.errors import UsageError
from bcidata.measure.montage import shaft_and_number
from bcidata.messages import Text, excerpt, listing, say
from bcidata.recording.channels import is_spare_input, kind_by_prefix, kind_of, microvolts
from bcidata.recording.types import Channel, Kind

INTRACRANIAL = ("ECOG", "SEEG", "DBS", "OTHER")
UNTYPED = "OTHER"  # BIDS has no type for an implanted electrode of unknown kind
_TYPES = {Kind.TRIGGER: "TRIG", Kind.PHOTODIODE: "PD", Kind.UNKNOWN: "MISC", Kind.IEEG: UNTYPED}
_IMPLANTS = (Kind.ECOG, Kind.SEEG, Kind.DBS)
_SENSORS = {
    "GSR": re.compile(r"(?i)\b(?:gsr|eda)(?![a-z])"),
    "TEMP": re.compile(r"(?i)\btemp(?:erature)?\b"),
    "RESP": re.compile(r"(?i)^resp\b"),
}
_ELECTRODES = {  # by the column `type` of an electrode table
    "DBS": re.compile(r"(?i)\bdbs\b"),
    "SEEG": re.compile(r"(?i)\b(?:seeg|depth)\b"),
    "ECOG": re.compile(r"(?i)\b(?:ecog|grid|strip|subdural)\b"),
    "EEG": re.compile(r"(?i)\b(?:scalp|cup)\b"),
}
_FEWEST_ON_A_SHAFT = 4  # an accelerometer has three axes
_MARKED = "Marked bad in the source file."
_MARKED_IN_TABLE = "Marked bad in the electrodes table."
_VOLTS = {1e-3: "nV", 1.0: "µV", 1e3: "mV", 1e6: "V"}


def datatype_of(job: Job, channels: Sequence[Channel]) -> str:
    if stated := job.said.get("datatype"):
        return "eeg" if stated == "eeg" else "ieeg"
    typed = any(type_ in INTRACRANIAL[:3] for type_ in job.channel_types.values())
    named = job.source.stem.lower().endswith("_ieeg")
    return "ieeg" if typed or named or any(each.kind.intracranial for each in channels) else "eeg"


def types_of(
    job: Job,
    channels: Sequence[Channel],
    datatype: str,
    notes: list[Text],
    table: Mapping[str, Mapping[str, str]],
    earlier: str = UNTYPED,
) -> list[str]:
    """Each channel's BIDS type: as the user says, else the file, else `table`, else its name.

    `earlier` is the type of the contacts in the session's other runs.
    """
    stated = _stated(job, channels)
    if datatype == "eeg":
        found = _on_the_scalp(channels)
    else:
        main = job.said.get("datatype", "").upper()
        implant = _Implant(channels, table, main if main in INTRACRANIAL else earlier)
        found = [implant.type_of(channel) for channel in channels]
    guessed: dict[str, list[str]] = {}
    for channel, (type_, sure) in zip(channels, found, strict=True):
        if channel.name not in stated and (not sure or type_ == UNTYPED):
            guessed.setdefault(type_, []).append(channel.name)
    notes += (_guess(type_, names) for type_, names in guessed.items())
    return [stated.get(c.name, type_) for c, (type_, _) in zip(channels, found, strict=True)]


def _own_type(channel: Channel) -> str:
    if channel.bids_type:
        return channel.bids_type
    named = (type_ for type_, words in _SENSORS.items() if words.search(channel.name))
    sensor = next(named, None) if channel.kind is Kind.MISC else None
    return sensor or _TYPES.get(channel.kind, channel.kind.upper())


def _in_volts(channel: Channel) -> bool:
    return bool(microvolts(channel.unit)) or not channel.unit


def _mostly_unknown(channels: Sequence[Channel]) -> bool:
    """A few unknown inputs beside a cap are accessories. Many are the cap, or the implant."""
    return sum(c.kind is Kind.UNKNOWN for c in channels) > sum(c.kind.brain for c in channels)


def _on_the_scalp(channels: Sequence[Channel]) -> list[tuple[str, bool]]:
    cap = _mostly_unknown(channels)
    found = []
    for channel in channels:
        unknown = channel.kind is Kind.UNKNOWN and not channel.bids_type
        eeg = channel.kind is Kind.IEEG or (unknown and cap and _in_volts(channel))
        found.append(("EEG" if eeg else _own_type(channel), not unknown))
    return found


class _Implant:
    """The evidence for which channels of an intracranial recording are contacts."""

    def __init__(
        self, channels: Sequence[Channel], table: Mapping[str, Mapping[str, str]], main: str
    ) -> None:
        self._main = main
        self._bare = {n: parts[0] for n, parts in electrodes_in(names_of(channels)).items()}
        self._written = dict(zip((c.name for c in channels), names_of(channels), strict=True))
        self._listed: dict[str, dict[int | None, str]] = {}  # each contact's type, by shaft
        for name, parts in electrodes_in(list(table)).items():
            if "x" in table[name]:
                shaft, number = shaft_and_number(parts[0])
                words = table[name].get("type", "")
                type_ = next((t for t, each in _ELECTRODES.items() if each.search(words)), main)
                self._listed.setdefault(shaft, {})[number] = type_
        self._numbers: dict[str, set[int | None]] = {}
        for shaft, number in map(shaft_and_number, self._bare.values()):
            self._numbers.setdefault(shaft, set()).add(number)
        self._typed = any(each.kind.intracranial for each in channels)
        self._mostly_unknown = _mostly_unknown(channels)
        self._midline = any(map(_on_the_midline, self._bare.values()))
        self._shafts = any(map(self._is_shaft, self._numbers))

    def type_of(self, channel: Channel) -> tuple[str, bool]:
        """The type, and whether it is more than a guess."""
        bare = self._bare[self._written[channel.name]]
        if _typed_by_the_file(channel):
            return _own_type(channel), True
        if _on_the_midline(bare) and channel.kind is not Kind.IEEG:
            return "EEG", True
        shaft, number = shaft_and_number(bare)
        listed = self._listed.get(shaft) or self._listed.get(re.sub("p$", "'", shaft), {})
        lead = channel.kind in (Kind.ECG, Kind.EMG, Kind.EOG)  # these may have positions too
        if listed and not (lead and len(listed) < _FEWEST_ON_A_SHAFT):
            if number in listed:
                return listed[number], True
            if number is not None and shaft in self._listed:
                return next(iter(listed.values())), False
        return self._by_name(channel, bare, shaft)

    def _by_name(self, channel: Channel, bare: str, shaft: str) -> tuple[str, bool]:
        kind, on_shaft = channel.kind, self._is_shaft(shaft)
        if kind is Kind.MISC and on_shaft and len(shaft) <= 3 and microvolts(channel.unit):
            return ("MISC" if self._listed else self._main), False  # HR1 to HR8
        if kind not in (Kind.EEG, Kind.IEEG, Kind.UNKNOWN):
            return _own_type(channel), True
        if shaft == "dc" or (self._listed and is_spare_input(bare)):
            return "MISC", False
        if kind is Kind.IEEG or (kind is Kind.EEG and self._typed):
            return (self._main if kind is Kind.IEEG else "EEG"), True
        # Contacts are named like scalp sites, so those count only beside other evidence.
        if kind_of(bare) is Kind.EEG and (self._listed or self._midline):
            row = on_shaft and f"{shaft}z" not in self._numbers
            return (self._main, False) if row else ("EEG", True)
        numbered = self._numbers[shaft] != {None}
        if not (on_shaft if self._listed else numbered or not self._shafts):
            return "MISC", False
        if kind is Kind.EEG:
            return self._main, not self._listed
        contact = _in_volts(channel) and (self._mostly_unknown or not self._typed)
        return (self._main if contact else "MISC"), False

    def _is_shaft(self, shaft: str) -> bool:
        numbers = self._numbers[shaft]
        return any(
            numbers.issuperset(range(first, first + _FEWEST_ON_A_SHAFT))
            for first in numbers
            if first is not None
        )


def _typed_by_the_file(channel: Channel) -> bool:
    """Whether the file says more than a name does. `EEG` is only an amplifier's default."""
    label = channel.label or channel.name
    if channel.bids_type or kind_by_prefix(label) or channel.kind in _IMPLANTS:
        return True
    vague = (Kind.EEG, Kind.IEEG, Kind.UNKNOWN, kind_of(label))
    return channel.kind not in vague


def _on_the_midline(name: str) -> bool:
    return name.lower().endswith("z") and kind_of(name) is Kind.EEG


def _guess(type_: str, names: list[str]) -> Text:
    if type_ == UNTYPED:
        return say("Say what kind of implant it is: datatype ecog, seeg or dbs.")
    return say(
        "The file gives no type for {names}; {type} was written. Correct it with channel_types.",
        names=listing(names, 4),
        type=type_,
    )


def _stated(job: Job, channels: Sequence[Channel]) -> dict[str, str]:
    stated: dict[str, str] = {}
    for pattern, type_ in job.channel_types.items():
        glob = pattern.lower().replace("[", "[[]")
        if not (names := [each.name for each in channels if fnmatchcase(each.name.lower(), glob)]):
            message = say("channel_types names {name}, but no channel does", name=excerpt(pattern))
            raise UsageError(message)
        stated |= dict.fromkeys(names, type_)
    return stated


def names_of(channels: Sequence[Channel]) -> list[str]:
    """A repeated label is numbered as MNE does, so that MNE-BIDS finds its row."""
    labels = [channel.label or channel.name for channel in channels]
    counts, seen = Counter(labels), Counter[str]()
    names = []
    for channel, label in zip(channels, labels, strict=True):
        numbered = f"{label}-{seen[label]}"
        names.append(numbered if counts[label] > 1 and numbered not in counts else channel.name)
        seen[label] += 1
    return names


def unit_of(channel: Channel) -> str:
    return _VOLTS.get(microvolts(channel.unit) or 0, channel.unit or "n/a")


def main_rate(channels: Sequence[Channel], types: Sequence[str]) -> float:
    """The rate of the fastest brain channel, in which events count their samples."""
    brain = [c for c, type_ in zip(channels, types, strict=True) if type_ in ("EEG", *INTRACRANIAL)]
    return max(channel.rate for channel in brain or channels)


def channels_table(
    channels: Sequence[Channel],
    written: Sequence[Channel],
    types: Sequence[str],
    bad_contacts: Collection[str] = (),
) -> dict[str, Sequence[object]]:
    """Names and units are those of the `written` file; the source's `channels` tell the rest."""
    why = [
        _MARKED if each.bad else _MARKED_IN_TABLE if name in bad_contacts else None
        for name, each in zip(names_of(channels), channels, strict=True)
    ]
    status = ["bad" if each else "good" for each in why]
    return {
        "name": names_of(written),
        "type": types,
        "units": [unit_of(each) for each in written],
        "low_cutoff": [_brief(each.highpass) for each in channels],
        "high_cutoff": [_brief(each.lowpass) for each in channels],
        "sampling_frequency": [_brief(each.rate) for each in channels],
        "notch": [_brief(each.notch) for each in channels],
        **({"status": status, "status_description": why} if any(why) else {}),
    }


def _brief(value: float | None) -> str | None:
    return None if value is None else f"{value:.12g}"
