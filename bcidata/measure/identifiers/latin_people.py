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
from bcidata.measure.vocabulary.lists import words as vocabulary

TITLES = words(
    "dr prof professor mr mrs ms herr frau mme mlle monsieur madame sra srta dra dott mx"
)
ROLES = words("""
    patient pt subject participant volunteer nurse rn doctor tech technician technologist operator
    physician neurologist neurosurgeon surgeon attending resident fellow consultant registrar
    experimenter examiner sitter carer caregiver guardian interpreter visitor mother father mom mum
    dad wife husband spouse partner son daughter sister brother aunt uncle grandma grandpa cousin
    grandmother grandfather grandson granddaughter niece nephew friend boyfriend girlfriend baby
    named surname signed stepfather stepmother stepdad stepmom granny nana fiance fiancee neighbour
    neighbor roommate teacher therapist psychologist physiologist physio aide chaplain midwife
    patientin paciente paziente proband probandin tochter sohn ehefrau ehemann huanzhe beishi
""")
# What is done to a person.
_ADDRESSES = words("""
    called calls calling paged asked ask told tell thanks hi hello woke reminded instructed helped
    reassured encouraged informed notified phoned comforted
""")
_LINKS = _ADDRESSES | words("by per with for to from and of gave")
_ACTS = (
    r"'s\b| (?:says?|said|yawn|sneez|snor|chew|blink|laugh|scratch|mov(?:es|ing)|feels|wants|needs"
    r"|grimac|twitch|rubb|done with|finished|complain|refus"
    r"|sitting|sat up|lying|restless|sleepy|tired|confused|unresponsive"
    r"|agitated|(?:in|out of|back (?:in|to)) (?:the )?(?:bed|chair)|reading|watching"
    r"|asks?|asked|report(?:s|ed)|cough|wak(?:es|ing)|woke|awake"
    r"|asleep|arriv|enter|leaves|left the|came|here|visit|talk|cr(?:ies|ying)|press(?:es|ed)"
    r"|at (?:the )?bed|in (?:the )?room|seizing|drowsy|sleeping|eating|called|on duty)"
)
_DOES = rf"(?: (?:is|was|has been|now|still|keeps))?(?:{_ACTS})| ha[ds] an? "
# What labs write beside a name, to label a recording.
_SESSION = r"(?:eyes[ _](?:open|closed)|rest(?:ing)?|baseline|sz|v?eeg|ltm|session)(?![a-z])"
_SURNAME_ENDING = (
    r"(?:akis|idis|oglu|[oe]vic|[oe]vich|shvili|zadeh|sky|berg|stein|quist|qvist|strom|[oe]va|sen"
    r"|etti|elli|moto|shima|mura|kawa|zaki|bottom|thwaite|worth|croft|swamy|nathan|[sc]zek|chuk)$"
    r"|^(?:mc|fitz|oluwa|chukwu|abdul|vander)"
)
# What is said of a person only, and so makes a name of a word or an eponym.
_ONLY_PEOPLE = (
    r" (?:ha[ds] an? (?:seizure|aura|spell)|at (?:the )?bedside|says|said|reports (?:an? )?aura"
    r"|moved to (?:the )?(?:chair|bed)|(?:is|was) (?:awake|asleep|crying|drowsy|snoring|talking)"
    r"|(?:wants|asks|complains)\b|\w+ (?:his|her)\b)"
)
_STATE = r" (?:awake|asleep|drowsy|seizing|crying|snoring|reports|eyes (?:open|closed))\b"
_INITIALS = (
    r"\b(?i:per|by|dr|tech|nurse|rn|patient|pt)[ .:]{1,2}"
    r"(?!I\.[VM]|P\.[ORM]|[AE]\.[MEKC]|[ND]\.[GC]|S\.[CLO]|[OU]\.[KRS])((?:[A-Z]\.){2,3})"
)
_NAMED_THING = (
    r"(?:[-–]\w+)?(?:'s?|s')?[ _-](?:syndrome|disease|sign\b|area|gyrus|fissure"
    r"|reflex|test\b|task|scale|score\b|index|criteri|class|man(?:o?eu|oeu)v|method|filter|window"
    r"|waves?\b|rhythm|phenomen|paresis|palsy|paralysis"
    r"|transform|effect|paradigm|atlas|montage|array|electrode|catheter|position\b"
    r"|stimulator|monitor\b|lift\b|vest\b|mask\b|tube\b|needle|probe\b|coil\b|frame\b|collateral"
    r"|cells?\b|bod(?:y|ies)\b|nucleus|tract\b|loop\b|circuit|aphasia|epilepsy|pattern"
    r"|grade\b|illusion|figure|matri[cx]|blocks\b|distance|correction|algorithm|coefficient|ratio\b"
    r"|tremor|pupil|faces\b|letters\b|robot|pads\b|pump\b|headset|laptop|triad|lesion|ataxia|law\b"
    r"|inventory|questionnaire|battery|protocol|model|system|toolbox|amplifier|medical|encephal)"
)
_CITED = r"(?:[- ]\w+)?(?:,? (?:and|&) \w+)?,? (?:et al|\(?(?:19|20)\d\d[a-z]?(?![-/.年]?\d))"
_INSTITUTION = r"(?:'s)?[ _](?:lab|univ|institute|college|foundation|inc\b|ltd|gmbh)"
# Drugs and terms that no list has. Few names end so.
_TERM_ENDING = (
    r"(?:ed|ing|ly|[st]ion|[ae]nt|al|ic|ive|ous|ory|ary|ity|sis|tis|psy|logy|pathy|ure|oma|ate|ide"
    r"|[sxgnm]ia|[pzdmt]ine|[plt]am|ol|one|ium|il|tin|gram|graph|scan|tech|form|ness|less|able)s?$"
)
_TERM_START = (
    "sub|pre|post|non|hyp[eo]|neuro|electr|poly|hemi|inter|intra|multi|audi[ot]|vis[uo]|stim"
)
_KOREAN_SURNAMES = words("kim lee park choi jung kang cho yoon jang lim han oh seo shin kwon")
_WORD = re.compile(
    r"[A-ZÀ-ÖØ-Þ]{2,30}(?![a-zß-öø-ɏ])|(?:Ma?c(?=[A-Z])|O')?[A-Za-zÀ-ÖØ-öø-ɏ][a-zß-öø-ɏ]{0,30}"
)
_GAP = re.compile(r"[ _^-]?|[,.] ?")
_AFTER_CUE = re.compile(r"[ _.:=,(-]{0,3}")


class _Form(Enum):
    NAME = auto()  # in the lists, and no word
    WORDY = auto()  # in the lists, and a word or an eponym too
    UNKNOWN = auto()  # capitalised, and neither
    LOWER = auto()  # neither, in lower case: most often a term or a slip of the finger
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
        if not cued and _is_double_eponym(text, word, before, after):
            continue
        if not (in_link or cited or followed(text, end, f"{_NAMED_THING}|{_INSTITUTION}")):
            yield Hit(Identifier.PERSON, word.start, end)
    if uncued:
        yield from (Hit(Identifier.PERSON, *each.span(1)) for each in re.finditer(_INITIALS, text))


def _is_double_eponym(text: str, word: _Word, before: _Word | None, after: _Word | None) -> bool:
    """Whether it is one of two surnames with a hyphen, as in `Müller-Lyer`, that do nothing."""
    for first, second in ((before, word), (word, after)):
        if first and second and text[first.end : second.start] == "-":
            named = first.is_capitalised and second.is_capitalised and not _is_pinyin(first, second)
            if named and _is_surname(first.plain) and not _is_given(first.plain):
                return not followed(text, second.end, f"{_DOES}|[ _,]+{_SESSION}")
    return False


@lru_cache(maxsize=1 << 14)
def _form(word: str, coded: bool) -> _Form:
    """`coded`: a number follows at once, as in the name of a contact."""
    plain = folded(word).replace("'", "")
    if len(plain) < 3 or plain in ORDINARY or plain in ROLES or plain in TITLES:
        return _Form.OTHER
    if plain in listed("not-names"):
        return _Form.OTHER
    if (
        plain in listed("eponyms")
        or plain in listed("wordy-given-names")
        or plain in listed("wordy-surnames")
    ):
        return _Form.OTHER if coded else _Form.WORDY
    named = _is_given(plain) or _is_surname(plain) or latin_names.is_joined(plain)
    if is_known(plain) or (coded and len(plain) < 5):
        return _Form.WORDY if named and not coded else _Form.OTHER
    if named or _has_name_form(plain):
        return _Form.NAME
    is_term = re.search(_TERM_ENDING, plain) or re.match(_TERM_START, plain)
    sayable = re.search("[aeiouy]", plain) and not is_term
    if not sayable or len(plain) < 4:
        return _Form.OTHER
    return _Form.UNKNOWN if word[0].isupper() else _Form.LOWER


def _has_name_form(plain: str) -> bool:
    """Whether a word that no list has ends as surnames do, or is a login such as `jwhitlock`."""
    if len(plain) < 7:
        return False
    is_login = plain[1:] in listed("surnames") and len(plain) > 7 and plain[0] not in "aeiou"
    is_possessive = plain[-1] == "s" and plain[:-1] in listed("given-names")
    return is_login or is_possessive or bool(re.search(_SURNAME_ENDING, plain))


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
            is_word = word.plain in ORDINARY | ROLES and word.text not in ("Day", "Good", "Child")
            return word.plain != "x" and not is_word
        sure = cue.text not in ("ms", "MS", "MR") or text[cue.end] == "."
        return word.form is _Form.NAME or (sure and (chinese or word.form is not _Form.OTHER))
    if cue.plain in ROLES:
        if word.form is _Form.WORDY:  # "nurse Rose", but not "Patient Call" or "nurse rose"
            stands_out = cue.text.islower() or cue.text == "RN" or _is_any_given(word.plain)
            return word.is_capitalised and stands_out and not is_known(text[cue.start : word.end])
        in_case = word.is_capitalised or (len(word.text) > 6 and cue.text.isupper())
        unknown = uncued and word.form is _Form.UNKNOWN and in_case
        if len(word.text) == 3 and word.is_capitalised and latin_names.is_given(word.plain):
            return not is_known(word.plain)
        return word.form is _Form.NAME or unknown or (chinese and word.plain != "he")
    return uncued and cue.plain in _LINKS and _is_object(text, cue, word)


def _is_object(text: str, cue: _Word, word: _Word) -> bool:
    """Whether the word after a preposition or a verb is a person."""
    is_told = cue.plain in _ADDRESSES and followed(text, word.end, " (?:not )?to ")
    if is_told and word.form is not _Form.OTHER:
        return word.is_capitalised or word.form is not _Form.WORDY
    if not (cue.text.islower() or cue.plain in _ADDRESSES) or not word.is_capitalised:
        return False
    if word.form is _Form.UNKNOWN:  # after the others, it is as likely a drug or a device
        is_given_to = cue.plain == "gave" and followed(text, word.end, " (?:an?|his|her|some) ")
        is_source = preceded(
            text,
            word.start,
            "(?:effort|response|answer|reply|focus) from |(?:cap|report|hand ?over) (?:for|to) ",
        )
        return is_given_to or is_source or cue.plain in _ADDRESSES or cue.plain in ("by", "per")
    is_wordy = word.plain in listed("wordy-given-names") and cue.plain != "of"
    return word.form is _Form.NAME or is_wordy


def _is_any_given(plain: str) -> bool:
    return _is_given(plain) or plain in listed("wordy-given-names")


def _is_pair(text: str, first: _Word, second: _Word) -> bool:
    """Whether two words in a row are a given name or an initial, and a surname."""
    forms, gap = {first.form, second.form}, text[first.end : second.start]
    if _Form.LOWER in forms:
        return first.form is _Form.NAME and _is_given(first.plain) and first.text.islower()
    if len(first.text) == 1:
        is_initial = first.text.isupper() and "." in gap and second.is_capitalised
        return (
            is_initial and second.form is not _Form.OTHER and second.plain not in listed("eponyms")
        )
    if len(second.text) == 1:
        is_initial = second.text.isupper() and text.startswith(".", second.end)
        return is_initial and first.is_capitalised and _is_any_given(first.plain)
    if "." in gap or {first.plain, second.plain} <= listed("eponyms"):
        return False
    capitals = first.text[0].isupper() and second.text[0].isupper()
    if capitals and first.plain not in ("he", "long") and _is_pinyin(first, second):
        return True
    if capitals and first.plain in _KOREAN_SURNAMES and followed(text, second.end, "-[a-z]{2,5}"):
        return len(second.text) < 6 and not is_known(text[second.start :].split()[0])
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
    if word.is_capitalised and followed(text, word.end, "'s (?:wife|husband|mum|mom|dad|son)\\b"):
        return word.form is _Form.WORDY
    is_given = _is_any_given(word.plain) or word.plain in WORDY_GIVEN_NAMES
    is_surname = word.form is _Form.WORDY and word.is_capitalised
    if word.form is _Form.WORDY and followed(text, word.end, " family (?:visit|at bed|here)"):
        return word.is_capitalised and word.text not in ("Large", "Whole", "Close", "Many", "More")
    if not (is_given or is_surname or word.plain in listed("eponyms")) or word.plain in ROLES:
        return False
    if word.form is _Form.OTHER and word.text != "Will":
        return False
    does = re.match(f"{_ONLY_PEOPLE}|{_STATE}" if is_given else _ONLY_PEOPLE, text[word.end :])
    if not does or preceded(text, word.start, r"\b(?:an?|the) "):
        return False
    if word.text.islower() and does[0].startswith(" eyes"):  # "mark eyes closed" is an order
        return word.form is _Form.NAME
    return not is_known(word.text + does[0])


def _stands_alone(text: str, word: _Word) -> bool:
    if _acts_as_person(text, word):
        return True
    if word.form is _Form.NAME:
        if word.is_capitalised:
            return len(word.text) > 3 or _is_given(word.plain)
        return len(word.text) > 4  # shorter ones are abbreviations
    if word.form is _Form.OTHER or word.plain in listed("eponyms"):
        return False
    if word.form is _Form.WORDY:
        is_given = word.is_capitalised and word.plain in listed("wordy-given-names")
        return is_given and followed(text, word.end, f"{_DOES}| (?:is|was|has) ")
    if not word.is_capitalised and (len(word.text) < 7 or _is_pinyin_word(word.plain)):
        return False
    if followed(text, word.end, _DOES):
        return word.is_capitalised or word.start == 0
    labels = followed(text, word.end, f"[ _,-]{{1,3}}{_SESSION}") and word.start == 0
    ends = word.end == len(text) and preceded(text, word.start, f"{_SESSION}[ _,-]{{1,3}}")
    if word.form is _Form.LOWER:  # as a file is named
        return word.start == 0 and followed(text, word.end, "_(?:rest|task|run|eeg|baseline)")
    return (labels or ends) and len(word.text) > 5


def _is_pinyin_word(plain: str) -> bool:
    syllables = vocabulary("pinyin-syllables")
    return any(plain[:cut] in syllables and plain[cut:] in syllables for cut in range(2, 7))
