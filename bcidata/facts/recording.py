"""Facts about one recording: its header, its events, and the sidecars that apply to it."""

from dataclasses import replace
from enum import StrEnum
from typing import Any, NamedTuple

from bcidata.dataset.files import File
from bcidata.dataset.json_files import answered, lookup
from bcidata.dataset.table import Table
from bcidata.errors import Flaw, ReadError
from bcidata.facts.base import NoEvidence, NotChecked, Unavailable, fact_property
from bcidata.facts.file import FileFacts
from bcidata.formats import Format, format_of_header, formats_for_name, open_source
from bcidata.formats.unsupported import refusal
from bcidata.messages import say
from bcidata.recording.channels import microvolts, numbered_electrodes
from bcidata.recording.recording import Recording, Source
from bcidata.recording.types import Channel, Header, Kind
from bcidata.settings.clauses import Signal

_BIDS_KINDS = {
    **{kind.upper(): kind for kind in (Kind.EEG, Kind.ECOG, Kind.SEEG, Kind.DBS, Kind.ECG)},
    **dict.fromkeys(("EOG", "HEOG", "VEOG"), Kind.EOG),
    "EMG": Kind.EMG,
    "TRIG": Kind.TRIGGER,
    "PD": Kind.PHOTODIODE,
    "AUDIO": Kind.AUDIO,
}
_MARKERS = (Kind.PHOTODIODE, Kind.AUDIO, Kind.TRIGGER)
# Rest may be what a study is about. It is background only if named as before or after a task.
_RESTS = ("rest", "resting", "restingstate", "baseline")
ENDED_ITS_PROCESS = say(
    "the process that read the file died: the file is damaged, or memory ran out"
)


class Role(StrEnum):
    TASK = "task"
    BACKGROUND = "background"
    NOISE = "noise"


class Sidecar(NamedTuple):
    """A table that applies to a recording."""

    file: File
    table: Table


class RecordingFacts(FileFacts):
    @fact_property
    def opened(self) -> Source | ReadError:
        """The reader, or the reason why the file does not open."""
        if unsupported := self.dataset.tree.unsupported.get(self.file.path):
            self.files.cacheable = False  # the content of the files beside it decided that
            return refusal(unsupported.format)
        if self.file.path in self.dataset.fatal:
            self.files.cacheable = False
            return ReadError(Flaw.UNREADABLE, ENDED_ITS_PROCESS)
        self.files.inputs.update(part.path for part in self.dataset.tree.parts(self.file))
        try:
            source = open_source(self.dataset.request(self.file))
        except ReadError as error:
            if error.flaw not in (Flaw.CONTENT_ABSENT, Flaw.EMPTY):
                self.files.cacheable = False  # it cannot say which files it is made of
            return error.with_traceback(None)
        self.files.inputs.update(map(str, source.header.files))
        return source

    @property
    def source(self) -> Source:
        if isinstance(opened := self.opened, ReadError):  # the format rules report it, once
            if opened.flaw in (Flaw.CONTENT_ABSENT, Flaw.EMPTY):
                raise NotChecked(say("the content of a recording is absent"))
            raise NotChecked(say("a recording cannot be read"))
        return opened

    @fact_property
    def format(self) -> Format:
        """The header's format. For a file that does not open, the one that its name suggests."""
        if not isinstance(opened := self.opened, ReadError):
            return format_of_header(opened.header)
        named = formats_for_name(self.file.name)
        return named[0] if named else Format(name="", suffixes=(), open=open_source)

    @fact_property
    def header(self) -> Header:
        return self.source.header

    @fact_property
    def content(self) -> Recording:
        """The way to events, segments, spikes and samples, which a quick run does not take."""
        source = self.source
        self.require_full()
        return Recording(source)

    @fact_property
    def duration(self) -> float:
        """The file's true length in seconds, gaps counted."""
        header = self.header
        if header.continuous and header.channels:
            return max(channel.samples / channel.rate for channel in header.channels)
        return self.content.duration

    @fact_property
    def signal(self) -> Signal:
        if named := signal_of(self.file):
            return named
        if isinstance(self.opened, ReadError):
            return Signal.INTRACRANIAL if self.format.has_spikes else Signal.SCALP
        kinds = {channel.kind for channel in self.header.channels}
        implanted = any(kind.intracranial for kind in kinds)
        spikes_only = self.format.has_spikes and not kinds
        return Signal.INTRACRANIAL if implanted or spikes_only else Signal.SCALP

    @fact_property
    def role(self) -> Role:
        task = self.file.entities.get("task", "").lower()
        names = self.dataset.settings.names
        acquisition = self.file.entities.get("acq", "").lower()
        if task in _RESTS and acquisition in names["pre"] | names["post"]:
            return Role.BACKGROUND
        return next((r for r in (Role.BACKGROUND, Role.NOISE) if task in names[r]), Role.TASK)

    def require_bids(self) -> None:
        if not self.in_bids:
            raise NoEvidence(say("not in a BIDS dataset, so there are no sidecars"))

    @fact_property
    def sidecar_files(self) -> list[File]:
        """The JSON files that apply, the nearest last."""
        return self.dataset.tree.applicable(self.file, self.file.suffix, ".json")

    @fact_property
    def sidecar(self) -> dict[str, Any]:
        """The `*_eeg.json` or `*_ieeg.json` that applies, after inheritance."""
        self.require_bids()
        if not self.sidecar_files:
            raise NotChecked(say("a recording has no JSON sidecar"))
        return self.dataset.sidecar(self.file)

    def stated(self, field: str) -> Any:
        """The sidecar's answer at a dotted name; None for no answer or a placeholder."""
        value = lookup(self.sidecar, field)
        return value if answered(value) else None

    def sidecar_path(self, field: str) -> str:
        """The file that gives `field`, or else the nearest one, where it would go."""
        sources = self.sidecar_files
        key = field.partition(".")[0]
        giving = [source for source in sources if key in self.dataset.json(source)]
        return (giving or sources or [self.file])[-1].path

    def nearest_table(self, suffix: str) -> Sidecar | None:
        """The nearest `*_<suffix>.tsv` that applies; None outside BIDS or where there is none."""
        found = self.dataset.tree.applicable(self.file, suffix, ".tsv") if self.in_bids else []
        return Sidecar(found[-1], self.dataset.table(found[-1])) if found else None

    @fact_property
    def channels_table(self) -> Sidecar | None:
        return self.nearest_table("channels")

    @fact_property
    def events_table(self) -> Sidecar | None:
        return self.nearest_table("events")

    @fact_property
    def electrodes_tables(self) -> list[Sidecar]:
        """The nearest electrodes table of each coordinate space."""
        found = self.dataset.tree.applicable(self.file, "electrodes", ".tsv", free=("space",))
        nearest = {file.entities.get("space"): file for file in found if self.in_bids}
        return [Sidecar(file, self.dataset.table(file)) for file in nearest.values()]

    @fact_property
    def kinds(self) -> dict[str, Kind]:
        """Each channel's kind by name: by the config, else channels.tsv, else the header.

        Where the recording's content is absent, these are the channels of channels.tsv.
        """
        listed = self._listed_kinds()
        if listed and isinstance(self.opened, ReadError):
            return listed
        names = self.dataset.settings.names
        marked = {name: kind for kind in _MARKERS for name in names[kind]}
        kinds, numbered = {}, numbered_electrodes(self.header.channels)
        for channel in self.header.channels:
            kind = listed.get(channel.name) or listed.get(channel.label or "")
            kind = kind or numbered.get(channel.name, channel.kind)
            if kind is Kind.MISC and channel.kind in _MARKERS:
                kind = channel.kind  # converters type as MISC whatever they do not know
            kinds[channel.name] = marked.get(channel.name.lower(), kind)
        return kinds

    def _listed_kinds(self) -> dict[str, Kind]:
        listed = self.channels_table
        if not listed or not {"name", "type"} <= listed.table.columns.keys():
            return {}
        pairs = zip(listed.table.columns["name"], listed.table.columns["type"], strict=True)
        kinds = {name: _BIDS_KINDS.get(kind.upper(), Kind.MISC) for name, kind in pairs}
        if self.file.suffix == "ieeg" and not any(kind.brain for kind in kinds.values()):
            # BIDS has no other type for an implanted electrode of unknown kind.
            pairs = zip(listed.table.columns["name"], listed.table.columns["type"], strict=True)
            kinds |= {name: Kind.IEEG for name, kind in pairs if kind == "OTHER"}
        return kinds

    @fact_property
    def channels(self) -> tuple[Channel, ...]:
        """The header's channels, with the kinds that the dataset gives them."""
        channels = self.header.channels
        try:
            kinds = self.kinds
        except Unavailable:  # a broken table must not keep the samples from being checked
            return channels
        return tuple(
            c if c.kind is kinds[c.name] else replace(c, kind=kinds[c.name]) for c in channels
        )

    @fact_property
    def brain_channels(self) -> tuple[Channel, ...]:
        """Those known to record the brain; failing any, the voltages of unknown kind."""
        known = tuple(channel for channel in self.channels if channel.kind.brain)
        return known or tuple(
            c for c in self.channels if c.kind is Kind.UNKNOWN and microvolts(c.unit)
        )

    @fact_property
    def bad(self) -> frozenset[str]:
        """The channels that channels.tsv marks as bad."""
        if not (listed := self.channels_table):
            return frozenset()
        pairs = zip(listed.table.cells("name"), listed.table.cells("status"), strict=True)
        return frozenset(name for name, status in pairs if status.lower() == "bad")


def signal_of(file: File) -> Signal | None:
    """The kind of signal that a file's name or folder ties it to."""
    by_name = {"eeg": Signal.SCALP, "ieeg": Signal.INTRACRANIAL}
    if not file.entities:  # raw folders are called "eeg" whatever they hold
        return None
    return by_name.get(file.suffix) or by_name.get(file.datatype)
