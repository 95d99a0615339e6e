"""Which free text of a file is neither known nor approved."""

import re
from functools import lru_cache
from typing import NamedTuple

from bcidata.dataset.approvals import APPROVALS, Approvals
from bcidata.dataset.checksums import sha256
from bcidata.errors import Flaw, ReadError
from bcidata.facts.base import NotChecked, fact, shared_fact
from bcidata.facts.dataset import DatasetFacts
from bcidata.facts.file import FileFacts
from bcidata.facts.file_form import as_recording
from bcidata.facts.free_text import TIMESTAMP, FreeText, Wanted, free_texts, is_standard_name
from bcidata.facts.passages import Place
from bcidata.measure.identifiers import day_in
from bcidata.measure.identifiers.dates import DATE
from bcidata.measure.identifiers.subject_codes import other_subject_codes
from bcidata.measure.vocabulary import is_known, unknown_spans

_UUID = re.compile(r"(?:urn:uuid:)?[0-9a-f]{8}(?:-[0-9a-f]{4}){3}-[0-9a-f]{12}")
_PSEUDONYM = re.compile(r"(?:sub-)?[bcdfghjkmnpqrstvwxz]{9}")  # as a key spells it


class Unreviewed(NamedTuple):
    texts: list[FreeText]  # each is what a steward has to approve: of prose, one span
    complete: bool = True  # False where some of the file could not be read


@shared_fact
def approvals(dataset: DatasetFacts) -> Approvals:
    """The dataset's approvals. A damaged list approves nothing."""
    found = read_approvals(dataset)
    return Approvals() if isinstance(found, ReadError) else found


def read_approvals(dataset: DatasetFacts) -> Approvals | ReadError:
    file = dataset.tree.files.get(APPROVALS)
    return dataset.attempt(file, Approvals.parse) if file else Approvals()


@fact
def is_approved(file: FileFacts) -> bool:
    """Whether a person looked at the file as it is now, and approved all of it."""
    approved = approvals(file.dataset)
    try:
        return bool(approved.files) and approved.approves_file(sha256(file.location))
    except ReadError as error:
        file.files.note_error(error)
        return False


@fact
def unreviewed(file: FileFacts) -> Unreviewed:
    """The free text of a file that is neither known nor approved, once for each place."""
    approved, limit = approvals(file.dataset), file.limits["shifted-date-year"]
    found, complete, subject = [], True, file.file.entities.get("sub")
    try:
        for each in free_texts(file, _unknown_test(limit)):
            telling = each.heading or _has_other_code(each, subject)
            if telling and not approved.approves(each.text):
                found.append(each)
            elif _unknown(each.text, limit, each.prose) is not None:  # few texts get past this
                left = doubtful(each.text, approved, limit, prose=each.prose)
                found += (each._replace(text=text) for text in left)
    except (ReadError, NotChecked) as error:
        file.files.note_error(error)
        complete = isinstance(error, ReadError) and error.flaw is Flaw.EMPTY
    if (found or not complete) and not as_recording(file) and is_approved(file):
        return Unreviewed([each for each in found if each.place == Place()])  # a hash has no path
    return Unreviewed(found, complete)


def _has_other_code(free: FreeText, subject: str | None) -> bool:
    """Whether a text of one subject's file has another code for them, such as the source's."""
    if subject is None or free.prose or free.place == Place():
        return False
    return bool(other_subject_codes(free.text, [subject]))


def doubtful(text: str, approved: Approvals, shifted: float, *, prose: bool = False) -> list[str]:
    """What is left to approve of one text. Dates up to the year `shifted` are harmless."""
    spans = _unknown(text, shifted, prose)
    if spans is None or approved.approves(text):
        return []
    left = [span for span in spans if not approved.approves(span)]
    if len(spans) > 1 and left and approved.texts:
        left = [span for span in left if span not in _approved_together(spans, approved)]
    if prose:
        return left
    return [text.strip()] if left or not spans else []


def _approved_together(spans: tuple[str, ...], approved: Approvals) -> set[str]:
    """Older approvals are of spans that run on over the end of a sentence."""
    runs = (spans[at : at + length] for length in (2, 3, 4) for at in range(len(spans) - 1))
    return {span for run in runs if approved.approves(". ".join(run)) for span in run}


@lru_cache(maxsize=4)
def _unknown_test(shifted: float) -> Wanted:
    """One function for each limit, so that it can key a cache."""

    @lru_cache(maxsize=1 << 14)
    def is_unknown(text: str) -> bool:
        return _unknown(text, shifted, False) is not None or bool(other_subject_codes(text, ()))

    return is_unknown


@lru_cache(maxsize=1 << 14)
def _unknown(text: str, shifted: float, prose: bool) -> tuple[str, ...] | None:
    """The doubtful spans of a text, or None if it is known."""
    text = text.strip()
    if text in ("", "n/a", "X") or _UUID.fullmatch(text) or _PSEUDONYM.fullmatch(text):
        return None

    def without_shifted(date: re.Match[str]) -> str:
        return " " if (day := day_in(date[0])) and day.year <= shifted else date[0]

    if re.search(r"1[89]\d\d", text):
        text = re.sub(DATE, without_shifted, TIMESTAMP.sub(without_shifted, text))
    label = text.removeprefix("Comment/")  # a marker's type in BrainVision, and a rare surname
    if not text.strip() or (
        not prose and (is_known(text) or is_known(label) or is_standard_name(text))
    ):
        return None
    spans = (text[start:end] for start, end in unknown_spans(text))
    return tuple(span for span in spans if not is_standard_name(span))
