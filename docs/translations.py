"""Keep the gettext catalogues in step with bcidata's English messages.

\b
python docs/translations.py update  # add new messages, and drop unused ones
python docs/translations.py check   # list what is amiss; exit code 1 if anything is
"""

import ast
import io
import re
import sys
from collections.abc import Collection, Iterator
from pathlib import Path
from string import Formatter

import click
import jinja2
from babel.messages import Catalog
from babel.messages.pofile import write_po

import bcidata
from bcidata import cli
from bcidata.cli.help import help_texts
from bcidata.messages import phrase
from bcidata.report.translation import LANGUAGES, po_file, read_catalogue
from bcidata.rules.base import RULES
from bcidata.rules.bids import FROM_SCHEMA
from bcidata.settings import clauses as evaluations
from bcidata.settings.clauses import clauses
from bcidata.settings.fields import DATASET, RECORDING, fields

SOURCE = Path(bcidata.__file__).parent
# Babel's own header holds dates, which would change with every update.
_HEADER = r"""# bcidata's messages. See docs/translations.py.
msgid ""
msgstr ""
"Project-Id-Version: bcidata\n"
"Language: {lang}\n"
"MIME-Version: 1.0\n"
"Content-Type: text/plain; charset=utf-8\n"
"Content-Transfer-Encoding: 8bit\n"

"""


def extract() -> Catalog:
    """Return every English message, with a comment that names the parts that use it."""
    template = Catalog()
    data = {
        "rule reference": _rule_reference(),
        "schemas": _schemas(),
        "--help": help_texts(cli.bcidata),
    }
    for part, texts in data.items():
        for text in filter(None, texts):
            template.add(phrase(text).template, auto_comments=[part])
    readers = {".py": _in_python, ".html": _in_jinja}
    for file in sorted(SOURCE.rglob("*")):
        parts = file.relative_to(SOURCE).with_suffix("").parts
        # Of the curation commands, only the datasheet has messages of its own to translate.
        if file.suffix in readers and (parts[0] != "curate" or parts[1] == "datasheet"):
            for message in readers[file.suffix](file.read_text(encoding="utf-8")):
                template.add(message, auto_comments=[parts[0]])
    return template


def _in_python(source: str) -> Iterator[str]:
    """Find `say` calls. Babel's extractor misses those inside f-strings on Python 3.11."""
    for call in ast.walk(ast.parse(source)) if "say(" in source or "said(" in source else ():
        if isinstance(call, ast.Call) and call.args and isinstance(call.args[0], ast.Constant):
            name = getattr(call.func, "id", None) or getattr(call.func, "attr", None)
            if name in ("say", "said"):
                yield call.args[0].value


def _in_jinja(source: str) -> Iterator[str]:
    for call in jinja2.Environment().parse(source).find_all(jinja2.nodes.Call):
        if getattr(call.node, "name", None) == "say":
            yield call.args[0].value


def _rule_reference() -> Iterator[str]:
    for rule in RULES.values():
        # The BIDS schema's wording changes with its releases, so those rules go by their id.
        yield from [rule.id] if rule.id in FROM_SCHEMA else [rule.summary, rule.description]


def _schemas() -> Iterator[str | None]:
    for clause in clauses().values():
        yield from (clause.title, clause.beyond)
    for schema in (DATASET, RECORDING):
        yield from (field.description for field in fields(schema).values())
    for terms in map(evaluations.evaluation, evaluations.names()):
        for rule in terms.rules.values():
            yield from (rule.summary, rule.description, rule.remedy)
        yield from (clause.title for clause in terms.clauses.values())


def as_po(catalogue: Catalog, lang: str) -> bytes:
    """Return the PO file: sorted, and without dates or line numbers."""
    for message in catalogue:
        message.flags.discard("python-format")  # Babel takes "5 % of" for a placeholder
    body = io.BytesIO()
    write_po(body, catalogue, width=0, omit_header=True, sort_output=True, ignore_obsolete=True)
    return _HEADER.format(lang=lang).encode() + body.getvalue().rstrip() + b"\n"


def problems(catalogue: Catalog, used: Collection[str]) -> Iterator[tuple[str, str]]:
    """Yield the kind and the English message of each entry that is out of step."""
    for english in sorted(used):
        message = catalogue.get(english)
        if message is None or not message.string or message.fuzzy:
            yield "untranslated", english
        elif _verbatim(english) != _verbatim(message.string):
            yield "placeholders or code differ", english
    yield from (("unused", each.id) for each in catalogue if each.id and each.id not in used)


def _verbatim(template: str) -> set[object]:
    """Return what a translation must keep: the placeholders, and the `code` in backticks."""
    try:
        holes = {tuple(hole) for _, *hole in Formatter().parse(template) if hole[0] is not None}
    except ValueError as unmatched_brace:
        return {unmatched_brace}
    return holes | set(re.findall(r"`[^`]+`", " ".join(template.split())))


@click.command(help=__doc__)
@click.argument("action", type=click.Choice(["update", "check"]))
def main(action: str) -> None:
    template, found = extract(), []
    used = {message.id for message in template if message.id}
    for lang in LANGUAGES[1:]:
        catalogue = read_catalogue(lang)
        if action == "update":
            catalogue.update(template, no_fuzzy_matching=True)
            po_file(lang).write_bytes(as_po(catalogue, lang))
        found += [f"{lang}: {kind}: {english!r}" for kind, english in problems(catalogue, used)]
    click.echo("\n".join(found) or "Every message is translated.")
    sys.exit(action == "check" and bool(found))


if __name__ == "__main__":
    main()
