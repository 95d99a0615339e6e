"""Levels that stand apart: of some channels from the rest, and of a channel from its own past."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from bcidata.measure.spectra import Floats, median, quantile

Places = NDArray[np.intp]

_CLOSE = 3  # bins on each side of a change, which show that it is sudden


def beyond_gap(levels: Floats, gap: float) -> NDArray[np.bool_]:
    """Those outside the largest group, where groups lie more than `gap` apart."""
    order = np.argsort(levels)
    groups = np.empty(len(levels), np.intp)
    groups[order] = np.cumsum(np.diff(levels[order], prepend=levels[order[0]]) > gap)
    sizes = np.bincount(groups)[::-1]  # of two that are equal, the higher is taken to be right
    apart: NDArray[np.bool_] = groups != len(sizes) - 1 - sizes.argmax()
    return apart


class Change(NamedTuple):
    """One for each channel."""

    size: Floats  # from the median before to the median after
    sudden: Floats  # the same, of the few bins beside it
    gap: Floats  # between the two sides, without the tenth of each that is nearest the other

    def sharp(self, share: float) -> NDArray[np.bool_]:
        """Whether it comes at once, and leaves `share` of its size between the two sides."""
        return (self.sudden / self.size > 0.7) & (self.gap > share * np.abs(self.size))


def largest_change(values: Floats, side: int) -> Places:
    """In channels × bins: the bin with the most unlike means in `side` bins before and after."""
    known = np.isfinite(values)
    sums, counts = (
        np.pad(np.cumsum(each, axis=1), ((0, 0), (1, 0)))
        for each in (np.where(known, values, 0), known)
    )
    means = (sums[:, side:] - sums[:, :-side]) / (counts[:, side:] - counts[:, :-side])
    changes = np.nan_to_num(np.abs(means[:, side + 1 :] - means[:, : -side - 1]))
    places: Places = changes.argmax(axis=1) + side
    return places


def change_at(values: Floats, places: Places, side: int) -> Change:
    """The bin at each place may hold both levels, and counts for neither."""
    reach = np.arange(1, side + 1)
    before, after = (
        np.take_along_axis(values, places[:, None] + sign * reach, axis=1) for sign in (-1, 1)
    )
    size = median(after) - median(before)
    sign = np.sign(size)[:, None]
    gap = quantile(sign * after, 0.1) - quantile(sign * before, 0.9)
    return Change(size, median(after[:, :_CLOSE]) - median(before[:, :_CLOSE]), gap)
