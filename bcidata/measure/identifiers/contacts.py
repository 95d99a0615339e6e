"""Phone numbers, addresses, resident ID numbers and hospital numbers."""

import re
from collections.abc import Iterator

from bcidata.measure.identifiers import dates
from bcidata.measure.identifiers.hits import (
    END,
    GAP,
    HAN,
    START,
    Hit,
    Identifier,
    followed,
    preceded,
)
from bcidata.measure.identifiers.words import words

# Resident ID numbers and hospital numbers.


NUMBER_CUES = words(
    "mrn hospital medical inpatient outpatient admission accession nhs chart patientid"
)
# A number that stands alone, and is no part of a decimal, a hash or a UUID.
ALONE = r"(?<![0-9A-Za-z])(?<!\d[.,])"
ALONE_END = r"(?![0-9A-Za-z]|\.\d)"

_PROVINCE = "(?:1[1-5]|2[1-3]|3[1-7]|4[1-6]|5[0-4]|6[1-5]|71|8[1-3])"
_RESIDENT = rf"(?<!\d)(?<!\d\.){_PROVINCE}\d{{4}}[ -]?(?:19|20)\d{{6}}[ -]?\d{{3}}[\dXx](?!\d)"
_RESIDENT_CUE = (
    rf"(?:身份证件?(?:号码?)?|证件号码?|{START}(?i:(?:id|identity|resident)[ _]?(?:card|number|no)"
    rf"(?:[ _]?(?:number|no))?)){GAP}(?P<number>\d{{17}}[\dXx]|\d{{15}})(?!\d)"
)
_HOSPITAL_CUE = (
    rf"(?:{START}(?i:mrn|(?:hospital|medical[ _]?record|inpatient|outpatient|admission|nhs|chart)"
    rf"[ _]?(?:number|num|no|id|#)){END}|(?:住院|门诊|病案|病历|就诊卡?|医保卡?|登记)编?号码?"
    rf"|(?P<vague>{START}(?i:patient[ _]?(?:id|number|no))|(?:患者|病人)(?:ID|编号))){GAP}"
    r"(?P<number>[A-Za-z]{0,4}[-_]?\d{1,20}(?:[-/]\d{1,12}){0,3}[A-Za-z]?)(?![0-9A-Za-z])"
)


def resident_numbers(text: str) -> Iterator[Hit]:
    for match in re.finditer(_RESIDENT, text):
        number = re.sub("[ -]", "", match[0])
        in_hash = re.search(r"[0-9a-f]{6}\Z", text[max(match.start() - 6, 0) : match.start()])
        if has_resident_form(number) and _checksum_holds(number) and not in_hash:
            yield Hit(Identifier.RESIDENT_NUMBER, *match.span())
    for match in re.finditer(_RESIDENT_CUE, text):
        if has_resident_form(match["number"]):
            yield Hit(Identifier.RESIDENT_NUMBER, *match.span("number"))


def has_resident_form(number: str) -> bool:
    """Return whether a number has a province code and a birth date, in 18 or 15 digits."""
    if not re.fullmatch(rf"{_PROVINCE}(?:\d{{13}}|\d{{15}}[\dXx])", number):
        return False
    born = number[6:14] if len(number) == 18 else "19" + number[6:12]
    return dates.parse(f"{born[:4]}-{born[4:6]}-{born[6:]}") is not None


def _checksum_holds(number: str) -> bool:
    """ISO 7064 MOD 11-2: with X for ten, the digits weighted by powers of two sum to 1."""
    values = [10 if char in "Xx" else int(char) for char in reversed(number)]
    return sum(value << place for place, value in enumerate(values)) % 11 == 1


def hospital_numbers(text: str) -> Iterator[Hit]:
    for match in re.finditer(_HOSPITAL_CUE, text):
        number = match["number"]
        if is_no_subject_code(number) if match["vague"] else is_hospital_number(number):
            yield Hit(Identifier.HOSPITAL_NUMBER, *match.span("number"))


def is_hospital_number(text: str) -> bool:
    """Return whether a stated hospital number is real, not a placeholder such as 000000."""
    digits = re.sub(r"\D", "", text)
    return len(digits) >= 4 and len(digits.lstrip("0")) >= 3 and len(set(digits)) > 1


def is_no_subject_code(text: str) -> bool:
    """Return whether a code's number is too long for a subject code, and is not a date."""
    match = re.fullmatch(r"([A-Za-z]{0,4})[-_ ]?(\d{6,14})[A-Za-z]?", text)
    if not match or match[1].lower() in ("s", "sub", "subj", "test", "anon"):
        return False
    digits = match[2]
    dated = len(digits) >= 8 and dates.parse(digits[:8]) is not None
    return len(digits.lstrip("0")) >= 5 and len(set(digits)) > 1 and not dated


# Phone numbers, e-mail addresses and street addresses.


CUES = words("""
    phone tel telephone mobile cellphone address lives street st road rd avenue ave lane boulevard
    blvd drive terrace rue
""")

_MOBILE = r"1(?:3\d|4[5-9]|5[0-35-9]|6[2567]|7[0-8]|8\d|9[0-35-9])(?:\d{8}|[ -]\d{4}[ -]\d{4})"
_PHONE = (
    rf"(?:{ALONE}|(?<=\d,)(?=1\d{{10}},))(?:(?:\+?86[ -]?)?{_MOBILE}"
    r"|(?<!-)(?:0(?:10|2\d|[3-9]\d\d)-|\(0\d{2,3}\) ?)[2-9]\d{6,7}(?!-)"
    r"|(?<!-)(?:\([2-9]\d\d\) ?|(?P<area>[2-9]\d\d)-)(?P<exchange>[1-9]\d\d)-\d{4}(?!-)"
    r"|\+[1-9]\d{0,2}[ -](?:\(\d{1,4}\) ?)?\d{1,10}(?:[ -]\d{2,8}){0,4}"
    rf"){ALONE_END}"
)
_DIALLED = r"\+?\(?\d[\d ()./-]{5,18}\d"
_PHONE_CUE = (
    rf"(?:{START}(?i:(?:tele|cell)?phone|tel|mobile)(?:[ _]?(?i:number|no))?{END}"
    rf"|(?:电话|手机)(?:号码?)?|联系方式){GAP}(?P<number>{_DIALLED})"
)
_QUANTITY = r" ?(?:bytes?|samples?|[kmg]?hz|[mnuµ]?s|ticks?)\b"
_MEASURED = rf"(?:time|stamp|onset|sample|size|bytes|seed|serial|s/?n|grant|isbn)[a-z]{{0,3}}{GAP}"

_EMAIL_DOMAIN = (
    r"@(?:[A-Za-z0-9-]{1,63}\.){1,5}"
    r"(?i:com|org|net|edu|gov|mil|info|biz|name|email|example|(?!hz|m[asv]|uv|gz|py)[a-z]{2})"
    r"(?![A-Za-z0-9])"
)

_STREET = (
    r"(?<![\w.])\d{1,5}[A-Za-z]?,? (?:(?:[A-Z][a-z]{1,20}\.?|[NSEW]\.?|\d{1,3}(?:st|nd|rd|th)) )"
    rf"{{1,3}}(?:Street|St|Road|Rd|Avenue|Ave|Lane|Boulevard|Blvd|Terrace|Drive(?=,)){END}"
    r"|(?<![\w.])\d{1,4},? [Rr]ue [^\n,;]{3,40}"
    r"|[A-ZÄÖÜ][a-zäöüß]{2,30}(?:stra(?:ss|ß)e|str\.) \d{1,4}"
)
_HAN_STREET = (
    r"(?:(?<![通回电线支环一两多\d])路|街|大道|巷|胡同|弄|村) ?\d{1,5} ?[号弄]"
    "(?!电极|通道|导联|触点)"
    r"|(?:小区|花园|公寓|新村|家园) ?\d{1,4} ?(?:号楼|[栋幢座])|[栋幢楼] ?\d{1,2} ?单元"
)
_HAN_ROOM = r"(?: ?\d{1,5} ?(?:号楼?|[栋幢室层楼]|单元)?){0,4}"
_HOME_CUE = (
    rf"(?:{START}(?i:(?:home|patient|subject|residential)[ _]?address|lives at)"
    rf"|住址|家住|现住|(?:家庭|户籍|居住)地址?){GAP}(?P<place>[^\n\t;。\"<]{{3,100}})"
)
_INSTITUTION = (
    r"(?i:hospital|universit|institut|department|laborator|college|clinic|\b(?:inc|ltd|gmbh)\b)"
    "|医院|大学|学院|研究[所院]|实验室|公司"
)


def phones(text: str) -> Iterator[Hit]:
    for match in re.finditer(_PHONE, text):
        # 250-500-1000 lists rates, and "+1 20 300" steps.
        series = match["area"] and int(match["exchange"]) % int(match["area"]) == 0
        short = len(re.sub(r"\D", "", match[0])) < 10
        counted = followed(text, match.end(), _QUANTITY) or preceded(text, match.start(), _MEASURED)
        if not (
            series or short or counted or preceded(text, match.start(), r"(?:://|10\.\d+/)\S*")
        ):
            yield Hit(Identifier.PHONE, *match.span())
    for match in re.finditer(_PHONE_CUE, text):
        if is_phone(match["number"]):
            yield Hit(Identifier.PHONE, *match.span("number"))


def is_phone(text: str) -> bool:
    """Return whether a stated phone number is real, not a time, date or placeholder."""
    digits = re.sub(r"\D", "", text.removesuffix(".0"))
    other = re.fullmatch(r"\d{1,6}\.\d+(?: \d+\.\d+)*|\d{4}-\d\d-\d\d", text)
    dialled = re.search(_DIALLED, text) and "*" not in text
    return bool(dialled) and len(digits) >= 7 and len(set(digits)) > 1 and not other


def emails(text: str) -> Iterator[Hit]:
    # From the @ outwards: a search from the left would take quadratic time on a long word.
    for domain in re.finditer(_EMAIL_DOMAIN, text):
        before = text[max(domain.start() - 64, 0) : domain.start()]
        box = re.search(r"[A-Za-z0-9][A-Za-z0-9._%+-]*\Z", before)
        if box and box[0] != "git":
            yield Hit(Identifier.EMAIL, domain.start() - len(box[0]), domain.end())


def home_addresses(text: str) -> Iterator[Hit]:
    for match in re.finditer(_HOME_CUE, text):
        if is_address(match["place"]):
            yield Hit(Identifier.ADDRESS, *match.span("place"))


def street_addresses(text: str) -> Iterator[Hit]:
    """Yield addresses recognised by their form, unless an institution is named beside them."""
    spans = [match.span() for match in re.finditer(_STREET, text)]
    for match in re.finditer(f"(?:{_HAN_STREET}){_HAN_ROOM}", text):
        if town := re.search(f"{HAN}+\\Z", text[max(match.start() - 24, 0) : match.start()]):
            spans.append((match.start() - len(town[0]), match.end()))
    for start, end in spans:
        beside = text[max(start - 100, 0) : start] + " " + text[end : end + 60]
        if not re.search(_INSTITUTION, beside):
            yield Hit(Identifier.ADDRESS, start, end)


def is_address(text: str) -> bool:
    """Return whether a stated address is more precise than a city."""
    if re.search(f"{HAN}{{2}}[区县镇乡村路街巷道]|{HAN}\\d{{1,5}}[号栋室]", text):
        return True
    if re.search(r"@|://|\b0x|(?i:\b(?:port|com|usb|lpt)\b)", text):
        return False
    numbered = re.search(r"\d[A-Za-z]?,? [^\W\d]{3}|[^\W\d]{3}[.,]? \d", text)
    return bool(numbered or re.search(r"(?i)\w (?:street|road|avenue|lane|drive)\b", text))
