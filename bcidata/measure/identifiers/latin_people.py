"""Anyone's name in a note in Latin script: by a title, a role, the lists or its capitals."""

import re
from collections.abc import Iterator
from enum import Enum, auto
from functools import lru_cache
from typing import NamedTuple

from bcidata.measure.identifiers import latin_names
from bcidata.measure.identifiers.hits import Hit, Identifier, folded, followed, preceded
from bcidata.measure.identifiers.name_lists import listed
from bcidata.measure.identifiers.words import (
    GIVEN_NAMES,
    ORDINARY,
    SURNAME_ENDINGS,
    SURNAMES,
    WORDY_GIVEN_NAMES,
    words,
)
from bcidata.measure.vocabulary import is_known

TITLES = words("dr prof professor mr mrs ms herr frau mme")
ROLES = words("""
    patient pt subject participant volunteer nurse rn doctor tech technician technologist operator
    physician neurologist neurosurgeon surgeon attending resident fellow consultant registrar
    experimenter examiner sitter carer caregiver guardian interpreter visitor mother father mom mum
    dad wife husband spouse partner son daughter sister brother aunt uncle grandma grandpa cousin
    grandmother grandfather grandson granddaughter niece nephew friend boyfriend girlfriend baby
    named surname signed
""")
_LINKS = words("by per with for to from and called calls calling paged asked told thanks hi hello")
_DOES = (
    r"'s\b| (?:is|was|has|says?|said|asks?|asked|report(?:s|ed)|cough|wak(?:es|ing)|woke|awake"
    r"|asleep|arriv|enter|leaves|left the|came|here|visit|talk|cr(?:ies|ying)|press(?:es|ed)"
    r"|at (?:the )?bed|in (?:the )?room|seizing|drowsy|sleeping|eating|called|on duty)"
)
# What is said of a person only, and so makes a name of a word or an eponym.
_ONLY_PEOPLE = (
    r" (?:ha[ds] an? (?:seizure|aura|spell)|at (?:the )?bedside|says|said|reports (?:an? )?aura"
    r"|moved to (?:the )?(?:chair|bed)|(?:is|was) (?:awake|asleep))"
)
_STATE = r" (?:awake|asleep|drowsy|seizing|crying|snoring|reports|eyes (?:open|closed))\b"
_INITIALS = (
    r"\b(?i:per|by|dr|tech|nurse|rn|patient|pt)[ .:]{1,2}"
    r"(?!I\.[VM]|P\.[ORM]|[AE]\.[MEKC]|[ND]\.[GC]|S\.[CLO]|[OU]\.[KRS])((?:[A-Z]\.){2,3})"
)
# What is called after someone: in medicine, in psychology, in mathematics and in the trade.
_EPONYMS = words("""
    addison aicardi alzheimer angelman asperger babinski barthel bartlett bayes beck bell bennett
    berg berger bessel blackman boltzmann bonferroni borg boston braille broca brodmann butterworth
    chebyshev cheyne chiari cohen corsi creutzfeldt cushing desikan destrieux donchin doose doppler
    dravet edinburgh engel epworth eriksen farwell fisher fourier frankfurt fugl gabor gastaut
    gauss glasgow granger graz hamilton hamming hann hanning harvard heschl hilbert hjorth hoehn
    hoffmann holter huntington iowa jackson jakob janz jasper jeavons kaiser kales kalman kanizsa
    karolinska killiany kleffner kohden landau laplace lennox likert luria meyer michigan montreal
    morlet necker nihon nyquist ohtahara oxford parkinson pearson penfield pittsburgh posner racine
    rankin rasmussen rechtschaffen rett rey riemann rolando romberg simon snellen stanford sternberg
    stokes stroop sturge sylvius talairach todd tourette tukey utah valsalva wada weber wechsler
    welch wernicke wilcoxon wisconsin yahr
""")
_NAMED_THING = (
    r"(?:[-–]\w+)?(?:'s?|s')?[ _-](?:syndrome|disease|sign\b|area|gyrus|fissure"
    r"|reflex|test\b|task|scale|score\b|index|criteri|class|man(?:o?eu|oeu)v|method|filter|window"
    r"|waves?\b|rhythm|phenomen|paresis|palsy|paralysis"
    r"|transform|effect|paradigm|atlas|montage|array|electrode|catheter|position\b"
    r"|inventory|questionnaire|battery|protocol|model|system|toolbox|amplifier|medical|encephal)"
)
_CITED = r"(?:[- ]\w+)?(?:,? (?:and|&) \w+)?,? (?:et al|\(?(?:19|20)\d\d[a-z]?(?![-/.年]?\d))"
_INSTITUTION = r"(?:'s)?[ _](?:lab|univ|institute|college|foundation|inc\b|ltd|gmbh)"
# Drugs and terms that no list has. Few names end so.
_TERM_ENDING = (
    r"(?:ed|ing|ly|[st]ion|[ae]nt|al|ic|ive|ous|ory|ary|ity|sis|tis|psy|logy|pathy|ure|oma|ate|ide"
    r"|[sxgnm]ia|[pzdmt]ine|[plt]am|ol|one|ium|il|tin|gram|graph|scan|tech|form|ness|less|able)s?$"
)
_WORD = re.compile(
    r"[A-ZÀ-ÖØ-Þ]{2,30}(?![a-zß-öø-ɏ])|(?:Ma?c(?=[A-Z])|O')?[A-Za-zÀ-ÖØ-öø-ɏ][a-zß-öø-ɏ]{0,30}"
)
_GAP = re.compile(r"[ _^-]?|[,.] ?")
_AFTER_CUE = re.compile(r"[ _.:=,(-]{0,3}")


class _Form(Enum):
    NAME = auto()  # in the lists, and no word
    WORDY = auto()  # in the lists, and a word or an eponym too
    UNKNOWN = auto()  # capitalised, and neither
    OTHER = auto()


class _Word(NamedTuple):
    text: str
    plain: str
    form: _Form
    start: int
    end: int

    @property
    def is_capitalised(self) -> bool:
        return self.text[0].isupper() and not self.text.isupper()


def people(text: str, *, uncued: bool) -> Iterator[Hit]:
    """Yield the names in a line. Unless `uncued`, each is whole or has a title or a role."""
    found = [
        _Word(match[0], folded(match[0]), _form(match[0], coded), *match.span())
        for match in _WORD.finditer(text)
        for coded in [text[match.end() : match.end() + 1].isdigit()]
    ]
    for index, word in enumerate(found):
        before = found[index - 1] if index else None
        after = found[index + 1] if index + 1 < len(found) else None
        if before and not _AFTER_CUE.fullmatch(text, before.end, word.start):
            before = None
        if after and not _GAP.fullmatch(text, word.end, after.start):
            after = None
        paired = after is not None and _is_pair(text, word, after)
        end = after.end if after and paired else word.end
        cued = before is not None and _is_cued(text, before, word, uncued)
        full = after is not None and paired and _is_full_name(text, word, after)
        if not (cued or full or (uncued and (paired or _stands_alone(text, word)))):
            continue
        in_link = preceded(text, word.start, r"(?:://|doi:)\S*|[a-z0-9+/]{24}")
        cited = not cued and followed(text, end, _CITED)
        if not (in_link or cited or followed(text, end, f"{_NAMED_THING}|{_INSTITUTION}")):
            yield Hit(Identifier.PERSON, word.start, end)
    if uncued:
        yield from (Hit(Identifier.PERSON, *each.span(1)) for each in re.finditer(_INITIALS, text))


@lru_cache(maxsize=1 << 14)
def _form(word: str, coded: bool) -> _Form:
    """`coded`: a number follows at once, as in the name of a contact."""
    plain = folded(word).replace("'", "")
    if len(plain) < 3 or plain in ORDINARY or plain in ROLES or plain in TITLES:
        return _Form.OTHER
    if (
        plain in _EPONYMS
        or plain in listed("wordy-given-names")
        or plain in listed("wordy-surnames")
    ):
        return _Form.OTHER if coded else _Form.WORDY
    named = _is_given(plain) or _is_surname(plain) or latin_names.is_joined(plain)
    if is_known(plain) or (coded and len(plain) < 5):
        return _Form.WORDY if named and not coded else _Form.OTHER
    if named:
        return _Form.NAME
    sayable = re.search("[aeiouy]", plain) and not re.search(_TERM_ENDING, plain)
    return _Form.UNKNOWN if sayable and len(plain) > 3 and word[0].isupper() else _Form.OTHER


def _is_given(plain: str) -> bool:
    return plain in GIVEN_NAMES or plain in listed("given-names")


def _is_surname(plain: str) -> bool:
    ends_as_one = len(plain) > 6 and plain.endswith(SURNAME_ENDINGS)
    return plain in SURNAMES or plain in listed("surnames") or ends_as_one


def _is_cued(text: str, cue: _Word, word: _Word, uncued: bool) -> bool:
    chinese = word.is_capitalised and word.plain in latin_names.CHINESE_SURNAMES
    if cue.plain in TITLES:
        if preceded(text, cue.start, r"\d ?") or cue.end == word.start:  # 200 ms is a time
            return False
        if cue.text in ("Dr", "Prof", "Mr", "Mrs") and word.text[0].isupper():
            return word.plain != "x" and word.plain not in ORDINARY | ROLES
        sure = cue.text not in ("ms", "MS", "MR") or text[cue.end] == "."
        return word.form is _Form.NAME or (sure and (chinese or word.form is not _Form.OTHER))
    if cue.plain in ROLES:
        if word.form is _Form.WORDY:  # "nurse Rose", but not "Patient Call" or "nurse rose"
            stands_out = cue.text.islower() or _is_any_given(word.plain)
            return word.is_capitalised and stands_out and not is_known(text[cue.start : word.end])
        unknown = word.form is _Form.UNKNOWN and word.is_capitalised and uncued
        return word.form is _Form.NAME or unknown or (chinese and word.plain != "he")
    linked = uncued and cue.text in _LINKS and word.is_capitalised
    if linked and word.form is _Form.UNKNOWN:
        return cue.text not in ("with", "for", "to", "from", "and")  # as likely a drug or a device
    return linked and (word.form is _Form.NAME or word.plain in listed("wordy-given-names"))


def _is_any_given(plain: str) -> bool:
    return _is_given(plain) or plain in listed("wordy-given-names")


def _is_pair(text: str, first: _Word, second: _Word) -> bool:
    """Whether two words in a row are a given name or an initial, and a surname."""
    forms, gap = {first.form, second.form}, text[first.end : second.start]
    if len(first.text) == 1:
        is_initial = first.text.isupper() and "." in gap and second.is_capitalised
        return is_initial and second.form is not _Form.OTHER and second.plain not in _EPONYMS
    if len(second.text) == 1:
        is_initial = second.text.isupper() and text.startswith(".", second.end)
        return is_initial and first.is_capitalised and _is_any_given(first.plain)
    if "." in gap or {first.plain, second.plain} <= _EPONYMS:
        return False
    capitals = first.text[0].isupper() and second.text[0].isupper()
    if capitals and first.plain not in ("he", "long") and _is_pinyin(first, second):
        return True
    if _Form.OTHER in forms:
        return False
    if _Form.NAME in forms:
        return capitals or first.form is second.form or _is_any_given(first.plain)
    if forms == {_Form.UNKNOWN}:
        return bool(gap)  # makers run words together
    given = second if "," in gap else first
    return capitals and (_is_any_given(given.plain) or ("," in gap and _Form.UNKNOWN in forms))


def _is_full_name(text: str, first: _Word, second: _Word) -> bool:
    """Whether a pair is a listed given name and surname, and no source that is credited."""
    sure = first.form is second.form is _Form.NAME and _is_given(first.plain)
    return sure and not preceded(
        text, first.start, r"(?:\b(?:by|and|of|from|to|see|in|after)|[,&]) "
    )


def _is_pinyin(first: _Word, second: _Word) -> bool:
    if latin_names.is_pair(first.plain, second.plain):
        return first.is_capitalised or len(first.text + second.text) > 6
    surnames = latin_names.CHINESE_SURNAMES
    return any(
        a.plain in surnames and b.form in (_Form.NAME, _Form.UNKNOWN)
        for a, b in ((first, second), (second, first))
    )


def _acts_as_person(text: str, word: _Word) -> bool:
    """Whether a given name or an eponym is the subject of what only a person does."""
    is_given = _is_any_given(word.plain) or word.plain in WORDY_GIVEN_NAMES
    if word.form is _Form.WORDY and followed(text, word.end, " family (?:visit|at bed|here)"):
        return word.is_capitalised and word.text not in ("Large", "Whole", "Close", "Many", "More")
    if not (is_given or word.plain in _EPONYMS) or word.plain in ROLES:
        return False
    if word.form is _Form.OTHER and word.text != "Will":
        return False
    does = re.match(f"{_ONLY_PEOPLE}|{_STATE}" if is_given else _ONLY_PEOPLE, text[word.end :])
    if not does or preceded(text, word.start, r"\b(?:an?|the) "):
        return False
    return not is_known(word.text + does[0])


def _stands_alone(text: str, word: _Word) -> bool:
    if _acts_as_person(text, word):
        return True
    if word.form is _Form.NAME:
        if word.is_capitalised:
            return len(word.text) > 3 or _is_given(word.plain)
        return len(word.text) > 4  # shorter ones are abbreviations
    if word.form is _Form.OTHER or not word.is_capitalised or word.plain in _EPONYMS:
        return False
    named = word.form is _Form.UNKNOWN or word.plain in listed("wordy-given-names")
    return named and followed(text, word.end, _DOES)
