"""The time to preprocess 2 s of 21 channels, in 40 ms packets, and take ZGCSC's four features."""

import statistics
import time
from collections.abc import Iterator
from pathlib import Path

from big_files import Shape, written
from timing import table

from bcidata.evaluation.warnings.windows import Windows
from bcidata.replay import Stream


def lines(folder: Path) -> Iterator[str]:
    stream = Stream(written(folder / "short.edf", Shape(32, 256, 200)), channels=range(21))
    seconds, before = [], time.perf_counter()
    for window in Windows(stream, 2, None, 50):
        assert window.features
        seconds.append((now := time.perf_counter()) - before)
        before = now
    figures = [f"{1000 * pick(seconds):.0f} ms" for pick in (statistics.median, max)]
    row = ["Preprocessing and features of 2 s of 21 channels", len(seconds), *figures, "100 ms"]
    return table(("Work", "Windows", "Median", "Slowest", "ZGCSC's limit"), [row])
