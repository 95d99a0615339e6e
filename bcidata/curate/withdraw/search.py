"""Search every file under a dataset, hidden ones and derivatives too, for a participant."""

import os
import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path

from bcidata.charset import decode
from bcidata.curate.withdraw.participant import Participant
from bcidata.curate.withdraw.result import Mention
from bcidata.dataset.files import require_shallow
from bcidata.dataset.log import LOG
from bcidata.dataset.manifest import CHECKSUMS, MANIFEST
from bcidata.dataset.office import is_workbook
from bcidata.dataset.table import Table
from bcidata.dataset.table_reader import parse_table
from bcidata.dataset.text import parse_text, read_bytes
from bcidata.errors import ReadError, UsageError
from bcidata.messages import Text, say
from bcidata.paths import real_path

_TABLES = (".tsv", ".csv", ".xlsx")
_RECORD = re.compile(rf"(.*/|)(?:{LOG}|{MANIFEST}|{CHECKSUMS}|provenance/versions/[^/]+\.json)")
_ROSTER = re.compile(r"participants\.tsv|phenotype/.*\.tsv")  # these must not keep a row
_LINE = re.compile(r"[^\r\n]*(?:\r{0,2}\n|\r)|[^\r\n]+")
_WIDE_MARKS = (b"\xff\xfe", b"\xfe\xff")
_SNIFFED_BYTES = 4096


@dataclass(slots=True)
class Search:
    """Paths are relative to `root`."""

    root: Path
    participant: Participant
    removed: list[str] = field(default_factory=list)  # files, and folders as a whole
    files: list[str] = field(default_factory=list)  # every file in `removed`
    edits: dict[str, bytes] = field(default_factory=dict)
    rows: dict[str, tuple[int, ...]] = field(default_factory=dict)  # the lines that `edits` drop
    mentions: list[Mention] = field(default_factory=list)
    recorded: set[str] = field(default_factory=set)  # folders with a log or seal: "" or "name/"
    events: list[str] = field(default_factory=list)  # the tables and dictionaries that stay
    repositories: list[Path] = field(default_factory=list)

    def run(self, folder: str = "") -> None:
        for entry in _entries(self.root, folder):
            path = folder + entry.name
            if entry.name == ".git":
                self.repositories.append(entry.parent)
            elif self._goes_whole(path):
                self.removed.append(path)
                self.files += self._files_of(path)
            elif entry.is_dir() and entry.is_symlink():
                self._linked_folder(path)
            else:
                if self.participant.mention.search(entry.name) or self._is_label(path):
                    self._mention(path, say("its name may refer to the participant"))
                if entry.is_dir():
                    self.run(f"{path}/")
                elif record := _RECORD.fullmatch(path):
                    self.recorded.add(record[1])
                else:
                    self._file(path)

    def _goes_whole(self, path: str) -> bool:
        """A folder of theirs may hold another participant's file."""
        owns = self.participant.owns
        return owns(path) and all(map(owns, _below(self.root, path)))

    def _is_label(self, path: str) -> bool:
        return self.participant.label in re.split(r"[_.]", path.rpartition("/")[2])

    def _files_of(self, path: str) -> Iterator[str]:
        place = self.root / path
        if place.is_symlink():
            target = Path(os.path.realpath(place))
            inside = target.is_relative_to(real := real_path(self.root))
            goes = inside and self.participant.owns(target.relative_to(real).as_posix())
            if not goes and ".git" not in target.parts and os.path.lexists(target):
                self._mention(path, say("only the link is removed, not {path}", path=str(target)))
            yield path
        elif place.is_dir():
            for entry in _entries(self.root, path):
                yield from self._files_of(f"{path}/{entry.name}")
        else:
            yield path

    def _linked_folder(self, path: str) -> None:
        """What lies outside the dataset is not ours to remove."""
        target = real_path(self.root / path)
        if target.is_relative_to(real_path(self.root)):
            return
        if any(map(self.participant.owns, _names_under(target))):
            raise UsageError(
                f"{path} is a link to {target}, which holds files of {self.participant.code}; "
                "remove them there first"
            )
        self._mention(path, say("not searched: it is a link to a folder outside the dataset"))

    def _file(self, path: str) -> None:
        if path.endswith(("_events.tsv", "events.json")):
            self.events.append(path)
        if self.participant.named_in(path.rpartition("/")[0]):
            self._mention(path, say("it is in the participant's folder, but names another"))
        tabular = path.lower().endswith(_TABLES)
        try:
            if not tabular and _is_binary(self.root / path):
                if not (path.startswith("stimuli/") or self.participant.names_another(path)):
                    self._mention(path, say("not searched: it is not text"))
                return
            content = read_bytes(self.root / path)
            if tabular and content:
                content = self._table(path, content)
        except ReadError as error:
            if _ROSTER.fullmatch(path):
                raise ReadError(error.flaw, error.reason, path) from None
            self._mention(path, say("not searched: {reason}", reason=error.reason))
            return
        lines = enumerate(parse_text(content).text.split("\n"), 1)
        if found := tuple(n for n, line in lines if self.participant.mention.search(line)):
            self._mention(path, say("it names the participant"), found)

    def _table(self, path: str, content: bytes) -> bytes:
        """Plan to drop their rows, and return the text that is left to search."""
        if self.participant.names_another(path) or path.startswith("stimuli/"):
            return content  # a subject in there is a partner, or a face that was shown
        try:
            table = parse_table(content)
        except ReadError:
            if _ROSTER.fullmatch(path) or is_workbook(content):
                raise
            return content
        rows = self.participant.rows(table)
        if is_workbook(content):
            if rows and _ROSTER.fullmatch(path):
                raise UsageError(f"{path} is a workbook; run `bcidata fix` first")
            self._mention(path, say("a workbook is not edited; look through its sheets"))
            return b""
        if rows:
            self.rows[path] = tuple(table.lines[row] for row in rows)
            content = self.edits[path] = _without_rows(path, content, table, rows)
            table = parse_table(content)
        if doubtful := tuple(table.lines[row] for row in self.participant.doubtful_rows(table)):
            self._mention(path, say("a row's label may be the participant's"), doubtful)
        return content

    def _mention(self, path: str, reason: Text, lines: tuple[int, ...] = ()) -> None:
        self.mentions.append(Mention(path, reason, lines))


def _entries(root: Path, path: str) -> list[Path]:
    require_shallow(folder := root / path, root)
    try:
        return sorted(folder.iterdir())
    except OSError as error:  # it may hold their files
        raise ReadError.from_os(error, str(folder)) from error


def _names_under(top: Path) -> Iterator[str]:
    for folder, folders, files in os.walk(top):
        require_shallow(Path(folder), top)
        yield from folders + files


def _below(root: Path, path: str) -> Iterator[str]:
    if (root / path).is_dir() and not (root / path).is_symlink():
        for entry in _entries(root, path):
            yield f"{path}/{entry.name}"
            yield from _below(root, f"{path}/{entry.name}")


def _is_binary(path: Path) -> bool:
    try:
        if not path.is_file():
            return False  # reading it gives the reason
        with path.open("rb") as file:
            start = file.read(_SNIFFED_BYTES)
    except OSError:
        return False
    return start.startswith(b"%PDF") or (b"\0" in start and not start.startswith(_WIDE_MARKS))


def _without_rows(path: str, content: bytes, table: Table, rows: list[int]) -> bytes:
    """Every other line keeps its bytes. A row may span several lines."""
    encoding = decode(content)[1] if b"\0" in content else "latin-1"
    lines = _LINE.findall(content.decode(encoding, "replace"))
    ends = (*table.lines[1:], len(lines) + 1)
    dropped = {line for row in rows for line in range(table.lines[row], ends[row])}
    new = "".join(line for n, line in enumerate(lines, 1) if n not in dropped).encode(encoding)
    if len(parse_table(new)) != len(table) - len(rows):
        raise UsageError(f"the rows of {path} cannot be told apart; run `bcidata fix` first")
    return new
