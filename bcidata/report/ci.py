"""A report for CI servers: JUnit XML, and the annotations of GitHub Actions."""

import os
import re
from collections import Counter
from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING
from xml.etree.ElementTree import Element, SubElement, indent, tostring

import click

from bcidata.messages import printable, say
from bcidata.paths import real_path
from bcidata.report.finding import Finding, Outcome, Requirement, Severity
from bcidata.report.summary import place_of
from bcidata.report.terminal import summary
from bcidata.report.translation import said, term, translated
from bcidata.report.triage import grouped
from bcidata.version import __version__

if TYPE_CHECKING:
    from bcidata.report.report import Report


_NOT_XML = re.compile("[\ufffe\uffff]")  # `printable` spells out the rest of what XML forbids


def junit(report: "Report") -> bytes:
    """Render JUnit XML, which has a failure exactly when the report has an error."""
    failing = {c for f in report.findings if f.severity is Severity.ERROR for c in f.clauses}
    categories = grouped(report.findings, lambda finding: finding.category)
    suites = {name: list(_findings(found, report.lang)) for name, found in categories.items()}
    suites["requirements"] = [
        _requirement(each, failing, report.lang) for each in report.requirements
    ]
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


def _findings(findings: list[Finding], lang: str) -> Iterator[Element]:
    seen: Counter[tuple[str, str]] = Counter()
    for finding in findings:
        place = place_of(finding, lang)
        seen[finding.rule, place] += 1
        # CI servers keep one case of each name.
        name = place if (nth := seen[finding.rule, place]) == 1 else f"{place} #{nth}"
        case = _element("testcase", classname=finding.rule, name=name, file=finding.path)
        message = translated(finding.message, lang)
        lines = message, translated(finding.hint, lang), ", ".join(finding.clauses)
        if finding.severity is Severity.ERROR:
            case.append(_element("failure", *lines, message=message, type=finding.rule))
        else:
            case.append(
                _element("skipped", *lines, message=f"{term(finding.severity, lang)}: {message}")
            )
        yield case


def _requirement(requirement: Requirement, failing: set[str], lang: str) -> Element:
    """Only what was measured or declared passes."""
    name = f"{requirement.clause}: {translated(requirement.title, lang)}"
    case = _element("testcase", classname="requirements", name=name)
    outcome, notes = requirement.outcome, [translated(n, lang) for n in requirement.notes]
    if outcome is Outcome.FAILED and requirement.clause in failing:
        case.append(_element("failure", *notes, message=term(outcome, lang)))
    elif outcome is Outcome.FAILED:
        why = said("failed, by warnings or by findings that were set aside", lang)
        case.append(_element("skipped", *notes, message=why))
    elif outcome in (Outcome.MEASURED, Outcome.DECLARED):
        case.append(_element("system-out", term(outcome, lang), *notes))
    else:
        case.append(_element("skipped", *notes, message=term(outcome, lang)))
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


_COMMANDS = {Severity.ERROR: "error", Severity.WARNING: "warning", Severity.INFO: "notice"}
_DATA = str.maketrans({"%": "%25", "\r": "%0D", "\n": "%0A"})
_PROPERTY = _DATA | str.maketrans({":": "%3A", ",": "%2C"})


def github(report: "Report") -> bytes:
    """Render the workflow commands that GitHub Actions shows as annotations."""
    folder = _in_workspace(report.root)
    lines = [_annotation(finding, folder, report.lang) for finding in report.findings]
    lines.append(_command("notice", {"title": "bcidata"}, *map(click.unstyle, summary(report))))
    return "".join(f"{line}\n" for line in lines).encode()


def _in_workspace(root: Path | None) -> str:
    """Return the dataset's path within the repository, where GitHub looks for files."""
    workspace = real_path(Path(os.environ.get("GITHUB_WORKSPACE") or "."))
    if root is None or not (place := real_path(root)).is_relative_to(workspace):
        return ""
    if real_path(Path.home()).is_relative_to(workspace) and "GITHUB_WORKSPACE" not in os.environ:
        return ""  # from there, the path would reveal the user's own folders
    return "".join(f"{part}/" for part in place.relative_to(workspace).parts)


def _annotation(finding: Finding, folder: str, lang: str) -> str:
    properties = {} if finding.path == "." else {"file": folder + finding.path}
    if properties and finding.line is not None:
        properties["line"] = str(finding.line)
    message = finding.message
    if finding.channel is not None:
        message = say("channel {channel}: {message}", channel=finding.channel, message=message)
    lines = translated(message, lang), translated(finding.hint, lang)
    return _command(_COMMANDS[finding.severity], properties | {"title": finding.rule}, *lines)


def _command(name: str, properties: dict[str, str], *lines: str) -> str:
    listed = ",".join(f"{key}={_escaped(value, _PROPERTY)}" for key, value in properties.items())
    data = _escaped("\n".join(filter(None, lines)), _DATA)
    return f"::{name} {listed}::{data}"


def _escaped(text: str, escapes: dict[int, str]) -> str:
    # The runner also obeys the older form ##[command], wherever in a line it stands.
    return printable(text.translate(escapes)).replace("##[", "## [")
