"""Names in Latin script, including pinyin. A weaker cue needs a better match in the word lists."""

import re
from collections.abc import Iterator
from itertools import pairwise

from bcidata.measure.identifiers.hits import (
    END,
    GAP,
    LETTER,
    START,
    Hit,
    Identifier,
    folded,
    followed,
    preceded,
)
from bcidata.measure.identifiers.words import (
    GIVEN_NAMES,
    NOT_PINYIN_NAMES,
    ORDINARY,
    PINYIN_GIVEN,
    PINYIN_SURNAMES,
    PLACEHOLDERS,
    SHORT_PINYIN_SURNAMES,
    SURNAME_ENDINGS,
    SURNAMES,
    WORDY_GIVEN_NAMES,
    WORDY_SURNAMES,
    words,
)
from bcidata.measure.vocabulary import is_known

# Chinese names in Latin letters.


CHINESE_SURNAMES = PINYIN_SURNAMES | SHORT_PINYIN_SURNAMES
_UNLIKE_ENGLISH = r"^[xqj]|zh|ng|ei|ui|ao|iu|ua|uo|ia|y[aiu]|^(?:si|na|li)$"


def is_given(word: str) -> bool:
    """Whether `word` is one or two of the syllables that given names are made of."""
    return word in PINYIN_GIVEN or any(
        word[:cut] in PINYIN_GIVEN and word[cut:] in PINYIN_GIVEN for cut in range(2, 7)
    )


def is_pair(first: str, second: str) -> bool:
    """Whether two words are a surname and a given name, in either order."""
    return first + second not in NOT_PINYIN_NAMES and (
        (first in CHINESE_SURNAMES and is_given(second))
        or (second in CHINESE_SURNAMES and is_given(first))
    )


def is_joined(word: str) -> bool:
    """Whether `word` is a surname run together with a given name, as in `zhangsan`."""
    if word in NOT_PINYIN_NAMES or word in CHINESE_SURNAMES or word in PINYIN_GIVEN:
        return False
    return any(
        word[:cut] in CHINESE_SURNAMES
        and is_given(word[cut:])
        and (word[:cut] in PINYIN_SURNAMES or re.search(_UNLIKE_ENGLISH, word[cut:]))
        for cut in range(2, 7)
    )


# Searching text for names.


CUES = words("""
    patient subject participant volunteer pt mr mrs ms miss herr frau mme surname first last full
    family given patientname subjectname participantname firstname lastname fullname
""")
_PERSON = "patient|subject|participant|volunteer|pt"
_LABEL = (
    rf"{START}(?i:(?:(?:{_PERSON})(?:'s)?|first|last|full|family|given)[ _-]?name|surname)"
    r"""["']? {0,3}(?:[:=>\t]|is )[ \t"']{0,8}|姓名[ :=]{1,4}"""
)
_MENTION = rf"(?:{START}(?i:{_PERSON}){END}|患者|病人|被试|受试者){GAP}"
_TITLE = rf"{START}(?:(?P<sure>Mrs?|Ms(?=\.)|MRS?(?=\.)|Herr|Frau|Mme)|Ms|Miss|mrs?)[._ ]{{1,2}}"
# A word ends where a capital follows a small letter: ZhangSan is two.
_WORD = r"[A-ZÀ-ÖØ-Þ]{2,30}(?![a-z])|(?:Ma?c(?=[A-Z])|O')?" + LETTER + "[a-zß-öø-ɏ]{0,30}"
_BETWEEN = r"[ _^.-]?|[,.] ?| [A-Z]\.? "
_STAFF = (
    rf"{START}(?:dr|prof|professor|doctor|nurse|tech|technician|technologist|operator|physician"
    r"|experimenter|investigator|neurologist|surgeon|rater|scorer|reviewer|authors?|contact|by"
    rf"|thanks?(?: to)?|copyright|st|saint){GAP}(?:(?:mrs?|ms)\.? )?"
    rf"|(?:医生|医师|技师|护士|操作者|操作员|主试|作者){GAP}"
)
_CREDIT = (
    r",? (?:et al|m\.?d\b|ph\.?d|r\.?n\b|\(\d{4}\))"
    r"|[ _](?:lab|hospital|univ|institute|college|cent(?:er|re)|foundation|school|road|street)"
)
# Endings that are common in English and clinical words, and rare in names.
_COMMON_ENDING = (
    r"(?:ed|ing|ly|ion|[ae]nt|s|al|ic|ive|ory|ary|ity|psy|logy|pathy|ure|oma|[sxgn]ia|ate"
    r"|[pz]ine|am|ease|order|drome)$"
)
_LONG_NAMES = {name for name in GIVEN_NAMES | SURNAMES | CHINESE_SURNAMES if len(name) > 4}

Word = re.Match[str]


def is_listed(word: str) -> bool:
    """Whether a folded word is known as a name or a part of one."""
    return (
        word in GIVEN_NAMES
        or word in SURNAMES
        or word in CHINESE_SURNAMES
        or is_joined(word)
        or (len(word) > 6 and word.endswith(SURNAME_ENDINGS))
    )


def hides_name(word: str) -> bool:
    """Whether a folded word is a name, or may be two that were run together."""
    return is_listed(word) or any(
        _is_pair(word[:cut], word[cut:]) or word[cut:] in _LONG_NAMES or word[:cut] in _LONG_NAMES
        for cut in range(2, len(word) - 1)
    )


def of_participants(text: str) -> Iterator[Hit]:
    """Yield the names that the text labels as a participant's."""
    for cue in re.finditer(_LABEL, text):
        if not preceded(text, cue.start(), _STAFF):
            run = _run(text, cue.end())
            if any(_could_be_name(word[0]) for word in run):
                yield _hit(run)
    for cue in re.finditer(_MENTION, text):
        title = re.compile(_TITLE).match(text, cue.end())
        run = _run(text, (title or cue).end())
        if _is_mentioned(run, introduced=":" in cue[0] or "=" in cue[0]) or (title and run):
            yield _hit(run)


def of_anyone(text: str) -> Iterator[Hit]:
    """Yield the names recognised by a title or the word lists, except staff and authors."""
    for hit in (*_titled(text), *_listed(text)):
        if not (preceded(text, hit.start, _STAFF) or followed(text, hit.end, _CREDIT)):
            yield hit


def fills_field(text: str) -> bool:
    """Whether a field that is meant for a name holds one, and no code or placeholder."""
    found = re.findall(rf"(?<!\d)(?<!{LETTER}){LETTER}+(?!{LETTER}|[-_ ]?\d)", text)
    if any(folded(word) in PLACEHOLDERS for word in re.findall(_WORD, text)):
        return any(is_listed(folded(word)) for word in found)
    if len(found) > 1 and is_pair(folded(found[0]), folded(found[1])):
        return True
    return len(found) <= 6 and any(map(_could_be_name, found))


def _could_be_name(word: str) -> bool:
    """Return whether a word could be a name. Initials serve as subject codes, and do not count."""
    plain = folded(word)
    if plain in ORDINARY or re.fullmatch(r"x+|[a-f]+", plain):
        return False
    long_enough = len(word) > 3 or (len(word) == 3 and word.istitle())
    return is_listed(plain) or (long_enough and bool(re.search("[aeiouy]", plain)))


def _run(text: str, position: int) -> list[Word]:
    """The words from `position` on that can belong to one name."""
    run: list[Word] = []
    while len(run) < 4 and (word := re.compile(_WORD).match(text, position)):
        plain = folded(word[0])
        if plain in ORDINARY or followed(text, word.end(), r"[-_]?\d{1,4}(?!\d)"):
            break
        if run and word[0].islower() and not run[0][0].islower():
            break
        run.append(word)
        gap = re.compile(r"[,.] ?|[ _^-]?").match(text, word.end())
        position = gap.end() if gap else word.end()
    return run[:-1] if len(run) > 2 and run[-1][0] in ("M", "F") else run  # the sex


def _is_mentioned(run: list[Word], introduced: bool) -> bool:
    """Whether the words after "patient" are a name, unlike those of "Patient Moved"."""
    if not run:
        return False
    plain = [folded(word[0]) for word in run]
    if len(run) > 1 and _is_pair(plain[0], plain[1]):
        return True
    if run[0][0].islower():
        return is_joined(plain[0]) or plain[0] in GIVEN_NAMES or plain[0] in SURNAMES
    if any(is_listed(word) and word not in ("he", "long", "fan", "song") for word in plain[:2]):
        return True
    unusual = [word for word in plain if not re.search(_COMMON_ENDING, word)]
    return introduced and len(unusual) == len(run) > 1 and all(w[0].istitle() for w in run)


def _titled(text: str) -> Iterator[Hit]:
    for title in re.finditer(_TITLE, text):
        run = _run(text, title.end())
        if not run or preceded(text, title.start(), r"\d ?"):  # 200 Ms is a time
            continue
        sure = title["sure"] and any(len(word[0]) > 1 and word[0][0].isupper() for word in run)
        if sure or _is_mentioned(run, introduced=False):
            yield _hit(run)


def _listed(text: str) -> Iterator[Hit]:
    found = [word for word in re.finditer(_WORD, text) if len(word[0]) > 1]
    for word in found:
        if _is_joined(folded(word[0])) and not (_in_code(text, word) or is_known(word[0].lower())):
            yield _hit([word])
    for index, (first, second) in enumerate(pairwise(found)):
        if _adjoin(text, first, second) and _is_pair(folded(first[0]), folded(second[0])):
            run = found[index : index + 3]
            third = folded(run[-1][0])
            if not (_adjoin(text, second, run[-1]) and is_given(third)):
                run = run[:2]
            if _is_plain_pair(first[0], second[0]) and not _in_code(text, first):
                yield _hit(run)


def _is_pair(first: str, second: str) -> bool:
    return is_pair(first, second) or _is_western(first, second) or _is_western(second, first)


def _is_western(given: str, surname: str) -> bool:
    if given in GIVEN_NAMES:
        return surname in WORDY_SURNAMES or (is_listed(surname) and surname not in GIVEN_NAMES)
    return given in WORDY_GIVEN_NAMES and surname in SURNAMES


def _is_plain_pair(first: str, second: str) -> bool:
    """Return whether two words are a name without a cue, unlike "he ran" or "ma li"."""
    if any(folded(word) not in CHINESE_SURNAMES and len(word) > 3 for word in (first, second)):
        return True
    capitals = first.istitle() and second.istitle() and first not in ("He", "Long")
    return capitals or (is_joined(joined := folded(first + second)) and not is_known(joined))


def _is_joined(word: str) -> bool:
    return is_joined(word) or any(
        word[:cut] in GIVEN_NAMES and word[cut:] in SURNAMES for cut in range(3, len(word) - 2)
    )


def _adjoin(text: str, first: Word, second: Word) -> bool:
    return first is not second and bool(re.fullmatch(_BETWEEN, text[first.end() : second.start()]))


def _in_code(text: str, word: Word) -> bool:
    """Whether the word is a chance part of a key or hash, or a part of a link."""
    return preceded(text, word.start(), r"[a-z0-9+/]{24}|(?:://|doi:)\S*")


def _hit(run: list[Word]) -> Hit:
    return Hit(Identifier.NAME, run[0].start(), run[-1].end())
