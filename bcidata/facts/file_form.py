"""Choose how a file of any kind is read, and which files only the privacy rules see."""

import os
from collections.abc import Collection
from enum import Enum, auto

from bcidata.dataset.files import File
from bcidata.dataset.media import MEDIA
from bcidata.dataset.tree import Dataset
from bcidata.errors import ReadError
from bcidata.facts.base import fact
from bcidata.facts.file import FileFacts
from bcidata.facts.recording import RecordingFacts
from bcidata.formats import (
    all_formats,
    event_file_suffixes,
    formats_for_name,
    is_recording,
    sample_headers,
    split_parts,
    suffixes,
)
from bcidata.formats.unsupported import SAMPLE_FOLDERS

_OFFICE = (".docx", ".xlsx", ".xlsm")
_OF_SAMPLE_FOLDER = (".tmet", ".tidx", ".tdat", ".ridx", ".rdat")
_WITH_COMPANIONS = (".21e", ".pnt", ".log", ".nev")


class Form(Enum):
    """How a file's text is got at."""

    NONE = auto()  # it has none, or another file's reader gives it
    HEADER = auto()  # a recording
    MEDIA = auto()
    OFFICE = auto()
    SAMPLES = auto()  # a compressed table without headings
    TEXT = auto()


@fact
def recording_in(file: FileFacts) -> RecordingFacts | None:
    """The file as a recording, also where no other rule takes it for one."""
    name = file.file.name.lower()
    if isinstance(file, RecordingFacts) or (file.in_bids and name.endswith((".json", ".tsv"))):
        return None
    # By suffix too: a FIF file of averages is no recording, but has the same header.
    if not (name.endswith(suffixes()) or is_recording(file.location)):
        return None
    return None if _holds_no_text(file) else RecordingFacts(file.file, file.dataset)


def as_recording(file: FileFacts) -> RecordingFacts | None:
    return file if isinstance(file, RecordingFacts) else recording_in(file)


@fact
def form_of(file: FileFacts) -> Form:
    recording = as_recording(file)
    name = file.file.name.lower()
    unread = file.file.path in file.dataset.tree.unsupported  # it may be text all the same
    if recording and not has_text_header(recording) and not unread:
        return Form.HEADER
    if _holds_no_text(file):
        return Form.NONE
    if name.endswith(MEDIA):
        return Form.MEDIA
    if name.endswith(_OFFICE):
        return Form.OFFICE
    samples = name.endswith(".tsv.gz") and File.at(file.file.path[:-3]).headerless
    return Form.SAMPLES if samples else Form.TEXT


def has_text_header(recording: RecordingFacts) -> bool:
    named = any(format.text_header for format in formats_for_name(recording.file.name))
    return named and recording.format.text_header  # formats may share a suffix


def _holds_no_text(file: FileFacts) -> bool:
    """Samples, and the parts of a recording that is searched as a whole."""
    own = file.file
    name = own.name.lower()
    if name.endswith((".json", ".tsv")):
        return False
    if any(f"{suffix}/" in own.path.lower() for suffix in SAMPLE_FOLDERS):
        return name.endswith(_OF_SAMPLE_FOLDER) and _in_folder_recording(file)
    if (suffix := "." + name.rpartition(".")[2]) in sample_headers():
        headers = [each.suffixes[0] for each in all_formats() if suffix in each.sample_suffixes]
        return any(_has_sibling(file, s) for each in headers for s in (each, each.upper()))
    if name.endswith(_WITH_COMPANIONS):
        return _is_companion(file)
    if any(format.parts for format in formats_for_name(name)):
        if own.outside:  # the index does not have its parts
            return file.location in split_parts(file.location)[1:]
        if own in file.dataset.tree.parts(own)[1:]:
            return True
    return name.endswith(event_file_suffixes())


def _has_sibling(file: FileFacts, suffix: str) -> bool:
    path, tree = file.file.sibling(suffix), file.dataset.tree
    return os.path.lexists(tree.locate(path)) if file.file.outside else path in tree.files


def _is_companion(file: FileFacts) -> bool:
    """Whether the reader of a recording beside it opens this file too."""
    endings = (s for each in all_formats() if each.parts for s in each.suffixes)
    for suffix in (s for each in endings for s in (each, each.upper())):
        if _has_sibling(file, suffix):
            opened = RecordingFacts(File.at(file.file.sibling(suffix)), file.dataset).opened
            if not isinstance(opened, ReadError) and file.location in opened.header.files:
                return True
    return False


def _in_folder_recording(file: FileFacts) -> bool:
    """Whether it lies in a folder that is searched as one recording, or in a BIDS one's place."""
    folder = _sample_folder(file.file.path)
    return file.in_bids or bool(folder and is_recording(file.dataset.tree.locate(folder)))


def only_searched(tree: Dataset, indexed: Collection[File]) -> list[File]:
    """What only the privacy rules see: files outside the index, and folders of source samples."""
    paths = dict.fromkeys(_sample_folder(file.path) for file in (*indexed, *tree.outside))
    folders = (File.at(path) for path in paths if path)
    unseen = (each for each in folders if each not in indexed and is_recording(tree.location(each)))
    return [*tree.outside, *unseen]


def _sample_folder(path: str) -> str | None:
    """The folder above a file that has the name of a recording, such as `night.mefd`."""
    ends = (at + len(s) for s in SAMPLE_FOLDERS if (at := path.lower().find(f"{s}/")) >= 0)
    return next((path[:end] for end in ends), None)
