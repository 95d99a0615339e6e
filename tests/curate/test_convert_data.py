"""Every public recording converts, and others read the same from it, or is refused for cause."""

import edfio
import h5py
import mne
import numpy as np
import pandas as pd
import pytest

import bcidata
from bcidata.formats import suffixes
from tests.curate.converting import by_mne, by_mne_bids, faults, raw_file, sheet
from tests.formats import clinical_builders as clinical
from tests.formats import nwb_builder, test_brainvision, test_eeglab, test_fif, test_gdf
from tests.formats import stream_builders as streams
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


# A small file of each format, there and back.


def paused_edf(folder):
    return raw_file(folder / "a.edf", stamps=[0, 1, 7, 8], events=[(0.5, "go"), (7.5, "stop")])


def marked_fif(folder):
    raw = by_mne(test_fif.write(folder / "plain_raw.fif"))
    raw.info["bads"] = ["G1"]
    raw.set_annotations(mne.Annotations([0.1], [0.2], ["go"]))
    raw.save(folder / "a_raw.fif", verbose="error")
    return folder / "a_raw.fif"


def marked_xdf(folder):
    signals = streams.stream(50 + np.arange(1200) / streams.RATE, streams.counts())
    return streams.write_xdf(folder / "a.xdf", signals, streams.markers({53: "go"}))


BUILDERS = {
    "edf": lambda folder: raw_file(folder / "a.edf", events=[(1.5, "go", 0.5)]),
    "paused": paused_edf,
    "bdf": lambda folder: raw_file(folder / "a.bdf", bdf=True, events=[(1.5, "go")]),
    "brainvision": test_brainvision.write,
    "eeglab": test_eeglab.write,
    "fif": marked_fif,
    "gdf": test_gdf.write,
    "nwb": lambda folder: nwb_builder.write_nwb(folder / "a.nwb"),
    "micromed": clinical.micromed,
    "nihonkohden": clinical.nihon_kohden,
    "blackrock": lambda folder: clinical.blackrock(folder, pause=2),
    "neuralynx": clinical.neuralynx,
    "mef": clinical.mef,
    "xdf": marked_xdf,
    "bci2000": lambda folder: streams.write_bci2000(folder / "a.dat"),
    "openbci": lambda folder: streams.write_openbci(folder / "a.txt"),
}
VOLTS = {"V": 1, "volts": 1, "mV": 1e-3, "uV": 1e-6, "µV": 1e-6}
PLACES = np.array([[-31.5, 12.0, 40.25], [22.0, -8.5, 51.0]])  # mm


@pytest.fixture(scope="module")
def built(tmp_path_factory):
    """The dataset, and each format's source with its runs. The first two channels are contacts."""
    root, found = tmp_path_factory.mktemp("built") / "bids", {}
    for name, build in BUILDERS.items():
        source = bcidata.read(build(tmp_path_factory.mktemp(name)))
        names = [channel.name for channel in source.channels[:2]]
        # MNE reads no NWB, and as scalp EEG it is transcoded.
        implant = {"datatype": "eeg"} if name == "nwb" else {
            "datatype": "ecog",
            "electrodes": pd.DataFrame(PLACES, names, list("xyz")),
            "coordinate_system": "ACPC",
            "coordinate_units": "mm",
        }  # fmt: skip
        types = dict(zip(names, ("EEG", "EOG") if name == "nwb" else ("ECOG", "SEEG"), strict=True))
        options = {"subject": name, "task": "t", "split": True, "anonymize": False}
        done = bcidata.convert(source.path, root, channel_types=types, **options, **implant)
        found[name] = source, types, [root / each.path for each in done.recordings]
    return root, found


def test_the_official_validator_accepts_every_format(built):
    assert official_errors(built[0]) == []


@pytest.mark.parametrize("name", BUILDERS)
def test_mne_bids_reads_back_every_format(built, name):
    source, types, paths = built[1][name]
    runs = [by_mne_bids(path) for path in paths]
    assert len(runs) == len(source.segments)
    for index, channel in enumerate(source.channels[:2]):
        found = np.hstack([run.get_data([index])[0] for run in runs])
        np.testing.assert_allclose(found, source.signal(index) * VOLTS[channel.unit], 1e-6, 1e-12)
    events = [
        (segment.onset + each["onset"], each["description"])
        for segment, run in zip(source.segments, runs, strict=True)
        for each in run.annotations
    ]
    slack = 0.51 / source.channels[0].rate  # EEGLAB's boundaries lie between two samples
    assert events == [(pytest.approx(e.onset, abs=slack), e.label) for e in source.events]
    for run in runs:
        assert run.get_channel_types()[:2] == [each.lower() for each in types.values()]
        assert run.info["bads"] == ["G1"] * (name == "fif")
        if name != "nwb":
            places = run.get_montage().get_positions()["ch_pos"]
            np.testing.assert_allclose([places[each] * 1000 for each in types], PLACES, atol=1e-3)
