"""From a recording's events to the state of each window."""

from collections.abc import Iterable
from pathlib import Path

import numpy as np

from bcidata import resources
from bcidata.dataset.table_reader import read_table
from bcidata.errors import UsageError
from bcidata.evaluation.warnings.reference import Span, joined, read_spans, state_of
from bcidata.messages import listing, say
from bcidata.model.inputs import SECONDS
from bcidata.settings.clauses import evaluation

_MARKS = ("bad_", "edge_")  # MNE's, of a stretch that is not to be used


def read_events(path: Path) -> list[Span]:
    """Read an events table's `trial_type`, as written."""
    table = read_table(path)
    if not len(table) or "trial_type" not in table.columns:
        return []
    spans = read_spans(path, ["trial_type"])
    if np.isnan(table.numbers("duration")).all():
        _require_known_states(path, lasting(spans))
    return spans


def _require_known_states(path: Path, spans: list[Span]) -> None:
    """A hypnogram's rows last until the next one. A marker among them would become a state."""
    tables = evaluation("warnings").tables
    known = {*tables["stages"], *tables["resting"], *tables["abnormal"]}
    if others := sorted({span.label for span in spans if state_of(span.label) not in known}):
        message = say(
            "{name} has no durations, so {labels} could be states or instants; give durations",
            name=path.name,
            labels=listing(others),
        )
        raise UsageError(message)


def _is_unusable(label: str) -> bool:
    marked = f"{label.casefold()}_".startswith(_MARKS) or label.startswith(("BAD ", "EDGE "))
    return marked or (bool(label) and not state_of(label))


def lasting(spans: Iterable[Span]) -> list[Span]:
    """The events that name a state."""
    return [s for s in spans if s.end > s.onset and s.label and not _is_unusable(s.label)]


def instants(spans: Iterable[Span]) -> list[Span]:
    """The events without a duration that no state of their own name covers."""
    spans = list(spans)
    states = joined(lasting(spans)).spans
    return [
        span
        for span in spans
        if span.end <= span.onset and span.label and not _is_unusable(span.label)
        and not any(
            s.label == state_of(span.label) and s.onset <= span.onset <= s.end for s in states
        )
    ]  # fmt: skip


class Labels:
    """The state of a window is that of its middle, spelled as `state_of` does.

    Where events overlap, the target counts, and else the one that began last.
    """

    def __init__(self, spans: list[Span], target: str, unlabelled: str | None) -> None:
        self._spans = joined(lasting(spans)).spans
        self._target, self._unlabelled = state_of(target), state_of(unlabelled or "")
        self._onsets, self._ends = _times(self._spans)
        self._unusable = _times([span for span in spans if _is_unusable(span.label)])

    def state(self, end: float) -> str:
        if ((self._unusable[0] < end) & (self._unusable[1] > end - SECONDS)).any():
            return ""
        middle = end - SECONDS / 2
        over = self._labels((self._onsets <= middle) & (middle < self._ends))
        return self._target if self._target in over else over[-1] if over else self._unlabelled

    def beginning(self, end: float) -> list[str]:
        """The states that begin soon after the window's middle."""
        horizon = resources.load("model-limits.json")["transition_seconds"]
        return self._labels((self._onsets > end - SECONDS / 2) & (self._onsets <= end + horizon))

    def _labels(self, chosen: np.ndarray) -> list[str]:
        return [self._spans[place].label for place in np.flatnonzero(chosen)]


def _times(spans: list[Span]) -> np.ndarray:
    return np.reshape([(span.onset, span.end) for span in spans], (-1, 2)).T
