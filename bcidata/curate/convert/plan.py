"""Plan one conversion before anything is written, and check it for conflicts."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from bcidata.curate.anonymize.numbers import unix_offset
from bcidata.curate.convert.batch import COMMAND, Batch
from bcidata.curate.convert.channels import datatype_of, main_rate, names_of, types_of
from bcidata.curate.convert.electrodes import Electrodes, electrode_files, electrodes_of
from bcidata.curate.convert.events import Row, event_rows, events_file
from bcidata.curate.convert.images import Image, image_of
from bcidata.curate.convert.inventory import left_out_of
from bcidata.curate.convert.job import ENTITIES, Job, OneRate, series_names
from bcidata.curate.convert.privacy import Privacy, RecordingAnonymizer
from bcidata.curate.convert.result import LeftOut
from bcidata.curate.convert.session import bad_channels, session_of
from bcidata.curate.log import existing
from bcidata.dataset.checksums import sha256
from bcidata.dataset.log import LOG, parse_log
from bcidata.errors import Flaw, UsageError
from bcidata.formats import bids_companions, bids_suffixes, format_of_header, transcoding_format
from bcidata.formats.mne_bridge import quiet_mne
from bcidata.messages import Text, excerpt, listing, say
from bcidata.paths import real_path
from bcidata.recording.recording import Recording, Source
from bcidata.recording.types import Channel, Header

TRANSCODED = transcoding_format()


@dataclass(frozen=True)
class Plan:
    job: Job
    source: Source
    recording: Recording
    anonymizer: RecordingAnonymizer
    datatype: str
    copied: Header | None  # what is copied as it is; None where the samples are transcoded
    extension: str
    types: list[str]
    events: list[Row]
    electrodes: Electrodes
    inputs: dict[str, tuple[Path, ...]]  # every file that is read, by the column that names it
    notes: list[Text]
    left_out: list[LeftOut]  # any step may add to it; it is masked before it is shown
    image: Image | None
    bad: frozenset[str]  # the channels that an electrode table marks
    segment: int | None = field(default=None, kw_only=True)  # from 1, of a source that was split
    # By path, size and time of change. The runs of a split source share them.
    digests: dict[tuple[Path, int, int], str] = field(default_factory=dict, kw_only=True)

    @cached_property
    def path(self) -> str:
        """The main file's path in the dataset. MNE-BIDS checks the entities and orders them."""
        with quiet_mne("BIDS"):
            from mne_bids import BIDSPath

            labels = {name: self.job.entities.get(key) for name, key in ENTITIES.items()}
            kind = self.datatype
            name = BIDSPath(**labels, datatype=kind, suffix=kind, extension=self.extension)
            return (Path(name.directory) / str(name.basename)).as_posix()

    @property
    def folder(self) -> str:
        return self.path.rpartition("/")[0]

    @property
    def rate(self) -> float:
        return main_rate(self.recording.channels, self.types)

    @property
    def gaps(self) -> bool:
        return len(self.recording.segments) > 1

    def digest(self, path: Path) -> str:
        status = path.stat()
        if (stamp := (path, status.st_size, status.st_mtime_ns)) not in self.digests:
            self.digests[stamp] = sha256(path)
        return self.digests[stamp]

    def beside(self, ending: str) -> str:
        """The path of one of the recording's own files, such as `events.tsv`."""
        return f"{self.path.rpartition('_')[0]}_{ending}"


def plan_of(batch: Batch, job: Job, privacy: Privacy, split: bool = False) -> Plan:
    """With `split`, a recording with gaps is transcoded, so that `runs_of` can divide it."""
    source = job.open()
    recording = Recording(source)
    _require_signals(recording)
    session, datatype = session_of(batch, job), datatype_of(job, recording.channels)
    joins = (
        datatype == "eeg"
        and job.said.keys().isdisjoint(("datatype", "montage"))
        and session.recorded_by(recording.channels)
    )
    datatype = "ieeg" if joins else datatype
    format = format_of_header(source.header)
    anonymizer = privacy.anonymizer(job, source.header, batch.approvals)
    split = split and has_gaps(source, recording)
    copied = (
        _copied(source, anonymizer, "series" in job.said)
        if datatype in format.bids_datatypes and not split and job.said.get("transcode") != "yes"
        else None
    )
    if (scrubber := anonymizer.scrubber) and any(
        unix_offset(e.onset, scrubber) for e in recording.events
    ):
        copied = None  # a copy would keep those times
    if split:
        _require_one_rate(recording.channels)
    if not copied:
        _require_transcodable(recording.channels, format.name, datatype)
    faults = [quirk.message for quirk in recording.quirks]
    if copied and format.damage and (damage := format.damage(copied)):
        faults.append(damage)
    notes = [say("In the source: {fault}.", fault=anonymizer.mask(each)) for each in faults]
    if not copied and len(recording.series) > 1:
        others = listing(map(anonymizer.clean, recording.series[1:]))
        notes.append(say("These series need rows of their own: {names}.", names=others))
    if joins:
        notes.append(
            say(
                "The channels are the session's contacts, so this is iEEG. "
                "If not, give datatype eeg."
            )
        )
    if copied and not format.read_by_mne_bids:
        notes.append(
            say(
                "MNE-BIDS cannot read {format}. To write BrainVision instead, "
                "pass --transcode yes --overwrite.",
                format=format.name,
            )
        )
    left_out = list(left_out_of(source, bool(copied), recording.events))
    given = electrode_files(job)
    earlier = session.contacts if datatype == "ieeg" else {}
    contacts = earlier | (given["electrodes"].rows if "electrodes" in given else {})
    types = types_of(job, recording.channels, datatype, notes, contacts, session.implant)
    events = event_rows(batch.root, job, recording, anonymizer, left_out, notes)
    electrodes = electrodes_of(job, source, given, types, datatype, anonymizer, notes)
    left_out += electrodes.left_out
    names = names_of(recording.channels)
    bad = bad_channels([earlier, *(file.rows for file in given.values())], names)
    if earlier:
        notes += session.spelling_notes(
            [*map(anonymizer.release, names)], electrodes.held | electrodes.given
        )
    image = image_of(job, electrodes, datatype, notes)
    files = tuple(path for path in source.header.files if not path.is_dir())
    inputs = {"source": files} | {name: (at,) for name, at in job.tables.items()}
    if listed := events_file(job, recording):
        inputs["events"] = (listed,)
    extension = (format if copied else TRANSCODED).suffixes[0]
    return Plan(
        job, source, recording, anonymizer, datatype, copied, extension, types, events, electrodes,
        inputs, notes, left_out, image, bad,
    )  # fmt: skip


def _require_signals(recording: Recording) -> None:
    if not recording.channels:
        if unread := [q.message for q in recording.quirks if q.flaw is Flaw.UNSUPPORTED]:
            raise UsageError(unread[0])
        message = say(
            "the file holds no continuous signal, only events or spikes, and BIDS has no "
            "place for those alone; events can be given beside a recording, with --events"
        )
        raise UsageError(message)
    if not any(channel.samples for channel in recording.channels):
        raise UsageError(say("the file holds no samples"))


def has_gaps(source: Source, recording: Recording) -> bool:
    """Return whether the recording was paused. The joins between epochs are no pauses."""
    return source.header.epochs == 1 and len(recording.segments) > 1


def _require_one_rate(channels: Sequence[Channel]) -> None:
    if len(rates := series_names(channels)) > 1:
        message = say(
            "a recording with several rates cannot be split; give each rate a row, with an "
            "acquisition of its own and one of these as series: {rates}",
            rates=listing(rates, 12),
        )
        raise UsageError(message)


def _require_transcodable(channels: Sequence[Channel], held: str, datatype: str) -> None:
    if len({(channel.rate, channel.samples) for channel in channels}) > 1:
        message = say(
            "BIDS does not take this {format} as {datatype}, and BrainVision cannot hold its "
            "several rates; nothing is resampled, so give each rate a row, with an acquisition "
            "of its own and one of these as series: {rates}",
            format=held,
            datatype=datatype,
            rates=listing(series_names(channels), 12),
        )
        raise UsageError(message)
    if broken := [c.name for c in channels if not c.gain or not np.isfinite(c.gain + c.offset)]:
        message = say("the scale of {names} is zero or not a number", names=listing(broken))
        raise UsageError(message)


def _copied(source: Source, anonymizer: RecordingAnonymizer, picked: bool) -> Header | None:
    """Return the files to copy, or None where the samples must be transcoded."""
    format = format_of_header(source.header)
    if isinstance(source, OneRate) or (picked and len(source.header.series) > 1):
        return None  # a copy would be taken for its first series
    header = format.copyable(source) if format.copyable else source.header
    if not header or len(header.files) > 1 + len(format.companions):
        return None  # a copy would lack its linked files
    return header if anonymizer.can_copy(header) else None


# What a dataset already holds, and whether a new recording may join it.


class ExistingRecordings:
    """The recordings of a dataset, and those that this run has accepted so far."""

    def __init__(self, root: Path) -> None:
        self._root = root
        steps = [step for step in parse_log(existing(root / LOG)) if step["command"] == COMMAND]
        self.steps: dict[str, dict[str, Any]] = {s["settings"].get("recording"): s for s in steps}
        self.settings: dict[str, dict[str, Any]] = {  # of the recordings that are still there
            path: step["settings"]
            for path, step in self.steps.items()
            if path and (root / path).exists()
        }
        self._names: dict[str, Mapping[str, str]] = {}  # of the event codes, by recording
        self._meanings: dict[str, dict[str, dict[str, None]]] = {}  # recordings, by code and name
        for path, each in self.settings.items():
            self._set_names(path, each.get("event_names", {}))
        found = (*root.glob("sub-*/*eeg"), *root.glob("sub-*/ses-*/*eeg"))
        self._visits: dict[str, set[tuple[str, ...]]] = {}  # by subject, in lower case
        for folder in found:
            self._add_visit(folder.relative_to(root).parts[:-1])
        self._accepted: dict[str, int | None] = {}  # the line of each name

    def accept(self, line: int | None, plan: Plan, overwrite: bool) -> None:
        """A row may be accepted twice, since those of a batch that fails are tried again."""
        name = plan.beside(plan.datatype).lower()
        if self._accepted.get(name, line) != line:
            raise UsageError(say("an earlier row has the same name; give each a run of its own"))
        self._require_apart(plan)
        self._require_free(plan)
        self._require_folders(tuple(plan.job.visit))
        if not (overwrite and plan.path in self._names):
            self._require_one_meaning(plan)
        self._accepted[name] = line
        self._add_visit(tuple(plan.job.visit))
        self._set_names(plan.path, plan.job.event_names)

    def _set_names(self, path: str, names: Mapping[str, str]) -> None:
        for code, name in self._names.get(path, {}).items():
            del self._meanings[code][name][path]
        self._names[path] = names
        for code, name in names.items():
            self._meanings.setdefault(code, {}).setdefault(name, {})[path] = None

    def _require_apart(self, plan: Plan) -> None:
        held = {real_path(self._root / path) for path in sample_files(self._root, plan)}
        if not held.isdisjoint(real_path(path) for path in plan.inputs["source"]):
            message = say("{path} is the source itself, which is never changed", path=plan.path)
            raise UsageError(message)

    def _require_free(self, plan: Plan) -> None:
        """The user named only the first run of a split source, so the others replace no other."""
        held = sample_files(self._root, plan) if (plan.segment or 1) > 1 else []
        if held and self.settings.get(held[0], {}).get("segment") != plan.segment:
            message = say(
                "segment {number} would become {path}, which is another recording; "
                "give a later run to start from",
                number=plan.segment or 1,
                path=held[0],
            )
            raise UsageError(message)

    def _add_visit(self, visit: tuple[str, ...]) -> None:
        self._visits.setdefault(visit[0].lower(), set()).add(visit)

    def _require_folders(self, visit: tuple[str, ...]) -> None:
        for other in self._visits.get(visit[0].lower(), ()):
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
        for code, name in plan.job.event_names.items():
            for other, paths in self._meanings.get(code, {}).items():
                if other != name and (path := next((p for p in paths if p != plan.path), None)):
                    message = say(
                        "the code {code} already means {name} in {path}; a code has one meaning "
                        "in a dataset",
                        code=excerpt(code),
                        name=excerpt(other),
                        path=path,
                    )
                    raise UsageError(message)


def sample_files(root: Path, plan: Plan) -> list[str]:
    """The files that hold a recording of this name, in whatever format."""
    endings = (*bids_suffixes(), *bids_companions())  # main files first
    return _present(root, (plan.beside(plan.datatype + ending) for ending in endings))


def own_files(root: Path, plan: Plan) -> list[str]:
    endings = (f"{plan.datatype}.json", "channels.tsv", "channels.json", "events.tsv")
    return [*sample_files(root, plan), *_present(root, map(plan.beside, endings))]


def _present(root: Path, paths: Iterable[str]) -> list[str]:
    return [path for path in paths if (root / path).exists() or (root / path).is_symlink()]


def differing(path: str) -> UsageError:
    return UsageError(
        say("{path} exists and would change; pass --overwrite, or give another run", path=path)
    )
