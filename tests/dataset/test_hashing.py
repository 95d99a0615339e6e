import numpy as np
import pyedflib
import xxhash

from bcidata.dataset import checksums as hashing
from bcidata.formats import Request, open_source


def samples_hash(path):
    return hashing.samples_hash(open_source(Request(path, path.parent)), path.parent)


def test_the_hash_of_samples_is_as_defined_whatever_the_block_size(data, monkeypatch):
    path = data / "edf" / "short_psg.edf"
    with pyedflib.EdfReader(str(path)) as reader:
        rows = [reader.readSignal(i, digital=True) for i in range(reader.signals_in_file)]
    each = (xxhash.xxh3_128_digest(np.asarray(row, "<i2").tobytes()) for row in rows)
    expected = xxhash.xxh3_128_hexdigest(b"".join(each))
    assert samples_hash(path) == expected
    monkeypatch.setattr(hashing, "_BLOCK_VALUES", 7001)
    assert samples_hash(path) == expected


def test_spikes_count_as_samples_and_annotations_do_not(data):
    assert samples_hash(data / "nwb" / "A8604-211122.nwb")
    assert samples_hash(data / "edf" / "SC4001EC-Hypnogram.edf") is None
