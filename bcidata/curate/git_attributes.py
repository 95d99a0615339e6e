"""Keep git from rewriting the line ends of a sealed dataset."""

import re
from pathlib import Path

from bcidata.curate.log import existing
from bcidata.curate.text_files import with_line
from bcidata.dataset.text import parse_text

_ATTRIBUTES, _RULE = ".gitattributes", "* -text"
_ALL_BINARY = re.compile(r"\*\s+(?:\S+\s+)*(?:-text|binary)(?:\s|$)")
_SETS_TEXT = re.compile(r"[^#].*\s!?text(?:=\S+)?(?:\s|$)")


def keeping_line_ends(root: Path) -> dict[Path, bytes]:
    """What to write so that a clone has the sealed bytes, whatever its `core.autocrlf`."""
    content = existing(root / _ATTRIBUTES)
    for line in reversed(parse_text(content).text.split("\n")):  # the last line that fits counts
        if _ALL_BINARY.match(line.strip()):
            return {}
        if _SETS_TEXT.match(line.strip()):
            break
    return {root / _ATTRIBUTES: with_line(content, _RULE)}
