"""Read a text file in whatever encoding it was saved."""

import re
import stat
from pathlib import Path
from typing import NamedTuple

from bcidata.charset import decode, decode_mixed
from bcidata.errors import Flaw, ReadError
from bcidata.messages import Text, say
from bcidata.recording.files import absent_reason, pointer_reason

MOST_BYTES = 256 * 2**20
_PLAIN = b"\t\n" + bytes(range(32, 127))
# No Western word is all accents: this is Cyrillic, Greek or Japanese taken for Windows-1252.
_NOT_WESTERN = re.compile("[\x80-\x9f\xc0-\xff]{4}|(?:[‚ƒ][^ ]){3}")


class FormatDeviation(NamedTuple):
    """One way in which a file's form differs from what BIDS asks. Its content was still read."""

    what: Text
    tolerated: bool = False  # other BIDS tools read it rightly all the same


class TextFile(NamedTuple):
    text: str  # with "\n" for every kind of line end
    form: tuple[FormatDeviation, ...]
    encoding: str = "utf-8"


def read_bytes(path: Path) -> bytes:
    """The content of a file that is meant to be small."""
    try:
        if not stat.S_ISREG((status := path.stat()).st_mode):
            raise ReadError(Flaw.UNREADABLE, say("this is not a regular file"), path.name)
        if status.st_size > MOST_BYTES:
            reason = say("the file is over the limit of {most} MiB for text", most=MOST_BYTES >> 20)
            raise ReadError(Flaw.TOO_LARGE, reason, path.name)
        with path.open("rb", buffering=0) as file:
            content = file.readall()
    except OSError as error:
        if path.is_symlink() and (absent := _absent_link(path)):
            raise ReadError(Flaw.CONTENT_ABSENT, absent, path.name) from None
        raise ReadError.from_os(error, path.name) from error
    if absent := pointer_reason(content):
        raise ReadError(Flaw.CONTENT_ABSENT, absent, path.name)
    return content


def _absent_link(path: Path) -> Text | None:
    try:
        return absent_reason(path)
    except OSError:
        return None


def read_text(path: Path) -> TextFile:
    return parse_text(read_bytes(path))


def parse_text(content: bytes, encoding: str | None = None) -> TextFile:
    if encoding is None and not content.translate(None, _PLAIN):  # as nearly all files are
        return TextFile(content.decode("ascii"), (), "ascii")
    form = []
    if encoding is None and (mixed := decode_mixed(content)):
        text, encoding = mixed, "utf-8"
        form.append(FormatDeviation(say("a mix of the encodings utf-8 and cp1252")))
    else:
        text, encoding = decode(content, encoding)
    if encoding == "utf-8-sig":
        form.append(FormatDeviation(say("a byte-order mark"), tolerated=True))
    elif encoding not in ("ascii", "utf-8"):
        form.append(FormatDeviation(say("the encoding {encoding}", encoding=encoding)))
    if "\r\n" in text:
        form.append(FormatDeviation(say("CRLF line ends"), tolerated=True))
        text = text.replace("\r\r\n", "\n").replace("\r\n", "\n")
    if "\r" in text:
        form.append(FormatDeviation(say("CR line ends")))
        text = text.replace("\r", "\n")
    if text.endswith("\x1a"):
        form.append(FormatDeviation(say("a DOS end-of-file mark")))
    return TextFile(text.removeprefix("\ufeff").removesuffix("\x1a"), tuple(form), encoding)


def parse_legible(content: bytes, flaw: Flaw) -> TextFile:
    """As `parse_text`, but raise `flaw` rather than return text that is plainly garbled."""
    file = parse_text(content)
    if file.text.startswith("```"):
        raise ReadError(flaw, say("line 1, column 1: remove the ``` lines around the text"))
    at = -1
    if file.encoding in ("cp1252", "latin-1"):
        at = found.start() if (found := _NOT_WESTERN.search(file.text)) else -1
    elif "\ufffd" in file.text:
        try:
            content.decode(file.encoding)
        except UnicodeDecodeError:
            at = file.text.index("\ufffd")
    if at >= 0 and "\0" not in file.text:  # binary data has no encoding to speak of
        reason = say(
            "{place}: the text is damaged or in an unknown encoding; save the file as UTF-8",
            place=position(file.text, at),
        )
        raise ReadError(flaw, reason)
    return file


def position(text: str, at: int) -> Text:
    line, column = text.count("\n", 0, at) + 1, at - text.rfind("\n", 0, at)
    return say("line {line}, column {column}", line=line, column=column)
