"""The model card: held-out scores, and the data and settings behind them."""

from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from bcidata.curate.datasheet.document import (
    Block,
    Cell,
    Chapter,
    Document,
    Grid,
    as_markdown,
    span,
)
from bcidata.measure.spectra import Floats
from bcidata.messages import Text, say
from bcidata.model.inference import Model
from bcidata.model.inputs import Mask
from bcidata.settings.clauses import evaluation

if TYPE_CHECKING:
    from bcidata.model.training_set import TrainingSet

NOTICE = say("Research software. It drives no device, and is not for clinical decisions.")
LEAST_KEPT = 0.9  # of an updated model's earlier answers
_BINS = 10


def scores(held_out: Floats, data: "TrainingSet", states: Sequence[str]) -> dict[str, Any]:
    """Score the held-out probabilities, windows × states."""
    answers, truth = held_out.argmax(axis=1), data.states
    right = answers == truth
    by_subject = [float(right[data.subjects == each].mean()) for each in np.unique(data.subjects)]
    by_state = {
        state: {
            "windows": int((truth == code).sum()),
            "subjects": len(set(data.subjects[truth == code])),
            "recall": _share(right[truth == code]),
            "precision": _share(right[answers == code]),
        }
        for code, state in enumerate(states)
    }
    recalls = [each["recall"] for each in by_state.values() if each["recall"] is not None]
    return {
        "accuracy": float(right.mean()),
        "balanced_accuracy": float(np.mean(recalls)),
        "commonest_state": float(np.bincount(truth).max() / len(truth)),
        "worst_subject": min(by_subject),
        "best_subject": max(by_subject),
        "calibration_error": calibration_error(held_out.max(axis=1), right),
        "states": by_state,
    }


def early_scores(held_out: Floats, beginning: Mask) -> dict[str, float | None]:
    """Score the held-out probabilities that the target begins soon, at the standard's threshold."""
    alerts = held_out >= evaluation("warnings").limits["transition-probability"].value
    return {"early_recall": _share(alerts[beginning]), "early_precision": _share(beginning[alerts])}


def _share(right: Mask) -> float | None:
    return float(right.mean()) if len(right) else None


def calibration_error(confidence: Floats, right: Mask) -> float:
    """The mean distance between confidence and accuracy, in ten bins of confidence."""
    bins = np.minimum(confidence * _BINS, _BINS - 1).astype(int)
    return float(np.abs(np.bincount(bins, confidence - right)).sum() / len(right))


def summary(model: Model) -> Iterator[Text]:
    """Say how the latest training came out, with what speaks against it."""
    entry = model.history[-1]
    found = entry["scores"]
    figures = {key: found[key] for key in ("accuracy", "balanced_accuracy", "commonest_state")}
    yield say(
        "Held-out accuracy {accuracy:.3f} (balanced {balanced_accuracy:.3f}). "
        "Always naming the commonest state gives {commonest_state:.3f}.",
        **figures,
    )
    if "accuracy_before" in found:
        yield say("Before the update it was {before:.3f}.", before=found["accuracy_before"])
        yield from _what_was_kept(found)
    yield from _cautions(model, entry)


def _what_was_kept(found: dict[str, Any]) -> Iterator[Text]:
    if absent := [state for state, each in found["states"].items() if not each["windows"]]:
        yield say(
            "The new data have no {states}, so that was not scored.", states=", ".join(absent)
        )
    state, kept = min(found["kept"].items(), key=lambda item: item[1])
    yield say(
        "On made-up windows like the earlier data, it keeps {kept:.0%} of its sure answers for "
        "{state}, and no less for any state.",
        kept=kept,
        state=state,
    )


def _cautions(model: Model, entry: dict[str, Any]) -> Iterator[Text]:
    found = entry["scores"]
    mark = evaluation("warnings").clauses["ZGCSC 7.1 accuracy"].marks[None].value / 100
    if found["accuracy"] < mark:
        yield say("That misses the {mark:g} that ZGCSC asks for.", mark=mark)
    if found["accuracy"] <= found["commonest_state"] < 1:
        yield say("The model does no better than a constant answer.")
    if (recall := found["states"][model.target]["recall"]) is not None and recall < 0.5:
        yield say("It finds only {recall:.0%} of the target's windows.", recall=recall)
    if found["states"][model.target]["subjects"] == 1 and len(model.history) == 1:
        yield say("Only one subject has the target, so its own fold had none to learn from.")
    if entry["subjects"] == 1:
        yield say("The data are of one subject, so stretches of time were held out, not people.")
    if entry.get("seen_before"):
        yield say("The model had seen some of these recordings, so the scores flatter it.")
    if model.target not in model.transitions:
        yield say("No recording shows the target begin, so the model cannot warn before it does.")
    elif found["early_recall"] == 0:
        yield say("It gave no early alert before the target began.")
    if entry["verdicts"]["sound"] != "passed":
        yield say("Not all of the data could be checked.")


def as_card(model: Model) -> str:
    updates = [
        Chapter(say("Update {number}", number=number), list(_training(entry)))
        for number, entry in enumerate(model.history[1:], 1)
    ]
    chapters = [
        Chapter(say("Model"), [_facts(say("Design"), _design(model))]),
        Chapter(say("Training"), list(_training(model.history[0]))),
        *updates,
    ]
    return as_markdown(Document(say("Model card"), [NOTICE, *summary(model)], chapters), "en")


def _facts(title: Text, rows: Sequence[tuple[Text, Cell]]) -> Grid:
    return Grid(title, [say("Item"), say("Value")], rows)


def _design(model: Model) -> list[tuple[Text, Cell]]:
    return [
        (say("Version"), model.version),
        (say("States"), ", ".join(model.states)),
        (say("Target"), model.target),
        (say("Channels"), ", ".join(model.channels)),
        (say("Sampling rate (Hz)"), span(model.rates)),
        (say("Mains (Hz)"), model.mains),
        (say("Transformer layers"), model.layers),
        (say("Width"), model.width),
        (say("Parameters"), sum(each.numel() for each in model.network.parameters())),
    ]


def _training(entry: dict[str, Any]) -> Iterator[Block]:
    found, dataset, left_out = entry["scores"], entry["dataset"], entry["left_out"]
    yield _facts(say("Data and settings"), [
        (say("Dataset"), dataset["name"]),
        (say("Dataset version"), dataset["version"] or say("not stated")),
        (say("SHA-256"), dataset["sha256"]),
        (say("Validation"), ", ".join(f"{k} {v}" for k, v in entry["verdicts"].items())),
        (say("Subjects"), entry["subjects"]),
        (say("Recordings"), len(entry["checksums"])),
        (say("Windows left out as unlabelled or marked bad"), left_out.get("unlabelled", 0)),
        (say("Windows left out for failed channels"), left_out.get("failed", 0)),
        (say("Seed"), str(entry["seed"])),
        (say("Steps"), entry["steps"]),
        (say("Software"), entry["software"]),
        (say("Date"), entry["created"]),
    ])  # fmt: skip
    yield _facts(say("Held-out scores"), [
        (title, _figure(found[key])) for key, title in _SCORES.items() if key in found
    ])  # fmt: skip
    yield say(
        "Each window of 2 s was scored by a network that had not seen its part of the data, in "
        "{folds} folds. The calibration was fitted to those scores. The saved network then learned "
        "from all parts.",
        folds=found["folds"],
    )
    headings = [say("State"), say("Windows"), say("Subjects"), say("Recall"), say("Precision")]
    yield Grid(say("Held-out scores by state"), headings, [
        (state, each["windows"], each["subjects"], _figure(each["recall"]),
         _figure(each["precision"]))
        for state, each in found["states"].items()
    ])  # fmt: skip


def _figure(share: float | None) -> str | None:
    return None if share is None else f"{share:.3f}"


_SCORES = {
    "accuracy": say("Accuracy"),
    "accuracy_before": say("Accuracy before the update"),
    "balanced_accuracy": say("Balanced accuracy"),
    "commonest_state": say("Share of the commonest state"),
    "worst_subject": say("Accuracy of the worst subject"),
    "best_subject": say("Accuracy of the best subject"),
    "calibration_error": say("Calibration error"),
    "early_recall": say("Early alerts, of the windows just before the target"),
    "early_precision": say("Early alerts that the target followed"),
}
