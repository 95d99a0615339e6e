"""The dataset's name, version and checksum, as a report states them."""

import hashlib
import os
import unicodedata
from collections.abc import Iterable, Mapping
from contextlib import suppress
from dataclasses import replace
from functools import partial
from pathlib import Path

from bcidata.dataset.checksums import digest
from bcidata.dataset.files import File
from bcidata.dataset.manifest import checksums, sealable
from bcidata.dataset.tree import DESCRIPTION, Dataset
from bcidata.errors import Error, ReadError
from bcidata.facts.base import Unavailable
from bcidata.facts.dataset import DatasetFacts
from bcidata.facts.identifiers import in_header
from bcidata.facts.masking import MASK, masker_at
from bcidata.facts.provenance import current_version, described_versions, manifest
from bcidata.formats import Request, open_source
from bcidata.measure.identifiers import Identifier, Known, replaced
from bcidata.report.finding import Outcome
from bcidata.report.identity import Described
from bcidata.report.report import Report
from bcidata.validation.engine import Recall, Result

_SEAL = "BASIC hashes"
_IDENTIFYING = frozenset(f"privacy.{kind}" for kind in Identifier)
_SETTINGS = (".bidsignore", ".bcidata.toml")  # hidden, but they decide what a run finds
Stamps = dict[str, tuple[int, ...] | None]


def described(
    dataset: DatasetFacts, report: Report, results: Mapping[File, Result], recall: Recall | None
) -> Described:
    """Reads no samples: the hash is the seal's, and only if the run found that it holds."""
    scope = dataset.tree.scope
    found = Described(part=masker_at(File.at(scope), dataset)(f"/{scope}")[1:] if scope else ".")
    if not dataset.tree.bids:
        return found
    mask = partial(_masked, dataset, recall)
    with suppress(Unavailable):
        if isinstance(name := dataset.stated("Name"), str) and _was_searched(dataset):
            found = replace(found, name=mask(_without_known(name, dataset, results)))
        found = replace(found, version=next(map(mask, described_versions(dataset).values()), None))
    with suppress(Unavailable):
        found = replace(found, version=mask(current_version(dataset)))
    if not scope and _seal_holds(report):
        with suppress(Unavailable):
            sealed = {path: each.sha256 for path, each in manifest(dataset).files.items()}
            found = replace(found, sha256=_joined(sealed), hashed_from="seal")
    return found


def _masked(dataset: DatasetFacts, recall: Recall | None, text: str) -> str:
    """Cached like a check: it may be all that a run needs the word lists and patterns for."""

    def masked(view: DatasetFacts) -> Result:
        mask = masker_at(File.at(DESCRIPTION), view)
        return Result(frozenset(), summaries={"text": mask(text)})

    result = recall(f"mask {text}", masked) if recall else masked(dataset)
    return str(result.summaries["text"])


def _was_searched(dataset: DatasetFacts) -> bool:
    """Unless the run looked for identifiers, it cannot tell whether the name repeats one."""
    settings = dataset.settings
    return (not settings.select or "privacy" in settings.select) and not any(
        each.rule in ("privacy", *_IDENTIFYING) for each in settings.ignores
    )


def _without_known(name: str, dataset: DatasetFacts, results: Mapping[File, Result]) -> str:
    """A dataset may be called after a person whom only some recording's header gives away."""
    known = Known(
        (each.kind, each.value)
        for file in dataset.tree.recordings
        if file in results and any(f.rule in _IDENTIFYING for f in results[file].findings)
        for each in in_header(file, dataset)
    )
    return replaced(name, known.find(name), MASK)


def _seal_holds(report: Report) -> bool:
    return (
        any(r.clause == _SEAL and r.outcome is Outcome.MEASURED for r in report.requirements)
        and not report.quick
        and not any(_SEAL in finding.clauses for finding in report.findings)
        and not any(each.rule.startswith("provenance") for each in report.ignored)
    )


def hashes(tree: Dataset) -> tuple[str, str]:
    """`sha256` and `records_sha256` from every byte, or a `ReadError` that names a file."""
    for folder, error in tree.refused.items():
        raise ReadError.from_os(error, folder or ".")
    content: dict[str, str] = {}
    records: dict[str, str] = {}
    for path in _covered(tree):
        among = records if path in _SETTINGS or (tree.bids and not sealable(path)) else content
        try:
            among[path] = digest(tree.root / path).sha256
        except ReadError as error:
            raise ReadError(error.flaw, error.reason, path) from None
    return _joined(content), _joined(records)


def stamps(tree: Dataset) -> Stamps:
    return {path: _stamp(tree.root / path) for path in _covered(tree)}


def with_hashes(report: Report, path: str | os.PathLike[str], before: Stamps) -> Report:
    """`before` is from the start of the run: the hash must be of the files that were checked."""
    tree = Dataset.around(path)
    try:
        content, records = hashes(tree)
    except ReadError as error:
        raise Error(f"the dataset cannot be hashed: {error}") from None
    if stamps(tree) != before:
        raise Error("the dataset changed while it was being checked; run again")
    known = report.dataset or Described()
    hashed = replace(known, sha256=content, records_sha256=records, hashed_from="files")
    return replace(report, dataset=hashed)


def _covered(tree: Dataset) -> list[str]:
    settings = (name for name in _SETTINGS if os.path.lexists(tree.root / name))
    return sorted({*tree.files, *settings, *_companions(tree)})


def _companions(tree: Dataset) -> Iterable[str]:
    """The index of a lone recording lacks the files that its header names."""
    if tree.scope and not tree.bids:
        with suppress(ReadError):
            files = open_source(Request(tree.root / tree.scope, tree.root)).header.files
            return [Path(os.path.relpath(file, tree.root)).as_posix() for file in files]
    return ()


def _stamp(path: Path) -> tuple[int, ...] | None:
    with suppress(OSError):
        status = path.stat()
        return status.st_size, status.st_mtime_ns, status.st_ctime_ns
    return None


def _joined(sha256: Mapping[str, str]) -> str:
    """macOS may store `é` as `e` and an accent, which makes no other dataset."""
    pairs = ((unicodedata.normalize("NFC", path), each) for path, each in sha256.items())
    return hashlib.sha256(checksums(pairs)).hexdigest()
