"""A report as JUnit XML. It has a failure exactly when the report has an error."""

import re
from collections import Counter
from collections.abc import Iterator
from typing import TYPE_CHECKING
from xml.etree.ElementTree import Element, SubElement, indent, tostring

from bcidata.report.finding import Finding, Outcome, Requirement, Severity
from bcidata.report.language import translated
from bcidata.report.summary import place_of
from bcidata.report.terms import term
from bcidata.report.triage import grouped
from bcidata.version import __version__
from bcidata.wording import printable, say

if TYPE_CHECKING:
    from bcidata.report.report import Report

_NOT_XML = re.compile("[\ufffe\uffff]")  # `printable` spells out the rest of what XML forbids


def render(report: "Report") -> bytes:
    failing = {c for f in report.findings if f.severity is Severity.ERROR for c in f.clauses}
    categories = grouped(report.findings, lambda finding: finding.category)
    suites = {name: list(_findings(found)) for name, found in categories.items()}
    suites["requirements"] = [_requirement(each, failing) for each in report.requirements]
    if not report.findings and not report.requirements:  # CI takes no test at all for a fault
        suites["requirements"] = [_element("testcase", classname="bcidata", name="no-findings")]
    root = _element("testsuites", name="bcidata")
    for name, cases in suites.items():
        suite = _element("testsuite", name=name, timestamp=report.created.removesuffix("Z"))
        if name == "requirements":
            SubElement(suite, "properties").extend(_properties(report))
        suite.extend(cases)
        root.append(_counted(suite))
    indent(_counted(root))
    content: bytes = tostring(root, encoding="utf-8", xml_declaration=True)
    return content + b"\n"


def _findings(findings: list[Finding]) -> Iterator[Element]:
    seen: Counter[tuple[str, str]] = Counter()
    for finding in findings:
        place = translated(place_of(finding))
        seen[finding.rule, place] += 1
        # CI servers keep one case of each name.
        name = place if (nth := seen[finding.rule, place]) == 1 else f"{place} #{nth}"
        case = _element("testcase", classname=finding.rule, name=name, file=finding.path)
        message = translated(finding.message)
        lines = message, translated(finding.hint), ", ".join(finding.clauses)
        if finding.severity is Severity.ERROR:
            case.append(_element("failure", *lines, message=message, type=finding.rule))
        else:
            case.append(_element("skipped", *lines, message=f"{term(finding.severity)}: {message}"))
        yield case


def _requirement(requirement: Requirement, failing: set[str]) -> Element:
    """Only what was measured or declared passes."""
    name = f"{requirement.clause}: {translated(requirement.title)}"
    case = _element("testcase", classname="requirements", name=name)
    outcome, notes = requirement.outcome, list(map(translated, requirement.notes))
    if outcome is Outcome.FAILED and requirement.clause in failing:
        case.append(_element("failure", *notes, message=term(outcome)))
    elif outcome is Outcome.FAILED:
        why = translated(say("failed, by warnings or by findings that were set aside"))
        case.append(_element("skipped", *notes, message=why))
    elif outcome in (Outcome.MEASURED, Outcome.DECLARED):
        case.append(_element("system-out", term(outcome), *notes))
    else:
        case.append(_element("skipped", *notes, message=term(outcome)))
    return case


def _properties(report: "Report") -> Iterator[Element]:
    about = {"id": report.id, "tool_version": __version__, "profile": report.profile}
    about |= {"issuer": report.issuer, "review": report.review}
    about |= {f"verdict_{question}": verdict for question, verdict in report.verdicts.items()}
    if dataset := report.dataset:
        about |= {"dataset_version": dataset.version, "dataset_sha256": dataset.sha256}
    for name, value in (*about.items(), *report.metrics.items()):
        if value is not None:
            yield _element("property", name=name, value=str(value))


def _counted(parent: Element) -> Element:
    for count, tag in (("tests", "testcase"), ("failures", "failure"), ("skipped", "skipped")):
        parent.set(count, str(sum(1 for _ in parent.iter(tag))))
    parent.set("errors", "0")
    return parent


def _element(tag: str, /, *lines: str, **attributes: str) -> Element:
    element = Element(tag, {name: _legal(value) for name, value in attributes.items()})
    element.text = "\n".join(_legal(line) for line in lines if line) or None
    return element


def _legal(text: str) -> str:
    return _NOT_XML.sub(lambda match: f"\\u{ord(match[0]):04x}", printable(text))
