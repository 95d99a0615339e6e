"""Translation of bcidata's messages, and the width of Chinese text on a terminal.

Checks, the cache and fingerprints know only English templates. A message is translated when it
is shown, by looking its template up in a gettext catalogue under locale/.
"""

import re
import unicodedata
from dataclasses import fields, is_dataclass, replace
from functools import cache
from pathlib import Path
from string import Formatter
from typing import TYPE_CHECKING, Any, Self

from bcidata.errors import ReadError, UsageError
from bcidata.messages import Text, Value, printable, say

if TYPE_CHECKING:
    from babel.messages import Catalog

LANGUAGES = ("en", "zh")


class _Translation(Text):
    """A translated message. It keeps the English template, and so its fingerprint."""

    def __new__(cls, template: str, values: dict[str, Value], shown: str) -> Self:
        text = str.__new__(cls, shown)
        text.template, text.values = template, values
        return text

    def __reduce__(self) -> Any:
        return type(self), (self.template, self.values, str(self))


class Quoted(Text):
    """English text from another project. It changes with that project, so a key looks it up."""

    def __new__(cls, key: str, english: str) -> Self:
        text = str.__new__(cls, english)
        text.template, text.values = key, {}
        return text

    def __reduce__(self) -> Any:
        return type(self), (self.template, str(self))


def require_language(lang: str) -> str:
    """Return the language's code, which may be given in any case."""
    if (code := str(lang).lower()) not in LANGUAGES:
        raise UsageError(f"lang must be one of {', '.join(LANGUAGES)}, not {lang!r}")
    return code


def po_file(lang: str) -> Path:
    return Path(__file__).with_name("locale") / lang / "LC_MESSAGES" / "bcidata.po"


def read_catalogue(lang: str) -> "Catalog":
    """Parse the PO file. No compiled MO file is kept, since it could go stale."""
    from babel.messages.pofile import read_po

    with po_file(lang).open("rb") as file:
        return read_po(file, abort_invalid=True)


@cache
def catalogue(lang: str) -> dict[str, str]:
    """Return the finished translations, by English template."""
    finished = (each for each in read_catalogue(lang) if each.string and not each.fuzzy)
    return {str(each.id): str(each.string) for each in finished if each.id}


def translated(text: str, lang: str) -> str:
    """Return a `Text` in `lang`. Any other string is a user's, and stays as it is."""
    if not isinstance(text, Text) or (lang == "en" and not isinstance(text, _Translation)):
        return text
    values = {k: translated(v, lang) if isinstance(v, Text) else v for k, v in text.values.items()}
    if lang == "en":
        return Text(text.template, values)
    shown = _filled(catalogue(lang).get(text.template, text.template), values)
    return _Translation(text.template, text.values, shown)


def translated_within(value: Any, lang: str) -> Any:
    """Return a copy of nested dataclasses and sequences, with every `Text` in `lang`."""
    if isinstance(value, str):
        return translated(value, lang)
    if isinstance(value, tuple | list):
        return tuple(translated_within(each, lang) for each in value)
    if is_dataclass(value) and not isinstance(value, type):
        names = (field.name for field in fields(value) if field.init)
        return replace(value, **{n: translated_within(getattr(value, n), lang) for n in names})
    return value


def _filled(template: str, values: dict[str, Value]) -> str:
    """Fill in a translated template, and adjust the spaces around nested messages."""
    shown, after_ours = "", False
    for literal, name, spec, _ in Formatter().parse(template):
        shown = _joined(shown, literal) if after_ours else shown + literal
        if name is not None:
            value, after_ours = format(values[name], spec or ""), isinstance(values[name], Text)
            shown = _joined(shown, value) if after_ours else shown + value
    return shown


def _joined(left: str, right: str) -> str:
    """No space between two Chinese characters, and one between such a character and a word."""
    ends = left.rstrip(" ")[-1:] + right.lstrip(" ")[:1]
    if width(re.sub("[“”]", "。", ends)) == 4:  # these quotes count as narrow
        return left.rstrip(" ") + right.lstrip(" ")
    if width(ends) == 3 and ends.isalnum():
        return f"{left.rstrip(' ')} {right.lstrip(' ')}"
    return left + right


def said(template: str, lang: str, /, **values: Value) -> str:
    """Fill in `template` as `say` does, and translate the result."""
    return translated(say(template, **values), lang)


def explained(error: Exception, lang: str) -> str:
    """Return an error's message, in `lang` if `say` made it."""
    if isinstance(error, ReadError):
        reason = translated(error.reason, lang)
        return f"{error.name}: {reason}" if error.name else reason
    if len(error.args) == 1 and isinstance(error.args[0], Text):
        return translated(error.args[0], lang)
    return str(error)


def displayed(text: str, lang: str) -> str:
    """Return `text` translated, and with its control characters escaped."""
    return printable(translated(text, lang))


def width(text: str) -> int:
    """Return the number of columns that `text` takes on a terminal."""
    return sum(2 if unicodedata.east_asian_width(each) in "WF" else 1 for each in text)


def padded(text: str, columns: int) -> str:
    return text + " " * (columns - width(text))


# Values that stay English in JSON, and are translated in the formats that people read.
_TERMS = {
    str(each): each
    for each in (
        say("error"),
        say("warning"),
        say("info"),
        say("failed"),
        say("incomplete"),
        say("passed"),
        say("not-checked"),
        say("no-evidence"),
        say("declared"),
        say("measured"),
        say("not-applicable"),
        say("unreviewed"),
        say("self-reviewed"),
        say("independently-reviewed"),
        say("bits"),
        say("head radii"),
    )
}


def term(value: str, lang: str) -> str:
    """Translate a severity, an outcome, a verdict, a review state or a unit."""
    return translated(_TERMS.get(value, value), lang)
