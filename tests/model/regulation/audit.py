"""What the tests of regulation share."""

import math

from bcidata import evaluate
from bcidata.model.regulation.log import table

GOAL = [1.0, 0.0]


def vector(similarity):
    """A vector with this cosine similarity to `GOAL`."""
    return [similarity, math.sqrt(1 - similarity**2)]


def audit(rows, folder, **options):
    path = folder / "log.tsv"
    path.write_text("".join(table(rows)), encoding="utf-8")
    return evaluate.stimulation(path, **options)


def outcomes(report):
    return {each.clause.removeprefix("ZGCSC "): each.outcome for each in report.requirements}
