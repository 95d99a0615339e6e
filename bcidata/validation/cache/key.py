"""Find the cached results that are still valid, and store new ones.

An entry's key covers the file's path and stamp, all settings, the package and the libraries. The
entry lists the other inputs that its checks recorded, with one hash of their state.
"""

import hashlib
import json
import os
import time
from collections import defaultdict
from collections.abc import Callable, Iterable
from contextlib import suppress
from datetime import date
from functools import cache, cached_property, lru_cache
from operator import attrgetter
from typing import NamedTuple

import xxhash

from bcidata import compiled
from bcidata.dataset.entities import EntityIndex, indexed_by
from bcidata.dataset.files import File
from bcidata.dataset.tree import lineage
from bcidata.facts.base import Unavailable, fact
from bcidata.facts.dataset import DatasetFacts
from bcidata.facts.tree_view import ANSWERED_BY_LISTING, QUERIES
from bcidata.recording.files import LISTING, QUERY, Files
from bcidata.validation.cache.codec import SIGNALS, Encoded, cells, decode, encode
from bcidata.validation.cache.hashes import canonical, libraries, reader_sources, release
from bcidata.validation.cache.stamps import stamp
from bcidata.validation.engine import Result

_FATAL = b"fatal"  # no result, but a reason to try the file in a process of its own
_ROOT = File.at(".")
_HASH_DIGITS = 64
_SAVE_SECONDS = 5  # what a killed run loses at most


class CacheEntry(NamedTuple):
    """An encoded result with its inputs, made by the process that checked the file."""

    inputs: list[str]
    answers: str  # to the queries among the inputs
    content: Encoded


def entry_for(file: File, result: Result, files: Files, dataset: DatasetFacts) -> CacheEntry | None:
    """The entry to store, or None where the result must not be cached."""
    top = f"{dataset.tree.root}{os.sep}"
    names = sorted({name.removeprefix(top) for name in files.inputs} - {file.path})
    if LISTING in files.inputs:
        names = [name for name in names if not name.startswith(ANSWERED_BY_LISTING)]
    with suppress(TypeError):
        if files.cacheable and (answers := _answers(names, dataset)) is not None:
            return CacheEntry(names, answers, encode(result))
    return None


def _answers(names: list[str], dataset: DatasetFacts) -> str | None:
    """The answers to the queries among `names`; None if one cannot be asked or hashed."""
    known = _known_answers(dataset)
    queries = [name for name in names if name[0] == QUERY and name != LISTING]
    try:
        for query in queries:
            if query not in known:
                known[query] = _answer(query, dataset)
    except Exception:  # the checks meet the same error, and report it
        return None
    return " ".join(map(known.__getitem__, queries))


@fact
def _known_answers(dataset: DatasetFacts) -> dict[str, str]:
    return {}


def _answer(query: str, dataset: DatasetFacts) -> str:
    _, name, *arguments = query.split(QUERY)
    try:
        text = canonical(QUERIES[name](dataset, *arguments))
    except Unavailable as lack:
        text = canonical((lack.outcome, lack.reason))
    return text if text.isidentifier() else _hash(text).hex()


class Cache:
    """The stored results for the files of one run."""

    def __init__(self, dataset: DatasetFacts, work: dict[File, bool]) -> None:
        from bcidata.validation.cache.store import Store  # with SQLite and the cipher

        self._dataset, self._tree, self._work = dataset, dataset.tree, work
        self._root = str(dataset.tree.root)
        self._store, self._saved = Store(), time.monotonic()
        self._stamps: dict[str, str | None] = {}
        self._secrets: dict[File, bytes] = {}
        self._stored: dict[bytes, bytes] = {}
        self._names_in = cache(self._list_folder)
        self._namesakes = cache(self._list_namesakes)
        self._linked: dict[str, str] = {}  # lines of verdicts; empty where one is lost
        self._link_to = lru_cache(256)(lambda verdicts: _hash(f"{self._common}\0{verdicts}").hex())
        self._summaries: dict[str, str] = {}  # encoded, by path
        self._common = common = self._common_key() if self._store else None
        if not common or not self._stamp(".bidsignore"):
            return
        # Stamped before anything is read, so that an edit during the run shows in the next.
        for file, recording in work.items():
            if own := self._stamp(file.path):
                self._secrets[file] = _hash(f"{common}\0{file.path}\0{recording}\0{own}")
        self._stored = self._store.get(list(self._secrets.values()))

    def __bool__(self) -> bool:
        return bool(self._secrets)

    @property
    def warns(self) -> bool:
        """Whether one of the files ended its process in an earlier run."""
        return _FATAL in self._stored.values()

    def untried(self) -> list[str]:
        """The files that no process is known to have survived; none if nothing can be recalled."""
        stored, secrets = self._stored, self._secrets
        files = self._work if stored else ()
        return [f.path for f in files if stored.get(secrets.get(f, b""), _FATAL) == _FATAL]

    def recall(self) -> dict[File, Result]:
        folders: defaultdict[str, dict[File, bytes]] = defaultdict(dict)
        for file, secret in self._secrets.items():
            if self._stored.get(secret, _FATAL) != _FATAL:
                folders[file.folder][file] = self._stored.pop(secret)
        secrets = {folder: self._folder_secret(entries) for folder, entries in folders.items()}
        records, found = self._store.get(list(secrets.values())), {}
        for folder, secret in secrets.items():
            entries = folders.pop(folder)
            record = records.get(secret)
            if not record or record != self._record(folder, entries, _inputs(record)):
                entries = self._compare_each(folder, entries, secret)
            for file, stored in entries.items():
                if content := self._content(stored):
                    found[file] = decode(content)
                    self._summaries[file.path] = content.summaries
        return found

    def keep(self, file: File, entry: CacheEntry) -> None:
        self._summaries[file.path] = entry.content.summaries
        if file in self._secrets:
            self._put(self._secrets[file], file, entry)
        if time.monotonic() > self._saved + _SAVE_SECONDS:
            self._store.save()
            self._saved = time.monotonic()

    def of_dataset(self, name: str, check: Callable[[DatasetFacts], Result]) -> Result:
        """The result of `check` on the whole dataset, once every file has its own."""
        view = self._dataset.view()
        view.files.inputs.add(LISTING)
        if not self._dataset_key:
            return check(view)
        secret = _hash(f"{self._dataset_key}\0{name}\0{self._compared.get(name)}")
        stored = self._store.get([secret]).get(secret)
        if stored and self._holds(_ROOT, stored) and (content := self._content(stored)):
            return decode(content)
        result = check(view)
        if entry := entry_for(_ROOT, result, view.files, self._dataset):
            self._put(secret, _ROOT, entry)
        return result

    def close(self) -> None:
        for file in self._secrets.keys() & map(File.at, self._dataset.fatal):
            self._store.put(self._secrets[file], _FATAL)
        self._store.save()
        self._store.close()

    def _put(self, secret: bytes, file: File, entry: CacheEntry) -> None:
        """Most of an entry is its verdicts, and most files have the same: these are stored once."""
        if not (state := self._state(file, entry.inputs, entry.answers)):
            return
        verdicts, rest, sketches = entry.content
        link = self._link_to(verdicts)
        if not self._linked.get(link):
            self._linked[link] = f"{verdicts}\t"  # never empty
            self._store.put(bytes.fromhex(link), self._linked[link].encode())
        text = f"{_head(state, entry.inputs)}\n{link}{rest}\0"  # JSON escapes any other NUL
        self._store.put(secret, text.encode() + sketches)

    def _content(self, stored: bytes) -> Encoded | None:
        """The encoded result in what `_put` stored."""
        text, _, sketches = stored.partition(b"\0")
        body = text.partition(b"\n")[2].decode()
        if (link := body[:_HASH_DIGITS]) not in self._linked:
            secret = bytes.fromhex(link)
            self._linked[link] = self._store.get([secret]).get(secret, b"").decode()
        line = self._linked[link]
        return Encoded(line, body[_HASH_DIGITS:], sketches) if line else None

    def _holds(self, file: File, stored: bytes) -> bool:
        """Whether the inputs of an entry are unchanged."""
        names = _inputs(stored)
        state = self._state(file, names, _answers(names, self._dataset))
        return state is not None and stored.startswith(state.encode())

    # Neighbours share most of their inputs. Once all entries of a folder were found to hold, a
    # record of their inputs taken together lets later runs compare each input once.

    def _folder_secret(self, entries: dict[File, bytes]) -> bytes:
        """A record is found only for the very entries that it was made from."""
        heads = (self._secrets[file] + each.partition(b"\n")[0] for file, each in entries.items())
        return hashlib.blake2b(b"\n".join(heads), digest_size=32, person=b"folder").digest()

    def _compare_each(
        self, folder: str, entries: dict[File, bytes], secret: bytes
    ) -> dict[File, bytes]:
        """The entries that hold. If all do, that is recorded under `secret`."""
        held = {file: stored for file, stored in entries.items() if self._holds(file, stored)}
        if len(held) == len(entries) > 1:
            names = {name for stored in entries.values() for name in _inputs(stored)}
            asked = sorted(name for name in names if not name.startswith(ANSWERED_BY_LISTING))
            if record := self._record(folder, entries, asked):
                self._store.put(secret, record)
        return held

    def _record(self, folder: str, files: Iterable[File], names: list[str]) -> bytes | None:
        """`names` with a hash of all that `_state` could look at for any of `files`."""
        parts = [part.path for file in files if self._work[file] for part in self._tree.parts(file)]
        listed = [self._listing, *self._names_in(folder), "", *parts]
        state = self._hash_inputs(listed, names, _answers(names, self._dataset))
        return _head(state, names).encode() if state else None

    @cached_property
    def _compared(self) -> dict[str, str]:
        """For each check that compares files, a hash of the summaries that it is given."""
        given: defaultdict[str, list[str]] = defaultdict(list)
        for place, file in enumerate(self._work):
            for check, summary in cells(self._summaries[file.path]):
                given[check].append(f"{place} {summary}")
        return {c: xxhash.xxh3_128_hexdigest("\n".join(each).encode()) for c, each in given.items()}

    @cached_property
    def _dataset_key(self) -> str | None:
        """A hash of what every check of the whole dataset is given, summaries aside.

        None if a file's summaries are not known in their encoded form.
        """
        if not self._secrets or len(self._summaries) < len(self._work):
            return None
        tree = self._tree
        given = (
            next(iter(self._secrets.values())),  # so that it cannot be derived without the files
            [file.path for file in self._work],
            self._compared[SIGNALS],
            [file.path for file in tree.recordings],
            sorted(self._dataset.fatal),
            tree.scope,
            date.today(),
        )
        return _hash(repr(given)).hex()

    def _common_key(self) -> str | None:
        """A hash of all that every file's result depends on."""
        dataset, tree = self._dataset, self._tree
        place = str(tree.root), tree.bids, dataset.partial, self._stamp(".bidsignore")
        if (readers := reader_sources()) is None:
            return None
        code = release(), compiled.IN_USE, libraries(), readers
        return _hash(canonical((code, place, dataset.settings))).hex()

    def _stamp(self, name: str) -> str | None:
        if name not in self._stamps:
            path = os.path.join(self._root, name)  # noqa: PTH118 (a Path costs more than stat)
            self._stamps[name] = stamp(path, self._dataset.settings.quick)
        return self._stamps[name]

    def _state(self, file: File, names: list[str], answers: str | None) -> str | None:
        """A hash of the inputs as they are now; None where one might not show a change."""
        if LISTING in names:
            listed = [self._listing]
        else:  # a recording is not read again because another was added
            listed = [
                *self._namesakes(file.folder).get(_stem(file.name), ()),
                *self._neighbours(file),
            ]
        return self._hash_inputs(listed, names, answers)

    def _hash_inputs(self, listed: list[str], names: list[str], answers: str | None) -> str | None:
        stamps = [self._stamp(name) or "" for name in names if name[0] != QUERY]
        if answers is None or not all(stamps):
            return None
        return _hash("\0".join([*listed, answers, *stamps])).hex()

    @cached_property
    def _listing(self) -> str:
        tree = self._tree
        lists = (tree.files, tree.folders, tree.refused, tree.litter, tree.loops)
        unread = [(path, each.main.path, each.format) for path, each in tree.unsupported.items()]
        return _hash(repr([sorted(each) for each in (*lists, unread)])).hex()

    def _neighbours(self, file: File) -> Iterable[str]:
        """The files that a recording could inherit or be made of."""
        yield from (part.path for part in self._tree.parts(file))
        for folder in lineage(file.folder) if self._tree.bids else ():
            if named := self._named_as_bids.get(folder):
                yield from (other.path for other in named.agreeing(file.entities))

    @cached_property
    def _named_as_bids(self) -> dict[str, EntityIndex[File]]:
        files = self._tree.files.values()
        named = (file for file in files if file.entities or file.extension in (".json", ".tsv"))
        return indexed_by(named, attrgetter("folder"))

    def _list_folder(self, folder: str) -> list[str]:
        """The disk may hold more than is indexed."""
        try:
            return sorted(os.listdir(f"{self._root}/{folder}"))  # noqa: PTH208
        except OSError:
            return []

    def _list_namesakes(self, folder: str) -> dict[str, list[str]]:
        """The names in a folder by their stem."""
        found = defaultdict(list)
        for name in self._names_in(folder):
            found[_stem(name)].append(name)
        return found


def _head(state: str, names: list[str]) -> str:
    """The first line of an entry, and all of a folder's record."""
    return state + json.dumps(names)


def _inputs(stored: bytes) -> list[str]:
    names: list[str] = json.loads(stored.partition(b"\n")[0][_HASH_DIGITS:].decode())
    return names


def _stem(name: str) -> str:
    return name.rpartition(".")[0].lower()


def _hash(text: str) -> bytes:
    return hashlib.blake2b(text.encode(errors="surrogatepass"), digest_size=32).digest()
