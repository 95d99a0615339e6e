"""Findings that an earlier report already held, and that no longer fail a run."""

import os
from collections import Counter
from dataclasses import replace
from pathlib import Path

from bcidata.dataset.json_files import read_json
from bcidata.errors import ReadError, UsageError
from bcidata.report.finding import Finding
from bcidata.report.fingerprint import fingerprint
from bcidata.report.report import Report
from bcidata.settings.conformity import require_conformity

_HOW = "a baseline is a JSON report: write one with `bcidata validate PATH --output FILE.json`"


class Baseline:
    """Each stored finding excuses one finding, so a second of the same kind is new."""

    def __init__(self, path: str | os.PathLike[str] | None) -> None:
        self._left = Counter(() if path is None else _fingerprints(Path(path)))

    def excuses(self, finding: Finding) -> bool:
        if not self._left or (key := fingerprint(finding)) not in self._left:
            return False
        self._left[key] -= 1
        return self._left[key] >= 0

    def applied_to(self, report: Report) -> Report:
        """The clauses keep their outcomes: a fault is not mended by being known."""
        new = tuple(finding for finding in report.findings if not self.excuses(finding))
        return replace(report, findings=new, set_aside=len(report.findings) - len(new))


def _fingerprints(path: Path) -> list[str]:
    try:
        stored = read_json(path).data
        require_conformity(stored, "baseline.schema.json", path.name)
    except (ReadError, UsageError) as error:
        raise UsageError(f"{error}\n{_HOW}") from None
    return [finding["fingerprint"] for finding in stored["findings"]]
