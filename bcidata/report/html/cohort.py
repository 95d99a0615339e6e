"""The recordings by subject and session, each session with its verdicts and findings."""

import re
from collections.abc import Iterator
from typing import NamedTuple

from bcidata.report.finding import Finding, Severity
from bcidata.report.report import Report
from bcidata.report.triage import grouped
from bcidata.report.verdicts import Verdict, Verdicts, combined

_SUBJECT, _SESSION = re.compile(r"sub-[^/_]+"), re.compile(r"[/_](ses-[^/_]+)")
_MOST_IN_ORDER = 12  # rows; more may not fit the screen, so the worst come first
_MOST_LABELS = 12  # of sessions, beyond which they are likely dates that no two subjects share
_BLOCK = 8  # rows of one table; the tables stand side by side


class Session(NamedTuple):
    """Outside BIDS, each recording is one, with its path as `subject`."""

    anchor: str
    subject: str
    label: str
    recordings: list[str]
    verdicts: Verdicts
    findings: list[Finding]  # errors and warnings, with those on the subject's own files

    @property
    def title(self) -> str:
        return f"{self.subject} {self.label}".rstrip()

    @property
    def search(self) -> str:
        """What the paths of its findings hold, and those of sub-10 do not for sub-1."""
        folder = "".join(f"{part}/" for part in (self.subject, self.label) if part)
        return folder if self.recordings[0].startswith(folder) else self.subject


class Row(NamedTuple):
    subject: str
    cells: list[Session | None]


class Cohort(NamedTuple):
    sessions: list[Session]
    columns: list[str]  # a single "" where there are no sessions
    rows: list[Row]

    @property
    def worst_first(self) -> bool:
        return len(self.rows) > _MOST_IN_ORDER

    @property
    def blocks(self) -> list[list[Row]]:
        size = _BLOCK if len(self.columns) <= _MOST_LABELS // 2 else len(self.rows) or 1
        return [self.rows[first : first + size] for first in range(0, len(self.rows), size)]


def cohort_of(report: Report) -> Cohort:
    sessions = list(_sessions(report))
    subjects = grouped(sessions, lambda each: each.subject)
    columns = sorted({each.label for each in sessions}, key=_natural)
    most = max(map(len, subjects.values()), default=0)
    if len(columns) > max(_MOST_LABELS, 2 * most):
        columns = [f"#{number + 1}" for number in range(most)]
        rows = [Row(name, [*own, *[None] * (most - len(own))]) for name, own in subjects.items()]
    else:
        labelled = {name: {each.label: each for each in own} for name, own in subjects.items()}
        rows = [Row(name, [own.get(label) for label in columns]) for name, own in labelled.items()]
    cohort = Cohort(sessions, columns, rows)
    return cohort._replace(rows=sorted(rows, key=_worst_first)) if cohort.worst_first else cohort


def _sessions(report: Report) -> Iterator[Session]:
    paths = grouped(dict.fromkeys([*report.recording_verdicts, *report.sketches]), _place)
    serious = (each for each in report.findings if each.severity is not Severity.INFO)
    found = grouped(serious, lambda finding: _place(finding.path))
    for number, place in enumerate(sorted(paths, key=lambda each: [*map(_natural, each)]), 1):
        subject, label = place
        verdicts = combined(report.recording_verdicts.get(path, {}) for path in paths[place])
        findings = found.get(place, []) + (found.get((subject, ""), []) if label else [])
        yield Session(f"session-{number}", subject, label, paths[place], verdicts, findings)


def _place(path: str) -> tuple[str, str]:
    if not (subject := _SUBJECT.match(path)):
        return path, ""
    session = _SESSION.search(path)
    return subject[0], session[1] if session else ""


def _natural(name: str) -> list[str]:
    """So that sub-2 comes before sub-10."""
    return [part.zfill(12) if part.isdigit() else part for part in re.split(r"(\d+)", name)]


def _worst_first(row: Row) -> list[int]:
    """Sort key: a subject's worst session, so that the number of sessions does not count."""
    sessions = ([*cell.verdicts.values()] for cell in row.cells if cell)
    return min([-own.count(Verdict.FAILED), -own.count(Verdict.INCOMPLETE)] for own in sessions)
