"""Facts about a dataset as a whole, and access to its text files."""

from collections.abc import Callable, Mapping
from functools import lru_cache
from typing import Any, Self, TypeVar, cast

from bcidata.dataset.files import File
from bcidata.dataset.json_files import Document, answered, lookup, parse_json
from bcidata.dataset.table import Table
from bcidata.dataset.table_reader import parse_table
from bcidata.dataset.text import TextFile, parse_text, read_bytes
from bcidata.dataset.tree import DESCRIPTION, Dataset
from bcidata.errors import ReadError
from bcidata.facts.base import NoEvidence, NotChecked, SharedFacts, shared_fact
from bcidata.facts.tree_view import TreeView
from bcidata.formats import Request
from bcidata.messages import say
from bcidata.recording.files import Files
from bcidata.settings.config import Settings

T = TypeVar("T")
Parser = Callable[[bytes], T]
FILES_REMEMBERED = 160


class DatasetFacts(SharedFacts):
    """The dataset's index, settings and text files, and the facts memoized on it."""

    def __init__(self, tree: Dataset, settings: Settings) -> None:
        super().__init__(Files())
        self.fatal: frozenset[str] = frozenset()  # recordings that ended the process reading them
        self.tree = self._tree = tree
        self.partial = tree.bids and bool(tree.scope)  # only a part of a BIDS dataset is checked
        self.settings = settings
        self.limits: Mapping[str, float] = settings.profile.limits
        # Files are visited folder by folder, so a short memory reads nearly each just once.
        most = FILES_REMEMBERED if settings.quick else FILES_REMEMBERED // 5
        self._readings: Callable[[str], dict[Parser[Any], Any]] = lru_cache(most)(lambda _: {})

    def view(self, owner: File | None = None) -> Self:
        """The same dataset with a new `files`, which records all that is asked through it."""
        view = object.__new__(type(self))
        view.__dict__.update(self.__dict__)
        view.files = Files()
        view.tree = cast(Dataset, TreeView(self._tree, view.files, owner))
        return view

    def request(self, file: File) -> Request:
        """What a reader needs to open `file`."""
        path, rate, unit = self.tree.location(file), self.settings.rate, self.settings.unit
        return Request(path, self._tree.root, files=self.files, rate=rate, unit=unit)

    def require_whole(self) -> None:
        """Stop a rule that can only check a whole BIDS dataset."""
        self.require_bids()
        if self.partial:
            raise NotChecked(say("only a part of the dataset was checked"))

    def require_bids(self) -> None:
        if not self.tree.bids:
            raise NoEvidence(say("not in a BIDS dataset, so there are no sidecars"))

    @property
    @shared_fact
    def description(self) -> dict[str, Any]:
        """The content of `dataset_description.json`."""
        self.require_bids()
        if DESCRIPTION not in self.tree.files:
            raise NotChecked(say("dataset_description.json is missing"))
        return self.json(self.tree.files[DESCRIPTION])

    def stated(self, field: str) -> Any:
        """The description's answer at a dotted name; None for no answer or a placeholder."""
        value = lookup(self.description, field)
        return value if answered(value) else None

    def json(self, file: File) -> dict[str, Any]:
        return self.document(file).data

    def document(self, file: File) -> Document:
        return self._readable(file, parse_json)

    def table(self, file: File) -> Table:
        return self._readable(file, parse_table)

    def text(self, file: File) -> str:
        content: TextFile = self._readable(file, parse_text)
        return content.text

    def sidecar(self, file: File) -> dict[str, Any]:
        """The JSON that applies to `file`. A nearer file replaces a top-level key whole."""
        merged: dict[str, Any] = {}
        for source in self.tree.applicable(file, file.suffix, ".json"):
            merged.update(self.json(source))
        return merged

    def attempt(self, file: File, parser: Parser[T]) -> T | ReadError:
        """The parsed content of a text file, or the reason why it has none."""
        readings = self._readings(file.path)
        if parser not in readings:
            readings[parser] = self._parse(file, parser, readings)
        result: T | ReadError = readings[parser]
        self.files.inputs.add(file.path)
        if isinstance(result, ReadError):
            self.files.note_error(result)
        return result

    def _readable(self, file: File, parser: Parser[T]) -> T:
        result = self.attempt(file, parser)
        if isinstance(result, ReadError):  # the format rules report it, once
            raise NotChecked(say("a sidecar or table is absent or cannot be read"))
        return result

    def _parse(self, file: File, parser: Parser[Any], readings: dict[Parser[Any], Any]) -> Any:
        try:
            if bytes not in readings:
                readings[bytes] = read_bytes(self.tree.location(file))
            content = readings[bytes]
            return content if isinstance(content, ReadError) else parser(content)
        except ReadError as error:
            return error.with_traceback(None)
