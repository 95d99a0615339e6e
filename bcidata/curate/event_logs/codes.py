"""The trigger code of each logged event, also where its trigger was lost."""

from collections import defaultdict
from collections.abc import Iterator

from bcidata.curate.event_logs import Entry
from bcidata.curate.event_logs.matching import MatchedLog


def trigger_codes(found: MatchedLog) -> dict[int, str]:
    """By entry. One without a trigger gets the code of its like, or "" where they do not tell.

    Entries of a name that mostly has no triggers are left out, unless they have one.
    """
    entries = found.log.entries
    pairs = zip(found.match.rows.tolist(), found.match.marks.tolist(), strict=True)
    codes = {row: found.triggers.values[mark] for row, mark in pairs}
    named: dict[str, list[int]] = defaultdict(list)
    for at, entry in enumerate(entries):
        named[entry.name].append(at)
    for rows in named.values():
        known = [(entries[at], codes[at]) for at in rows if at in codes]
        if len(known) == len(rows) or len(known) < min(3, len(rows) / 2):
            continue
        tables = list(_tables(known))
        for at in (at for at in rows if at not in codes):
            cells = _cells(entries[at])
            told = {table.get(cells.get(column, "")) for column, table in tables} - {None}
            codes[at] = (told.pop() or "") if len(told) == 1 else ""
    return codes


def _cells(entry: Entry) -> dict[str, str]:
    return entry.more | {"": entry.code}


def _tables(known: list[tuple[Entry, str]]) -> Iterator[tuple[str, dict[str, str]]]:
    """The columns whose cells decide the code. A trial's number would, so they must repeat."""
    rows = [(_cells(entry), code) for entry, code in known]
    for column in rows[0][0]:
        pairs = {(cells.get(column, ""), code) for cells, code in rows}
        repeated = len(pairs) <= max(len(rows) / 2, 1) or not column
        if len(table := dict(pairs)) == len(pairs) and repeated:
            yield column, table
