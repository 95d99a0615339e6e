"""Format the rows and times of labels for a message."""

from collections.abc import Sequence
from zlib import crc32

from bcidata.facts.labels import Labels
from bcidata.messages import Text, listing, say
from bcidata.rules.base import Fault


def where(labels: Labels, rows: Sequence[int]) -> Text:
    """`line 4`, `lines 4, 9`, or `2.500 s` for events that are in no table."""
    if not labels.path:
        return say("{times} s", times=listing(f"{labels.onsets[row]:.3f}" for row in rows))
    lines = listing(str(labels.lines[row]) for row in rows)
    # A baseline knows the rows by their onsets, since lines move.
    which = crc32(repr(labels.onsets[list(rows)].tolist()).encode())
    if len(rows) == 1:
        return say("line {lines}", lines=lines, which=which)
    return say("lines {lines}", lines=lines, which=which)


def fault_at(labels: Labels, rows: Sequence[int], what: Text) -> Fault:
    """One fault for all of `rows`, placed at the first."""
    message = say("{what}, at {where}", what=what, where=where(labels, rows))
    return Fault(message, path=labels.path, line=labels.lines[rows[0]] if labels.path else None)
