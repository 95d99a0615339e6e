import numpy as np
import pybv
import pytest

import bcidata
from tests.datasets import fired


@pytest.mark.parametrize("part", ["a.eeg", "a.vmrk"])
def test_any_file_of_a_brainvision_recording_opens_it(tmp_path, part):
    volts = np.arange(100)[None] * 1e-6
    pybv.write_brainvision(
        data=volts, sfreq=1000, ch_names=["Cz"], fname_base="a", folder_out=tmp_path
    )
    assert bcidata.read(tmp_path / part).signal("Cz") == pytest.approx(np.arange(100))
    assert fired(tmp_path / part, "format") == []


@pytest.mark.parametrize(("part", "header"), [("a.eeg", ".vhdr"), ("a.fdt", ".set")])
def test_a_part_without_its_header_says_what_is_lacking(tmp_path, part, header):
    (tmp_path / part).write_bytes(bytes(range(256)))
    with pytest.raises(bcidata.Error, match=f"through its {header} file"):
        bcidata.read(tmp_path / part)
