"""The parts of a report: findings, requirements and ignored rules."""

from dataclasses import dataclass, field
from enum import StrEnum

PLUGIN_CLAUSE = "PLUGIN rules"  # what every finding of a plug-in cites


class Severity(StrEnum):
    """How serious a finding is, from worst to mildest."""

    ERROR = "error"
    WARNING = "warning"
    INFO = "info"


class Outcome(StrEnum):
    """The result for a requirement. Of several outcomes, the one listed first here wins."""

    FAILED = "failed"
    NOT_CHECKED = "not-checked"  # skipped, or the content is absent
    NO_EVIDENCE = "no-evidence"
    DECLARED = "declared"  # the dataset says so, and the data cannot show it
    MEASURED = "measured"
    NOT_APPLICABLE = "not-applicable"


@dataclass(frozen=True, slots=True)
class Finding:
    """One problem, with its location and its remedy."""

    rule: str
    severity: Severity
    message: str
    path: str  # relative to the dataset, with forward slashes; "." for the dataset as a whole
    channel: str | None = None
    line: int | None = None
    measured: float | None = None
    limit: float | None = None
    unit: str | None = None  # of `measured` and `limit`
    clauses: tuple[str, ...] = ()
    hint: str = ""
    # The `format` rule that would have said the same. That is the cause, and decides the rank.
    stands_for: str | None = field(
        default=None, compare=False, repr=False, metadata={"private": True}
    )
    # Of a privacy finding: every place in the file, of which the message names the first few.
    places: tuple[str, ...] = field(default=(), compare=False, repr=False)

    @property
    def category(self) -> str:
        """The part of the rule's id before the dot."""
        return self.rule.partition(".")[0]

    @property
    def docs(self) -> str | None:
        """The link to the rule, relative to the manual's root: `rules/#signal.flat`.

        None where the rule reference has no entry: for a plug-in's rule, and for the findings of
        `verify --report` on a signed report.
        """
        unlisted = PLUGIN_CLAUSE in self.clauses or self.category == "report"
        return None if unlisted else f"rules/#{self.rule}"


@dataclass(frozen=True, slots=True)
class Requirement:
    """A clause of the profile, and the dataset's outcome for it."""

    clause: str
    title: str
    outcome: Outcome
    rules: tuple[str, ...] = ()
    notes: tuple[str, ...] = ()  # what the outcome rests on, or why there is none
    measured: float | None = None  # the worst value, where the clause sets a limit
    limit: float | None = None
    unit: str | None = None
    fields: tuple[str, ...] = ()  # the metadata in which it is declared
    beyond: str | None = None  # why no dataset can show it; it is then `not-applicable`


@dataclass(frozen=True, slots=True)
class Ignore:
    """A rule or category that was ignored, and why."""

    rule: str
    reason: str
    paths: tuple[str, ...] = ()  # patterns; none means everywhere
