from typing import Any

import numpy as np
from numpy.typing import NDArray

# `samples` and `cells` are arrays that `takes` accepts. A result in bytes holds `intp`.

def sum_cells(cells: NDArray[Any], piece: int, found: NDArray[np.float64], /) -> None:
    """Give `found` the range and the three sums of each of channels × cells, as `_sums` has them.

    The sums are taken in single precision, `piece` samples at a time.
    """

def find_runs(
    samples: NDArray[Any], watched: NDArray[np.bool_], levels: NDArray[np.float64], /
) -> bytes:
    """Return the flat start and stop of each run to keep. `levels` are zeros, floors, ceilings."""

def find_mirrors(
    samples: NDArray[Any], zeros: NDArray[np.float64], most: float, ratio: float, /
) -> bytes:
    """Return the samples at which over `most` channels have just crossed zero, and whose squared
    distance from the sample before is over `ratio` times that from its mirror image.
    """

def widen_24_bits(octets: NDArray[np.uint8], out: NDArray[np.int32], /) -> None:
    """Decode little-endian integers along the last of three axes."""

def source_checksum() -> int: ...
