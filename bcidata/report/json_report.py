"""A report as JSON, under the names of its attributes."""

import json
import math
import re
from dataclasses import fields, is_dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

from bcidata.errors import UsageError
from bcidata.report.fingerprint import fingerprint
from bcidata.report.translation import translated
from bcidata.version import __version__

if TYPE_CHECKING:
    from bcidata.report.report import Report

FORMAT_VERSION = 1
# Control characters that `json` does not escape.
_CONTROL = re.compile("[\x7f-\x9f\u2028-\u202e\u2066-\u2069]")


def plain(value: Any, lang: str) -> Any:
    """Convert `value` to JSON types, with its messages in `lang`."""
    if isinstance(value, str):
        return str(translated(value, lang))
    if isinstance(value, float):
        return float(value) if math.isfinite(value) else None
    if isinstance(value, tuple | list):
        return [plain(item, lang) for item in value]
    if isinstance(value, dict):
        return {str(key): plain(item, lang) for key, item in value.items()}
    if is_dataclass(value):
        names = (field.name for field in fields(value) if "private" not in field.metadata)
        return {name: plain(getattr(value, name), lang) for name in names}
    return value


def json_bytes(value: Any, lang: str = "en") -> bytes:
    text = json.dumps(plain(value, lang), indent=2, ensure_ascii=False, allow_nan=False)
    text = _CONTROL.sub(lambda match: f"\\u{ord(match[0]):04x}", text)
    # A file name that is not Unicode comes out as \udcXX, which is JSON's own escape.
    return f"{text}\n".encode(errors="backslashreplace")


def head(report: "Report") -> dict[str, Any]:
    """Return the keys that identify the report."""
    names = ("id", "created", "issuer", "review", "dataset", "profile", "ok", "verdicts")
    about = {name: plain(getattr(report, name), report.lang) for name in names}
    return {"version": FORMAT_VERSION, "tool_version": __version__} | about


def render(report: "Report", key: Path | None = None) -> bytes:
    content = head(report) | plain(report, report.lang)
    content["timing"] = plain(report.timing, report.lang)
    for entry, finding in zip(content["findings"], report.findings, strict=True):
        entry.update(fingerprint=fingerprint(finding), docs=finding.docs)
    if key is None:
        return json_bytes(content | {"signature": None})
    from bcidata.report.signature import private_key, signed

    if report.dataset and report.dataset.hashed_from != "files":
        raise UsageError("a signature needs the dataset's hash: validate with hashed=True")
    return json_bytes(signed(content, private_key(key)))
