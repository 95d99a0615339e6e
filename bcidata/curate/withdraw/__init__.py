"""`bcidata.withdraw`: remove a participant from a dataset."""

import os
from pathlib import Path

from bcidata.curate.atomic import change_files, one_writer
from bcidata.curate.withdraw.copies import copies_elsewhere
from bcidata.curate.withdraw.levels import without_their_levels
from bcidata.curate.withdraw.participant import Participant
from bcidata.curate.withdraw.records import new_records, unchanged_records
from bcidata.curate.withdraw.result import WithdrawResult
from bcidata.curate.withdraw.search import Search
from bcidata.curate.withdraw.texts import their_texts
from bcidata.dataset.tree import whole_tree
from bcidata.errors import UsageError
from bcidata.validation.cache.store import clear_cache


def withdraw(
    root: str | os.PathLike[str],
    subject: str,
    write: bool = False,
    *,
    version: str | None = None,
    key: str | os.PathLike[str] | None = None,
) -> WithdrawResult:
    """List all that a dataset holds of a participant, and with `write` remove it for good.

    Their files and table rows go, in ``sourcedata/`` and ``derivatives/`` too. The log and the
    stored manifests are rewritten without them, the validation cache is emptied, and the version
    is raised. Free text and git's history are not changed.

    Parameters
    ----------
    root : path-like
        The root of a BIDS dataset.
    subject : str
        The participant's label, with or without ``sub-``.
    write : bool
        Remove. By default nothing is changed.
    version : str, optional
        The new version. By default, the next major one.
    key : path-like, optional
        The key that texts were withheld under. By default the user's own. Those texts that only
        the participant's files use are cleared from the store beside it.

    Returns
    -------
    WithdrawResult
        What goes, and what may still hold something of the participant.

    Raises
    ------
    UsageError
        If the dataset has no such participant.
    ReadError
        If a folder, a table of participants, the log or a manifest cannot be read.
    """
    job = f"withdraw {subject.removeprefix('sub-')}"
    with one_writer(Path(root), write, job=job) as finished:
        top = whole_tree(root).root
        participant = Participant(subject, (entry.name for entry in top.iterdir()))
        search = Search(top, participant)
        search.run()
        dictionaries = without_their_levels(search)
        search.edits |= dictionaries
        inner = {} if finished else _inner_records(search)
        edits = search.edits | inner
        own = unchanged_records(top) if finished else new_records(top, participant, edits, version)
        if not (own.named or inner or search.edits or any(map(participant.owns, search.removed))):
            raise UsageError(f"the dataset has no file, row or record of {participant.code}")
        records = inner | own.contents
        texts = their_texts(search, key)
        result = WithdrawResult(
            subject=participant.code,
            version=own.version,
            removed=tuple(search.files),
            rows=search.rows,
            records=(*dictionaries, *records),
            mentions=tuple(search.mentions),
            elsewhere=tuple(copies_elsewhere(search, texts)),
            written=write,
            texts=len(texts.alone),
        )
        if write and not finished:
            if texts.store:  # first, since only their files tell which texts are theirs
                texts.store.save(forget=texts.alone)
            clear_cache()  # its entries are encrypted, so theirs cannot be picked out
            contents = {top / path: content for path, content in (search.edits | records).items()}
            change_files(top, contents, [top / path for path in search.removed], job=job)
    return result


def _inner_records(search: Search) -> dict[str, bytes]:
    """Those of datasets inside this one, such as a sealed derivative."""
    contents: dict[str, bytes] = {}
    for folder in sorted(search.recorded - {""}, reverse=True):  # the innermost first
        planned = (search.edits | contents).items()
        edits = {p.removeprefix(folder): c for p, c in planned if p.startswith(folder)}
        inner = new_records(search.root / folder, search.participant, edits, None)
        if inner.named or edits:
            contents |= {folder + path: content for path, content in inner.contents.items()}
    return contents
