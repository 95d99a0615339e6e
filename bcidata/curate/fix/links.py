"""Make a renamed recording's header and marker file name the files beside them."""

import os
import re
from contextlib import suppress
from pathlib import Path, PureWindowsPath

from bcidata.curate.fix.plan import InDoubt, RepairPlan
from bcidata.errors import Flaw
from bcidata.facts.base import Unavailable
from bcidata.facts.masking import MASK
from bcidata.facts.recording import RecordingFacts
from bcidata.messages import say

_LINK = re.compile(rb"(?im)(?:^|(?<=\r))([ \t]*(DataFile|MarkerFile)[ \t]*=[ \t]*)([^\r\n]*)")
_FLAWS = (Flaw.LINK_BROKEN, Flaw.LINK_OUTSIDE)


def repair_links(plan: RepairPlan) -> None:
    dataset = plan.facts()
    for file in filter(plan.tree.governs, plan.tree.recordings):
        recording = RecordingFacts(file, dataset)
        with suppress(Unavailable):
            flaws = {quirk.flaw for quirk in recording.header.quirks}.intersection(_FLAWS)
            wanted = any(plan.wanted(f"format.{flaw}", file.path) for flaw in flaws)
            if wanted and recording.format.companions:
                try:
                    _relink(plan, recording)
                except InDoubt as doubt:
                    plan.left.append((file.path, doubt.reason))


def _relink(plan: RepairPlan, recording: RecordingFacts) -> None:
    """The links follow the reader, where it fell back on the header's namesakes."""
    file = recording.file
    if not recording.format.text_header:
        raise InDoubt(say("its link lies in a binary file; save it again under this name"))
    names = [path.name for path in recording.header.files]
    paths = [file.sibling(Path(name).suffix) for name in names]
    if [Path(path).name for path in paths] != names or not set(paths) <= plan.tree.files.keys():
        raise InDoubt(say("it names a file of another recording, which may be the right one"))
    targets = dict(zip((b"datafile", b"markerfile"), names[1:], strict=False))
    texts = {path: plan.content(path) for path in (paths[0], *paths[2:3])}
    edits = {path: _linked(text, targets, recording.location) for path, text in texts.items()}
    changed = [path for path, (_, after) in edits.items() if after != texts[path]]
    if not changed:
        raise InDoubt(say("a link is broken, and no file of the recording's name mends it"))
    for path in changed:
        plan.edit(path, *edits[path], say("the links name the files as they are called now"))


def _linked(content: bytes, targets: dict[bytes, str], header: Path) -> tuple[bytes, bytes]:
    """The text to show as the old one, and the new. An old name is often the patient's."""
    wrong = {}
    for link in _LINK.finditer(content):
        named = link[3].decode("utf-8", "replace").strip().strip('"').replace("$b", header.stem)
        target = targets.get(link[2].lower(), named)
        if named == target:
            continue
        other = PureWindowsPath(named).name
        if other.casefold() not in ("", target.casefold()) and os.path.lexists(
            header.parent / other
        ):
            raise InDoubt(say("it names a file of another recording, which may be the right one"))
        if not target.isascii():
            raise InDoubt(say("its name is not ASCII, as BIDS asks; rename it first"))
        wrong[link.start()] = target

    def relinked(hidden: bool) -> bytes:
        def spelt(link: re.Match[bytes]) -> bytes:
            if link.start() not in wrong:
                return link[0]
            return link[1] + (MASK if hidden else wrong[link.start()]).encode()

        return _LINK.sub(spelt, content)

    return relinked(hidden=True), relinked(hidden=False)
