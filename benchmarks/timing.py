"""Time whole processes against each other, all with the same warm-up and in turns."""

import compileall
import os
import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from functools import cache
from pathlib import Path
from typing import NamedTuple

import psutil

import bcidata

BCIDATA = (sys.executable, "-m", "bcidata")
RUNS = 5


@dataclass(frozen=True)
class Contender:
    name: str
    command: Sequence[str | os.PathLike[str]]
    codes: Sequence[int] = (0,)  # the exit codes of a run that did its work
    before: Callable[[], object] | None = None  # called before each run, and not timed
    env: Mapping[str, str] = field(default_factory=dict)
    cwd: Path | None = None


class Timing(NamedTuple):
    name: str
    times: list[float]
    megabytes: float  # at the peak, of the process and its children together

    @property
    def seconds(self) -> float:
        return statistics.median(self.times)

    def __str__(self) -> str:
        return f"{self.seconds:.2f} s ({min(self.times):.2f}–{max(self.times):.2f})"


def python(name: str, code: str, *arguments: str | os.PathLike[str]) -> Contender:
    return Contender(name, [sys.executable, "-c", code, *arguments])


def compare(*contenders: Contender, runs: int = RUNS, twice: bool = False) -> list[Timing]:
    """Run each once to warm up, then `runs` times in turns.

    Memory is sampled in the warm-up alone, because sampling takes time from the contender. With
    `twice`, each timed run directly follows an untimed one: a virtual machine takes back gigabytes
    of idle memory and page cache while the others run.
    """

    def turn(contender: Contender) -> float:
        if twice:
            _run(contender, _seconds)
        return _run(contender, _seconds)

    _compile()
    peaks = [_run(each, _peak_megabytes) for each in contenders]
    rounds = [[turn(each) for each in contenders] for _ in range(runs)]
    times = map(list, zip(*rounds, strict=True))
    return [Timing(c.name, t, peak) for c, t, peak in zip(contenders, times, peaks, strict=True)]


def table(
    headings: Sequence[str], rows: Iterable[Sequence[object]], words: int = 1
) -> Iterator[str]:
    """The lines of a Markdown table, whose columns hold numbers after the first `words`."""
    yield f"| {' | '.join(headings)} |"
    yield "|---" * words + "|--:" * (len(headings) - words) + "|"
    for row in rows:
        yield f"| {' | '.join(map(str, row))} |"


def against_first(comparisons: Iterable[tuple[str, list[Timing]]]) -> Iterator[str]:
    """A table of comparisons, with each time as a multiple of the first contender's."""
    rows = (
        (
            work if each is timings[0] else "",
            each.name,
            each,
            f"{each.megabytes:,.0f} MB",
            f"{each.seconds / timings[0].seconds:.2f}",
        )
        for work, timings in comparisons
        for each in timings
    )
    return table(("Work", "Contender", "Time", "Memory", "Ratio"), rows, words=2)


@cache
def _compile() -> None:
    compileall.compile_dir(Path(bcidata.__file__).parent, quiet=1)


def _run(contender: Contender, watch: Callable[[psutil.Popen], float]) -> float:
    if contender.before:
        contender.before()
    # An installed package has its bytecode, whatever the shell says about writing it.
    env = {**os.environ, "PYTHONDONTWRITEBYTECODE": "", **contender.env}
    with tempfile.TemporaryFile() as errors:
        process = psutil.Popen(
            contender.command, stdout=subprocess.DEVNULL, stderr=errors, env=env, cwd=contender.cwd
        )
        figure = watch(process)
        errors.seek(0)
        said = errors.read().decode(errors="replace")
    if process.returncode not in contender.codes or "Traceback" in said:
        raise SystemExit(f"{contender.command} ended with {process.returncode}:\n{said}")
    return figure


def _seconds(process: psutil.Popen) -> float:
    start = time.perf_counter()
    process.communicate()  # psutil's own `wait` polls, and would add to the time
    return time.perf_counter() - start


def _peak_megabytes(process: psutil.Popen) -> float:
    peak = 0
    while process.poll() is None:
        with suppress(psutil.Error):
            family = [process, *process.children(recursive=True)]
            peak = max(peak, sum(each.memory_info().rss for each in family))
        time.sleep(0.005)
    return peak / 1e6
