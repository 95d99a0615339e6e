from datetime import UTC, datetime

import numpy as np
import pynwb
import pytest

from bcidata.formats.nwb.writer import write_nwb
from bcidata.recording.types import Event

SAMPLES = np.arange(-30, 30, dtype=np.int16).reshape(2, 30)
CONTENT = {
    "identifier": "one",
    "description": "made up",
    "start": datetime(2000, 1, 1),
    "subject": "01",
    "names": ["G1", "G2"],
    "positions_mm": np.array([[1, 2, 3], [4, 5, 6]]),
    "impedances_kohm": [5, 7.5],
    "samples": SAMPLES,
    "microvolts_per_step": 0.25,
    "rate": 10,
    "trials": [Event(0.5, 1, "left")],
    "spikes": [np.array([0.1, 0.2]), np.array([]), np.array([2.0])],
}


def test_pynwb_validates_the_file_and_reads_back_what_was_written(tmp_path):
    write_nwb(tmp_path / "a.nwb", **CONTENT)
    with pynwb.NWBHDF5IO(tmp_path / "a.nwb") as io:
        assert pynwb.validate(io=io) == []
        nwb = io.read()
        volts = nwb.acquisition["ElectricalSeries"].get_data_in_units()
        assert pytest.approx(SAMPLES * 0.25e-6) == volts.T
        assert nwb.session_start_time == datetime(2000, 1, 1, tzinfo=UTC)
        assert list(nwb.electrodes["imp"][:]) == [5000, 7500]
        assert list(nwb.trials["stop_time"][:]) == [1.5]
        assert [list(times) for times in nwb.units["spike_times"][:]] == [[0.1, 0.2], [], [2.0]]


def test_the_same_content_gives_the_same_bytes(tmp_path):
    write_nwb(tmp_path / "a.nwb", **CONTENT)
    write_nwb(tmp_path / "b.nwb", **CONTENT)
    assert (tmp_path / "a.nwb").read_bytes() == (tmp_path / "b.nwb").read_bytes()
