"""Numbers that may be a date, an identifier, a place or a great age."""

import re
from collections.abc import Iterator

from bcidata.measure.vocabulary.lists import Span
from bcidata.patterns import LazyPattern

_NUMBER = LazyPattern(r"\d+(?:\.\d+)?(?:[eE][-+]?\d{1,2}(?!\d))?")
_UNIT = LazyPattern(
    r"(?i) ?(?:(?:[km]?hz|[muµμn]?[vs]|[muµ]a|m?secs?|seconds?|min(?:ute)?s?|[cmu]m"
    r"|[km]?ohms?|db|m[gl]"
    r"|samples|trials|points|bits?|years|channels)(?![a-z'])|%|k?[ΩΩ]|赫兹|毫|微伏|秒|分钟|次|岁)"
)
_COUNTER = LazyPattern(
    r"(?i)(?:trial|block|run|step|stage|level|channel|contact|electrode|epoch|score|gcs|tof|bp|aged?"
    r"|range|band|freq|ssvep|target|stim|version|(?<![a-z])(?-i:[A-Z]{1,3}'?$))s?[ _:=]{0,2}$"
)
_CODE_WORD = LazyPattern(
    r"(?i)(?:trial|event|code|trigger|marker|stim|stimulus|response|value|sample|epoch|image|item"
    r"|word|rate|frequency|gain|hz|\b[sr])s?[ _:=/]{1,3}$"
)
# An event code on its own: up to four digits, or one of GDF's and OpenViBE's.
_EVENT_CODE = LazyPattern(r"\s*-?(?:[1-9]\d{3}|3276[6-9]|3277\d|6553[56])(?:\.0)?\s*")
_GROUPS = LazyPattern(r"(?<!\d)\d+(?:(?: ?[-/–] ?|[._ \\,:]|\) ?)\d+)+")
_SPOKEN = (
    r"(?:zero|oh|one|two|three|four|five|six|seven|eight|nine|ten|eleven|twelve|[a-z]{3,5}teen"
    r"|twenty|thirty|forty|fifty|sixty|seventy|eighty)"
)
_NUMBERED = (
    "bed|room|ward|bay|floor|suite|cubicle|building|apartment|box|[a-z]{0,2}icu|ccu|emu|zip|id|case|chart"
    "|record|account|badge|phone|call|pager|serial|policy|plate|admission|insurance|license|hospital"
    "|pod|ext|extension|mrn|ssn|sn"
)
_GAP = "[ _#:=.-]{0,3}"
_PLACE = LazyPattern(
    rf"(?<![a-z])(?:{_NUMBERED})(?:{_GAP}(?:number|num|no|is))?{_GAP}"
    rf"(?:[a-z]{{0,2}}-?\d+|{_SPOKEN}\b|(?<![a-z])(?-i:[A-Z])\b)(?! ?(?:%|s\b|sec|min|hz|\d))"
    r"|\b[a-z]\d{1,3} (?:bed|ward)\b",
    re.IGNORECASE,
)
_NEVER_PLAIN = (
    r"\b\w{1,8}(?:st|nd|rd|th) floor",
    # `house_12` is a stimulus.
    r"(?<![a-z])(?:house|apt|flat) (?:number |no\.? ?|#)?\d+(?!\d| ?(?:s|sec|min)\b)",
    # A day.
    r"(?<![a-z])(?:born|birth|dated?|admitted|discharged|died)\W{1,3}(?:(?:on|in|the) ){0,2}\d+",
    r"\b(?:on|since) \d\d?\.\d\d?\b(?! ?(?:s|hz|ms)\b)",
    r"\b(?:on|since) the (?:\d\d?(?:st|nd|rd|th)|[a-z-]{3,12}th|first|second|third)\b"
    r"(?! (?:trial|run|block|day|session|channel|contact|screen|attempt|night))",
    r"(?<!\d)\d+ ?[床号年月日室楼房]|(?<![a-z])'\d\d(?![\d'])",
    r"(?<![a-z\d])[0-3]?\d(?:st|nd|rd|th)\b(?![ _-]?[a-z\u4e00-\u9fff])(?<!^\d..)",
    # Initials with a day and a month.
    r"(?<![a-z])(?-i:[A-Z]{2,3})[ _:-]{0,2}(?:[0-3]\d\.(?:0\d|1[0-2])|0\d\.[0-3]\d)"
    r"(?!\d| ?(?:[mu]?[sv]|hz|%))",
    # An age above 89.
    r"(?<![\d.])(?:9\d|1[01]\d) ?-?(?:y(?:ears?|rs?|/?o)?\b|岁|周岁|(?-i:[MF])\b)",
    r"(?:\baged?|\bturned|\b(?:he|patient|pt) is|\bshe is|年龄)\W{0,3}(?:is |of )?"
    r"(?:9\d|1[01]\d)(?!\d)",
    r"(?:\b(?:patient|pt|man|woman|male|female)|患者|病人)[ ,:(]{0,3}(?:9\d|1[01]\d)"
    r"(?![\d.]*\d| ?(?:%|bpm))",
    r"\bninet(?:y|ies)\b|\bhundred years",
    # Digits in words, a postcode, and letters mixed with digits.
    rf"\b{_SPOKEN}(?:[ ,-]+{_SPOKEN}){{3,}}\b",
    r"(?<![a-z])[a-z]{1,2}\d[a-z\d]? \d[a-z]{2}\b(?<!hz|ms|ma|uv|mv|mm|st|nd|rd|th)",
    r"(?<![a-z\d])(?:[a-z]{1,2}\d{1,4}){4,}",
)
_ALWAYS = LazyPattern("|".join(_NEVER_PLAIN), re.IGNORECASE)


def places(text: str) -> Iterator[Span]:
    """Each place or record with its number, which may look like a code: `bed C3`."""
    return (match.span() for match in _PLACE.finditer(text))


def unknown(text: str) -> Iterator[Span]:
    """The numbers that are not plainly a measure, a count or a code."""
    if _EVENT_CODE.fullmatch(text):
        return
    yield from (match.span() for match in _ALWAYS.finditer(text))
    for pattern, is_plain in ((_NUMBER, _is_plain_number), (_GROUPS, _is_plain_group)):
        for match in pattern.finditer(text):
            before = text[max(0, match.start() - 16) : match.start()]
            if not is_plain(match[0], before, bool(_UNIT.match(text, match.end()))):
                yield match.span()


def _is_plain_number(number: str, before: str, has_unit: bool) -> bool:
    whole, _, fraction = number.lower().partition("e")[0].partition(".")
    if has_unit:
        return len(whole) <= 6
    if len(whole) == 5 and "32766" <= whole < "33300" and _CODE_WORD.search(before):
        return True  # OpenViBE's codes
    if len(whole) != 4:
        return len(whole) < 4 or (len(whole) <= 5 and bool(fraction))
    if "1900" <= whole < "2100" and whole not in ("2000", "2048"):
        return False
    is_round = whole.endswith("00") or whole in ("1024", "2048", "4096", "8192")
    return whole[0] != "0" and (is_round or bool(fraction) or bool(_CODE_WORD.search(before)))


def _is_plain_group(group: str, before: str, has_unit: bool) -> bool:
    """Judge numbers in a row, which may be one date or one telephone number."""
    parts = [part for part in re.split(r"[^\d.]+", group) if part]
    if any(part.count(".") > 1 for part in parts):
        return False
    if len(parts) == 1 or (has_unit and len(parts) == 2):
        return True
    if any("." in part for part in parts):
        return len(parts) <= 3 and sum(len(part.partition(".")[0]) for part in parts) < 7
    if len(parts) > 2:
        return all(len(part) == 1 for part in parts) and len(parts) < 6
    if len("".join(parts)) > 6:
        return False
    low, high = sorted(map(int, parts))
    is_date = 1 <= low <= 12 and (high <= 31 or ("/" in group and high < 100))
    return (
        not is_date or bool(_COUNTER.search(before)) or (high < 10 and not set(group) & set("/0"))
    )
