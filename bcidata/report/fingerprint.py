"""What tells one finding from another, in any language and wherever its lines have moved."""

import hashlib
import json
from collections.abc import Iterator
from dataclasses import replace

from bcidata.messages import Text, Value
from bcidata.report.finding import Finding

_DIGITS = 6  # the last ones of a measurement differ between machines


def fingerprint(finding: Finding) -> str:
    """A hash of the finding's rule, place and values. The values are masked ones."""
    place = finding.rule, finding.severity, finding.path, finding.channel
    measured = None if finding.measured is None else _spelt(finding.measured)
    values = sorted(_values(finding.message)) if isinstance(finding.message, Text) else []
    return hashlib.sha256(json.dumps([*place, measured, values]).encode()).hexdigest()[:20]


def fingerprint_in_file(finding: Finding) -> str:
    """Tells apart the findings of one file, whatever number its masked path is given later."""
    return fingerprint(replace(finding, path=""))


def _values(text: Text) -> Iterator[str]:
    """Our own words and line numbers are left out, but each leaves a mark, so they are counted."""
    if not text.values:
        yield ""
    for name, value in text.values.items():
        if name in ("line", "lines") or name.endswith("_line"):
            yield ""
        elif isinstance(value, Text):
            yield from _values(value)
        else:
            yield _spelt(value)


def _spelt(value: Value) -> str:
    return f"{value:.{_DIGITS}g}" if isinstance(value, float) else str(value)
