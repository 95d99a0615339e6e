"""Decide which of a sensor's edges begin a stimulus, and pair them with labels."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from bcidata.measure.alignment import Floats, Indices, nearest_pairs
from bcidata.measure.onsets import Edges

_PAUSE = 0.09  # seconds without an edge that end a flicker or a sound
_SLOWEST_FLICKER = 0.3  # seconds a cycle
_LONGEST_DELAY = 1.0  # seconds; how far other pairings of an evenly spaced stream are looked for


class Polarity(NamedTuple):
    direction: int  # of the edge that begins a stimulus
    likely: bool  # the channel alone makes it clearly likelier than the other
    certain: bool  # nothing speaks against it


def polarity(edges: Edges, *, cut: bool = False) -> Polarity:
    """Tell the stimulus from the resting level without the labels, which may be wrong.

    A channel tends to begin and end at rest, to rest longer than any stimulus lasts, and to vary
    more in its rests than in its stimuli. The end of a recording that was `cut` tells nothing.
    """
    directions = edges.directions
    votes = [directions[0], 0 if cut else -directions[-1]]
    lengths, turns = np.diff(edges.times), np.diff(directions)
    high, low = lengths[turns < 0], lengths[turns > 0]
    if len(high) > 1 and len(low) > 1:
        votes.append(1.5 * _larger(low.max(), high.max()))
        votes.append(_larger(low.std() + 0.002, high.std() + 0.002))
    total = sum(votes)
    return Polarity(1 if total >= 0 else -1, abs(total) >= 1, abs(total) == sum(map(abs, votes)))


def _larger(one: float, other: float) -> int:
    return int(one > 1.5 * other) - int(other > 1.5 * one)


def train_starts(edges: Edges) -> NDArray[np.bool_]:
    """The edges that follow a pause: of a flicker or a word, only the first is its onset."""
    gaps = np.diff(edges.times, prepend=-np.inf)
    cycles = np.diff(edges.times[edges.directions > 0])
    cycle = float(np.median(cycles)) if len(cycles) else 0.0
    starts: NDArray[np.bool_] = gaps > max(_PAUSE, 1.2 * cycle * (cycle < _SLOWEST_FLICKER))
    return starts


def by_burst_ends(
    labels: Floats, events: Floats, offset: Floats
) -> tuple[Indices, Indices, bool] | None:
    """Pair an evenly spaced stream anew, and say whether that is ambiguous.

    Inside such a stream, a delay of one more interval fits as well as the true one. Only the ends
    of its bursts tell them apart. `offset` takes each of the sorted labels to its event as they
    are paired now. Returns None where no other pairing comes close.
    """
    if len(labels) < 3 or len(events) < 3 or not (spacing := float(np.median(np.diff(labels)))):
        return None
    reach = int(np.clip(_LONGEST_DELAY / spacing, 1, 20))
    usual = float(np.median(offset))
    steps = np.union1d(np.arange(-reach, reach + 1), np.arange(-1, 2) - round(usual / spacing))
    # Nearest to no delay first, which wins a tie.
    shifts = steps[np.argsort(np.abs(usual + steps * spacing), kind="stable")] * spacing
    counts = np.array([_hits(labels + offset + shift, events, spacing / 4) for shift in shifts])
    best, second = np.argsort(-counts, kind="stable")[:2]
    if counts[second] < 0.75 * counts[best] or not counts[best]:
        return None
    # Unless one side is paired in full, one lost pulse could tip it.
    whole = counts[best] == min(len(labels), len(events))
    rivals = np.flatnonzero(counts >= counts[best] - (0 if whole else 1))
    first, other = nearest_pairs(labels + offset + shifts[rivals[0]], events, spacing / 2)
    return first, other, len(rivals) > 1


def _hits(times: Floats, events: Floats, within: float) -> int:
    return int((distances(times, events) <= within).sum())


def distances(times: Floats, events: Floats) -> Floats:
    """How far each time is from the nearest of the sorted events."""
    padded = np.concatenate([[-np.inf], events, [np.inf]])
    after = np.searchsorted(events, times) + 1
    nearest: Floats = np.minimum(times - padded[after - 1], padded[after] - times)
    return nearest
