"""Apply decisions to a dataset: to every place alike, and to all of them or none."""

import os
import re
import shutil
from collections import Counter
from collections.abc import Iterable, Mapping
from dataclasses import replace
from functools import lru_cache
from pathlib import Path

from bcidata.curate.atomic import change_files, stage_in
from bcidata.curate.log import logged
from bcidata.curate.review.recordings import rewrite
from bcidata.curate.review.survey import Survey
from bcidata.curate.review.text_edits import Edit, NameClash, edited
from bcidata.curate.withheld import Action, Decision, WithheldTexts, any_of
from bcidata.dataset.approvals import APPROVALS, TOKEN, Approvals, plain_form
from bcidata.dataset.checksums import sha256
from bcidata.dataset.text import read_bytes
from bcidata.dataset.tree import Dataset
from bcidata.errors import Error, Flaw, ReadError
from bcidata.measure.vocabulary import is_known
from bcidata.messages import Text, excerpt, say
from bcidata.paths import real_path, writing_in

_LABEL = re.compile("[A-Za-z0-9]+")
_NO_NAME = re.compile(r'[\x00-\x1f/\\:*?"<>|]|^\.*$')


class Changes:
    """The decisions on the items of one survey, by id."""

    def __init__(
        self, survey: Survey, decisions: Mapping[str, Decision], store: WithheldTexts
    ) -> None:
        self._survey, self._decisions, self._store = survey, decisions, store
        self._root = survey.tree.root
        self._on_texts = {id: each for id, each in decisions.items() if id in survey.texts}
        self._new = {id: self._outcome(id) for id in self._on_texts}
        self._by_token = {token: id for id in self._new for token in survey.texts[id].tokens}
        self._approved = {new for new in self._new.values() if not TOKEN.fullmatch(new)}
        self._moves: dict[str, str] = {}  # the new path of each staged file, by the old
        self._standing: dict[str, list[str]] = {}  # the ids of the texts in each file
        for id, found in survey.texts.items():
            for path in found.standing_in:
                self._standing.setdefault(path, []).append(id)

    def apply(self) -> list[str]:
        """Return the paths that changed."""
        with writing_in(self._root), stage_in(self._root) as stage:
            for path in self._affected():
                try:
                    self._stage(path, stage)
                except ReadError as error:
                    raise _refusal(path, error.reason) from None
                except NameClash as clash:
                    raise _refusal(path, self._cause(clash)) from None
            approvals = self._approvals(self._checked(stage))
            self._store.note_use(self._root / self._survey.tree.scope)
            for id, decision in self._on_texts.items():
                self._store.decide(self._survey.texts[id].text, decision)
            # First, since a text that has left the dataset is in no list to decide on again.
            self._store.save()
            self._commit(stage, approvals)
        return sorted({*self._moves, *self._moves.values()})

    def _cause(self, clash: NameClash) -> Text:
        """Name the decisions behind a clash as the rows of the list are named."""
        names = [plain_form(name) for name in clash.names]
        rows = [
            f"{id} ({excerpt(found.text)})"
            for id, found in self._survey.texts.items()
            if id in self._new
            if any(
                plain_form(text) in name for text in (found.text, *found.tokens) for name in names
            )
        ]
        return say(
            "two of its keys or columns would get one name; change the decision on {rows}",
            rows=", ".join(rows),
        )

    def _outcome(self, id: str) -> str:
        text, decision = self._survey.texts[id].text, self._decisions[id]
        if decision.action is Action.DROP:
            return self._store.token(text)
        return text if decision.action is Action.KEEP else decision.replacement

    def _affected(self) -> list[str]:
        paths: set[str] = set()
        for id, decision in self._on_texts.items():
            found = self._survey.texts[id]
            paths |= set() if decision.action is Action.DROP else found.withheld_in
            paths |= set() if decision.action is Action.KEEP else found.standing_in
        return sorted(paths, key=lambda path: (path not in self._survey.recordings, path))

    def _stage(self, path: str, stage: Path) -> None:
        if path in self._moves:  # as a part of a recording
            return
        main = self._survey.recordings.get(path)
        source = self._survey.open(main) if main else None
        olds = [self._relative(each) for each in source.header.files] if source else [path]
        targets = [self._target(old, stage) for old in olds]
        if source:
            rewrite(source, targets, self._edit(olds))
        elif path in self._survey.text_files:
            targets[0].write_bytes(edited(path, read_bytes(self._root / path), self._edit(olds)))
        else:  # only its name changes
            shutil.copyfile(self._root / path, targets[0])

    def _relative(self, path: Path) -> str:
        return Path(os.path.relpath(path, self._root)).as_posix()

    def _target(self, old: str, stage: Path) -> Path:
        new = TOKEN.sub(self._in_name, old)
        if os.path.lexists(stage / new) or (new != old and os.path.lexists(self._root / new)):
            raise ReadError(Flaw.UNSUPPORTED, say("its new name is that of another file"))
        if not real_path((self._root / old).parent).is_relative_to(real_path(self._root)):
            raise ReadError(Flaw.LINK_OUTSIDE, say("it is a link out of the dataset"))
        self._moves[old] = new
        (stage / new).parent.mkdir(parents=True, exist_ok=True)
        return stage / new

    def _in_name(self, token: re.Match[str]) -> str:
        new, id = self._for_token(token), self._by_token.get(token[0])
        replaced = id and self._decisions[id].action is Action.REPLACE
        if _NO_NAME.search(new) or (replaced and not _LABEL.fullmatch(new)):
            reason = say("its name holds the text, so replace that by letters and digits only")
            raise ReadError(Flaw.UNSUPPORTED, reason)
        return new

    def _for_token(self, token: re.Match[str]) -> str:
        return self._new[self._by_token[token[0]]] if token[0] in self._by_token else token[0]

    def _edit(self, paths: Iterable[str]) -> Edit:
        """For the values of these files. A text within another that is listed is left alone."""
        standing = {
            plain_form(self._survey.texts[id].text): self._new.get(id)
            for path in paths
            for id in self._standing.get(path, ())
        }
        spans = any_of(standing) if any(standing.values()) else None

        def for_span(span: re.Match[str]) -> str:
            plain = plain_form(span[0])
            new = standing.get(plain)
            return span[0] if new is None or plain_form(new) == plain else new

        @lru_cache(maxsize=1 << 12)
        def edit(value: str) -> str:
            if spans and (
                plain_form(value) in standing
                or not (is_known(value) or self._survey.approvals.approves(value))
            ):
                value = spans.sub(for_span, value)
            return TOKEN.sub(self._for_token, value)

        return edit

    def _checked(self, stage: Path) -> Survey:
        """Read the staged files as a reviewer would, and refuse a decision that did not take."""
        tree = self._survey.tree
        paths = sorted(self._moves.get(path, path) for path in tree.listing.paths)
        stand_ins = {new: stage / new for new in self._moves.values()}
        staged = Dataset(
            tree.root, replace(tree.listing, paths=paths, stand_ins=stand_ins), bids=tree.bids
        )
        after = Survey(staged, self._store, only=stand_ins.keys())
        for id, decision in self._on_texts.items():
            if (found := after.texts.get(id)) is None:
                continue
            left = set() if decision.action is Action.DROP else set(found.withheld_in)
            if found.text not in self._approved:
                left |= found.standing_in
            if left:
                raise _refusal(min(left), say("a text in it must be changed by hand"))
        return after

    def _approvals(self, after: Survey) -> Approvals:
        """Beside other words, a text that came back may be listed by a longer or shorter span."""
        pieces = any_of(self._approved)
        arisen = [
            found.text
            for id, found in after.texts.items()
            if found.standing_in
            and id not in self._survey.texts
            and (
                any(found.text in each for each in self._approved)
                or (pieces.search(found.text) and is_known(pieces.sub(" ", found.text)))
            )
        ]
        looked_at = [self._survey.files[id].sha256 for id in self._decisions.keys() - self._new]
        return self._survey.approvals.adding([*self._approved, *arisen], looked_at)

    def _commit(self, stage: Path, approvals: Approvals) -> None:
        root, news = self._root, list(self._moves.values())
        contents: dict[Path, bytes | Path] = {root / new: stage / new for new in news}
        hashes: dict[str, str | None] = dict.fromkeys(self._moves)
        hashes |= {new: sha256(stage / new) for new in news}
        if approvals:
            contents[root / APPROVALS] = approvals.as_json()
            hashes[APPROVALS] = sha256(approvals.as_json())
        counts = Counter(each.action.value for each in self._decisions.values())
        if self._survey.tree.bids:
            contents.update(logged(root, "review", counts, hashes)[0])
        change_files(root, contents, [root / old for old in self._moves], stage=stage, prune=True)


def _refusal(path: str, cause: str) -> Error:
    return Error(say("{path}: {cause}; nothing was changed", path=path, cause=cause))
