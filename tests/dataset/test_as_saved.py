"""Every sidecar and table of the example, saved another way, gets the same verdict."""

import re
import shutil

import pytest

from bcidata.rules.base import RULES
from tests.datasets import check, edit_json

CATEGORIES = sorted({rule.partition(".")[0] for rule in RULES} - {"bids"})
FULL_WIDTH = str.maketrans("0123456789-", "０１２３４５６７８９−")
DECIMAL = re.compile(r"(?<![^\t\n])-?\d+\.\d+(?=[\t\n])")


def decimals(change):
    return lambda text: DECIMAL.sub(lambda number: change(number[0]), text)


def header(change):
    return lambda text: re.sub(".+", lambda line: change(line[0]), text, count=1)


commas = decimals(lambda number: number.replace(".", ","))
ANY_TEXT = {
    "bom": lambda text: text.encode("utf-8-sig"),
    "utf-16": lambda text: text.encode("utf-16"),
    "gbk": lambda text: text.replace("µ", "μ").encode("gbk"),
    "cp1252": lambda text: text.encode("cp1252"),
    "crlf": lambda text: text.replace("\n", "\r\n"),
    "cr": lambda text: text.replace("\n", "\r"),
}
TABLES = {
    "blank-rows": lambda text: text.replace("\n", "\n\n"),
    "csv": lambda text: re.sub(r"[^\t\n]+", r'"\g<0>"', text).replace("\t", ","),
    "decimal-commas": commas,
    "full-width": decimals(lambda number: number.translate(FULL_WIDTH)),
    "capitals": header(str.upper),
    "title": lambda text: f"Exported table\n\n{text}",
    "excel": lambda text: f"sep=;\n{commas(text)}".replace("\t", ";").encode("utf-16"),
}


def verdict(root):
    report = check(root, *CATEGORIES)
    found = [(f.rule, f.path, f.channel, f.measured) for f in report.findings]
    # That the form changed is for the clause on files to say.
    return found, {r.clause: r.outcome for r in report.requirements if r.clause != "BASIC files"}


@pytest.fixture(scope="module", params=["sound", "faulty"])
def clean(request, pristine_example, faulty_example, tmp_path_factory):
    root = tmp_path_factory.mktemp("clean") / "example"
    source = faulty_example if request.param == "faulty" else pristine_example
    shutil.copytree(source, root, copy_function=shutil.copyfile)
    shutil.rmtree(root / "provenance")  # a seal rightly notices any other bytes
    for path in root.rglob("*_channels.tsv"):  # in ASCII, every code page is the same
        path.write_bytes(path.read_bytes().replace(b"uV", "µV".encode()))
    for path in root.rglob("*eeg.json"):
        edit_json(path, {"Remark": "steps of 0.1 µV"})
    return root, *verdict(root)


@pytest.mark.parametrize("variant", [*ANY_TEXT, *TABLES])
def test_the_same_verdict_and_one_finding_on_the_form(clean, tmp_path, variant):
    original, findings, outcomes = clean
    root = shutil.copytree(original, tmp_path / "example")
    changed = []
    for path in [*root.rglob("*.tsv"), *(root.rglob("*.json") if variant in ANY_TEXT else ())]:
        before = path.read_bytes()
        saved = (ANY_TEXT | TABLES)[variant](before.decode())
        path.write_bytes(saved.encode() if isinstance(saved, str) else saved)
        if path.read_bytes() != before:
            changed.append(path.relative_to(root).as_posix())
    assert changed

    found, after = verdict(root)
    assert [each for each in found if each[0] != "format.text-form"] == findings
    assert after == outcomes
    assert sorted(path for rule, path, *_ in found if rule == "format.text-form") == sorted(changed)
