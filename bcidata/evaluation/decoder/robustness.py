"""An estimator's repeatability, and its score under other seeds and injected faults."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
from numpy.random import Generator
from numpy.typing import NDArray

from bcidata.evaluation.decoder import metrics
from bcidata.evaluation.decoder.cross_validation import FoldModels, predict
from bcidata.evaluation.decoder.metrics import TITLES, DecoderRun
from bcidata.evaluation.decoder.report import defined
from bcidata.evaluation.decoder.trials import Trials
from bcidata.measure.scores import degradation
from bcidata.measure.spectra import Floats
from bcidata.measure.statistics import mean_and_sd
from bcidata.messages import Text, listing, say
from bcidata.report.finding import Outcome
from bcidata.report.sections import Axis, Cell, Matrix, Section, Table

# Faults injected into trials × channels × samples (GBT 6.2.2.2, 7.4.3). Each returns a copy.


def channels_in(share: float, channels: int) -> int:
    """Return how many channels a share is: at least one, but never all."""
    return min(max(round(share * channels), 1), channels - 1) if share else 0


def drop_channels(data: Floats, share: float, random: Generator) -> Floats:
    """Zero the same channels in every trial, like dead electrodes."""
    dropped, count = data.copy(), data.shape[1]
    dropped[:, random.choice(count, channels_in(share, count), replace=False)] = 0
    return dropped


def add_noise(data: Floats, snr_db: float, random: Generator) -> Floats:
    """Add white Gaussian noise, `snr_db` below each channel's variance within a trial."""
    # With one sample to a trial, a feature, there is only the variance across trials.
    power = data.var(axis=2 if data.shape[2] > 1 else 0, keepdims=True).mean(axis=0)
    noisy: Floats = random.standard_normal(data.shape)
    noisy *= np.sqrt(power / 10 ** (snr_db / 10))
    noisy += data
    return noisy


def delete_spikes(counts: Floats, share: float, random: Generator) -> Floats:
    return counts - random.binomial(counts.astype(int), share)


def add_spikes(counts: Floats, share: float, random: Generator) -> Floats:
    """Add spikes at random times, at `share` of each channel's rate."""
    rates = counts.mean(axis=(0, 2), keepdims=True)
    return counts + random.poisson(share * rates, counts.shape)


def jitter_spikes(counts: Floats, share: float, sd_bins: float, random: Generator) -> Floats:
    """Move `share` of the spikes, each from anywhere in its bin. None leaves its trial."""
    moving = random.binomial(counts.astype(int), share)
    trial, channel, old = (np.repeat(axis, moving[moving > 0]) for axis in np.nonzero(moving))
    times = old + random.random(len(old)) + random.normal(0, sd_bins, len(old))
    moved = counts - moving
    np.add.at(moved, (trial, channel, np.clip(times, 0, counts.shape[2] - 1).astype(int)), 1)
    return moved


# Scoring under repeated runs, other seeds and faults.


Outputs = NDArray[Any]


@dataclass(frozen=True, slots=True)
class Fault:
    key: str
    title: Text
    inject: Callable[..., Floats]  # takes the data, and `random`


@dataclass(frozen=True, slots=True)
class Scorer:
    """Scores the raw predictions of the fold models."""

    run: DecoderRun
    trials: Trials
    trained: FoldModels
    encode: Callable[[Outputs], Outputs]

    def score(self, outputs: Outputs) -> float:
        return metrics.score(replace(self.run.trials, prediction=self.encode(outputs)))

    def agreement(self, outputs: Outputs) -> float:
        """Return the share of predictions that equal the first run's, apart from rounding."""
        first, again = self.run.trials.prediction, self.encode(outputs)
        slack = 1e-9 * float(np.std(first)) if self.run.trials.task == "regression" else 0
        return float(np.mean(np.isclose(first, again, rtol=1e-9, atol=slack)))


def repeatability(scorer: Scorer, retrained: Outputs, reseeded: dict[int, Outputs]) -> Section:
    """Check GBT 6.2.2 and 6.2.2.1. `reseeded` is empty if the estimator takes no seed."""
    run, assessment = scorer.run, scorer.run.assessment
    runs = {
        say("The same models, replayed"): scorer.trained.outputs(scorer.trials.data),
        say("Trained again with the same seed"): retrained,
    }
    same = run.metrics["repeatability"] = min(map(scorer.agreement, runs.values()))
    assessment.note("GBT 6.2.2", Outcome.MEASURED)
    if same < 1:
        message = say("{share:.1%} of the answers changed in a second run", share=1 - same)
        assessment.add_finding(
            "decoder.not-repeatable", message, "GBT 6.2.2", measured=same, limit=1
        )
    runs |= {say("Seed {seed}", seed=seed): outputs for seed, outputs in reseeded.items()}
    rows = [
        (name, defined(scorer.score(result)), scorer.agreement(result))
        for name, result in runs.items()
    ]
    headings = say("Run"), TITLES[run.main_metric], say("Agreement with the first run")
    table = Table("runs", say("Runs"), ("run", run.main_metric, "agreement"), headings, rows)
    notes = [_seeds(scorer, list(reseeded.values()), repeatable=same == 1)]
    return Section("repeatability", say("Repeatability"), notes, [table])


def _seeds(scorer: Scorer, runs: list[Outputs], repeatable: bool) -> Text:
    run, assessment = scorer.run, scorer.run.assessment
    if not runs:
        why = say("The estimator has no parameter random_state, so no other seeds were tried.")
        outcome = Outcome.NOT_APPLICABLE if repeatable else Outcome.NOT_CHECKED
        assessment.note("GBT 6.2.2.1", outcome, why)
        return why
    scores = [scorer.score(result) for result in runs]
    agreement, (mean, sd) = float(np.mean([*map(scorer.agreement, runs)])), mean_and_sd(scores)
    run.metrics |= {"seed_agreement": agreement, "seed_sd": sd}
    assessment.note("GBT 6.2.2.1", Outcome.MEASURED)
    if agreement < 1 and repeatable:
        message = say("another seed changes {share:.1%} of the answers", share=1 - agreement)
        assessment.add_finding("decoder.seed-sensitive", message, "GBT 6.2.2.1", measured=agreement)
    return say(
        "Over {count} seeds the score is {mean:.3f} ± {sd:.3f}, from {low:.3f} to {high:.3f}.",
        count=len(runs),
        mean=mean,
        sd=sd,
        low=min(scores),
        high=max(scores),
    )


def robustness(scorer: Scorer) -> Section:
    """Score the models, trained on clean trials, on disturbed ones (GBT 6.2.2.2, 7.4.3)."""
    run, failures = scorer.run, dict[str, str]()
    clean = metrics.score(run.trials)
    drops, others = list(_channel_faults(scorer)), list(_signal_faults(scorer))
    rows: list[list[Cell]] = []
    alone = {}
    for fault in (*drops, *others):
        mean, sd, agreement = _score_under(scorer, [fault], failures)
        alone[fault.key] = defined(mean)
        lost = run.metrics[f"degradation[{fault.key}]"] = degradation(clean, mean)
        rows.append([fault.title, *map(defined, (mean, sd, lost, agreement))])
    surface = [[defined(clean), *(alone[other.key] for other in others)]] + [
        [alone[drop.key], *(defined(_score_under(scorer, [o, drop], failures)[0]) for o in others)]
        for drop in drops
    ]
    run.assessment.note("GBT 7.4.3", Outcome.MEASURED)
    if failures:
        words = {"errors": listing(sorted(set(failures.values()))), "faults": listing(failures, 4)}
        message = say("the estimator raised {errors} under {faults}", **words)
        run.assessment.add_finding("decoder.fails-under-fault", message, "GBT 7.4.3")
    keys = "fault", run.main_metric, "sd", "degradation", "agreement"
    headings = say("Fault"), TITLES[run.main_metric], say("SD"), say("Degradation")
    titles = (*headings, say("Agreement with the first run"))
    columns, lines = ([say("None"), *(f.title for f in faults)] for faults in (others, drops))
    axes = Axis(say("Fault")), Axis(say("Dropped channels"))
    note = say(
        "Each fault is drawn {count:g} times, and only test trials get it. Degradation is the "
        "share of the clean score that is lost.",
        count=run.assessment.limit("repeats"),
    )
    return Section(
        "robustness",
        say("Robustness"),
        [note],
        [Table("faults", say("Injected faults"), keys, titles, rows)],
        [Matrix("faults", say("The score under faults"), *axes, columns, lines, surface)],
    )


def _channel_faults(scorer: Scorer) -> Iterator[Fault]:
    channels = scorer.trials.data.shape[1]
    for share in scorer.run.assessment.terms.tables["dropped-channels"]:
        if count := channels_in(share, channels):
            words = {"share": share, "count": count, "all": channels}
            title = say("{share:.0%} of channels dropped ({count} of {all})", **words)
            inject = partial(drop_channels, share=share)
            yield Fault(f"channels-{share:.0%}", title, inject)


def _signal_faults(scorer: Scorer) -> Iterator[Fault]:
    assessment = scorer.run.assessment
    if not scorer.trials.spikes:
        for snr in assessment.terms.tables["noise-snr-db"]:
            title = say("Noise at an SNR of {snr:g} dB", snr=snr)
            yield Fault(f"noise-{snr:g}dB", title, partial(add_noise, snr_db=snr))
        return
    sd_bins = assessment.limit("jitter-ms") / 1000 * (scorer.trials.rate or 0)
    jitter = partial(jitter_spikes, sd_bins=sd_bins)
    for share in assessment.terms.tables["perturbed-spikes"]:
        ways: dict[str, tuple[Text, Callable[..., Floats]]] = {
            "deleted": (
                say("{share:.0%} of spikes deleted", share=share),
                delete_spikes,
            ),
            "added": (say("{share:.0%} of spikes added", share=share), add_spikes),
            "moved": (say("{share:.0%} of spikes moved", share=share), jitter),
        }
        for way, (title, inject) in ways.items():
            yield Fault(f"spikes-{way}-{share:.0%}", title, partial(inject, share=share))


def _score_under(
    scorer: Scorer, faults: Sequence[Fault], failures: dict[str, str]
) -> tuple[float, float, float]:
    """Return the score's mean and SD over the draws, and the agreement with the clean run."""
    scores, agreements = [], []
    for draw in range(int(scorer.run.assessment.limit("repeats"))):
        random: Generator = np.random.default_rng([scorer.run.seed, draw])
        data = scorer.trials.data
        for fault in faults:
            data = fault.inject(data, random=random)
        outputs = np.full(len(data), None)
        for model, rows in scorer.trained.models:
            try:
                with np.errstate(all="ignore"):  # the logarithm of a dropped channel's power
                    outputs[rows] = predict(model, data[rows])
            except Exception as error:  # any exception is a failure of the estimator
                failures["+".join(fault.key for fault in faults)] = type(error).__name__
        scores.append(scorer.score(outputs))
        agreements.append(scorer.agreement(outputs))
    mean, sd = mean_and_sd(scores) if np.isfinite(scores).all() else (np.nan, np.nan)
    return mean, sd, float(np.mean(agreements))
