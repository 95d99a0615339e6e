import mne
import numpy as np
import pytest

import bcidata
from tests.datasets import edit_json

STEM = "sub-01_task-a_eeg"
HEADER = (
    "Brain Vision Data Exchange Header File Version 1.0\r\n[Common Infos]\r\nCodepage=UTF-8\r\n"
    "DataFile={0}.eeg\r\nMarkerFile={0}.vmrk\r\nDataFormat=BINARY\r\n"
    "DataOrientation=MULTIPLEXED\r\nNumberOfChannels=1\r\nSamplingInterval=10000\r\n"
    "[Binary Infos]\r\nBinaryFormat=INT_16\r\n[Channel Infos]\r\nCh1=Cz,,1,µV\r\n"
)
MARKERS = (
    "Brain Vision Data Exchange Marker File, Version 1.0\r\n[Common Infos]\r\nCodepage=UTF-8\r\n"
    "DataFile={0}.eeg\r\n[Marker Infos]\r\nMk1=Stimulus,S  1,51,1,0\r\n"
)


def renamed(root, old):
    edit_json(root / "dataset_description.json", {"Name": "Test", "BIDSVersion": "1.10.0"})
    header = root / f"sub-01/eeg/{STEM}.vhdr"
    edit_json(header.with_suffix(".json"), {"SamplingFrequency": 100})
    header.write_bytes(HEADER.format(old).encode())
    header.with_suffix(".vmrk").write_bytes(MARKERS.format(old).encode())
    header.with_suffix(".eeg").write_bytes(np.arange(100, dtype="<i2").tobytes())
    return header


@pytest.mark.parametrize("old", ["Testhausen", "D:\\lab\\Testhausen"])
def test_links_follow_a_renaming(tmp_path, old):
    header = renamed(tmp_path, old)
    assert "Testhausen" not in str(bcidata.fix(tmp_path, write=True))
    assert header.read_bytes() == HEADER.format(STEM).encode()
    assert header.with_suffix(".vmrk").read_bytes() == MARKERS.format(STEM).encode()
    assert list(mne.io.read_raw_brainvision(header, verbose="error").annotations.onset) == [0.5]
    assert not bcidata.fix(tmp_path).repairs


def test_a_link_to_a_file_that_exists_is_left(tmp_path):
    renamed(tmp_path, "other").with_name("other.eeg").write_bytes(bytes(200))
    result = bcidata.fix(tmp_path)
    assert not result.repairs
    assert "another recording" in result.left[0].reason
