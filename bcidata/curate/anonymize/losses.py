"""What is wrong with a source, and would not show in its copy."""

import os
from collections.abc import Iterable, Iterator

from bcidata.dataset.checksums import digest
from bcidata.dataset.files import OPAQUE, File
from bcidata.dataset.manifest import MANIFEST
from bcidata.dataset.tree import Dataset
from bcidata.errors import Flaw, ReadError
from bcidata.facts.base import NotChecked
from bcidata.facts.dataset import DatasetFacts
from bcidata.facts.provenance import sealed_digest
from bcidata.formats import format_of_header
from bcidata.messages import Text, say
from bcidata.recording.types import Header
from bcidata.rules.provenance import difference
from bcidata.validation.verify import faults_of_seal


def seal_faults(source: DatasetFacts, copied: Iterable[str]) -> dict[str, Text]:
    """Where the source fails its own seal, by path. Of a part, only what was `copied` is read."""
    tree = source.tree
    if not tree.bids or MANIFEST not in tree.files:
        return {}
    if not tree.scope:
        return {fault.path or ".": fault.message for _, fault in faults_of_seal(source)}
    try:
        return dict(_changed(source, copied))
    except NotChecked:
        return {MANIFEST: say("the seal cannot be read")}


def _changed(source: DatasetFacts, paths: Iterable[str]) -> Iterator[tuple[str, Text]]:
    for path in paths:
        sealed = sealed_digest(source, path)
        if sealed and (found := digest(source.tree.root / path)) != sealed:
            yield path, difference(sealed, found.size)


def damage_of(header: Header) -> Text | None:
    """Why some of a recording's samples cannot be read."""
    if cut := [quirk.message for quirk in header.quirks if quirk.flaw is Flaw.TRUNCATED]:
        return cut[0]
    find = format_of_header(header).damage if header.format else None
    return find(header) if find else None


def require_no_lost_folder(tree: Dataset, file: File) -> None:
    """A link that leads nowhere is listed as a file, though it may stand for a whole subject."""
    place = tree.location(file)
    if not file.extension and os.path.islink(place) and not os.path.exists(place):  # noqa: PTH110, PTH114 (Path's can raise)
        raise ReadError(Flaw.LINK_BROKEN, say("it is a link to something that is not there"))


def unread_paths(tree: Dataset, flaws: dict[str, Flaw]) -> list[str]:
    """What belongs in the copy and could not be read, given the `flaws` of what was left out."""
    unread = (Flaw.LINK_BROKEN,)  # among raw files, a table or a note is no loss
    files = (
        path
        for path, flaw in flaws.items()
        if (flaw not in (Flaw.UNSUPPORTED, Flaw.EMPTY) if tree.bids else flaw in unread)
    )
    return [path for path in (*files, *tree.refused) if not tree.bids or _is_shared(tree, path)]


def _is_shared(tree: Dataset, path: str) -> bool:
    top = path.partition("/")[0]
    return top == "stimuli" or (top not in OPAQUE and tree.governs(File.at(path)))
