"""What clearly identifies in a document or a credit, which may well name authors and dates."""

import re
from collections.abc import Iterator
from functools import lru_cache

from bcidata.measure.identifiers.hits import Hit, Identifier, followed, narrow, preceded
from bcidata.measure.identifiers.notes import find_in_note
from bcidata.measure.identifiers.search import find_in_document
from bcidata.patterns import LazyPattern

_PARTICIPANT = "(?:patient|participant|subject|volunteer|proband|pt)"
_KIN = (
    "(?:(?:grand|step)?(?:mother|father|son|daughter)|wife|husband|spouse|sister|brother|aunt"
    "|uncle|niece|nephew|cousin|m[ou]m|dad|guardian|caregiver|carer)"
)
_HAN_CUE = "患者|患儿|病人|被试|受试者|家属|监护人|母亲|父亲|妻子|丈夫|儿子|女儿"
_ANY_CUE = LazyPattern(rf"(?i)\b(?:{_PARTICIPANT}s?|{_KIN})\b|{_HAN_CUE}")
_TITLE = r"(?:(?:mrs?|ms|miss)\.? )?"
# With a capital, Son may be a given name and Sister part of a hospital's.
_BEFORE = (
    rf"(?:\b{_PARTICIPANT}(?:s?:? | ?\(|[ -]?\d{{1,4}}(?: \(|[:,] | is ))"
    rf"|\b(?:the|our) {_PARTICIPANT}, |\b(?-i:{_KIN})(?:,? | ?\()|\b{_KIN}(?::| of) ){_TITLE}"
    rf"|(?:{_HAN_CUE})[ :]{{0,2}}"
)
_AFTER = (
    rf"(?: ?\(|, | is | was )(?:(?:an?|the|our|his|her) )?"
    rf"(?-i:{_PARTICIPANT}|{_KIN})(?:'s {_KIN}| ?\d| of |[),.;]|$)"
)
_ON_DUTY = r"\b(?:nurse|rn|tech|technician|technologist|mrs?|ms|miss|herr|frau)\.? |护士|技师"
_CREDITED = LazyPattern(
    r"(?i)thank|acknowledg|grateful|contact|author|maintain|copyright|fund|donat|curat|@|感谢|致谢|作者"
)
_WARD = LazyPattern(r"(?i)ward|bed|icu|emu|床|病[区房室]")
_ON_DAY = LazyPattern(
    rf"(?i)\b(?:{_PARTICIPANT}|sub-\w+|record(?:ed|ings?)|acquired|measured|scanned|tested|seen"
    r"|admi(?:tted|ssion)|discharged?|implant\w*|surgery|operated|seizures?|died|visit\w*|session"
    rf"|consent\w*)\b|{_HAN_CUE}|记录于|采集于|[入出住]院|手术|发作"
)
# The day of a document, or the bounds of a study.
_OTHER_DAY = LazyPattern(
    r"(?i)\b(?:between|until|through|from\b.*\d.*\bto|approv|publish|releas|updat|access|retriev"
    r"|download|version|convert|upload|creat|add(?:ed)?\b|fix|correct|remov)|至|批准|发布|更新"
)
_SENTENCE_END = LazyPattern(r"(?<=[\w)]{4})\. |[。;]")


@lru_cache(maxsize=1 << 10)
def is_personal(text: str) -> bool:
    """Whether a credit or a citation tells of a participant, and so is free text after all."""
    if any(hit.kind is not Identifier.AGE for hit in find_in_document(text)):
        return True
    line = narrow(text)
    return bool(_ANY_CUE.search(line)) and any(_is_cued(line, hit) for hit in find_in_note(line))


def find_in_prose(text: str) -> Iterator[Hit]:
    """Yield participants, their kin, staff on duty, wards, and the day of a visit."""
    line = narrow(text)
    for hit in find_in_note(line):
        if _is_cued(line, hit) or _is_clear(line, hit):
            yield hit


def _is_cued(line: str, hit: Hit) -> bool:
    if hit.kind is not Identifier.PERSON or re.fullmatch("[A-Z.]{1,4}", line[hit.start : hit.end]):
        return False  # papers call a case by its initials
    return preceded(line, hit.start, _BEFORE) or followed(line, hit.end, _AFTER)


def _is_clear(line: str, hit: Hit) -> bool:
    before = _SENTENCE_END.split(line[: hit.start])[-1]
    sentence = before + _SENTENCE_END.split(line[hit.start :])[0]
    match hit.kind:
        case Identifier.PERSON:
            return preceded(line, hit.start, f"(?:{_ON_DUTY})") and not _CREDITED.search(line)
        case Identifier.WARD:  # a room or a hospital may be the lab's address
            return bool(_WARD.search(line, hit.start, hit.end)) and not _CREDITED.search(line)
        case Identifier.DATE:
            return bool(_ON_DAY.search(sentence)) and not _OTHER_DAY.search(sentence)
    return False
