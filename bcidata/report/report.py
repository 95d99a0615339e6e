"""`Report`: the one answer of every command that judges something."""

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
    # By rule id, the rule's summary, which heads its findings on the page.
    headings: dict[str, str] = field(
        default_factory=dict, compare=False, metadata={"private": True}
    )
    # What the paths of findings are relative to. No output holds it.
    root: Path | None = field(default=None, compare=False, metadata={"private": True})
    lang: str = field(default="en", compare=False, metadata={"private": True})
    # By question: bids, sound, safe, standard. An evaluation answers none of them.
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
    def errors(self) -> list[Finding]:
        return [each for each in self.findings if each.severity is Severity.ERROR]

    @property
    def warnings(self) -> list[Finding]:
        return [each for each in self.findings if each.severity is Severity.WARNING]

    @property
    def id(self) -> str:
        return report_id(self)

    def issued(self, issuer: str | None, review: str | None = None) -> "Report":
        """The same report, with who answers for it and how far it has been reviewed."""
        if review is not None and review not in REVIEWS:
            raise UsageError(f"review must be one of {', '.join(REVIEWS)}, not {review!r}")
        return replace(self, issuer=issuer or self.issuer, review=review or self.review)

    def count(self, severity: Severity | str) -> int:
        return sum(finding.severity == severity for finding in self.findings)

    def write(
        self,
        path: str | os.PathLike[str],
        *,
        table: str | None = None,
        sign: str | os.PathLike[str] | None = None,
        lang: str | None = None,
    ) -> None:
        """Write the report in the format that the suffix of `path` names.

        CSV and Parquet hold one `table`, as in `to_frame`. JSON can be signed: `sign` is the
        file of a private Ed25519 key. `lang` is "en" or "zh"; by default the report's own.
        """
        from bcidata.report.outputs import write

        report = self if lang is None else in_language(self, lang)
        write(report, Path(path), table=table, key=None if sign is None else Path(sign))

    def to_frame(self, table: str = "findings") -> Any:
        """A `pandas.DataFrame` of the findings, requirements, channels or units, one row each."""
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
    """The same report, with its sentences in `lang`. Renderers translate its sections."""
    require_language(lang)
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
