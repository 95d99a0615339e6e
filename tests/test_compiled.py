"""The compiled loops against their twins in NumPy, bit for bit."""

import os
import subprocess
import sys
from unittest.mock import patch

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import bcidata
from bcidata import compiled
from bcidata.formats.edf.records import _decode
from bcidata.measure.samples import scan
from bcidata.measure.samples.runs import Levels

needs_build = pytest.mark.skipif(
    not compiled.IN_USE, reason=f"compiled loops: {compiled.OBSTACLE}; see CONTRIBUTING.md"
)
seeded = settings(max_examples=120, derandomize=True, database=None, deadline=None)
ENDS = {"i2": 2**15, "i4": 2**23, "f4": 2**15}


def both_ways(work):
    with patch.object(compiled, "IN_USE", False):
        wanted = work()
    return work(), wanted


@st.composite
def recordings(draw):
    """Noise or waves, with runs, flips and odd values at and beside the edges of the loops."""
    kind, rows = draw(st.sampled_from(list(ENDS))), draw(st.sampled_from([1, 3, 9, 17]))
    width = draw(st.sampled_from([1, 2, 9, 135, 136, 137, 264, 1031, 4200]))
    random, end = np.random.default_rng(draw(st.integers(0, 999))), ENDS[kind]
    size = draw(st.sampled_from([0.6, 40, end / 4, end]))
    values = random.normal(0, size, (rows, width))
    if draw(st.booleans()):
        values = size * np.sin(np.arange(width) / 300 + np.arange(rows)[:, None])
        values[:, random.integers(width) :] *= -1
    values[0] += draw(st.sampled_from([0, 0.9 * end, -0.9 * end]))
    values = values.clip(-end, end - 1)
    fillers = [0, -0.0, 5, 77, -900, 900, -end, end - 1]
    fillers += [np.nan, np.inf, -np.inf, 3e38, 1e-42] * (kind == "f4" and draw(st.booleans()))
    for _ in range(draw(st.integers(0, 40))):
        start = max(random.integers(width // 128 + 2) * 128 - random.integers(10), 0)
        span = slice(start, start + random.choice([1, 2, 3, 7, 8, 9, 200]))
        values[random.integers(rows), span] = random.choice(fillers)
    rail = draw(st.sampled_from([900, 899.5, end, 1e30, np.inf]))
    levels = Levels(random.choice([0, 5, 4.5], rows), np.full(rows, -rail), np.full(rows, rail))
    rate, watched = draw(st.sampled_from([16, 250, 513, 4096])), random.random(rows) < 0.9
    bits = draw(st.sampled_from([24, 24, 32])) if kind == "i4" else None
    return values.astype(kind), scan.Layout(width, rate, levels, watched, np.dtype(kind), bits)


def everything(values, layout):
    found = scan.sweep(lambda first, last: values[:, first:last], layout)
    arrays = [getattr(found.bins, name) for name in found.bins.__slots__]
    arrays += [found.runs, found.holds, found.beyond]
    return [each.tobytes() for each in arrays], found.repeats, found.flips


@needs_build
@seeded
@given(recordings(), st.sampled_from([20_000, 1 << 20]))
def test_a_scan_is_the_same(recording, block):
    with patch.object(scan, "BLOCK_BYTES", block):
        found, wanted = both_ways(lambda: everything(*recording))
    assert found == wanted


@needs_build
@seeded
@given(st.integers(1, 3), st.integers(1, 3), st.integers(1, 100), st.integers(0, 5))
def test_24_bits_decode_the_same(signals, records, count, gap):
    stride = 3 * count * signals + gap
    octets = np.random.default_rng(count).integers(256, size=1 + records * stride - gap, dtype="u1")

    def decoded():
        out = np.empty((signals, records, count), np.int32)
        _decode(octets, 0, (3 * count, stride, 3), out)
        return out.tolist()

    found, wanted = both_ways(decoded)
    assert found == wanted
    assert found[-1][-1][-1] == int.from_bytes(octets[-3:].tobytes(), "little", signed=True)


@needs_build
def test_only_native_aligned_rows_are_taken():
    plain = np.zeros((2, 8), np.int16)
    askew = np.ndarray((2, 8), np.int16, bytearray(33), 1)
    others = plain.astype(plain.dtype.newbyteorder()), plain.astype("u2"), plain[:, ::2], askew
    assert all(compiled.takes(plain.astype(kind)[:, 1:]) for kind in ENDS)
    for other in others:
        assert not compiled.takes(other)
        with pytest.raises(ValueError, match="wrong type or shape"):
            compiled.kernels.find_mirrors(other, np.zeros(2), 1, 1)


@needs_build
@pytest.mark.parametrize(
    "wrong",
    [
        {"watched": np.ones(3, bool)},
        {"levels": np.zeros((3, 2))},
        {"cell": 0},
        {"cell": 4097},
        {"cell": 8},
        {"sums": np.zeros((2, 1, 4))},
        {"trace": np.zeros(8, "i2")},
        {"trace": np.zeros(9, "i4")},
        {"samples": np.zeros((2, 9), "f4"), "trace": np.zeros(9, "f4")},
    ],
)
def test_rows_that_do_not_fit_are_refused(wrong):
    right = {"samples": np.zeros((2, 9), "i2"), "watched": np.ones(2, bool)}
    right |= {"levels": np.zeros((2, 3)), "cell": 9, "sums": np.zeros((2, 1, 5)), "trace": None}
    assert np.frombuffer(compiled.kernels.measure_rows(*right.values()), np.intp).size == 4
    with pytest.raises(ValueError, match="wrong type or shape"):
        compiled.kernels.measure_rows(*(right | wrong).values())


@needs_build
def test_bytes_that_do_not_fit_are_refused():
    with pytest.raises(ValueError, match="wrong type or shape"):
        compiled.kernels.widen_24_bits(np.zeros((2, 2, 8), "u1"), np.zeros((2, 2, 3), "i4"))


@needs_build
def test_a_build_from_other_sources_is_not_used(monkeypatch):
    monkeypatch.setattr(compiled.sources, "checksum", lambda: -1)
    assert compiled._obstacle() == "built from other sources"


def test_the_version_says_that_they_are_turned_off():
    command = sys.executable, "-c", "from bcidata.cli import main; main(['--version'])"
    variables = {**os.environ, "BCIDATA_NO_COMPILED": "1"}
    done = subprocess.run(command, env=variables, capture_output=True, encoding="utf-8", check=True)
    assert done.stdout == f"bcidata, version {bcidata.__version__}\n"
    assert done.stderr == "compiled loops: not in use (BCIDATA_NO_COMPILED is set)\n"
