"""Channels whose correlation with the others is too low, reversed or out of place."""

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from bcidata.facts.spectra import Montage, at_ear, bipolar
from bcidata.measure.bad_channels import (
    Mask,
    Part,
    Rows,
    correlations_in_time,
    inverted_channels,
    max_correlation,
    misplaced_channels,
    pairwise_regression,
)
from bcidata.measure.spectra import Floats, median
from bcidata.messages import Text, say
from bcidata.recording.types import Kind
from bcidata.rules.base import WARNING, rule
from bcidata.rules.signal.suspects import Limits, Suspect, when

_FEWEST, _FEWEST_PLACED = 5, 16  # channels; fewer make no pattern
_NEAR_REFERENCE = 0.5  # of the median channel's amplitude

SCALED_COPY = rule(
    "signal.scaled-copy",
    WARNING,
    say("Check the montage of the export. Remove the copy, or mark it as bad in channels.tsv."),
    """A channel is another one times a factor, which may be negative.

    The two ears, which mirror each other against their average, are not reported.
    """,
)
INVERTED = rule(
    "signal.inverted-channel",
    WARNING,
    say("Check whether the channel's leads or its range in the header are the wrong way round."),
    """A channel runs against all the others, which go together.

    Bipolar channels and depth contacts reverse by nature, and are not judged.
    """,
)
UNCORRELATED = rule(
    "signal.uncorrelated-channel",
    WARNING,
    say("Check the electrode's contact and its cable, or mark the channel as bad."),
    """A channel has nothing in common with any other, where the others have much.

    Bipolar channels, depth contacts, the ears and small channels near the reference are not judged.
    """,
)
MISPLACED = rule(
    "signal.misplaced-channel",
    WARNING,
    say("Check the channel's label and its plug. It may be swapped with another, or inverted."),
    """A scalp channel is unlike its neighbours, yet like channels elsewhere.

    This needs 16 channels with standard names or positions, and holds for any reference.
    """,
)


def scaled_copies(montage: Montage, limits: Limits, free: Mask) -> Iterator[Suspect]:
    names = montage.names
    if len(rows := np.flatnonzero(free)) < 3:  # two mirror each other against their average
        return
    rest, factors = pairwise_regression(montage.spectra, rows)
    # Where the reference floats, it outweighs all else, and every channel is like every other.
    usual = float(np.sort(rest.min(axis=1))[3 * len(rows) // 4])
    limit = min((limits["copy-rest-percent"] / 100) ** 2, usual / 50)
    # Of a pair, the copy is the one that runs against the rest, or else is of the odder size.
    oddness = np.abs(np.log(montage.amplitude[rows] / montage.usual)).round(2)
    oddness += 100 * (median(factors) < 0)
    for first, second in np.argwhere(np.tril(rest < limit)).tolist():
        copy, original = (second, first) if oddness[second] > oddness[first] else (first, second)
        if not (at_ear(names[rows[copy]]) and at_ear(names[rows[original]])):
            message = say(
                "is {factor:.3g} times {other}",
                factor=float(factors[copy, original]),
                other=names[rows[original]],
            )
            share = 100 * np.sqrt(rest[copy, original])
            yield Suspect(int(rows[copy]), message, share, 100 * np.sqrt(limit), "%", at=0)


class Pattern(NamedTuple):
    """The correlations of the channels that share a reference on one surface."""

    rows: Rows
    parts: list[Part]


def pattern(montage: Montage, free: Mask) -> Pattern:
    rows = np.flatnonzero(free & [not bipolar(name) for name in montage.names])
    if len(rows) < _FEWEST or montage.kind not in (Kind.EEG, Kind.ECOG, Kind.UNKNOWN):
        return Pattern(rows, [])
    return Pattern(rows, correlations_in_time(montage.spectra, rows))


def inverted(found: Pattern, montage: Montage, limits: Limits) -> Iterator[Suspect]:
    def words(value: float, span: Text) -> Text:
        return say("runs against all other channels (r = {r:.2f}) {when}", r=value, when=span)

    least = limits["correlation-usual"]
    yield from _in_time(montage, found, lambda each: inverted_channels(each, least), words, 0)


def uncorrelated(found: Pattern, montage: Montage, limits: Limits) -> Iterator[Suspect]:
    limit, names = limits["correlation-least"], montage.names
    eligible = montage.amplitude[found.rows] > _NEAR_REFERENCE * montage.usual
    eligible &= np.array([not at_ear(names[row]) for row in found.rows], bool)
    # Contacts on the cortex share less, and a channel of unknown kind may be of another organ.
    least = limits["correlation-usual"] * (1 if montage.kind is Kind.EEG else 2)

    def alone(correlations: Floats) -> Floats:
        own = max_correlation(correlations)
        return np.where(eligible & (own < limit) & (median(own) > least), own, np.nan)

    def words(value: float, span: Text) -> Text:
        return say("goes with no other channel (r = {r:.2f} at most) {when}", r=value, when=span)

    yield from _in_time(montage, found, alone, words, limit)


def misplaced(points: Floats, montage: Montage, limits: Limits, free: Mask) -> Iterator[Suspect]:
    referential = np.array([not bipolar(name) for name in montage.names])
    rows = np.flatnonzero(free & referential & np.isfinite(points).all(axis=1))
    if len(rows) < _FEWEST_PLACED:
        return
    least, limit = limits["correlation-usual"], limits["correlation-neighbours"]
    eligible = np.array([not at_ear(montage.names[row]) for row in rows])

    def score(correlations: Floats) -> Floats:
        return np.where(
            eligible, misplaced_channels(correlations, points[rows], limit, least), np.nan
        )

    def words(value: float, span: Text) -> Text:
        return say(
            "is unlike its neighbours (r = {r:.2f}), yet like channels elsewhere, {when}",
            r=value,
            when=span,
        )

    parts = correlations_in_time(montage.spectra, rows, averaged=True)
    yield from _in_time(montage, Pattern(rows, parts[:3]), score, words, limit)


def _in_time(
    montage: Montage,
    found: Pattern,
    score: Callable[[Floats], Floats],
    words: Callable[[float, Text], Text],
    limit: float,
) -> Iterator[Suspect]:
    """Each channel to which `score` gives a number, in the longest part in which it does."""
    seen: set[int] = set()
    for windows, correlations in found.parts:
        values = score(correlations)
        for place in sorted(set(np.flatnonzero(np.isfinite(values)).tolist()) - seen):
            seen.add(place)
            span, value = montage.windows_span(*windows), float(values[place])
            message = words(value, when([span]))
            yield Suspect(int(found.rows[place]), message, value, limit, at=span[0])
