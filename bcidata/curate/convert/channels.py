"""The type of each channel, and `*_channels.tsv`."""

from collections import Counter
from collections.abc import Sequence
from fnmatch import fnmatchcase

from bcidata.curate.convert.job import Job
from bcidata.errors import UsageError
from bcidata.messages import Text, excerpt, listing, say
from bcidata.recording.channels import microvolts
from bcidata.recording.types import Channel, Kind

INTRACRANIAL = ("ECOG", "SEEG", "DBS", "OTHER")
UNTYPED = "OTHER"  # BIDS has no type for an implanted electrode of unknown kind
_TYPES = {Kind.TRIGGER: "TRIG", Kind.PHOTODIODE: "PD", Kind.UNKNOWN: "MISC", Kind.IEEG: UNTYPED}
_VOLTS = {1e-3: "nV", 1.0: "µV", 1e3: "mV", 1e6: "V"}


def datatype_of(job: Job, channels: Sequence[Channel]) -> str:
    if stated := job.said.get("datatype"):
        return "eeg" if stated == "eeg" else "ieeg"
    typed = any(type_ in INTRACRANIAL[:3] for type_ in job.channel_types.values())
    named = job.source.stem.lower().endswith("_ieeg")
    return "ieeg" if typed or named or any(each.kind.intracranial for each in channels) else "eeg"


def types_of(job: Job, channels: Sequence[Channel], datatype: str, notes: list[Text]) -> list[str]:
    """Each channel's BIDS type: as the user says, else as the file does, else as is likely."""
    stated = _stated(job, channels)
    main = "EEG" if datatype == "eeg" else job.said.get("datatype", "").upper()
    main = main if main in ("EEG", *INTRACRANIAL) else UNTYPED
    kinds = Counter(each.kind for each in channels)
    # A few unknown inputs beside a cap are accessories. Many are the cap, or the implant.
    mostly_unknown = kinds[Kind.UNKNOWN] > sum(n for kind, n in kinds.items() if kind.brain)
    # Contacts are named like scalp sites, so those count only beside known contacts.
    contacts_unknown = datatype == "ieeg" and not any(kind.intracranial for kind in kinds)
    types = []
    guessed: dict[str, list[str]] = {}
    for channel in channels:
        type_ = _TYPES.get(channel.kind, channel.kind.upper())
        if channel.kind is Kind.IEEG or (channel.kind is Kind.EEG and contacts_unknown):
            type_ = main
        elif channel.kind is Kind.UNKNOWN and (mostly_unknown or contacts_unknown):
            type_ = main if microvolts(channel.unit) or not channel.unit else type_
        if channel.name not in stated and (channel.kind is Kind.UNKNOWN or type_ == UNTYPED):
            guessed.setdefault(type_, []).append(channel.name)
        types.append(stated.get(channel.name, type_))
    notes += (_guess(type_, names) for type_, names in guessed.items())
    return types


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
    channels: Sequence[Channel], written: Sequence[Channel], types: Sequence[str]
) -> dict[str, Sequence[object]]:
    """Names and units are those of the `written` file; the source's `channels` tell the rest."""
    return {
        "name": names_of(written),
        "type": types,
        "units": [unit_of(each) for each in written],
        "low_cutoff": [_brief(each.highpass) for each in channels],
        "high_cutoff": [_brief(each.lowpass) for each in channels],
        "sampling_frequency": [_brief(each.rate) for each in channels],
        "notch": [_brief(each.notch) for each in channels],
    }


def _brief(value: float | None) -> str | None:
    return None if value is None else f"{value:.12g}"
