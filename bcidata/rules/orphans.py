"""Samples whose header is gone. No reader opens them, so they would go unnoticed."""

from importlib import import_module

from bcidata import inputs
from bcidata.dataset.files import File
from bcidata.dataset.tree import Dataset
from bcidata.facts.base import NotApplicable
from bcidata.facts.file import FileFacts
from bcidata.rules.base import RULES, Fault, Results, each_file
from bcidata.wording import say

import_module("bcidata.rules.format")  # registers the rule that this check also serves

_HEADERS = {".eeg": ".vhdr", ".fdt": ".set"}


@each_file(RULES["format.link-broken"])
def header_missing(file: FileFacts) -> Results:
    samples, tree = file.file, file.dataset.tree
    header = _HEADERS.get(samples.extension)
    if not header or samples.sibling(header) in tree.files or samples.path in tree.unsupported:
        raise NotApplicable
    if not file.in_bids and (tree.bids or tree.scope or _may_be_named(samples, header, tree)):
        raise NotApplicable
    yield Fault(say("no {header} file of the same name is beside it", header=header))


def _may_be_named(samples: File, header: str, tree: Dataset) -> bool:
    """Whether a header in a raw folder may name these samples, which it can under any name."""
    inputs.note(inputs.LISTING)
    near = {file.name.lower() for file in tree.files.values() if file.folder == samples.folder}
    own = (name.removesuffix(header) + samples.extension for name in near if name.endswith(header))
    return any(name not in near or name == samples.name.lower() for name in own)
