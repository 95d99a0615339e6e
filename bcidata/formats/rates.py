"""Compare a recording's stated rate with its time stamps."""

from bcidata import resources
from bcidata.errors import Flaw
from bcidata.messages import say
from bcidata.recording.types import Quirk


def rate_quirks(found: float, stated: float) -> list[Quirk]:
    if abs(found / stated - 1) <= resources.load("sources.json")["rate_tolerance"]:
        return []
    message = say(
        "the time stamps give {found:.4g} Hz, but the stated rate is {stated:g} Hz",
        found=found,
        stated=stated,
    )
    return [Quirk(Flaw.TIMESTAMPS_INVALID, message)]
