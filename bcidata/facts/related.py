"""The recordings and sidecars that belong with a file."""

from operator import attrgetter

from bcidata.dataset.entities import EntityIndex, indexed_by
from bcidata.dataset.files import File
from bcidata.facts.base import fact, index_fact
from bcidata.facts.dataset import DatasetFacts
from bcidata.facts.file import FileFacts
from bcidata.facts.recording import RecordingFacts


@fact
def related_files(file: FileFacts) -> list[File]:
    """The recordings that a file describes, and their JSON sidecars: it may repeat their names."""
    recordings = _described_by(file)
    own = file.sidecar_files if isinstance(file, RecordingFacts) else []
    applicable = file.dataset.tree.applicable
    sidecars = (each for of in recordings for each in applicable(of, of.suffix, ".json"))
    return [*recordings, *dict.fromkeys([*sidecars, *own])]


def _described_by(file: FileFacts) -> list[File]:
    """The recordings beside a sidecar, whose labels and channel names it may repeat."""
    own = file.file
    beside = recordings_by_folder(file.dataset).get(own.folder)
    agreeing = beside.agreeing(own.entities) if beside and own.entities else ()
    return [recording for recording in agreeing if recording.path != own.path]


@index_fact
def recordings_by_folder(dataset: DatasetFacts) -> dict[str, EntityIndex[File]]:
    return indexed_by(dataset.tree.recordings, attrgetter("folder"))
