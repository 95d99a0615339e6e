"""Facts about a dataset's version, and about the processed data that it is or holds."""

import os
import re
from dataclasses import dataclass
from typing import Any

from bcidata.dataset import changes
from bcidata.dataset.changes import Release
from bcidata.dataset.documents import parse_json
from bcidata.dataset.files import File
from bcidata.dataset.text import parse_text
from bcidata.dataset.tree import DESCRIPTION
from bcidata.errors import Flaw, ReadError
from bcidata.facts.base import NotChecked, fact
from bcidata.facts.dataset import DatasetFacts
from bcidata.settings.answers import is_real_answer
from bcidata.wording import Text, say

# BIDS has no field for it, so these are the ones that people add.
VERSION_FIELDS = ("DatasetVersion", "Version", "BCI.DatasetVersion", "BCI.Version")
_OPENNEURO_DOI = re.compile(r"openneuro\.ds\d+\.v(\d+\.\d+\.\d+)")


@dataclass(frozen=True, slots=True)
class ChangeRecord:
    path: str
    releases: list[Release]
    unreadable: Text | None = None


@fact
def change_record(dataset: DatasetFacts) -> ChangeRecord | None:
    dataset.require_whole()
    files = dataset.tree.files
    if not (name := next((name for name in changes.NAMES if name in files), None)):
        return None
    parsed = dataset.attempt(files[name], parse_text)
    if not isinstance(parsed, ReadError):
        return ChangeRecord(name, changes.parse_changes(parsed.text))
    if parsed.flaw is Flaw.CONTENT_ABSENT:
        raise NotChecked(say("the content of CHANGES is absent"))
    return ChangeRecord(name, [], parsed.reason)


def current_version(dataset: DatasetFacts) -> str:
    """The newest version in CHANGES."""
    record = change_record(dataset)
    if not record or not (release := changes.newest(record.releases)):
        raise NotChecked(say("CHANGES gives no version"))
    return release.version


def described_versions(dataset: DatasetFacts) -> dict[str, str]:
    """The versions that the description gives, by field."""
    found = {field: dataset.stated(field) for field in VERSION_FIELDS}
    if doi := _OPENNEURO_DOI.search(str(dataset.stated("DatasetDOI"))):
        found["DatasetDOI"] = doi[1]
    # A JSON number cannot be compared: 1.10 has become 1.1.
    return {f: v for f, v in found.items() if isinstance(v, str) and changes.version_key(v)}


def derived_descriptions(dataset: DatasetFacts) -> dict[str, dict[str, Any] | ReadError | None]:
    """The description of each dataset in `derivatives/`; None for a folder that has none."""
    root = dataset.tree.root
    folders = ["derivatives"]
    if not os.path.lexists(root / "derivatives" / DESCRIPTION):
        try:
            with os.scandir(root / "derivatives") as scan:
                names = sorted(e.name for e in scan if e.name[0] != "." and e.is_dir())
        except (FileNotFoundError, NotADirectoryError):
            names = []
        except OSError:
            raise NotChecked(say("derivatives/ cannot be listed")) from None
        folders = [f"derivatives/{name}" for name in names]
    found: dict[str, dict[str, Any] | ReadError | None] = {}
    for path in (f"{folder}/{DESCRIPTION}" for folder in folders):
        found[path] = None
        if os.path.lexists(root / path):
            parsed = dataset.attempt(File.at(path), parse_json)
            found[path] = parsed if isinstance(parsed, ReadError) else parsed.data
    return found


def holds(dataset: DatasetFacts, path: str) -> bool:
    """Whether a path from the root exists, also in `derivatives/`, which is not listed."""
    return os.path.lexists(dataset.tree.root / path)


def names_steps(description: dict[str, Any]) -> bool:
    """Whether `GeneratedBy` names each step that it lists, and lists one."""
    given = description.get("GeneratedBy")
    steps = given if isinstance(given, list) else [given]
    names = [step.get("Name") if isinstance(step, dict) else step for step in steps]
    return bool(names) and all(is_real_answer("GeneratedBy.Name", name) for name in names)
