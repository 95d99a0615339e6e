"""The identity of a report and of the dataset that it describes (GBT 7.5.2)."""

import hashlib
import json
import os
from contextlib import suppress
from dataclasses import dataclass
from datetime import UTC, datetime
from typing import TYPE_CHECKING, Literal
from uuid import UUID

from bcidata.report.fingerprint import fingerprint

if TYPE_CHECKING:
    from bcidata.report.report import Report

# The last two are the first-party and the third-party review of GBT 7.5.3.
REVIEWS = ("unreviewed", "self-reviewed", "independently-reviewed")


@dataclass(frozen=True, slots=True)
class Described:
    """The dataset that a report is about. What the run could not establish is None."""

    name: str | None = None
    version: str | None = None
    part: str = "."  # the file or folder that was checked; the hashes are of the whole
    sha256: str | None = None  # of the `SHA256SUMS` that a seal would write
    hashed_from: Literal["files", "seal"] | None = None
    records_sha256: str | None = None  # likewise, of what a seal leaves out and a run reads


def now() -> str:
    """The time in UTC, or `SOURCE_DATE_EPOCH`, with which two runs give the same bytes."""
    moment = datetime.now(UTC)
    with suppress(KeyError, ValueError, OverflowError, OSError):
        moment = datetime.fromtimestamp(int(os.environ["SOURCE_DATE_EPOCH"]), UTC)
    return moment.strftime("%Y-%m-%dT%H:%M:%SZ")


def report_id(report: "Report") -> str:
    """Derive a UUID from the run's time and results, the same in every format and language."""
    content = [
        [report.created, report.profile, report.files, repr(report.dataset)],
        [fingerprint(finding) for finding in report.findings],
        [(each.clause, each.outcome, repr(each.measured)) for each in report.requirements],
        repr(report.metrics),
    ]
    return str(UUID(bytes=hashlib.sha256(json.dumps(content).encode()).digest()[:16], version=5))
