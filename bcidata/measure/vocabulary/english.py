"""Words in Latin letters: whether each is listed, and whether it is used as a name."""

import re
from collections.abc import Iterator
from functools import lru_cache
from typing import NamedTuple

from bcidata.measure.vocabulary.lists import Span, words

_MIXED_CASE = "[uµμmnk]V|k?Hz|mA|dB|iEEG|sEEG|ECoG|fMRI|SpO|SaO|AgCl|mmHg"
_WORD = re.compile(rf"(?<![A-Za-z])(?:{_MIXED_CASE})(?![a-z])|[A-Za-zµμ]+(?:'[a-z]{{1,2}}\b)?")
_CAMEL = re.compile(r"[A-Z]+(?![a-z])|[A-Z]?[a-zµμ]+")
_JOINED = re.compile(r"[ _.:=,(/-]{0,3}")
_CONTACT = re.compile(r"(?:[A-Z]{2,4}|[LR][A-Z][a-z]{1,2})'?(?:1\d|0?[1-9])(?!\d)")
_PREFIX = re.compile("(?:re|un|non|pre|post|de)(?=[a-z]{3,}(?:ed|ing|al|ic|ive|tion)$)")
_ORDINAL = re.compile(r"(?<=\d)(?:st|nd|rd|th)\b")
_LONGEST_COMPOUND = 32


def _set(text: str) -> frozenset[str]:
    return frozenset(text.split())


_TITLES = _set("mr mrs ms miss dr prof professor sir named name surname signed initials aka dear")
_ROLES = _set(
    "patient pt subject participant nurse doctor tech technician technologist operator physician "
    "neurologist experimenter mother father mom mum dad wife husband son daughter sister brother "
    "aunt uncle grandma grandpa friend partner baby child visitor by per called thanks hi hello "
    "girl boy rn md"
)
_LINKS = _set("with from to and for ask asked told call tell at in near")
_DETERMINERS = _set("a an the each every no any this these those their its")
_SMALL_WORDS = _set("of is was are as on or be he she her his so you it not can do")
_GRAMMAR = _DETERMINERS | _LINKS | _SMALL_WORDS
# What only a person does, and what a thing does too.
_PERSON_VERBS = _set(
    "awake asleep wakes woke sleeps sleeping says said reports coughs coughed coughing here "
    "arrived arrives enters entered leaves came called visiting visits talking talks crying cries "
    "eating drowsy seizing laughs yawns snoring ate went fell felt feels slept"
)
_VERBS = _PERSON_VERBS | _set("is was has had left moves moved moving pressed presses at in")
_ADVERBS = _set("now still fast half well")
_LIKE_SURNAMES = _set("Long Young White Black Green Gray Grey Little Strong Day Best")
_POSSESSIONS = _set("seizure sz eeg family mom mother dad father wife husband rn md")
_STAFF = _set("tech technician technologist nurse rn md")
_PLACES = _set(
    "hospital clinic university college institute school street road avenue lane drive court city "
    "county village town infirmary ward wing lab laboratory campus valley island river creek "
    "heights springs"
)


class _Word(NamedTuple):
    text: str
    low: str
    start: int
    end: int

    @property
    def is_term(self) -> bool:
        return self.low in words("terms-en")

    @property
    def is_given_name(self) -> bool:
        return self.low in words("names-given")

    @property
    def is_common_name(self) -> bool:
        return self.low in words("names-common")

    @property
    def is_name(self) -> bool:
        return self.is_common_name or self.low in words("names-rare")

    @property
    def looks_like_name(self) -> bool:
        return self.text.istitle() and self.is_name and not self.is_term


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
            yield from ((each.start, each.end) for each in (before, after) if _is_name_part(each))


def _split(text: str) -> Iterator[_Word]:
    for match in _WORD.finditer(text):
        stem = match[0].removesuffix("'s")
        if _is_listed(stem.lower()) or "'" in stem or stem[1:].islower():
            yield _Word(stem, stem.lower(), match.start(), match.start() + len(stem))
        else:
            for part in _CAMEL.finditer(text, match.start(), match.start() + len(stem)):
                yield _Word(part[0], part[0].lower(), *part.span())


def _is_listed(low: str) -> bool:
    return low in words("terms-en") or low in words("words-en")


def _is_name_part(word: _Word) -> bool:
    """Whether a word beside an unknown one may belong to the same name."""
    if word.low in _GRAMMAR or word.low in _ROLES:
        return False
    return word.is_common_name or (word.text.istitle() and (word.is_name or len(word.low) == 1))


@lru_cache(maxsize=4096)
def is_compound(low: str) -> bool:
    """Whether a word is terms run together or has a prefix: `lefthand`, `regrouped`."""
    if len(low) > _LONGEST_COMPOUND or low in words("names-compound"):
        return False
    if (prefix := _PREFIX.match(low)) and _is_listed(low[prefix.end() :]):
        return True
    terms, names = words("terms-en"), words("names-common")
    for cut in range(3, len(low) - 2):
        head, tail = low[:cut], low[cut:]
        if head not in terms or head in words("names-given") or head in _ROLES:
            continue
        if (tail in terms and not (head in names and tail in names)) or is_compound(tail):
            return True
    return False


def _is_harmless(text: str, before: _Word, word: _Word, after: _Word) -> bool:
    if len(word.low) == 1 or word.low in _GRAMMAR or word.low in _ROLES:
        return True
    if not _is_listed(word.low):
        is_contact = _CONTACT.match(text, word.start) and word.low not in words("names-compound")
        if is_contact or _ORDINAL.match(text, word.start):
            return True
        return is_compound(word.low) and not _is_proper_noun(text, before, word, after)
    if word.low == "may":
        is_verb = bool(before.text and after.text) and before.low not in _LINKS | {"of", "on"}
        return word.text == "may" and is_verb
    if word.is_term:
        if word.is_common_name:
            return not _is_term_used_as_name(text, before, word, after)
        may_be_name = word.is_name or word.text.isupper() or len(word.low) == 3
        is_subject = not before.text and after.text in _PERSON_VERBS
        return not (may_be_name and is_subject and word.low not in _ADVERBS)
    if word.is_name:
        return _is_used_as_word(text, before, word, after)
    return not _is_proper_noun(text, before, word, after)


def _is_proper_noun(text: str, before: _Word, word: _Word, after: _Word) -> bool:
    """Whether its capital and its place make a name of a word that no list of names holds."""
    if not word.text.istitle() or word.low.endswith(("ing", "ed", "ly")):
        return False
    if before.text.islower() and text[before.end : word.start] == " ":
        return before.low in _LINKS | _ROLES | {"is", "the"}
    return after.text in _PERSON_VERBS


def _is_term_used_as_name(text: str, before: _Word, word: _Word, after: _Word) -> bool:
    """Judge a term of the field that is also a common name, such as `mark` or `white`."""
    if text.startswith("'s", word.end) or (word.text == "Will" and not after.text):
        return True
    acts = after.text.islower() and (word.text.istitle() or after.low.endswith("ed"))
    if (after.low in _POSSESSIONS or (word.is_given_name and acts)) and not before.text:
        return True
    if word.text.istitle() and len(after.text) == 1 and after.text in "EFGHJKMNPSTW":
        return not text[after.end : after.end + 1].isdigit()
    if after.low in _VERBS and not before.text:
        return word.is_given_name or after.low in _PERSON_VERBS
    if word.is_given_name and before.low in _LINKS and not after.text:
        return True
    is_capital = word.text.istitle() and before.text.islower()
    return is_capital and (word.is_given_name or before.low in _LINKS)


def _is_used_as_word(text: str, before: _Word, word: _Word, after: _Word) -> bool:
    """Judge a word that is also a name and is no term of the field, such as `hill`."""
    if before.low in _DETERMINERS:
        return word.text.islower()
    if word.is_common_name or text.startswith("'s", word.end):
        return False
    if after.low in (_PERSON_VERBS if before.text else _VERBS):
        return False
    if word.low in words("words-core"):
        return word.text.islower() or not before.text.islower()
    return word.text.islower() and (before.low not in _ROLES or word.low.endswith(("s", "ing")))


def _follows_cue(text: str, before: _Word, word: _Word) -> bool:
    """Whether a title or a role announces this word as a name or as initials."""
    if word.low in _GRAMMAR and word.text.islower():
        return False
    is_unit = text[max(0, before.start - 2) : before.start].strip().isdigit()
    if before.low in _TITLES and not is_unit:
        is_label = before.low in ("name", "miss", "ms") and not word.is_name
        return not is_label or (len(word.low) <= 3 and word.text.isupper())
    if before.low not in _ROLES or text[word.end : word.end + 1].isdigit():
        return False
    if word.text.isupper() and len(word.low) <= 2:
        return word.low != "id" and not (before.text.isupper() and word.low in _GRAMMAR | {"up"})
    if word.is_common_name:
        return word.low not in _ROLES and word.text not in ("will", "may", "head", "hand", "call")
    return word.looks_like_name


def _is_pair(text: str, first: _Word, second: _Word) -> bool:
    """Whether two words in a row read as a full name, as initials or as a place."""
    if not first.text or text[second.end : second.end + 1].isdigit():
        return False
    gap = text[first.end : second.start]
    if second.low in _PLACES and first.low not in _GRAMMAR | _ROLES:
        return gap in ("", " ", "_", "-") and first.low not in ("our", "sleep", "eeg", "photic")
    if len(first.low) == 1:
        return _is_initial(first, gap, second)
    if first.low in words("pinyin-surnames") and second.low in words("pinyin-syllables"):
        is_english = {first.low, second.low} & (_GRAMMAR - {"he", "an"})
        return second.text.istitle() or not is_english
    if second.low in _STAFF and len(first.low) == 2 and first.text.isupper():
        return True
    return _is_full_name(first, gap, second)


def _is_full_name(first: _Word, gap: str, second: _Word) -> bool:
    if first.text in ("So", "Do", "An") and second.text.istitle():
        return second.is_common_name
    if first.low in _GRAMMAR or second.low in _GRAMMAR or first.low in _ROLES:
        return False
    if first.is_given_name and not (first.text.isupper() and second.text.istitle()):
        is_initial = len(second.low) == 1 and second.text.isupper()
        return second.is_common_name or second.looks_like_name or is_initial
    if "," in gap and second.is_given_name and first.is_name:
        return second.text.istitle()
    return first.looks_like_name and (second.looks_like_name or second.text in _LIKE_SURNAMES)


def _is_initial(letter: _Word, gap: str, following: _Word) -> bool:
    if len(following.low) == 1:
        # Sides and axes come in pairs too.
        return "." in gap or (gap == " " and not {letter.low, following.low} <= set("lrxyzai"))
    is_name = following.is_common_name and following.low not in _GRAMMAR
    return is_name and ("." in gap or letter.low not in "ailrs")
