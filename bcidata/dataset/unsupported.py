"""The recordings of a dataset that no reader opens, each with the files that it is made of."""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import NamedTuple

from bcidata.dataset.files import File
from bcidata.recording.opening import EXTENSIONS
from bcidata.recording.unsupported import ENDINGS, FORMATS, Format, format_of

# What BIDS allows beside a recording of the same name, or as a part of one.
_BESIDE = (".json", ".tsv", ".eeg", ".vmrk", ".fdt")


class Unsupported(NamedTuple):
    main: File  # it stands for the recording, and may be a folder
    format: str


def find_unsupported(
    root: Path, files: Iterable[File], folders: Iterable[File]
) -> dict[str, Unsupported]:
    """For the path of each part of such a recording, the recording."""
    by_folder: dict[str, list[File]] = defaultdict(list)
    for file in files:
        by_folder[file.folder].append(file)
    found: dict[str, Unsupported] = {}
    for folder in sorted(folders, key=lambda each: each.path):
        if folder.path not in found and (format := format_of(root / folder.path)):
            found[folder.path] = whole = Unsupported(folder, format.name)
            for path in [p for p in by_folder if f"{p}/".startswith(f"{folder.path}/")]:
                found |= {file.path: whole for file in by_folder.pop(path)}
    for neighbours in by_folder.values():
        found |= _in_folder(root, neighbours)
    return found


def named_as_recordings(files: list[File]) -> Iterator[Unsupported]:
    """The files that BIDS names make recordings, whatever they hold, if none of them opens."""
    named = [file for file in files if file.suffix in ("eeg", "ieeg") and file.entities]
    taken = {_stem(file) for file in named if file.name.lower().endswith(EXTENSIONS)}
    for file in named:
        if file.extension and not file.name.lower().endswith(_BESIDE) and _stem(file) not in taken:
            taken.add(_stem(file))
            yield Unsupported(file, file.extension)


def _stem(file: File) -> str:
    return file.path.removesuffix(file.extension)


def _in_folder(root: Path, files: list[File]) -> dict[str, Unsupported]:
    names = {file.name.lower() for file in files}
    known: list[tuple[Format, File]] = []
    for file in files:
        name = file.name.lower()
        read = name.endswith((".eeg", ".dat")) and f"{name[:-4]}.vhdr" in names
        if name.endswith(ENDINGS) and not read and (format := format_of(root / file.path)):
            known.append((format, file))
    found: dict[str, Unsupported] = {}
    for format, main in sorted(known, key=lambda pair: FORMATS.index(pair[0])):
        if main.path not in found:
            whole, stem = Unsupported(main, format.name), format.stem(main.name)
            parts = (file for file in files if format.stem(file.name) == stem)
            found = {file.path: whole for file in parts} | found
    return found
