"""Read a table of predictions from a file, a DataFrame or a dictionary of columns."""

import json
import os
import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any, NoReturn

import numpy as np
from numpy.typing import NDArray

from bcidata.dataset.checksums import Digest
from bcidata.dataset.table import Table
from bcidata.dataset.table_reader import read_table
from bcidata.errors import UsageError
from bcidata.evaluation.assessment import Assessment, Input
from bcidata.evaluation.decoder import predictions as labels
from bcidata.evaluation.decoder.predictions import (
    Factor,
    Predictions,
    Task,
    encode_labels,
    natural_key,
)
from bcidata.evaluation.log_table import normalise, normalise_headings
from bcidata.measure.scores import NO_ANSWER
from bcidata.measure.spectra import Floats
from bcidata.messages import Text, excerpt, listing, say
from bcidata.report.finding import Outcome

Source = str | os.PathLike[str] | Mapping[str, Iterable[Any]]

_FACTORS = ("fold", "subject", "session", "model", "condition", "trial")
_POSITIVE = ("seconds", "optimal_seconds", "width")
_NOT_NEGATIVE = ("pause_seconds", "distance", "items", "day", "features", "features_correct")
_TIMES = ("latency_ms", "processing_ms", "feedback_ms", "response_ms")
_NUMBERS = (*_POSITIVE, *_NOT_NEGATIVE, *_TIMES, "snr_db")
KNOWN = frozenset({"truth", "prediction", "score", "completed", *_FACTORS, *_NUMBERS})
_ALIASES = dict.fromkeys(("y_true", "true", "actual", "ground_truth", "true_label"), "truth")
_ALIASES |= dict.fromkeys(("y_pred", "pred", "predicted", "predicted_label"), "prediction")
_SECONDS = {"s": 1.0, "sec": 1.0, "seconds": 1.0, "ms": 1e-3, "msec": 1e-3, "us": 1e-6}
_TIMED = {name: (name.removesuffix("_ms"), 1e3) for name in _TIMES}
_TIMED |= {
    "seconds": ("trial", 1),
    "pause_seconds": ("pause", 1),
    "optimal_seconds": ("optimal", 1),
}
# For a heading with a unit of time: its column, and the factor to that column's unit.
_WITH_UNIT = {
    f"{stem}{word}_{unit}": (name, scale * seconds)
    for name, (stem, scale) in _TIMED.items()
    for word in ("", "_time")
    for unit, seconds in _SECONDS.items()
}
_ALIASES |= {heading: name for heading, (name, _) in _WITH_UNIT.items()}
_LIMITED_TIME = re.compile(r"latency|(processing|feedback|response)_time")
_SCORE = re.compile(r"(?i)(?:score|probability|proba|prob|p)[_: ](.+)")
_FLAGS = dict.fromkeys(("1", "1.0", "true", "yes", "y", "是", "成功"), 1.0)
_FLAGS |= dict.fromkeys(("0", "0.0", "false", "no", "n", "否", "失败"), 0.0)
_LARGEST = 1e50  # the SD of an MSE takes its fourth power


def load(source: Source) -> tuple[Table, str, Input]:
    """Return the table, its name, and its entry for the appendix."""
    if isinstance(source, str | os.PathLike):
        path = Path(source)
        return read_table(path, KNOWN.union(_ALIASES)), path.name, path
    if not hasattr(source, "items"):
        raise UsageError(say("give a table's path, a DataFrame or a dictionary of columns"))
    columns = {str(name): tuple(map(_cell, cells)) for name, cells in source.items()}
    lengths = {name: len(cells) for name, cells in columns.items()}
    if len(set(lengths.values())) > 1:
        found = listing((f"{name} {length}" for name, length in lengths.items()), 12)
        raise UsageError(say("the columns differ in length: {lengths}", lengths=found))
    table = Table(columns, tuple(range(1, max(lengths.values(), default=0) + 1)))
    return table, "table", ("table", Digest.of(json.dumps(columns).encode()))


def _cell(value: Any) -> str:
    text = "" if value is None else str(value).strip()
    return "" if text in ("<NA>", "NaT") and not isinstance(value, str) else text


class PredictionReader:
    """Reads `Predictions` from a table. Assumptions go to `notes`; gaps become findings."""

    def __init__(self, table: Table, assessment: Assessment) -> None:
        self.table, self.assessment = normalise_headings(table, KNOWN, _ALIASES), assessment
        self._scales = {
            name: _WITH_UNIT[normalise(heading)][1]
            for heading, name in zip(table.columns, self.table.columns, strict=True)
            if normalise(heading) in _WITH_UNIT
        }
        self.notes: list[Text] = []
        self._used = set(KNOWN - {"score"})

    def predictions(self, task: Task | None) -> Predictions:
        table = self.table = self._without_total()
        control = "completed" in table.columns and "truth" not in table.columns
        self._require(() if control else ("truth", "prediction"))
        numbers = {name: self._numbers(name) for name in _NUMBERS if name in table.columns}
        if "completed" in table.columns:
            numbers["completed"] = self._completed()
        if {"features", "features_correct"} <= numbers.keys():
            self._require_at_most(numbers, "features_correct", "features")
        if control:
            zeros = np.zeros(len(table))
            read, usable = Predictions(None, zeros, zeros), ~np.isnan(numbers["completed"])
            self._leave_open("GXDSL 7.1.1 tasks", "completed", ~usable)
        elif self._task(task) == "classification":
            read, usable = self._classes()
        else:
            read, usable = self._quantities()
        if not usable.any():
            self._fail(say("no row has the values that it takes to score it"))
        self._warn("decoder.rows-left-out", ~usable, say("left out for a missing value"))
        if read.task == "regression":
            missing = np.isnan(read.prediction[~np.isnan(read.truth)])
            self._leave_open("GBT 6.1.1", "prediction", missing)
        for name, values in numbers.items():
            what = say("no value in {column}, whose figures rest on the other rows", column=name)
            self._warn("decoder.values-missing", np.isnan(values) & usable, what)
        self._report_unused()
        return replace(read, numbers=numbers, factors=self._factors()).take(np.flatnonzero(usable))

    def _report_unused(self) -> None:
        """A time that is not read, as for want of a unit, may hide a missed limit."""
        if unused := [name for name in self.table.columns if name not in self._used]:
            self.notes.append(say("Columns that were not used: {names}.", names=listing(unused)))
        if times := [name for name in unused if _LIMITED_TIME.match(normalise(name))]:
            message = say("the columns {names} were not read", names=listing(times))
            self.assessment.add_finding("decoder.columns-unused", message)

    def _require(self, columns: Sequence[str]) -> None:
        table = self.table
        for name in columns:
            if name not in table.columns:
                found = listing(table.columns, 12)
                self._fail(say("no column {name} among: {found}", name=name, found=found))
            if len(table) and all(map(labels.blank, table.cells(name))):
                self._fail(say("the column {name} is empty", name=name))
        if not len(table):
            self._fail(say("the table has no trials"))

    def _require_at_most(self, numbers: Mapping[str, Floats], part: str, whole: str) -> None:
        if (beyond := numbers[part] > numbers[whole]).any():
            self._fail_at_cell(part, int(beyond.argmax()), say("at most {column}", column=whole))

    def _leave_open(self, clause: str, column: str, missing: NDArray[np.bool_]) -> None:
        """A decoder that skips its hard rows would score well on the rest."""
        if (share := float(missing.mean())) > self.assessment.limit("missing-share"):
            why = say("{share:.1%} of the rows have no {column}", share=share, column=column)
            self.assessment.note(clause, Outcome.NOT_CHECKED, why)

    def _without_total(self) -> Table:
        table = self.table
        if not labels.ends_in_total(table.columns.values()):
            return table
        message = say("the last row is taken for a total, and left out")
        self.assessment.add_finding("decoder.rows-left-out", message, line=table.lines[-1])
        return Table({name: cells[:-1] for name, cells in table.columns.items()}, table.lines[:-1])

    def _task(self, task: Task | None) -> Task:
        why = say("that was asked for")
        if task is None:
            truth, prediction = map(self.table.cells, ("truth", "prediction"))
            task, why = labels.guess_task(truth, prediction, "seconds" in self.table.columns)
        if task == "classification":
            self.notes.append(say("Scored as classification, because {why}.", why=why))
        else:
            self.notes.append(say("Scored as regression, because {why}.", why=why))
        return task

    def _classes(self) -> tuple[Predictions, NDArray[np.bool_]]:
        cells = [labels.composed(self.table.cells(name)) for name in ("truth", "prediction")]
        names = labels.spellings(*cells)
        truth, prediction = ([names[cell] for cell in column] for column in cells)
        if respellings := labels.respellings(truth, prediction):
            prediction = [respellings.get(name, name) for name in prediction]
            pairs = listing(f"{one} = {other}" for one, other in respellings.items())
            self.notes.append(say("The predictions are spelt otherwise: {pairs}.", pairs=pairs))
        true = sorted((name for name in set(truth) if not labels.blank(name)), key=natural_key)
        other = {name for name in set(prediction).difference(true) if not labels.blank(name)}
        classes = (*true, *sorted(other, key=natural_key))
        actual, predicted = encode_labels(truth, classes), encode_labels(prediction, classes)
        usable = actual >= 0
        what = say("no prediction, which counts as wrong")
        self._warn("decoder.no-answer", usable & (predicted == NO_ANSWER), what)
        unknown = listing(classes[len(true) :])
        what = say("a prediction that truth never has ({names})", names=unknown)
        self._warn("decoder.unknown-class", usable & (predicted >= len(true)), what)
        scores = self._scores(true, usable)
        return Predictions("classification", actual, predicted, classes, len(true), scores), usable

    def _quantities(self) -> tuple[Predictions, NDArray[np.bool_]]:
        truth, prediction = self._numbers("truth"), self._numbers("prediction")
        return Predictions("regression", truth, prediction), ~np.isnan(truth + prediction)

    def _scores(self, classes: Sequence[str], usable: NDArray[np.bool_]) -> Floats | None:
        found = self._score_columns(classes)
        if not found and len(classes) == 2 and "score" in self.table.columns:
            found = {classes[1]: "score"}
            self.notes.append(say("A higher score is taken to mean {name}.", name=classes[1]))
        if not found:
            return None
        self._used.update(found.values())
        columns = {name: self._numbers(column) for name, column in found.items()}
        if len(classes) == 2 and len(found) == 1:
            [only] = columns.values()
            columns = {name: columns.get(name, -only) for name in classes}
        if lacking := [name for name in classes if name not in columns]:
            message = say("no AUC: there are no scores for {names}", names=listing(lacking))
            self.assessment.add_finding("decoder.values-missing", message)
            return None
        scores = np.column_stack([columns[name] for name in classes])
        what = say("a class score is missing, and the AUC rests on the others")
        self._warn("decoder.values-missing", np.isnan(scores).any(axis=1) & usable, what)
        return scores

    def _score_columns(self, classes: Sequence[str]) -> dict[str, str]:
        named = {m[1]: column for column in self.table.columns if (m := _SCORE.fullmatch(column))}
        named = dict(zip(labels.composed(named), named.values(), strict=True))
        spelt = labels.spellings(classes, list(named))
        exact = {spelt[name]: column for name, column in named.items()}
        loose = {_loose(name): column for name, column in exact.items() if name not in classes}
        return {c: found for c in classes if (found := exact.get(c) or loose.get(_loose(c)))}

    def _numbers(self, column: str) -> Floats:
        values, cells = self.table.numbers(column), self.table.cells(column)
        scored = column in ("truth", "prediction")
        expected = say("a number, as the task is regression") if scored else say("a number")
        for row in self.table.non_numbers(column):
            if not labels.no_number(cells[row]):
                self._fail_at_cell(column, row, expected)
        for wrong, wanted in (
            (np.abs(values) > _LARGEST, say("a number below {most:g}", most=_LARGEST)),
            ((values <= 0) & (column in _POSITIVE), say("a number above 0")),
            ((values < 0) & (column in _NOT_NEGATIVE + _TIMES), say("0 or more")),
        ):
            if wrong.any():
                self._fail_at_cell(column, int(wrong.argmax()), wanted)
        scale = self._scales.get(column, 1)
        return values if scale == 1 else (values * scale).round(9)

    def _completed(self) -> Floats:
        cells = self.table.cells("completed")
        for row, cell in enumerate(cells):
            if cell.lower() not in _FLAGS and not labels.no_number(cell):
                self._fail_at_cell("completed", row, say("1 or 0, true or false, yes or no"))
        return np.array([_FLAGS.get(cell.lower(), np.nan) for cell in cells])

    def _factors(self) -> dict[str, Factor]:
        shown = labels.display_names(self.table.cells("subject"))
        factors = {}
        for name in (name for name in _FACTORS if name in self.table.columns):
            cells = self.table.cells(name)
            # With leave-one-subject-out, a fold may be named after its subject.
            names = shown if set(cells) <= shown.keys() else {}
            names = names | {cell: "n/a" for cell in set(cells) if labels.blank(cell)}
            cells = tuple(names.get(cell, cell) for cell in cells)
            if set(cells) != {"n/a"}:
                what = say("no value in {column}; they form a group of their own", column=name)
                self._warn("decoder.values-missing", np.array(cells) == "n/a", what)
                factors[name] = Factor.of(cells, sort=name not in ("model", "condition"))
        return factors

    def _warn(self, rule: str, rows: NDArray[np.bool_], what: Text) -> None:
        if count := int(rows.sum()):
            message = say("{count} of {rows} rows: {what}", count=count, rows=len(rows), what=what)
            self.assessment.add_finding(rule, message, line=self.table.lines[int(rows.argmax())])

    def _fail_at_cell(self, column: str, row: int, wanted: Text) -> NoReturn:
        self._fail(
            say(
                "line {line}, column {column}: expected {wanted}, found {cell}",
                line=self.table.lines[row],
                column=column,
                wanted=wanted,
                cell=excerpt(self.table.cells(column)[row]),
            )
        )

    def _fail(self, reason: Text) -> NoReturn:
        raise UsageError(say("{file}: {reason}", file=self.assessment.path, reason=reason))


def _loose(name: str) -> str:
    """Normalise a class name as a header may spell it: `Left hand` as `left_hand`."""
    return name.casefold().replace(" ", "_")
