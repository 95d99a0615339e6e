"""Checks of the whole dataset: stray folders, orphaned sidecars, and missing fields."""

from collections import Counter, defaultdict
from collections.abc import Iterator, Mapping
from typing import TypedDict

from bcidata.bids.columns import UNDEFINED
from bcidata.bids.context import DatasetContext, FileContext
from bcidata.bids.file import check_file
from bcidata.bids.filenames import folder_known
from bcidata.bids.index import Name
from bcidata.bids.problems import BidsResult, Problem
from bcidata.dataset.text import read_text
from bcidata.dataset.tree import DESCRIPTION
from bcidata.errors import ReadError
from bcidata.messages import Text, listing, say

_STANDALONE = (DESCRIPTION, "genetic_info.json")


class Summary(TypedDict):
    uses: list[str]
    lacking: dict[str, list[str]]
    checked: bool


def summary(result: BidsResult) -> Summary:
    checked = not result.unchecked
    return {"uses": sorted(result.uses), "lacking": result.lacking, "checked": checked}


def check_dataset(dataset: DatasetContext, files: Mapping[str, Summary]) -> BidsResult:
    """`files` has the governed files that were checked, which may be a part of the dataset."""
    whole, tree, files = BidsResult(), dataset.tree, dict(files)
    for path, name in dataset.index.bundles.items():
        if tree.in_scope(path) and dataset.index.governs(path):
            bundle = check_file(name, dataset)
            whole.problems += (p._replace(path=p.path or path) for p in bundle.problems)
            whole.unchecked += bundle.unchecked
            files[path] = summary(bundle)
    used = {path for each in files.values() for path in each["uses"]}
    whole.problems += _strays(dataset)
    whole.problems += _orphans(dataset, [path for path in files if path not in used])
    whole.problems += _collapsed(dataset, files)
    if not tree.scope:
        whole.problems += _root(dataset)
        # A table that was not read may name any stimulus.
        if all(each["checked"] for path, each in files.items() if path.endswith(".tsv")):
            whole.problems += _unused_stimuli(dataset, used)
    return whole


def _root(dataset: DatasetContext) -> Iterator[Problem]:
    if DESCRIPTION not in dataset.tree.files:
        message = say("the dataset has no dataset_description.json")
        yield Problem("MISSING_DATASET_DESCRIPTION", message, DESCRIPTION)
    try:
        form = read_text(dataset.tree.locate(".bidsignore")).form
    except ReadError:
        return
    if causes := [each.what for each in form if not each.tolerated]:
        message = say(
            "the file is saved with {what}, so other BIDS tools misread it", what=causes[0]
        )
        yield Problem("INVALID_FILE_ENCODING", message, ".bidsignore")


def _strays(dataset: DatasetContext) -> Iterator[Problem]:
    tree, index = dataset.tree, dataset.index

    def checked_paths(paths: list[str]) -> Iterator[str]:
        return (path for path in sorted(paths) if tree.in_scope(path) and index.governs(path))

    for path in checked_paths(tree.folders):
        if path not in index.bundles and not folder_known(path, index):
            if not index.governs(f"{path}/any") and path not in ("log", "doc"):
                message = say(".bidsignore must name this folder without a slash at the end")
            elif index.folder_rules:
                message = say("BIDS has no folder of this name")
            else:
                message = say("no folder is provided for, since DatasetType is not valid")
            yield Problem("NOT_INCLUDED", message, path)
            if not index.folder_rules:
                break
    for path in checked_paths(tree.litter):
        yield Problem(
            "NOT_INCLUDED", say("this was left by an operating system or a program"), path
        )
    for path in checked_paths(tree.loops):
        yield Problem("SYMLINK_CYCLE", say("the link leads to a folder that holds it"), path)


def _orphans(dataset: DatasetContext, unused: list[str]) -> Iterator[Problem]:
    index = dataset.index
    sidecars = [
        path
        for path in unused
        if path.endswith(".json") and index.names[path].name not in _STANDALONE
    ]
    elsewhere = BidsResult()
    if dataset.tree.scope and sidecars:  # a file outside the part may use them
        below = tuple(index.names[path].folder for path in sidecars)
        for name in (*index.names.values(), *index.bundles.values()):
            if name.path.startswith(below) and index.governs(name.path):
                FileContext(name, dataset, elsewhere)
    for path in sidecars:
        if path not in elsewhere.uses:
            yield Problem(
                "SIDECAR_WITHOUT_DATAFILE", say("this file applies to no data file"), path
            )


def _unused_stimuli(dataset: DatasetContext, used: set[str]) -> Iterator[Problem]:
    stimuli = (path for path in dataset.tree.files if path.startswith("stimuli/"))
    if unused := [path.removeprefix("stimuli/") for path in stimuli if path not in used]:
        message = say("no stim_file column names {names}", names=listing(unused, 3))
        yield Problem("UNUSED_STIMULUS", message, "stimuli")


def _collapsed(dataset: DatasetContext, files: Mapping[str, Summary]) -> Iterator[Problem]:
    """One problem for each code and kind of file, on the first file that has it."""
    groups: dict[tuple[str, str, str], dict[str, list[str]]] = defaultdict(dict)
    for path, each in files.items():
        for code, keys in each["lacking"].items():
            name: Name = dataset.index.names.get(path) or dataset.index.bundles[path]
            groups[code, name.datatype, name.suffix][path] = keys
    for (code, _, suffix), group in groups.items():
        counts = Counter(key for keys in group.values() for key in dict.fromkeys(keys))
        names = listing((k if n == len(group) else f"{k} ({n})" for k, n in counts.items()), 40)
        yield Problem(code, _lack(code, names, len(group), suffix), min(group))


def _lack(code: str, names: str, count: int, suffix: str) -> Text:
    if code == UNDEFINED:
        what = say("no sidecar describes the columns {names}", names=names)
    else:
        what = say("recommended, but not given: {names}", names=names)
    if count == 1:
        return what
    return say("in {count} {suffix} files, {what}", count=count, suffix=suffix, what=what)
