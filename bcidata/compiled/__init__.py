"""Optional loops in C. Each caller has a twin in NumPy, which gives the same findings."""

import os
from typing import TYPE_CHECKING, Any

from bcidata.compiled import sources

if TYPE_CHECKING:
    from numpy.typing import NDArray


def _obstacle() -> str | None:
    """Return why the compiled loops cannot be used, if there is a reason."""
    if os.environ.get("BCIDATA_NO_COMPILED", "0") not in ("", "0"):
        return "BCIDATA_NO_COMPILED is set"
    try:
        from bcidata.compiled._kernels import source_checksum

        # A checkout keeps its built file when the sources change.
        return None if source_checksum() == sources.checksum() else "built from other sources"
    except (ImportError, OSError):
        return "not built"


OBSTACLE = _obstacle()
IN_USE = OBSTACLE is None
if IN_USE:
    from bcidata.compiled import _kernels as kernels

__all__ = ["IN_USE", "OBSTACLE", "kernels", "takes"]


def takes(samples: "NDArray[Any]") -> bool:
    """Whether the compiled loops are in use, and can measure this array."""
    if not IN_USE or samples.dtype not in ("i2", "i4", "f4"):
        return False
    # A buffer names no byte order only for values that are native and aligned.
    return samples.strides[-1] == samples.itemsize and len(samples.data.format) == 1
