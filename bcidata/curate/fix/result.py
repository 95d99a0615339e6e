"""What `fix` did or would do, in a form that is safe to print and to share."""

import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from difflib import unified_diff
from itertools import zip_longest

from bcidata.curate.fix.plan import Edit, RepairPlan
from bcidata.curate.fix.text import as_utf8
from bcidata.dataset.files import File
from bcidata.dataset.office import is_workbook
from bcidata.dataset.text import parse_text
from bcidata.facts.dataset import DatasetFacts
from bcidata.facts.file import FileFacts
from bcidata.facts.identifiers import search_fields
from bcidata.facts.masking import MASK, masker_at
from bcidata.messages import Text, printable, say

_SHOWN_LINES = 12
_ALIGNED_LINES = 2000  # beyond this, aligning lines takes too long

Mask = Callable[[str], str]


@dataclass(frozen=True, slots=True)
class Repair:
    path: str
    reasons: tuple[Text, ...]
    diff: tuple[str, ...]  # lines taken out start with "-", and those put in with "+"
    original: str | None = None  # where the file as it was is kept


@dataclass(frozen=True, slots=True)
class SkippedRepair:
    """Something that only a person can settle."""

    path: str
    reason: Text


@dataclass(frozen=True, slots=True)
class FixResult:
    """Paths are relative to the dataset. Identifying values are masked throughout."""

    repairs: tuple[Repair, ...]
    left: tuple[SkippedRepair, ...]
    written: bool
    sealed: bool  # so the repairs need a new version

    def as_text(self, everything: bool = False) -> str:
        lines = [line for repair in self.repairs for line in _lines(repair, everything)]
        if self.left:
            lines += [say("Left alone:"), *(f"  {e.path}: {e.reason}" for e in self.left), ""]
        count = len(self.repairs)
        if self.written:
            lines.append(say("Files repaired: {count}", count=count))
        elif count:
            lines.append(say("Files to repair: {count}. Add --write to do so.", count=count))
        else:
            lines.append(say("Nothing to repair."))
        if count and self.sealed:
            lines.append(say("The dataset is sealed: follow with `bcidata seal --version`."))
        return "\n".join(map(printable, lines))

    def __str__(self) -> str:
        return self.as_text()


def _lines(repair: Repair, everything: bool) -> Iterator[str]:
    yield repair.path
    yield from (f"  {reason}" for reason in repair.reasons)
    if repair.original:
        yield "  " + say("the original is kept as {path}", path=repair.original)
    shown = repair.diff if everything else repair.diff[:_SHOWN_LINES]
    yield from (f"    {line}" for line in shown)
    if more := len(repair.diff) - len(shown):
        yield "    " + say("lines not shown: {count}; --all shows them", count=more)
    yield ""


def describe(
    plan: RepairPlan, kept: dict[str, str]
) -> tuple[tuple[Repair, ...], tuple[SkippedRepair, ...]]:
    # A value may show only in the old form (a title) or only in the new (a workbook's cell).
    datasets = DatasetFacts(plan.tree, plan.settings), plan.facts()
    repairs = []
    for path in sorted({*plan.edits, *plan.counts}):
        mask = _masker(path, datasets)
        if edit := plan.edits.get(path):
            reasons, lines = edit.reasons, _changed_lines(edit, plan.encoding)
        else:
            recount, reason = plan.counts[path]
            reasons = [reason]
            lines = [f"-{recount.written}", f"+{recount.records}"]
        repairs.append(
            Repair(
                mask(path),
                tuple(reason.rewritten(mask) for reason in reasons),
                tuple(line[0] + printable(mask(line[1:])) for line in lines),
                mask(kept[path]) if path in kept else None,
            )
        )
    left = []
    for path, reason in sorted(set(plan.left)):
        mask = _masker(path, datasets)
        left.append(SkippedRepair(mask(path), reason.rewritten(mask)))
    return tuple(repairs), tuple(left)


def _masker(path: str, datasets: tuple[DatasetFacts, ...]) -> Mask:
    """Also hides what only its column or key gives away, such as an age."""
    file = File.at(path)
    masks = [masker_at(file, dataset) for dataset in datasets]
    textual = file.extension in (".json", ".tsv") and path in datasets[0].tree.files
    searched = [search_fields(FileFacts(file, each)) for each in datasets] if textual else []
    values = {each.value.strip() for found in searched for each in found.matches} - {""}
    spelt = "|".join(map(re.escape, sorted(values, key=len, reverse=True)))
    own = re.compile(rf"(?<![0-9A-Za-z])(?:{spelt})(?![0-9A-Za-z])") if values else None

    def mask(text: str) -> str:
        for each in masks:
            text = each(text)
        return own.sub(MASK, text) if own else text

    return mask


def _changed_lines(edit: Edit, encoding: str | None) -> list[str]:
    """Line ends are left out of it. Lines in a new encoding are shown, to be read over."""
    new = edit.after.decode("utf-8-sig", "replace").splitlines()
    if is_workbook(edit.before):
        return [f"+{line}" for line in new]
    content = as_utf8(edit.before, encoding)
    old = parse_text(content).text.splitlines()
    if len(old) == len(new) or len(old) > _ALIGNED_LINES:
        pairs = ((a, b) for a, b in zip_longest(old, new) if a != b)
        lines = [s + t for pair in pairs for s, t in zip("-+", pair, strict=True) if t is not None]
    else:
        lines = [line for line in [*unified_diff(old, new, n=0)][2:] if line[0] != "@"]
    if content != edit.before:
        same = set(old)
        lines += (f"+{line}" for line in new if line in same and not line.isascii())
    return lines
