"""Words that no list holds, but that are made of listed ones or misspell one."""

from collections.abc import Iterator
from functools import cache, lru_cache

from bcidata.measure.vocabulary.lists import in_sorted, terms, words
from bcidata.patterns import LazyPattern

_LONGEST = 32
_PREFIX = LazyPattern(
    "(?:re|un|non|pre|post|de|sub|inter|intra|peri|hyper|hypo|hemi|multi|poly|micro|anti|bi|semi"
    "|pseudo|neuro|electro|myo|photo|oculo|cardio|para|supra|infra|extra|auto|over|under|mis"
    "|(?:front|tempor|pariet|occipit|centr|anter|poster|medi|ventr|dors|infer|super|cortic)o)"
    "(?=[a-z]{3,}(?:ed|ing|al|ic|ive|ion|ory|lar|ia|ity|gram|graphy|ment)s?$)"
)
_INFLECTION = LazyPattern("(?<=[a-z]{5})(?:s|d|ed|ing|ly|ally)$")
_PERSON = LazyPattern("baby|child|dad|doctor|father|m[ou]m|mother|nurse|tech|wife|husband|daughter")
_VOWELS = "aeiouy"


def is_listed(low: str) -> bool:
    return low in terms() or in_sorted("words-en", low)


@lru_cache(maxsize=4096)
def is_variant(low: str) -> bool:
    """Whether it joins, inflects, shortens or misspells known words: `lefthand`, `siezure`."""
    if len(low) > _LONGEST or low in words("names-compound"):
        return False
    return _has_affix(low) or _is_compound(low) or low in _slips() or low in _clipped()


def _has_affix(low: str) -> bool:
    if (prefix := _PREFIX.match(low)) and is_listed(low[prefix.end() :]):
        return True
    stem = _INFLECTION.sub("", low)
    return stem in terms() and stem not in words("names-common")


def _is_compound(low: str) -> bool:
    known, names = terms(), words("names-common")
    for cut in range(3, len(low) - 2):
        head, tail = low[:cut], low[cut:]
        if head not in known or head in words("names-given") or _PERSON.fullmatch(head):
            continue
        if tail in known and not (head in names and tail in names):
            return True
        if tail not in words("names-compound") and _is_compound(tail):
            return True
    return False


@cache
def _clipped() -> frozenset[str]:
    """Long terms cut short: `pentobarb`."""
    return frozenset(
        term[:end] for term in words("terms-en") if len(term) > 9 for end in range(7, len(term))
    )


@cache
def _slips() -> frozenset[str]:
    return frozenset(slip for word in words("misspelt") for slip in _slips_of(word))


def _slips_of(word: str) -> Iterator[str]:
    """Two letters swapped, or one left out or doubled; in a long word, a wrong vowel too."""
    for at in range(1, len(word)):
        head, letter, tail = word[:at], word[at], word[at + 1 :]
        yield head + tail[:1] + letter + tail[1:]
        yield head + letter * 2 + tail
        if len(word) > 5:
            yield head + tail
        if len(word) > 5 and letter in _VOWELS:
            yield from (head + vowel + end + tail for vowel in _VOWELS for end in ("", letter))
