"""The time to preprocess 2 s of 21 channels, in 40 ms packets, and take ZGCSC's four features."""

import statistics
import time
from collections.abc import Iterator
from pathlib import Path

import psutil
from big_files import Shape, written
from timing import Row, Timing

from bcidata.evaluation.warnings.windows import Windows
from bcidata.replay import Stream


def rows(folder: Path) -> Iterator[Row]:
    stream = Stream(written(folder / "short.edf", Shape(32, 256, 200)), channels=range(21))
    seconds, before = [], time.perf_counter()
    for window in Windows(stream, 2, None, 50):
        assert window.features
        seconds.append((now := time.perf_counter()) - before)
        before = now
    megabytes = psutil.Process().memory_info().rss / 1e6
    for name, pick in (("median", statistics.median), ("slowest", max)):
        work = f"Features of 2 s of 21 channels: {name} of {len(seconds)} (limit 0.1 s)"
        yield Row(work, Timing(pick(seconds), megabytes))
