"""Numbers that may be a date, an identifier, a place or a great age."""

import re
from collections.abc import Iterator

from bcidata.measure.vocabulary.lists import Span

_NUMBER = re.compile(r"\d+(?:\.\d+)?(?:[eE][-+]?\d{1,2}(?!\d))?")
_UNIT = re.compile(
    r"(?i) ?(?:(?:[km]?hz|[muµμn]?[vs]|[muµ]a|m?secs?|seconds?|min(?:ute)?s?|[cmu]m"
    r"|[km]?ohms?|db|m[gl]"
    r"|samples|trials|points|bits?|years|channels)(?![a-z'])|%|k?[ΩΩ]|赫兹|毫|微伏|秒|分钟|次|岁)"
)
_COUNTER = re.compile(
    r"(?i)(?:trial|block|run|step|stage|level|channel|contact|electrode|epoch|score|gcs|bp|aged?"
    r"|range|band|freq|ssvep|target|stim|version|(?<![a-z])(?-i:[A-Z]{1,3}'?$))s?[ _:=]{0,2}$"
)
_GROUPS = re.compile(r"\d+(?:(?: ?[-/–] ?|[._ \\,:]|\) ?)\d+)+")
_SPOKEN = r"(?:zero|oh|one|two|three|four|five|six|seven|eight|nine|ten|\w{3,5}teen|twenty|thirty)"
_ALWAYS = re.compile(
    # a place or a record, with its number
    r"(?<![a-z])(?:bed|room|ward|bay|floor|suite|cubicle|building|apartment|flat|box|icu|zip|id"
    r"|case|chart"
    r"|record|account|badge|phone|call|pager?|extension|serial|policy|plate|admission|insurance|license)"
    rf"(?:[ _#:=.-]{{0,3}}(?:number|no|is))?[ _#:=.-]{{0,3}}(?:[a-z]{{0,2}}-?\d+|{_SPOKEN}\b|(?-i:[B-Z])\b)"
    r"(?! ?(?:%|s\b|sec|min|hz|\d))"
    r"|\d+(?:st|nd|rd|th)? floor"
    r"|(?<![a-z])(?:born|birth|dated?|admitted|discharged|died)\W{1,3}(?:(?:on|in|the) ){0,2}\d+"
    r"|\b(?:on )?the \d\d?(?:st|nd|rd|th)\b(?! [a-z])"
    rf"|\b{_SPOKEN}(?:[ ,-]+{_SPOKEN}){{3,}}\b"
    r"|(?<![\d.])(?:9\d|1[01]\d) ?-?(?:y(?:ears?|rs?|/?o)?\b|岁|周岁|(?-i:[MF])\b)"
    r"|(?:\baged?|\bturned|年龄)\W{0,3}(?:is |of )?(?:9\d|1[01]\d)(?!\d)|\bninet(?:y|ies)\b|\bhundred years"
    r"|\d+ ?[床号年月日室楼房]|'\d\d(?!\d)(?<![a-z]'\d\d)"
    # a postcode, and letters mixed with digits
    r"|(?<![a-z])[a-z]{1,2}\d[a-z\d]? \d[a-z]{2}\b(?<!hz|ms|ma|uv|mv|mm|st|nd|rd|th)"
    r"|(?<![a-z\d])(?:[a-z]{1,2}\d{1,4}){4,}",
    re.IGNORECASE,
)


def unknown(text: str) -> Iterator[Span]:
    """The numbers that are not plainly a measure, a count or a code."""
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
    if len(whole) != 4:
        return len(whole) < 4 or (len(whole) <= 5 and bool(fraction))
    if whole in ("1000", "1024", "2048") or (whole == "2000" and not before.endswith("in ")):
        return True
    is_year, is_day = (
        "1900" <= whole < "2100",
        "0101" <= whole <= "1231" and "01" <= whole[2:] <= "31",
    )
    return not (is_year or is_day or re.search(r"(?:[A-Za-z]-?|#|\b[Nn]o\.? ?)$", before))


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
