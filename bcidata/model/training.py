"""`train` and `update`: from a dataset to a model file and its card."""

import os
import statistics
from collections.abc import Callable, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import torch

from bcidata.errors import UsageError
from bcidata.messages import listing, say
from bcidata.model import card, rehearsal, storage, trainer
from bcidata.model.cross_validation import FOLDS, Tell, cross_validated
from bcidata.model.dataset import (
    Labelled,
    labelled_recordings,
    require_durations,
    state_names,
    validated,
    with_channels,
)
from bcidata.model.inference import Model, find_state, require_rate
from bcidata.model.inputs import Mask
from bcidata.model.network import HEADS, NOW, Network
from bcidata.model.recordings import checksum, naming, warn
from bcidata.model.training_set import TrainingSet, read_windows
from bcidata.report import identity
from bcidata.report.report import Report
from bcidata.version import __version__

PathLike = str | os.PathLike[str]

_LAYERS, _WIDEST = range(4, 7), 512  # ZGCSC 5.2.3 a and 5.2.2 b


def train(
    dataset: PathLike,
    output: PathLike,
    target: str,
    *,
    hold_out: Sequence[str] = (),
    tasks: Sequence[str] = (),
    channels: Sequence[str] = (),
    unlabelled: str | None = None,
    seed: int = 0,
    steps: int = 600,
    layers: int = 4,
    width: int = 32,
    tell: Tell = lambda line: None,
) -> Model:
    """Validate a dataset, train a model on it, and write the model and its card.

    Parameters
    ----------
    dataset : path-like
        A BIDS dataset of two subjects or more. The states are its events' `trial_type`.
    output : path-like
        The model file. The card is written beside it, with `.md` added to the name.
    target : str
        The state to warn of.
    hold_out : sequence of str
        Subjects to leave out altogether.
    tasks : sequence of str
        The tasks to use. By default all.
    channels : sequence of str
        By default, the brain channels that most recordings share.
    unlabelled : str, optional
        The state of the time that no event covers. By default that time is left out.
    seed : int
        The same seed, data and machine give the same weights.
    steps : int
        Training steps, of 128 windows each.
    layers, width : int
        The Transformer's layers (4 to 6) and the length of its vectors (a multiple of 8).
    tell : callable, optional
        Gets a line of text as each part of the work ends.

    Returns
    -------
    Model

    Raises
    ------
    DatasetRefused
        If the data are damaged or the labels are broken.
    UsageError
        If an argument is wrong, or the dataset has too few subjects or states.
    """
    _require_settings(seed, steps, layers, width)
    storage.require_writable(Path(output))
    report = validated(Path(dataset))
    recordings = labelled_recordings(Path(dataset), _listed(hold_out), _listed(tasks), unlabelled)
    recordings, channels = with_channels(recordings, tuple(dict.fromkeys(_listed(channels))))
    states = state_names(recordings, unlabelled)
    require_durations(recordings, [*states, str(target)])
    target = find_state(str(target), states)
    rates = _rates(recordings, channels, 0)
    mains = statistics.mode([each.mains for each in recordings if each.mains] or [50.0])
    data = read_windows(
        recordings, channels, states,
        target=target, unlabelled=unlabelled, mains=mains, bandwidth=rates[-1] / 2,
    )  # fmt: skip
    data, states = _without_empty_states(data, states, target)
    if len(set(data.subjects)) < 2:
        raise UsageError(say("scores on held-out subjects need two subjects or more; there is one"))

    def learn(rows: Mask, on_step: Callable[[], None]) -> Network:
        network = Network(len(channels), len(states), width, layers)
        return trainer.fit(network, data, rows, steps, on_step)

    with trainer.seeded(seed):
        network, scores = cross_validated(learn, data, states, target, steps, tell)
    entry = _entry(report, recordings, data, seed, steps) | {"scores": scores}
    transitions = _transitions(data, states)
    model = Model(
        states, target, channels, rates, mains, transitions, width, layers, (entry,), network
    )
    storage.save(model, Path(output))
    return model


def update(
    model: PathLike,
    dataset: PathLike,
    output: PathLike | None = None,
    *,
    hold_out: Sequence[str] = (),
    tasks: Sequence[str] = (),
    unlabelled: str | None = None,
    seed: int = 0,
    steps: int = 200,
    tell: Tell = lambda line: None,
) -> Model:
    """Train a model further on new data, without its earlier data.

    Parameters
    ----------
    model : path-like
        The model file.
    dataset : path-like
        A BIDS dataset, or a part of one, with the model's channels and no other states.
    output : path-like, optional
        By default the model's file is replaced, unless the update is for the worse.
    hold_out, tasks, unlabelled, seed, steps, tell
        As for `train`.

    Returns
    -------
    Model

    Raises
    ------
    DatasetRefused
        If the data are damaged or the labels are broken.
    UsageError
        If an argument is wrong, or the data do not fit the model.
    """
    old, path = storage.load(model), Path(output or model)
    _require_settings(seed, steps, old.layers, old.width)
    storage.require_writable(path)
    report = validated(Path(dataset))
    recordings = labelled_recordings(Path(dataset), _listed(hold_out), _listed(tasks), unlabelled)
    for state in state_names(recordings, unlabelled):
        find_state(state, old.states)
    require_durations(recordings, old.states)
    _rates(recordings, old.channels, old.rates[0])
    data = read_windows(
        recordings, old.channels, old.states,
        target=old.target, unlabelled=unlabelled, mains=old.mains, bandwidth=old.rate / 2,
    )  # fmt: skip
    if len(data) < FOLDS:
        raise UsageError(say("an update needs {count} labelled windows or more", count=FOLDS))
    entry = _entry(report, recordings, data, seed, steps)
    if repeated := len(old.recordings.intersection(entry["checksums"])):
        warn(say("the model has seen {count} of these recordings, so the scores flatter it",
                 count=repeated))  # fmt: skip

    def learn(rows: Mask, on_step: Callable[[], None]) -> Network:
        return trainer.refit(old.network, data, rows, steps, on_step)

    with trainer.seeded(seed):
        before = trainer.logits_of(old.network, data, np.ones(len(data), bool))[:, NOW].argmax(1)
        _warn_of_missed_labels(old, before.numpy(), data)
        network, scores = cross_validated(learn, data, old.states, old.target, steps, tell, old)
        scores["kept"] = dict(zip(old.states, rehearsal.kept(network, old.network), strict=True))
    scores["accuracy_before"] = float((before.numpy() == data.states).mean())
    if path.exists() and path.samefile(model):
        _require_improvement(scores, old.target)
    foreseen = {*old.transitions, *_transitions(data, old.states)}
    new = replace(
        old,
        network=network,
        transitions=tuple(state for state in old.states if state in foreseen),
        history=(*old.history, entry | {"scores": scores, "seen_before": repeated}),
    )
    storage.save(new, path)
    return new


def _warn_of_missed_labels(model: Model, answers: np.ndarray, data: TrainingSet) -> None:
    target = model.states.index(model.target)
    if count := int(((answers == target) & (data.states != target)).sum()):
        message = say(
            "the model sees {target} in {count} windows that are labelled otherwise, and will "
            "learn not to; make sure that no event is missing",
            target=model.target,
            count=count,
        )
        warn(message)


def _require_improvement(scores: dict[str, Any], target: str) -> None:
    """The only copy of a model, which a service may be running, is not to give way to a worse."""
    if not scores["states"][target]["windows"]:
        message = say(
            "the model was not replaced: the new data have no {target}, so they cannot show that "
            "it still warns. Name another file with --output",
            target=target,
        )
        raise UsageError(message)
    after, before = scores["accuracy"], scores["accuracy_before"]
    state, kept = min(scores["kept"].items(), key=lambda item: item[1])
    if after < before or after <= scores["commonest_state"] < 1 or kept < card.LEAST_KEPT:
        message = say(
            "the model was not replaced: its held-out accuracy went from {before:.3f} to "
            "{after:.3f}, and it kept {kept:.0%} of what it knew of {state}. Check the labels, or "
            "name another file with --output",
            before=before,
            after=after,
            kept=kept,
            state=state,
        )
        raise UsageError(message)


def _listed(names: Sequence[str]) -> list[str]:
    given = [names] if isinstance(names, str | int) else names
    return [part.strip() for each in given for part in str(each).split(",")]


def _require_settings(seed: int, steps: int, layers: int, width: int) -> None:
    if not 0 <= seed < 2**63 or steps < 1:
        raise UsageError(say("the seed is a whole number from 0, and the steps one from 1"))
    if layers not in _LAYERS or width % HEADS or not 0 < width <= _WIDEST:
        raise UsageError(say("the layers are 4 to 6, and the width is a multiple of 8 up to 512"))


def _rates(recordings: list[Labelled], channels: Sequence[str], least: float) -> tuple[float, ...]:
    rates = set()
    for each in recordings:
        rates.add(rate := each.stream(channels).blocks[0].rate)
        with naming(each.name):
            require_rate(rate, least)
    return tuple(sorted(rates))


def _without_empty_states(
    data: TrainingSet, states: tuple[str, ...], target: str
) -> tuple[TrainingSet, tuple[str, ...]]:
    """A short event may cover the middle of no window."""
    present, codes = np.unique(data.states, return_inverse=True)
    kept = tuple(states[code] for code in present)
    if target not in kept:
        raise UsageError(say("no usable window has the state {name}", name=target))
    if len(kept) < 2:
        message = say(
            "{name} is the only state; name that of the remaining time with --unlabelled",
            name=target,
        )
        raise UsageError(message)
    if empty := [state for state in states if state not in kept]:
        warn(say("no usable window has the state {name}", name=listing(empty)))
    return replace(data, states=codes, beginning=data.beginning[:, present]), kept


def _transitions(data: TrainingSet, states: Sequence[str]) -> tuple[str, ...]:
    return tuple(state for code, state in enumerate(states) if data.beginning[:, code].any())


def _entry(
    report: Report, recordings: list[Labelled], data: TrainingSet, seed: int, steps: int
) -> dict[str, Any]:
    """What the card says of one training. It names no file and no subject."""
    assert report.dataset
    return {
        "created": identity.now(),
        "software": f"bcidata {__version__}, torch {torch.__version__}",
        "dataset": {key: getattr(report.dataset, key) for key in ("name", "version", "sha256")},
        "verdicts": dict(report.verdicts),
        "subjects": len(set(data.subjects)),
        "checksums": sorted(checksum(each.recording) for each in recordings),
        "left_out": dict(data.left_out),
        "seed": seed,
        "steps": steps,
    }
