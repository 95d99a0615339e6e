"""The rarer parts of each format's specification."""

import numpy as np
import pytest

import bcidata
from bcidata.charset import detect, rival
from bcidata.dataset.manifest import _hash, _labels
from bcidata.dataset.tree import Dataset
from bcidata.formats.brainvision.writer import copyable
from tests.formats.edf_builder import Signal, write_edf
from tests.formats.helpers import assert_like_mne, edit, flaws, signals
from tests.formats.test_brainvision import VALUES, write


def found(path, rule):
    report = bcidata.validate(path, select=[rule])
    return [each for each in report.findings if each.rule.startswith(rule)]


@pytest.mark.parametrize("order", ["MULTIPLEXED", "VECTORIZED"])
def test_bytes_around_brainvision_samples(tmp_path, order):
    path, data = write(tmp_path, order=order), tmp_path / "a.eeg"
    edit(path, b"INT_16", b"INT_16\nDataOffset=7\nTrailerSize=3")
    data.write_bytes(b"leading" + data.read_bytes() + b"end")
    recording = bcidata.read(path)
    np.testing.assert_array_equal(signals(recording), VALUES * [[0.5], [2]])
    assert (recording.quirks, copyable(recording._source)) == ((), None)


def test_v_amp(tmp_path):
    path = write(tmp_path, values=VALUES[[0, 1, 0]]).rename(tmp_path / "a.ahdr")
    (tmp_path / "a.vmrk").rename(tmp_path / "a.amrk")
    edit(path, b"a.vmrk", b"a.amrk")
    assert_like_mne(path, "brainvision")
    assert found(tmp_path, "format") == []


def test_32_bit_integers_are_a_fault_only_in_bids(tmp_path):
    path = write(tmp_path / "eeg", form="INT_32")
    assert found(path, "format.header-form") == []
    (tmp_path / "dataset_description.json").write_text("{}", encoding="utf-8")
    [finding] = found(path, "format.header-form")
    assert "INT_32" in finding.message


@pytest.mark.parametrize(("other", "faults"), [("???", 0), ("Out of Range!", 1)])
@pytest.mark.parametrize("first", ["2", "???"])
def test_an_impedance_out_of_range(tmp_path, first, other, faults):
    path = write(tmp_path, more=f"[Comment]\nImpedance [kOhm] :\nCz: {first}\nPz: {other}\n")
    assert [each.channel for each in found(path, "impedance.too-high")] == ["Pz"] * faults


@pytest.mark.parametrize(("level", "onsets"), [(0x110000, [0, 2]), (0x100000, [0]), (-1, [0])])
def test_biosemi_pauses(tmp_path, level, onsets):
    status = np.full(40, 0x100000)
    status[:10] = status[20:30] = level
    path = write_edf(tmp_path / "a.bdf", [Signal("Status", status, unit="")], records=4)
    assert [each.onset for each in bcidata.read(path).segments] == onsets


@pytest.mark.parametrize(
    ("text", "filters"),
    [
        ("HP:5E-2Hz LP:1.2e+02Hz N:5e1", (0.05, 120, 50)),
        ("HP: 500 mHz; LP: 1.5kHz", (0.5, 1500, None)),
        ("TC=0.1 LP:35.Hz", (1.5915, 35, None)),
        ("Time constant 2 sec", (0.07958, None, None)),
        ("HP:100ms LP:1e999", (1.5915, None, None)),
    ],
)
def test_prefilter_texts(tmp_path, text, filters):
    [each] = bcidata.read(write_edf(tmp_path / "a.edf", [Signal(prefilter=text)])).channels
    assert (each.highpass, each.lowpass, each.notch) == pytest.approx(filters, abs=1e-4)


@pytest.mark.parametrize(("label", "faults"), [("Cz", 1), ("EMG", 0)])
def test_a_high_pass_above_the_low_pass(tmp_path, label, faults):
    path = write_edf(tmp_path / "a.edf", [Signal(label, prefilter="HP:20Hz LP:1Hz")])
    assert len(found(path, "metadata.filter-impossible")) == faults


@pytest.mark.parametrize(
    ("text", "codec", "doubted"),
    [
        ("目を閉じる", "euc_jp", True),
        ("目を閉じる", "cp932", True),
        ("환자가 눈을 뜨고 기침을 시작함", "cp949", True),
        ("발작 시작", "cp949", True),
        ("глаза закрыты", "cp1251", True),
        ("患者睁眼 开始过度换气 闪光刺激", "gbk", False),
        ("请检查参考电极和接地", "gbk", False),
        ("安静 闭目", "gbk", False),
        ("Größe à côté, µV", "cp1252", False),
    ],
)
def test_a_likelier_encoding_is_named(tmp_path, text, codec, doubted):
    data = text.encode(codec)
    assert rival(data, detect(data)) == (codec if doubted else None)
    path = write_edf(tmp_path / "a.edf", events=[(0, text)], encoding=codec)
    assert flaws(path) == ["text-encoding"] * (1 + doubted)


def test_sealed_labels_are_hashed_as_written(tmp_path):
    events = [(0.5, "pop@@Cz"), (0.5, "pop@@Pz")]
    path = write_edf(tmp_path / "a.edf", [Signal("Cz"), Signal("Pz")], events=events)
    recording, tree = bcidata.read(path), Dataset.around(path)
    assert [each.channels for each in recording.events] == [("Cz", "Pz")]
    before = _hash([[["0.5000000", "0.0000000", text] for _, text in events], {}, {}])
    assert _labels(tree, tree.recordings[0], recording._source) == before
