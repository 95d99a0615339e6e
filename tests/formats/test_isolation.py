"""A native reader that crashes, hangs or runs away takes only the child process with it."""

import os
import re
import struct
import sys
import time

import h5py
import numpy as np
import pytest
from eeglabio.raw import export_set
from scipy.io import savemat

import bcidata
from bcidata.errors import ReadError
from bcidata.formats import isolation
from bcidata.formats.isolation import CRASHED, HANGS, OUT_OF_MEMORY, Limits, isolated, progress
from tests.datasets import check
from tests.formats.edf_builder import write_edf
from tests.formats.helpers import edit
from tests.formats.nwb_builder import SAMPLES, add_series, nwb_file, write_nwb


@pytest.fixture
def tight(monkeypatch):
    """Limits that are reached at once, in a child that has loaded nothing yet."""
    isolation._RUNNER.close()
    monkeypatch.setattr(Limits, "for_size", classmethod(lambda cls, size: cls(0.6, 200 << 20)))


def reason(call, *arguments):
    with pytest.raises(ReadError) as caught:
        call(*arguments)
    return caught.value.reason


def loop_in_index(path):
    """Make the last index of a group its own child, so that HDF5 overruns its stack."""
    content = bytearray(path.read_bytes())
    at = content.rindex(b"TREE\0")
    content[at + 5] = 1
    struct.pack_into("<Q", content, at + 32, at - content.index(b"\x89HDF"))
    path.write_bytes(content)
    return path


def test_one_child_serves_every_call_and_outlives_an_error():
    child = isolated("Toy", os.getpid)
    assert "not readable as Toy: ValueError" in reason(isolated, "Toy", int, "x")
    assert isolated("Toy", os.getpid) == child != os.getpid()
    values = isolated("Toy", np.arange, 100_000)
    values += 1  # the caller owns it
    assert values.sum() == 100_000 * 100_001 // 2


def test_a_file_is_not_blamed_for_the_harm_that_an_earlier_one_did():
    isolated("Toy", exec, "import os; os.getppid = os.abort")
    assert isolated("Toy", eval, "__import__('os').getppid()") > 0


def test_time_on_the_processor_is_limited_and_waiting_is_not(tight):
    assert isolated("Toy", time.sleep, 0.8) is None
    assert reason(isolated, "Toy", re.match, "(a*)*b", "a" * 99) == HANGS


def test_progress_starts_the_limit_anew(tight):
    work = f"import os, {progress.__name__} as p\nend = os.times().user + 0.7\n"
    work += "while os.times().user < end: p.report(); sum(range(9999))"
    assert isolated("Toy", exec, work) is None


def test_a_loop_that_takes_memory_is_stopped(tight, tmp_path):
    content = bytearray(write_nwb(path := tmp_path / "a.nwb").read_bytes())
    free, start = struct.unpack_from("<2Q", content, content.rindex(b"HEAP") + 16)
    struct.pack_into("<Q", content, start + free, free)  # the free block is its own successor
    path.write_bytes(content)
    assert reason(bcidata.read, path) in (OUT_OF_MEMORY, HANGS)  # whichever limit is first


def test_a_crash_is_a_finding_on_that_file_alone(tmp_path):
    loop_in_index(write_nwb(tmp_path / "a.nwb"))
    write_nwb(tmp_path / "b.nwb")
    findings = check(tmp_path, "format.unreadable", jobs=1, quick=True).findings
    assert [(each.path, each.message) for each in findings] == [("a.nwb", CRASHED)]


def test_a_linked_file_and_a_matlab_file_are_guarded_too(tmp_path):
    loop_in_index(write_nwb(tmp_path / "b.h5"))
    with nwb_file(tmp_path / "a.nwb") as file:
        add_series(file, None)["data"] = h5py.ExternalLink("b.h5", "acquisition/raw/data")
    assert reason(bcidata.read, tmp_path / "a.nwb") == CRASHED
    export_set(str(tmp_path / "a.set"), np.ones((1, 9)), 100, ["Cz"], fmt="v7.3")
    assert reason(bcidata.read, loop_in_index(tmp_path / "a.set")) == CRASHED


def test_other_formats_start_no_process(tmp_path, monkeypatch):
    monkeypatch.setattr(isolation._RUNNER, "ask", None)
    write_edf(tmp_path / "a.edf")
    check(tmp_path, "format", jobs=1)


def test_without_an_interpreter_files_are_read_in_place(tmp_path, monkeypatch):
    monkeypatch.setattr(isolation, "_RUNNER", isolation._Runner())
    monkeypatch.setattr(sys, "frozen", True, raising=False)
    recording = bcidata.read(write_nwb(tmp_path / "a.nwb", compression="lzf"))
    assert recording.signal(2).tolist() == SAMPLES[:, 2].tolist()


def test_a_matlab_element_of_no_known_type_is_refused(tmp_path):
    """SciPy looks the type up in a table, without a look at the table's length."""
    savemat(path := tmp_path / "a.set", {"srate": 100.0}, appendmat=False)
    edit(path, struct.pack("<IId", 9, 8, 100), struct.pack("<IId", 0, 8, 100))
    found = reason(bcidata.read, path)
    assert found == CRASHED or "not readable as EEGLAB" in found  # once SciPy checks it
