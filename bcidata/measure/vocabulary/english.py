"""Words in Latin letters: whether each is listed, and whether it is used as a name."""

from collections.abc import Iterator
from typing import NamedTuple

from bcidata.measure.vocabulary.lists import Span, terms, words
from bcidata.measure.vocabulary.spelling import is_listed, is_variant
from bcidata.patterns import LazyPattern

_MIXED_CASE = "[uµμmnk]V(?:rms|pp)?|k?Hz|mA|dB|iEEG|sEEG|ECoG|fMRI|SpO|SaO|AgCl|mmHg"
_WORD = LazyPattern(rf"(?<![A-Za-z])(?:{_MIXED_CASE})(?![a-z])|[A-Za-zµμ]+(?:'[a-z]{{1,2}}\b)?")
_CAMEL = LazyPattern(r"[A-Z]+(?![a-z])|[A-Z]?[a-zµμ]+")
_JOINED = LazyPattern(r"[ _.:=,(/-]{0,3}")
_CONTACT = LazyPattern(r"(?:[A-Z]{2,4}|[LR][A-Z][a-z]{1,2})'?(?:1\d|0?[1-9])(?!\d)")
_BEFORE_UNIT = LazyPattern(r"(?:\d ?|\bin )$")
_DEED = LazyPattern(
    r"(?i) (?:(?:out of|back in|back to) bed|(?:says|feels|wants|asks) |had an? |turned over"
    r"|is (?:chewing|sitting|lying|reading|walking|watching|having)|rubbing|to (?:the )?bathroom"
    r"|(?:press|push)e[ds] (?:the )?(?:event |call )?(?:button|alarm))"
)
_STATE = LazyPattern(" (?:is|was|seems|looks) ([a-z]+)")
_DIRECTION = LazyPattern(r" (?:the |left|right|up|down|[A-Z]*\d)")
_ORDINAL = LazyPattern(r"(?<=\d)(?:st|nd|rd|th)\b")


def _set(text: str) -> frozenset[str]:
    return frozenset(text.split())


_TITLES = _set("mr mrs ms miss dr prof professor sir named name surname signed initials aka dear")
_ROLES = _set(
    "patient pt subject participant nurse doctor tech technician technologist operator physician "
    "neurologist experimenter mother father mom mum dad wife husband son daughter sister brother "
    "aunt uncle grandma grandpa friend partner baby child visitor by per called thanks hi hello "
    "girl boy parent rn md reviewer reviewed scorer attending resident fellow consultant therapist"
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
_LIKE_SURNAMES = _set(
    "Long Young White Black Green Gray Grey Little Strong Day Best Cross Sharp Small Short Power"
)
_POSSESSIONS = _set("seizure sz eeg family mom mother dad father wife husband rn md")
_CONDITIONS = _set("eyes eo ec hv biyan zhengyan fazuo")
_RECORDED = _CONDITIONS | _set("rest run ses session task baseline sleep")
_KINDS_OF_RECORDING = _set("post long short good poor light main block quick quiet math min meg mi")
_KINDS_OF_MARK = _set("event time sync trigger manual user start end stim question seizure eeg")
_STAFF = _set("tech technician technologist nurse rn md")
_PLACES = _set(
    "hospital clinic university college institute school street road avenue lane drive court city "
    "county village town infirmary ward wing lab laboratory campus valley island river creek "
    "heights springs farm park station hills falls beach lake hotel hospice academy church "
    "coast harbor harbour bay mountain forest ridge manor gardens memorial regional"
)

_KINDS_OF_PLACE = _set(
    "our sleep eeg photic outside inside research shielded same one other another base nursing "
    "nurses recording hard disk usb flash network external shared leaves left epilepsy outpatient"
)


class _Word(NamedTuple):
    text: str
    low: str
    start: int
    end: int

    @property
    def is_term(self) -> bool:
        return self.low in terms()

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
        if is_listed(stem.lower()) or "'" in stem or stem[1:].islower():
            yield _Word(stem, stem.lower(), match.start(), match.start() + len(stem))
        else:
            for part in _CAMEL.finditer(text, match.start(), match.start() + len(stem)):
                yield _Word(part[0], part[0].lower(), *part.span())


def _is_name_part(word: _Word) -> bool:
    """Whether a word beside an unknown one may belong to the same name."""
    if word.low in _GRAMMAR or word.low in _ROLES:
        return False
    return word.is_common_name or (word.text.istitle() and (word.is_name or len(word.low) == 1))


def _is_harmless(text: str, before: _Word, word: _Word, after: _Word) -> bool:
    if len(word.low) == 1 or word.low in _GRAMMAR or word.low in _ROLES:
        return True
    if not is_listed(word.low):
        is_contact = _CONTACT.match(text, word.start) and word.low not in words("names-compound")
        if is_contact or _ORDINAL.match(text, word.start):
            return True
        return is_variant(word.low) and not _is_proper_noun(text, before, word, after)
    if word.low == "may":
        is_verb = bool(before.text and after.text) and before.low not in _LINKS | {"of", "on"}
        return word.text == "may" and is_verb
    if (
        _acts(text, before, word)
        or _heads_label(before, word, after)
        or _is_origin(before, word, after)
    ):
        return False
    if word.is_term:
        if word.is_common_name:
            return not _is_term_used_as_name(text, before, word, after)
        may_be_name = word.is_name or word.text.isupper() or len(word.low) == 3
        is_subject = not before.text and (after.text in _PERSON_VERBS or _is_in_state(text, word))
        return not (may_be_name and is_subject and word.low not in _ADVERBS)
    if word.is_name:
        return _is_used_as_word(text, before, word, after)
    return not _is_proper_noun(text, before, word, after)


def _acts(text: str, before: _Word, word: _Word) -> bool:
    """Whether a name opens a clause that tells what a person does: `Long out of bed`."""
    is_name = word.is_common_name or (word.is_name and not word.text.islower())
    return is_name and not before.text and bool(_DEED.match(text, word.end))


def _heads_label(before: _Word, word: _Word, after: _Word) -> bool:
    """Whether a name stands first in the label of a recording: `white_eo`."""
    if before.text or word.low in _KINDS_OF_RECORDING:
        return False
    if word.is_term:
        return word.is_common_name and after.low in _CONDITIONS
    return word.is_name and after.low in _RECORDED


def _is_origin(before: _Word, word: _Word, after: _Word) -> bool:
    """Whether capitals make a place of plain words: `from Red Cross`."""
    is_capital = word.text.istitle() and after.text.istitle()
    return (
        is_capital
        and before.text in ("from", "at", "near", "in")
        and (word.is_name or after.is_name)
    )


def _is_in_state(text: str, word: _Word) -> bool:
    state = _STATE.match(text, word.end)
    return bool(state and state[1] in _PERSON_VERBS)


def _is_proper_noun(text: str, before: _Word, word: _Word, after: _Word) -> bool:
    """Whether its capital and its place make a name of a word that no list of names holds."""
    if not word.text.istitle() or word.low.endswith(("ing", "ed", "ly")):
        return False
    if before.text.islower() and text[before.end : word.start] == " ":
        return before.low in _LINKS | _ROLES | {"is", "the"}
    return after.text in _PERSON_VERBS


def _is_term_used_as_name(text: str, before: _Word, word: _Word, after: _Word) -> bool:
    """Judge a term of the field that is also a common name, such as `mark` or `white`."""
    if text.startswith("'s", word.end) or (
        word.is_given_name and _is_lone_name(text, before, word, after)
    ):
        return True
    if word.text.istitle() and after.text == "to" and not before.text:
        return after.end < len(text) and not _DIRECTION.match(text, after.end)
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


def _is_lone_name(text: str, before: _Word, word: _Word, after: _Word) -> bool:
    """Whether a given name such as `mark` stands by itself, or heads the label of a recording."""
    if len(word.low) < 3 or word.low in ("meg", "nan", "chan", "shin", "son", "tiny", "eda"):
        return False
    if before.text and word.text.istitle() and before.low not in _KINDS_OF_MARK | _GRAMMAR:
        return True
    if after.text:
        return not before.text and (after.low in _RECORDED or after.low.endswith("ing"))
    is_numbered = text[word.end : word.end + 2].strip(" _#:=")[:1].isdigit()
    return word.text.istitle() and not is_numbered and not before.text[:1].isupper()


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
    is_unit = before.low == "ms" and _BEFORE_UNIT.search(
        text[max(0, before.start - 4) : before.start]
    )
    if before.low in _TITLES and not is_unit:
        is_label = before.low in ("name", "miss", "ms") and not word.is_name
        return not is_label or (len(word.low) <= 3 and word.text.isupper())
    if before.low not in _ROLES or text[word.end : word.end + 1].isdigit():
        return False
    if word.text.isupper() and len(word.low) <= 2:
        return word.low not in ("id", "rn", "md") and not (
            before.text.isupper() and word.low in _GRAMMAR | {"up"}
        )
    if word.text.isupper() and word.is_name and not word.is_term:
        return not word.low.endswith(("s", "ing", "ed"))
    if word.is_common_name:
        return word.low not in _ROLES and word.text not in ("will", "may", "head", "hand", "call")
    return word.looks_like_name


def _is_pair(text: str, first: _Word, second: _Word) -> bool:
    """Whether two words in a row read as a full name, as initials or as a place."""
    if not first.text:
        return False
    gap = text[first.end : second.start]
    if text[second.end : second.end + 1].isdigit():
        return len(second.low) > 3 and _is_full_name(first, gap, second)
    if second.low in _PLACES and first.low not in _GRAMMAR | _ROLES:
        return gap in ("", " ", "_", "-") and first.low not in _KINDS_OF_PLACE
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
        is_surname = second.is_name and second.text.istitle() and first.text.istitle()
        return second.is_common_name or second.looks_like_name or is_initial or is_surname
    if second.is_given_name and first.is_common_name and len(second.low) > 3:
        return True
    if "," in gap and first.looks_like_name and len(second.low) == 1:
        return second.text.isupper()
    if "," in gap and second.is_given_name and first.is_name:
        return second.text.istitle()
    return first.looks_like_name and (second.looks_like_name or second.text in _LIKE_SURNAMES)


def _is_initial(letter: _Word, gap: str, following: _Word) -> bool:
    if len(following.low) == 1:
        # Sides and axes come in pairs too.
        return "." in gap or (gap == " " and not {letter.low, following.low} <= set("lrxyzai"))
    is_name = following.is_common_name and following.low not in _GRAMMAR
    if "." in gap and following.text.istitle() and letter.text.isupper():
        is_name = following.is_name or following.low in words("terms-other")
        return is_name and following.low not in _GRAMMAR
    return is_name and ("." in gap or letter.low not in "ailrs")
