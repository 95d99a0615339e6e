"""The recordings and sidecars that belong with a file."""

from bcidata.dataset.files import File
from bcidata.facts.base import index_fact
from bcidata.facts.dataset import DatasetFacts
from bcidata.facts.file import FileFacts
from bcidata.facts.recording import RecordingFacts
from bcidata.facts.tree_view import entities_agree


def related_files(file: FileFacts) -> list[File]:
    """The recordings that a file describes, and their JSON sidecars: it may repeat their names."""
    recordings = _described_by(file)
    own = [file.file] if isinstance(file, RecordingFacts) else []
    applicable = file.dataset.tree.applicable
    sidecars = (each for of in recordings + own for each in applicable(of, of.suffix, ".json"))
    return [*recordings, *dict.fromkeys(sidecars)]


def _described_by(file: FileFacts) -> list[File]:
    """The recordings beside a sidecar, whose labels and channel names it may repeat."""
    own = file.file
    return [
        recording
        for recording in recordings_by_folder(file.dataset).get(own.folder, ())
        if own.entities and recording != own and entities_agree(recording, own)
    ]


@index_fact
def recordings_by_folder(dataset: DatasetFacts) -> dict[str, list[File]]:
    found: dict[str, list[File]] = {}
    for file in dataset.tree.recordings:
        found.setdefault(file.folder, []).append(file)
    return found
