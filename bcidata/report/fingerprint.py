"""Identify a finding for baselines, whatever the language and the line numbers."""

import hashlib
import json
from collections.abc import Iterator
from dataclasses import replace

from bcidata.messages import Text, Value
from bcidata.report.finding import Finding

_DIGITS = 6  # the last ones of a measurement differ between machines


def fingerprint(finding: Finding) -> str:
    """Hash the finding's rule, severity, location and (masked) message values."""
    place = finding.rule, finding.severity, finding.path, finding.channel
    measured = None if finding.measured is None else _formatted(finding.measured)
    values = sorted(_values(finding.message)) if isinstance(finding.message, Text) else []
    return hashlib.sha256(json.dumps([*place, measured, values]).encode()).hexdigest()[:20]


def fingerprint_in_file(finding: Finding) -> str:
    """Return the fingerprint without the path, which may be masked differently later."""
    return fingerprint(replace(finding, path=""))


def _values(text: Text) -> Iterator[str]:
    """Yield a message's values. Fixed phrases and line numbers each yield an empty string."""
    if not text.values:
        yield ""
    for name, value in text.values.items():
        if name in ("line", "lines") or name.endswith("_line"):
            yield ""
        elif isinstance(value, Text):
            yield from _values(value)
        else:
            yield _formatted(value)


def _formatted(value: Value) -> str:
    return f"{value:.{_DIGITS}g}" if isinstance(value, float) else str(value)
