"""Tell which paths and table rows are a participant's."""

import re
from collections.abc import Iterable

from bcidata.dataset.table import Table
from bcidata.errors import UsageError

_CODE = re.compile(r"(?<![0-9A-Za-z])sub-([0-9A-Za-z+]+)")
_ID_COLUMN = re.compile(r"(?:participant|subject|subj|sub)[ _-]?(?:id|label)?", re.IGNORECASE)
_DECIMAL = re.compile(r"(?<=\d)[.,]0+$")
_FILE_COLUMNS = ("filename", "file", "path", "recording", "bids_name")


class Participant:
    def __init__(self, subject: str, names_at_root: Iterable[str]) -> None:
        self.label = subject.removeprefix("sub-")
        self.code = f"sub-{self.label}"
        if not _CODE.fullmatch(self.code):
            raise UsageError(f"{subject!r} is no participant's label; write it like 01 or sub-01")
        self._others = {label for name in names_at_root for label in _CODE.findall(name)}
        self._others.discard(self.label)
        # Looser than what is removed: a person reads these over.
        self.mention = re.compile(
            rf"(?<![0-9a-z])(?:sub|subj|subject|participant)[-_ ]?{re.escape(self.label)}"
            r"(?![0-9a-z+])",
            re.IGNORECASE,
        )

    def named_in(self, text: str) -> bool:
        return self.label in _CODE.findall(text)

    def names_another(self, path: str) -> bool:
        return not self._others.isdisjoint(_CODE.findall(path))

    def owns(self, path: str) -> bool:
        """A path must name this participant alone. In their own folder, a name may add another."""
        inside = False
        for part in re.split(r"[/\\]", path):
            if self.names_another(part) and not (inside and self.named_in(part)):
                return False
            inside = inside or part == self.code
        return self.named_in(path)

    def rows(self, table: Table) -> list[int]:
        """Rows about them. Another's row that refers to them is not one."""
        if ids := _id_cells(table):
            return [row for row, cell in enumerate(ids) if self._is_id(cell) or self._is(cell)]
        columns = [name for name in table.columns if name.lower() in _FILE_COLUMNS]
        cells = table.cells((columns or list(table.columns) or [""])[0])
        return [row for row, cell in enumerate(cells) if self._is(cell)]

    def doubtful_rows(self, table: Table) -> list[int]:
        """Rows whose label may be theirs, as a spreadsheet makes 2 of 02."""
        bare = self.label.lstrip("0").casefold()
        labels = (_DECIMAL.sub("", cell.removeprefix("sub-")) for cell in _id_cells(table))
        return [
            row
            for row, label in enumerate(labels)
            if label and label not in self._others and label.lstrip("0").casefold() == bare
        ]

    def _is_id(self, cell: str) -> bool:
        """A column of numbers with a blank is saved as 1.0, which may also have been 01."""
        if cell == self.label or _DECIMAL.sub("", cell) != self.label:
            return cell == self.label
        return all(other.lstrip("0") != self.label.lstrip("0") for other in self._others)

    def _is(self, cell: str) -> bool:
        """Whether a cell is their code or one of their files, and no sentence about them."""
        return self.owns(cell) and (" " not in cell or f"{self.code}/" in cell)


def _id_cells(table: Table) -> tuple[str, ...]:
    names = [name for name in table.columns if _ID_COLUMN.fullmatch(name)]
    return table.columns.get("participant_id") or (table.columns[names[0]] if names else ())
