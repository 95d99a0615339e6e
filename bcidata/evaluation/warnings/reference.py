"""The reference annotations: the state at each moment, and the events to warn of."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import lru_cache
from itertools import pairwise
from pathlib import Path
from typing import NamedTuple

import numpy as np

from bcidata.errors import UsageError
from bcidata.evaluation.log_table import SECONDS, TEXT, LogTable, normalise
from bcidata.formats import is_recording, read
from bcidata.measure.spectra import Floats
from bcidata.messages import say
from bcidata.settings.clauses import evaluation
from bcidata.settings.profile import unknown

_LABELS = ("state", "trial_type", "label", "description", "event", "value")
_COLUMNS = {"onset": (SECONDS, ["time", "start"]), "duration": (SECONDS, []), "end": (SECONDS, [])}
_TOUCHING = 1e-3  # seconds


class Span(NamedTuple):
    onset: float
    end: float
    label: str  # as `state_of` spells it


@lru_cache(maxsize=256)
def state_of(label: str) -> str:
    """Normalise the name of a state: `Sleep stage 2` is `n2`, and unscored is the empty string."""
    tables, word = evaluation("warnings").tables, normalise(label).removesuffix(".0")
    if word in map(normalise, tables["unscored"]):
        return ""
    word = f"-{word}" if label.startswith("-") else word
    return next((s for s, names in tables["stages"].items() if word in map(normalise, names)), word)


@dataclass(frozen=True, slots=True)
class Reference:
    spans: list[Span]  # by onset; those of one label that touch are joined

    def states_at(self, times: Floats) -> list[str]:
        """Return the state at each of the sorted `times`.

        Of overlapping spans, the latest counts.
        """
        found = np.full(len(times), "", dtype=object)
        last = max(span.end for span in self.spans)
        for onset, end, label in self.spans:
            side = np.searchsorted(times, end, "right" if end == last > onset else "left")
            found[np.searchsorted(times, onset) : side] = label
        return list(found)

    def events(self, wanted: Sequence[str]) -> list[Span]:
        """Return the events to warn of. A change of state has no duration in which to detect it."""
        tables = evaluation("warnings").tables
        labels = dict.fromkeys(span.label for span in self.spans)
        for label in wanted:
            if state_of(label) not in labels:
                raise unknown("event", label, labels)
        named = set(map(state_of, wanted)) or labels.keys() & tables["abnormal"]
        resting = ["0"] if labels.keys() == {"0", "1"} else tables["resting"]
        chosen = named or labels.keys() - resting
        changes = len(chosen) == len(labels) > 1 and self._unbroken()
        return [
            span._replace(end=span.onset) if changes or span.label in tables["stages"] else span
            for span in self.spans
            if span.label in chosen and not self._is_initial(span)
        ]

    def _unbroken(self) -> bool:
        """Whether the annotations mostly follow on one another, as states do."""
        joints = [after.onset - before.end <= _TOUCHING for before, after in pairwise(self.spans)]
        return 2 * sum(joints) > len(joints)

    def _is_initial(self, span: Span) -> bool:
        """Return whether this is the recording's initial state, which is not an event."""
        staged = span is self.spans[0] and span.label in evaluation("warnings").tables["stages"]
        return span.onset <= 0 or staged


def read_reference(path: Path) -> Reference:
    if is_recording(path):
        found = [Span(e.onset, e.onset + e.duration, e.label) for e in read(path).events]
    else:
        found = read_spans(path)
    if not (reference := joined(found)).spans:
        raise UsageError(say("{name} holds no annotations", name=path.name))
    return reference


def joined(found: Iterable[Span]) -> Reference:
    """Normalise the labels, leave out what is unscored, and join spans that touch."""
    spans: list[Span] = []
    latest: dict[str, int] = {}
    for onset, end, written in sorted(found):
        if not (label := state_of(written)):
            continue
        if label in latest and onset <= (before := spans[latest[label]]).end + _TOUCHING:
            spans[latest[label]] = before._replace(end=max(round(end, 9), before.end))
        else:
            latest[label] = len(spans)
            spans.append(Span(onset, round(end, 9), label))
    return Reference(spans)


def read_spans(path: Path, columns: Sequence[str] = _LABELS) -> list[Span]:
    """Read a table's rows, labelled as written in the first of `columns` that has labels."""
    table = LogTable(path, {**_COLUMNS, **dict.fromkeys((*_LABELS, "alert"), (TEXT, []))})
    if "alert" in table and "duration" not in table and "end" not in table:
        message = say(
            "{name} holds a model's alerts; give the decisions first, then the reference",
            name=path.name,
        )
        raise UsageError(message)
    onsets = table.times(table.require("onset"))
    table.require(*columns)
    labels = next(filter(any, map(table.texts, columns)), [""] * len(onsets))
    ends = onsets + table.numbers("duration") if "duration" in table else table.numbers("end")
    if (ends < onsets).any():
        raise table.row_error(int((ends < onsets).argmax()), say("the duration is negative"))
    if np.isnan(ends).all() and len(starts := np.unique(onsets)) > 1 and _are_states(labels):
        following = np.append(starts[1:], starts[-1] + np.median(np.diff(starts)))
        ends = following[np.searchsorted(starts, onsets)]
    ends = np.where(np.isnan(ends), onsets, ends)
    return list(map(Span, onsets.tolist(), ends.tolist(), labels))


def _are_states(labels: list[str]) -> bool:
    """Return whether the labels are states, which last until the next, and not instants."""
    tables = evaluation("warnings").tables
    return not {*tables["stages"], *tables["resting"]}.isdisjoint(map(state_of, labels))
