"""FIF's text is Latin-1. MNE writes any other character as `&#24352;`, and leaves it so."""

import re
import sys
from typing import Any

_REFERENCE = re.compile(r"&#(\d{3,7});")
_SURROGATES = range(0xD800, 0xE000)


def escaped(text: str) -> str:
    return text.encode("ascii", "xmlcharrefreplace").decode()


def unescaped(text: str) -> str:
    return _REFERENCE.sub(_character, text)


def _character(match: re.Match[str]) -> str:
    code = int(match[1])
    return chr(code) if 127 < code <= sys.maxunicode and code not in _SURROGATES else match[0]


def restore(raw: Any) -> None:
    """Unescape the names of channels and projectors, and the annotations, in place."""
    names = {name: plain for name in raw.ch_names if (plain := unescaped(name)) != name}
    if names:
        raw.rename_channels(names)
    labels = set(map(str, raw.annotations.description))
    if renamed := {label: plain for label in labels if (plain := unescaped(label)) != label}:
        raw.annotations.rename(renamed)
    for projector in raw.info["projs"]:
        projector["desc"] = unescaped(projector["desc"])
