"""Validate a dataset as it will be once some files are written, without writing into it."""

from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from tempfile import TemporaryDirectory

from bcidata.dataset.tree import Dataset
from bcidata.report.report import Report
from bcidata.settings.config import Settings
from bcidata.validation.run import judge


def validate_with(tree: Dataset, pending: Mapping[str, bytes], settings: Settings) -> Report:
    """`pending` is the new content, by path. No cache is used: every recording is read."""
    with TemporaryDirectory(prefix="bcidata-") as folder:
        stand_ins = {path: Path(folder, path) for path in pending}
        for path, place in stand_ins.items():
            place.parent.mkdir(parents=True, exist_ok=True)
            place.write_bytes(pending[path])
        listed = (path for path in pending if not path.startswith("."))
        folders = (path.rpartition("/")[0] for path in pending if "/" in path)
        listing = replace(
            tree.listing,
            paths=sorted({*tree.listing.paths, *listed}),
            folders=list(dict.fromkeys([*tree.listing.folders, *folders])),
            stand_ins=stand_ins,
        )
        return judge(Dataset(tree.root, listing, bids=tree.bids), settings, cache=False)
