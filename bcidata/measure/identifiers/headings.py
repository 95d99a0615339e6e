"""Numbers that are harmless by themselves, and tell of a person under their heading."""

import re
from functools import lru_cache

from bcidata.measure.identifiers.fields import Purpose, purpose_of
from bcidata.measure.identifiers.hits import narrow

_WHOSE = "(?:patient|pt|subject|participant|home|hospital|icu|emu|患者)?"
_NUMBER = "(?:number|num|no|nr|id|号)?"
_BED = f"{_WHOSE}(?:bed|ward|bett|床位?|病[床区房室]){_NUMBER}"
_PLACE = (
    f"{_BED}|{_WHOSE}(?:room|bay|cubicle|zimmer|房间){_NUMBER}"
    f"|{_WHOSE}(?:zip(?:code)?|post(?:al)?code|plz|postleitzahl|邮编|邮政编码)"
)
_BIRTH_YEAR = f"{_WHOSE}(?:yearofbirth|birthyear|yearborn|yob|geburtsjahr|出生年份?)"


def is_telling(heading: str, value: str, *, in_years: bool = True) -> bool:
    """Whether it is a bed, a room, a postcode or a year of birth, which may stand for an age."""
    pattern = _telling_values(heading, in_years)
    return pattern is not None and bool(re.search(pattern, narrow(value).strip()))


def names_bed(heading: str) -> bool:
    return bool(re.fullmatch(_BED, _plain(heading)))


@lru_cache(maxsize=1 << 12)
def _telling_values(heading: str, in_years: bool) -> str | None:
    if re.fullmatch(f"{_PLACE}|{_BIRTH_YEAR}", _plain(heading)):
        return r"\d"
    is_age = in_years and purpose_of(heading) is Purpose.AGE
    return r"^(?:19|20)\d\d(?:\.0)?$" if is_age else None


def _plain(heading: str) -> str:
    return re.sub(r"\(.*|[\W_]", "", narrow(heading).lower())
