"""Decide which marks of two raters are of one event.

A mark that is far off has to count as a time difference, and one that the other rater missed
must not. Close marks are paired first; of the rest, those that coincidence does not explain.
"""

import numpy as np

from bcidata.evaluation.assessment import Assessment
from bcidata.evaluation.raters.tables import Rating
from bcidata.measure.alignment import Floats, match, nearest_pairs
from bcidata.measure.scores import pair_events
from bcidata.messages import say
from bcidata.report.finding import Severity

Pairs = list[tuple[int, int]]
_FEWEST_FOR_OFFSET = 5


def pair_ratings(assessment: Assessment, a: Rating, b: Rating, tolerance: float | None) -> Pairs:
    """Return the rows that are paired. A `tolerance` is the user's word on what is one event."""
    usual = assessment.limit("tolerance-s")
    reach = _reach(assessment, a, b) or usual
    close = pair_events((a.onsets, b.onsets), (a.labels, b.labels), tolerance or min(usual, reach))
    shifted = _shifted(assessment, a, b, close)
    if tolerance:
        return close
    return shifted or sorted(close + _distant(assessment, a, b, close, reach))


def _reach(assessment: Assessment, a: Rating, b: Rating) -> float | None:
    """How far apart two marks can be without being neighbouring events; None for lone events."""
    gaps = [found for each in (a, b) if len(found := np.diff(np.unique(each.onsets)))]
    if not gaps:
        return None
    # Quantiles are moved neither by bursts of events, nor by a few breaks or stray marks.
    short, long = np.min([np.quantile(each, [0.1, 0.75]) for each in gaps], axis=0).tolist()
    return max(
        assessment.limit("usual-gap-share") * float(long),
        assessment.limit("short-gap-share") * float(short),
        assessment.limit("least-tolerance-s"),
    )


def _distant(assessment: Assessment, a: Rating, b: Rating, close: Pairs, reach: float) -> Pairs:
    """Pair the marks that are left: those that overlap, and those unusually near each other."""
    taken = np.array(close, np.intp).reshape(-1, 2).T
    left_a, left_b = np.delete(np.arange(len(a)), taken[0]), np.delete(np.arange(len(b)), taken[1])
    if not len(left_a) or not len(left_b):
        return []
    furthest = max(reach, a.durations[left_a].max(), b.durations[left_b].max())
    i, j = nearest_pairs(a.onsets[left_a], b.onsets[left_b], furthest)
    i, j = left_a[i], left_b[j]
    first, last = np.sort([a.onsets[i], b.onsets[j]], axis=0)
    shared = np.minimum(a.onsets[i] + a.durations[i], b.onsets[j] + b.durations[j]) - last
    shorter = np.minimum(a.durations[i], b.durations[j])
    overlap = (shorter > 0) & (shared >= assessment.limit("overlap-share") * shorter)

    lags = last - first
    near = ~overlap & (lags <= reach)
    span = max(float(np.ptp(np.concatenate((a.onsets, b.onsets)))), reach)
    density = 2 * (len(left_a) - overlap.sum()) * (len(left_b) - overlap.sum()) / span
    near &= lags <= _beyond_coincidence(lags[near], density, assessment.limit("coincidence-share"))
    return list(zip(i[overlap | near].tolist(), j[overlap | near].tolist(), strict=True))


def _beyond_coincidence(lags: Floats, density: float, share: float) -> float:
    """Return the largest lag up to which unrelated marks explain at most `share` of the pairs.

    They would give `density` pairs for each second of lag.
    """
    lags = np.sort(lags)
    return float(lags[density * lags <= share * np.arange(1, len(lags) + 1)].max(initial=0))


def _shifted(assessment: Assessment, a: Rating, b: Rating, close: Pairs) -> Pairs:
    """Report a clock offset. Return its pairs if most events have a partner only that way."""
    fitted = match(a.onsets, b.onsets, (a.labels, b.labels))
    pairs = list(
        zip(fitted.first[fitted.close].tolist(), fitted.second[fitted.close].tolist(), strict=True)
    )
    if len(set(pairs) - set(close)) < max(_FEWEST_FOR_OFFSET, min(len(a), len(b)) / 2):
        return []
    lag = float(np.median([b.onsets[j] - a.onsets[i] for i, j in pairs]))
    message = say(
        "{count} events match if B is moved by {shift:+.3f} s", count=len(pairs), shift=-lag
    )
    only_way = 2 * len(close) < len(pairs)
    severity = Severity.ERROR if only_way else None
    assessment.add_finding(
        "raters.clock-offset", message, path=b.name, measured=lag, unit="s", severity=severity
    )
    every = zip(fitted.first.tolist(), fitted.second.tolist(), strict=True)
    return sorted(every) if only_way else []
