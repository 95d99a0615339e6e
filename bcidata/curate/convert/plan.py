"""Work out all that one recording needs, before anything is written."""

from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from bcidata.curate.convert.channels import datatype_of, main_rate, types_of
from bcidata.curate.convert.electrodes import Electrodes, electrodes_of
from bcidata.curate.convert.events import Row, event_rows, events_file
from bcidata.curate.convert.job import Job, OneRate
from bcidata.curate.convert.privacy import Privacy, RecordingAnonymizer
from bcidata.curate.convert.transcoding import require_transcodable
from bcidata.curate.log import existing
from bcidata.dataset.log import LOG, parse_log
from bcidata.errors import UsageError
from bcidata.formats.edf.neuracle import SplitSource
from bcidata.formats.mne_bridge import RawSamples
from bcidata.formats.source import VendorSource
from bcidata.messages import Text, excerpt, listing, say
from bcidata.recording.recording import Recording, Source
from bcidata.recording.types import Header

# The formats that BIDS takes, and their extensions.
_BOTH = {"EDF": ".edf", "BrainVision": ".vhdr", "EEGLAB": ".set"}
_TAKEN = {"eeg": {**_BOTH, "BDF": ".bdf"}, "ieeg": {**_BOTH, "NWB": ".nwb"}}


@dataclass(frozen=True)
class Plan:
    job: Job
    source: Source
    recording: Recording
    veil: RecordingAnonymizer
    datatype: str
    copied: Header | None  # what is copied as it is; None where the samples are transcoded
    extension: str
    types: list[str]
    events: list[Row]
    electrodes: Electrodes
    inputs: dict[str, tuple[Path, ...]]  # every file that is read, by the column that names it
    notes: list[Text]

    @property
    def folder(self) -> str:
        return "/".join([*self.job.visit, self.datatype])

    @property
    def path(self) -> str:
        return self.beside(self.datatype + self.extension)

    @property
    def rate(self) -> float:
        return main_rate(self.recording.channels, self.types)

    @property
    def gaps(self) -> bool:
        return len(self.recording.segments) > 1

    def beside(self, ending: str) -> str:
        """The path of one of the recording's own files, such as `events.tsv`."""
        return f"{self.folder}/{self.job.stem}_{ending}"


def plan_of(job: Job, privacy: Privacy) -> Plan:
    source = job.open()
    recording = Recording(source)
    _require_signals(recording)
    datatype = datatype_of(job, recording.channels)
    family = recording.format.partition("+")[0]
    veil = privacy.veil(job, source.header)
    copied = _copied(source, veil, "series" in job.said) if family in _TAKEN[datatype] else None
    if not copied:
        require_transcodable(recording.channels, family, datatype)
    notes = [say("In the source: {fault}.", fault=veil.mask(q.message)) for q in recording.quirks]
    if not copied and len(recording.series) > 1:
        others = listing(map(veil.clean, recording.series[1:]))
        notes.append(say("These series need rows of their own: {names}.", names=others))
    types = types_of(job, recording.channels, datatype, notes)
    events = event_rows(job, recording, veil.clean)
    electrodes = electrodes_of(job, recording, types, datatype, veil.clean, notes)
    inputs = {"source": source.header.files} | {name: (at,) for name, at in job.tables.items()}
    if listed := events_file(job, recording):
        inputs["events"] = (listed,)
    extension = _TAKEN[datatype][family] if copied else ".vhdr"
    return Plan(
        job, source, recording, veil, datatype, copied, extension, types, events, electrodes,
        inputs, notes,
    )  # fmt: skip


def _require_signals(recording: Recording) -> None:
    if not recording.channels:
        message = say(
            "the file holds no continuous signal, only events or spikes, and BIDS has no "
            "place for those alone; events can be given beside a recording, with --events"
        )
        raise UsageError(message)
    if not any(channel.samples for channel in recording.channels):
        raise UsageError(say("the file holds no samples"))


def _copied(source: Source, veil: RecordingAnonymizer, picked: bool) -> Header | None:
    """BIDS has no split BDF, and no BrainVision with samples as text or without a marker file."""
    header = source.header
    if isinstance(source, OneRate):
        return None
    if isinstance(source, SplitSource):
        return source.parts[0].header if len(source.parts) == 1 else None
    as_text = isinstance(source, VendorSource) and isinstance(source.samples, RawSamples)
    if header.format == "BrainVision" and (as_text or len(header.files) < 3):
        return None
    if header.format == "NWB" and (len(header.files) > 1 or (picked and len(header.series) > 1)):
        return None  # a copy would lack its linked files, or be taken for its first series
    return header if veil.can_copy(header) else None


# What a dataset already holds, and whether a new recording may join it.


COMMAND = "convert"
_SAMPLES = (".edf", ".bdf", ".vhdr", ".set", ".nwb", ".vmrk", ".eeg", ".fdt")  # headers first


class ExistingRecordings:
    """The recordings of a dataset, and those that this run has accepted so far."""

    def __init__(self, root: Path) -> None:
        self._root = root
        steps = [step for step in parse_log(existing(root / LOG)) if step["command"] == COMMAND]
        self.steps: dict[str, dict[str, Any]] = {s["settings"].get("recording"): s for s in steps}
        self._names = {
            path: step["settings"].get("event_names", {})
            for path, step in self.steps.items()
            if path and (root / path).exists()
        }
        found = (*root.glob("sub-*/*eeg"), *root.glob("sub-*/ses-*/*eeg"))
        self._visits = {path.relative_to(root).parts[:-1] for path in found}
        self._accepted: set[str] = set()

    def accept(self, plan: Plan, overwrite: bool) -> None:
        name = plan.beside(plan.datatype).lower()
        if name in self._accepted:
            raise UsageError(say("an earlier row has the same name; give each a run of its own"))
        self._require_apart(plan)
        self._require_folders(tuple(plan.job.visit))
        if not (overwrite and plan.path in self._names):
            self._require_one_meaning(plan)
        self._accepted.add(name)
        self._visits.add(tuple(plan.job.visit))
        self._names[plan.path] = plan.job.event_names

    def _require_apart(self, plan: Plan) -> None:
        held = {(self._root / path).resolve() for path in sample_files(self._root, plan)}
        if not held.isdisjoint(path.resolve() for path in plan.inputs["source"]):
            message = say("{path} is the source itself, which is never changed", path=plan.path)
            raise UsageError(message)

    def _require_folders(self, visit: tuple[str, ...]) -> None:
        for other in self._visits:
            for ours, theirs in zip(visit, other, strict=False):
                if ours.lower() == theirs.lower() and ours != theirs:
                    message = say("{new} differs from {old} only in case", new=ours, old=theirs)
                    raise UsageError(message)
                if ours != theirs:
                    break
            if other[0] == visit[0] and len(other) != len(visit):
                message = say(
                    "either all recordings of {subject} have a session, or none", subject=visit[0]
                )
                raise UsageError(message)

    def _require_one_meaning(self, plan: Plan) -> None:
        for path, names in self._names.items():
            for code, name in plan.job.event_names.items():
                if path != plan.path and names.get(code, name) != name:
                    message = say(
                        "the code {code} already means {name} in {path}; a code has one meaning "
                        "in a dataset",
                        code=excerpt(code),
                        name=excerpt(names[code]),
                        path=path,
                    )
                    raise UsageError(message)


def sample_files(root: Path, plan: Plan) -> list[str]:
    """The files that hold a recording of this name, in whatever format."""
    return _present(root, (plan.beside(plan.datatype + extension) for extension in _SAMPLES))


def own_files(root: Path, plan: Plan) -> list[str]:
    endings = (f"{plan.datatype}.json", "channels.tsv", "channels.json", "events.tsv")
    return [*sample_files(root, plan), *_present(root, map(plan.beside, endings))]


def _present(root: Path, paths: Iterable[str]) -> list[str]:
    return [path for path in paths if (root / path).exists() or (root / path).is_symlink()]


def differing(path: str) -> UsageError:
    return UsageError(
        say("{path} exists and would change; pass --overwrite, or give another run", path=path)
    )
