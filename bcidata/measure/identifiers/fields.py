"""Fields whose purpose is known, from their format, their column header or their key."""

import re
from enum import IntEnum, auto
from functools import lru_cache

from bcidata.measure.identifiers import contacts, dates, han_names, latin_names
from bcidata.measure.identifiers.hits import Hit, Identifier, merged, narrow
from bcidata.measure.identifiers.search import find, find_in_document, find_in_path


class Purpose(IntEnum):  # it keys caches, and a plain Enum is slow to hash
    NAME = auto()
    BIRTH_DATE = auto()
    AGE = auto()  # in years
    RESIDENT_NUMBER = auto()
    HOSPITAL_NUMBER = auto()
    CODE = auto()  # a subject code, or a hospital's number in its place
    PHONE = auto()
    ADDRESS = auto()
    PERSON = auto()  # free text about the participant
    PATH = auto()
    CREDIT = auto()  # authors, staff, institutions, devices, stimuli and references
    FREE = auto()


_WHO = "(?:patient|pat|pt|subject|subj|participant|患者|病人|被试者?|受试者|家属)s?"
_NUMBER = "(?:number|num|no|nr|id)"
# Keys in lower case, without spaces and punctuation. The first that matches decides.
_KEYS = {
    Purpose.CREDIT: (
        ".*(?:author|institution|acknowledg|funding|ethic|licen[cs]e|citation|referencesand"
        "|operator|technician|experimenter|investigator|physician|doctor|surgeon|scorer|annotator"
        "|maintainer|curator|steward|custodian|creator|contributor|manufacturer|serialnumber"
        "|stimfile|generatedby|publication|作者|医生|医师|技师|操作|主试|负责人|单位|机构).*"
        "|(?:lab|raters?|staff|owner|publisher|.*doi|.*url|.*uuid|sha256|md5)(?:name)?"
    ),
    Purpose.NAME: (
        f"{_WHO}(?:name|名字?)|(?:{_WHO})?(?:(?:first|last|middle|family|given|real|sur|fore)name"
        "|姓名(?:拼音)?)|namepinyin"
    ),
    Purpose.BIRTH_DATE: (
        f"(?:{_WHO})?(?:dob|dateofbirth|birth(?:date|day)?|born|出生(?:日期|年月日?|时间)?|生日)"
        "|geburts(?:datum|tag)|gebdatum|geboortedatum|date(?:de)?naissance|fecha(?:de)?nacimiento"
        "|data(?:di)?nascita|datadenascimento|生年月日"
    ),
    Purpose.AGE: f"(?:{_WHO})?(?:age(?:in)?(?:years?|yrs?|y)?|ageat[a-z]+(?<!s)|年龄岁?)",
    Purpose.RESIDENT_NUMBER: (
        f"(?:{_WHO})?(?:(?:idcard|identitycard|nationalid|residentid){_NUMBER}?"
        f"|(?:id|identity|resident){_NUMBER}|(?:居民)?身份证件?(?:号码?)?|证件号码?)"
    ),
    Purpose.HOSPITAL_NUMBER: (
        f"(?:{_WHO})?(?:mrn|(?:hospital|medicalrecord|inpatient|outpatient|admission|nhs|chart)"
        f"{_NUMBER}|(?:住院|门诊|病案|病历|就诊卡?|医保卡?|登记)编?号码?)"
    ),
    Purpose.CODE: f"(?:patient|患者|病人)(?:{_NUMBER}|code|编号)",
    Purpose.PHONE: (
        f"(?:{_WHO}|home|contact)?(?:(?:tele|cell|mobile)?phone|tel|mobile){_NUMBER}?"
        f"|(?:{_WHO})?(?:(?:联系)?(?:电话|手机)(?:号码?)?|联系方式)"
    ),
    Purpose.ADDRESS: (
        f"(?:{_WHO}|home|street|postal|residential)address"
        f"|(?:{_WHO})?(?:(?:家庭|现)?住址|(?:家庭|户籍|居住|联系|通讯)地址)"
    ),
    Purpose.PERSON: _WHO,
    Purpose.PATH: "(?:source|original|orig|raw)?(?:file(?:name|path)?|path)|sources|文件名",
}
# A channel has a name too, and a port an address.
_KEYS_OF_PEOPLE = {Purpose.NAME: "name|fullname|名字", Purpose.ADDRESS: "address|addr|地址"}


@lru_cache(maxsize=1 << 12)
def purpose_of(key: str, *, of_people: bool = False) -> Purpose:
    """Return the purpose of a column or JSON key. `of_people`: its rows are participants."""
    key = narrow(key[:100]).lower()
    plain = re.sub(r"[\W_]", "", key)
    if re.search("month|week|day[s)]|[月周天]\\)", key) and plain.startswith(("age", "年龄")):
        return Purpose.FREE
    # "姓名 (name)" and "DOB (yyyy-mm-dd)" are known by what stands before the bracket.
    spellings = {plain, re.sub(r"[\W_]", "", re.split(r"[(\[/]", key)[0])}
    for purpose, pattern in (*_KEYS.items(), *(_KEYS_OF_PEOPLE.items() if of_people else ())):
        if any(re.fullmatch(pattern, spelling) for spelling in spellings):
            return purpose
    return Purpose.FREE


def find_in_field(purpose: Purpose, text: str) -> list[Hit]:
    """Return the identifiers in a field. Text that does not fit the purpose counts as free text."""
    if purpose is Purpose.FREE:
        return find(text)
    if purpose is Purpose.CREDIT:
        return find_in_document(text)
    if purpose is Purpose.PATH:
        return find_in_path(text)
    value = narrow(text).strip()
    if value in ("", "X", "n/a"):
        return []
    start, found = len(text) - len(text.lstrip()), find(text)
    kind = _kind(purpose, value) if len(value) <= 200 else None
    if kind is None and purpose in (Purpose.PERSON, Purpose.CODE):
        return merged([*found, *(hit.shifted(start) for hit in _about_person(value))])
    if kind is None or (kind is not Identifier.ADDRESS and any(h.kind != kind for h in found)):
        return found
    return [Hit(kind, start, start + len(value))]


@lru_cache(maxsize=1 << 12)
def _kind(purpose: Purpose, value: str) -> Identifier | None:
    """Return the kind of identifier that `value` is in a field of this purpose, if any."""
    match purpose:
        case Purpose.NAME if _is_name(value):
            return Identifier.NAME
        case Purpose.BIRTH_DATE if _is_birth_date(value):
            return Identifier.BIRTH_DATE
        case Purpose.AGE if _is_rare_age(value):
            return Identifier.AGE
        case Purpose.RESIDENT_NUMBER if contacts.has_resident_form(re.sub(r"[ '-]", "", value)):
            return Identifier.RESIDENT_NUMBER
        case Purpose.HOSPITAL_NUMBER if _is_hospital_number(value):
            return Identifier.HOSPITAL_NUMBER
        case Purpose.CODE if contacts.is_no_subject_code(value):
            return Identifier.HOSPITAL_NUMBER
        case Purpose.PHONE if contacts.is_phone(value):
            return Identifier.PHONE
        case Purpose.ADDRESS if contacts.is_address(value):
            return Identifier.ADDRESS
    return None


def _is_name(value: str) -> bool:
    if latin_names.fills_field(value):
        return True
    # Cyrillic, Greek, Arabic, kana or hangul
    other_script = "[\u0370-\u06ff\u3040-\u30ff\uac00-\ud7a3]{2}"
    return not value.isascii() and (
        han_names.fills_field(value) or bool(re.search(other_script, value))
    )


def _is_birth_date(value: str) -> bool:
    if re.fullmatch(r"[1-4]\d{4}(?:\.0)?", value):  # a spreadsheet's count of days
        return True
    return dates.is_birth_date(value)


def _is_rare_age(value: str) -> bool:
    years = re.fullmatch(
        r"(?i)(?:P|~|约|(?:about|approx|ca)\.?)? ?"
        r"(\d+(?:[.,]\d+)?(?:e\+?0?\d)?) ?(?:y[a-z\d ]*|周?岁)?",
        value,
    )
    return years is not None and dates.is_rare_age(years[1].replace(",", "."))


def _is_hospital_number(value: str) -> bool:
    dated = re.fullmatch(dates.DATE, value) and dates.parse(value) and not value.isdigit()
    code = re.match(r"(?i)(?:sub|subj|subject|ses|session|test|anon)[-_ ]?\d", value)
    return contacts.is_hospital_number(value) and not (dated or code or "*" in value)


def _about_person(value: str) -> list[Hit]:
    """Search text about the participant as if "patient" preceded it."""
    cue = "patient: "
    hits = [hit.shifted(-len(cue)) for hit in find(cue + value) if hit.start >= len(cue)]
    # The layout of EDF+, which plain EDF files imitate: a date after the sex is a birth date.
    for match in re.finditer(rf"(?:^|[ ,])(?:[MF男女]|(?i:male|female))[ ,]+({dates.DATE})", value):
        if dates.is_birth_date(match[1]):
            hits.append(Hit(Identifier.BIRTH_DATE, *match.span(1)))
    return hits
