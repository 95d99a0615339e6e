"""A good system with all its evidence reaches `passed`.

The decoder's and the raters' cases are in test_useless_decoders.py and test_raters.py.
"""

from itertools import product

import numpy as np
import pytest

import bcidata
from bcidata.cli import main
from tests.evaluation.benches import clock, hiss, outcome, plan, record, wave
from tests.evaluation.test_warnings import write

PASSED = {"standard": "passed"}, {}
LOG = """\
time,channel,waveform,amplitude_ua,frequency_hz,requested_ua,current_ua,impedance_kohm,event
1,A,tDCS,800,,,800,4,
1,B,tACS,800,6,,700,4,
3,A,tPCS,800,20,,800,4,
3,B,tRNS,800,100,,700,4,
5,A,tDCS,2000,,2400,2000,4,alarm
7,A,,,,,,OL,alarm
7.03,,,,,,,,stopped
20,,,,,,,,start
20.05,A,,,,,,4,
21,A,tDCS,800,,,800,4,
25,,,,,,,,overcurrent
25.01,,,,,,,,stopped
40,,,,,,,,start
41,A,tDCS,800,,,800,4,
45,,,,,,,,emergency_stop
45.06,,,,,,,,stopped
"""
STATED = """[figures]
amplitude_step_ua = 1
frequency_step_hz = 0.1
[controls]
stop_button = true
stop_in_software = true
"""


@pytest.mark.parametrize(
    ("old", "new", "bench", "controls"),
    [
        ("", "", "declared", "declared"),
        ("ua = 1", "ua = 10", "failed", "declared"),
        ("0.1", "0.5", "failed", "declared"),
        ("frequency_step_hz = 0.1", "", "no-evidence", "declared"),
        ("button = true", "button = false", "declared", "failed"),
    ],
)
def test_a_stimulator(old, new, bench, controls, tmp_path):
    (log := tmp_path / "log.csv").write_text(LOG, "utf-8")
    (about := tmp_path / "about.toml").write_text(STATED.replace(old, new), "utf-8")
    times = clock(0.25, 5000)
    sine = write(
        tmp_path / "sine.csv", "time,current", zip(times, wave(times, 50, 900), strict=True)
    )
    report = bcidata.evaluate.stimulation(log, sine=sine, about=about)
    assert outcome(report, "ZGCSC 8.2.1 bench") == bench
    assert outcome(report, "ZGCSC 10.3c controls") == controls
    words = (
        "evaluate",
        "stimulation",
        log,
        "--sine",
        sine,
        "--about",
        about,
        "--require",
        "standard",
    )
    assert main([*map(str, words)]) == (1 if old else 0), report.unchecked


def test_a_warning_system(tmp_path):
    """A decision each minute for 1000 h, and a seizure of 5 minutes in each half hour."""
    rows = [
        (
            60 * n,
            "seizure" if 20 < n % 30 <= 25 else "normal",
            due := int(n % 30 == 20),
            9,
            due,
            due,
            1,
        )
        for n in range(1, 60001)
    ]
    header = "time,state,level,latency_ms,transition_probability,abnormal_probability,confidence"
    spans = ((0, 1210, "normal"), (1210, 300, "seizure"), (1510, 290, "normal"))
    states = [(1800 * n + onset, *rest) for n in range(2000) for onset, *rest in spans]
    used = [(3600 * hour, 2, 10, 1, hour / 24) for hour in range(1001)]
    for name in ("a.bdf", "b.bdf"):
        record(tmp_path / name, wave(clock(12, 250), 10, 100), 250)
    (about := tmp_path / "a.toml").write_text("[figures]\nupdate_ms=20\nloading_seconds=3", "utf-8")
    report = bcidata.evaluate.warnings(
        write(tmp_path / "model.csv", header, rows),
        write(tmp_path / "truth.csv", "onset,duration,state", states),
        resources=write(tmp_path / "r.csv", "time,gpu_gb,cpu_percent,ram_gb,storage_gb", used),
        filtered=tmp_path / "a.bdf",
        stored=(tmp_path / "a.bdf", tmp_path / "b.bdf"),
        about=about,
    )
    assert (report.verdicts, report.unchecked) == PASSED
    assert outcome(report, "ZGCSC 7.2 update") == outcome(report, "ZGCSC 7.2 loading") == "declared"


def test_a_stated_time_is_held_to_its_limit(tmp_path):
    (about := tmp_path / "a.toml").write_text("[figures]\nupdate_ms = 21", "utf-8")
    model = write(tmp_path / "model.csv", "time,alert", [(2, 0), (4, 1)])
    truth = write(tmp_path / "truth.csv", "onset,duration,state", [(5, 1, "seizure")])
    report = bcidata.evaluate.warnings(model, truth, about=about)
    assert outcome(report, "ZGCSC 7.2 update") == "failed"
    assert outcome(report, "ZGCSC 7.2 loading") == "no-evidence"


def repeat(path, times):
    """Repeat the records of a BDF file, so that hours of samples are never in memory."""
    content = path.read_bytes()
    with path.open("wb") as file:
        count = int(content[236:244]) * times
        file.write(
            content[:236] + f"{count:<8}".encode() + content[244 : (end := int(content[184:192]))]
        )
        file.writelines([content[end:]] * times)


@pytest.mark.exhaustive
def test_an_amplifier(tmp_path):
    tests = {}

    def add(test, seconds, signal=np.zeros_like, rate=1000, **keys):
        times, number = clock(min(seconds, 1800), rate), sum(map(len, tests.values()))
        rows = signal(times) + hiss((2, len(times)), 0.1, number)
        file = record(path := tmp_path / f"{number}.bdf", rows, rate, 10000)
        if seconds > 1800:
            repeat(path, seconds // 1800)
        tests.setdefault(test, []).append({"file": file, **keys})

    def sine(test, seconds, hertz, peak, **keys):
        add(test, seconds, lambda t: wave(t, hertz, peak), frequency_hz=hertz, **keys)

    def table(test, header, rows, **keys):
        tests[test] = {"file": write(tmp_path / f"{test}.csv", header, rows).name, **keys}

    add("noise", 1800)
    for millivolts in (100, -100):
        add("dc_offset", 1800, offset_mv=millivolts)
    for test, seconds, peak in (
        ("sine", 1800, 100),
        ("small_sine", 60, 1.5),
        ("large_sine", 60, 9000),
    ):
        sine(test, seconds, 10, peak, amplitude_uv=peak)
    for _ in range(5):
        sine("common_mode", 30, 50, 1.4, amplitude_uvrms=1e6)
    sine("input_impedance", 60, 10, 90, amplitude_uv=100, series_mohm=100)
    sine("mains", 300, 50, 0.1, amplitude_uv=500)
    for hertz in (0.1, 1, 10, 100):
        sine("response", 100, hertz, 100, amplitude_uv=100)
    add("overload", 17, lambda t: 2e4 * ((t >= 3) & (t < 4)), 20000, applied_s=3, released_s=4)
    for _ in range(3):
        sine("long_run", 8 * 3600, 10, 100, clock_s=8 * 3600)
    sine("motion", 24 * 3600, 10, 100)
    table("impedance", "name,hours,impedance", product(["E1", "E2"], range(5), [3]))
    table("impedance_sweep", "name,frequency_hz,impedance", product(["E1", "E2"], [0.1, 1, 5], [3]))
    pulses = [(30 * n, 30 * n + 1e-4) for n in range(12)]
    table("clock_sync", "reference_s,device_s", pulses, resolution_us=1)
    table("training", "hours,accuracy", [(hour, 90 - hour / 2) for hour in range(5)])
    report = bcidata.evaluate.amplifier(plan(tmp_path, **tests))
    assert (report.verdicts, report.unchecked) == PASSED
