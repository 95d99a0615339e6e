"""Every public recording converts, and others read the same from it, or is refused for cause."""

import edfio
import h5py
import mne
import numpy as np
import pytest

import bcidata
from bcidata.formats import suffixes
from tests.curate.converting import by_mne, by_mne_bids, faults, sheet
from tests.parity.official import official_errors

REFUSED = {
    "S001R03_crlf.edf": "LF to CRLF",
    "SC4001EC-Hypnogram.edf": "no continuous signal",
    "A8604-211122.nwb": "no continuous signal",
    "test_Units.nwb": "no continuous signal",
    "test_generator_datarec_generator_2.bdf as ecog": "several rates",
}
# The sources' own: annotations run together, a label twice, and a lost record.
INHERITED = {"format.annotation-malformed", "format.duplicate-channel", "format.truncated"}
OTHER_DATATYPE = {".bdf": "ecog", ".nwb": "eeg"}


@pytest.fixture(scope="module")
def converted(data, tmp_path_factory):
    folder = tmp_path_factory.mktemp("public")
    files = [
        path
        for path in sorted(data.rglob("*"))
        if path.name.lower().endswith(suffixes()) and not path.name.endswith("-eve.fif")
    ]
    jobs = [(path, "") for path in files]
    jobs += [(path, OTHER_DATATYPE[path.suffix]) for path in files if path.suffix in OTHER_DATATYPE]
    lines = (f"{path},{n:03},t,{datatype}" for n, (path, datatype) in enumerate(jobs))
    done = bcidata.convert(sheet(folder, "source,subject,task,datatype", *lines), folder / "bids")
    return folder / "bids", [(*job, each) for job, each in zip(jobs, done.recordings, strict=True)]


def test_each_refusal_names_its_cause(converted, data):
    for source, datatype, done in converted[1]:
        cause = REFUSED.get(source.name) or REFUSED.get(f"{source.name} as {datatype}")
        if source.is_relative_to(data / "bids") and done.reason:
            samples = source.with_suffix(".eeg") if source.suffix == ".vhdr" else source
            assert (samples.stat().st_size, "empty" in done.reason) == (0, True)
        else:
            assert cause in done.reason if cause else done.status == "written", source.name


def test_both_validators_accept_the_result(converted):
    assert official_errors(converted[0]) == []
    assert {rule for rule, _ in faults(converted[0])} <= INHERITED


def samples(path):
    """By another reader than ours, in volts."""
    if path.suffix == ".nwb":
        with h5py.File(path) as file:
            series = file[bcidata.read(path).series[0]]["data"]
            return series[()].T * series.attrs["conversion"]
    if path.name.startswith("neuroscan"):
        return mne.io.read_raw_cnt(path, data_format="int16", verbose="error").get_data()
    return by_mne(path).get_data()


@pytest.mark.filterwarnings("ignore")
def test_other_readers_get_the_same_samples(converted):
    root, jobs = converted
    for source, _, done in jobs:
        if done.status != "written":
            continue
        written = root / done.path
        if written.suffix == ".edf":
            old, new = ([s.digital for s in edfio.read_edf(p).signals] for p in (source, written))
            assert all(np.array_equal(*pair) for pair in zip(old, new, strict=True)), source.name
        old, new = samples(source), samples(written)
        if done.transcoded and source.suffix == ".bdf":  # MNE masks Status in its own way
            old, new = old[:-1], new[:-1]
        assert np.allclose(old, new, rtol=2e-7 * done.transcoded, atol=0), source.name


def test_mne_bids_and_pybids_open_the_result(converted):
    root, jobs = converted
    written = [(source, done.path) for source, _, done in jobs if done.status == "written"]
    for source, path in written:
        if not path.endswith(".nwb"):  # which MNE does not read
            events = 32 if source.suffix == ".fif" else len(bcidata.read(source).events)
            assert len(by_mne_bids(root / path).annotations) == events, source.name
    import bids

    found = bids.BIDSLayout(root).get(extension=[".edf", ".bdf", ".vhdr", ".nwb"])
    assert len(found) == len(written)
    assert all(each.get_metadata()["TaskName"] == "t" for each in found)
