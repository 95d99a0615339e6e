"""The pass against plain computations on the whole array."""

from itertools import groupby, pairwise
from threading import Event

import numpy as np
import pytest

from bcidata.measure.samples import repeats, runs
from bcidata.measure.samples import scan as scanner
from bcidata.measure.samples.scan import Layout, ordered_map

RAIL = 900


def scanned(values, rate=20, threads=1):
    ones = np.ones(len(values))
    levels = runs.Levels(5 * ones, -RAIL * ones, RAIL * ones)
    layout = Layout(values.shape[1], rate, levels, ones > 0, values.dtype)
    return scanner.sweep(lambda first, last: values[:, first:last], layout, threads)


def troubled(dtype, samples=12_345):
    """Coarse noise with runs of every kind, some across the edges of blocks and of the file."""
    random = np.random.default_rng(0)
    values = random.normal(0, 4, (11, samples)).round()
    values[3] += 20_000
    for _ in range(300):
        row, start = random.integers(11), random.integers(samples)
        values[row, start : start + random.integers(2, 70)] = random.choice([0, 5, 77, RAIL])
    values[:, 995:1030] = values[:, 994:995]
    values[:, 2000:2100] = values[:, 1900:2000]
    values[1, :30] = values[2, -30:] = values[10] = 9
    return values.astype(dtype)


@pytest.mark.parametrize("dtype", ["i2", "i4", "f4", "f8"])
def test_bins_are_those_of_the_whole_array(dtype):
    values = troubled(dtype)
    bins, exact = scanned(values).bins, values.astype(float)
    assert np.diff(bins.edges).tolist() == [40] * 308 + [25]
    steps = np.diff(exact, prepend=exact[:, :1])
    for index, part in enumerate(slice(*edges) for edges in pairwise(bins.edges)):
        assert (bins.low[:, index] == exact[:, part].min(axis=1)).all()
        assert (bins.high[:, index] == exact[:, part].max(axis=1)).all()
        found = np.array([bins.mean[:, index], bins.rms[:, index], bins.step[:, index] ** 2])
        wanted = [exact[:, part].mean(1), exact[:, part].std(1), (steps[:, part] ** 2).mean(1)]
        assert np.allclose(found, wanted, rtol=1e-4, atol=1e-6)


def test_the_steps_of_a_smooth_signal_are_not_lost_in_its_size():
    periods = np.geomspace(3, 30_000, 40)[:, None]
    values = (30_000 * np.sin(np.arange(20_000) / periods)).astype("i2")
    steps = np.diff(values.astype(float), prepend=values[:, :1]).reshape(40, 10, 2000)
    assert np.allclose(scanned(values, 2000).bins.step, np.sqrt((steps**2).mean(2)), rtol=1e-3)


@pytest.mark.parametrize("threads", [1, 3])
def test_reads_are_in_order_and_end_with_the_first_that_fails(threads):
    asked = []

    def read(item):
        asked.append(item)
        return 1 / (50 - item)

    with pytest.raises(ZeroDivisionError):
        list(ordered_map(map(read, range(99)), abs, threads))
    assert asked == list(range(51))


def test_items_are_watched_in_order_while_the_next_is_drawn():
    drawn, seen = [Event() for _ in range(40)], []

    def read(item):
        drawn[item].set()
        return item

    def watch(item):
        assert item or drawn[1].wait(60)
        seen.append(item)

    assert list(ordered_map(map(read, range(40)), abs, 3, watch)) == seen == list(range(40))


def test_an_error_in_watching_ends_the_map():
    with pytest.raises(ZeroDivisionError):
        list(ordered_map(iter(range(99)), abs, 3, lambda item: 1 / (50 - item)))


def plain_runs(items):
    start = 0
    for value, group in groupby(items):
        stop = start + len(list(group))
        yield start, stop, value
        start = stop


def test_runs_holds_and_windows_are_those_of_the_whole_array(monkeypatch):
    monkeypatch.setattr(scanner, "BLOCK_BYTES", 1)
    values = troubled("i2")
    found, wanted = scanned(values), []
    for row, line in enumerate(values.tolist()):
        for start, stop, value in plain_runs(line):
            if stop - start >= (3 if value in (0, 5) or abs(value) >= RAIL else 8):
                steps = abs(line[max(start - 1, 0)] - value), abs([*line, value][stop] - value)
                wanted.append((row, start, stop, value, *steps))
    assert found.runs.tolist() == wanted
    frames = [(a, b) for a, b, _ in plain_runs(values.T.tolist()) if b - a > 1]
    assert found.holds[["start", "stop"]].tolist() == frames == [(994, 1030)]
    for index, start in enumerate(found.window_starts):
        assert (found.windows[:, index] == values[:, start : start + 80]).all()


@pytest.mark.parametrize("dtype", ["i2", "f4"])
@pytest.mark.parametrize(("size", "threads"), [(1, 1), (7_000, 3), (50_000, 2)])
def test_nothing_depends_on_block_size_or_threads(dtype, size, threads, monkeypatch):
    monkeypatch.setattr(runs, "_MOST_RUNS", 1)  # so that runs are dropped on the way
    values = troubled(dtype, 70_001 if size > 1 else 9_001)
    values[4, ::4] = 1
    values[4] *= np.arange(values.shape[1]) % 4 == 0
    values[5] = values[5] * 1.1

    def everything(found):
        arrays = [getattr(found.bins, name) for name in found.bins.__slots__]
        arrays += [found.windows, found.runs, found.holds, found.crowded]
        return [each.tobytes() for each in arrays], found.repeats

    wanted = scanned(values)
    assert wanted.crowded[4]
    assert wanted.repeats
    monkeypatch.setattr(scanner, "BLOCK_BYTES", size)
    assert everything(scanned(values, threads=threads)) == everything(wanted)


def test_a_repeat_across_pages_is_one_repeat():
    trace = np.random.default_rng(0).integers(-999, 999, 140_000, np.int16)
    trace[65_500:65_600] = trace[65_400:65_500]
    trace[131_060:131_100] = trace[125_060:125_100]
    search = repeats.Repeats()
    search.add(trace)
    assert [each[:3] for each in search.result()] == [
        (65_500, 65_600, 100),
        (131_060, 131_100, 6000),
    ]


def test_values_that_are_no_numbers_are_counted_and_spoil_only_their_bin():
    values = troubled("f4")
    values[0, 45:50], values[0, 50] = np.nan, np.inf
    bins = scanned(values).bins
    assert bins.invalid.sum() == bins.invalid[0, 1] == 6
    assert np.argwhere(np.isnan(bins.rms)).tolist() == [[0, 1]]
