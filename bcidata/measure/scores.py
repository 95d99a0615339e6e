"""Scores of predictions, the information transfer rate, and agreement between raters.

A resample only weights the trials differently, so a thousand of them are one matrix product.
A score that is undefined is NaN.
"""

from collections import Counter, defaultdict
from collections.abc import Callable, Hashable, Iterable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy import sparse

from bcidata.measure.alignment import nearest_pairs
from bcidata.measure.spectra import Floats

# The information transfer rate, after Wolpaw.


def bits_per_trial(targets: int, accuracy: ArrayLike) -> NDArray[np.float64]:
    """Return the bits per trial: 0 at or below chance, or with fewer than two targets."""
    hit = np.asarray(accuracy, dtype=np.float64)
    if targets < 2:
        return hit * 0
    miss = 1 - hit
    with np.errstate(divide="ignore", invalid="ignore"):
        lost = np.where(miss > 0, miss * np.log2(miss / (targets - 1)), 0)
        bits = np.log2(targets) + hit * np.log2(hit) + lost
    return np.where(hit <= 1 / targets, 0.0, np.maximum(bits, 0))


def itr(targets: int, accuracy: float, seconds: float) -> float:
    """Bits per minute. `accuracy` is a fraction, and `seconds` the mean time of a trial."""
    return float(bits_per_trial(targets, accuracy)) * 60 / seconds if seconds > 0 else np.nan


# Scores as functions of sums over the trials.


Codes = NDArray[np.intp]
NO_ANSWER = -1
_SLACK = 1e-9  # seconds; times are decimal and floats are not


@dataclass(frozen=True, slots=True)
class Statistic:
    terms: tuple[Any, ...]  # arrays, dense or sparse, with a row for each trial
    scores: Callable[..., dict[str, Floats]]  # of each term's sums, a row for each resample

    def of(self, sums: Iterable[Floats]) -> dict[str, Floats]:
        with np.errstate(all="ignore"):
            return self.scores(*sums)

    def values(self) -> dict[str, float]:
        found = self.of(term.sum(axis=0)[np.newaxis] for term in self.terms)
        return {name: float(value[0]) for name, value in found.items()}


def one_hot(codes: Codes, width: int, values: Any = 1.0) -> Any:
    """Return a sparse row for each code, with its value in that column; empty if negative."""
    rows = np.flatnonzero(codes >= 0)
    held = np.broadcast_to(values, codes.shape)[rows].astype(float)
    return sparse.csr_array((held, (rows, codes[rows])), shape=(len(codes), width))


def _mean_where(values: Floats, present: NDArray[np.bool_]) -> Floats:
    mean: Floats = np.where(present, values, 0).sum(axis=1) / present.sum(axis=1)
    return mean


def classification(truth: Codes, prediction: Codes, classes: int) -> Statistic:
    """Return accuracy, and precision, recall and F1 averaged over classes, with 0 for 0/0."""

    def scores(true: Floats, predicted: Floats, hit: Floats) -> dict[str, Floats]:
        occurs = true + predicted > 0
        return {
            "accuracy": hit.sum(axis=1) / true.sum(axis=1),
            "balanced_accuracy": _mean_where(hit / true, true > 0),
            "precision": _mean_where(np.nan_to_num(hit / predicted), occurs),
            "recall": _mean_where(np.nan_to_num(hit / true), occurs),
            "f1": _mean_where(2 * hit / (true + predicted), occurs),
        }

    hits = one_hot(truth, classes, truth == prediction)
    return Statistic((one_hot(truth, classes), one_hot(prediction, classes), hits), scores)


def auc(truth: Codes, scores: Floats) -> Statistic:
    """The mean, over the columns of `scores`, of the area for that class against the rest.

    Exact for the trials as they are. For a resample it is DeLong's first-order form, which needs
    no new ranking. A score of NaN is left out.
    """
    rows = np.arange(len(truth))
    own, others = np.zeros(len(truth)), np.zeros(scores.shape)
    negatives = ~np.isnan(scores)
    scored = negatives[rows, truth]
    negatives[rows, truth] = False
    for code, column in enumerate(np.ascontiguousarray(scores.T)):
        positive, negative = scored & (truth == code), negatives[:, code]
        own[positive] = _share_below(column[negative], column[positive])
        others[negative, code] = 1 - _share_below(column[positive], column[negative])
    width = scores.shape[1]
    terms = one_hot(truth, width, own), one_hot(truth, width, scored), others, negatives
    with np.errstate(invalid="ignore"):
        whole = terms[0].sum(axis=0) / terms[1].sum(axis=0)

    def area(above: Floats, members: Floats, below: Floats, rest: Floats) -> dict[str, Floats]:
        areas = np.clip(above / members + below / rest - whole, 0, 1)
        return {"auc": _mean_where(areas, (members > 0) & (rest > 0))}

    return Statistic(terms, area)


def _share_below(reference: Floats, values: Floats) -> Floats:
    """Return the share of `reference` below each value. A tie counts as half."""
    ordered = np.sort(reference)
    twice = np.searchsorted(ordered, values, "left") + np.searchsorted(ordered, values, "right")
    return twice / (2.0 * max(len(reference), 1))


def transfer_rate(
    name: str, targets: int, classified: Statistic, seconds: Floats, shortest: float, balance: bool
) -> Statistic:
    """Bits per minute, from a `classification` and the mean of those `seconds` that are not NaN.

    With `balance`, the balanced accuracy caps the accuracy: Wolpaw's formula takes the classes as
    equally likely, and would credit a decoder with how common one is. A mean time below
    `shortest` gives no rate.
    """

    def scores(times: Floats, *counts: Floats) -> dict[str, Floats]:
        found, each = classified.scores(*counts), times[:, 1] / times[:, 0]
        accuracy = np.minimum(found["accuracy"], found["balanced_accuracy"] if balance else 1)
        rates = bits_per_trial(targets, accuracy) * 60 / each
        return {name: np.where(each >= shortest - _SLACK, rates, np.nan)}

    times = np.column_stack((~np.isnan(seconds), np.nan_to_num(seconds)))
    return Statistic((times, *classified.terms), scores)


def regression(truth: Floats, prediction: Floats) -> Statistic:
    def scores(sums: Floats) -> dict[str, Floats]:
        count, error, x, y, xx, yy, xy = sums.T
        spread, own = _spread(xx, x, count), _spread(yy, y, count)
        return {
            "mse": error / count,
            "rmse": np.sqrt(error / count),
            "r2": 1 - error / spread,
            "pearson_r": np.clip((xy - x * y / count) / np.sqrt(spread) / np.sqrt(own), -1, 1),
        }

    x, y = truth - truth.mean(), prediction - prediction.mean()  # centred, to keep precision
    columns = np.ones(len(x)), (truth - prediction) ** 2, x, y, x * x, y * y, x * y
    return Statistic((np.column_stack(columns),), scores)


def _spread(squares: Floats, total: Floats, count: Floats) -> Floats:
    """The sum of squares about the mean; NaN for a constant, whatever rounding leaves of it."""
    spread = squares - total**2 / count
    return np.where(spread > 1e-12 * squares, spread, np.nan)


def rate(name: str, amounts: Floats, per: Floats) -> Statistic:
    """Return the ratio of two sums, over the trials that have both values."""
    terms = np.column_stack((amounts, per))
    terms[np.isnan(terms).any(axis=1)] = 0
    return Statistic((terms,), lambda sums: {name: sums[:, 0] / sums[:, 1]})


def mean(name: str, values: Floats) -> Statistic:
    return rate(name, values, np.ones(len(values)))


def fitts_throughput(distance: Floats, width: Floats, seconds: Floats) -> Floats:
    """Bits per second of each movement (EEG-DATA 7.3.3.4)."""
    return np.log2(distance / width + 1) / seconds


def degradation(clean: float, disturbed: float) -> float:
    """Return the share of the clean score that is lost (GBT 7.4.3); NaN unless it is above 0."""
    return (clean - disturbed) / clean if clean > 0 else np.nan


# Agreement between two raters.


def kappa(first: Sequence[Hashable], second: Sequence[Hashable]) -> float | None:
    """Return Cohen's κ; None if chance agreement is 1, as with one label or no events."""
    count, others = len(first), Counter(second)
    agreed = sum(one == other for one, other in zip(first, second, strict=True))
    by_chance = sum(times * others[label] for label, times in Counter(first).items())
    # In whole numbers, so that no rounding puts κ on the wrong side of a band's edge.
    return (count * agreed - by_chance) / (count**2 - by_chance) if by_chance < count**2 else None


def pair_events(
    onsets: tuple[Floats, Floats], labels: tuple[Sequence[str], Sequence[str]], reach: float
) -> list[tuple[int, int]]:
    """Pair events by time alone, since pairing by label would inflate κ.

    Labels decide only among a rater's events of one and the same onset.
    """
    if not all(map(len, onsets)):
        return []
    ours, theirs = nearest_pairs(*onsets, reach + _SLACK)
    partners = dict(zip(ours.tolist(), theirs.tolist(), strict=True))
    for side in (0, 1):
        partners = _resolve_ties(partners, onsets[side], labels[side], labels[1 - side])
    return sorted(partners.items())


def _resolve_ties(
    partners: dict[int, int], onsets: Floats, labels: Sequence[str], others: Sequence[str]
) -> dict[int, int]:
    """Reassign the partners of simultaneous events by label. The result is keyed by partner."""
    groups: dict[float, list[int]] = defaultdict(list)
    for row, onset in enumerate(onsets.tolist()):
        groups[onset].append(row)
    assigned = {}
    for rows in groups.values():
        waiting = [partners[row] for row in rows if row in partners]
        free: dict[str, list[int]] = defaultdict(list)
        for row in reversed(rows):
            free[labels[row]].append(row)
        for other in waiting:
            if free[others[other]]:
                assigned[other] = free[others[other]].pop()
        left = sorted(row for alike in free.values() for row in alike)
        assigned.update(
            zip([other for other in waiting if other not in assigned], left, strict=False)
        )
    return assigned


def covered(onsets: Floats, durations: Floats, total: float) -> float:
    """The seconds from 0 to `total` that lie within an event, each counted once."""
    order = np.argsort(onsets)
    starts = onsets[order].clip(0, total)
    ends = np.maximum.accumulate((onsets + durations)[order].clip(0, total))
    starts[1:] = np.maximum(starts[1:], ends[:-1])
    return float((ends - starts).sum())
