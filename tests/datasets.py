"""Edit a dataset's files, and ask what a validation says."""

import json

import bcidata
from bcidata.dataset.approvals import APPROVALS, Approvals
from bcidata.dataset.tree import Dataset
from bcidata.facts.dataset import DatasetFacts
from bcidata.facts.free_text import facts_of_files
from bcidata.facts.unreviewed import unreviewed
from bcidata.settings.config import load_settings
from tests.formats.edf_builder import write_edf


def check(path, *select, **options):
    """Validate, and make sure that no check broke on the way."""
    report = bcidata.validate(path, select=select, **options)
    crashes = [f.message for f in report.findings if f.rule == "format.check-crashed"]
    assert not crashes
    return report


def fired(path, *select, **options):
    """The rule of each error and warning, in the report's order."""
    return [f.rule for f in check(path, *select, **options).findings if f.severity != "info"]


def approve_texts(root):
    """Approve all free text, as a steward would."""
    dataset = DatasetFacts(Dataset.around(root), load_settings(root))
    texts = [each.text for file in facts_of_files(dataset) for each in unreviewed(file).texts]
    (root / APPROVALS).parent.mkdir(exist_ok=True)
    (root / APPROVALS).write_bytes(Approvals.read(root).adding(texts).as_json())


def requirement(report, clause):
    [found] = [each for each in report.requirements if each.clause == clause]
    return found


def edit_json(path, changes):
    """Set values by dotted name; None removes one."""
    data = json.loads(path.read_text(encoding="utf-8")) if path.exists() else {}
    for field, value in changes.items():
        *parents, key = field.split(".")
        inner = data
        for parent in parents:
            inner = inner.setdefault(parent, {})
        if value is None:
            del inner[key]
        else:
            inner[key] = value
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_bytes(json.dumps(data, indent=2, ensure_ascii=False).encode())


def read_rows(path):
    header, *lines = path.read_text(encoding="utf-8-sig").splitlines()
    return [dict(zip(header.split("\t"), line.split("\t"), strict=True)) for line in lines]


def write_rows(path, rows):
    lines = ["\t".join(rows[0]), *("\t".join(map(str, row.values())) for row in rows)]
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_bytes("".join(f"{line}\n" for line in lines).encode())


def edit_rows(path, change):
    """Call `change` on the list of a table's rows, and save what it leaves."""
    rows = read_rows(path)
    change(rows)
    write_rows(path, rows)


def add_recording(root, name="sub-01_task-a_eeg", signals=None, sidecar=None, **options):
    """Put an EDF with a bare sidecar into the dataset at `root`, and return its path."""
    if not (root / "dataset_description.json").exists():
        edit_json(root / "dataset_description.json", {"Name": "Test", "BIDSVersion": "1.10.0"})
    *entities, datatype = name.split("_")
    folders = [entity for entity in entities if entity.startswith(("sub-", "ses-"))]
    path = write_edf(root.joinpath(*folders, datatype, f"{name}.edf"), signals, **options)
    edit_json(path.with_suffix(".json"), sidecar or {})
    return path


def beside(recording, ending):
    """The file of a recording's name with another suffix, such as `events.tsv`."""
    return recording.with_name(f"{recording.name.rpartition('_')[0]}_{ending}")
