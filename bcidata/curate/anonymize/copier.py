"""Decide, file by file, what goes into the copy, and write it."""

import os
import posixpath
import re
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from functools import partial
from pathlib import Path

from bcidata.curate.anonymize.json_files import clean_json
from bcidata.curate.anonymize.losses import damage_of, require_no_lost_folder
from bcidata.curate.anonymize.metadata import Context
from bcidata.curate.anonymize.prose import clean_prose, clean_settings
from bcidata.curate.anonymize.recordings import copy_clean
from bcidata.curate.anonymize.sample_tables import copy_samples
from bcidata.curate.anonymize.stimuli import copy_stimulus
from bcidata.curate.anonymize.subjects import SubjectMap
from bcidata.curate.anonymize.tables import clean_table
from bcidata.curate.anonymize.transcoder import (
    TRANSCODED,
    may_transcode,
    transcode,
    transcoded_names,
)
from bcidata.dataset.approvals import APPROVALS
from bcidata.dataset.files import File
from bcidata.dataset.manifest import FOLDER
from bcidata.dataset.text import read_bytes
from bcidata.dataset.tree import DESCRIPTION, Dataset
from bcidata.errors import Flaw, ReadError
from bcidata.facts.base import Unavailable
from bcidata.facts.dataset import DatasetFacts
from bcidata.facts.file import FileFacts
from bcidata.facts.free_text import holds_credits, holds_free_text
from bcidata.facts.recording import RecordingFacts
from bcidata.facts.sample_columns import column_names
from bcidata.facts.text import ages_in_years, is_of_people
from bcidata.formats import Request, all_formats, format_of, open_source, split_parts
from bcidata.formats.streams import reading
from bcidata.messages import Text, say
from bcidata.paths import real_path
from bcidata.recording.files import require_file
from bcidata.recording.types import Header

_EYELINK = b"SR_RESEARCH"


def recordings_to_copy(tree: Dataset) -> list[File]:
    """The dataset's recordings, and those of other kinds in a format of one file, as `_emg.edf`."""
    suffixes = tuple(f.suffixes[0] for f in all_formats() if f.anonymize and not f.companions)
    others = (
        file
        for file in tree.files.values()
        if file.name.lower().endswith(suffixes)
        and tree.governs(file)
        and not _is_eyelink(tree.location(file))
    )
    parts = {part for file in tree.recordings for part in tree.parts(file)}
    return [*tree.recordings, *(file for file in others if file not in parts)]


def _is_eyelink(path: Path) -> bool:
    """Its eye tracking shares the extension .edf."""
    with suppress(ReadError):
        require_file(path)
        with reading(path) as reader:
            return reader.take(len(_EYELINK)) == _EYELINK
    return False


_PROSE = re.compile(r"(?i)(?:readme|changes|licen[cs]e)(?:\.(?:md|rst|txt))?|citation\.cff")
_SETTINGS = (".bidsignore", ".bcidata.toml", ".gitattributes", ".pre-commit-config.yaml")
_UNCLEANABLE = say("bcidata cannot clean this kind of file")
_ORPHANED = say("it describes a file that was left out")
_FOLDERS = {
    FOLDER: say("the old seal and log describe the source"),
    "sourcedata": say("source files are not shared"),
}
_FREE_FORM = say("what it holds has no fixed form, so it cannot be cleaned")


class Copier:
    """Data comes first and what describes it last, so that no link leads to a missing file."""

    def __init__(self, dataset: DatasetFacts, subjects: SubjectMap, stage: Path) -> None:
        self._dataset, self._tree, self._subjects, self._stage = (
            dataset,
            dataset.tree,
            subjects,
            stage,
        )
        self.written: dict[str, str] = {}  # the new path, by the old
        self.left_out: dict[str, Text] = {}  # by the old path
        self.flaws: dict[str, Flaw] = {}  # of those that were tried
        self.damaged: dict[str, Text] = {}  # recordings that were copied so, by the new path
        self.unsearched: list[str] = []
        self.stimuli: list[str] = []  # those that events name, by the old path
        self.transcoded: dict[str, tuple[Text, ...]] = {}  # what was lost, by the new path
        self.dropped: dict[str, list[tuple[str, ...]]] = {}  # columns and keys, by the old path

    def copy_all(self) -> None:
        tree, recordings = self._tree, recordings_to_copy(self._tree)
        # BrainVision files come first, so that no transcoded recording takes the name of one.
        for recording in sorted(
            recordings, key=lambda file: file.extension not in TRANSCODED.suffixes
        ):
            if recording.path in tree.unsupported and not self._tree.governs(recording):
                continue  # it is left out below, unless it is a table that can be cleaned
            with self._attempt(*(part.path for part in tree.parts(recording))):
                self.copy_recording(recording)
        self._leave_orphans([file for file in recordings if file.path in self.left_out])
        self._copy_stimuli()
        for file in sorted(tree.files.values(), key=_turn):
            if file.path not in self.written and file.path not in self.left_out:
                with self._attempt(file.path):
                    self._copy(file)
        for name in _SETTINGS if tree.bids else ():
            if os.path.lexists(tree.root / name):
                with self._attempt(name):
                    content = read_bytes(tree.root / name)
                    clean = clean_settings(content, self._subjects.scrubber(None))
                    (self._stage / name).write_bytes(clean)
                    self.written[name] = name

    def copy_recording(self, recording: File, name: str | None = None) -> None:
        """`name` is the user's choice for the main file."""
        header = self._header(recording)
        olds = [Path(os.path.relpath(path, self._tree.root)).as_posix() for path in header.files]
        try:
            self._copy_as_it_is(header, olds, name or self._subjects.path(olds[0]))
        except ReadError as error:
            if error.flaw is not Flaw.UNSUPPORTED or not (
                header.channels and may_transcode(header)
            ):
                raise
            self._transcode(recording, olds, name or self._subjects.path(recording.path))
        if damage := damage_of(header):
            self.damaged[self.written.get(recording.path) or self.written[olds[0]]] = damage

    def _transcode(self, recording: File, olds: list[str], main: str) -> None:
        news = transcoded_names(main)
        self._require_free(news)
        source = open_source(Request(self._tree.location(recording), self._tree.root))
        scrubber = self._subjects.scrubber(self._subjects.subject_of(recording.path))
        # The marker and data files are new, so no path of the source stands for them.
        paths = [recording.path, *(f"{recording.path}/{n}" for n in range(1, len(news)))]
        with self._targets(dict(zip(paths, news, strict=True))) as targets:
            self.transcoded[news[0]] = transcode(
                source, targets[0], scrubber, self._units(recording)
            )
        parts = {*olds, *(part.path for part in self._tree.parts(recording))} - {recording.path}
        self.left_out |= dict.fromkeys(sorted(parts), say("it is part of a transcoded recording"))

    def _units(self, recording: File) -> dict[str, str]:
        with suppress(Unavailable):
            if listed := RecordingFacts(recording, self._dataset).channels_table:
                return dict(
                    zip(listed.table.cells("name"), listed.table.cells("units"), strict=False)
                )
        return {}

    def _require_free(self, news: list[str]) -> None:
        if any(os.path.lexists(self._stage / new) for new in news):
            raise ReadError(Flaw.UNSUPPORTED, say("its new name is that of another file"))

    def _copy_as_it_is(self, header: Header, olds: list[str], main: str) -> None:
        news = _names(header, main)
        self._require_free(news)
        with self._targets(dict(zip(olds, news, strict=True))) as targets:
            if header.format:
                copy_clean(
                    header, targets, self._subjects.scrubber(self._subjects.subject_of(olds[0]))
                )
            else:
                for target in targets:
                    target.touch()

    def _header(self, recording: File) -> Header:
        """A dataset's empty placeholders stay. With nothing to clean, they have no format."""
        try:
            return open_source(Request(self._tree.location(recording), self._tree.root)).header
        except ReadError:
            files = tuple(map(self._tree.location, self._tree.parts(recording)))
            empty = [path.is_file() and not path.stat().st_size for path in files]
            if self._tree.bids and all(empty):
                return Header("", files, ())
            format = format_of(files[0]) if self._tree.bids and empty[1:2] == [True] else None
            if format and files[1].suffix in format.sample_suffixes:
                return Header(format.name, files, ())
            raise

    def _leave_orphans(self, lost: list[File]) -> None:
        """A recording's tables may repeat names that only its header could have taught us."""
        for recording in lost if self._tree.bids else ():
            for file in self._tree.inherited(recording):
                if file.folder == recording.folder and file.entities == recording.entities:
                    self.left_out.setdefault(file.path, _ORPHANED)

    def _copy_stimuli(self) -> None:
        """BIDS requires those that events name."""
        named: set[str] = set()
        for file in self._tree.files.values() if self._tree.bids else ():
            if file.name.endswith("events.tsv") and self._tree.governs(file):
                with suppress(Unavailable):
                    named.update(self._dataset.table(file).cells("stim_file"))
        self.stimuli = sorted({f"stimuli/{name}" for name in named} & self._tree.files.keys())
        for path in self.stimuli:
            with self._attempt(path), self._targets({path: self._subjects.path(path)}) as (target,):
                require_file(source := self._tree.root / path)
                if not real_path(source).is_relative_to(real_path(self._tree.root)):
                    raise ReadError(Flaw.LINK_OUTSIDE, say("it is a link out of the dataset"))
                copy_stimulus(source, target, self._subjects.scrubber(None))
                self.unsearched.append(self._subjects.path(path))

    def _copy(self, file: File) -> None:
        source = self._tree.location(file)
        if file.path == APPROVALS:  # the copy gets its own
            raise ReadError(Flaw.UNSUPPORTED, _FOLDERS[FOLDER])
        if self._tree.bids and not self._tree.governs(file):
            raise ReadError(Flaw.UNSUPPORTED, _FOLDERS.get(file.path.split("/")[0], _FREE_FORM))
        require_no_lost_folder(self._tree, file)
        if file.name.endswith(".json") and self._is_orphan(file):
            raise ReadError(Flaw.UNSUPPORTED, _ORPHANED)
        clean = None if file.headerless else self._cleaner(file)
        if clean is None and not (file.headerless or file.name.endswith(".tsv.gz")):
            raise ReadError(Flaw.UNSUPPORTED, _UNCLEANABLE)
        with self._targets({file.path: self._subjects.path(file.path)}) as (target,):
            if clean:
                content = read_bytes(source)
                target.write_bytes(content and clean(content))
            else:
                require_file(source)
                names = column_names(FileFacts(file, self._dataset))
                scrubber = self._subjects.scrubber(self._subjects.subject_of(file.path))
                emptied = copy_samples(source, target, names, scrubber)
                self.dropped[file.path] = [(name,) for name in emptied]

    def _cleaner(self, file: File) -> Callable[[bytes], bytes] | None:
        scrubber = self._subjects.scrubber(self._subjects.subject_of(file.path))
        participants = file.name.lower() in ("participants.tsv", "participants.json")
        context = Context(self._subjects, scrubber, partial(self._link, file), participants)
        self.dropped[file.path] = context.dropped
        facts, name = FileFacts(file, self._dataset), file.name.lower()
        if name.endswith(".json"):
            return partial(
                clean_json,
                context=context,
                of_people=bool(is_of_people(facts)),
                description=file.path == DESCRIPTION,
            )
        if name.endswith((".tsv", ".csv")):
            return partial(
                clean_table,
                context=context,
                of_people=is_of_people(facts),
                in_years=ages_in_years(facts),
                separator="\t" if name.endswith(".tsv") else ",",
            )
        if not _PROSE.fullmatch(name):
            return None
        return partial(
            clean_prose,
            scrubber=scrubber,
            free=holds_free_text(file.path),
            credits=holds_credits(file.path),
            changelog=name.startswith("changes"),
        )

    def _is_orphan(self, sidecar: File) -> bool:
        """Whether a sidecar applies to files, all of which were left out."""

        def described(path: str) -> bool:
            file = self._tree.files.get(path)
            return (
                file is not None
                and file.suffix == sidecar.suffix
                and file.extension != ".json"
                and sidecar in self._tree.applicable(file, file.suffix, ".json")
            )

        return any(map(described, self.left_out)) and not any(map(described, self.written))

    def _link(self, file: File, text: str) -> str | None:
        """BIDS counts paths from the root, the file's folder, the subject's, or `stimuli/`."""
        if "." not in text:
            return None
        rest = text.removeprefix("bids::").lstrip("/")
        for base in dict.fromkeys(("", file.folder, file.path.partition("/")[0], "stimuli")):
            path = posixpath.join(base, rest)
            if path in self.written:
                new = self.written[path].split("/")[len(base.split("/")) if base else 0 :]
                return text.removesuffix(rest) + "/".join(new)
            if path in self.left_out or (not base and path.startswith("derivatives/")):
                return ""
        return None

    @contextmanager
    def _attempt(self, *paths: str) -> Iterator[None]:
        try:
            yield
        except ReadError as error:
            self.left_out |= dict.fromkeys(paths, error.reason)
            self.flaws |= dict.fromkeys(paths, error.flaw)

    @contextmanager
    def _targets(self, paths: dict[str, str]) -> Iterator[list[Path]]:
        """Where to write some files, which count only if all of them are written."""
        targets = [self._stage / new for new in paths.values()]
        targets[0].parent.mkdir(parents=True, exist_ok=True)
        try:
            yield targets
        except ReadError:
            for target in targets:
                target.unlink(missing_ok=True)
            for folder in targets[0].relative_to(self._stage).parents[:-1]:
                with suppress(OSError):  # it holds other files
                    (self._stage / folder).rmdir()
            raise
        self.written |= paths


def _turn(file: File) -> int:
    """A scans table lists other tables, and JSON may describe or name any file."""
    return 2 if file.name.endswith(".json") else file.name.endswith("scans.tsv")


def _names(header: Header, main: str) -> list[str]:
    """The new path of each file of a recording."""
    if split_parts(header.files[0]):  # such files are found by their names
        return [posixpath.join(posixpath.dirname(main), path.name) for path in header.files]
    stem, format = posixpath.splitext(main)[0], format_of(header.files[0])
    endings = format.companions[: len(header.files) - 1] if format else ()
    if len(endings) < len(header.files) - 1:
        raise ReadError(Flaw.UNSUPPORTED, say("it is spread over files that cannot be cleaned"))
    return [main, *(stem + ending for ending in endings)]
