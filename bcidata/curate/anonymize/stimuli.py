"""Copy a stimulus: a picture without its metadata, and any other only if it names no one."""

import mmap
import re
import struct
import warnings
import zlib
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

from bcidata.curate.anonymize.identifiers import IdentifierSet
from bcidata.curate.anonymize.scrubber import Scrubber
from bcidata.dataset.media import POSITION, read_header
from bcidata.errors import Flaw, ReadError
from bcidata.formats.streams import BLOCK_BYTES, copy_start, reading
from bcidata.messages import say

_OVERLAP = 256  # bytes, so that no value hides between two blocks
_JPEG, _PNG, _EXIF = b"\xff\xd8", b"\x89PNG\r\n\x1a\n", b"Exif\0\0"
_MARKER = re.compile(rb"\xff[^\x00\x01\xd0-\xd7\xff]")  # the others stand among the pixels
_APP1, _COMMENT, _END = 0xE1, 0xFE, 0xD9
_APPLICATIONS = range(0xE0, 0xF0)
_ORIENTATION = 0x0112
# What says how to show the pixels.
_JPEG_KEPT = (b"JFIF\0", b"ICC_PROFILE\0", b"Adobe\0")
_PNG_KEPT = re.compile(
    rb"[A-Z]...|tRNS|gAMA|cHRM|sRGB|iCCP|cICP|mDCV|cLLI|sBIT|bKGD|pHYs|acTL|fcTL|fdAT"
)


def copy_stimulus(source: Path, target: Path, scrubber: Scrubber) -> None:
    """A `ReadError` says why it cannot be shared; the caller removes what was written."""
    if not _copy_bare_picture(source, target):
        copy_start(source, source.stat().st_size, target)
    for field in read_header(target, source.name.lower()).texts:
        if field.place == POSITION or scrubber.prose(field.text) != field.text:
            reason = say("its metadata holds an identifying value; remove that from the source")
            raise ReadError(Flaw.UNSUPPORTED, reason)
    _require_no_known(target, scrubber.identifiers)


def _copy_bare_picture(source: Path, target: Path) -> bool:
    """Return False unless it is a whole JPEG or PNG. The pixels are not decoded."""
    with suppress(OSError, ValueError, struct.error), source.open("rb") as file:
        with mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ) as content:
            if content[:2] != _JPEG and content[:8] != _PNG:
                return False
            with target.open("wb") as copy:
                copy.writelines((_bare_jpeg if content[:2] == _JPEG else _bare_png)(content))
        return True
    return False


def _bare_jpeg(content: mmap.mmap) -> Iterator[bytes]:
    yield _JPEG
    done = len(_JPEG)
    while marker := _MARKER.search(content, done):
        start, kind = marker.start(), marker[0][1]
        yield content[done:start]
        if kind == _END:  # phones add further pictures and their own notes
            yield marker[0]
            return
        done = start + 2 + struct.unpack_from(">H", content, start + 2)[0]
        body = content[start + 4 : done]
        if kind == _APP1 and body.startswith(_EXIF) and (exif := _orientation_alone(body)):
            yield marker[0] + struct.pack(">H", len(exif) + 2) + exif
        elif kind != _COMMENT and (kind not in _APPLICATIONS or body.startswith(_JPEG_KEPT)):
            yield content[start:done]
    raise ValueError("the picture has no end")


def _bare_png(content: mmap.mmap) -> Iterator[bytes]:
    yield _PNG
    done, kind = len(_PNG), b""
    while kind != b"IEND":
        size, kind = struct.unpack_from(">I4s", content, done)
        chunk, done = content[done : done + size + 12], done + size + 12
        if kind == b"eXIf" and (exif := _orientation_alone(chunk[8:-4]).removeprefix(_EXIF)):
            yield struct.pack(">I", len(exif)) + kind + exif + zlib.crc32(kind + exif).to_bytes(4)
        elif _PNG_KEPT.fullmatch(kind):
            yield chunk


def _orientation_alone(exif: bytes) -> bytes:
    """Return EXIF that says only how the picture is turned, or nothing if it is upright."""
    from PIL import Image

    old, new = Image.Exif(), Image.Exif()
    with warnings.catch_warnings(action="ignore"), suppress(SyntaxError, struct.error):
        old.load(exif)
        if (turn := old.get(_ORIENTATION)) in range(2, 9):
            new[_ORIENTATION] = turn
            return new.tobytes()
    return b""


def _require_no_known(path: Path, identifiers: IdentifierSet) -> None:
    """Refuse a file whose bytes spell a value that is known to identify."""
    values = {each.value for each in identifiers.all if len(each.value) > 4 and not each.staff}
    spelt = {value.encode(code, "replace") for value in values for code in ("utf-8", "utf-16-le")}
    needles = {each.lower() for each in (*spelt, *identifiers.encoded)}
    size, window = path.stat().st_size, b""
    with reading(path) as reader:
        for done in range(0, size if needles else 0, BLOCK_BYTES):
            window = window[-_OVERLAP:] + reader.take(min(BLOCK_BYTES, size - done)).lower()
            if any(needle in window for needle in needles):
                raise ReadError(Flaw.UNSUPPORTED, say("it holds an identifying value"))
