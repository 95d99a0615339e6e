"""`evaluate amplifier`: run the tests of a plan and report the results."""

import os
from pathlib import Path

import numpy as np

from bcidata.evaluation.amplifier import logs, noise, report, response, sine, stability
from bcidata.evaluation.amplifier.excerpt import Excerpt, default_channels, open_recording
from bcidata.evaluation.amplifier.methods import reused
from bcidata.evaluation.amplifier.plan import read_plan
from bcidata.evaluation.amplifier.readings import AmplifierRun
from bcidata.evaluation.assessment import Assessment, appendix
from bcidata.measure.amplifier.bounds import Bounded
from bcidata.messages import say
from bcidata.recording.recording import Recording
from bcidata.report.report import Report

_TESTS = {
    "noise": noise.measure_noise,
    "sine": sine.measure_sine,
    "small_sine": sine.measure_sine,
    "large_sine": sine.measure_sine,
    "common_mode": response.measure_common_mode,  # after the sines, whose gain it may need
    "input_impedance": response.measure_input_impedance,
    "mains": response.measure_mains,
    "overload": response.measure_overload,
    "long_run": noise.measure_long_run,
    "dc_offset": stability.measure_dc_offset,
    "motion": stability.measure_motion,
}


def amplifier(plan: str | os.PathLike[str]) -> Report:
    """Measure an amplifier from the bench recordings that a test plan lists.

    Each channel is compared with the limits of GBT 4, GXDSL 6 and ZGCSC 8.1.1 for the plan's kind
    of device. A test that is left out or is easier than its clause prescribes, or a limit that the
    recordings cannot resolve, does not pass.

    Parameters
    ----------
    plan : path-like
        A TOML file that describes the device and gives the recording and input of each test.

    Returns
    -------
    Report
        Its `metrics` are those of the worst channel.

    Raises
    ------
    UsageError
        If the plan is invalid or does not match its recordings.
    """
    test_plan = read_plan(Path(plan))
    device = test_plan.device
    # Open every file first, so that a mistake in the plan shows before hours of data are read.
    recordings: dict[tuple[Path, str | None], Recording] = {}
    excerpts, tables = [], []
    for entry in test_plan.entries:
        if entry.test in logs.COLUMNS:
            tables.append((entry, logs.read_log(entry)))
            continue
        if (key := (entry.path, entry.keys.get("series"))) not in recordings:
            recordings[key] = open_recording(entry)
        excerpts.append(Excerpt(entry, device, recordings[key]))
    names = [
        *(
            device.channels
            or (n for r in recordings.values() for n in default_channels(r.channels))
        ),
        *(name for excerpt in excerpts for name in excerpt.names),
    ] or [name for _, log in tables for name in log if name]
    assessment = Assessment("amplifier", test_plan.path.name, device.kind)
    run = AmplifierRun(device, assessment, tuple(dict.fromkeys(names)))
    _run_tests(run, excerpts)
    for entry, log in tables:
        logs.measure_log(run, entry, log)
    report.check_readings(run, {entry.test for entry in test_plan.entries})
    files = [file for each in recordings.values() for file in each._source.header.files]
    inputs = list(dict.fromkeys([test_plan.path, *files, *(entry.path for entry, _ in tables)]))
    sections = [*report.sections(run, excerpts), appendix(inputs)]
    counts = {"recordings": len(recordings), "files": len(inputs)}
    return assessment.report(report.metrics(run), sections, **counts)


def _run_tests(run: AmplifierRun, excerpts: list[Excerpt]) -> None:
    for excerpt in excerpts:
        _record_header(run, excerpt)
    excerpts = [each for each in excerpts if _has_own_samples(run, each, excerpts)]
    for test, measure in _TESTS.items():
        for excerpt in excerpts:
            if excerpt.entry.test == test:
                measure(run, excerpt)
    response.measure_response(run, (each for each in excerpts if each.entry.test == "response"))
    stability.measure_days(run, [each for each in excerpts if each.entry.test == "daily"])
    if len(run.channels) < 2:
        run.unmeasured.setdefault("sine", say("one channel cannot be compared with another"))


def _has_own_samples(run: AmplifierRun, excerpt: Excerpt, excerpts: list[Excerpt]) -> bool:
    if why := reused(excerpt, excerpts):
        run.unmeasured[excerpt.entry.test] = why
        run.assessment.add_finding("amplifier.samples-reused", why, path=excerpt.file)
    return not why


def _record_header(run: AmplifierRun, excerpt: Excerpt) -> None:
    steps = np.where(excerpt.steps > 0, excerpt.steps, np.nan)
    codes = excerpt.levels.ceiling - excerpt.levels.floor + 1
    bits = np.where(np.isfinite(codes * steps), np.ceil(np.log2(codes.clip(1))), np.nan)
    run.unmeasured["step"] = say("the file stores no whole numbers")
    run.unmeasured["bits"] = say("the file stores no whole numbers within a stated range")
    for quantity, value in (
        ("rate", np.full_like(steps, excerpt.rate)),
        ("bits", bits),
        ("step", steps),
    ):
        run.record(quantity, excerpt, Bounded.around(value))
