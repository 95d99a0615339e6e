"""`evaluate amplifier`: carry out a plan."""

import os
from pathlib import Path

import numpy as np

from bcidata.evaluation.amplifier import noise, report
from bcidata.evaluation.amplifier import response as rejection
from bcidata.evaluation.amplifier import sine as sines
from bcidata.evaluation.amplifier.excerpt import Excerpt, candidates, open_recording
from bcidata.evaluation.amplifier.noise import impedance, read_log
from bcidata.evaluation.amplifier.plan import read_plan
from bcidata.evaluation.amplifier.readings import AmplifierRun
from bcidata.evaluation.amplifier.report import check_readings
from bcidata.evaluation.amplifier.response import response
from bcidata.evaluation.assessment import Assessment, appendix
from bcidata.measure.amplifier.bounds import Bounded
from bcidata.messages import say
from bcidata.recording.recording import Recording
from bcidata.report.report import Report

_TESTS = {
    "noise": noise.noise,
    "sine": sines.sine,
    "large_sine": sines.sine,
    "common_mode": rejection.common_mode,  # after the sines, whose gain it may need
    "mains": rejection.mains,
    "overload": rejection.overload,
    "long_run": noise.long_run,
}


def amplifier(plan: str | os.PathLike[str]) -> Report:
    """Measure an amplifier from the bench recordings that the TOML file `plan` names.

    Each channel is held to the limits of GBT 4 and GXDSL 6 for the plan's kind of device. A
    test that is left out, or a limit that the recordings cannot resolve, is not passed.
    `metrics` has the worst channel's figures.
    """
    found = read_plan(Path(plan))
    device = found.device
    # Everything is opened first, so that a slip in the plan shows before hours are read.
    recordings: dict[tuple[Path, str | None], Recording] = {}
    excerpts, logs = [], []
    for entry in found.entries:
        if entry.test == "impedance":
            logs.append((entry, read_log(entry)))
            continue
        if (key := (entry.path, entry.keys.get("series"))) not in recordings:
            recordings[key] = open_recording(entry)
        excerpts.append(Excerpt(entry, device, recordings[key]))
    names = [
        *(device.channels or (n for r in recordings.values() for n in candidates(r.channels))),
        *(name for excerpt in excerpts for name in excerpt.names),
    ] or [name for _, log in logs for name in log]
    assessment = Assessment("amplifier", found.path.name, device.kind)
    bench = AmplifierRun(device, assessment, tuple(dict.fromkeys(names)))
    _measure(bench, excerpts)
    for entry, log in logs:
        impedance(bench, entry, log)
    check_readings(bench, {entry.test for entry in found.entries})
    files = [file for each in recordings.values() for file in each._source.header.files]
    inputs = list(dict.fromkeys([found.path, *files, *(entry.path for entry, _ in logs)]))
    sections = [*report.sections(bench, excerpts), appendix(inputs)]
    counts = {"recordings": len(recordings), "files": len(inputs)}
    return assessment.report(report.metrics(bench), sections, **counts)


def _measure(bench: AmplifierRun, excerpts: list[Excerpt]) -> None:
    for excerpt in excerpts:
        _header(bench, excerpt)
    for test, measure in _TESTS.items():
        for excerpt in excerpts:
            if excerpt.entry.test == test:
                measure(bench, excerpt)
    response(bench, (each for each in excerpts if each.entry.test == "response"))
    if len(bench.channels) < 2:
        bench.obstacles.setdefault("sine", say("one channel cannot be compared with another"))


def _header(bench: AmplifierRun, excerpt: Excerpt) -> None:
    steps = np.where(excerpt.steps > 0, excerpt.steps, np.nan)
    codes = excerpt.levels.ceiling - excerpt.levels.floor + 1
    bits = np.where(np.isfinite(codes * steps), np.ceil(np.log2(codes.clip(1))), np.nan)
    bench.obstacles["step"] = say("the file stores no whole numbers")
    bench.obstacles["bits"] = say("the file stores no whole numbers within a stated range")
    for quantity, value in (
        ("rate", np.full_like(steps, excerpt.rate)),
        ("bits", bits),
        ("step", steps),
    ):
        bench.record(quantity, excerpt, Bounded.around(value))
