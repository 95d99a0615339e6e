"""What the tests of `convert` share."""

import json
import warnings

import mne
import numpy as np

from bcidata.curate.anonymize.key import open_key
from bcidata.curate.withheld import WithheldTexts
from tests.datasets import check
from tests.formats.edf_builder import Signal, write_edf

RATE = 100


def noise(seconds=4, seed=0, top=3000):
    return np.random.default_rng(seed).integers(-top, top, seconds * RATE)


def raw_file(path, seed=0, labels=("Cz", "Pz"), **options):
    """Four seconds of noise in records of one second."""
    signals = [Signal(label, noise(seed=seed + 100 * n)) for n, label in enumerate(labels)]
    return write_edf(path, signals, records=4, **options)


def sheet(folder, *lines, name="sheet.csv"):
    (folder / name).write_text("\n".join(lines) + "\n", encoding="utf-8")
    return folder / name


def token_of(text):
    """Under the user's own key."""
    return WithheldTexts(open_key(None, [])).token(text)


def load(path):
    return json.loads(path.read_text(encoding="utf-8"))


def contents(root):
    return {
        path.relative_to(root).as_posix(): (path.read_bytes(), path.stat().st_mtime_ns)
        for path in root.rglob("*")
        if path.is_file()
    }


def faults(root):
    """What our validator holds against a dataset, apart from its signals and BIDS's advice."""
    return [
        (finding.rule, finding.path)
        for finding in check(root, profile="bids", ignore=["signal"]).findings
        if finding.severity == "error" or not finding.rule.startswith("bids.")
    ]


def by_mne(path):
    with warnings.catch_warnings(action="ignore"):
        return mne.io.read_raw(path, preload=True, verbose="error")


def by_mne_bids(path):
    import mne_bids

    with warnings.catch_warnings(action="ignore"):
        return mne_bids.read_raw_bids(mne_bids.get_bids_path_from_fname(path), verbose="error")
