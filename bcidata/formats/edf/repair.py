"""Set the count of records in the header of an EDF or BDF file."""

from collections.abc import Iterator
from functools import partial

from bcidata.formats.base import Recount
from bcidata.formats.edf.layout import MAIN_FIELDS, Layout
from bcidata.formats.edf.reader import EdfSource
from bcidata.formats.streams import blocks
from bcidata.recording.recording import Source

_WIDTH = MAIN_FIELDS["record count"]
_START = sum(list(MAIN_FIELDS.values())[: list(MAIN_FIELDS).index("record count")])


def recount(source: Source) -> Recount | None:
    """Return the repair of a single file; None for a split recording."""
    if not isinstance(source, EdfSource):
        return None
    layout = source.layout
    written = layout.main["record count"].decode("latin-1").strip()
    content = partial(_recounted, layout)
    return Recount(written, layout.declared_records, layout.records, layout.spare_bytes, content)


def _recounted(layout: Layout) -> Iterator[bytes]:
    """Yield the file with its true count, and without any unfinished last record."""
    content = blocks(layout.path, layout.position(layout.records))
    first = next(content)
    yield first[:_START] + str(layout.records).ljust(_WIDTH).encode() + first[_START + _WIDTH :]
    yield from content
