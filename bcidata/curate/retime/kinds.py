"""Which kinds of label are stimuli, where a sensor marks only some of them."""

import re
from collections.abc import Collection

import numpy as np

from bcidata.facts.labels import Labels, Mask, code_of
from bcidata.facts.timing import kind_name

_WORD = re.compile(r"[A-Z]?[a-z]+|[A-Z]+(?![a-z])")
_ANSWERS = {"response", "responses", "resp", "press", "keypress", "button", "buttonpress", "rt"}
_SHOWN = {"cue", "prompt", "screen", "window", "feedback", "stim", "stimulus", "image", "picture"}


def names_of(labels: Labels, rows: Mask) -> list[str]:
    return list(dict.fromkeys(kind_name(labels, row) for row in np.flatnonzero(rows).tolist()))


def named(labels: Labels, names: Collection[str]) -> Mask:
    """The rows that have one of the names as `trial_type` or `value`."""
    wanted = {code_of(name) or "n/a" for name in names}
    cells = ({kind_name(labels, row), labels.values[row]} for row in range(len(labels)))
    return np.array([not wanted.isdisjoint(each) for each in cells], bool)


def responses(labels: Labels) -> Mask:
    """The rows whose name says that the participant made them."""
    return np.array([_is_response(kind_name(labels, row)) for row in range(len(labels))], bool)


def _is_response(name: str) -> bool:
    words = {word.lower() for word in _WORD.findall(name)}
    plain = re.fullmatch(r"R\d+|按键|反应", name)  # BrainVision's buttons, as `code_of` spells them
    return bool(plain or (words & _ANSWERS and not words & _SHOWN))
