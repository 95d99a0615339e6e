"""A failed opening leaves nothing for HDF5 to free once Python has gone."""

import subprocess
import sys

from tests.formats.nwb_builder import write_nwb


def test_a_cut_nwb_ends_the_command_with_its_own_exit_code(tmp_path):
    path = tmp_path / "cut.nwb"
    write_nwb(path)
    path.write_bytes(path.read_bytes()[: path.stat().st_size // 2])
    command = [sys.executable, "-m", "bcidata", "validate", str(path), "--no-cache"]
    done = subprocess.run(command, capture_output=True, check=False)
    assert b"format.truncated" in done.stdout
    assert done.returncode == 1
