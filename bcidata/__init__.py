"""Curate and validate brain-computer-interface datasets in BIDS.

The names in `__all__` are the public surface. They load on first use, so that
`import bcidata` costs next to nothing.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from bcidata.errors import Error, Flaw, ReadError, UsageError
from bcidata.version import __version__

if TYPE_CHECKING:
    from bcidata import evaluate, readers
    from bcidata.curate.align import align
    from bcidata.curate.align.result import AlignResult
    from bcidata.curate.anonymize import AnonymizeResult, anonymize
    from bcidata.curate.convert import convert
    from bcidata.curate.convert.result import Conversion, Converted, LeftOut
    from bcidata.curate.datasheet import Datasheet, datasheet
    from bcidata.curate.example import example
    from bcidata.curate.example.faults import PlantedFault
    from bcidata.curate.fix import fix
    from bcidata.curate.fix.result import FixResult, Repair, SkippedRepair
    from bcidata.curate.init import InitResult, init
    from bcidata.curate.mark import Mark, MarkResult, SkippedMark, mark
    from bcidata.curate.retime import retime
    from bcidata.curate.retime.result import Retimed, RetimedKind, RetimeResult, SkippedRetime
    from bcidata.curate.review import review
    from bcidata.curate.review.result import ReviewItem, ReviewResult
    from bcidata.curate.seal import SealRefused, SealResult, seal
    from bcidata.curate.withdraw import withdraw
    from bcidata.curate.withdraw.result import Mention, WithdrawResult
    from bcidata.curate.withheld import Action, Decision
    from bcidata.dataset.inventory import Inventory
    from bcidata.dataset.reading import read
    from bcidata.recording.recording import Recording
    from bcidata.recording.types import (
        Channel,
        Electrode,
        Event,
        Kind,
        Origin,
        Quirk,
        Segment,
        SpikeTrain,
    )
    from bcidata.report.finding import Finding, Ignore, Outcome, Requirement, Severity
    from bcidata.report.identity import Described
    from bcidata.report.report import Report
    from bcidata.report.sections import (
        Axis,
        Band,
        Bar,
        Bars,
        Curves,
        Matrix,
        Section,
        Series,
        Table,
    )
    from bcidata.report.verdicts import Verdict
    from bcidata.rules.custom import DatasetView, RecordingView, Violation, rule
    from bcidata.validation.diff import Change, Difference, diff
    from bcidata.validation.validate import validate
    from bcidata.validation.verify import verify

_EXPORTS = {
    "curate.align": "align",
    "curate.align.result": "AlignResult",
    "curate.anonymize": "anonymize AnonymizeResult",
    "curate.convert": "convert",
    "curate.convert.result": "Conversion Converted LeftOut",
    "curate.datasheet": "Datasheet datasheet",
    "curate.example": "example",
    "curate.example.faults": "PlantedFault",
    "curate.fix": "fix",
    "curate.fix.result": "FixResult Repair SkippedRepair",
    "curate.init": "InitResult init",
    "curate.mark": "Mark MarkResult SkippedMark mark",
    "curate.retime": "retime",
    "curate.retime.result": "Retimed RetimedKind RetimeResult SkippedRetime",
    "curate.review": "review",
    "curate.review.result": "ReviewItem ReviewResult",
    "curate.seal": "SealRefused SealResult seal",
    "curate.withdraw": "withdraw",
    "curate.withdraw.result": "Mention WithdrawResult",
    "curate.withheld": "Action Decision",
    "dataset.inventory": "Inventory",
    "dataset.reading": "read",
    "recording.recording": "Recording",
    "recording.types": "Channel Electrode Event Kind Origin Quirk Segment SpikeTrain",
    "report.finding": "Finding Ignore Outcome Requirement Severity",
    "report.identity": "Described",
    "report.report": "Report",
    "report.sections": "Axis Band Bar Bars Curves Matrix Section Series Table",
    "report.verdicts": "Verdict",
    "rules.custom": "DatasetView RecordingView Violation rule",
    "validation.diff": "Change Difference diff",
    "validation.validate": "validate",
    "validation.verify": "verify",
}
_HOMES = {name: module for module, names in _EXPORTS.items() for name in names.split()}

__all__ = [
    "Action",
    "AlignResult",
    "AnonymizeResult",
    "Axis",
    "Band",
    "Bar",
    "Bars",
    "Change",
    "Channel",
    "Conversion",
    "Converted",
    "Curves",
    "DatasetView",
    "Datasheet",
    "Decision",
    "Described",
    "Difference",
    "Electrode",
    "Error",
    "Event",
    "Finding",
    "FixResult",
    "Flaw",
    "Ignore",
    "InitResult",
    "Inventory",
    "Kind",
    "LeftOut",
    "Mark",
    "MarkResult",
    "Matrix",
    "Mention",
    "Origin",
    "Outcome",
    "PlantedFault",
    "Quirk",
    "ReadError",
    "Recording",
    "RecordingView",
    "Repair",
    "Report",
    "Requirement",
    "RetimeResult",
    "Retimed",
    "RetimedKind",
    "ReviewItem",
    "ReviewResult",
    "SealRefused",
    "SealResult",
    "Section",
    "Segment",
    "Series",
    "Severity",
    "SkippedMark",
    "SkippedRepair",
    "SkippedRetime",
    "SpikeTrain",
    "Table",
    "UsageError",
    "Verdict",
    "Violation",
    "WithdrawResult",
    "__version__",
    "align",
    "anonymize",
    "convert",
    "datasheet",
    "diff",
    "evaluate",
    "example",
    "fix",
    "init",
    "mark",
    "read",
    "readers",
    "retime",
    "review",
    "rule",
    "seal",
    "validate",
    "verify",
    "withdraw",
]


def __getattr__(name: str) -> Any:
    if name in ("evaluate", "model", "readers"):
        return import_module(f"bcidata.{name}")
    if name not in _HOMES:
        raise AttributeError(f"module 'bcidata' has no attribute {name!r}")
    return getattr(import_module(f"bcidata.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return __all__
