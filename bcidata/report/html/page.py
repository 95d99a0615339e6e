"""Assemble the HTML report from its templates."""

from base64 import b64encode
from collections import Counter
from collections.abc import Callable
from functools import cache, partial
from hashlib import sha256
from importlib.resources import files
from typing import Any, NamedTuple

import jinja2
from markupsafe import Markup

from bcidata.messages import listing, say
from bcidata.report.finding import Outcome, Requirement, Severity
from bcidata.report.html.cohort import cohort_of
from bcidata.report.html.findings import (
    anchors,
    by_rule,
    by_urgency,
    explanations,
    fix_first,
    searchable,
    steps_of,
)
from bcidata.report.html.plots import figure
from bcidata.report.html.recordings import worst_recordings
from bcidata.report.html.svg import element
from bcidata.report.html.traces import pictures, trace_of
from bcidata.report.identity import REVIEWS
from bcidata.report.report import Report
from bcidata.report.sections import Cell
from bcidata.report.summary import outcome_word, place_of
from bcidata.report.terminal import format_cell, main_metrics
from bcidata.report.translation import displayed, said, term
from bcidata.report.triage import HEADINGS, grouped, triage
from bcidata.report.verdicts import (
    BIDS,
    SAFE,
    SOUND,
    STANDARD,
    TITLES,
    Verdict,
    grounds,
    is_validation,
    title_of,
)
from bcidata.version import __version__


class _SizeLimits(NamedTuple):
    recordings: int  # that are plotted
    findings: int  # bytes
    traces: int
    entries: int  # under all sessions together


_FILE, _NOTEBOOK = _SizeLimits(48, 8_000_000, 200, 6000), _SizeLimits(6, 1_000_000, 24, 600)
_MOST_ENTRIES = 8  # under one session
_MARKS = {Verdict.PASSED: "✓", Verdict.FAILED: "✕", Verdict.INCOMPLETE: "?"}
_SHORT = {BIDS: "BIDS", SOUND: say("sound"), SAFE: say("safe"), STANDARD: say("profile")}
_SEVERITIES = {
    Severity.ERROR: say("error"),
    Severity.WARNING: say("warning"),
    Severity.INFO: say("info"),
}
# Each outcome's name and meaning, from the best evidence to none.
_OUTCOMES = {
    Outcome.MEASURED: (say("measured"), say("met, and shown by the data")),
    Outcome.DECLARED: (say("declared"), say("stated, but not shown by the data")),
    Outcome.FAILED: (say("failed"), say("not met")),
    Outcome.NOT_CHECKED: (say("not checked"), say("skipped, or the content is absent")),
    Outcome.NO_EVIDENCE: (say("no evidence"), say("nothing shows whether it is met")),
    Outcome.NOT_APPLICABLE: (say("not applicable"), say("does not concern these data")),
    "beyond": (say("beyond data"), say("to be assessed by other means")),
}
_REVIEWS = (say("not reviewed"), say("reviewed by the issuer"), say("independently reviewed"))


def render(report: Report) -> bytes:
    return _page(report, _FILE).encode()


def framed(report: Report) -> str:
    """For a notebook. The frame keeps the page's style and script away from the host."""
    frame = element(
        "iframe",
        Markup(" "),
        srcdoc=_page(report, _NOTEBOOK),
        sandbox="allow-scripts",
        title=said("bcidata report", report.lang),
        style="width:100%;height:640px;border:1px solid #d5dae1;resize:vertical",
    )
    return str(frame)


def _page(report: Report, limits: _SizeLimits) -> str:
    groups = by_rule(report.findings)
    data, left_out = searchable(groups, limits.findings, report.lang)
    script = _asset("page.js")
    clauses = report.requirements
    order, cohort = triage(report), cohort_of(report)
    validation = is_validation(report)
    steps = steps_of(order) if validation else {}
    listed = (entry.first for each in steps.values() for entry in (*each.shown, *each.more))
    traces = pictures(report, listed, limits.traces)
    return (
        _templates(report.lang)
        .get_template("page.html")
        .render(
            metrics=main_metrics(report),
            report=report,
            validation=validation,
            titles={question: title_of(report, question) for question in report.verdicts},
            framed=limits is _NOTEBOOK,
            language=report.lang,
            style=_asset("page.css"),
            script=script,
            script_hash=b64encode(sha256(script.encode()).digest()).decode(),
            groups=groups,
            anchor=anchors(groups),
            explanations=explanations(report),
            outcome_word=outcome_word(report),
            steps=steps,
            statements=order.statements,
            first=[] if validation else fix_first(report.findings),
            cohort=cohort,
            most_entries=min(_MOST_ENTRIES, limits.entries // max(len(cohort.sessions), 1)),
            traces=traces,
            untraced=sum(bool(trace_of(report, each)) for each in report.findings) - len(traces),
            data=data,
            left_out=left_out,
            counts=Counter(finding.severity for finding in report.findings),
            outcomes=Counter(map(_evidence, clauses)),
            unchecked=_unchecked(report),
            standards=grouped(clauses, lambda each: each.clause.partition(" ")[0]),
            plotted={each.path: each for each in worst_recordings(report, limits.recordings)},
        )
    )


def _unchecked(report: Report) -> dict[str, list[str]]:
    """Each reason once, with the verdicts and clauses that it leaves open."""
    found: dict[str, list[str]] = {}
    for question, reasons in report.unchecked.items():
        for why in reasons if question != STANDARD else ():  # that one has the clauses
            found.setdefault(displayed(why, report.lang), []).append(
                displayed(TITLES[question], report.lang)
            )
    for each in report.requirements:
        if each.outcome is Outcome.NOT_CHECKED:
            why = each.notes[0] if each.notes else say("see the findings")
            found.setdefault(displayed(why, report.lang), []).append(each.clause)
    return found


def _evidence(requirement: Requirement) -> str:
    """Return the outcome, but tell a clause that no dataset can show from an inapplicable one."""
    beyond = requirement.beyond and requirement.outcome is Outcome.NOT_APPLICABLE
    return "beyond" if beyond else requirement.outcome


def _asset(name: str) -> Markup:
    return Markup((files(__package__) / "templates" / name).read_text(encoding="utf-8"))


@cache
def _templates(lang: str) -> jinja2.Environment:
    templates = jinja2.Environment(
        loader=jinja2.PackageLoader(__package__),
        autoescape=True,
        finalize=partial(_shown, lang=lang),
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    templates.globals.update(
        say=say,
        listing=listing,
        evidence=_evidence,
        by_urgency=by_urgency,
        TITLES=TITLES,
        SHORT=_SHORT,
        MARKS=_MARKS,
        HEADINGS=HEADINGS,
        REVIEWS=dict(zip(REVIEWS, _REVIEWS, strict=True)),
        version=__version__,
        SEVERITIES=_SEVERITIES,
        OUTCOMES=_OUTCOMES,
    )
    translating: dict[str, Callable[..., Any]] = {
        "displayed": displayed,
        "term": term,
        "place_of": place_of,
        "grounds": grounds,
        "figure": figure,
        "cell": _cell,
        "quantity": _quantity,
    }
    templates.globals.update({name: partial(f, lang=lang) for name, f in translating.items()})
    return templates


def _shown(value: Any, lang: str) -> Any:
    return (
        displayed(value, lang)
        if isinstance(value, str) and not isinstance(value, Markup)
        else value
    )


def _cell(value: Cell, lang: str) -> str:
    return value if isinstance(value, str) else format_cell(value, lang)


def _quantity(value: float, unit: str | None, limit: float | None = None, *, lang: str) -> str:
    """Format to four digits, or more where rounding would make the value equal its limit."""
    shown = float(f"{value:.4g}") if abs(value) < 1000 else round(value, 0)
    return f"{value if shown == limit else shown:.12g} {term(unit or '', lang)}".rstrip()
