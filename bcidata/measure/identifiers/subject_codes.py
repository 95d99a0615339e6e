"""Find the code that follows a key for the subject in a text, as in `mffkey_subj: P17`."""

import re
from collections.abc import Collection
from functools import lru_cache

from bcidata.patterns import LazyPattern

_WORD = "(?:subject|patient|participant|被试|受试者|患者|病人)"
# What a program writes, and no sentence holds.
_KEY = (
    rf"(?:(?:{_WORD}|subj|sub|pt)[ _-]?(?:id|no|nr|num|number|code|编号)"
    r"|subj|[ps]id|mffkey_?(?:subj|subject|sid))"
)
_CODE = r"(?:sub-)?[a-z]{0,8}[-_]?\d[a-z\d]*"
_ASSIGNED = r"""["']?\s*[:=：#]+\s*["']?"""
_JOINED = r"\.?[ _-]+"
_END = r"(?![a-z\d]|[.:]\d)"
_PATTERN = LazyPattern(
    rf"(?i)(?<![a-z])(?:{_KEY}(?:{_ASSIGNED}|{_JOINED})({_CODE}){_END}"
    rf"|{_KEY}{_ASSIGNED}((?-i:[A-Z]{{2,4}}))\b"
    # After a plain word, a number with a unit or a noun counts something, as in
    # `patient: 3 jerks`, and `patient N2 sleep` has a stage or an electrode.
    rf"|{_WORD}(?:{_ASSIGNED}|{_JOINED})(?!\d+(?:[mu]?s|x|hz|min|st|nd|rd|th)\b"
    rf"|s[ap]o2|[a-z]{{1,2}}\d [a-z]"
    r"|\d+(?:[-/]\d+)? ?(?:%|[^\W\d_]+(?![\w:=])))"
    rf"({_CODE}){_END})"
)


def other_subject_codes(text: str, labels: Collection[str]) -> list[tuple[int, int]]:
    """Return the span of each such code that is none of the subject `labels`."""
    if not (spans := _spans(text)):
        return []
    own = set(map(_plain, labels))
    return [(start, end) for start, end in spans if _plain(text[start:end]) not in own]


@lru_cache(maxsize=1 << 12)
def _spans(text: str) -> tuple[tuple[int, int], ...]:
    low = text.lower()
    if low.isascii() and not any(cue in low for cue in ("sub", "id", "pa", "pt")):
        return ()
    return tuple(match.span(match.lastindex or 0) for match in _PATTERN.finditer(text))


def _plain(label: str) -> str:
    return re.sub(r"^(?:sub-)?0*", "", label.lower())
