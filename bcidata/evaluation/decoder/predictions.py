"""A decoder's predictions by trial, and how their labels are interpreted."""

import re
import unicodedata
from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, Literal

import numpy as np
from numpy.typing import NDArray

from bcidata.dataset.table import NUMBER, missing
from bcidata.measure.scores import Codes
from bcidata.measure.spectra import Floats
from bcidata.messages import Text, say

Task = Literal["classification", "regression"]
# A label with one number in it, or a date that starts with its year.
_ORDINAL = re.compile(r"\D*\d+\D*|\D*\d{4}[-/.]\d\d?[-/.]\d\d?.*")


def natural_key(label: str) -> tuple[float, list[str]]:
    """Return a sort key that puts −1 before 0.5, and ses-2 before ses-10."""
    number = float(label) if NUMBER.fullmatch(label) else np.inf
    return number, [
        part.zfill(20) if part.isdigit() else part for part in re.split(r"(\d+)", label)
    ]


def encode_labels(cells: Sequence[str], names: Iterable[str]) -> Codes:
    """Return each cell's index in `names`, or −1."""
    places = {name: place for place, name in enumerate(names)}
    return np.array([places.get(cell, -1) for cell in cells], dtype=np.intp)


@dataclass(frozen=True, slots=True)
class Factor:
    """A label for each trial: its fold, subject, session, model or condition."""

    names: tuple[str, ...]
    codes: Codes

    @classmethod
    def of(cls, cells: Sequence[str], *, sort: bool = True) -> "Factor":
        """Numbered labels are sorted. Others, such as pre and post, keep the order they came in."""
        names = list(dict.fromkeys(cells))
        if sort and all(map(_ORDINAL.fullmatch, names)):
            names.sort(key=natural_key)
        return cls(tuple(names), encode_labels(cells, names))


@dataclass(frozen=True, slots=True)
class Predictions:
    task: Task | None  # None for a table of control tasks that has no `truth`
    truth: NDArray[Any]  # indices into `classes`, or numbers
    prediction: NDArray[Any]
    classes: tuple[str, ...] = ()  # the true ones, then any that are only predicted
    targets: int = 0  # how many classes there were to choose from
    scores: Floats | None = None  # a column for each true class
    numbers: dict[str, Floats] = field(default_factory=dict)
    factors: dict[str, Factor] = field(default_factory=dict)

    def __len__(self) -> int:
        return len(self.truth)

    @property
    def hits(self) -> NDArray[np.bool_]:
        return np.asarray(self.truth == self.prediction)

    def column(self, name: str) -> Floats | None:
        """Return a numeric column, or None if it is absent or empty for these trials."""
        values = self.numbers.get(name)
        return None if values is None or np.isnan(values).all() else values

    def count(self, factor: str) -> int:
        return len(np.unique(self.factors[factor].codes)) if factor in self.factors else 0

    def take(self, rows: Codes) -> "Predictions":
        return replace(
            self,
            truth=self.truth[rows],
            prediction=self.prediction[rows],
            scores=None if self.scores is None else self.scores[rows],
            numbers={name: values[rows] for name, values in self.numbers.items()},
            factors={name: Factor(f.names, f.codes[rows]) for name, f in self.factors.items()},
        )

    def split(self, factor: str) -> dict[str, "Predictions"]:
        """The trials of each label, in the labels' order. Empty if there is no such factor."""
        if (found := self.factors.get(factor)) is None or not len(self):
            return {}
        order = np.argsort(found.codes, kind="stable")
        codes, starts = np.unique(found.codes[order], return_index=True)
        parts = zip(codes, np.split(order, starts[1:]), strict=True)
        return {found.names[code]: self.take(rows) for code, rows in parts}


# What the cells of `truth` and `prediction` mean: classes, or quantities.


_PADDED = re.compile(r"0[0-9]+")
_DECIMAL = re.compile(r"-?(0|[1-9][0-9]*)\.[0-9]+")
# Common spellings of a missing number. In a classification they are labels.
_NO_NUMBER = frozenset(
    {"na", "n/a", "none", "null", "-", "inf", "+inf", "-inf", "#n/a", "#num!", "#div/0!", "#value!"}
)
_CODE = re.compile(r"(?i)(sub(j|ject)?|participant|patient|pat|user|[a-z]{0,2})[-_ ]?[a-z]?\d{0,5}")
_TOTAL = re.compile(r"(?i)(grand )?(totals?|sum|mean|average|合计|总计|平均值?|均值)[:：]?")
_MOST_CLASSES = 50  # above this, numbers count as classes only if often predicted exactly


def blank(cell: str) -> bool:
    return missing(cell) or cell.lower() == "nan"


def no_number(cell: str) -> bool:
    return blank(cell) or cell.lower() in _NO_NUMBER


def ends_in_total(columns: Iterable[Sequence[str]]) -> bool:
    """Return whether the last row is a spreadsheet's total: only it has such a label."""
    return any(
        len(cells) > 1 and _TOTAL.fullmatch(cells[-1]) and cells.count(cells[-1]) == 1
        for cells in columns
    )


def composed(names: Iterable[str]) -> list[str]:
    """Give each name one Unicode form: macOS writes é as two characters, and Windows as one."""
    return [unicodedata.normalize("NFC", name) for name in names]


def spellings(truth: Sequence[str], prediction: Sequence[str]) -> dict[str, str]:
    """Map each cell to its class. 1.0 is 1, as pandas writes it in a column with gaps.

    01 is not 1, and 1.10 is not 1.1 where `truth` has both.
    """
    true = set(truth)
    short = {
        cell: cell.rstrip("0").rstrip(".") if _DECIMAL.fullmatch(cell) else cell
        for cell in true.union(prediction)
    }
    ways = Counter(short[cell] for cell in true)
    return {cell: cell if "." in name and ways[name] > 1 else name for cell, name in short.items()}


def respellings(truth: Sequence[str], prediction: Sequence[str]) -> dict[str, str]:
    """Map predictions to true classes where one column has 1 or left, the other 01 or Left.

    The spelling has to differ throughout, since a speller's `a` for `A` is a wrong answer.
    """
    true, predicted = set(truth), dict.fromkeys(name for name in prediction if not blank(name))
    folded = {_folded(name): name for name in true}
    found = {name: folded[key] for name in predicted if (key := _folded(name)) in folded}
    found = {name: true_name for name, true_name in found.items() if name != true_name}
    throughout = len(set(found.values())) > 1 and predicted.keys().isdisjoint(found.values())
    return found if throughout and len(folded) == len(true) else {}


def _folded(name: str) -> str:
    name = name.casefold()
    if _PADDED.fullmatch(name):
        return name.lstrip("0") or "0"
    return {"true": "1", "false": "0"}.get(name, name)


def guess_task(truth: Sequence[str], prediction: Sequence[str], timed: bool) -> tuple[Task, Text]:
    """Infer the task and give the reason. `timed` says that rows have durations, as trials do."""
    cells = {cell for cell in {*truth, *prediction} if not no_number(cell)}
    numerals = set(filter(NUMBER.fullmatch, cells))
    words = len(cells - numerals)
    # A stray word among measurements is a typo to report; it does not make them classes.
    typos = 2 * words < len(numerals) and any("." in cell for cell in numerals)
    if (words and not typos) or not numerals or any(map(_PADDED.fullmatch, numerals)):
        return "classification", say("the values are labels")
    pairs = [
        (float(true), float(predicted))
        for true, predicted in zip(truth, prediction, strict=True)
        if true in numerals and predicted in numerals
    ]
    values = {true for true, _ in pairs}
    few = len(values) <= _MOST_CLASSES
    often_right = 4 * sum(true == predicted for true, predicted in pairs) >= len(pairs)
    recur = timed or len(pairs) >= 2 * len(values)
    kept = sum(predicted in values for _, predicted in pairs)
    if all(float(cell).is_integer() for cell in numerals):
        if often_right or (few and (recur or 2 * kept >= len(pairs))):
            return "classification", say("the values are whole numbers, few or often met exactly")
        return "regression", say("the values are many different numbers, seldom met exactly")
    if kept >= 0.9 * len(pairs) and (few or often_right) and recur:
        return "classification", say("the predictions keep to the values of truth, which recur")
    return "regression", say("the values are continuous numbers")


def display_names(subjects: Sequence[str]) -> dict[str, str]:
    """Map subjects to display names: unchanged if all are plain codes, else numbered in order."""
    names = list(dict.fromkeys(subjects))
    if all(blank(name) or (name.isascii() and _is_code(name)) for name in names):
        return {name: name for name in names}
    return {name: f"#{place}" for place, name in enumerate(names, 1)}


def _is_code(name: str) -> bool:
    return bool(_CODE.fullmatch(name)) and (len(name) == 1 or name[-1].isdigit())
