"""Where on the scalp each channel of a montage was taken."""

from collections.abc import Sequence

import numpy as np

from bcidata.facts.base import Unavailable
from bcidata.facts.electrodes import positions, rows_of
from bcidata.facts.recording import RecordingFacts
from bcidata.measure.montage import contacts, site
from bcidata.measure.spectra import Floats

_EARS = ("a1", "a2", "m1", "m2", "tp9", "tp10", "t9", "t10", "lm", "rm")


def at_ear(name: str) -> bool:
    return contacts(name)[0].lower() in _EARS


def bipolar(name: str) -> bool:
    """Whether a name stands for two electrodes, of which the second is no usual reference."""
    first, *others = contacts(name)
    return bool(others) and (at_ear(first) or not at_ear(others[0]))


def scalp_points(recording: RecordingFacts, names: Sequence[str]) -> Floats:
    """Channels × 3: by standard names, or by stated positions if those place more; else NaN."""
    nowhere = (np.nan,) * 3
    found = [np.array([site(contacts(name)[0]) or nowhere for name in names])]
    try:
        stated = positions(recording) if np.isnan(found[0]).any() else {}
    except Unavailable:  # a broken table must not keep the samples from being checked
        stated = {}
    for each in stated.values():
        rows = rows_of(tuple(names), each.names, True)
        firsts = (next(iter(rows[name].values())) for name in names)
        found.append(np.array([nowhere if row is None else each.points[row] for row in firsts]))
    return max(found, key=lambda points: int(np.isfinite(points).sum()))
