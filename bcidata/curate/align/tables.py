"""Add a log's rows to an events table."""

import math
from collections.abc import Sequence

import numpy as np

from bcidata.curate.convert.events import Row
from bcidata.curate.event_logs.matching import LOG_ONSET, MatchedLog
from bcidata.curate.event_tables import EventsTable, sample_at, seconds
from bcidata.dataset.table import missing
from bcidata.facts.labels import code_of
from bcidata.measure.alignment import nearest_pairs
from bcidata.recording.recording import StoredClock


def add_rows(
    table: EventsTable, rows: Sequence[Row], found: MatchedLog, clock: StoredClock, delay: float
) -> None:
    """A row of the table for the same event gains the log's cells, and none of its own changes."""
    partners = _partners(table, rows, found, delay)
    sampled = "sample" in table.columns or not table.rows
    for at, row in enumerate(rows):
        cells = {"duration": seconds(row.duration), "trial_type": row.trial_type}
        cells["value"] = row.value
        if at not in partners:
            table.rows.append(target := {"onset": seconds(row.onset)})
            sample = sample_at(clock, row.onset)
            cells |= {"sample": str(sample)} if sampled and sample is not None else {}
        else:
            target = partners[at]
        for column, cell in (cells | row.more).items():
            _put(table, target, column, cell)
    table.sort()


def _put(table: EventsTable, row: dict[str, str], column: str, cell: str) -> None:
    if missing(cell):
        return
    while not missing(old := row.get(column, "").strip()):
        if code_of(old) == code_of(cell):
            return
        column = f"log_{column}"
    table.set(row, column, cell)


def _partners(
    table: EventsTable, rows: Sequence[Row], found: MatchedLog, delay: float
) -> dict[int, dict[str, str]]:
    """For each of `rows` that the table has: from an earlier run, or as its trigger's row."""
    earlier: dict[str, list[int]] = {}
    for place, old in enumerate(table.rows):
        earlier.setdefault(old.get(LOG_ONSET, ""), []).append(place)
    places, onsets = {}, np.array(table.onsets())
    for at, row in enumerate(rows):
        for place in earlier.get(row.more[LOG_ONSET], ()):
            old = table.rows[place]
            names = old.get("trial_type"), old.get("log_trial_type")
            if (row.trial_type or None) in names and abs(onsets[place] - row.onset) <= delay:
                earlier[row.more[LOG_ONSET]].remove(place)
                places[at] = place
                break
    taken = set(places.values())
    free = [n for n, onset in enumerate(onsets) if math.isfinite(onset) and n not in taken]
    paired = {seconds(time) for time in found.seconds[found.match.rows]}
    left = [at for at, row in enumerate(rows) if at not in places and row.more[LOG_ONSET] in paired]
    # The same code may lie a screen's delay away; another only on the trigger itself.
    for code in (*dict.fromkeys(rows[at].value for at in left), None):
        ours = [at for at in left if at not in places and code in (None, rows[at].value)]
        theirs = [n for n in free if n not in taken and _has(table.rows[n], code)]
        if ours and theirs:
            times = np.array([rows[at].onset for at in ours])
            pairs = nearest_pairs(times, onsets[theirs], delay if code else found.period)
            places |= {ours[i]: theirs[j] for i, j in zip(*pairs, strict=True)}
            taken = set(places.values())
    return {at: table.rows[place] for at, place in places.items()}


def _has(row: dict[str, str], code: str | None) -> bool:
    cells = (row.get(column, "").strip() for column in ("value", "trial_type"))
    return code is None or code in map(code_of, cells)
