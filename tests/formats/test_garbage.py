import numpy as np
import pytest

from tests.formats.helpers import refusal


@pytest.mark.parametrize("size", [3, 5000])
@pytest.mark.parametrize("suffix", [".vhdr", ".set", ".fif", ".fif.gz", ".gdf", ".cnt"])
def test_garbage_is_not_a_recording(tmp_path, suffix, size):
    path = tmp_path / f"a{suffix}"
    path.write_bytes(np.random.default_rng(0).bytes(size))
    assert refusal(path) == "not-a-recording"
