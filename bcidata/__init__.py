"""Curate and validate brain-computer-interface datasets in BIDS.

The names in `__all__` are the public surface. They load on first use, so that
`import bcidata` costs next to nothing.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from bcidata.errors import Error, ReadError, UsageError
from bcidata.version import __version__

if TYPE_CHECKING:
    from bcidata import evaluate
    from bcidata.curate.anonymize import anonymize
    from bcidata.curate.convert import convert
    from bcidata.curate.fix import fix
    from bcidata.curate.seal import SealRefused, seal
    from bcidata.dataset.inventory import Inventory
    from bcidata.formats import read
    from bcidata.recording.recording import Recording
    from bcidata.recording.types import Channel, Event, Segment
    from bcidata.report.finding import Finding, Outcome, Requirement, Severity
    from bcidata.report.report import Report
    from bcidata.report.verdicts import Verdict
    from bcidata.validation.diff import diff
    from bcidata.validation.validate import validate
    from bcidata.validation.verify import verify

_HOMES = {
    "Channel": "recording.types",
    "Event": "recording.types",
    "Finding": "report.finding",
    "Inventory": "dataset.inventory",
    "Outcome": "report.finding",
    "Recording": "recording.recording",
    "Report": "report.report",
    "Requirement": "report.finding",
    "SealRefused": "curate.seal",
    "Segment": "recording.types",
    "Severity": "report.finding",
    "Verdict": "report.verdicts",
    "anonymize": "curate.anonymize",
    "convert": "curate.convert",
    "diff": "validation.diff",
    "fix": "curate.fix",
    "read": "formats",
    "seal": "curate.seal",
    "validate": "validation.validate",
    "verify": "validation.verify",
}

__all__ = [
    "Channel",
    "Error",
    "Event",
    "Finding",
    "Inventory",
    "Outcome",
    "ReadError",
    "Recording",
    "Report",
    "Requirement",
    "SealRefused",
    "Segment",
    "Severity",
    "UsageError",
    "Verdict",
    "__version__",
    "anonymize",
    "convert",
    "diff",
    "evaluate",
    "fix",
    "read",
    "seal",
    "validate",
    "verify",
]


def __getattr__(name: str) -> Any:
    if name == "evaluate":
        return import_module("bcidata.evaluate")
    if name not in _HOMES:
        raise AttributeError(f"module 'bcidata' has no attribute {name!r}")
    return getattr(import_module(f"bcidata.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return __all__
