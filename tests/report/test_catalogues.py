"""The gettext catalogues are in step with the English messages."""

import io
import subprocess
import sys

import pytest
from babel.messages import Catalog
from babel.messages.pofile import read_po

from bcidata.report import translation
from docs import translations


@pytest.fixture(scope="module")
def used():
    return {message.id for message in translations.extract() if message.id}


@pytest.mark.parametrize("lang", translation.LANGUAGES[1:])
def test_the_catalogue_is_in_step(lang, used):
    found = list(translations.problems(translation.read_catalogue(lang), used))
    assert found == [], "run python docs/translations.py update, and fill in the empty entries"


def test_messages_come_from_every_source(used):
    assert {
        "the file cannot be read: {cause}",  # Python
        "Remedy:",  # `said`, within an f-string
        "Search the findings",  # Jinja
        translations.RULES["signal.flat"].summary,
        translations.clauses()["BASIC bids"].title,
        "Read headers and sidecars only.",  # --help
    } <= used


def test_each_kind_of_drift_is_found():
    catalogue = Catalog()
    entries = {"{count} files": "{n} 个", "Run `fix`": "运行 `修复`", "{a}": "{a", "empty": ""}
    for english, chinese in (entries | {"gone": "无", "right {a}": "对 {a}"}).items():
        catalogue.add(english, chinese)
    catalogue.add("unsure", "也许", flags=["fuzzy"])
    found = translations.problems(catalogue, {*entries, "new", "unsure", "right {a}"})
    assert {english: kind for kind, english in found} == (
        dict.fromkeys(["{count} files", "Run `fix`", "{a}"], "placeholders or code differ")
        | dict.fromkeys(["empty", "new", "unsure"], "untranslated")
        | {"gone": "unused"}
    )


def test_a_written_catalogue_reads_back_and_holds_no_date():
    catalogue, english = Catalog(), 'Over 5 % of "{name}"\nis \\ flat '
    catalogue.add(english, "“{name}”\n平直", user_comments=["a translator's note"])
    content = translations.as_po(catalogue, "zh")
    message = read_po(io.BytesIO(content))[english]
    assert (message.string, message.user_comments) == ("“{name}”\n平直", ["a translator's note"])
    assert b"Date" not in content
    assert b"python-format" not in content


def test_an_english_run_imports_no_babel():
    code = (
        "import sys, bcidata.cli, bcidata.report.outputs as outputs\n"
        "assert b'No errors' in outputs.render(bcidata.Report(), 'html')\n"
        "assert 'babel' not in sys.modules"
    )
    subprocess.run([sys.executable, "-c", code], check=True)
