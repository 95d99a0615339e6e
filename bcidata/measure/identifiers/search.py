"""Search free text, documents and paths for identifiers."""

import re
import string
from collections.abc import Callable, Iterable, Iterator
from functools import lru_cache

from bcidata.measure.identifiers import contacts, dates, han_names, latin_names
from bcidata.measure.identifiers.hits import (
    END,
    GAP,
    HAN,
    START,
    Hit,
    folded,
    merged,
    narrow,
)

Detector = Callable[[str], Iterable[Hit]]

# Detectors of what is always a participant's, and of contacts that may be an author's.
_OF_PARTICIPANTS: tuple[Detector, ...] = (
    contacts.resident_numbers,
    contacts.hospital_numbers,
    dates.birth_dates,
    dates.ages,
    contacts.home_addresses,
    latin_names.of_participants,
)
_CONTACTS: tuple[Detector, ...] = (contacts.emails, contacts.phones, contacts.street_addresses)

_PARTICIPANT = (
    rf"(?i:{START}(?:(?:patient|participant|subject)(?:'s)?[ _](?:e-?mail|phone|tel|mobile|address)"
    rf"{END}|(?:patient|participant|subject|sub)[ _-]?[a-z]?\d{{1,4}}\b))"
    "|(?:患者|病人|被试|受试者|家属)的?(?:联系|电话|手机|邮箱|地址)"
)
_AUTHOR = (
    rf"(?i:{START}(?:authors?|correspond\w+|maintain\w+|copyright|questions?|investigator|dr|prof"
    rf"|technician|operator|experimenter|support){END})|作者|负责人|医生|技师"
)
_LABELLED_CONTACT = rf"(?i:{START}contact){GAP}"
_HASH = re.compile(r"(?i)\b(?:[0-9a-f]{32,128}|[0-9a-f]{8}(?:-[0-9a-f]{4}){3}-[0-9a-f]{12})\b")
_PART = re.compile(r"[^/\\]+")

_CUES = latin_names.CUES | dates.CUES | contacts.NUMBER_CUES | contacts.CUES
_SHORT = 200  # characters; the results for longer texts are not cached
_LETTERS = bytes(
    ord(chr(byte).lower()) if chr(byte) in string.ascii_letters else byte if byte > 127 else 32
    for byte in range(256)
)
_SHAPES = bytes(
    48 if chr(byte) in string.digits else byte if chr(byte) in ".-+@" else 32 for byte in range(256)
)
# The minimal form of an e-mail address, a phone number or a resident number in _SHAPES.
_SUSPECT_SHAPES = (b"@", b" 00000000", b"-00000000", b"000-0000", b" 0000 0000 ", b" +0")


def find(text: str) -> list[Hit]:
    """Return the identifiers in free text, such as an annotation or a cell."""
    return list((_cached_search if len(text) <= _SHORT else _search)(text, _in_note))


def find_in_document(text: str) -> list[Hit]:
    """Return the identifiers in a document, ignoring its authors and their contact details."""
    return list((_cached_search if len(text) <= _SHORT else _search)(text, _in_document))


def find_in_path(path: str) -> list[Hit]:
    """Return the identifiers in the folder and file names of a path."""
    return [hit.shifted(part.start()) for part in _PART.finditer(path) for hit in find(part[0])]


def may_identify(text: str) -> bool:
    """Return False if no search can find anything in `text`. This is fast even on a whole table."""
    data = text.encode("utf-8", errors="replace")
    shapes = b" " + data.translate(_SHAPES) + b" "
    return any(map(shapes.__contains__, _SUSPECT_SHAPES)) or any(
        map(_is_suspect_word, set(data.translate(_LETTERS).split()))
    )


@lru_cache(maxsize=1 << 14)
def _is_suspect_word(letters: bytes) -> bool:
    word = letters.decode("utf-8", errors="replace")
    if not word.isascii():
        return word not in ("µv", "μv", "µs", "kΩ", "Ω")
    return word in _CUES or latin_names.hides_name(folded(word[:40]))


def _search(text: str, in_line: Detector) -> list[Hit]:
    text = without_hashes(text) if len(text) >= 32 else text
    if not may_identify(text):
        return []
    return merged(
        hit.shifted(line.start())
        for line in re.finditer(r"[^\r\n]+", narrow(text))
        if may_identify(line[0])
        for hit in in_line(line[0])
    )


_cached_search = lru_cache(maxsize=1 << 14)(_search)


def without_hashes(text: str) -> str:
    """Blank out hashes, whose runs of digits can look like phone numbers."""
    return _HASH.sub(lambda match: " " * len(match[0]), text)


def _in_note(line: str) -> Iterator[Hit]:
    yield from _of_participants(line)
    yield from latin_names.of_anyone(line)
    if _has_han(line):
        yield from han_names.of_anyone(line)
    if re.search(r"[\d@]", line) and not re.search(_AUTHOR, line):
        yield from _contacts(line)


def _in_document(line: str) -> Iterator[Hit]:
    yield from _of_participants(line)
    if re.search(_PARTICIPANT, line) and not re.search(f"{_AUTHOR}|{_LABELLED_CONTACT}", line):
        yield from _contacts(line)


def _of_participants(line: str) -> Iterator[Hit]:
    for detect in _OF_PARTICIPANTS:
        yield from detect(line)
    if _has_han(line):
        yield from han_names.of_participants(line)


def _contacts(line: str) -> Iterator[Hit]:
    for detect in _CONTACTS:
        yield from detect(line)


def _has_han(line: str) -> bool:
    return not line.isascii() and bool(re.search(HAN, line))
