"""Facts about any one file."""

from collections.abc import Mapping
from pathlib import Path

from bcidata.dataset.files import File
from bcidata.dataset.json_files import Document, parse_json
from bcidata.dataset.table import Table
from bcidata.dataset.table_reader import parse_table
from bcidata.dataset.text import FormatDeviation, parse_text
from bcidata.errors import Flaw, ReadError
from bcidata.facts.base import Facts, NotChecked
from bcidata.facts.dataset import DatasetFacts, Parser
from bcidata.messages import Text, say
from bcidata.recording.types import Quirk

_QUICK = say("a quick run reads headers and sidecars only")


class FileFacts(Facts):
    def __init__(self, file: File, dataset: DatasetFacts) -> None:
        super().__init__(dataset.files)
        self.file = file
        self.dataset = dataset
        self.limits: Mapping[str, float] = dataset.limits
        # False in sourcedata/, or with no dataset.
        self.in_bids = dataset.tree.governs(file) and not file.outside

    @property
    def location(self) -> Path:
        return self.dataset.tree.location(self.file)

    def require_full(self) -> None:
        """Stop a rule that needs more than headers and sidecars, in a quick run."""
        if self.dataset.settings.quick:
            raise NotChecked(_QUICK)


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
    return Quirk(Flaw.TEXT_FORM, say("the file is saved with {what}", what=deviations(parsed.form)))


def deviations(form: tuple[FormatDeviation, ...]) -> Text:
    what = form[0].what
    for deviation in form[1:]:
        what = say("{first}, {second}", first=what, second=deviation.what)
    return what
