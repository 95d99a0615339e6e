"""Quote a source in a message, with `X` for all that is neither known nor approved."""

import re
from collections.abc import Callable, Iterable

from bcidata.curate.anonymize.identifiers import IDENTIFYING
from bcidata.curate.anonymize.scrubber import MASK, Scrubber
from bcidata.curate.anonymize.withholder import with_spans
from bcidata.curate.withheld import any_of
from bcidata.facts.free_text import is_standard_name
from bcidata.measure.identifiers import purpose_of
from bcidata.measure.vocabulary import unknown_spans
from bcidata.messages import Text, Value

# Placeholders that bcidata fills with its own words, never with a source's.
_OURS = frozenset({"format", "datatype", "known", "choices", "type", "table", "subject"})
_OWN_PATH = re.compile(r"(?:sub|task)-[\w/-]+(?:\.\w+)+")
_WORD = re.compile(r"[^\W_]+")


def known_part(text: str, given: Iterable[str] = ()) -> str:
    """Return `text` with `MASK` for each doubtful span. `given` texts are the steward's own."""
    own = any_of(each for each in given if each.strip() and each in text)
    rest = own.sub(lambda match: " " * len(match[0]), text)
    spans = ((a, b) for a, b in unknown_spans(rest) if not is_standard_name(rest[a:b]))
    return text if is_standard_name(text) else with_spans(text, ((*s, MASK) for s in spans))


def shown_name(name: str, scrubber: Scrubber) -> str:
    """Return a column's or key's name. A word such as `mrn` names only a field."""
    name = scrubber.text(name)
    fields = (w for w in _WORD.findall(name) if purpose_of(w, of_people=True) in IDENTIFYING)
    return known_part(name, fields)


def quoting(message: Text, show: Callable[[str], str]) -> Text:
    """Apply `show` to each value of a message that may come from a source, and each in a list."""

    def value(name: str, each: Value) -> Value:
        if isinstance(each, Text):
            return quoting(each, show)
        if not isinstance(each, str) or name in _OURS:
            return each
        if name == "path" and _OWN_PATH.fullmatch(each):
            return each
        if each.startswith('"') and each.count('"') == 2:  # one quoted text
            return show(each)
        return ", ".join(map(show, each.split(", ")))

    return Text(message.template, {name: value(name, v) for name, v in message.values.items()})
