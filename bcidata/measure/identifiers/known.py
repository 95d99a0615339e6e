"""Find known identifiers again, in any spelling and in text that has no cue."""

import hashlib
import re
from collections.abc import Iterable, Iterator
from datetime import date
from functools import cached_property, lru_cache
from itertools import product

from bcidata.measure.identifiers import dates
from bcidata.measure.identifiers.hits import (
    GAP,
    HAN,
    START,
    Hit,
    Identifier,
    folded,
    merged,
    narrow,
    preceded,
)
from bcidata.measure.identifiers.words import (
    DOUBLE_HAN_SURNAMES,
    ORDINARY,
    WORDY_GIVEN_NAMES,
    WORDY_SURNAMES,
)

# A number, a word in capitals, a word that ends at the next capital, or one other letter.
_PIECE = r"\d+|[A-ZÀ-ÖØ-Þ]+(?![a-zß-öø-ɏ])|[A-Za-zÀ-ÖØ-öø-ɏ][a-zß-öø-ɏ]*|[^\W_]"
_EVERYDAY = ORDINARY | WORDY_GIVEN_NAMES | WORDY_SURNAMES
_LONGEST = 40  # characters; longer values are unlikely to recur exactly
_SHORTEST_GLUED = 9  # letters; a shorter name may lie in a longer word by chance
_MOST_OF_ONE_PERSON = 12  # pairs of a name and a birth date
_UMLAUTS = {0xE4: "ae", 0xF6: "oe", 0xFC: "ue"}
_DATED_INITIALS = re.compile(r"[a-z]{2,8}\d{6,8}")
_SHORTEST_NUMBER = {Identifier.NUMBER: 5, Identifier.HOSPITAL_NUMBER: 6}  # that needs no care
# What short labels look like: markers, components, channels, contacts, runs and quantities.
_ORDINARY_CODE = re.compile(
    r"\d+|\D+|.{,3}|[a-egnprstv]\d{3}|s\d{4}|[a-z]+(?:0\d+|1\d)|[a-z]+\d|[lr][a-z]+\d\d|\d+[a-z]+|\d+x\d+"
    r"|(?:ch|sub|ses|run|e[ceorm]g|dc|tr|ev|s[pst]|[fctpo][cpto]|af|aux|din|seg|img|day|hz)\d+[a-z]?"
    r"|[acfopt]{1,3}\d\d?h|(?:[a-z]\d\d?){2}"
)
_NUMBER_CUE = (
    rf"(?:{START}(?:id|mrn|case|chart|hosp(?:ital)?|patient|pt)(?: no)?|[编院诊案历]号){GAP}"
)
_DAY_FORMS = ("%d%m%y", "%m%d%y", "%y%m%d", "%d%m%Y", "%m%d%Y", "%Y%m%d")


class Known:
    """Finds values in any case, with any separators, and names in either order or in pinyin."""

    def __init__(self, values: Iterable[tuple[Identifier, str]]) -> None:
        given = dict.fromkeys((kind, narrow(value)) for kind, value in values)
        names = [value for kind, value in given if kind is Identifier.NAME]
        days = (dates.day_in(value) for kind, value in given if kind is Identifier.BIRTH_DATE)
        self._births = set(filter(None, days))
        if len(names) * len(self._births) <= _MOST_OF_ONE_PERSON:
            for name, day in product(names, self._births):
                given |= {(Identifier.NAME, each): None for each in dated_initials(name, day)}
        self._kinds = {
            spelling: kind
            for kind, value in given
            for spelling in _spellings(kind, value)
            if len(spelling) <= _LONGEST
        }
        numbers = ((kind, "".join(_pieces(value))) for kind, value in given)
        self._short = {
            code: kind
            for kind, code in numbers
            if _is_short(kind, code) and code not in self._kinds
        }
        self._kinds |= self._short
        self._starts = {each[:cut] for each in self._kinds for cut in range(1, len(each) + 1)}
        full = (form for name in names for form in _latin_forms(name) if len(form) > 1)
        wholes = {each for form in full for each in _orders(form)}
        self._glued = {each for each in wholes if len(each) >= _SHORTEST_GLUED}
        self._glued_lengths = set(map(len, self._glued))

    def __bool__(self) -> bool:
        return bool(self._kinds)

    @cached_property
    def fingerprint(self) -> str:
        """A hash that is equal for any two instances that find the same values."""
        found = sorted(self._kinds.items()), sorted(self._glued)
        return hashlib.sha256(ascii(found).encode()).hexdigest()

    def find(self, text: str) -> list[Hit]:
        if not self._kinds:
            return []
        text = narrow(text)
        pieces = list(re.finditer(_PIECE, text))
        hits = [*self._in_words(pieces), *self._birth_dates(text)]
        for index, first in enumerate(pieces):
            spelling, end = "", first.start()
            for piece in pieces[index : index + _LONGEST]:
                spelling += folded(piece[0])
                if spelling not in self._starts or piece.start() - end > 2:
                    break
                end = piece.end()
                if spelling in self._short and not _stands_as_code(text, first.start(), end):
                    continue
                if spelling in self._kinds and not _in_decimal(text, first.start(), end):
                    hits.append(Hit(self._kinds[spelling], first.start(), end))
        return merged(hits)

    def find_in_credits(self, text: str) -> list[Hit]:
        """As `find`, but a name must be whole: an author may share a surname with a participant."""
        return [
            hit
            for hit in self.find(text)
            if hit.kind is not Identifier.NAME
            or len(re.findall(_PIECE, value := text[hit.start : hit.end])) > 1
            or folded(value) in self._glued
        ]

    def _in_words(self, pieces: list[re.Match[str]]) -> Iterator[Hit]:
        """A whole name within a longer word, as in `maryjohnsonrest`."""
        for piece in pieces if self._glued else ():
            if len(piece[0]) > _SHORTEST_GLUED and piece[0].isalpha():
                word = folded(piece[0])
                # By the word's parts, since there is a name for each row of a sheet.
                parts = (
                    word[at : at + n]
                    for n in self._glued_lengths
                    for at in range(len(word) - n + 1)
                )
                if not self._glued.isdisjoint(parts):
                    yield Hit(Identifier.NAME, *piece.span())

    def _birth_dates(self, text: str) -> Iterator[Hit]:
        for match in re.finditer(dates.DATE, text) if self._births else ():
            swapped = re.sub(r"^(\d\d?)(\D)(\d\d?)(?=\D)", r"\3\2\1", match[0])
            born = {dates.parse(match[0]), dates.parse(swapped)} & self._births
            if born and not _in_decimal(text, *match.span()):
                yield Hit(Identifier.BIRTH_DATE, *match.span())


def dated_initials(name: str, born: date) -> list[str]:
    """Codes such as `mj090387`, which labs make of a person's initials and birth date."""
    forms = [form for form in _latin_forms(name) if len(form) > 1]
    initials = {each for form in forms for each in _orders([part[0] for part in form])}
    return [f"{letters}{born:{form}}" for letters in sorted(initials) for form in _DAY_FORMS]


def is_distinctive(code: str) -> bool:
    """Whether a short code, such as `KX472`, is unlike the labels and numbers of any recording."""
    plain = "".join(_pieces(code))
    return plain.isascii() and not _ORDINARY_CODE.fullmatch(plain)


def _is_short(kind: Identifier, code: str) -> bool:
    fits = 4 <= len(code) < _SHORTEST_NUMBER.get(kind, 0)
    return fits and bool(re.search("[1-9]", code))


def _stands_as_code(text: str, start: int, end: int) -> bool:
    """Whether a short code is a whole token, and is either distinctive or announced."""
    code = text[start:end]
    if preceded(text, start, r"[a-z\d]") or re.match(r"[A-Za-z\d]|\.\d", text[end : end + 2]):
        return False
    return (is_distinctive(code) and " " not in code) or preceded(text, start, _NUMBER_CUE)


def _in_decimal(text: str, start: int, end: int) -> bool:
    digits = text[start].isdigit()
    return digits and (preceded(text, start, r"\d\.") or text[start:end].count(".") == 1)


def _pieces(value: str) -> list[str]:
    return [folded(piece) for piece in re.findall(_PIECE, value)]


def _spellings(kind: Identifier, value: str) -> set[str]:
    whole = "".join(_pieces(value))
    if kind in (Identifier.NAME, Identifier.PERSON):
        spellings = {whole, *_name_spellings(value)} - _EVERYDAY
        return {each for each in spellings if len(each) > (2 if each.isascii() else 1)}
    if kind is Identifier.BIRTH_DATE and (day := dates.day_in(value)):
        return {whole, f"{day:%Y%m%d}", f"{day:%d%m%Y}", f"{day.year}年{day.month}月{day.day}日"}
    if kind in (Identifier.DATE, Identifier.WARD):
        return set()  # elsewhere these are as likely to be harmless
    # An age or a short number recurs by chance.
    return {whole} if len(whole) >= _SHORTEST_NUMBER.get(kind, 6) else set()


def _name_spellings(name: str) -> Iterator[str]:
    if _DATED_INITIALS.fullmatch(name):
        return
    if (pieces := _pieces(name)) and "".join(pieces).isascii():
        yield from ("".join(pieces[1:] + pieces[:1]), "".join(pieces[-1:] + pieces[:-1]))
    for form in _latin_forms(name):
        yield from _orders(form)
        if name.isascii() or not re.search(HAN, name):
            yield from (part for part in form if len(part) > 3)
            if len(form) > 1 and len(form[-1]) > 5:
                yield form[0][0] + form[-1]
        elif len(form) == 3 and len(given := form[1] + form[2]) > 5:
            yield given  # one syllable of pinyin is too many other words


def _orders(parts: list[str]) -> set[str]:
    """With the surname first or last, and with or without the middle names."""
    orders = [parts, parts[1:] + parts[:1], parts[-1:] + parts[:-1]]
    if len(parts) > 2 and min(len(parts[0]), len(parts[-1])) > 3:
        orders += [[parts[0], parts[-1]], [parts[-1], parts[0]]]
    return set(map("".join, orders))


@lru_cache(maxsize=1 << 12)
def _latin_forms(name: str) -> list[list[str]]:
    """The words of a name, for each way to write it in plain Latin letters."""
    if re.fullmatch(f"{HAN}{{2,4}}", joined := name.replace(" ", "")):
        return _pinyin(joined)
    forms = (_pieces(each) for each in dict.fromkeys((name, name.translate(_UMLAUTS))))
    words = ([part for part in form if part.isalpha()] for form in forms)
    return [form for form in words if form and "".join(form).isascii()]


def _pinyin(name: str) -> list[list[str]]:
    from pypinyin import Style, lazy_pinyin, pinyin

    cut = 2 if name.startswith(DOUBLE_HAN_SURNAMES) and len(name) > 2 else 1
    # As a surname, a character often has its rarer reading: 曾 is Zeng, and 单 is Shan.
    readings = product(*pinyin(list(name[:cut]), style=Style.NORMAL, heteronym=True))
    forms = [["".join(surname), *lazy_pinyin(name[cut:])] for surname in readings]
    spelt = {tuple(p.replace("v", u) for p in form) for form in forms for u in ("v", "u", "yu")}
    return [list(form) for form in sorted(spelt) if "".join(form).isascii()]
