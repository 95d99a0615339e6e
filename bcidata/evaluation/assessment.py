"""Compare measured values with the clauses of an evaluation, and build its `Report`."""

import math
import os
import platform
import re
import sys
from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from functools import cache
from importlib import metadata
from pathlib import Path

from bcidata.dataset.checksums import Digest, digest
from bcidata.messages import Text, say
from bcidata.report.finding import Finding, Outcome, Requirement, Severity
from bcidata.report.report import Report
from bcidata.report.sections import Cell, Section, Table
from bcidata.report.verdicts import STANDARD, Verdict
from bcidata.settings.clauses import Clause, Mark, evaluation
from bcidata.settings.profile import unknown
from bcidata.version import __version__


@dataclass(slots=True)
class _ClauseState:
    outcomes: set[Outcome] = field(default_factory=set)
    notes: list[str] = field(default_factory=list)
    values: list[float] = field(default_factory=list)


class Assessment:
    """One run of the evaluation that schemas/evaluations/`name`.json describes.

    A clause gets the weakest outcome noted for it, or `no-evidence` if there is none. Clauses that
    do not apply to `kind` are left out of the report, and checking them does nothing. `path` is the
    file name that findings get by default.
    """

    def __init__(self, name: str, path: str = ".", kind: str | None = None) -> None:
        self.terms = evaluation(name)
        if kind is not None and kind not in self.terms.kinds:
            raise unknown("kind", kind, self.terms.kinds)
        self.path, self.kind = path, kind
        self.findings: list[Finding] = []
        self._states = {clause: _ClauseState() for clause in self.terms.clauses}

    def mark(self, clause: str) -> Mark | None:
        return self.terms.clauses[clause].mark(self.kind)

    def limit(self, name: str) -> float:
        return self.terms.limits[name].value

    def check_limit(
        self,
        clause: str,
        value: float | None,
        what: Text,
        *,
        path: str | None = None,
        channel: str | None = None,
        line: int | None = None,
        declared: bool = False,
    ) -> bool | None:
        """Return whether `value`, in the clause's unit, meets its limit; add a finding if not.

        `what` names the value, as in "the noise". The result is None if the clause does not apply,
        or if the value is None or NaN, which never passes.
        """
        if (mark := self.mark(clause)) is None:
            return None
        if value is None or math.isnan(value):
            why = say("{what} could not be measured", what=what)
            self.note(clause, Outcome.NOT_CHECKED, why)
            return None
        self._states[clause].values.append(value := float(value))
        if mark.admits(value):
            self.note(clause, Outcome.DECLARED if declared else Outcome.MEASURED)
            return True
        terms = self.terms.clauses[clause]
        self.note(clause, Outcome.FAILED)
        self.add_finding(
            terms.rules[0],
            _limit_message(what, value, mark, terms.unit),
            clause,
            path=path,
            channel=channel,
            line=line,
            measured=value,
            limit=mark.value,
            unit=terms.unit,
            severity=terms.severity,
        )
        return False

    def note(self, clause: str, outcome: Outcome | None, why: Text | None = None) -> None:
        """Add an outcome to a clause without comparing a value, or a note that explains one."""
        state = self._states[clause]
        if outcome:
            state.outcomes.add(outcome)
        if why:
            state.notes.append(why)

    def add_finding(
        self,
        rule: str,
        message: Text,
        *clauses: str,
        path: str | None = None,
        channel: str | None = None,
        line: int | None = None,
        measured: float | None = None,
        limit: float | None = None,
        unit: str | None = None,
        severity: Severity | None = None,
    ) -> None:
        """Add a finding. An error or a warning fails the `clauses` that it cites."""
        terms = self.terms.rules[rule]
        severity = severity or terms.severity
        if severity is not Severity.INFO:
            for clause in clauses:
                self.note(clause, Outcome.FAILED)
        place = path or self.path, channel, line
        figures = _finite(measured), _finite(limit), unit
        self.findings.append(
            Finding(rule, severity, message, *place, *figures, clauses, terms.remedy)
        )

    def outcome(self, clause: str) -> Outcome:
        found = self._states[clause].outcomes
        return next((outcome for outcome in Outcome if outcome in found), Outcome.NO_EVIDENCE)

    def report(
        self,
        metrics: Mapping[str, float | None],
        sections: Iterable[Section] = (),
        *,
        recordings: int = 0,
        files: int = 0,
    ) -> Report:
        """Build the report. Metrics that are None, NaN or infinite are left out."""
        clauses = (c for c in self.terms.clauses.values() if c.holds_for(self.kind))
        requirements = tuple(map(self._requirement, clauses))
        gaps = _gaps(requirements)
        return Report(
            tuple(self.findings),
            requirements,
            {name: x for name, value in metrics.items() if (x := _finite(value)) is not None},
            recordings=recordings,
            files=files,
            sections=tuple(sections),
            verdicts={STANDARD: self._verdict(requirements, gaps)},
            unchecked={STANDARD: gaps} if gaps else {},
            headings={name: rule.summary for name, rule in self.terms.rules.items()},
            descriptions={name: rule.description for name, rule in self.terms.rules.items()},
        )

    def _verdict(self, requirements: Iterable[Requirement], gaps: tuple[Text, ...]) -> Verdict:
        errors = any(finding.severity is Severity.ERROR for finding in self.findings)
        if errors or any(each.outcome is Outcome.FAILED for each in requirements):
            return Verdict.FAILED
        return Verdict.INCOMPLETE if gaps else Verdict.PASSED

    def _requirement(self, clause: Clause) -> Requirement:
        state, mark = self._states[clause.id], clause.mark(self.kind)
        worst = max if mark and mark.upper else min
        return Requirement(
            clause.id,
            clause.title,
            self.outcome(clause.id),
            clause.rules,
            tuple(dict.fromkeys(state.notes)),
            _finite(worst(state.values, default=None)),
            mark.value if mark else None,
            clause.unit,
        )


def _gaps(requirements: Sequence[Requirement]) -> tuple[Text, ...]:
    """What keeps the verdict from passing though nothing failed: a line for each open clause."""
    if all(each.outcome is Outcome.NOT_APPLICABLE for each in requirements):
        return (say("no clause applies"),)
    return tuple(
        say("{clause}: {why}", clause=each.clause, why=next(iter(each.notes), say("no evidence")))
        for each in requirements
        if each.outcome in (Outcome.NOT_CHECKED, Outcome.NO_EVIDENCE)
    )


def _finite(value: float | None) -> float | None:
    return float(value) if value is not None and math.isfinite(value) else None


def _limit_message(what: Text, value: float, mark: Mark, unit: str | None) -> Text:
    # Use enough digits to tell the value from the limit.
    digits = next((n for n in range(4, 11) if f"{value:.{n}g}" != f"{mark.value:.{n}g}"), 4)
    suffix = f" {unit}" if unit and unit != "%" else unit or ""
    found, limit = f"{float(f'{value:.{digits}g}'):.10g}{suffix}", f"{mark.value:g}{suffix}"
    words = {"what": what, "found": found, "limit": limit}
    return {
        "at-most": say("{what} is {found}; the limit is at most {limit}", **words),
        "at-least": say("{what} is {found}; the limit is at least {limit}", **words),
        "below": say("{what} is {found}; it has to be below {limit}", **words),
        "above": say("{what} is {found}; it has to be above {limit}", **words),
    }[mark.test]


# The appendix: the inputs, seeds and environment of an evaluation (GBT 7.4.4, 7.5.1).


Input = Path | tuple[str, Digest]  # a file, or a name and the digest of what was held in memory


def appendix(
    inputs: Iterable[Input],
    seeds: Mapping[str, int] | None = None,
    libraries: Iterable[str] = ("numpy", "scipy"),
) -> Section:
    """Build the last section of a report. The keys of `seeds` say what each seed is for."""
    tables = [_inputs(inputs), _environment(libraries)]
    if seeds:
        headings, rows = (say("Used for"), say("Seed")), list(seeds.items())
        tables.insert(1, Table("seeds", say("Seeds"), ("use", "seed"), headings, rows))
    notes = () if seeds else (say("Nothing was drawn at random."),)
    return Section("appendix", say("Appendix"), notes, tables, detail=True)


def _inputs(inputs: Iterable[Input]) -> Table:
    named = (
        (each.name, digest(each)) if isinstance(each, Path) else each
        for each in dict.fromkeys(inputs)
    )
    rows = [(name, found.size, found.sha256) for name, found in named]
    headings = say("Input"), say("Size (bytes)"), say("SHA-256")
    return Table("inputs", say("Inputs"), ("name", "size", "sha256"), headings, rows)


def _environment(libraries: Iterable[str]) -> Table:
    rows: list[tuple[Cell, Cell]] = [
        ("bcidata", __version__),
        ("Python", platform.python_version()),
        *((name, _version(name)) for name in libraries),
        (say("Operating system"), f"{platform.system()} {platform.release()}"),
        (say("Processor"), _processor()),
        (say("Logical cores"), os.cpu_count()),
        (say("Memory (GiB)"), _memory()),
    ]
    headings = say("Part"), say("Version or value")
    return Table("environment", say("Environment"), ("part", "value"), headings, rows)


@cache
def _version(library: str) -> str:
    return metadata.version(library)


def _processor() -> str:
    with suppress(OSError):  # Linux gives the model only here
        described = Path("/proc/cpuinfo").read_text(encoding="utf-8", errors="replace")
        if model := re.search(r"(?m)^model name\s*: (.+)", described):
            return model[1]
    return platform.processor() or platform.machine()


def _memory() -> float | None:
    if sys.platform == "win32":
        return None
    return round(os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES") / 2**30, 1)
