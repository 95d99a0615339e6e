"""What is wrong with a file, under the official validator's code for it."""

import json
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from bcidata.errors import Flaw
from bcidata.messages import Text, excerpt, say


class Unknown(Exception):
    """Content that a rule needs is absent or was not read, so the rule is not checked."""

    def __init__(self, reason: Text) -> None:
        self.reason = reason


class Problem(NamedTuple):
    code: str
    message: Text
    path: str | None = None  # where it is not the file that was checked
    line: int | None = None
    flaws: tuple[Flaw, ...] = ()  # the flaws of the file as such that it states too


@dataclass(slots=True)
class BidsResult:
    """All that the schema says of one file."""

    problems: list[Problem] = field(default_factory=list)
    unchecked: list[Text] = field(default_factory=list)
    # By code, the fields or columns that are reported once for all files of a kind.
    lacking: dict[str, list[str]] = field(default_factory=dict)
    uses: set[str] = field(default_factory=set)  # the paths that it inherits from or names


def shown(value: Any) -> str:
    """A value of the user's, whole or not at all."""
    if isinstance(value, str):
        return excerpt(value)
    if isinstance(value, float) and value.is_integer() and abs(value) < 1e15:
        value = int(value)
    if len(text := json.dumps(value, ensure_ascii=False)) <= 60:
        return text
    if isinstance(value, list | tuple):
        return say("a list of {count} items", count=len(value))
    return say("an object") if isinstance(value, dict) else say("a very long number")
