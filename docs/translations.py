"""List what the Chinese catalogue of a package lacks, and what it holds in vain.

    python docs/translations.py rules report   # list; exit code 1 if anything is amiss
    python docs/translations.py --update rules # add the missing as "", and drop the stale

A package is a folder under bcidata/, or `core` (the modules beside them), `reference` (the rules'
docstrings), `schemas` (clauses and fields), `evaluations` (schemas/evaluations/) or `help`.
"""

import ast
import json
import re
import sys
from collections.abc import Iterator
from pathlib import Path
from string import Formatter

import click
import jinja2

import bcidata
from bcidata import cli
from bcidata.cli.help import help_texts
from bcidata.messages import phrase
from bcidata.report.translation import CATALOGUES, catalogue
from bcidata.rules.base import RULES
from bcidata.rules.bids import FROM_SCHEMA
from bcidata.settings import clauses as evaluations
from bcidata.settings.clauses import clauses
from bcidata.settings.fields import DATASET, RECORDING, fields

SOURCE = Path(bcidata.__file__).parent
_CALLS = ("say", "said")


def sentences(package: str) -> list[str]:
    """The English templates of a package, in the order in which it has them."""
    if package in _DATA:
        return list(dict.fromkeys(phrase(text).template for text in _DATA[package]() if text))
    files = SOURCE.glob("*.py") if package == "core" else _folder(package).rglob("*")
    readers = {".py": _in_python, ".html": _in_jinja}
    found = (
        template
        for file in sorted(files)
        if file.suffix in readers
        for template in readers[file.suffix](file.read_text(encoding="utf-8"))
    )
    return list(dict.fromkeys(found))


def _folder(package: str) -> Path:
    return SOURCE / ("curate/datasheet" if package == "datasheet" else package)


def _in_python(source: str) -> Iterator[str]:
    calls = (node for node in ast.walk(ast.parse(source)) if isinstance(node, ast.Call))
    for call in sorted(calls, key=lambda call: (call.lineno, call.col_offset)):
        if getattr(call.func, "id", None) in _CALLS and isinstance(call.args[0], ast.Constant):
            yield call.args[0].value


def _in_jinja(source: str) -> Iterator[str]:
    for call in jinja2.Environment().parse(source).find_all(jinja2.nodes.Call):
        if getattr(call.node, "name", None) in _CALLS:
            yield call.args[0].value


def _reference() -> Iterator[str]:
    for rule in RULES.values():
        # The words of the BIDS schema are not ours, and change with it: those go by the id.
        yield from [rule.id] if rule.id in FROM_SCHEMA else [rule.summary, rule.description]


def _schemas() -> Iterator[str | None]:
    for clause in clauses().values():
        yield from (clause.title, clause.beyond)
    for schema in (DATASET, RECORDING):
        yield from (field.description for field in fields(schema).values())


def _evaluations() -> Iterator[str]:
    for terms in map(evaluations.evaluation, evaluations.names()):
        for rule in terms.rules.values():
            yield from (rule.summary, rule.description, rule.remedy)
        yield from (clause.title for clause in terms.clauses.values())


_DATA = {
    "reference": _reference,
    "schemas": _schemas,
    "evaluations": _evaluations,
    "help": lambda: help_texts(cli.bcidata),
}


def stored(package: str) -> dict[str, str]:
    file = CATALOGUES / "zh" / f"{package}.json"
    return json.loads(file.read_text(encoding="utf-8")) if file.exists() else {}


def store(package: str, entries: dict[str, str]) -> None:
    content = json.dumps(entries, ensure_ascii=False, indent=2, sort_keys=True) + "\n"
    (CATALOGUES / "zh" / f"{package}.json").write_bytes(content.encode())
    catalogue.cache_clear()


def missing(package: str) -> list[str]:
    """A sentence that several packages use is translated once, in the file of any of them."""
    return [english for english in sentences(package) if english not in catalogue("zh")]


def stale(package: str) -> list[str]:
    return sorted(stored(package).keys() - set(sentences(package)))


def unlike(package: str) -> list[str]:
    """Entries whose translation has other placeholders, or other `code`, than the English."""
    entries = stored(package).items()
    return [english for english, other in entries if other and _fixed(english) != _fixed(other)]


def _fixed(template: str) -> set[object]:
    holes = {tuple(hole) for _, *hole in Formatter().parse(template) if hole[0] is not None}
    return holes | set(re.findall(r"`[^`]+`", " ".join(template.split())))


@click.command(help=__doc__)
@click.argument("packages", nargs=-1, required=True)
@click.option("--update", is_flag=True, help="Add the missing entries, and drop the stale.")
def main(packages: tuple[str, ...], update: bool) -> None:
    amiss = False
    for package in packages:
        if not (used := sentences(package)):
            raise click.BadParameter(f"{package} has no sentences")
        if update:
            kept = {english: other for english, other in stored(package).items() if english in used}
            store(package, kept | dict.fromkeys(missing(package), ""))
        for fault in (missing, stale, unlike):
            for english in fault(package):
                click.echo(f"{package}: {fault.__name__}: {english!r}")
                amiss = True
    sys.exit(amiss)


if __name__ == "__main__":
    main()
