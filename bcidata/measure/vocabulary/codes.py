"""Codes and set phrases, which are judged whole and not word by word."""

import re
from collections.abc import Iterator
from functools import cache

from bcidata.measure.vocabulary.lists import Span, lines
from bcidata.patterns import LazyPattern
from bcidata.tokens import TOKEN

_SITE = r"(?:Fp|AFp|AFF|AF|FFC|FFT|FCC|FTT|FC|FT|CCP|CPP|TTP|TPP|CP|TP|PPO|POO|PO|OI|[FCTPOI])"
_CODES = (
    TOKEN.pattern,
    # UUIDs of the versions that hold no clock.
    r"(?i:[0-9a-f]{8}-[0-9a-f]{4}-[3458][0-9a-f]{3}-[0-9a-f]{4}-[0-9a-f]{12})",
    rf"(?i:{_SITE}(?:10|[1-9])h?|(?:Fp|AF|FC|CP|PO|[FCPOIN])z)",
    # An amplifier's extra inputs, and the eye channels with their side.
    r"(?:BIP|AUX|EXG|EXT)\d{1,3}|(?i:[VH]EOG[LRUD]|[LR][VH]EOG)",
    r"(?:[01]?\d|2[0-3]):[0-5]\d(?::[0-5]\d(?:\.\d{1,6})?)?",
    r"(?:v|(?<=[Vv]ersion ))\d{1,2}(?:\.\d{1,2}){1,2}",
    r"(?<!\d\.)(?:\d\.\d{1,2}\.\d|0\.\d{1,2}\.\d\d)(?!\.?\d)(?:\.?(?:dev|rc|a|b)\d{1,2})?",
    r"(?i:10[-/_](?:20|10|0?5)(?=[ _-]?(?:system|montage|layout|cap|electrode|position|系统)))",
    r"10-(?:20|10|5)(?![-/.]\d)(?<![-/.]10-20)(?<![-/.]10-10)(?<![-/.]10-5)",
    r"(?i:standard_10(?:20|10|05)|BCI2000|MNI152\w{0,14}|EEG-[12][12]00[A-Z]?)",
    r"(?i:CC[ -]BY(?:-[NS][CAD])*|(?:AES|SHA|RSA)-?(?:128|256|512|2048|4096)|ISO[ -]?8601)",
    r"https?://(?:www\.)?(?:creativecommons|opendatacommons)\.org/(?:licenses|publicdomain)"
    r"/(?:by(?:-[nsacd]{2})*|zero|pddl|odbl)(?:/\d[.-]\d)?/?",
    r"https?://(?:bids\.neuroimaging\.io|bids-specification\.readthedocs\.io|mne\.tools)/?",
    r"(?:https?://doi\.org/|doi: ?)10\.\d{4,5}/[A-Za-z\d./-]{1,40}\d",
    r"X(?: X){1,5}",  # the empty subfields of an EDF+ header
)
_ADDRESS = LazyPattern(
    r"(?i)(?:\b[a-z]{2,8}://|\bwww\.|\b[a-z]:\\|\\\\|/(?:home|users)/)[^\s)>\]\"]*"
    r"|\b[\w-]{1,64}\.(?:com|org|net|edu|gov|cn|de|uk|io)\b[^\s)>\]\"]*"
    r"|\b(?:(?:lives?|living|resides?|works|employed|born) "
    r"(?:in|at|on|near|for|as|above|by|behind|next|opposite)"
    r"|(?:pilot|teacher|driver|manager|pupil|student|clerk) (?:at|for)|home address)"
    r"\b[^.,;\n]{0,40}"
    r"|\b(?:son|daughter|wife|husband|mother|father) of (?!(?:the )?(?:patient|pt))[^.,;\n]{0,40}"
    r"|\b[a-z]{2,30}(?:\^[a-z]{1,30})+"  # a name as DICOM writes it
    r"|\b(?!(?:the|an?|one) )\w{1,20} (?:medical|health|care|nursing) (?:cent(?:er|re)|group|home)"
    r"|\b\w{1,20}'s (?:hospital|clinic)|\b(?:county|city|district|royal) (?:general|medical)"
)
_TITLE = LazyPattern(r"(?i)\b(?:mrs?|dr|prof|nurse)\.? $")
MASK = "\x00"


def _phrase(line: str) -> str:
    return re.escape(line).replace(r"\ ", "[ _-]?").replace("'s", "'?s")


def _eponyms(line: str) -> str:
    nouns, names = ("|".join(part.split()) for part in line.split(":"))
    return f"(?:{names})(?:'?s)?[ _-](?:{nouns})"


@cache
def _pattern() -> re.Pattern[str]:
    phrases = "|".join([*map(_phrase, lines("phrases")), *map(_eponyms, lines("eponyms"))])
    return re.compile(rf"(?<![A-Za-z0-9])(?:(?i:{phrases})|{'|'.join(_CODES)})(?![A-Za-z0-9])")


def mask(text: str) -> str:
    """Blank the known codes and phrases. Every other character keeps its place."""

    def blank(match: re.Match[str]) -> str:
        is_person = match[0][0].isalpha() and _TITLE.search(
            text, max(0, match.start() - 8), match.start()
        )
        return match[0] if is_person and not TOKEN.match(match[0]) else MASK * len(match[0])

    return _pattern().sub(blank, text)


def unknown(text: str) -> Iterator[Span]:
    """Web addresses, paths, homes, employers and kin, whatever their words."""
    return (match.span() for match in _ADDRESS.finditer(text))
