"""Find and make the repairs that have one right answer."""

import os
from collections.abc import Iterable
from itertools import count
from pathlib import Path

from bcidata.curate.atomic import change_files, one_writer
from bcidata.curate.fix.links import repair_links
from bcidata.curate.fix.plan import RepairPlan
from bcidata.curate.fix.result import FixResult, describe
from bcidata.curate.fix.sidecars import repair_unknowns, repair_values
from bcidata.curate.fix.text import repair_forms, require_known
from bcidata.curate.log import logged
from bcidata.dataset.checksums import digest, sha256
from bcidata.dataset.manifest import MANIFEST
from bcidata.dataset.office import is_workbook
from bcidata.dataset.tree import whole_tree
from bcidata.formats.streams import blocks
from bcidata.messages import say
from bcidata.settings.config import load_settings

_ORIGINALS = "sourcedata/before-fix"


def fix(
    root: str | os.PathLike[str], write: bool = False, encoding: str | None = None
) -> FixResult:
    """Find the repairs that have one right answer, and with `write` make them.

    Samples and event times are never changed, and what the config ignores is left as it is.

    Parameters
    ----------
    root : path-like
        The root of a BIDS dataset.
    write : bool
        Make the repairs. By default they are only listed.
    encoding : str, optional
        The character set of text that is not Unicode, where several would fit.

    Returns
    -------
    FixResult
        The repairs, and those that were skipped with the reason.
    """
    if encoding is not None:
        require_known(encoding)
    with one_writer(Path(root), write):
        tree = whole_tree(root)
        plan = RepairPlan(tree, load_settings(tree.root, "bids"), encoding)
        plan.left += ((path or ".", say("the folder cannot be listed")) for path in tree.refused)
        repair_forms(plan)
        repair_links(plan)
        repair_values(plan)
        repair_unknowns(plan)
        lossy = [*plan.counts, *(path for path, e in plan.edits.items() if e.keep_original)]
        kept = {path: _place_of_original(plan, path) for path in lossy}
        repairs, left = describe(plan, kept)
        if written := write and bool(repairs):
            _write(plan, kept)
    return FixResult(repairs, left, written, MANIFEST in tree.files)


def _place_of_original(plan: RepairPlan, path: str) -> str:
    """Never that of another file, such as the original of an earlier repair."""
    root, edit = plan.tree.root, plan.edits.get(path)
    name = f"{path}.xlsx" if edit and is_workbook(edit.before) else path
    places = (f"{_ORIGINALS}{f'-{n}' if n > 1 else ''}/{name}" for n in count(1))
    return next(
        place
        for place in places
        if not os.path.lexists(root / place) or digest(root / place) == digest(root / path)
    )


def _write(plan: RepairPlan, kept: dict[str, str]) -> None:
    """Originals are in place before anything is replaced."""
    root = plan.tree.root
    contents: dict[str, Iterable[bytes]] = {}
    hashes: dict[str, str | None] = {}
    for path, place in kept.items():
        original = digest(root / path)
        contents[place], hashes[place] = blocks(root / path, original.size), original.sha256
    for path, (recount, _) in plan.counts.items():
        contents[path], hashes[path] = recount.blocks(), sha256(recount.blocks())
    for path, edit in plan.edits.items():
        contents[path], hashes[path] = [edit.after], sha256(edit.after)
    log, _ = logged(root, "fix", {"encoding": plan.encoding}, hashes)
    change_files(root, {**{root / path: content for path, content in contents.items()}, **log})
