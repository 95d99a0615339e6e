"""Check and project electrode positions, whatever their origin, scale and axes."""

from collections.abc import Sequence
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from bcidata.measure.montage import site

Points = NDArray[np.float64]  # one row of x, y, z each

# Rows: the directions of the right ear, the nose and the top of the head.
AXES = {"RAS": np.eye(3), "ALS": np.array([[0.0, -1, 0], [1, 0, 0], [0, 0, 1]])}

_FEWEST = 6  # a fit to fewer electrodes bends to the one that is wrong
_ALIGNED = 0.5**0.5  # cosine of 45°
_SOLID = 0.15  # thickness over length, below which points lie in a plane
_LOW = 1.5  # leeway below the Fpz–Oz ring, where heads are least round and caps differ most


class Layout(NamedTuple):
    """How the electrodes with 10-20 names compare with their standard sites."""

    swapped: tuple[tuple[str, str], ...] = ()  # left name, right name
    mirrored: bool = False  # every side is swapped
    turned: bool = False  # the nose or the top does not point where the axes say
    misplaced: tuple[tuple[str, float], ...] = ()  # name, and head radii from its site
    scrambled: bool = False  # no fit puts even half of them at their sites
    radius: float | None = None  # of the head; None where too few electrodes allow no fit


class _Fit(NamedTuple):
    axes: Points
    radius: float
    errors: NDArray[np.float64]  # in head radii


def fit_to_montage(
    names: Sequence[str], points: Points, axes: Points | None, tolerance: float
) -> Layout | None:
    """Fit `points` to the standard sites of their `names`; None if these are not 10-20 names.

    Without `axes`, a mirror image cannot be told from a left-handed frame and is accepted.
    `tolerance` is the allowed distance of an electrode from its site, in head radii.
    """
    if not (system := _system(tuple(names))):
        return None
    known, sites, pairs = system
    names, points = [names[index] for index in known], points[known]
    crossed = _crossed(sites, points, pairs, axes)
    mirrored = len(crossed) == len(pairs) > 1
    if mirrored:
        crossed = crossed[:0]
    points[crossed] = points[crossed[:, ::-1]]
    swapped = tuple((names[left], names[right]) for left, right in crossed)
    # A drawing of the cap, with one z for all, has sides but no shape.
    if len(names) < _FEWEST or not np.ptp(points, axis=0).all():
        return Layout(swapped, mirrored)

    allowed = tolerance * np.where(sites[:, 2] < -0.1, _LOW, 1.0)
    fit = _robust_fit(sites, points, allowed)
    if fit is None:
        return Layout(scrambled=True)
    astray = fit.errors > allowed
    misplaced = tuple((names[index], float(fit.errors[index])) for index in np.flatnonzero(astray))
    if axes is not None and _solid(sites[~astray]):
        right, front, up = (fit.axes * axes).sum(axis=1)
        if min(front, up) < _ALIGNED:
            return Layout(turned=True, misplaced=misplaced, radius=fit.radius)
        mirrored = bool(right < 0)
    return Layout(swapped, mirrored, misplaced=misplaced, radius=fit.radius)


@lru_cache(maxsize=16)
def _system(names: tuple[str, ...]) -> tuple[list[int], Points, NDArray[np.intp]] | None:
    """Return the indices of 10-20 names, their sites and left-right pairs. Cached for a cohort."""
    known = [index for index, name in enumerate(names) if site(name)]
    if not _follows_system([names[index] for index in known], len(names)):
        return None
    sites = np.array([site(names[index]) for index in known])
    return known, sites, _pairs(sites)


def _follows_system(sites: Sequence[str], total: int) -> bool:
    """Tell 10-20 names from numbered banks (A1…D32), which match some sites but no midline one."""
    names = {name.lower() for name in sites}
    counted = any({f"{name[:-1]}{n}" for n in (1, 2, 3)} <= names for name in names)
    return 2 * len(sites) > total and (not counted or any(name[-1] == "z" for name in names))


def _pairs(sites: Points) -> NDArray[np.intp]:
    """Return the rows of each left electrode and its counterpart on the right."""
    rows = sites.tolist()
    rights = {(-x, y, z): index for index, (x, y, z) in enumerate(rows) if x > 1e-9}
    lefts = {(x, y, z): index for index, (x, y, z) in enumerate(rows)}
    found = [(index, rights[place]) for place, index in lefts.items() if place in rights]
    return np.array(found, dtype=np.intp).reshape(-1, 2)


def _crossed(
    sites: Points, points: Points, pairs: NDArray[np.intp], axes: Points | None
) -> NDArray[np.intp]:
    """Return the left-right pairs whose electrodes are swapped."""
    if not len(pairs):
        return pairs
    lefts, rights = points[pairs[:, 0]], points[pairs[:, 1]]
    lengths = np.linalg.norm(rights - lefts, axis=1)
    across = (rights - lefts) / np.where(lengths, lengths, 1)[:, None]
    right = np.linalg.eigh(across.T @ across)[1][:, -1]
    if axes is not None and abs(right @ axes[0]) > _ALIGNED:
        right = right * np.sign(right @ axes[0])
    else:  # the majority says which way is right, and a right-handed frame breaks a tie
        _, front, up = sites.T @ (points - points.mean(axis=0))
        right = right * np.sign(np.sign(across @ right).sum() or np.cross(front, up) @ right)
    middles = (lefts + rights) @ right / 2
    centred = np.abs(middles - _median(middles)) < lengths / 2
    crossed: NDArray[np.intp] = pairs[centred & (across @ right < -_ALIGNED)]
    return crossed


def _robust_fit(sites: Points, points: Points, allowed: NDArray[np.float64]) -> _Fit | None:
    """Drop the worst electrode until the rest fit. Return None if half or more must go."""
    kept = _near(points)
    while 2 * kept.sum() > len(kept):
        fit = _fit(sites, points, kept)
        if fit is None:
            break
        excess = np.where(kept, fit.errors / allowed, 0)
        if excess.max() <= 1:
            return fit
        kept[excess.argmax()] = False
    return None


def _fit(sites: Points, points: Points, kept: NDArray[np.bool_]) -> _Fit | None:
    """Shift, scale, turn and if need be mirror the sites onto the kept points (Procrustes)."""
    sites, points = sites - sites[kept].mean(axis=0), points - points[kept].mean(axis=0)
    u, strengths, vt = np.linalg.svd(sites[kept].T @ points[kept])
    if not strengths.any():
        return None
    radius = float(strengths.sum() / np.square(sites[kept]).sum())
    return _Fit(u @ vt, radius, np.linalg.norm(points / radius - sites @ u @ vt, axis=1))


def _median(values: NDArray[np.float64]) -> NDArray[np.float64]:
    """Along the first axis. On so few values, `np.median` takes many times as long."""
    ordered, half = np.sort(values, axis=0), len(values) // 2
    middle: NDArray[np.float64] = (ordered[half] + ordered[~half]) / 2
    return middle


def _near(points: Points) -> NDArray[np.bool_]:
    """Flag the points that are not gross outliers, as from a misplaced decimal point."""
    distances = np.linalg.norm(points - _median(points), axis=1)
    near: NDArray[np.bool_] = distances <= 5 * _median(distances)
    return near


def _solid(points: Points) -> bool:
    extents = np.linalg.svd(points - points.mean(axis=0), compute_uv=False)
    return bool(extents[-1] > _SOLID * extents[0])


def span(points: Points) -> float:
    """Return the width of the points without outliers. For a full cap, that is the head's."""
    points = points[_near(points)]
    farthest = points[np.linalg.norm(points - points.mean(axis=0), axis=1).argmax()]
    return float(np.linalg.norm(points - farthest, axis=1).max())


def outliers(points: Points, widest: float) -> dict[int, float]:
    """Return the few rows that make the points wider than `widest`, with their distances."""
    kept = np.arange(len(points))
    from_centre = np.linalg.norm(points - _median(points), axis=1)
    found: list[int] = []
    if _median(from_centre) > widest / 2:
        return {}
    while len(found) <= len(points) // 4:
        outer = kept[from_centre[kept] > widest / 2]  # no two of the others are that far apart
        reach = {row: np.linalg.norm(points[kept] - points[row], axis=1).max() for row in outer}
        if not (wide := [row for row in outer if reach[row] > widest]):
            return _apart(points, found, kept)
        found.append(int(max(wide, key=from_centre.__getitem__)))
        kept = kept[kept != found[-1]]
    return {}


def _apart(points: Points, rows: list[int], kept: NDArray[np.intp]) -> dict[int, float]:
    """Return each row's distance from the farthest kept point; none if there is no clear gap."""
    distances = {row: np.linalg.norm(points[kept] - points[row], axis=1) for row in rows}
    if any(each.min() < each.max() / 4 for each in distances.values()):
        return {}
    return {row: float(each.max()) for row, each in distances.items()}


def pitch(points: Points) -> float:
    """Return the median distance to the nearest neighbour, from at most 64 distinct points."""
    points = np.unique(points, axis=0)
    distances = np.linalg.norm(points[:: len(points) // 64 + 1, None] - points, axis=2)
    return float(np.median(np.where(distances, distances, np.inf).min(axis=1)))


def coincident(points: Points, within: float) -> list[list[int]]:
    """Groups of the rows that lie `within` that distance of one another."""
    # Sorted along a direction that no grid follows, only close rows can be close points.
    along = points @ (np.array([1, np.e, np.pi]) / np.linalg.norm([1, np.e, np.pi]))
    order = np.argsort(along, kind="stable")
    group = np.arange(len(points))
    for step in range(1, len(points)):
        close = along[order[step:]] - along[order[:-step]] <= within
        if not close.any():
            break
        a, b = order[:-step][close], order[step:][close]
        same = np.linalg.norm(points[a] - points[b], axis=1) <= within
        group[b[same]] = group[a[same]]
    shared = np.flatnonzero(np.bincount(group) > 1)
    return sorted(np.flatnonzero(group == label).tolist() for label in shared)


# Projections to two dimensions, for plots.


_ROUND = 0.15  # the spread of a head's radii, over their mean


def on_sphere(points: Points) -> Points | None:
    """Unit vectors from the centre of the sphere that fits best; None if none fits."""
    if len(points) < _FEWEST:
        return None
    points = _centred(points)
    terms = np.column_stack([2 * points, np.ones(len(points))])
    fitted, _, rank, _ = np.linalg.lstsq(terms, (points**2).sum(axis=1), rcond=0.02)
    spokes = points - fitted[:3]
    radii = np.linalg.norm(spokes, axis=1, keepdims=True)
    if rank < 4 or not radii.all() or radii.std() > _ROUND * radii.mean():
        return None
    directions: Points = spokes / radii
    return directions


def from_above(directions: Points) -> Points:
    """Project unit vectors (right, front, up) onto a disc whose rim at 1 is the equator."""
    down = np.arccos(directions[:, 2].clip(-1, 1)) / (np.pi / 2)
    turn = np.arctan2(directions[:, 1], directions[:, 0])
    return np.column_stack([down * np.cos(turn), down * np.sin(turn)])


def on_plane(points: Points) -> Points:
    """Project onto the plane of widest spread, scaled to within −1 and 1."""
    points = _centred(points)
    axes = np.linalg.eigh(points.T @ points)[1][:, :0:-1]
    axes = axes * np.sign(axes[np.abs(axes).argmax(axis=0), [0, 1]])  # the same on every machine
    return _centred(points @ axes, by_range=True)


def _centred(points: Points, by_range: bool = False) -> Points:
    points = points / (np.abs(points).max() or 1)  # first, so that no sum overflows
    middle = (points.min(axis=0) + points.max(axis=0)) / 2 if by_range else points.mean(axis=0)
    centred: Points = (points - middle) / (np.abs(points - middle).max() or 1)
    return centred
