"""Whether guessing explains a replay's accuracy. The contest's ITR rewards a quick guess."""

from collections.abc import Sequence

import numpy as np

from bcidata.evaluation.assessment import Assessment
from bcidata.evaluation.decoder.chance import guessing_p, guessing_rates
from bcidata.evaluation.decoder.metrics import recall_counts
from bcidata.evaluation.decoder.predictions import Predictions, encode_labels
from bcidata.evaluation.replay.runner import Trial, Verdict
from bcidata.measure.statistics import share_interval
from bcidata.messages import say
from bcidata.report.finding import Outcome
from bcidata.settings.clauses import evaluation

_SCORE = "CONTEST 3.1"
SEED = 0


def check_chance(assessment: Assessment, trials: Sequence[Trial], labels: Sequence[str]) -> float:
    """Apply the test of `evaluate decoder`, and return its p."""
    limits = {name: limit.value for name, limit in evaluation("decoder").limits.items()}
    truth = encode_labels([trial.label for trial in trials], labels)
    given = ["" if t.verdict is Verdict.LATE else t.result or "" for t in trials]
    answers = Predictions("classification", truth, encode_labels(given, labels), tuple(labels))
    right, counts = recall_counts(answers)
    rates = guessing_rates(answers)
    if counts.max() == 1:  # no target recurs, so the answers cannot show a preference
        rates = np.full(len(counts), 1 / len(labels))
    p, level = guessing_p(answers, SEED, rates), max(1 / len(labels), float(rates.mean()))
    low, _ = share_interval(right, counts, limits["confidence"])
    if p < limits["significance"] and low > level:
        return p
    message = say(
        "guessing can explain {right} right answers in {count} trials (p = {p:.2g})",
        right=int(right.sum()),
        count=len(trials),
        p=p,
    )
    decisive = p >= limits["significance"] and len(trials) >= limits["decisive-trials"]
    assessment.note(_SCORE, Outcome.NOT_CHECKED, message)
    # Missing or late reports have failed the run already, with a finding that names the cause.
    if Outcome.FAILED not in map(assessment.outcome, assessment.terms.clauses):
        assessment.add_finding("replay.at-chance", message, *([_SCORE] if decisive else []))
    return p
