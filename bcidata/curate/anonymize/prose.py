"""Clean prose and tools' settings. A file that needs no change keeps its bytes."""

import re

from bcidata.curate.anonymize.scrubber import MASK, Scrubber
from bcidata.dataset.text import parse_legible
from bcidata.errors import Flaw, ReadError
from bcidata.messages import say

_COMMENT = re.compile(r"(?m)(?:(?<=^#)|(?<=\s#)) [^\r\n]*")


def clean_prose(
    content: bytes,
    scrubber: Scrubber,
    *,
    free: bool = True,
    changelog: bool = False,
    credits: bool = False,
) -> bytes:
    """Text that is not `free` only has its identifiers masked.

    In `credits`, such as a licence, the lines about a participant are free all the same.
    """
    unmixed = content
    for name in scrubber.identifiers.encoded if b"\0" not in content else ():
        unmixed = unmixed.replace(name, MASK.encode())
    text = parse_legible(unmixed, Flaw.TEXT_ENCODING).text
    if "\0" in text:
        raise ReadError(Flaw.TEXT_ENCODING, say("it is not plain text"))
    if free:
        clean = scrubber.release_prose(text, changelog=changelog)
    else:
        clean = _credits(text, scrubber) if credits else scrubber.prose(text)
    return unmixed if clean == text else clean.encode(errors="replace")


def _credits(text: str, scrubber: Scrubber) -> str:
    lines = text.split("\n")
    released = (scrubber.release_prose(s) if scrubber.is_personal(s) else s for s in lines)
    return scrubber.prose("\n".join(released))


def clean_settings(content: bytes, scrubber: Scrubber) -> bytes:
    """A tool's settings, in which only the comments are free text."""
    text = clean_prose(content, scrubber, free=False).decode(errors="surrogateescape")
    text = _COMMENT.sub(lambda match: scrubber.release_prose(match[0]), text)
    return text.encode(errors="surrogateescape")
