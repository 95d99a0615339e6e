"""Groups of trials, such as sessions, whose usual answer a decoder could give without decoding."""

import numpy as np

from bcidata.evaluation.decoder.predictions import Predictions
from bcidata.measure.scores import Codes
from bcidata.measure.spectra import Floats

_GROUPINGS = ("subject", "session", "day", "condition", "fold")


def strata(trials: Predictions) -> Codes:
    """Cross every grouping that is given, except one within which the truth seldom varies."""
    groups = np.zeros(len(trials), np.intp)
    for name in _GROUPINGS:
        if varies_within(trials, finer := crossed(trials, groups, name)):
            groups = finer
    return groups


def sittings(trials: Predictions) -> Codes:
    """Number each session or day of each subject."""
    groups = np.zeros(len(trials), np.intp)
    for name in ("subject", "session", "day"):
        groups = crossed(trials, groups, name)
    return groups


def crossed(trials: Predictions, groups: Codes, name: str) -> Codes:
    """Divide `groups` by a column, if the trials have it."""
    if name in trials.factors:
        codes = trials.factors[name].codes
    elif name in trials.numbers:
        codes = np.unique(np.floor(trials.numbers[name]), return_inverse=True)[1]
    else:
        return groups
    return np.unique(groups * (codes.max() + 1) + codes, return_inverse=True)[1]


def varies_within(trials: Predictions, groups: Codes) -> bool:
    """Whether the truth varies in at least half of the groups, which are numbered from 0."""
    first = trials.truth[np.unique(groups, return_index=True)[1]]
    return 2 * len(np.unique(groups[trials.truth != first[groups]])) >= len(first)


def centred(values: Floats, groups: Codes) -> Floats:
    """Subtract each group's mean. A constant group becomes exactly 0."""
    values = values - values[np.unique(groups, return_index=True)[1]][groups]
    rest: Floats = values - (np.bincount(groups, values) / np.bincount(groups))[groups]
    return rest
