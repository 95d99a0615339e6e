"""Whether a text is known to be harmless. Whatever is in doubt is not known."""

from functools import lru_cache

from bcidata.measure.vocabulary import chinese, codes, english, languages, numbers
from bcidata.measure.vocabulary.lists import Span
from bcidata.patterns import LazyPattern

__all__ = ["is_known", "unknown_spans"]

_LONGEST_CACHED = 200
_FULL_WIDTH = {code: code - 0xFEE0 for code in range(0xFF01, 0xFF5F)} | {0x2019: 0x27, 0x3000: 0x20}
_FULL_WIDTH[0x3BC] = 0xB5  # the Greek mu, as the micro sign
# Other scripts, accents, pictures, invisible characters and the @ of an address.
_FOREIGN = LazyPattern(
    r"[^\s\x00\ufeff!-?A-~\u4e00-\u9fffµμΩΩα-θ°±×·–—‘“”…、。《》【】「」→←↑↓≤≥≈•²³−½℃√Δ∆®™]+|[\w.+-]{0,64}@[\w.-]*"
)
_SMALL_NUMBER = r"\d{1,3}(?:st|nd|rd|th)?"
_BEFORE = LazyPattern(rf"(?<![\w.])(?:{_SMALL_NUMBER} (?:of )?|[A-Z]')$")
_AFTER = LazyPattern(rf"'s\b| {_SMALL_NUMBER}\b(?!\.\d)")
# A full stop after a number or a long word ends a sentence, unlike that of "Prof. Hill".
_GAP = LazyPattern(r"(?!(?:(?<=\d{4})|(?<=\w{5}))\. )[ ._'-]{0,2}")


def is_known(text: str) -> bool:
    """Whether the whole text is codes, plain numbers, and known words that name no one."""
    return not unknown_spans(text)


def unknown_spans(text: str) -> list[Span]:
    """The (start, end) of each part of `text` that is not known, in order and apart."""
    return list(_cached(text)) if len(text) <= _LONGEST_CACHED else _search(text)


@lru_cache(maxsize=16384)
def _cached(text: str) -> tuple[Span, ...]:
    return tuple(_search(text))


def _search(text: str) -> list[Span]:
    text = text.translate(_FULL_WIDTH)
    spans = list(numbers.places(text))
    text = languages.simplify(codes.mask(text))
    spans += [match.span() for match in _FOREIGN.finditer(text)]
    for find in (codes.unknown, numbers.unknown, english.unknown, chinese.unknown):
        spans += find(text)
    return _merge(text, [_with_neighbours(text, *_whole_word(text, *span)) for span in spans])


def _whole_word(text: str, start: int, end: int) -> Span:
    """Widen a span, so that no part of a name or number is left beside it."""

    def in_word(at: int) -> bool:
        return 0 <= at < len(text) and text[at].isalnum() and text[at] < "\u2e80"

    first, last = start - 64, end + 64
    while start > first and in_word(start) and in_word(start - 1):
        start -= 1
    while end < last and in_word(end - 1) and in_word(end):
        end += 1
    return start, end


def _with_neighbours(text: str, start: int, end: int) -> Span:
    """Add what belongs to a capitalised unknown word: a house number, a day, the O of O'Brien."""
    if not text[start].isupper():
        return start, end
    before, after = _BEFORE.search(text, max(0, start - 12), start), _AFTER.match(text, end)
    return before.start() if before else start, after.end() if after else end


def _merge(text: str, spans: list[Span]) -> list[Span]:
    merged: list[Span] = []
    for start, end in sorted(spans):
        if merged and (start <= merged[-1][1] or _GAP.fullmatch(text, merged[-1][1], start)):
            merged[-1] = merged[-1][0], max(end, merged[-1][1])
        else:
            merged.append((start, end))
    return merged
