"""Check the name, form and content of one file against the schema's rules."""

import errno
import os
from collections.abc import Iterator
from typing import Any

from bcidata.bids.checks import Application
from bcidata.bids.codes import is_error
from bcidata.bids.context import (
    ABSENT,
    DatasetContext,
    FileContext,
    json_refusal,
    split_table,
    strict_table,
    unzipped,
)
from bcidata.bids.fields import check_citation
from bcidata.bids.filenames import check_name
from bcidata.bids.index import Name
from bcidata.bids.problems import BidsResult, Problem, Unknown
from bcidata.dataset.json_files import parse_json
from bcidata.dataset.table import Table
from bcidata.dataset.table_reader import parse_table
from bcidata.dataset.text import FormatDeviation, parse_text
from bcidata.errors import Flaw, ReadError
from bcidata.formats import companion_headers
from bcidata.messages import Text, listing, say
from bcidata.recording.files import POINTER_BYTES, absent_reason

_MOST_UNZIPPED, _MOST_UNZIPPED_QUICK = 64 * 2**20, 2**20
_IMAGES = (".nii", ".nii.gz", ".tif", ".btf")
_NO_COLUMNS = Table({}, ())
_HED = say("HED annotations are not validated")


def check_file(name: Name, dataset: DatasetContext) -> BidsResult:
    result = BidsResult()
    try:
        size = _size(name, dataset)
    except Unknown as lack:
        size = None
        result.unchecked.append(lack.reason)
    if isinstance(size, Problem):
        result.problems.append(size)
        return result
    if size == 0:
        result.problems.append(Problem("EMPTY_FILE", say("the file is empty"), flaws=(Flaw.EMPTY,)))
    seen, problems = check_name(name, dataset.derivative)
    result.problems += problems
    if others := dataset.index.collisions(name):
        message = say("the name differs only in letter case from {names}", names=listing(others))
        result.problems.append(Problem("CASE_COLLISION", message))
    if main_file(name, dataset):
        return result  # the same sidecars apply to it, so it speaks for this part too
    file = FileContext(name, dataset, result)
    try:
        if not dataset.described:
            raise Unknown(ABSENT)
        _Content(file, seen, size).check()
    except Unknown as lack:
        result.unchecked.append(lack.reason)
    return result


def main_file(name: Name, dataset: DatasetContext) -> str | None:
    """The header of the recording that this file is another part of."""
    if name.extension not in companion_headers():
        return None
    path = name.path.removesuffix(name.extension) + companion_headers()[name.extension]
    return path if dataset.index.name(path) and dataset.index.governs(path) else None


def _size(name: Name, dataset: DatasetContext) -> int | Problem:
    if name.extension in (".json", ".tsv") and (read := dataset.size(name.path)) is not None:
        return read
    location = dataset.tree.locate(name.path)
    try:
        if name.extension.endswith("/"):
            dataset.files.cacheable = False  # the files in it are not recorded
            sizes = (
                os.lstat(f"{folder}/{file}").st_size
                for folder, _, files in os.walk(location)
                for file in files
                if not file.startswith(".")
            )
            return next(filter(None, sizes), 0)  # only whether it is empty matters
        try:
            size = location.stat().st_size
        except FileNotFoundError:
            size = 1  # perhaps a git-annex link
        else:
            if name.extension in (".json", ".tsv"):
                return size  # a pointer shows when the file is read
        if size <= POINTER_BYTES and absent_reason(location):
            raise Unknown(ABSENT)
    except OSError as error:
        dataset.files.note_error(error)
        code, message = {
            errno.ENOENT: ("SYMLINK_BROKEN", say("the link leads to nothing")),
            errno.ELOOP: ("SYMLINK_CYCLE", say("the link leads back to itself")),
        }.get(error.errno or 0, ("FILE_READ", ReadError.from_os(error).reason))
        return Problem(code, message, flaws=(Flaw.UNREADABLE,))
    return size


class _Content:
    def __init__(self, file: FileContext, seen: Name, size: int | None) -> None:
        self.file, self.seen, self.size = file, seen, size
        self.path, self.dataset, self.result = file.name.path, file.dataset, file.result
        self.values = file.values(seen)
        if size is not None:
            self.values["size"] = size

    def check(self) -> None:
        extension = self.file.name.extension
        if extension == ".json":
            self.result.problems.extend(self._json_form())
            self._note_hed(self.values["json"])
            self._apply(None)
        elif extension == ".tsv.gz" or (extension == ".tsv" and self.seen.suffix == "motion"):
            self._headerless()
        elif extension == ".tsv":
            self._table()
        else:
            self._apply(None)
            if extension.endswith(_IMAGES):
                raise Unknown(say("the headers of images are not read"))
            if self.path == "CITATION.cff":
                self._citation()

    def _apply(self, table: Table | None, result: BidsResult | None = None) -> None:
        Application(self.file, self.seen, self.values, result or self.result).run(table)

    def _note_hed(self, data: dict[str, Any]) -> None:
        if any(isinstance(value, dict) and "HED" in value for value in data.values()):
            self.result.unchecked.append(_HED)

    def _json_form(self) -> Iterator[Problem]:
        document = self.dataset.read(self.path, parse_json)
        if not isinstance(document, ReadError) and not document.form:
            return
        if isinstance(content := self.dataset.read(self.path, bytes), ReadError):
            yield _unread(content)
        elif isinstance(document, ReadError):
            refusal = json_refusal(content)
            if refusal is None:
                raise Unknown(say("a sidecar or table cannot be read without guessing"))
            if refusal.code == "INVALID_JSON_ENCODING":
                reason = say("{first}; {second}", first=refusal.message, second=document.reason)
            else:
                reason = document.reason
            yield Problem(refusal.code, reason, flaws=(document.flaw,))
        elif refusal := json_refusal(content):
            yield _saved_wrongly(refusal, document.form, every=True)

    def _table(self) -> None:
        table = self.dataset.read(self.path, parse_table)
        strict = self.dataset.read(self.path, strict_table)
        if isinstance(strict, ReadError):
            self.result.problems.append(_unread(strict))
        elif isinstance(table, ReadError):
            self._unreadable_table(table, strict)
        else:
            self._apply(table)
            if "HED" in table.columns:
                self.result.unchecked.append(_HED)
            if refusal := strict if isinstance(strict, Problem) else self._misread(table, strict):
                self.result.problems.append(_saved_wrongly(refusal, table.form))

    def _misread(self, table: Table, strict: Table) -> Problem | None:
        """An error that the content does not have, but that a strict reader would see in it."""
        if strict.columns == table.columns:
            return None
        # Lines may shift between the readings, so errors are told apart by their code.
        known = {problem.code for problem in self.result.problems}
        self._apply(strict, other := BidsResult())
        errors = [problem for problem in other.problems if is_error(problem.code)]
        new = [problem for problem in errors if problem.code not in known]
        if not new and any(not departure.tolerated for departure in table.form):
            new = [p for p in errors if p.message not in [q.message for q in self.result.problems]]
        return new[0] if new else None

    def _unreadable_table(self, error: ReadError, strict: Table | Problem) -> None:
        problems = self.result.problems
        if isinstance(strict, Problem):
            if strict.code in ("TSV_EQUAL_ROWS", "TSV_COLUMN_HEADER_DUPLICATE"):
                line = error.reason.values.get("line", strict.line)
                line = line if isinstance(line, int) else None
                strict = Problem(strict.code, error.reason, line=line, flaws=(error.flaw,))
            problems.append(strict)
            self._apply(_NO_COLUMNS)
            return
        self._apply(strict)
        for place, problem in enumerate(problems):
            if problem.line and problem.line == error.reason.values.get("line"):
                problems[place] = problem._replace(message=error.reason, flaws=(error.flaw,))
                break

    def _headerless(self) -> None:
        compressed = self.file.name.extension == ".tsv.gz"
        if compressed:
            header = self.values["sidecar"].get("Columns")
        else:
            channels = self.file.associations.get("channels")
            header = channels["name"] if channels else None
        table: Table | Problem | None = _NO_COLUMNS
        try:
            if isinstance(header, list | tuple) and self.size != 0:
                table = self._rows([str(name) for name in header], compressed)
        except Unknown as lack:
            self.result.unchecked.append(lack.reason)
            table = None
        if isinstance(table, Problem):
            self.result.problems.append(table)
            table = _NO_COLUMNS
        self._apply(table)

    def _rows(self, header: list[str], compressed: bool) -> Table | Problem:
        if isinstance(content := self.dataset.read(self.path, bytes), ReadError):
            return _unread(content)
        most = _MOST_UNZIPPED_QUICK if self.dataset.quick else _MOST_UNZIPPED
        text = unzipped(content, most) if compressed else content
        return text if isinstance(text, Problem) else split_table(text, header)

    def _citation(self) -> None:
        if isinstance(content := self.dataset.read(self.path, parse_text), ReadError):
            self.result.problems.append(_unread(content))
            return
        self.result.problems.extend(check_citation(content.text))
        raise Unknown(say("only the top level of CITATION.cff is checked"))


def _unread(error: ReadError) -> Problem:
    return Problem("FILE_READ", error.reason, flaws=(error.flaw,))


def _saved_wrongly(
    refusal: Problem, form: tuple[FormatDeviation, ...], every: bool = False
) -> Problem:
    """One error for a file whose content was read, but which other tools refuse for its form."""
    causes: list[Text] = [each.what for each in form if every or not each.tolerated]
    causes = causes or [each.what for each in form]
    if not causes:
        message = say("with its quotes and spaces taken as written, {cause}", cause=refusal.message)
        return Problem(refusal.code, message, line=refusal.line)
    what = causes[0]
    for cause in causes[1:]:
        what = say("{first}, {second}", first=what, second=cause)
    message = say("the file is saved with {what}, so other BIDS tools refuse it", what=what)
    return Problem(refusal.code, message, line=refusal.line, flaws=(Flaw.TEXT_FORM,))
