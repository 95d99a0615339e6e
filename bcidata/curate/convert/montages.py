"""Template positions of scalp caps, and how to tell them from measured ones."""

from collections.abc import Mapping
from functools import cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

from bcidata.errors import UsageError
from bcidata.formats.mne_bridge import quiet_mne
from bcidata.messages import excerpt, say

Point = tuple[float, float, float]

FEWEST = 4  # fewer positions fit anything
_FEWEST_ON_SPHERE = 6
# A digitiser errs by a millimetre or two, and heads differ by far more.
_ROUNDING = 0.004  # of the head's size


def template(name: str) -> dict[str, Point]:
    """One of MNE's montages, in metres, in the head's frame (CapTrak)."""
    with quiet_mne("MNE") as mne:
        known = {each.lower(): each for each in mne.channels.get_builtin_montages()}
        try:  # MNE also takes former names, which it does not list
            montage = mne.channels.make_standard_montage(known.get(name.lower(), name.lower()))
        except ValueError:
            montage = None
        else:
            montage.apply_trans(mne.channels.compute_native_head_t(montage))
    if montage is None:
        message = say(
            "{name} is no montage of MNE's: {known}",
            name=excerpt(name),
            known=", ".join(known.values()),
        )
        raise UsageError(message)
    return {name: tuple(point) for name, point in montage.get_positions()["ch_pos"].items()}


def is_template(positions: Mapping[str, Point]) -> bool:
    """Whether the points lie on an ideal sphere, or are a montage of MNE's, moved or scaled."""
    points = {name.lower(): point for name, point in positions.items()}
    if len(points) >= _FEWEST_ON_SPHERE and _on_a_sphere(np.array(list(points.values()))):
        return True
    for montage in _montages() if len(points) >= FEWEST else ():
        shared = [name for name in points if name in montage]
        if len(shared) >= max(FEWEST, len(points) / 2):
            ours, theirs = (_shape([each[name] for name in shared]) for each in (points, montage))
            if np.abs(ours - theirs).max() < _ROUNDING:
                return True
    return False


def may_be_template(positions: Mapping[str, Point]) -> bool:
    """As `is_template`, but a few points count as one if anything about them fits."""
    if len(positions) >= FEWEST:
        return is_template(positions)
    points, names = list(positions.values()), [name.lower() for name in positions]
    radii = np.linalg.norm(points, axis=1)
    return bool(np.ptp(radii) < 2 * _ROUNDING * radii.mean()) or any(
        np.abs(_shape(points) - _shape([montage[name] for name in names])).max() < _ROUNDING
        for montage in _montages()
        if montage.keys() >= set(names)
    )


def _on_a_sphere(points: NDArray[np.float64]) -> bool:
    terms = np.column_stack([2 * points, np.ones(len(points))])
    centre = np.linalg.lstsq(terms, (points**2).sum(axis=1))[0][:3]
    radii = np.linalg.norm(points - centre, axis=1)
    return bool(np.ptp(radii) < 2 * _ROUNDING * radii.mean())


def _shape(points: list[Any]) -> NDArray[np.float64]:
    """The distances between the points, as shares of the longest."""
    array = np.array(points, dtype=float)
    distances: NDArray[np.float64] = np.linalg.norm(array[:, None] - array, axis=2)
    return distances / (float(distances.max()) or 1)


@cache
def _montages() -> list[dict[str, Any]]:
    with quiet_mne("MNE") as mne:
        found = map(mne.channels.make_standard_montage, mne.channels.get_builtin_montages())
        montages = [montage.get_positions()["ch_pos"] for montage in found]
    return [{name.lower(): point for name, point in montage.items()} for montage in montages]
