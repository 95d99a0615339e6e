"""What is wrong with a file as such, before anything is asked of its content."""

from bcidata.dataset.documents import Document, parse_json
from bcidata.dataset.table import Table
from bcidata.dataset.tables import parse_table
from bcidata.dataset.text import Departure, parse_text
from bcidata.errors import Flaw, ReadError
from bcidata.facts.dataset import Parser
from bcidata.facts.file import FileFacts
from bcidata.recording.parts import Quirk
from bcidata.wording import Text, say

PARSERS: dict[str, Parser[Document | Table]] = {".json": parse_json, ".tsv": parse_table}


def text_quirk(file: FileFacts) -> Quirk | None:
    """Why a sidecar or table cannot be read, or what is unusual in its form."""
    if file.file.headerless:  # the BIDS rules hold its rows against its columns
        text = file.dataset.attempt(file.file, parse_text)
        return Quirk(text.flaw, text.reason) if isinstance(text, ReadError) else None
    parsed = file.dataset.attempt(file.file, PARSERS[file.file.extension])
    if isinstance(parsed, ReadError):
        return Quirk(parsed.flaw, parsed.reason)
    if not parsed.form:
        return None
    return Quirk(Flaw.TEXT_FORM, say("the file is saved with {what}", what=departures(parsed.form)))


def departures(form: tuple[Departure, ...]) -> Text:
    what = form[0].what
    for departure in form[1:]:
        what = say("{first}, {second}", first=what, second=departure.what)
    return what
