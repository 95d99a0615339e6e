"""Simulate sensors with a known label error, and count how often the stated uncertainty covers it.

Each run writes a recording and its events table, and validates them as a user would.
"""

import json
from collections.abc import Iterator
from itertools import product
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from pyedflib import highlevel

import bcidata

Floats = NDArray[np.float64]

SENSORS = (
    "sharp",
    "inverted",
    "starts bright",
    "toggle",
    "AC-coupled",
    "slow LCD",
    "PWM",
    "inverted toggle, PWM",
    "slow LCD, PWM, starts bright",
    "click",
    "tone",
    "ramped tone",
)
RATES = (500, 1000, 2000, 4000)
NOISES = (0.002, 0.02, 0.06)  # standard deviation, as a share of the pulse
FIGURES = ("offset", "jitter", "drift", "worst")
_EVENTS = 24


class Run(NamedTuple):
    sensor: str
    rate: int
    noise: float
    true: dict[str, float]  # ms
    found: dict[str, Any] | None  # the report's entry under `timing`

    def covers(self, name: str) -> bool:
        assert self.found
        value = self.found[f"{name}_ms"]
        error = (abs(value) if name == "worst" else value) - self.true[name]
        return bool(abs(error) <= self.found[f"{name}_uncertainty_ms"] + 1e-3)

    @property
    def result(self) -> str:
        return str(self.found["result"]) if self.found else "unpaired"

    @property
    def wrong(self) -> bool:
        return self.result == ("within" if self.true["worst"] > 1 else "beyond")


def trace(
    sensor: str, time: Floats, onsets: Floats, lit: float, rng: np.random.Generator
) -> Floats:
    """What a sensor records of stimuli that begin at `onsets`."""
    count = np.searchsorted(onsets, time, "right")
    age = np.where(count > 0, time - onsets[count - 1], 1e3)
    level = (count % 2 if "toggle" in sensor else age < lit) * 1.0
    if "slow" in sensor or "ramped" in sensor:
        level *= np.sin(np.pi / 2 * np.minimum(age / rng.uniform(0.005, 0.025), 1)) ** 2
    if "bright" in sensor:
        level[time < 0.7] = 1
    if "PWM" in sensor:
        level *= time * rng.uniform(110, 190) % 1 < rng.uniform(0.4, 0.8)
    if "AC" in sensor:
        decay = rng.uniform(0.005, 0.1)
        for edge, sign in (*product(onsets, [1]), *product(onsets + lit, [-1])):
            level -= sign * (time >= edge) * (1 - np.exp(-np.abs(time - edge) / decay))
    if "tone" in sensor:
        level *= np.sin(2 * np.pi * rng.uniform(0.1, 0.3) / time[1] * age)
    if "click" in sensor:
        level *= np.exp(-age / 0.003) * np.cos(2 * np.pi * 0.2 / time[1] * age)
    return -level if "inverted" in sensor else level


def label_errors(onsets: Floats, rng: np.random.Generator) -> Floats:
    """None, or an offset, drift or jitter from 0.1 to 30 ms, or one label that is a frame late."""
    size = 10 ** rng.uniform(-4, -1.5) * rng.choice([-1, 1])
    shapes = (
        np.zeros(len(onsets)),
        np.full(len(onsets), size),
        size * (onsets - onsets[0]) / np.ptp(onsets),
        rng.uniform(-0.5, 0.5, len(onsets)) * size,
        (np.arange(len(onsets)) == rng.integers(len(onsets))) / 60,
    )
    return shapes[rng.choice(len(shapes), p=[0.3, 0.3, 0.15, 0.15, 0.1])]


def simulate(folder: Path, sensor: str, rate: int, noise: float, seed: int) -> Run:
    rng = np.random.default_rng([seed, SENSORS.index(sensor), rate, round(noise * 1000)])
    fast = rng.random() < 0.3
    gaps = np.full(_EVENTS, 0.12503) if fast else rng.uniform(0.35, 0.6, _EVENTS)
    onsets = rng.uniform(1.2, 1.5) + gaps.cumsum()
    errors = label_errors(onsets, rng)
    time = np.arange((int(onsets[-1]) + 2) * rate) / rate
    values = trace(sensor, time, onsets, 0.06 if fast else 0.15, rng)
    name = "Audio" if "tone" in sensor or "click" in sensor else "Photodiode"
    signals = np.array([0 * values, values]) + rng.normal(0, noise, (2, len(time)))
    path = _write(folder, signals, name, rate, onsets + errors)
    found = next(iter(bcidata.validate(path, select=["labels"]).timing), None)
    line = np.polyval(np.polyfit(onsets, errors, 1), onsets)
    true = (np.median(errors), (errors - line).std(), line[-1] - line[0], np.abs(errors).max())
    return Run(sensor, rate, noise, dict(zip(FIGURES, 1000 * np.array(true), strict=True)), found)


def _write(folder: Path, signals: Floats, name: str, rate: int, labels: Floats) -> Path:
    eeg = folder / "study" / "sub-01" / "eeg"
    eeg.mkdir(parents=True, exist_ok=True)
    description = json.dumps({"Name": "Simulation", "BIDSVersion": "1.10.0"})
    (folder / "study" / "dataset_description.json").write_text(description, "utf-8")
    rows = "".join(f"{onset:.7f}\t0\tstimulus\n" for onset in labels)
    table = f"onset\tduration\ttrial_type\n{rows}"
    (eeg / "sub-01_task-a_events.tsv").write_text(table, "utf-8", newline="\n")
    (eeg / "sub-01_task-a_eeg.json").write_text("{}", "utf-8")
    headers = highlevel.make_signal_headers(["Cz", name], "uV", rate, -4, 4)
    highlevel.write_edf(str(eeg / "sub-01_task-a_eeg.edf"), signals, headers)
    return folder / "study"


def _row(name: str, runs: list[Run]) -> str:
    def percent(flags: list[bool]) -> str:
        return f"{100 * np.mean(flags):.1f}" if flags else "-"

    paired = [run for run in runs if run.found]
    cells = [
        *(percent([run.covers(figure) for run in paired]) for figure in FIGURES),
        percent([run.result == "within" for run in runs if run.true["worst"] == 0]),
        percent([run.result == "beyond" for run in runs if run.true["worst"] > 1]),
        sum(run.wrong for run in runs),
        len(runs) - len(paired),
    ]
    return f"| {name} | {len(runs)} | {' | '.join(map(str, cells))} |"


def lines(folder: Path) -> Iterator[str]:
    cases = product(SENSORS, RATES, NOISES, range(200, 208))
    runs = [simulate(folder, *case) for case in cases]
    yield "| | Runs | Offset | Jitter | Drift | Worst | Passed | Failed | Wrong | Unpaired |"
    yield "|---" * 10 + "|"
    for sensor in SENSORS:
        yield _row(sensor, [run for run in runs if run.sensor == sensor])
    for rate in RATES:
        yield _row(f"{rate} Hz", [run for run in runs if run.rate == rate])
    for noise in NOISES:
        yield _row(f"noise {noise:.1%}", [run for run in runs if run.noise == noise])
    yield _row("all", runs)
