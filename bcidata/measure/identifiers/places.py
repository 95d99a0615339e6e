"""Wards, hospitals and homes in a note."""

import re
from collections.abc import Iterator

from bcidata.measure.identifiers.hits import HAN, Hit, Identifier, followed, preceded
from bcidata.measure.identifiers.name_lists import listed
from bcidata.measure.vocabulary import is_known

_PROPER = r"(?:(?:St\.? |Saint )?[A-Z][a-z]+(?:'s)? ){1,3}"
_NO_NAME = r"(?!(?:The|An?|Another|Other|Outside|Local|Referring|Our|This|Day|Main|Home)\b)"
_SENT_TO = (
    rf"\b(?i:from|to) {_NO_NAME}(?P<place>{_PROPER}(?i:hospital|infirmary))\b"
    r"(?! (?i:bed|gown|room))"
)
_HAN_HOSPITAL = (
    rf"(?P<place>{HAN}{{2}}(?<![到往入至在回来去出开离的家个本该我于从进达住])"
    "(?<![系地级他区层近点一])医院"
    rf"|第[一二三四五六七八九十]医院|{HAN}{{2}}(?:[镇乡]卫生院|[市县区]妇幼|附[一二三]院))"
)
_SAINT = r"\b(?P<place>(?:St\.?|Saint) (?!Jude\b|John's [Ww]ort|Vitus)[A-Z][a-z]+'s)"
# These name a place only if the first part is no plain word: not "Epilepsy Clinic".
_HOSPITAL = (
    rf"\b(?P<place>(?P<name>{_PROPER})(?:Hospital|Infirmary|Memorial|General|Regional|Clinic|Hospice"
    r"|Children's|(?:Medical|Health) Cent(?:er|re)|(?:Nursing|Care) Home))\b"
    r"|\b(?P<german>(?:Klinikum|Krankenhaus|Uniklinik|Hôpital|CHU|Ospedale) [A-Z][a-zà-ü]+)"
)
_HOUSE = (
    rf"\b(?:at|from|to|in|on|of) (?P<place>(?P<name>{_PROPER})(?:Farm|Cottage|Lodge|Manor|House"
    r"|Street|Road|Avenue|Lane|Crescent|Apartments|Village"
    r"|(?:Primary |High |Elementary )?School))\b"
)
_STREET = (
    r"(?<![\w.])\d{1,5}[A-Za-z]?,? (?P<name>(?:[A-Za-z]{3,20} ){1,2})(?i:street|road|avenue|lane"
    r"|close|crescent|court|drive|way|place|gardens|grove|circle|square|ave|rd|blvd|ct)\b"
)
_ADDRESS = (
    r"\b[A-ZÄÖÜ][a-zäöüß]{2,30}(?:gasse|weg|platz|allee|straat|laan|gatan|vägen|vej) \d{1,4}\b"
    r"|\b(?:Calle|Avenida|Rua|Viale|Piazza) (?:[A-Za-zà-ü]+,? ){1,4}\d{1,4}\b"
    r"|\b(?i:p\.?o\.? box) \d+"
    r"|\b[A-Z]{1,2}\d[A-Z\d]? \d(?!HZ|UA|ST|ND|RD|TH|HR)[ABD-HJLNP-UW-Z]{2}\b"
    r"|\b[A-Z][a-z]+, [A-Z]{2} \d{5}\b"
    rf"|{HAN}{{2}}[省市县区镇乡]{HAN}{{2,4}}(?<![农乡山])(?:[县镇乡村]|街道|小区)"
    rf"|(?:家在|住在|家住){HAN}{{2,8}}(?<![农乡山城])(?:[镇乡村路街巷]|小区|花园|公寓)"
    rf"|\d{{1,3}}(?:号楼|[栋幢])\d{{1,4}}"
)


def hospitals(line: str) -> Iterator[Hit]:
    for pattern in (_SENT_TO, _HAN_HOSPITAL, _SAINT):
        yield from (Hit(Identifier.WARD, *m.span("place")) for m in re.finditer(pattern, line))
    for match in re.finditer(_HOSPITAL, line):
        is_named = match["german"] or _is_proper(match["name"])
        if is_named and not followed(line, match.end(), " (?:an(?:a)?esth|scale|protocol|criteri)"):
            yield Hit(Identifier.WARD, *match.span())


def homes(line: str) -> Iterator[Hit]:
    """Addresses in forms that only a note makes sure: elsewhere they may be an institution's."""
    for pattern in (_HOUSE, _STREET):
        for match in re.finditer(pattern, line):
            if _is_proper(match["name"]) and not preceded(line, match.start(), "trial |block "):
                yield Hit(Identifier.ADDRESS, *match.span())
    yield from (Hit(Identifier.ADDRESS, *match.span()) for match in re.finditer(_ADDRESS, line))


def _is_proper(name: str) -> bool:
    return any(not is_known(w) or w in listed("surnames") for w in name.lower().split())
