"""The channels over the visual cortex."""

import re
from collections.abc import Sequence

_POSTERIOR = re.compile(r"(?:eeg[ _-]*)?(?:pz|po[z3-8]|o[z12])(?![a-z0-9])", re.IGNORECASE)
_FEW = 9  # a montage this small is assumed to be chosen for SSVEP
_ENOUGH = 3


def visual_rows(names: Sequence[str]) -> list[int]:
    """The occipital and parieto-occipital channels of a large montage; otherwise all."""
    found = [row for row, name in enumerate(names) if _POSTERIOR.match(name.strip())]
    return found if len(names) > _FEW and len(found) >= _ENOUGH else list(range(len(names)))
