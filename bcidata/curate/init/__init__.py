"""`bcidata.init`: write whichever of a dataset's first files are missing."""

import csv
import hashlib
import io
import json
import os
import re
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from bcidata.curate.atomic import change_files, one_writer, write_file
from bcidata.curate.init import templates
from bcidata.curate.log import existing, logged
from bcidata.curate.sheet_columns import DRAFTED
from bcidata.dataset.drafts import clear_draft
from bcidata.dataset.files import File, walk
from bcidata.dataset.json_files import PLACEHOLDER
from bcidata.dataset.manifest import FOLDER, MANIFEST
from bcidata.dataset.tree import DESCRIPTION, Dataset
from bcidata.errors import ReadError, UsageError
from bcidata.formats import suffixes
from bcidata.messages import Text, say
from bcidata.paths import real_path, refuse_loop
from bcidata.settings.config import CONFIG
from bcidata.settings.profile import load_profile, unknown

# The conversion sheet for a folder of raw recordings.


_DELIMITERS = {".csv": ",", ".tsv": "\t"}
_COLUMNS = {"sub": "subject", "ses": "session", "task": "task", "acq": "acquisition", "run": "run"}
_ENTITY = re.compile(rf"(?:^|[/_])({'|'.join(_COLUMNS)})-([0-9A-Za-z]+)(?=[/_.])")


def sheet_template(source: Path, sheet: Path) -> tuple[bytes, int]:
    """The sheet's content, and its number of rows. It holds only what the names spell out."""
    if (delimiter := _DELIMITERS.get(sheet.suffix.lower())) is None:
        raise UsageError(f"{sheet.name}: a drafted sheet must end in {' or '.join(_DELIMITERS)}")
    recordings = _recordings(source)
    text = io.StringIO()
    writer = csv.DictWriter(text, DRAFTED, delimiter=delimiter, lineterminator="\n")
    writer.writeheader()
    for file in recordings:
        named = {_COLUMNS[key]: label for key, label in _ENTITY.findall(file.path)}
        writer.writerow({"source": _cell(source / file.path, sheet), **named})
    try:
        # Without the byte-order mark, Excel garbles Chinese names.
        return text.getvalue().encode("utf-8-sig"), len(recordings)
    except UnicodeEncodeError:
        raise UsageError(f"a file name in {source} is not Unicode; rename it first") from None


def _recordings(source: Path) -> list[File]:
    if not source.is_dir():
        raise UsageError(f"{source} is not a folder")
    tree = Dataset(source, walk(source), bids=False)
    for folder, refusal in tree.refused.items():  # a short sheet would pass for the whole
        raise ReadError.from_os(refusal, str(source / folder))
    if not tree.recordings:
        raise UsageError(f"{source} holds no recording ({', '.join(suffixes())})")
    return sorted(tree.recordings, key=_natural)


def _natural(file: File) -> str:
    """So that run 2 comes before run 10."""
    return re.sub(r"\d+", lambda digits: digits[0].zfill(12), file.path.casefold())


def _cell(recording: Path, sheet: Path) -> str:
    try:
        path = Path(os.path.relpath(real_path(recording.parent), real_path(sheet.parent)))
    except ValueError:  # on another drive
        path = recording.parent
    cell = (path / recording.name).as_posix()
    # A spreadsheet would take these for a formula, or trim them.
    return f"./{cell}" if cell[0] in "=+-@ \t\r" else cell


# The dataset's first files.


_ATTRIBUTES, _HOOK, _BIDSIGNORE = ".gitattributes", ".pre-commit-config.yaml", ".bidsignore"
# BIDS forbids a sidecar that no recording inherits, so until the kind is known it waits here.
_SPARE = "code/sidecar-template.json"
_DATATYPES = ("eeg", "ieeg")


@dataclass(frozen=True, slots=True)
class InitResult:
    """What `init` did."""

    written: tuple[str, ...]  # relative to the dataset
    kept: tuple[str, ...]
    notes: tuple[Text, ...]  # what is left for the steward to do


def init(
    root: str | os.PathLike[str],
    *,
    profile: str = "bci",
    datatypes: Iterable[str] = (),
    source: str | os.PathLike[str] | None = None,
    sheet: str | os.PathLike[str] | None = None,
) -> InitResult:
    """Start a dataset: write the templates, the config and the hook's config that are missing.

    Parameters
    ----------
    root : path-like
        The dataset's folder. Files that exist are kept as they are.
    profile : str
        The profile to name in ``.bcidata.toml``.
    datatypes : iterable of {"eeg", "ieeg"}
        Write the sidecar that all recordings of these types inherit.
    source : path-like, optional
        A folder of raw recordings, for which a conversion sheet is written.
    sheet : path-like, optional
        Where to write that sheet, as ``.csv`` or ``.tsv``. By default, beside `source`.

    Returns
    -------
    InitResult
        The files that were written and kept, and what is left to do.

    Raises
    ------
    UsageError
        If an argument is not valid, or `root` lies inside another dataset.
    """
    datatypes = [
        each.lower() for each in ([datatypes] if isinstance(datatypes, str) else datatypes)
    ]
    for datatype in datatypes:
        if datatype not in _DATATYPES:
            raise unknown("datatype", datatype, _DATATYPES)
    top = Path(os.path.normpath(Path(root).absolute()))
    _require_place(top)
    with one_writer(top, create=True):
        return _start(Dataset(top, walk(top), bids=True), profile, datatypes, source, sheet)


def _start(
    tree: Dataset,
    profile: str,
    datatypes: list[str],
    source: str | os.PathLike[str] | None,
    sheet: str | os.PathLike[str] | None,
) -> InitResult:
    load_profile(profile, tree.root)
    wanted = {
        **_metadata(tree, datatypes),
        CONFIG: templates.config(profile),
        _ATTRIBUTES: templates.GITATTRIBUTES,
        _BIDSIGNORE: f"{FOLDER}\n",
        _HOOK: templates.HOOK_CONFIG,
    }
    new = {name: text.encode() for name, text in wanted.items() if not _exists(tree.root / name)}
    writes = {tree.root / name: content for name, content in new.items()}
    notes = _notes(tree.root, new)
    if source:
        notes += _with_sheet(tree.root, Path(source), Path(sheet) if sheet else None)
    elif sheet:
        raise UsageError("--sheet needs --from, the folder of raw recordings to list")
    if DESCRIPTION in new and _BIDSIGNORE in new:  # in an older dataset, no file is changed
        hashes = {name: hashlib.sha256(content).hexdigest() for name, content in new.items()}
        writes |= logged(tree.root, "init", {"profile": Path(profile).name}, hashes)[0]
    change_files(tree.root, writes)
    return InitResult(tuple(new), tuple(name for name in wanted if name not in new), tuple(notes))


def _exists(path: Path) -> bool:
    return os.path.lexists(path)


def _require_place(root: Path) -> None:
    refuse_loop(root)
    if _exists(root) and not root.is_dir():
        raise UsageError(f"{root} is a file, not a folder")
    above = next((folder for folder in root.parents if _exists(folder / DESCRIPTION)), None)
    if above and root.relative_to(above).parts[0] not in ("derivatives", "sourcedata"):
        raise UsageError(f"{root} lies inside the dataset {above}; give that, or another folder")


def _metadata(tree: Dataset, datatypes: Iterable[str]) -> dict[str, str]:
    """The templates. None is added where it would break a seal or clash with a file of its kind."""
    if MANIFEST in tree.files:
        return {}
    top = [file for file in tree.files.values() if not file.folder]
    readme = next((file.name for file in top if file.name.startswith("README")), "README")
    sidecars = {file.suffix: file.name for file in top if file.extension == ".json"}
    names = [sidecars.get(datatype, f"{datatype}.json") for datatype in datatypes]
    if not names and DESCRIPTION not in tree.files:
        names = [_SPARE]
    wanted = {DESCRIPTION: _json(templates.description()), readme: templates.README}
    return wanted | dict.fromkeys(names, _json(templates.sidecar()))


def _json(content: dict[str, Any]) -> str:
    return json.dumps(content, indent=2, ensure_ascii=False) + "\n"


def _with_sheet(root: Path, source: Path, sheet: Path | None) -> list[Text]:
    folder = Path(os.path.normpath(source.absolute()))
    sheet = sheet or folder.parent / f"{folder.name}-sheet.csv"
    if real_path(sheet).is_relative_to(real_path(root)):
        raise UsageError(
            f"{sheet} would lie in the dataset, and the names of raw files can identify people; "
            "give --sheet a place outside it"
        )
    content, rows = sheet_template(folder, sheet)
    if _exists(sheet):
        clear_draft(sheet)
        return [say("{sheet} exists and was kept; --sheet names another.", sheet=str(sheet))]
    write_file(sheet, content)
    note = say(
        "Give each row of {sheet} a subject and a task (recordings: {rows}). Do not share it.",
        sheet=str(sheet),
        rows=rows,
    )
    return [note]


def _notes(root: Path, new: dict[str, bytes]) -> list[Text]:
    notes = []
    if asking := [name for name, content in new.items() if PLACEHOLDER.encode() in content]:
        notes.append(say("Replace each TODO in {files}.", files=", ".join(asking)))
    if _SPARE in new:
        notes.append(say("Move {file} to the root, as eeg.json or ieeg.json.", file=_SPARE))
    if _ATTRIBUTES not in new and b"* -text" not in existing(root / _ATTRIBUTES):
        notes.append(say("Add the line `* -text` to .gitattributes, or git may rewrite files."))
    if _HOOK not in new and b"bcidata" not in existing(root / _HOOK):
        notes.append(say("Add the hook to {file}; `bcidata hook --help` shows how.", file=_HOOK))
    top = next((folder for folder in (root, *root.parents) if _exists(folder / ".git")), root)
    if _HOOK in new and top != root:
        notes.append(
            say("Move {file} to {top}, the top of the repository.", file=_HOOK, top=str(top))
        )
    return notes
