"""Transpose multiplexed samples to channels × samples."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

_PIECE_BYTES = 1 << 15  # fits the processor's nearest cache
_FEWEST_FRAMES = 64


def copy_rows(rows: NDArray[Any], out: NDArray[Any] | None = None) -> NDArray[Any]:
    """Copy a transposed view. In pieces, that is faster than in one go."""
    out = np.empty(rows.shape, rows.dtype) if out is None else out
    if rows.strides[1] == rows.itemsize:  # it lies in rows already
        out[:] = rows
        return out
    step = max(_PIECE_BYTES // max(rows.strides[1], 1), _FEWEST_FRAMES)
    for first in range(0, rows.shape[1], step):
        out[:, first : first + step] = rows[:, first : first + step]
    return out
