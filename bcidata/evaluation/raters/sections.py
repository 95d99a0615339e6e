"""The table of disagreements and the plots of the raters' report."""

import math
from collections import Counter

from bcidata.evaluation.raters.tables import Comparison, Pair, Rating
from bcidata.facts.masking import MASK
from bcidata.measure.identifiers import find, replaced
from bcidata.messages import Text, say
from bcidata.report.sections import Axis, Cell, Curves, Matrix, Plot, Series, Table

_MOST_LABELS, _MOST_POINTS = 40, 2000


def masked(label: str) -> str:
    """Mask identifiers in a label, which is free text."""
    return replaced(label, find(label), MASK)


def disagreements(comparison: Comparison, most_ms: float) -> Table:
    """List events that one rater lacks, labels differently, or times over `most_ms` apart."""
    lags = dict(zip(comparison.pairs, zip(*comparison.differences, strict=True), strict=True))
    rows: list[list[Cell]] = []
    for event in comparison.events:
        i, j = event
        start, end = (math.nan, math.nan) if i is None or j is None else map(float, lags[i, j])
        if what := _difference(comparison, event, abs(start) > most_ms or abs(end) > most_ms):
            times = [None if math.isnan(each) else each for each in (start, end)]
            sides = *_side(comparison.a, i), *_side(comparison.b, j)
            rows.append([comparison.onset(event), what, *sides, *times])
    keys = "onset", "what", "line_a", "label_a", "line_b", "label_b", "onset_ms", "end_ms"
    headings = (
        say("Onset (s)"),
        say("Difference"),
        say("Line in A"),
        say("Label in A"),
        say("Line in B"),
        say("Label in B"),
        say("Onset, B − A (ms)"),
        say("End, B − A (ms)"),
    )
    return Table("disagreements", say("Disagreements to settle"), keys, headings, rows)


def _difference(comparison: Comparison, event: Pair, apart: bool) -> Text | None:
    one, other = comparison.labels(event)
    if None in event:
        return say("only in B") if event[0] is None else say("only in A")
    if one != other or not one:
        return say("label and time") if apart else say("label")
    return say("time") if apart else None


def _side(rating: Rating, row: int | None) -> tuple[Cell, Cell]:
    return (None, None) if row is None else (rating.lines[row], masked(rating.labels[row]) or None)


def plots(comparison: Comparison) -> list[Plot]:
    found: list[Plot] = []
    counts = Counter(map(comparison.labels, comparison.events))
    labels = sorted({label for both in counts for label in both}, key=lambda x: (not x, x))
    if len(labels) <= _MOST_LABELS:
        names = [masked(label) or say("(none)") for label in labels]
        values = [[counts[row, column] for column in labels] for row in labels]
        axes = Axis(say("Label in B")), Axis(say("Label in A"))
        found.append(Matrix("confusion", say("Labels of A and B"), *axes, names, names, values))
    if comparison.pairs:
        shown = slice(None, None, math.ceil(len(comparison.pairs) / _MOST_POINTS))
        times = [comparison.onset(pair) for pair in comparison.pairs[shown]]
        points = Series(say("Onset"), times, comparison.differences[0][shown].tolist(), "points")
        axes = Axis(say("Time (s)")), Axis(say("Onset, B − A (ms)"))
        found.append(Curves("deviation", say("Time differences"), *axes, (points,)))
    return found
