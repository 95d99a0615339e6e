"""`bcidata.review`: list the texts that nobody has reviewed, and apply a steward's decisions."""

import os
from collections import Counter
from collections.abc import Iterator, Mapping
from pathlib import Path

from bcidata.curate.anonymize.key import open_key
from bcidata.curate.atomic import one_writer
from bcidata.curate.review.changes import Changes
from bcidata.curate.review.result import ReviewItem, ReviewResult
from bcidata.curate.review.survey import Survey, identifiers_in
from bcidata.curate.review.table import read_decisions, require_fit, write_table
from bcidata.curate.withheld import Action, Decision, WithheldTexts
from bcidata.dataset.approvals import TOKEN
from bcidata.dataset.manifest import MANIFEST
from bcidata.dataset.tree import Dataset, whole_tree
from bcidata.errors import UsageError
from bcidata.messages import Text, excerpt, say


def review(
    root: str | os.PathLike[str],
    decisions: Mapping[str, Decision] | str | os.PathLike[str] | None = None,
    *,
    key: str | os.PathLike[str] | None = None,
    table: str | os.PathLike[str] | None = None,
    dropped: bool = False,
) -> ReviewResult:
    """List each unreviewed text of a dataset once, and with `decisions` keep, replace or drop it.

    Decisions are applied to all places or to none. They and the original texts are stored beside
    the key; the dataset gets only the hashes of what was approved.

    Parameters
    ----------
    root : path-like
        The root of a BIDS dataset, a folder of raw files, or one recording.
    decisions : mapping or path-like, optional
        A `Decision` by the `id` of an item, or a table that was filled in. By default nothing is
        changed.
    key : path-like, optional
        The key that the texts were withheld under. By default the user's own.
    table : path-like, optional
        A new .xlsx, .csv or .tsv file outside the dataset, to write the list to.
    dropped : bool
        Also list the texts that were dropped before.

    Returns
    -------
    ReviewResult
        What still awaits a decision, and what was changed. It holds the texts in clear.

    Raises
    ------
    UsageError
        If a decision, the key or the table's place is wrong.
    Error
        If a file cannot take a decision. Nothing is changed then.
    """
    top, sheet = _tree(root).root, None if table is None else Path(table).absolute()
    if sheet:
        require_fit(sheet, top)
    if key is not None and not Path(key).expanduser().exists():
        raise UsageError(say("there is no key at {path}", path=os.fspath(key)))
    with one_writer(top, decisions is not None):
        store = WithheldTexts(open_key(key, [top], create=decisions is not None))
        survey = Survey(_tree(root), store)
        items = {item.id: item for item in survey.items()}
        if isinstance(decisions, str | os.PathLike):
            decisions = read_decisions(Path(decisions), items)
        given = decisions or {}
        taken = {id: _checked(items[id], each) for id, each in given.items() if id in items}
        warnings = tuple(_warnings(items, taken, len(given) - len(taken)))
        taken = {id: each for id, each in taken.items() if not _settled(items[id], each)}
        changed = Changes(survey, taken, store).apply() if taken else []
        if taken:
            survey = Survey(_tree(root if os.path.lexists(root) else top), store)
    left = tuple(item for item in survey.items() if dropped or item.kind != "dropped")
    if sheet:
        write_table(sheet, left)
    return ReviewResult(
        left,
        tuple(survey.unread),
        len(survey.unknown_tokens),
        len(taken),
        tuple(changed),
        warnings,
        sheet,
        os.path.lexists(top / MANIFEST),
    )


def _tree(root: str | os.PathLike[str]) -> Dataset:
    """`anonymize` also writes lone recordings and folders of them."""
    tree = Dataset.around(root)
    return whole_tree(root) if tree.bids else tree


def _checked(item: ReviewItem, decision: Decision) -> Decision:
    action, new = Action(decision.action), " ".join(decision.replacement.split())
    if item.kind == "file" and action is not Action.KEEP:
        message = say("{path} can only be kept; edit or delete it yourself", path=item.text)
        raise UsageError(message)
    if action is not Action.REPLACE:
        return Decision(action)
    if not new or not new.isprintable() or TOKEN.search(new):
        raise UsageError(say("the replacement for {id} must be plain text", id=item.id))
    return Decision(Action.KEEP) if new == item.text else Decision(action, new)


def _settled(item: ReviewItem, decision: Decision) -> bool:
    return item.kind == "dropped" and decision.action is Action.DROP


def _warnings(
    items: Mapping[str, ReviewItem], decisions: Mapping[str, Decision], stale: int
) -> Iterator[Text]:
    released: Counter[str] = Counter()
    for id, decision in decisions.items():
        if decision.action is Action.DROP or items[id].kind == "file":
            continue
        kept = decision.action is Action.KEEP
        released[text := items[id].text if kept else decision.replacement] += 1
        if kept and items[id].named:
            yield say(
                "{text} is now in the dataset, though the roster or a header names it: {kinds}",
                text=excerpt(text),
                kinds=", ".join(items[id].identifiers),
            )
        elif kinds := items[id].identifiers if kept else identifiers_in(text):
            yield say(
                "{text} is now in the dataset, and looks like an identifier: {kinds}",
                text=excerpt(text),
                kinds=", ".join(kinds),
            )
    for text, count in released.items():
        if count > 1:
            yield say(
                "{count} texts became {text}, so their events are now one class",
                count=count,
                text=excerpt(text),
            )
    if stale:
        yield say("decisions on what is not in the list were passed over: {count}", count=stale)
