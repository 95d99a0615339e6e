"""Save tables and JSON as BIDS asks, with the content that they are read to have."""

import json
import re
from collections.abc import Mapping, Sequence
from contextlib import suppress
from typing import Any

from bcidata.curate.repair.draft import Draft, InDoubt
from bcidata.curate.repair.encodings import as_utf8
from bcidata.dataset.documents import parse_json
from bcidata.dataset.files import File
from bcidata.dataset.table import Table
from bcidata.dataset.tables import NUMERIC, TITLE, UNNAMED, parse_table
from bcidata.dataset.text import Departure, parse_text
from bcidata.dataset.workbook import is_workbook
from bcidata.errors import Flaw, ReadError
from bcidata.facts.soundness import PARSERS, departures
from bcidata.wording import Text, excerpt, listing, say

Columns = Mapping[str, Sequence[str]]


def repair_forms(draft: Draft) -> None:
    for file in draft.tree.files.values():
        if file.extension not in PARSERS or file.headerless or not draft.tree.governs(file):
            continue
        try:
            if draft.wanted("format.text-form", file.path):
                _repair(draft, file)
        except InDoubt as doubt:
            draft.left.append((file.path, doubt.reason))
        except ReadError as error:
            if error.flaw is not Flaw.EMPTY:
                draft.left.append((file.path, error.reason))


def _repair(draft: Draft, file: File) -> None:
    parse, original = PARSERS[file.extension], draft.content(file.path)
    workbook = is_workbook(original)
    content = original if workbook else as_utf8(original, draft.encoding)
    parsed = parse(content)
    form = parsed.form
    if content != original:
        form = (Departure(say("another encoding than UTF-8")), *form)
    if not form:
        return
    keep = workbook
    if not workbook:
        # One pass takes off one mark, and a file that two programs saved may have two.
        content = parse_text(content).text.lstrip("\ufeff").rstrip("\x1a").encode()
    if parse(content).form and isinstance(parsed, Table):
        keep |= _set_aside(parsed)
        content = _plain_table(parsed, content)
    elif parse(content).form:
        content = _without_repeats(content)
    reason = say("it was saved with {what}", what=departures(form))
    draft.edit(file.path, original, content, reason).keep_original = keep


def _set_aside(table: Table) -> bool:
    """Whether something is left out or respelt that only the author can vouch for."""
    return TITLE in table.form or bool(set(table.respelt) - NUMERIC)


def _plain_table(table: Table, content: bytes) -> bytes:
    semicolons = b";" in content and b"\t" not in content
    if table.respelt and not NUMERIC & set(table.respelt) and not semicolons:
        names = listing(table.respelt)
        raise InDoubt(say("the likes of 1,2 in {names} may be numbers or lists", names=names))
    columns = dict(table.columns)
    for place, name in enumerate(table.columns, 1):
        if UNNAMED in table.form and name == f"column {place}" and any(columns.pop(name)):
            raise InDoubt(say("column {place} holds values but has no name", place=place))
    return table_bytes(columns)


def table_bytes(columns: Columns) -> bytes:
    """A TSV that reads back as `columns`, cell for cell. Cells are quoted only if they must be."""
    rows = [tuple(columns), *zip(*columns.values(), strict=True)]
    for name, cells in columns.items():
        if any(re.search("[\t\r\n]", cell) for cell in (name, *cells)):
            reason = say(
                "a cell in {name} holds a tab or line break; TSV has none", name=excerpt(name)
            )
            raise InDoubt(reason)
    wanted = [(name, tuple(cells)) for name, cells in columns.items()]
    for spell in (str, _quoted):
        content = "".join("\t".join(map(spell, row)) + "\n" for row in rows).encode()
        with suppress(ReadError):
            if not (back := parse_table(content)).form and list(back.columns.items()) == wanted:
                return content
    raise InDoubt(say("as plain TSV, its cells would read differently"))


def _quoted(cell: str) -> str:
    return '"' + cell.replace('"', '""') + '"' if cell.startswith('"') else cell


def _without_repeats(content: bytes) -> bytes:
    def once(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
        members = dict(pairs)
        for key, value in pairs:
            if value != members[key] or isinstance(value, bool) != isinstance(members[key], bool):
                raise InDoubt(_two_values(key))
        return members

    data = json.loads(content, object_pairs_hook=once)
    plain = (json.dumps(data, indent=2, ensure_ascii=False) + "\n").encode(
        errors="backslashreplace"
    )
    parse_json(plain)  # 1e999 would have become Infinity
    return plain


def _two_values(key: str) -> Text:
    return say("the key {key} has two different values; remove one", key=excerpt(key))
