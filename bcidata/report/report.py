"""`Report`: the result of a validation, a verification or an evaluation."""

import os
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from bcidata.errors import UsageError
from bcidata.report.finding import Finding, Ignore, Requirement, Severity
from bcidata.report.identity import REVIEWS, Described, now, report_id
from bcidata.report.sections import Section
from bcidata.report.translation import require_language, translated_within
from bcidata.report.verdicts import Verdicts

_SEVERITY = {severity: rank for rank, severity in enumerate(Severity)}


@dataclass(frozen=True, repr=False)
class Report:
    """Findings, worst first, and the outcome of each requirement."""

    findings: tuple[Finding, ...] = ()
    requirements: tuple[Requirement, ...] = ()
    metrics: dict[str, float] = field(default_factory=dict)
    profile: str | None = None
    recordings: int = 0
    files: int = 0
    quick: bool = False
    ignored: tuple[Ignore, ...] = ()
    limits: dict[str, float] = field(default_factory=dict)  # those that the config changed
    set_aside: int = 0  # findings that are left out because the baseline holds them
    sections: tuple[Section, ...] = ()  # an evaluation's own notes, tables and plots
    dataset: Described | None = None
    issuer: str | None = None  # only ever what the user said
    review: str = REVIEWS[0]
    created: str = field(default_factory=now, compare=False)
    # For the renderers: by a recording's path, then by name. Not public, and not in the JSON.
    sketches: dict[str, dict[str, Any]] = field(default_factory=dict, metadata={"private": True})
    # By rule id, the rule's summary: the heading of its findings in the HTML report.
    headings: dict[str, str] = field(
        default_factory=dict, compare=False, metadata={"private": True}
    )
    # What the paths of findings are relative to. No output holds it.
    root: Path | None = field(default=None, compare=False, metadata={"private": True})
    lang: str = field(default="en", compare=False, metadata={"private": True})
    # By question: bids, sound, safe, standard. An evaluation answers only the last.
    verdicts: Verdicts = field(default_factory=dict)
    unchecked: dict[str, tuple[str, ...]] = field(default_factory=dict)  # why, by question
    required: tuple[str, ...] = ()  # the verdicts that decide the exit code, in place of `ok`
    # By a recording's path: the verdicts on it and on the files that describe it alone.
    recording_verdicts: dict[str, Verdicts] = field(
        default_factory=dict, compare=False, metadata={"private": True}
    )
    # By rule id, the rest of the rule's explanation, which the page embeds.
    descriptions: dict[str, str] = field(
        default_factory=dict, compare=False, metadata={"private": True}
    )

    def __post_init__(self) -> None:
        object.__setattr__(self, "findings", tuple(sorted(self.findings, key=_order)))

    @property
    def ok(self) -> bool:
        """Whether there is no error. `verdicts` tells whether everything was checked."""
        return not self.count(Severity.ERROR)

    @property
    def timing(self) -> list[dict[str, Any]]:
        """The label timing of each recording against each reference, with its uncertainty."""
        return [
            {"path": path} | each["measurement"]
            for path, sketches in sorted(self.sketches.items())
            for each in sketches.get("timing", ())
        ]

    @property
    def errors(self) -> list[Finding]:
        """The findings whose severity is `error`."""
        return [each for each in self.findings if each.severity is Severity.ERROR]

    @property
    def warnings(self) -> list[Finding]:
        """The findings whose severity is `warning`."""
        return [each for each in self.findings if each.severity is Severity.WARNING]

    @property
    def id(self) -> str:
        """A UUID made from the run's time and results, the same in every format and language."""
        return report_id(self)

    def issued(self, issuer: str | None, review: str | None = None) -> "Report":
        """Return a copy that names its issuer and its review state.

        Parameters
        ----------
        issuer : str or None
            Who is responsible for the report. None keeps the present one.
        review : {"unreviewed", "self-reviewed", "independently-reviewed"}, optional
            How far it has been reviewed.
        """
        if review is not None and review not in REVIEWS:
            raise UsageError(f"review must be one of {', '.join(REVIEWS)}, not {review!r}")
        return replace(self, issuer=issuer or self.issuer, review=review or self.review)

    def count(self, severity: Severity | str) -> int:
        """Count the findings of one severity."""
        return sum(finding.severity == severity for finding in self.findings)

    def write(
        self,
        path: str | os.PathLike[str],
        *,
        table: str | None = None,
        sign: str | os.PathLike[str] | None = None,
        lang: str | None = None,
    ) -> None:
        """Write the report to a file.

        Parameters
        ----------
        path : path-like
            The suffix picks the format: `.txt`, `.json`, `.html`, `.xml` (JUnit), `.csv` or
            `.parquet`.
        table : str, optional
            The table that a CSV or Parquet file holds, as in `to_frame`.
        sign : path-like, optional
            The file of a private Ed25519 key, to sign a JSON report with.
        lang : {"en", "zh"}, optional
            By default the report's own language.

        Raises
        ------
        UsageError
            If the suffix is unknown, an option does not suit it, or the file cannot be written.
        """
        from bcidata.report.outputs import write

        report = self if lang is None else in_language(self, lang)
        write(report, Path(path), table=table, key=None if sign is None else Path(sign))

    def to_frame(self, table: str = "findings") -> Any:
        """Return one of the report's tables.

        Parameters
        ----------
        table : str
            `findings`, `requirements`, `channels`, `units`, or an evaluation's `section.table`.

        Returns
        -------
        pandas.DataFrame
        """
        import pandas

        from bcidata.report.tables import sheet

        content = sheet(self, table)
        return pandas.DataFrame(content.rows, columns=list(content.columns))

    def __str__(self) -> str:
        from bcidata.report.terminal import as_text

        return as_text(self)

    def _repr_html_(self) -> str:
        from bcidata.report.html.page import framed

        return framed(self)

    def __repr__(self) -> str:
        counts = ", ".join(f"{severity}: {self.count(severity)}" for severity in Severity)
        return f"<Report {'ok' if self.ok else 'not ok'}; {counts}>"


def in_language(report: Report, lang: str) -> Report:
    """Return the report with its messages in `lang`. Renderers translate its sections."""
    lang = require_language(lang)
    if lang == report.lang:
        return report
    return replace(
        report,
        findings=translated_within(report.findings, lang),
        requirements=translated_within(report.requirements, lang),
        unchecked={key: translated_within(why, lang) for key, why in report.unchecked.items()},
        lang=lang,
    )


def _order(finding: Finding) -> tuple[int, str, str]:
    """Stable, so a rule's findings in one file keep the order in which it gave them."""
    return _SEVERITY[finding.severity], finding.rule, finding.path
