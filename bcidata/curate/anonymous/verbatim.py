"""Files whose content is copied as it is, once it has been read through."""

import gzip
import re
import zlib
from collections.abc import Iterator
from pathlib import Path

from bcidata.curate.anonymous.clues import Clues
from bcidata.curate.anonymous.streams import BLOCK_BYTES, copy_start, reading
from bcidata.errors import Flaw, ReadError
from bcidata.wording import say

_OVERLAP = 256  # bytes, so that no value hides between two blocks


def only_numbers(content: bytes) -> bytes:
    """`content` itself, unless it holds text."""
    if re.search(rb"[^-+.\deE\t\r\n n/aN]", content):
        raise ReadError(Flaw.UNSUPPORTED, say("it holds text beside its numbers"))
    return content


def copy_numbers(source: Path, target: Path) -> None:
    """A `.tsv.gz` of samples, packed again: gzip stores the file's first name and its date."""
    for block in _unpacked(source):
        only_numbers(block)
    with target.open("wb") as file, gzip.GzipFile("", "wb", 6, file, mtime=0) as packed:
        packed.writelines(_unpacked(source))


def _unpacked(path: Path) -> Iterator[bytes]:
    try:
        with gzip.open(path) as file:
            yield from iter(lambda: file.read(BLOCK_BYTES), b"")
    except (OSError, EOFError, zlib.error):
        raise ReadError(Flaw.UNREADABLE, say("it cannot be unpacked")) from None


def copy_stimulus(source: Path, target: Path, clues: Clues) -> None:
    """It is refused if its bytes spell a value that is known to identify."""
    values = {each.value for each in clues.all if len(each.value) > 4 and not each.staff}
    spelt = {value.encode(code, "replace") for value in values for code in ("utf-8", "utf-16-le")}
    needles = {each.lower() for each in (*spelt, *clues.encoded)}
    size, window = source.stat().st_size, b""
    with reading(source) as reader:
        for done in range(0, size if needles else 0, BLOCK_BYTES):
            window = window[-_OVERLAP:] + reader.take(min(BLOCK_BYTES, size - done)).lower()
            if any(needle in window for needle in needles):
                raise ReadError(Flaw.UNSUPPORTED, say("it holds an identifying value"))
    copy_start(source, size, target)
