"""Chunks that we inflate ourselves, against HDF5's reading of them."""

import zlib
from concurrent.futures import ThreadPoolExecutor

import h5py
import numpy as np
import pytest

from bcidata.formats.nwb.samples import inflated

VALUES = np.random.default_rng(0).integers(-999, 999, (9000, 21))


@pytest.fixture
def file(tmp_path):
    with h5py.File(tmp_path / "a.h5", "w") as opened:
        yield opened


@pytest.mark.parametrize("dtype", ["<i2", ">i2", "<f4", ">f8"])
@pytest.mark.parametrize(("filters", "threads"), [([1], 1), ([2, 1], 3)])
def test_any_part_is_as_written(file, dtype, filters, threads):
    options = {"chunks": (2100, 8), "compression": "gzip", "shuffle": 2 in filters}
    data = file.create_dataset("data", data=VALUES.astype(dtype), **options)
    for times, columns in [(range(9000), range(21)), (range(2099, 6301), range(7, 17))]:
        with ThreadPoolExecutor(threads) as pool:
            found = inflated(data, filters, times, columns, pool if threads > 1 else None)
        assert np.array_equal(found, VALUES[np.ix_(times, columns)].T)


def test_a_chunk_that_is_absent_cut_or_too_long_is_left_to_hdf5(file):
    data = file.create_dataset("data", (6000, 21), "i2", chunks=(2000, 21), compression="gzip")
    content = VALUES[:2000].astype("i2").tobytes()
    data.id.write_direct_chunk((0, 0), zlib.compress(content)[:-2])
    data.id.write_direct_chunk((2000, 0), zlib.compress(content * 2))
    for first in (0, 2000, 4000):
        assert inflated(data, [1], range(first, first + 9), range(21)) is None
