"""The grid on which a signal's values fall, and the faults of its coding."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

_FEWEST_LEVELS = 16
_ENOUGH = 128  # samples of a window, to meet the smallest step


def step(values: NDArray[np.float64]) -> float | None:
    """The distance between neighbouring levels; None if the values are too sparse to show it."""
    levels = np.unique(values[np.isfinite(values)])
    if not _FEWEST_LEVELS <= len(levels) <= len(values) / 2:
        return None
    gaps = np.diff(levels)
    # A grid that was rescaled and rounded has gaps of two sizes, but none much smaller.
    usual = float(np.median(gaps))
    return float(gaps.min()) if usual < 1.5 * gaps.min() else None


def least_steps(windows: NDArray[Any], rows: list[int]) -> NDArray[np.float64]:
    """Channels × windows: the least distance between two values; NaN if there is none."""
    values = windows[rows, :, :_ENOUGH].astype(np.result_type(windows, np.float32))
    gaps = np.diff(np.sort(values))
    gaps[~(gaps > 0)] = np.inf
    least = gaps.min(axis=-1).astype(float)
    return np.where(np.isfinite(least), least, np.nan)


def stuck_bits(windows: NDArray[Any]) -> NDArray[np.int64]:
    """For each channel of integers, the bits that never change although bits on both sides do.

    No signal passes from one value of a bit to the other without moving the bit below it.
    """
    flat = windows.reshape(len(windows), -1)
    moving = np.bitwise_or.reduce(flat, axis=1) ^ np.bitwise_and.reduce(flat, axis=1)
    bits = (moving.astype(np.int64)[:, None] >> np.arange(32)) & 1
    between = (bits.cumsum(axis=1) > 0) & (bits[:, ::-1].cumsum(axis=1)[:, ::-1] > 0)
    stuck: NDArray[np.int64] = ((between & (bits == 0)) << np.arange(32)).sum(axis=1)
    return stuck


def wraps(windows: NDArray[Any]) -> NDArray[np.int64]:
    """For each window of one channel, the jumps from one end of its values to the other.

    Noise and spikes also make jumps of half the range, so there are none where those are common.
    """
    values = windows.astype(float)
    moves = np.abs(np.diff(values)) / (np.nanmax(values) - np.nanmin(values))
    across: NDArray[np.int64] = (moves > 0.75).sum(axis=1)
    halfway = ((moves > 0.35) & (moves < 0.65)).sum()
    return across if halfway < across.sum() / 4 else np.zeros_like(across)
