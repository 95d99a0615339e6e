"""The repairs planned so far, and the dataset as it would be with them."""

from dataclasses import dataclass, field
from typing import Any

from bcidata.dataset.files import File, matcher
from bcidata.dataset.text import read_bytes
from bcidata.dataset.tree import Dataset
from bcidata.facts.dataset import DatasetFacts, Parser
from bcidata.formats.base import Recount
from bcidata.messages import Text
from bcidata.settings.config import Settings


class InDoubt(Exception):
    """A repair would be a guess."""

    def __init__(self, reason: Text) -> None:
        super().__init__(reason)
        self.reason = reason


@dataclass(slots=True)
class Edit:
    before: bytes  # for a new file, the one that it is copied from
    after: bytes
    reasons: list[Text] = field(default_factory=list)
    keep_original: bool = False  # the new content cannot hold all of the old


class RepairPlan:
    def __init__(self, tree: Dataset, settings: Settings, encoding: str | None) -> None:
        self.tree, self.settings, self.encoding = tree, settings, encoding
        self.edits: dict[str, Edit] = {}
        self.counts: dict[str, tuple[Recount, Text]] = {}  # files whose record count is wrong
        self.left: list[tuple[str, Text]] = []

    def wanted(self, rule: str, path: str) -> bool:
        """What the config ignores is meant to be so."""
        return not any(
            each.rule in (rule, rule.partition(".")[0])
            and (not each.paths or matcher(each.paths)(path))
            for each in self.settings.ignores
        )

    def content(self, path: str) -> bytes:
        return self.edits[path].after if path in self.edits else read_bytes(self.tree.root / path)

    def edit(self, path: str, before: bytes, after: bytes, reason: Text) -> Edit:
        edit = self.edits.setdefault(path, Edit(before, after))
        edit.after = after
        edit.reasons.append(reason)
        return edit

    def facts(self) -> DatasetFacts:
        return _Edited(self)


class _Edited(DatasetFacts):
    def __init__(self, plan: RepairPlan) -> None:
        super().__init__(plan.tree, plan.settings)
        self._contents = {path: edit.after for path, edit in plan.edits.items()}

    def _parse(self, file: File, parser: Parser[Any], readings: dict[Parser[Any], Any]) -> Any:
        if file.path in self._contents:
            readings[bytes] = self._contents[file.path]
        return super()._parse(file, parser, readings)
