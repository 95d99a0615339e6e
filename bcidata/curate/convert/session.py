"""What the earlier runs of a session say about its implant."""

import math
from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

from bcidata.curate.convert.batch import Batch
from bcidata.curate.convert.channels import INTRACRANIAL, UNTYPED, names_of
from bcidata.curate.convert.contacts import electrodes_in, match, match_pairs
from bcidata.curate.convert.electrode_files import Rows
from bcidata.curate.convert.job import Job
from bcidata.dataset.table import Table, missing
from bcidata.dataset.table_reader import read_table
from bcidata.errors import ReadError
from bcidata.messages import Text, listing, say
from bcidata.recording.channels import kind_of
from bcidata.recording.types import Channel, Kind


@dataclass(frozen=True)
class Session:
    rows: Rows  # of its intracranial electrode tables
    types: dict[str, str]  # of the earlier runs' contacts, unless the user now states another

    @property
    def contacts(self) -> Rows:
        """The rows, with the type of their channel where they have none."""
        return {n: {"type": self.types.get(n, "")} | row for n, row in self.rows.items()}

    @property
    def implant(self) -> str:
        """The type that all of its contacts have."""
        types = set(self.types.values())
        return types.pop() if len(types) == 1 else UNTYPED

    def recorded_by(self, channels: Sequence[Channel]) -> bool:
        """Whether these are the implant's channels. A cap shares names such as C3 with it."""
        names = names_of([c for c in channels if c.kind.brain or c.kind is Kind.UNKNOWN])
        found = match_pairs(self.rows, names).channels | match(self.rows, names).channels
        bare = electrodes_in(list(found.values())).values()
        own = any(kind_of(parts[0]) is not Kind.EEG for parts in bare)
        return 2 * len(found) > len(names) and (own or 2 * len(found) > len(self.rows))

    def spelling_notes(self, channels: Sequence[str], given: Rows) -> Iterator[Text]:
        placed = [name for name, row in self.rows.items() if "x" in row]
        pairs = {a: b for a, b in match(placed, channels).channels.items() if a != b}
        if twice := [f"{a} = {b}" for a, b in pairs.items() if "x" in given.get(b, {})]:
            yield say(
                "The session's runs spell these contacts differently, so each spelling has a row "
                "in the electrodes table, as MNE-BIDS needs: {pairs}.",
                pairs=listing(twice, 12),
            )
        if lacking := [f"{a} = {b}" for a, b in pairs.items() if "x" not in given.get(b, {})]:
            yield say(
                "The session's electrodes table spells these contacts differently; give electrodes "
                "for this run too, or MNE-BIDS finds no position for them: {pairs}.",
                pairs=listing(lacking, 12),
            )


def session_of(batch: Batch, job: Job) -> Session:
    folder = "/".join((*job.visit, "ieeg"))
    rows: Rows = {}
    for table in _tables(map(batch.find, batch.matching(folder, "sub-", "electrodes.tsv"))):
        for row, x in enumerate(table.numbers("x").tolist()):
            cells = {c: each[row] for c, each in table.columns.items() if not missing(each[row])}
            if math.isnan(x):
                cells.pop("x", None)
            if name := cells.pop("name", None):
                rows.setdefault(name, {}).update(cells)
    stated = job.said.get("datatype", "").upper() in INTRACRANIAL
    types: dict[str, str] = {}
    for path in () if stated else batch.matching(folder, "sub-", "channels.tsv"):
        if path not in batch.channel_types:
            batch.channel_types[path] = _contact_types(batch.find(path))
        types |= batch.channel_types[path]
    return Session(rows, types)


def _contact_types(path: Path) -> dict[str, str]:
    return {
        name: type_
        for table in _tables([path])
        for name, type_ in zip(table.cells("name"), table.cells("type"), strict=True)
        if type_ in INTRACRANIAL and type_ != UNTYPED
    }


def _tables(paths: Iterable[Path]) -> Iterator[Table]:
    for path in paths:
        with suppress(ReadError):  # `validate` reports that
            yield read_table(path)


def bad_channels(tables: Iterable[Rows], channels: Sequence[str]) -> frozenset[str]:
    """The channels with a contact whose `status` is bad. A later table overrules an earlier."""
    status: dict[str, str] = {}
    for rows in tables:
        found = match_pairs(rows, channels).channels | match(rows, channels).channels
        status |= {b: rows[a]["status"].lower() for a, b in found.items() if "status" in rows[a]}
    return frozenset(
        name
        for name, parts in electrodes_in(channels).items()
        if "bad" in map(status.get, (name, *parts) if len(parts) == 2 else (name,))
    )
