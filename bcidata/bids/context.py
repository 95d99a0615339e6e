"""The context of a dataset and of a file, in which the schema's expressions are evaluated."""

import json
import zlib
from collections import Counter
from collections.abc import Callable, Sequence
from functools import lru_cache, partial
from typing import Any, NoReturn, Protocol, TypeVar

from bcidata.bids.functions import Lazy, listed, truthy
from bcidata.bids.index import Ambiguous, Index, Name
from bcidata.bids.problems import BidsResult, Problem, Unknown
from bcidata.bids.schema import Node, modalities, schema
from bcidata.bids.selection import Candidate, Keys, candidates, narrowed, open_selectors
from bcidata.dataset.files import File
from bcidata.dataset.json_files import parse_json
from bcidata.dataset.table import Table
from bcidata.dataset.table_reader import parse_table
from bcidata.dataset.text import parse_text
from bcidata.dataset.tree import DESCRIPTION, Dataset
from bcidata.errors import Flaw, ReadError
from bcidata.messages import excerpt, listing, say
from bcidata.recording.files import LISTING, Files

# Read files as other BIDS tools do, with no allowance for how they were saved.


_SHARED_BYTES = 2**16


def json_refusal(content: bytes) -> Problem | None:
    def refuse(constant: str) -> NoReturn:
        raise ValueError(constant)

    try:
        text = content.decode("utf-8")
    except UnicodeDecodeError:
        return Problem("INVALID_JSON_ENCODING", say("the file is not in UTF-8"))
    if text.startswith("\ufeff"):
        return Problem("INVALID_JSON_ENCODING", say("the file starts with a byte-order mark"))
    try:
        data = json.loads(text, parse_constant=refuse)
    except (ValueError, RecursionError):
        return Problem("JSON_INVALID", say("the file is not valid JSON"))
    if not isinstance(data, dict):
        return Problem("JSON_NOT_AN_OBJECT", say("the top level is not an object in braces"))
    return None


def strict_table(content: bytes) -> Table | Problem:
    return (_shared if len(content) <= _SHARED_BYTES else split_table)(content)


def split_table(content: bytes, header: Sequence[str] | None = None) -> Table | Problem:
    """Split at tabs and line feeds. `header` is for a table that names its columns elsewhere."""
    try:
        text = content.decode("utf-8-sig")
    except UnicodeDecodeError:
        return Problem("INVALID_FILE_ENCODING", say("the file is not in UTF-8"))
    lines = text.replace("\r\n", "\n").removesuffix("\n").split("\n")
    first = 1
    if header is None:
        header, first = (top.split("\t") if (top := lines.pop(0)) else []), 2
        if len(set(header)) < len(header):
            [(name, _)] = Counter(header).most_common(1)
            message = say("the header names the column {name} twice", name=excerpt(name))
            return Problem("TSV_COLUMN_HEADER_DUPLICATE", message, line=1)
    if lines and not lines[-1]:
        lines.pop()
    width = len(header)
    for number, line in enumerate(lines, first):
        if not line:
            return Problem("TSV_EMPTY_LINE", say("line {line} is empty", line=number), line=number)
        if (found := line.count("\t") + 1) != width:
            message = say(
                "line {line} has {found} cells, but there are {expected} columns",
                line=number,
                found=found,
                expected=width,
            )
            return Problem("TSV_EQUAL_ROWS", message, line=number)
    cells = "\t".join(lines).split("\t") if lines else []
    columns = {name: tuple(cells[place::width]) for place, name in enumerate(header)}
    return Table(columns, tuple(range(first, first + len(lines))))


_shared = lru_cache(maxsize=256)(split_table)


def unzipped(content: bytes, most: int) -> bytes | Problem:
    stream = zlib.decompressobj(wbits=31)
    try:
        text = stream.decompress(content, most + 1)
    except zlib.error:
        return Problem("INVALID_GZIP", say("the file is not gzip data, or is damaged"))
    if len(text) > most:
        raise Unknown(say("a compressed table of over {most} MiB was not read", most=most >> 20))
    if not stream.eof:
        return Problem("INVALID_GZIP", say("the compressed data end too early"))
    if stream.unused_data:
        message = say("more data follow the first gzip stream, so other BIDS tools refuse the file")
        return Problem("INVALID_GZIP", message)
    return text


def gzip_header(start: bytes) -> dict[str, Any] | None:
    """The time stamp, file name and comment in the first bytes of a gzip file (RFC 1952)."""
    if len(start) < 10 or not start.startswith(b"\x1f\x8b"):
        return None
    flags, rest = start[3], start[10:]
    if flags & 4:
        rest = rest[2 + int.from_bytes(rest[:2], "little") :]
    header: dict[str, Any] = {"timestamp": int.from_bytes(start[4:8], "little")}
    for key, flag in (("filename", 8), ("comment", 16)):
        text = b""
        if flags & flag:
            text, _, rest = rest.partition(b"\0")
        header[key] = text.decode("latin-1")
    return header


T = TypeVar("T")
Kind = tuple[str, str, str]  # datatype, suffix and extension
ABSENT = say("the content of a file is absent")


class Attempt(Protocol):
    def __call__(self, file: File, parser: Callable[[bytes], T], /) -> T | ReadError: ...


class DatasetContext:
    """What all files share. It depends on the listing and the description alone."""

    def __init__(self, tree: Dataset, attempt: Attempt, quick: bool) -> None:
        self.tree, self.quick, self._attempt = tree, quick, attempt
        self.files = Files()
        self.described = True  # False while the description is absent, and the type unknown
        try:
            stated = self.json(DESCRIPTION) if DESCRIPTION in tree.files else {}
        except Unknown:
            stated, self.described = {"DatasetType": "derivative"}, False  # allows the most names
        implied = "derivative" if truthy(stated.get("GeneratedBy")) else "raw"
        self.description = stated | {"DatasetType": stated.get("DatasetType") or implied}
        self.derivative = self.description["DatasetType"] == "derivative"
        self.index = Index(tree, str(self.description["DatasetType"]))
        # The official validator leaves both lists empty, so the rules that ask them rest.
        self.facts = {
            "dataset_description": self.description,
            "subjects": {"sub_dirs": self.index.subjects},
            "datatypes": [],
            "modalities": [],
        }
        self._rules: dict[Kind, Callable[[bool, Keys, Keys | None], list[Candidate]]] = {}
        self._associations: dict[Kind, list[Any]] = {}

    def reading_through(self, tree: Dataset, attempt: Attempt, files: Files) -> "DatasetContext":
        """A copy for one file's checks, whose inputs are recorded in `files`."""
        own = object.__new__(DatasetContext)  # `copy` is slow, and this is done for each file
        own.__dict__.update(self.__dict__)
        own.tree, own._attempt, own.files = tree, attempt, files
        return own

    def read(self, path: str, parser: Callable[[bytes], T]) -> T | ReadError:
        result = self._attempt(self.tree.files[path], parser)
        if isinstance(result, ReadError):
            if result.flaw is Flaw.CONTENT_ABSENT:
                raise Unknown(ABSENT)
            if result.flaw is Flaw.TOO_LARGE:
                raise Unknown(say("a file is too large to be read"))
        return result

    def size(self, path: str) -> int | None:
        """The size of a sidecar or table that can be read, which spares a look at the disk."""
        content = self._attempt(self.tree.files[path], bytes)
        return None if isinstance(content, ReadError) else len(content)

    def json(self, path: str) -> Node:
        """A file that cannot be read states nothing. It is reported on its own account."""
        document = self.read(path, parse_json)
        if isinstance(document, ReadError):
            return {}
        # Nobody reports the form of an ignored sidecar, so it counts only if others can read it.
        if document.form and path != DESCRIPTION and not self.index.governs(path):
            refusal = self.read(path, json_refusal)
            return {} if refusal else document.data
        return document.data

    def of_kind(self, name: Name) -> dict[str, Any]:
        return {
            "schema": schema(),
            "dataset": self.facts,
            "datatype": name.datatype,
            "modality": modalities().get(name.datatype, ""),
            "suffix": name.suffix,
            "extension": name.extension,
        }

    def rules(self, name: Name, sidecar: Keys | None) -> list[Candidate]:
        """The rules that can apply to a file whose sidecar has these keys, if they are known."""
        kind = name.datatype, name.suffix, name.extension
        if kind not in self._rules:
            of_kind = list(candidates(self.of_kind(name)))
            self._rules[kind] = lru_cache(maxsize=64)(partial(narrowed, of_kind))
        return self._rules[kind](name.folder.startswith("sub-"), tuple(name.entities), sidecar)

    def associations(self, name: Name) -> list[Any]:
        """Each association that this kind of file can have, with its remaining selectors."""
        kind = name.datatype, name.suffix, name.extension
        if kind not in self._associations:
            context = self.of_kind(name)
            self._associations[kind] = [
                (key, rule, left)
                for key, rule in schema()["meta"]["associations"].items()
                if (left := open_selectors(rule["selectors"], context)) is not None
            ]
        return self._associations[kind]


class FileContext:
    """The files that apply to one file. Finding them takes names only; content is read later."""

    def __init__(self, name: Name, dataset: DatasetContext, result: BidsResult) -> None:
        self.name, self.dataset, self.result = name, dataset, result
        self.sources = self._sidecars(name) if name.extension != ".json" else []
        self.origins: dict[str, str] = {}  # the file that gives each key of the sidecar
        self.associations: dict[str, Any] = {}
        for key, rule, selectors in dataset.associations(name):
            if not selectors or all(s.holds(self.values(name)) for s in selectors):
                self._associate(key, rule)

    def values(self, seen: Name) -> Lazy:
        return Lazy(
            self._load,
            **self.dataset.of_kind(seen),
            path=f"/{seen.path}",
            entities=seen.entities,
            associations=self.associations,
        )

    def _load(self, part: str) -> Any:
        if part == "sidecar":
            return self._merged()
        if part == "exists":
            return self.exists
        if part == "json" and self.name.path == DESCRIPTION:
            return self.dataset.description
        if part == "json":
            return self.dataset.json(self.name.path) if self.name.extension == ".json" else {}
        if part == "gzip" and self.name.extension.endswith(".gz"):
            try:
                with self.dataset.tree.locate(self.name.path).open("rb") as file:
                    return gzip_header(file.read(1024))
            except OSError as error:
                self.dataset.files.note_error(error)
        if part == "size":  # given beforehand wherever it is known
            raise Unknown(ABSENT)
        return {} if part == "columns" else None

    def exists(self, path: str, base: str) -> bool:
        if base == "bids-uri":
            return path.startswith("bids:")
        self.dataset.files.inputs.add(LISTING)
        start = {
            "file": self.name.folder,
            "stimuli": "stimuli",
            "subject": f"sub-{self.name.entities.get('sub')}",
        }.get(base)
        path = f"{start}/{path}" if start else path
        if (found := self.dataset.index.has(path)) and (
            base == "stimuli" or path.endswith(".json")
        ):
            self.result.uses.add(path)
        return found

    def _sidecars(self, name: Name) -> list[str]:
        """The JSON files that apply, the nearest first."""
        found = []
        try:
            for [source] in self.dataset.index.inherited(name, name.suffix, ".json"):
                found.append(source.path)
                self.result.uses.add(source.path)
        except Ambiguous as error:
            self._ambiguous(error)
            return []
        return found

    def _ambiguous(self, error: Ambiguous) -> None:
        first, *others = error.rivals
        message = say(
            "this file and {others} in the same folder apply to one data file, so neither is used",
            others=listing(other.name for other in others),
        )
        self.result.problems.append(Problem("MULTIPLE_INHERITABLE_FILES", message, first.path))

    def _merged(self) -> Node:
        merged: Node = {}
        for path, content in [(path, self.dataset.json(path)) for path in reversed(self.sources)]:
            if merged and (keys := [k for k, v in content.items() if _replaces(k, v, merged)]):
                message = say(
                    "the value of {keys} replaces another in {source}",
                    keys=listing(keys),
                    source=self.origins[keys[0]],
                )
                self.result.problems.append(Problem("SIDECAR_FIELD_OVERRIDE", message, path))
            merged.update(content)
            self.origins.update(dict.fromkeys(content, path))
        if isinstance(seconds := merged.get("RepetitionTime"), float):
            merged["RepetitionTime"] = round(seconds, 3)  # as the official validator does
        return merged

    def _associate(self, key: str, rule: Node) -> None:
        target = rule["target"]
        for extension in listed(target["extension"]):
            levels = self.dataset.index.inherited(
                self.name,
                target.get("suffix", self.name.suffix),
                extension,
                target.get("entities", ()),
                rule.get("inherit", True),
            )
            try:
                found = next(levels, None)
            except Ambiguous as error:
                self._ambiguous(error)
                return
            if found:
                if extension == ".json":
                    self.result.uses.update(name.path for name in found)
                load = partial(_associated, self.dataset, found)
                self.associations[key] = Lazy(load, path=f"/{found[0].path}")
                return


def _associated(dataset: DatasetContext, files: list[Name], part: str) -> Any:
    """One member of an association, such as a column of the channels table."""
    first = files[0]
    if part == "sidecar":
        return FileContext(first, dataset, BidsResult()).values(first)["sidecar"]
    if first.extension == ".tsv":
        governed = dataset.index.governs(first.path)  # else nobody reports its form
        table = dataset.read(first.path, parse_table if governed else strict_table)
        if not isinstance(table, Table):
            return None
        return len(table) if part == "n_rows" else table.columns.get(part)
    if first.extension in (".bval", ".bvec"):
        if isinstance(content := dataset.read(first.path, parse_text), ReadError):
            return None
        rows = [cells for line in content.text.split("\n") if (cells := line.split())]
        if not rows or len(set(map(len, rows))) > 1:
            return None
        return {"n_rows": len(rows), "n_cols": len(rows[0]), "values": rows[0]}.get(part)
    if part == "ParentCoordinateSystems":
        parents = (dataset.json(file.path).get("ParentCoordinateSystem") for file in files)
        return list(filter(truthy, parents))
    paths, spaces = [f"/{f.path}" for f in files], [f.entities.get("space") for f in files]
    return {"paths": paths, "spaces": spaces}.get(part)


def _replaces(key: str, value: Any, inherited: Node) -> bool:
    """A `BCI` object that only adds to the inherited one, as a seal's does, hides nothing."""
    old = inherited.get(key, value)
    if key == "BCI" and isinstance(old, dict) and isinstance(value, dict):
        return any(name not in value or value[name] != old[name] for name in old)
    return bool(old != value)
