"""Whether the dataset is valid BIDS. Each rule has the name and severity of the official code."""

from bcidata.bids.codes import BUILT_IN, Code, from_schema
from bcidata.bids.context import DatasetContext
from bcidata.bids.dataset import Summary, check_dataset, summary
from bcidata.bids.file import check_file, main_file
from bcidata.bids.problems import BidsResult
from bcidata.dataset.files import File
from bcidata.errors import Flaw
from bcidata.facts.base import NotApplicable, fact, index_fact
from bcidata.facts.dataset import DatasetFacts
from bcidata.facts.file import FileFacts
from bcidata.report.finding import Outcome
from bcidata.report.translation import Quoted
from bcidata.rules.base import (
    ERROR,
    WARNING,
    Evidence,
    Fault,
    Results,
    Rule,
    across_files,
    each_file,
    rule,
)


def _id(code: str) -> str:
    return "bids." + code.lower().replace("_", "-")


def _rule(name: str, code: Code) -> Rule:
    if code.error:
        return rule(_id(name), ERROR, code.remedy, code.meaning)
    # A dataset with warnings is still valid BIDS.
    return rule(_id(name), WARNING, code.remedy, code.meaning, fired=Outcome.MEASURED)


_RULES = [_rule(name, code) for name, code in (BUILT_IN | from_schema()).items()]
FROM_SCHEMA = frozenset(map(_id, from_schema()))


def summary_of(rule: Rule) -> str:
    """Any rule's summary, such that it can be translated."""
    return Quoted(rule.id, rule.summary) if rule.id in FROM_SCHEMA else rule.summary


def _context(dataset: DatasetFacts) -> DatasetContext:
    return _shared_context(dataset).reading_through(dataset.tree, dataset.attempt, dataset.files)


@index_fact
def _shared_context(dataset: DatasetFacts) -> DatasetContext:
    dataset.require_bids()
    return DatasetContext(dataset.tree, dataset.attempt, dataset.settings.quick)


@fact
def _bids_result(file: FileFacts) -> BidsResult | None:
    """None where BIDS has no say, and for a folder that counts as a file: `together` has those."""
    context, path = _context(file.dataset), file.file.path
    name = context.index.name(path)
    return check_file(name, context) if name and context.index.governs(path) else None


def _results(result: BidsResult, files: tuple[str, ...] = ()) -> Results:
    for problem in dict.fromkeys(result.problems):
        stated = tuple((f"format.{flaw}", path) for flaw in problem.flaws for path in files)
        yield Fault(
            problem.message,
            path=problem.path,
            line=problem.line,
            rule=_id(problem.code),
            instead_of=stated,
        )
    for reason in dict.fromkeys(result.unchecked):
        yield Evidence(reason, Outcome.NOT_CHECKED)


@each_file(*_RULES)
def conformance(file: FileFacts) -> Results:
    if (result := _bids_result(file)) is None:
        raise NotApplicable
    files: tuple[str, ...] = (file.file.path,)
    if any(Flaw.EMPTY in problem.flaws for problem in result.problems):
        # The format rules report an empty part of a recording on its header.
        context = _context(file.dataset)
        if (name := context.index.name(file.file.path)) and (main := main_file(name, context)):
            files += (main,)
    yield from _results(result, files)


def _summary(file: FileFacts) -> Summary | None:
    result = _bids_result(file)
    return summary(result) if result else None


@across_files(_summary, *_RULES)
def together(dataset: DatasetFacts, summaries: dict[File, Summary | None]) -> Results:
    context = _context(dataset)
    governed = {file.path: each for file, each in summaries.items() if each}
    whole = check_dataset(context, governed)
    if not (governed or whole.problems or whole.unchecked):
        raise NotApplicable
    yield from _results(whole)
