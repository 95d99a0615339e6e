"""Format the channels and times of a signal fault for its message."""

from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np

from bcidata.facts.samples import Scan
from bcidata.measure.samples.runs import Runs
from bcidata.messages import Text, listing, say

_MOST_SPANS = 3


def only(scan: Scan, rows: Sequence[int]) -> str | None:
    """The finding's channel, where there is just one."""
    return scan.channels[rows[0]].name if len(rows) == 1 else None


def named(scan: Scan, rows: Sequence[int]) -> dict[str, Any]:
    """The arguments of a `Fault` that say which channels it is about."""
    return {"channel": only(scan, rows), "channels": tuple(scan.channels[r].name for r in rows)}


def channels(scan: Scan, rows: Sequence[int]) -> str:
    names = listing(scan.channels[row].name for row in rows)
    if scan.series is None:
        return names
    return say("{channels} of {series}", channels=names, series=scan.series)


def rows_of(runs: Runs) -> list[int]:
    return sorted(set(runs["row"].tolist()))


def stretches(*runs: Runs) -> list[tuple[int, int]]:
    """The spans that any of the runs cover, in order."""
    joined = np.concatenate(runs)
    if not len(joined):
        return []
    starts, stops = np.sort(joined["start"]), np.sort(joined["stop"])
    apart = starts[1:] > stops[:-1]
    firsts, lasts = starts[np.append(True, apart)], stops[np.append(apart, True)]
    return list(zip(firsts.tolist(), lasts.tolist(), strict=True))


def times(
    scan: Scan, spans: Sequence[tuple[int, int]], gaps: Iterable[tuple[float, float]] = ()
) -> Text:
    """The first few of some spans of samples and gaps in seconds, and a count of the rest."""
    gaps = list(gaps)
    first = sorted([*(scan.span(*span) for span in spans[:_MOST_SPANS]), *gaps])[:_MOST_SPANS]
    shown = ", ".join(f"{start:.3f}\N{EN DASH}{stop:.3f}" for start, stop in first)
    if rest := len(spans) + len(gaps) - len(first):
        return say("{spans} s and {count:,} more", spans=shown, count=rest)
    return say("{spans} s", spans=shown)
