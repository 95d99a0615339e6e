from typing import Any

import numpy as np
from numpy.typing import NDArray

# `samples` is an array that `takes` accepts. A result in bytes holds `intp`.

def measure_rows(
    samples: NDArray[Any],
    watched: NDArray[np.bool_],
    levels: NDArray[np.float64],
    cell: int,
    sums: NDArray[np.float64] | None,
    trace: NDArray[Any] | None,
    /,
) -> bytes:
    """Go over each row once, and return the flat start and stop of each run to keep.

    `levels` holds each row's zero, floor and ceiling. `sums` gets what `cell_sums` gives in single
    precision. The watched rows are added to `trace`, which only integers can have.
    """

def find_mirrors(
    samples: NDArray[Any], zeros: NDArray[np.float64], most: float, ratio: float, /
) -> bytes:
    """Return the samples at which over `most` channels have just crossed zero, and whose squared
    distance from the sample before is over `ratio` times that from its mirror image.
    """

def widen_24_bits(octets: NDArray[np.uint8], out: NDArray[np.int32], /) -> None:
    """Decode little-endian integers along the last of three axes."""

def source_checksum() -> int: ...
