"""Bootstrap intervals and paired permutation tests, seeded and vectorised."""

import math
from collections.abc import Iterable, Sequence

import numpy as np
from scipy import special

from bcidata.measure.scores import Codes, Statistic, one_hot
from bcidata.measure.spectra import Floats

# Larger numbers of independent trials are split at random into this many groups, resampled
# whole. That leaves the variance as it is, and the cost no longer grows with the table.
MOST_UNITS = 2000
_AT_ONCE = 250


def bundles(count: int, seed: int) -> Codes:
    """Return the resampling unit of each of `count` independent trials."""
    if count <= MOST_UNITS:
        return np.arange(count)
    return np.random.default_rng(seed).permutation(count) % MOST_UNITS


def blocks(count: int) -> Codes:
    """Return the resampling unit of each sample of a series: about √count blocks."""
    return np.arange(count) * math.isqrt(count) // count


def serial_correlation(values: Floats) -> float:
    """Return the lag-1 autocorrelation; 0 for a constant."""
    centred = values - values.mean()
    power = float(centred @ centred)
    return float(centred[1:] @ centred[:-1]) / power if power else 0.0


def bootstrap(
    statistics: Iterable[Statistic], units: Codes, resamples: int, seed: int
) -> dict[str, Floats]:
    """Each score in each resample of the units, which are numbered from 0 without gaps."""
    count = int(units.max()) + 1
    drawn = np.random.default_rng(seed).integers(count, size=(resamples, count))
    weights = np.array([np.bincount(row, minlength=count) for row in drawn], dtype=float)
    members = one_hot(units, count).T.tocsr()
    found: dict[str, Floats] = {}
    for statistic in statistics:
        by_unit = [members @ term for term in statistic.terms]
        parts = [
            statistic.of(weights[first : first + _AT_ONCE] @ term for term in by_unit)
            for first in range(0, resamples, _AT_ONCE)
        ]
        found |= {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}
    return found


def interval(draws: Floats, level: float) -> tuple[float, float]:
    """The percentile interval of the draws that are defined."""
    defined = draws[np.isfinite(draws)]
    if not len(defined):
        return math.nan, math.nan
    low, high = np.quantile(defined, [(1 - level) / 2, (1 + level) / 2])
    return float(low), float(high)


def share_interval(right: Codes, counts: Codes, level: float) -> tuple[float, float]:
    """The interval of the mean of independent shares: Wilson's for each, added in quadrature.

    Unlike a bootstrap's, it keeps its width where few trials are all right.
    """
    z, shares = float(special.ndtri((1 + level) / 2)), right / counts
    centre = (right + z * z / 2) / (counts + z * z)
    half = z * np.sqrt(right * (1 - shares) + z * z / 4) / (counts + z * z)
    below, above = (np.linalg.norm(centre + side * half - shares) / len(counts) for side in (-1, 1))
    return max(0.0, float(shares.mean() - below)), min(1.0, float(shares.mean() + above))


def mean_and_sd(values: Iterable[float]) -> tuple[float, float]:
    """Return the mean and sample SD of the finite values. Fewer than two have no SD."""
    defined = np.array([value for value in values if math.isfinite(value)])
    if len(defined) < 2:
        return float(defined[0]) if len(defined) else math.nan, math.nan
    return float(defined.mean()), float(defined.std(ddof=1)) if np.ptp(defined) else 0.0


def paired_p(differences: Floats, permutations: int, seed: int) -> float:
    """Return the two-sided p of a paired sign-flip permutation test on `differences`.

    Exact where they are all of one size, or have no more than `permutations` patterns of signs.
    """
    moved = differences[differences != 0]
    if not (count := len(moved)):
        return 1.0
    if not np.ptp(np.abs(moved)):
        fewer = min(int((moved > 0).sum()), int((moved < 0).sum()))
        return min(1.0, 2 * float(special.bdtr(fewer, count, 0.5)))
    moved = np.bincount(bundles(count, seed), moved)
    count, total = len(moved), moved.sum()
    observed = abs(total) - 1e-12 * np.abs(moved).sum()
    if count <= math.log2(permutations):
        every = np.arange(2**count)[:, np.newaxis] >> np.arange(count) & 1
        return float(np.mean(np.abs(total - 2 * (every @ moved)) >= observed))
    random, extreme = np.random.default_rng(seed), 0
    for first in range(0, permutations, _AT_ONCE):
        flips = random.integers(2, size=(min(_AT_ONCE, permutations - first), count), dtype=bool)
        extreme += int((np.abs(total - 2 * (flips @ moved)) >= observed).sum())
    return (extreme + 1) / (permutations + 1)


def effect_size(differences: Floats) -> float:
    """Cohen's d of paired differences: their mean over their SD."""
    mean, sd = mean_and_sd(differences.tolist())
    return mean / sd if sd > 1e-12 * abs(mean) else math.nan


def holm(p_values: Sequence[float]) -> list[float]:
    """Correct p-values for multiple comparisons by the Holm-Bonferroni method."""
    order = np.argsort(p_values)
    corrected = np.empty(len(order))
    corrected[order] = np.maximum.accumulate(np.sort(p_values) * np.arange(len(order), 0, -1))
    return [min(1.0, float(p)) for p in corrected]
