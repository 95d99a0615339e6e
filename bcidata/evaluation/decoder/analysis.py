"""The range of a decoder's metrics, and their correlations (GXDSL 8.3.1)."""

from collections.abc import Iterator
from itertools import combinations

import numpy as np

from bcidata.evaluation.decoder.metrics import FACTORS, TITLES, DecoderRun
from bcidata.evaluation.decoder.report import defined
from bcidata.measure import scores
from bcidata.measure.spectra import Floats
from bcidata.messages import say
from bcidata.report.finding import Outcome
from bcidata.report.sections import Axis, Cell, Curves, Plot, Section, Series, Table

_RANGE, _CORRELATION = "GXDSL 8.3.1 statistics", "GXDSL 8.3.1 correlation"
# F1, ITR and the like are left out: they follow the accuracy by their formulas.
_SEPARATELY_MEASURED = (
    *("accuracy", "r2", "task_completion", "feature_accuracy", "snr_db"),
    *("latency_ms", "processing_ms", "feedback_ms", "response_ms"),
)


def analysis(run: DecoderRun) -> Iterator[Section]:
    assessment = run.assessment
    if (factor := run.spread_factor) is None:
        for clause in (_RANGE, _CORRELATION):
            assessment.note(clause, None, say("there are no folds, subjects or sessions"))
        return
    parts = run.by(factor).values()
    columns = {name: np.array([part[name] for part in parts]) for name in run.estimates}
    tables = [_ranges(run, columns)]
    assessment.note(_RANGE, Outcome.MEASURED)
    rows: list[tuple[Cell, ...]] = []
    plots: list[Plot] = []
    for one, other in combinations([n for n in _SEPARATELY_MEASURED if n in columns], 2):
        known = np.isfinite(columns[one] + columns[other])
        if known.sum() < assessment.limit("correlation-points"):
            continue
        x, y = columns[other][known], columns[one][known]
        r = run.metrics[f"correlation[{one} vs {other}]"] = _pearson(x, y)
        rows.append((TITLES[one], TITLES[other], len(x), defined(r)))
        if one == run.main_metric:
            points = Series(FACTORS[factor], x.tolist(), y.tolist(), "points")
            axes = Axis(TITLES[other]), Axis(TITLES[one])
            plots.append(Curves(f"against_{other}", say("Correlations"), *axes, [points]))
    if rows:
        keys = "first", "second", "pairs", "pearson_r"
        headings = say("Figure"), say("Against"), say("Pairs"), TITLES["pearson_r"]
        tables.append(Table("correlations", say("Correlations"), keys, headings, rows))
        assessment.note(_CORRELATION, Outcome.MEASURED)
    else:
        why = say("too few folds, subjects or sessions have two figures to correlate")
        assessment.note(_CORRELATION, None, why)
    yield Section("analysis", say("Ranges and correlations"), (), tables, plots, detail=True)


def _pearson(x: Floats, y: Floats) -> float:
    return scores.regression(x, y).values()["pearson_r"]


def _ranges(run: DecoderRun, columns: dict[str, Floats]) -> Table:
    rows = []
    for name, values in columns.items():
        if len(known := values[np.isfinite(values)]):
            figures = *run.spread(name), float(known.min()), float(known.max())
            rows.append([TITLES[name], *map(defined, figures)])
    headings = say("Figure"), say("Mean"), say("SD"), say("Least"), say("Most")
    return Table("ranges", say("Ranges"), ("figure", "mean", "sd", "min", "max"), headings, rows)
