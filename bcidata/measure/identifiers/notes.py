"""What identifies in a note, beyond a participant's details: people, numbers, wards and dates."""

import re
from collections.abc import Iterator
from datetime import date
from functools import lru_cache

from bcidata.measure.identifiers import contacts, dates, han_people, latin_people, places
from bcidata.measure.identifiers.hits import (
    END,
    GAP,
    HAN,
    START,
    Hit,
    Identifier,
    followed,
    merged,
    narrow,
    preceded,
)
from bcidata.measure.identifiers.search import without_hashes
from bcidata.measure.vocabulary import is_known

_LONGEST_CACHED = 200  # characters

_NUMBERED = r"\.?[ _]?(?:number|num|no|nr|id|ref|#)"
_NUMBER = (
    rf"(?:{START}(?i:ssn|social security|passport|insurance|medica(?:re|id)|policy|nhs|mrn|urn?"
    r"|acct|account|licen[cs]e|cpr|bsn|nhi|(?:fall|patienten|versicherten)-?(?:nummer|nr)"
    r"|personnummer|dossier|dni|cpf|aadhaar|medical record"
    r"|chart|accession|plate|badge|pager|bleep|ext|fax|zip(?: code)?|post ?code|wechat|qq"
    r"|(?:vns|rns|dbs|ipg|implant|pacemaker|generator)[a-z ]{0,12}(?:serial|s/?n)"
    rf"(?:{_NUMBERED})?|(?:case|record|chart|account|member|visit|encounter|exam|hosp|patient|pt"
    rf"|eeg|health|card|licen[cs]e|insurance|passport|policy|national|student"
    rf"|unit|claim|insurer){_NUMBERED}){END}"
    rf"(?i:{_NUMBERED})?"
    r"|(?:住院|门诊|病案|病历|病例|就诊|检查|脑电图?|影像|医保|社保|护照|身份证|证件|档案|学|工|卡)卡?"
    rf"编?号码?|护照|医保卡?|社保卡?|身份证|微信号?|邮编|车牌号?){GAP}"
    r"(?P<number>[A-Za-z]{0,4}[-_ ]?\d[\dA-Za-z]{0,19}(?:[-/ ]\d[\dA-Za-z]{0,11}){0,4})"
)
# The forms of an American social security number and of a British insurance number.
_NATIONAL = r"(?<![\w.-])(?:\d{3}-\d\d-\d{4}|[A-Z]{2} ?\d\d ?\d\d ?\d\d ?[A-D])(?![\w-]|\.\d)"
_CALLED = (
    rf"(?:{START}(?i:call(?:back)?|ring|contact|reach|cell|ph|id|mob|phone|whatsapp|telefon|handy|wife|husband|daughter"
    rf"|son|m[ou]m|dad|mother|father){END}[^\d\n]{{0,20}}"
    r"|(?:联系|拨打)\D{0,6})"
    r"(?P<number>\+?\(?\d{2,}(?:[ ().-]{1,2}\d{2,}){0,4})(?![\d.]*\d)"
)
_QUANTITY = (
    r" ?(?:%|(?:[kmµu]?(?:hz|s|v|a)|sec\w*|min\w*|h|hrs?|hours?|deg\w*|[cm]m|times|x)\b|°|度|秒|分)"
)

_HAN_NUMERAL = "[〇零一二三四五六七八九十]"
_WARD = (
    rf"{START}(?i:ward|bed|zimmer|bett|chambre|room|rm|bay|cubicle|[npmsc]?icu|emu)"
    rf"(?i:{_NUMBERED})?[ _.:#-]{{0,3}}"
    r"(?:[A-Z]-?)?\d{1,4}[A-Za-z]?(?![\dA-Za-z]|[.:]\d)"
    rf"|{START}(?i:ward) [A-Z](?![\w'])|\b\d{{1,2}} ?(?:North|South|East|West)\b"
    rf"|(?:\d{{1,4}}|{_HAN_NUMERAL}{{1,3}}) ?号?(?:床(?![旁边头上单垫])|病[区房室床])"
    rf"|(?:床位?号|床位|病[房床区室]号?|房间号?)[ :]{{0,2}}[A-Z]?\d{{1,4}}(?!\d)"
    rf"|(?:神[内外]|[内外儿]科|癫痫中心)(?:\d\d?|{_HAN_NUMERAL}{{1,2}})区(?:\d{{1,3}}号)?"
)
# A mobile number, or digits after a cue. Other digits in a row are counted or recalled in a task.
_HAN_DIGIT = "[〇零一幺二三四五六七八九]"
_SPELT_NUMBER = (
    rf"(?<!{_HAN_DIGIT})[一幺][三五七八九]{_HAN_DIGIT}{{9}}(?!{_HAN_DIGIT})"
    rf"|(?:电话|手机|号码|(?:住院|门诊|病[案历]|证)号)[ :是为]{{0,2}}{_HAN_DIGIT}{{5,}}"
)
_SPELT_AGE = (
    "(?<!超过|大于|小于|不满)(?:九十[一二三四五六七八九]?|一百(?:零.|一十.?)?)周?岁"
    "(?![及或]?以[上下])"
)
_HAN_DATE = rf"({_HAN_NUMERAL}{{4}})年{_HAN_NUMERAL}{{1,2}}月{_HAN_NUMERAL}{{1,3}}[日号]"
_CLOCK_DATE = r"([A-Z][a-z]{2} +\d\d?) \d\d:\d\d(?::\d\d)? (?:[A-Z]{3,4} )?(\d{4})"
_MONTH_NAME = (
    r"(?i)(?:jan|feb)(?:r?uary)?|mar(?:ch)?|apr(?:il)?|may|june?|july?|aug(?:ust)?|sept?"
    r"|(?:sept|nov|dec)ember|oct(?:ober)?|nov|dec"
)
# Cyrillic by a surname's or a patronymic's ending, Korean and Japanese by a form of address.
_OTHER_SCRIPT = (
    r"\b[А-ЯЁ][а-яё]{2,}(?:[оеё]ва?|ина|енко|ск(?:ий|ая)|[ое]вич|[ое]вна)"
    r"(?: [А-ЯЁ](?:[а-яё]+|\.))+|\b[А-ЯЁ][а-яё]+ [А-ЯЁ][а-яё]{2,}(?:[оеё]ва?|ина?|енко|вич|вна)\b"
    r"|\b[김박][가-힣]{2}\b|\b[이최정강조윤장임한오서신][가-힣]{2} ?(?:님|씨|환자)"
    rf"|(?:{HAN}{{2,4}}|[ぁ-ヶ]{{3,6}})(?<!患者|護師)(?<![母父客皆く]) ?さん"
)
_SPELT_EMAIL = (
    r"(?i)\b[\w.]{2,40}(?: at | ?[(\[]at[)\]] ?)[\w-]{2,40}"
    r"(?:(?: dot | ?[(\[]dot[)\]] ?|\.)(?:com|org|net|edu|gov|de|cn|uk|fr|ac|co))+\b"
)
_LOCAL_PHONE = r"(?<![\w.])(?:[2-9]\d\d\.\d{3}\.\d{4}|0[47]\d{2,3} ?\d{3} ?\d{3})(?!\.?\w)"
_IN_NOTES_ONLY = (
    (Identifier.PERSON, _OTHER_SCRIPT),
    (Identifier.EMAIL, _SPELT_EMAIL),
    (Identifier.PHONE, _LOCAL_PHONE),
    (Identifier.NUMBER, r"(?:微信号?|\b(?i:wechat(?: id)?))[ :]{0,2}[A-Za-z_-]{3,20}\d\w*"),
    (Identifier.DATE, r"(?<!\d)\d\d年(?:1[0-2]|0?[1-9])月[0-3]?\d[日号]"),
)
_OF_SOFTWARE = r"(?:\bv|(?:version|ver|firmware|software|build|release|rev)\b[^,;]{0,16})"


def find_in_note(text: str, *, uncued: bool = True) -> list[Hit]:
    """Return anyone's name, identifying numbers, wards and beds, and full dates.

    Without `uncued`, as for a description that may cite its sources, a name must be whole or have
    a title or a role.
    """
    return list((_cached_search if len(text) <= _LONGEST_CACHED else _search)(text, uncued))


def names_staff(text: str) -> bool:
    """Whether a field for a member of staff holds a name, and not a code, initials or a role."""
    text = re.sub(r"[_^]", " ", narrow(text)).strip()
    if re.search(HAN, text):
        cued = f"技师:{text}"
    else:  # a field's case says nothing, but a short word in capitals is an abbreviation
        cued = "technician " + re.sub(r"[^\W\d]{5,}", lambda word: word[0].title(), text)
    return any(hit.kind is Identifier.PERSON for hit in (*find_in_note(text), *find_in_note(cued)))


def _search(text: str, uncued: bool) -> list[Hit]:
    return merged(
        hit.shifted(line.start())
        for line in re.finditer(r"[^\r\n]+", narrow(without_hashes(text)).replace("’", "'"))
        if not is_known(line[0])
        for hit in _in_line(line[0], uncued)
    )


_cached_search = lru_cache(maxsize=1 << 14)(_search)


def _in_line(line: str, uncued: bool) -> Iterator[Hit]:
    yield from _numbers(line)
    yield from _wards(line)
    yield from _dates(line)
    yield from latin_people.people(line, uncued=uncued)
    if uncued:  # a description may say where the data were recorded
        yield from places.hospitals(line)
        yield from places.homes(line)
        for kind, pattern in _IN_NOTES_ONLY:
            yield from (Hit(kind, *match.span()) for match in re.finditer(pattern, line))
    if not line.isascii():
        for kind, pattern in ((Identifier.NUMBER, _SPELT_NUMBER), (Identifier.AGE, _SPELT_AGE)):
            yield from (Hit(kind, *match.span()) for match in re.finditer(pattern, line))
        yield from han_people.people(line, uncued=uncued)


def _numbers(line: str) -> Iterator[Hit]:
    for pattern, fewest in ((_NUMBER, 4), (_CALLED, 7)):
        for match in re.finditer(pattern, line):
            number = match["number"]
            is_long = len(re.sub(r"\D", "", number)) >= fewest and contacts.is_hospital_number(
                number
            )
            is_listing = re.fullmatch(r"\d\d?(?:[ -]\d\d?)+|\d+\.\d+", number)  # of contacts
            if is_long and not (is_listing or followed(line, match.end(), _QUANTITY)):
                yield Hit(Identifier.NUMBER, *match.span("number"))
    yield from (Hit(Identifier.NUMBER, *match.span()) for match in re.finditer(_NATIONAL, line))


def _wards(line: str) -> Iterator[Hit]:
    for match in re.finditer(_WARD, line):
        if not followed(line, match.end(), _QUANTITY):
            yield Hit(Identifier.WARD, *match.span())


def _dates(line: str) -> Iterator[Hit]:
    for match in re.finditer(dates.DATE, line):
        start, end = match.span()
        in_number = preceded(line, start, r"\d[-./]") or followed(line, end, r"[-./]\d")
        other = preceded(line, start, _OF_SOFTWARE) or followed(line, end, _QUANTITY)
        if _is_date(match[0]) and not (in_number or other):
            yield Hit(Identifier.DATE, start, end)
    for match in re.finditer(f"{_HAN_DATE}|{_CLOCK_DATE}", line):
        yield Hit(Identifier.DATE, *match.span())


def _is_date(text: str) -> bool:
    """Without a century, 1.2.10 is a version and 10-11-12 are contacts."""
    if month := re.search("[A-Za-z]{3,}", re.sub(r"(?<=\d)(?:st|nd|rd|th)", " ", text)):
        is_sure = bool(re.fullmatch(_MONTH_NAME, month[0]))
    else:
        is_sure = bool(re.search(r"\d{4}|^\d\d?/\d\d?/\d\d$|^\d\d\.\d\d\.\d\d$", text))
    return is_sure and dates.parse(text) is not None


def day_of(text: str) -> date | None:
    """The day of a date that was found, unless it is in Chinese numerals."""
    return dates.day_in(re.sub(_CLOCK_DATE, r"\1 \2", text))
