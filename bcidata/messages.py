"""Messages for users, kept as a template and its values.

Keeping the two apart lets a report mask the values that came from a dataset, and lets
`report/translation.py` look the template up in another language.
"""

import re
from collections.abc import Callable, Iterable
from functools import cache
from typing import Self

Value = str | int | float
# Control codes, line and direction marks, and the bytes of a file name that is not Unicode.
_UNPRINTABLE = re.compile("[\x00-\x1f\x7f-\x9f\u2028-\u202e\u2066-\u2069\ud800-\udfff]")


class Text(str):
    """An English message that keeps its template and values."""

    template: str
    values: dict[str, Value]

    def __new__(cls, template: str, values: dict[str, Value]) -> Self:
        text = super().__new__(cls, template.format_map(values))
        text.template, text.values = template, values
        return text

    def __reduce__(self) -> tuple[type[Self], tuple[str, dict[str, Value]]]:
        return type(self), (self.template, self.values)

    def rewritten(self, change: Callable[[str], str]) -> "Text":
        """Apply `change` to every string value, leaving the templates alone."""
        return Text(self.template, {k: _rewrite(v, change) for k, v in self.values.items()})


def _rewrite(value: Value, change: Callable[[str], str]) -> Value:
    if isinstance(value, Text):
        return value.rewritten(change)
    return change(value) if isinstance(value, str) else value


def say(template: str, /, **values: Value) -> Text:
    """Fill in `template`, which is always a literal: users' text goes in `values`."""
    return Text(template, values) if values else _fixed(template)


@cache
def _fixed(template: str) -> Text:
    return Text(template, {})


def phrase(text: str) -> Text:
    """Make a `Text` of a message that is stored as data, such as a clause's title.

    Never pass it a user's text.
    """
    return _fixed(text.replace("{", "{{").replace("}", "}}"))


def listing(names: Iterable[str], most: int = 6) -> str:
    """List the first few names and count the rest: `Fz, Cz, Pz (+61)`."""
    names = list(names)
    shown = ", ".join(names[:most])
    return shown if len(names) <= most else f"{shown} (+{len(names) - most})"


def excerpt(text: str, most: int = 60) -> str:
    """Quote a user's text, or give only its length: a cut identifier could escape masking."""
    return (
        f'"{text}"' if len(text) <= most else say("a text of {count} characters", count=len(text))
    )


def printable(text: str) -> str:
    """Return `text` on one line, with its control characters escaped."""
    return _UNPRINTABLE.sub(lambda match: match[0].encode("unicode_escape").decode(), text)
