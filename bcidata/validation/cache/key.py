"""Find the results that still hold, and keep new ones.

An entry is filed under the file's place and stamp, the settings and the release. It lists what
else its checks looked at, with one hash of how all that stood.
"""

import hashlib
import json
import os
import sys
import time
from collections import defaultdict
from collections.abc import Iterable
from contextlib import suppress
from functools import cache, cached_property
from pathlib import Path
from typing import NamedTuple

import xxhash

from bcidata import inputs
from bcidata.dataset.checksums import fast_hash
from bcidata.dataset.files import File
from bcidata.dataset.tree import lineage
from bcidata.errors import ReadError
from bcidata.facts.base import SHARES
from bcidata.facts.dataset import DatasetFacts
from bcidata.facts.provenance import is_sealed
from bcidata.resources import SCHEMAS
from bcidata.rules.base import CHECKS
from bcidata.validation.cache.codec import decode, encode
from bcidata.validation.cache.store import Store
from bcidata.validation.engine import Result

# Whether a file is still the same, without reading it.


# A second edit within one tick of the file system's clock leaves the times as they are.
_TICK_NS = 50_000_000
_COARSE_TICK_NS = 3_000_000_000  # where times are whole seconds
_NO_CHANGE_TIME = {"vfat", "msdos", "exfat", "fuseblk", "fuse.sshfs", "fuse.rclone", "vboxsf"}
_QUICKLY_HASHED_BYTES = 1 << 20


def stamp(path: str, quick: bool) -> str | None:
    """What differs after any change to the file; None where that cannot be promised."""
    now = time.time_ns()
    try:
        status = os.stat(path)  # noqa: PTH116 (a Path costs more than the call)
    except FileNotFoundError:
        with suppress(OSError):
            return f"link to {Path(path).readlink()}"
        return "missing"
    except (OSError, ValueError):
        return None
    known = f"{status.st_size} {status.st_mtime_ns} {status.st_ctime_ns} {status.st_ino}"
    if not keeps_change_time(status.st_dev):
        if quick and status.st_size > _QUICKLY_HASHED_BYTES:
            return None  # its header is read sooner than it is hashed
        try:
            return f"{known} {fast_hash(Path(path))}"
        except ReadError:
            return None
    tick = _TICK_NS if status.st_ctime_ns % 10**9 else _COARSE_TICK_NS
    return known if status.st_ctime_ns < now - tick else None


@cache
def keeps_change_time(device: int) -> bool:
    """Whether `st_ctime` moves with each edit and cannot be set back. On Windows it is birth."""
    if sys.platform == "win32":
        return False
    with suppress(OSError):
        for mount in Path("/proc/self/mountinfo").read_text("utf-8", "replace").splitlines():
            if mount.split()[2] == f"{os.major(device)}:{os.minor(device)}":
                return mount.partition(" - ")[2].split()[0] not in _NO_CHANGE_TIME
    return True


# Tell this bcidata from any other, also from an edited checkout of the same version.


@cache
def release() -> str:
    """A hash of the code and the schemas, as they were when first asked for."""
    whole = xxhash.xxh3_128()
    for top, extension in ((Path(__file__).parents[1], ".py"), (SCHEMAS, ".json")):
        for folder, folders, names in os.walk(top):
            folders[:] = sorted(set(folders) - {"__pycache__"})
            for name in sorted(name for name in names if name.endswith(extension)):
                whole.update(Path(folder, name).read_bytes().replace(b"\r\n", b"\n"))
    return whole.hexdigest()


@cache
def libraries() -> list[str]:
    """Python and what is installed, by names that hold the versions: metadata is slow to read."""
    found = {sys.version}
    for folder in filter(None, sys.path):
        with suppress(OSError):
            names = os.listdir(folder)  # noqa: PTH208 (a Path for each costs more than the call)
            found.update(name for name in names if name.endswith((".dist-info", ".egg-info")))
    return sorted(found)


release()  # now, since a notebook goes on running this code after the files have been replaced


# Find the results that still hold, and keep new ones.


_FATAL = b"fatal"  # no result, but a reason to try the file in a process of its own
_SAVE_SECONDS = 5  # what a killed run loses at most


class CacheEntry(NamedTuple):
    """A result as the process that checked the file hands it in."""

    inputs: list[str]
    shares: str  # what it took from facts about the whole dataset
    content: bytes


def entry_for(
    file: File, result: Result, noted: set[str], dataset: DatasetFacts
) -> CacheEntry | None:
    if inputs.CHANCE in noted:
        return None
    top = f"{dataset.tree.root}{os.sep}"
    names = sorted({name.removeprefix(top) for name in noted} - {file.path})
    try:
        return CacheEntry(names, _shares(file, names, dataset), encode(result))
    except TypeError:
        return None


def _shares(file: File, names: list[str], dataset: DatasetFacts) -> str:
    return repr([SHARES[name](dataset, file) for name in names if name in SHARES])


class Cache:
    def __init__(self, dataset: DatasetFacts, work: dict[File, bool]) -> None:
        self._dataset, self._tree, self._work = dataset, dataset.tree, work
        self._store, self._saved = Store(), time.monotonic()
        self._stamps: dict[str, str | None] = {}
        self._secrets: dict[File, bytes] = {}
        self._stored: dict[bytes, bytes] = {}
        self._namesakes = cache(self._list_namesakes)
        if not self._store:
            return
        setting = self._setting()
        # Stamped before anything is read, so that an edit during the run shows in the next.
        for file, recording in work.items():
            if (own := self._stamp(file.path)) and self._stamp(".bidsignore"):
                self._secrets[file] = _hash(f"{setting}\0{file.path}\0{recording}\0{own}")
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
        stored, found = self._stored, {}
        for file, secret in self._secrets.items():
            if stored.get(secret, _FATAL) != _FATAL:
                head, _, content = stored.pop(secret).partition(b"\n")
                state, *names = json.loads(head.decode())
                if state == self._state(file, names, _shares(file, names, self._dataset)):
                    found[file] = decode(content)
        return found

    def keep(self, file: File, entry: CacheEntry) -> None:
        if file in self._secrets and (state := self._state(file, entry.inputs, entry.shares)):
            head = json.dumps([state, *entry.inputs]).encode()
            self._store.put(self._secrets[file], head + b"\n" + entry.content)
        if time.monotonic() > self._saved + _SAVE_SECONDS:
            self._store.save()
            self._saved = time.monotonic()

    def close(self) -> None:
        for file in self._secrets.keys() & map(File.at, self._dataset.fatal):
            self._store.put(self._secrets[file], _FATAL)
        self._store.save()
        self._store.close()

    def _setting(self) -> str:
        """All that every file's result rests on."""
        dataset, tree, settings = self._dataset, self._tree, self._dataset.settings
        profile = settings.profile
        parts = (
            (release(), libraries(), [check.name for check in CHECKS], settings.plugins),
            (str(tree.root), tree.bids, dataset.partial, tree.bids and is_sealed(dataset)),
            self._stamp(".bidsignore"),
            (settings.select, settings.ignores, settings.quick),
            {key: sorted(names) for key, names in settings.names.items()},
            {key: sorted(clause.signals) for key, clause in profile.clauses.items()},
            (profile.name, profile.limits, profile.severities),
        )
        return _hash(repr(parts)).hex()

    def _stamp(self, name: str) -> str | None:
        if name not in self._stamps:
            path = os.path.join(self._tree.root, name)  # noqa: PTH118 (a Path costs more than stat)
            self._stamps[name] = stamp(path, self._dataset.settings.quick)
        return self._stamps[name]

    def _state(self, file: File, names: list[str], shares: str) -> str | None:
        """How the inputs stand now; None where one of them cannot be trusted to show a change."""
        # What is quickly checked again rests on the whole listing. A recording is not read again
        # because another was added.
        seen = [shares]
        if inputs.LISTING in names or file not in self._recorded:
            seen.append(self._listing)
        if file in self._recorded:
            namesakes = self._namesakes(file.folder).get(_stem(file.name), [])
            seen += [*namesakes, *self._neighbours(file)]
        stamps = [self._stamp(name) for name in names if name[0] != inputs.SHARED]
        return None if None in stamps else _hash(repr((seen, stamps))).hex()

    @cached_property
    def _recorded(self) -> set[File]:
        recordings = (file for file, recording in self._work.items() if recording)
        return {part for file in recordings for part in (file, *self._tree.parts(file))}

    @cached_property
    def _listing(self) -> str:
        tree = self._tree
        lists = (tree.files, tree.folders, tree.refused, tree.litter, tree.loops)
        return _hash(repr([sorted(each) for each in lists])).hex()

    def _neighbours(self, file: File) -> Iterable[str]:
        """The files that a recording could inherit or be made of."""
        yield from (part.path for part in self._tree.parts(file))
        own = file.entities
        for folder in lineage(file.folder) if self._tree.bids else ():
            for other in self._named_as_bids[folder]:
                if all(own.get(key, value) == value for key, value in other.entities.items()):
                    yield other.path

    @cached_property
    def _named_as_bids(self) -> dict[str, list[File]]:
        found = defaultdict(list)
        for file in self._tree.files.values():
            if file.entities or file.extension in (".json", ".tsv"):
                found[file.folder].append(file)
        return found

    def _list_namesakes(self, folder: str) -> dict[str, list[str]]:
        """Readers look for companions on the disk, where there may be more than is indexed."""
        found = defaultdict(list)
        with suppress(OSError):
            for name in sorted(os.listdir(f"{self._tree.root}/{folder}")):  # noqa: PTH208
                found[_stem(name)].append(name)
        return found


def _stem(name: str) -> str:
    return name.rpartition(".")[0].lower()


def _hash(text: str) -> bytes:
    return hashlib.blake2b(text.encode(errors="surrogatepass"), digest_size=32).digest()
