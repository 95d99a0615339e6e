"""The Chinese catalogue is in step with the English sentences."""

import pytest

from bcidata.report.translation import CATALOGUES, catalogue
from docs import translations

COVERED = [
    "core",
    "recording",
    "dataset",
    "bids",
    "facts",
    "rules",
    "reference",
    "schemas",
    "settings",
    "validation",
    "report",
    "datasheet",
    "evaluation",
    "formats",
    "evaluations",
    "cli",
    "help",
]


@pytest.mark.parametrize("package", COVERED)
def test_the_catalogue_is_in_step(package):
    how = f"run python docs/translations.py --update {package}, and fill in the empty entries"
    assert translations.sentences(package)
    assert translations.missing(package) == [], how
    assert translations.stale(package) == [], how
    assert translations.unlike(package) == []


def test_each_file_is_covered_and_none_contradicts_another():
    for file in (CATALOGUES / "zh").glob("*.json"):
        assert file.stem in COVERED
        assert translations.stored(file.stem).items() <= catalogue("zh").items()


def test_the_tool_notices_each_kind_of_drift(monkeypatch):
    entries = {"a text of {count} characters": "{n} 个字符", "no longer said": "已不再使用"}
    monkeypatch.setattr(translations, "stored", lambda _: entries)
    monkeypatch.setattr(translations, "catalogue", lambda _: entries)
    assert "the file cannot be read: {cause}" in translations.missing("core")
    assert translations.stale("core") == ["no longer said"]
    assert translations.unlike("core") == ["a text of {count} characters"]
