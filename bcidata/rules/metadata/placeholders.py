"""Placeholders that BIDS would take for answers, since it asks only that a field be there."""

from bcidata.dataset.documents import PLACEHOLDER, answered, leaves
from bcidata.dataset.tree import DESCRIPTION
from bcidata.facts.dataset import DatasetFacts
from bcidata.report.finding import Outcome
from bcidata.rules.base import ERROR, WARNING, Evidence, Fault, Results, rule, whole_dataset
from bcidata.settings.answers import is_real_answer
from bcidata.wording import say

_READMES = ("README", "README.md", "README.rst", "README.txt")
_PLACEHOLDER = rule(
    "metadata.placeholder",
    WARNING,
    say("Replace the TODO by the answer, or remove it."),
    """A template's `TODO:` is still in the description or the README.

    It counts as a field left out, so it is an error in `Name`. Fields that the standards ask for
    are reported by their own rules.""",
)


@whole_dataset(_PLACEHOLDER)
def in_description(dataset: DatasetFacts) -> Results:
    for key, value in dataset.description.items():
        if key == "BCI" or (key == "EthicsApprovals" and not answered(value)):
            continue
        if any(str(leaf).startswith(PLACEHOLDER) for _, leaf in leaves(value)):
            message = say("{field} is still a placeholder", field=key)
            yield Fault(message, path=DESCRIPTION, severity=ERROR if key == "Name" else None)


@whole_dataset(_PLACEHOLDER)
def in_readme(dataset: DatasetFacts) -> Results:
    dataset.require_bids()
    for name in _READMES:
        file = dataset.tree.files.get(name)
        if file and dataset.text(file).startswith(PLACEHOLDER):
            yield Fault(say("the text is still a placeholder"), path=name, line=1)


@whole_dataset(
    rule(
        "metadata.statement-empty",
        WARNING,
        say("Say what was recorded, from whom and why, and what a user of the data must know."),
        passed=Outcome.DECLARED,
    )
)
def readme_empty(dataset: DatasetFacts) -> Results:
    """The README says nothing, apart from its headings: only `x`, `none` or the like."""
    dataset.require_bids()
    for file in filter(None, map(dataset.tree.files.get, _READMES)):
        text = dataset.text(file)
        lines = [line for line in text.splitlines() if not line.startswith("#")]
        if text.startswith(PLACEHOLDER):  # reported as that
            yield Evidence(None, Outcome.FAILED)
        elif not any(is_real_answer("README", line) for line in lines):
            message = say("{field} is filled in, but says nothing", field="README")
            yield Fault(message, path=file.path)
