"""A dataset as a commit would have it.

Nearly always that is the working tree without its untracked files, which is read where it lies,
so the cache holds. Otherwise it is laid out inside `.git`, mostly as links.
"""

import os
import shutil
import unicodedata
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import replace
from pathlib import Path

from bcidata.dataset.files import File, Listing, is_litter, is_outside, walk
from bcidata.dataset.git import LINK, SUBMODULE, Index
from bcidata.dataset.tree import DESCRIPTION, Dataset, lineage
from bcidata.formats import all_formats
from bcidata.temporary import temporary_folder

SETTINGS = (".bcidata.toml", ".bidsignore")


def names_under(index: Index, folder: str) -> list[str]:
    """The index's files in `folder`, which is "" or ends in a slash, relative to it."""
    return [path.removeprefix(folder) for path in index.entries if path.startswith(folder)]


@contextmanager
def staged_dataset(index: Index, folder: str) -> Iterator[Dataset]:
    root, names = index.top / folder, names_under(index, folder)
    listing = _tracked(root, names)
    differing = index.unlike_the_disk(folder + name for name in names)
    if differing or _readers_would_find(listing.untracked, root, names):
        with laid_out(index, folder, names, differing) as copy:
            yield Dataset(copy, replace(walk(copy), untracked=listing.untracked), bids=True)
    else:
        yield Dataset(root, listing, bids=True)


def _composed(path: str) -> str:
    """On macOS, git composes the accents that the disk may keep apart."""
    return unicodedata.normalize("NFC", path)


def _tracked(root: Path, names: list[str]) -> Listing:
    files = set(map(_composed, names))
    folders = {above for name in files for above in lineage(name.rpartition("/")[0])}

    def is_tracked(path: str) -> bool:  # a submodule, or a link to a folder, counts whole
        path = _composed(path)
        return path in files or path in folders or not files.isdisjoint(lineage(path))

    def only(paths: Iterable[str]) -> list[str]:
        return list(filter(is_tracked, paths))

    disk = walk(root)
    settings = [name for name in SETTINGS if os.path.lexists(root / name)]
    return Listing(
        paths=only(disk.paths),
        bundles=only(disk.bundles),
        refused={folder: disk.refused[folder] for folder in only(disk.refused)},
        folders=only(disk.folders),
        litter=only(disk.litter),
        loops=only(disk.loops),
        passed_over=[name for name in names if is_outside(name) and not is_litter(name)],
        untracked=[path for path in (*disk.paths, *settings) if not is_tracked(path)],
    )


def _folders_with_companions(names: Iterable[str]) -> set[str]:
    endings = _with_companions()
    return {File.at(name).folder for name in names if name.lower().endswith(endings)}


def _readers_would_find(untracked: list[str], root: Path, names: list[str]) -> bool:
    """Whether an untracked file lies where the disk is asked, and not the listing."""
    folders = _folders_with_companions(names) if untracked else set()
    derived = (path.relative_to(root) for path in root.glob(f"derivatives/*/{DESCRIPTION}"))
    return not {path.as_posix() for path in derived} <= set(names) or any(
        path in SETTINGS or path.endswith(".toml") or File.at(path).folder in folders
        for path in untracked
    )


@contextmanager
def laid_out(index: Index, folder: str, names: list[str], differing: set[str]) -> Iterator[Path]:
    """A temporary folder with the staged content of `names`."""
    accompanied = _folders_with_companions(names)
    with temporary_folder(index.store) as top:
        for name in names:
            path, target = folder + name, Path(top, name)
            target.parent.mkdir(parents=True, exist_ok=True)
            mode, content = index.entries[path].mode, index.top / path
            if path in differing or mode == LINK:
                if not (held := index.export(path, target)) or not os.path.exists(held):  # noqa: PTH110
                    continue  # the blob is the content, or says that the content is absent
                target.unlink()
                content = held
            # Readers refuse a companion that is a link out of the dataset. A hard link is no
            # first choice, since it makes git and the cache read the file again.
            hard = mode not in (LINK, SUBMODULE) and File.at(name).folder in accompanied
            _stand_in(target, content, hard and not name.endswith((".json", ".tsv")))
        yield top


def _stand_in(target: Path, content: Path, hard: bool) -> None:
    for link in (target.hardlink_to,) if hard else (target.symlink_to, target.hardlink_to):
        with suppress(OSError):
            link(content)
            return
    if content.is_dir():
        shutil.copytree(content, target, ignore=shutil.ignore_patterns(".git"))
    else:
        shutil.copyfile(content, target)


def _with_companions() -> tuple[str, ...]:
    return tuple(s for each in all_formats() if not each.self_contained for s in each.suffixes)
