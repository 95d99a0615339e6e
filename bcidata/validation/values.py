"""The texts behind a report's privacy findings. They are read anew, since no report holds them."""

from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

from bcidata.dataset.tree import Dataset
from bcidata.facts.dataset import DatasetFacts
from bcidata.facts.file import FileFacts
from bcidata.facts.free_text import facts_of_files
from bcidata.facts.identifiers import search
from bcidata.facts.masking import MASK
from bcidata.facts.notes import in_notes
from bcidata.facts.passages import Place
from bcidata.facts.unreviewed import unreviewed
from bcidata.report.report import Report
from bcidata.rules.privacy import worded
from bcidata.settings.config import Settings
from bcidata.validation.plan import plugin_formats

_UNREVIEWED = "privacy.unreviewed"


def found_values(report: Report, path: Path, settings: Settings) -> Iterator[str]:
    """Lines for a terminal: each file with a privacy finding, then its places and their texts."""
    rules: dict[str, set[str]] = {}
    for finding in report.findings:
        if finding.places:
            rules.setdefault(MASK if MASK in finding.path else finding.path, set()).add(
                finding.rule
            )
    with plugin_formats(settings):
        dataset = DatasetFacts(Dataset.around(path), replace(settings, quick=report.quick))
        for file in facts_of_files(dataset) if rules else ():
            # A masked path does not say which file it is, so then all are read.
            wanted = rules.get(file.file.path) or rules.get(MASK, set())
            if found := list(dict.fromkeys(_values(file, wanted))):
                yield f"\n{_printable(file.file.path)}"
                for rule, place, text in found:
                    yield _printable(f"  {rule}, {worded(place)}: {text}")


def _values(file: FileFacts, rules: set[str]) -> Iterator[tuple[str, Place, str]]:
    for match in (*search(file).matches, *in_notes(file)) if rules else ():
        if (rule := f"privacy.{match.kind}") in rules:
            yield rule, match.place, match.value
    first: dict[str, Place] = {}
    for each in unreviewed(file).texts if _UNREVIEWED in rules else ():
        first.setdefault(each.text, each.place)
    yield from ((_UNREVIEWED, place, text) for text, place in first.items())


def _printable(text: str) -> str:
    """A file's text must not steer the terminal."""
    return "".join(each if each.isprintable() else ascii(each)[1:-1] for each in text)
