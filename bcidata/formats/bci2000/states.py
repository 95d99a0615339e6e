"""Events from the state vector that follows each sample of a BCI2000 file."""

import re
from collections.abc import Iterator
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from bcidata import resources
from bcidata.formats.bci2000.header import Layout, State
from bcidata.formats.binary import read_exactly
from bcidata.recording.types import Event, Origin

_BLOCK_BYTES = 1 << 22
_WIDEST = 56  # bits that fit an integer wherever they begin in a byte
_NO_CODES = re.compile(
    r"(?:Source|Stimulus)Time|Running|Recording|__pad\d*|\w*(?:Pos[XYZ]|[XYZ]pos)"
)


def events_of(
    path: Path, layout: Layout, samples: int, rate: float
) -> tuple[list[Event], list[str]]:
    """An event for each stretch in which a state is not 0, and the states that hold no codes."""
    limits = resources.load("sources.json")["bci2000"]
    runs: dict[State, list[tuple[int, int]]] = {
        s: [(0, 0)] for s in layout.states if s.bits <= _WIDEST and not _NO_CODES.fullmatch(s.name)
    }
    codes: dict[State, set[int]] = {state: set() for state in runs}
    for first, vectors in _vectors(path, layout, samples):
        for state, found in list(runs.items()):
            values = _values(vectors, state)
            changes = np.flatnonzero(np.diff(values, prepend=found[-1][1]))
            found.extend(zip((first + changes).tolist(), values[changes].tolist(), strict=True))
            codes[state].update(values[changes].tolist())
            if len(found) > limits["most_changes"] or len(codes[state]) > limits["most_codes"]:
                del runs[state]  # a measurement, such as gaze
    events = [
        Event(start / rate, (end - start) / rate, f"{state.name}/{code}", Origin.TRIGGER)
        for state, found in runs.items()
        for (start, code), (end, _) in zip(found, [*found[1:], (samples, 0)], strict=True)
        if code
    ]
    return events, [s.name for s in layout.states if s not in runs and not s.name.startswith("__")]


def _vectors(path: Path, layout: Layout, samples: int) -> Iterator[tuple[int, NDArray[np.uint8]]]:
    frame, step = layout.frame, max(_BLOCK_BYTES // layout.frame, 1)
    with path.open("rb") as file:
        for first in range(0, samples, step):
            data = read_exactly(
                file, layout.start + first * frame, min(step, samples - first) * frame
            )
            frames = np.frombuffer(data, np.uint8).reshape(-1, frame)
            yield first, frames[:, frame - layout.state_bytes :].copy()


def _values(vectors: NDArray[np.uint8], state: State) -> NDArray[np.int64]:
    byte, bit = divmod(state.position, 8)
    values = np.zeros(len(vectors), np.int64)
    for place in range((bit + state.bits + 7) // 8):
        values |= vectors[:, byte + place].astype(np.int64) << (8 * place)
    return (values >> bit) & ((1 << state.bits) - 1)
