"""The list of moves that change a dataset, written before the first so that any run can finish.

The journal lies in a work folder at the dataset's root. Move number n takes its file from `new-n`
there and keeps what it displaces as `old-n`, so the folder itself shows which moves are made.
"""

import errno
import json
import os
import shutil
import sys
from collections.abc import Iterable, Mapping
from contextlib import suppress
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any

from bcidata.dataset.checksums import sha256
from bcidata.dataset.drafts import (
    Content,
    flush_file,
    flush_folder,
    replace_file,
    write_draft,
)
from bcidata.errors import Error, UsageError
from bcidata.formats.streams import blocks
from bcidata.messages import say
from bcidata.settings.conformity import violations

JOURNAL = "journal.json"
DONE = "done.json"  # the journal's name once every move is made
VERSION = 1
_HASHED_BYTES = 1 << 24  # a larger file is known by its size: nobody edits it by hand


@dataclass(frozen=True, slots=True)
class Move:
    path: str  # from the dataset's root
    removes: bool
    found: str | None  # the `_state` of that place before


class Journal:
    """`job` tells the run that it belongs to. With `prune`, folders that it empties go too."""

    def __init__(self, work: Path, moves: list[Move], job: str = "", prune: bool = False) -> None:
        self.work, self.moves, self.job, self.prune = work, moves, job, prune
        self.root = self.place = work.parent  # `place` is the latest that was touched
        self._made: list[Path] = []

    @classmethod
    def read(cls, path: Path) -> "Journal":
        try:
            stored: Any = None if path.is_symlink() else json.loads(path.read_bytes())
        except (ValueError, RecursionError):
            stored = None
        if any(violations(stored, "journal.schema.json")):
            raise _unfit(path.parent, say("its journal is damaged, or of a later bcidata"))
        moves = [Move(**each) for each in stored["moves"]]
        return cls(path.parent, moves, stored["job"], stored["prune"])

    def prepare(self, contents: Mapping[Path, Content | Path], removed: Iterable[Path]) -> None:
        """Do all that needs space, and change nothing."""
        gone = dict.fromkeys(filter(os.path.lexists, removed))
        for self.place in gone:
            self._add(removes=True, found=_state(self.place))
        for self.place, content in contents.items():
            new, old = self._kept(len(self.moves))
            found = None if self.place in gone else _state(self.place)
            if found and self.place.is_dir():
                raise IsADirectoryError(errno.EISDIR, "a folder has this name")
            if isinstance(content, Path):
                flush_tree(content)
                content.rename(new)
            else:
                write_draft(new, content, self.place)
            if found:
                _duplicate(self.place, old)
            self._add(removes=False, found=found)

    def write(self, name: str = JOURNAL) -> None:
        moves = [asdict(move) for move in self.moves]
        stored = {"version": VERSION, "job": self.job, "prune": self.prune, "moves": moves}
        draft = self.work / "draft"
        write_draft(draft, json.dumps(stored).encode("ascii"), self.work / name)
        flush_folder(self.work)  # a journal must never be there without its files
        draft.rename(self.work / name)
        flush_folder(self.work)
        flush_folder(self.root)

    def run(self, *, found: bool = False) -> None:
        """Make the moves that are left. A journal that was `found` is data, and is not trusted."""
        left = [number for number in range(len(self.moves)) if not self._is_made(number)]
        if found:
            self._require_fit(left)
        for number in left:
            move, (new, old) = self.moves[number], self._kept(number)
            # Checked again, since an earlier move may have brought a link.
            self.place = self._inside(move.path) if found else self.root / move.path
            if not move.removes:
                self._make_parents()
                _move(new, self.place)
            elif os.path.lexists(self.place):
                self.place.rename(old)
        self._prune()
        self._flush()
        (self.work / JOURNAL).replace(self.work / DONE)
        flush_folder(self.work)

    def undo(self) -> None:
        """Take back the moves, in such a way that a kill still leaves a journal to finish."""
        if not (self.work / JOURNAL).exists():
            return
        for number in filter(self._is_made, reversed(range(len(self.moves)))):
            move, (new, old) = self.moves[number], self._kept(number)
            place = self.root / move.path
            if not move.removes:
                _move(place, new)
            if move.found:
                place.parent.mkdir(parents=True, exist_ok=True)
                _move(old, place)
        for folder in reversed(self._made):
            with suppress(OSError):
                folder.rmdir()
        self._flush()
        (self.work / JOURNAL).unlink()
        flush_folder(self.work)

    def _add(self, removes: bool, found: str | None) -> None:
        self.moves.append(Move(self.place.relative_to(self.root).as_posix(), removes, found))

    def _kept(self, number: int) -> tuple[Path, Path]:
        return self.work / f"new-{number}", self.work / f"old-{number}"

    def _is_made(self, number: int) -> bool:
        new, old = self._kept(number)
        return os.path.lexists(old) if self.moves[number].removes else not os.path.lexists(new)

    def _require_fit(self, left: list[int]) -> None:
        """Nothing outside is touched, and nothing that was written since is lost."""
        cleared = set()
        for number in left:
            move, (new, _) = self.moves[number], self._kept(number)
            place = self._inside(move.path)
            if new.is_symlink():
                raise _unfit(self.work, say("its journal leads out of the dataset"))
            if move.removes:
                cleared.add(place)
            elif place in cleared:
                continue
            if _state(place) not in (None, move.found, _state(new)):
                message = say(
                    "{path} was changed after a command was interrupted, which has yet to "
                    "replace it; move it out of the dataset, then run again",
                    path=str(place),
                )
                raise UsageError(message)

    def _inside(self, path: str) -> Path:
        parts, place = path.split("/"), self.root / path
        # Git's folder is no part of a dataset: a file there can be a program that git runs.
        odd = any(part.rstrip(". ").lower() in ("", ".git", "git~1") for part in parts)
        odd = odd or "\0" in path or parts[0] == self.work.name
        odd = odd or (sys.platform == "win32" and any(each in path for each in "\\:"))
        root = Path(os.path.realpath(self.root))
        folder = root if odd else Path(os.path.realpath(place.parent))
        inside = folder.is_relative_to(root)
        if odd or not inside or ".git" in map(str.lower, folder.relative_to(root).parts):
            raise _unfit(self.work, say("its journal leads out of the dataset"))
        return place

    def _make_parents(self) -> None:
        for folder in reversed(self.place.relative_to(self.root).parents[:-1]):
            if not os.path.lexists(self.root / folder):
                (self.root / folder).mkdir()
                self._made.append(self.root / folder)

    def _prune(self) -> None:
        for move in self.moves:
            if self.prune and move.removes:
                with suppress(OSError, UsageError):  # it holds other files, or is not ours
                    for folder in Path(move.path).parents[:-1]:
                        with suppress(FileNotFoundError):
                            self._inside(folder.as_posix()).rmdir()

    def _flush(self) -> None:
        for folder in {each for move in self.moves for each in Path(move.path).parents}:
            if (self.root / folder).is_dir():
                flush_folder(self.root / folder)


def flush_tree(path: Path) -> None:
    if not path.is_dir():
        flush_file(path)
    for folder, _, files in os.walk(path):
        for name in files:
            flush_file(Path(folder, name))
        flush_folder(Path(folder))


def _state(path: Path) -> str | None:
    """What is at `path`, in terms that outlast copying the dataset."""
    if not os.path.lexists(path):
        return None
    if path.is_symlink() or not path.is_file():
        return "link" if path.is_symlink() else "folder"
    if (size := path.stat().st_size) <= _HASHED_BYTES:
        with suppress(PermissionError):
            return sha256(path.read_bytes())
    return str(size)


def _duplicate(path: Path, copy: Path) -> None:
    """So that the file can be put back, and yet is never missing from its place."""
    if not path.is_symlink():
        with suppress(OSError):  # the file system has no links
            os.link(path, copy)
            return
    shutil.copy2(path, copy, follow_symlinks=False)


def _move(source: Path, target: Path) -> None:
    try:
        source.replace(target)
    except OSError as error:
        if error.errno != errno.EXDEV or not source.is_file():
            raise
        replace_file(target, blocks(source, source.stat().st_size))  # a folder on another disk
        source.unlink()


def _unfit(work: Path, cause: str) -> Error:
    message = say(
        "the interrupted command in {folder} cannot be finished: {cause}. "
        "Move that folder out of the dataset, then check the dataset",
        folder=str(work),
        cause=cause,
    )
    return UsageError(message)
