"""What the cleaning of tables and of JSON shares: a file's context, and its headings."""

import re
from collections.abc import Callable
from dataclasses import dataclass, field

from bcidata.curate.anonymize.scrubber import Scrubber
from bcidata.curate.anonymize.subjects import SubjectMap
from bcidata.curate.anonymize.withholder import Withholder
from bcidata.dataset.approvals import is_token
from bcidata.formats.common import words
from bcidata.measure.identifiers import Purpose
from bcidata.measure.identifiers.headings import is_telling

# The columns of `participants.tsv` that need no review, without case and punctuation.
_OF_PARTICIPANTS = words("""
    participantid age ageyears agemonths sex gender handedness hand dominanthand group cohort
    condition species strain strainrrid hed height weight bmi education educationyears diagnosis
    pathology medication vision hearing headcircumference capsize bciexperience
    年龄 性别 利手 组别 身高 体重 诊断
""")


@dataclass(frozen=True, slots=True)
class Context:
    """Where a file stands."""

    subjects: SubjectMap
    scrubber: Scrubber
    # Text that names a file of the source: its new name, or "" if it was left out. Else None.
    link: Callable[[str], str | None]
    participants: bool = False  # `participants.tsv` or its dictionary
    # The columns and keys that were dropped or emptied, each after the keys that hold it.
    dropped: list[tuple[str, ...]] = field(default_factory=list)


def released_heading(key: str, scrubber: Scrubber) -> str:
    return scrubber.own(key) if _is_listed(key) else scrubber.release(key)


def _is_listed(key: str) -> bool:
    return re.sub(r"[\W_]", "", key.lower()) in _OF_PARTICIPANTS


def withholder_of_column(key: str, scrubber: Scrubber) -> Withholder | None:
    """Return None if a column of the participants is listed or approved.

    In any other, even a number may identify, as a postal code does.
    """
    withholder = scrubber.withholder
    if not withholder or _is_listed(key) or withholder.is_approved(key):
        return None
    decided = withholder.decided(key)
    return withholder if decided is None or is_token(decided) else None


def withheld_number(key: str, value: str, scrubber: Scrubber, in_years: bool = True) -> str | None:
    """What to write for a number that tells under its heading, such as a bed's. Else None."""
    withholder = scrubber.withholder
    if not withholder or is_token(value) or not is_telling(key, value, in_years=in_years):
        return None
    return value if withholder.is_approved(value) else withholder.withheld(value.strip())


def outside_credits(purpose: Purpose) -> Purpose:
    """Outside the credits, a member of staff is a person like any other."""
    return Purpose.FREE if purpose is Purpose.CREDIT else purpose
