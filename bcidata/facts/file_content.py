"""Read a file as text, an office document, a picture's header or a table of samples."""

import gzip
import re
import zlib
from collections.abc import Iterator
from itertools import islice
from typing import TYPE_CHECKING

from bcidata.charset import detect
from bcidata.dataset.checksums import content_size
from bcidata.dataset.media import MediaHeader, read_header
from bcidata.dataset.text import parse_text
from bcidata.errors import Flaw, ReadError
from bcidata.facts.base import fact
from bcidata.facts.file import FileFacts
from bcidata.facts.passages import (
    Rows,
)
from bcidata.facts.sample_columns import Column, RowSample, column_names
from bcidata.messages import say
from bcidata.recording.files import absent_reason

if TYPE_CHECKING:
    from bcidata.dataset.office import Office

_PACKED = (".tsv.gz", ".csv.gz", ".txt.gz", ".json.gz")
_BLOCK_BYTES = 1 << 20
_BINARY = (b"%PDF", b"{\\rtf", b"%!PS", b"\xff\xd8\xff")  # these need not start with a NUL
_SNIFF_BYTES = 4096


@fact
def media_header(file: FileFacts) -> MediaHeader:
    _head_of(file)
    return read_header(file.location, file.file.name.lower())


def _head_of(file: FileFacts) -> bytes:
    """The first bytes of a file that is there and not empty."""
    try:
        if absent := absent_reason(file.location):
            raise ReadError(Flaw.CONTENT_ABSENT, absent)
        if not file.location.is_file():  # opening a pipe would hang
            raise ReadError(Flaw.UNREADABLE, say("this is not a regular file"))
        with file.location.open("rb") as stream:
            head = stream.read(_SNIFF_BYTES)
    except OSError as error:
        raise ReadError.from_os(error) from error
    if not head:
        raise ReadError(Flaw.EMPTY, say("the file is empty"))
    return head


def _require_text(head: bytes) -> None:
    if _is_binary(head):
        raise ReadError(Flaw.UNSUPPORTED, say("it is neither text nor a recording of a known kind"))


def _require_small(size: int, file: FileFacts) -> None:
    if size > (most := file.limits["searched-text-mib"]) * 2**20:
        raise ReadError(Flaw.TOO_LARGE, say("it is over {most:g} MiB", most=most))


@fact
def _unpacked(file: FileFacts) -> str:
    content = bytearray()
    for block in _unpacked_blocks(file):
        content += block
        _require_small(len(content), file)
    _require_text(bytes(content[:_SNIFF_BYTES]))
    return parse_text(bytes(content)).text


def _unpacked_blocks(file: FileFacts) -> Iterator[bytes]:
    """Whole lines, as far as they are of a sensible length."""
    _head_of(file)
    try:
        with gzip.open(file.location) as stream:
            while block := stream.read(_BLOCK_BYTES):
                yield block + stream.readline(_BLOCK_BYTES)
    except (gzip.BadGzipFile, EOFError, zlib.error) as error:
        reason = say("it is neither text nor a recording of a known kind")
        raise ReadError(Flaw.UNSUPPORTED, reason) from error
    except OSError as error:
        raise ReadError.from_os(error) from error


def worded_rows(file: FileFacts) -> Rows:
    """The rows of a compressed table of samples that hold more than numbers, each once."""
    return _samples(file)[0]


def sample_columns(file: FileFacts) -> list[Column]:
    return _samples(file)[1]


@fact
def _samples(file: FileFacts) -> tuple[Rows, list[Column]]:
    file.require_full()
    sample = RowSample()
    lines: dict[bytes, int] = {}
    done = size = 0
    for block in _unpacked_blocks(file):
        sample.add(block)
        if _is_worded(block):
            for number, line in enumerate(block.split(b"\n"), done + 1):
                if line not in lines and _is_worded(line):
                    lines[line] = number
                    _require_small(size := size + len(line), file)
        done += block.count(b"\n")
    _require_text(b"\n".join(islice(lines, 100)))
    rows = [(n, parse_text(line.rstrip(b"\r")).text.split("\t")) for line, n in lines.items()]
    return rows, sample.columns(column_names(file))


def _is_worded(content: bytes) -> bool:
    return bool(content.replace(b"n/a", b"").translate(None, b"0123456789.eE+-\t\r\n "))


def text_of(file: FileFacts) -> str:
    name = file.file.name.lower()
    if name.endswith(_PACKED):
        return _unpacked(file)
    if not (file.in_bids and name.endswith((".json", ".tsv"))):
        _require_text(_head_of(file))
        _require_small(content_size(file.location), file)
    content = file.dataset.attempt(file.file, parse_text)
    if isinstance(content, ReadError):
        raise ReadError(content.flaw, content.reason)
    return content.text


@fact
def office_of(file: FileFacts) -> "Office":
    from bcidata.dataset.office import read_office

    _head_of(file)
    _require_small(content_size(file.location), file)
    return read_office(file.location, file.limits["searched-text-mib"] * 2**20)


def _is_binary(head: bytes) -> bool:
    text = head.decode(detect(head), errors="replace")
    controls = len(re.findall(r"[\x00-\x08\x0e-\x19]", text.rstrip("\0")))
    # Text has a stray one at times: BrainVision writes a comma as \x01. Noise has one in twelve.
    return head.startswith(_BINARY) or 50 * controls > len(text)
