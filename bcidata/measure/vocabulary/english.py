"""Words in Latin letters: whether each is listed, and whether it is used as a name."""

import re
from collections.abc import Iterator
from functools import lru_cache
from typing import NamedTuple

from bcidata.measure.vocabulary.lists import Span, words

_WORD = re.compile(
    r"(?<![A-Za-z])(?:[uµμmnk]V|k?Hz|mA|dB|iEEG|sEEG|ECoG|fMRI|SpO|SaO|AgCl|mmHg)(?![a-z])|[A-Za-zµμ]+(?:'[a-z]{1,2}\b)?"
)
_CAMEL = re.compile(r"[A-Z]+(?![a-z])|[A-Z]?[a-zµμ]+")
_JOINED = re.compile(r"[ _.:=,(/-]{0,3}")
_CONTACT = re.compile(r"(?:[A-Z]{2,4}|[LR][A-Z][a-z]{1,2})'?(?:1\d|0?[1-9])(?!\d)")
_LONGEST_COMPOUND = 32


def _set(text: str) -> frozenset[str]:
    return frozenset(text.split())


_TITLES = _set("mr mrs ms miss dr prof professor sir named name surname signed initials aka dear")
_ROLES = _set(
    "patient pt subject participant nurse doctor tech technician technologist operator physician "
    "neurologist experimenter mother father mom mum dad wife husband son daughter sister brother "
    "aunt uncle grandma grandpa friend partner baby child visitor by per called thanks hi hello"
)
_LINKS = _set("with from to and for ask asked told call tell at in near")
_DETERMINERS = _set("a an the each every no any this these those their its of")
_PERSON_VERBS = _set(
    "awake asleep wakes woke sleeps sleeping says said reports reported coughs coughed coughing is was "
    "has had here arrived arrives left enters entered leaves came called visiting visits talking talks "
    "moves moved moving crying cries eating pressed presses drowsy seizing at in checked"
)
_PLACES = _set(
    "hospital clinic university college institute school street road avenue lane drive court city "
    "county village town infirmary ward wing lab laboratory campus valley island river creek "
    "heights springs"
)
_GRAMMAR = (
    _DETERMINERS | _LINKS | _set("is was are as on or be he she her his so you it not can do")
)
_EXPLICIT = _set("named surname signed initials aka mr mrs dr prof")


class _Word(NamedTuple):
    text: str
    low: str
    start: int
    end: int


_NONE = _Word("", "", 0, 0)


def unknown(text: str) -> Iterator[Span]:
    """The words that are not listed, or that may name someone where they stand."""
    found = [_NONE, *_split(text), _NONE]
    for last, word, coming in zip(found, found[1:], found[2:], strict=False):
        before = last if _JOINED.fullmatch(text, last.end, word.start) else _NONE
        after = coming if _JOINED.fullmatch(text, word.end, coming.start) else _NONE
        if _is_pair(text, before, word):
            yield before.start, word.end
        elif _follows_cue(text, before, word) or not _is_harmless(text, before, word, after):
            yield word.start, word.end
            if before.text and _is_name_part(before):
                yield before.start, before.end
            if after.text and _is_name_part(after):
                yield after.start, after.end


def _split(text: str) -> Iterator[_Word]:
    for match in _WORD.finditer(text):
        stem = match[0].partition("'")[0] if match[0].endswith("'s") else match[0]
        if _is_listed(stem.lower()) or "'" in stem or stem[1:].islower():
            yield _Word(stem, stem.lower(), match.start(), match.start() + len(stem))
        else:
            for part in _CAMEL.finditer(text, match.start(), match.start() + len(stem)):
                yield _Word(part[0], part[0].lower(), *part.span())


def _is_listed(low: str) -> bool:
    return low in words("terms-en") or low in words("words-en")


def _is_name(low: str) -> bool:
    return low in words("names-common") or low in words("names-rare")


def _is_name_part(word: _Word) -> bool:
    """Whether a word beside an unknown one may belong to the same name."""
    if word.low in _GRAMMAR or word.low in _ROLES:
        return False
    return word.low in words("names-common") or (
        word.text.istitle() and (_is_name(word.low) or len(word.low) == 1)
    )


@lru_cache(maxsize=4096)
def _is_compound(low: str) -> bool:
    """Whether a word is terms run together, as in `lefthand`."""
    if len(low) > _LONGEST_COMPOUND or low in words("names-compound"):
        return False
    for cut in range(3, len(low) - 2):
        head, tail = low[:cut], low[cut:]
        if head in words("terms-en") and head not in words("names-given") and head not in _ROLES:
            if tail in words("terms-en") and not (_is_name(head) and tail in words("names-common")):
                return True
            if _is_compound(tail):
                return True
    return False


def _is_harmless(text: str, before: _Word, word: _Word, after: _Word) -> bool:
    if len(word.low) == 1:
        return True
    if not _is_listed(word.low):
        is_ordinal = (
            word.text in ("st", "nd", "rd", "th") and text[word.start - 1 : word.start].isdigit()
        )
        is_contact = _CONTACT.match(text, word.start) and word.low not in words("names-compound")
        return bool(is_ordinal or is_contact) or _is_compound(word.low)
    if word.low == "may":
        return (
            word.text == "may" and bool(before.text and after.text) and before.low not in _GRAMMAR
        )
    if not _is_name(word.low) or word.low in _GRAMMAR or word.low in _ROLES:
        return True
    if word.low in words("terms-en"):
        return not _is_term_used_as_name(text, before, word, after)
    return _is_used_as_word(text, before, word, after)


def _is_term_used_as_name(text: str, before: _Word, word: _Word, after: _Word) -> bool:
    is_given = word.low in words("names-given")
    if word.low not in words("names-common"):
        return False
    if text.startswith("'s", word.end) or (word.text == "Will" and not after.text):
        return True
    if after.low in _PERSON_VERBS and not before.text:
        return is_given or (
            word.text.istitle() and after.low not in ("left", "at", "in", "is", "moving")
        )
    return word.text.istitle() and before.text.islower() and (is_given or before.low in _LINKS)


def _is_used_as_word(text: str, before: _Word, word: _Word, after: _Word) -> bool:
    """Judge a word that is also a name and is no term of the field, such as `hill`."""
    if word.low in words("names-common"):
        return word.text.islower() and before.low in _DETERMINERS - {"of"}
    if before.low in _DETERMINERS:
        return word.text.islower()
    is_subject = (not before.text and after.low in _PERSON_VERBS) or text.startswith("'s", word.end)
    return not is_subject and (
        word.text.islower() or (word.low in words("words-core") and not before.text.islower())
    )


def _follows_cue(text: str, before: _Word, word: _Word) -> bool:
    """Whether a title or a role announces this word as a name or as initials."""
    if word.low in _GRAMMAR and word.text.islower():
        return False
    if before.low in _TITLES and not text[: before.start][-2:].strip().isdigit():
        is_label = before.low in ("name", "miss", "ms") and not _is_name(word.low)
        return not is_label or (len(word.low) <= 3 and word.text.isupper())
    if before.low not in _ROLES or text[word.end : word.end + 1].isdigit():
        return False
    if word.text.isupper() and len(word.low) <= 2 and word.low not in _GRAMMAR - {"a"}:
        return word.low != "id"
    if word.low in words("names-common"):
        return word.low not in _ROLES and word.text not in ("will", "may", "head", "hand", "call")
    return word.text.istitle() and _is_name(word.low) and word.low not in words("terms-en")


def _is_pair(text: str, first: _Word, second: _Word) -> bool:
    """Whether two words in a row read as a full name, as initials or as a place."""
    if not first.text or text[second.end : second.end + 1].isdigit():
        return False
    gap = text[first.end : second.start]
    if second.low in _PLACES and first.low not in _GRAMMAR | _ROLES:
        return gap in ("", " ", "_", "-") and first.low not in ("our", "sleep", "eeg")
    if len(first.low) == 1:
        if len(second.low) == 1:
            return ((first.text + second.text).isupper() and "." in gap) or (
                gap == " " and not {first.low, second.low} <= set("lrxyzai")
            )
        is_initial = "." in gap or first.low not in "ailr"
        return is_initial and second.low in words("names-common") and second.low not in _GRAMMAR
    if first.low in words("pinyin-surnames") and second.low in words("pinyin-syllables"):
        return (
            not (first.text.islower() and {first.low, second.low} & _GRAMMAR - {"he", "an"})
            or second.text.istitle()
        )
    if first.low in _GRAMMAR or second.low in _GRAMMAR or first.low in _ROLES:
        return False
    if first.low in words("names-given"):
        return (
            second.low in words("names-common")
            or (
                second.text.istitle()
                and _is_name(second.low)
                and second.low not in words("terms-en")
            )
            or (len(second.low) == 1 and second.text.isupper())
        )
    if "," in gap and second.low in words("names-given") and _is_name(first.low):
        return second.text.istitle()
    # A proper noun made of plain words shows by its capitals.
    is_plain = first.low in words("terms-en") or second.low in words("terms-en")
    return (
        not is_plain
        and first.text.istitle()
        and second.text.istitle()
        and _is_name(first.low)
        and _is_name(second.low)
    )
