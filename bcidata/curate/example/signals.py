"""Brain-like signals for a run: a 1/f background, rhythms that follow the events, and noise."""

from collections.abc import Iterable
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from bcidata.curate.example.design import (
    HIGHPASS,
    IMAGERY,
    LABELS,
    LEAD_UP,
    MAINS,
    MARKERS,
    MONITORING,
    NOISE,
    PATIENTS,
    SEIZURE,
    Run,
    impedances,
    random_for,
)
from bcidata.recording.types import Event, Kind

Floats = NDArray[np.float64]
Random = np.random.Generator

_AMPLIFIER_NOISE = 0.7  # µVrms over the whole band, which is 0.3 up to 100 Hz
_TRIGGER_PULSE = 0.02  # seconds


def brain(run: Run) -> NDArray[np.int16]:
    """What the converter gives: channels × time, in steps of `run.montage.step` µV."""
    random, montage = random_for(run.stem), run.montage
    count = len(montage.names)
    microvolts = random.normal(0, _AMPLIFIER_NOISE, (count, run.samples))
    hum = np.sin(2 * np.pi * MAINS * _times(run) + random.uniform(0, 2 * np.pi, (count, 1)))
    microvolts += hum * random.uniform(0.5, 1, (count, 1)) * (0.05 if run.task == NOISE else 0.5)
    if run.task == MONITORING:
        microvolts += _patient(run, random)
    elif run.task != NOISE:
        microvolts += _scalp(run, random) if montage.scalp else _implant(run, random)
    return np.round(_amplifier(run, microvolts) / montage.step).astype(np.int16)


def marker(run: Run, kind: Kind) -> NDArray[np.int16]:
    """The trigger channel's codes, or the photodiode's level, which is high during a cue."""
    levels = np.zeros(run.samples)
    for event in run.events:
        first = round(event.onset * run.rate)
        if kind is Kind.TRIGGER:
            levels[first : first + round(_TRIGGER_PULSE * run.rate)] = LABELS[event.label][0]
        else:
            levels[first : first + round(event.duration * run.rate)] = 8000
    if kind is Kind.PHOTODIODE:
        levels += random_for(f"{run.stem} photodiode").normal(500, 20, len(levels))
    return np.round(levels).astype(np.int16)


def spikes(run: Run) -> list[Floats]:
    """The spike times of three units, which fire faster while the right hand is imagined."""
    random, gain = random_for(f"{run.stem} spikes"), 1 + 0.5 * _during(run, "right_hand")
    trains = []
    for hertz in (6, 10, 15):
        times = _times(run)[random.random(len(gain)) < hertz * gain / run.rate]
        times = times[np.diff(times, prepend=-1) > 0.003]  # the refractory period
        trains.append(times + random.uniform(0, 0.5 / run.rate, len(times)))
    return trains


def _scalp(run: Run, random: Random) -> Floats:
    total = _background(run, random, microvolts=18, reach=70, exponent=1.4)
    alpha = random_for(f"{run.subject} alpha").uniform(9.3, 10.7)
    strength = 4 + 14 * _during(run, "eyes_closed")
    for name in ("O1", "O2"):
        total += _near(run, name, 50) * strength * _rhythm(run, random, alpha, 0.7)
    # Imagining one hand damps the mu rhythm over the other side of the head.
    for name, hand in (("C3", "right_hand"), ("C4", "left_hand")):
        strength = 8 - 6 * _during(run, hand)
        total += _near(run, name, 40) * strength * _rhythm(run, random, alpha + 1, 1.0)
    blinks = [at for event in _labelled(run, "blink") for at in _blink_times(event, random)]
    eyes = _near(run, "Fp1", 60) + _near(run, "Fp2", 60)
    total += eyes * _bumps(run, random, blinks, 0.07) * 90
    if run.task == IMAGERY:  # each cue evokes a P100
        peaks = [event.onset + 0.1 for event in run.events]
        visual = _near(run, "O1", 50) + _near(run, "O2", 50)
        total += visual * _bumps(run, random, peaks, 0.02) * 6
    return total


def _patient(run: Run, random: Random) -> Floats:
    """Rest, and seizures at the subject's focus, each after a theta rhythm has grown there."""
    focus, size, alpha = PATIENTS[run.subject]
    total = _background(run, random, microvolts=15, reach=70, exponent=1.4)
    for name in ("O1", "O2"):
        total += _near(run, name, 50) * 9 * _rhythm(run, random, alpha, 0.7)
    course = sum((_seizure(run, random, each) for each in _labelled(run, SEIZURE)), np.zeros(1))
    # It reaches every channel, so that what is learnt at one focus carries over to another.
    total += (0.4 + 0.6 * _near(run, focus, 60)) * course
    return total * size


def _seizure(run: Run, random: Random, event: Event) -> Floats:
    """In µV: the theta rhythm that leads up to a seizure, then spikes and waves that slow down."""
    since, length = _times(run) - event.onset, event.duration
    theta = np.sin(2 * np.pi * random.uniform(5.5, 6.5) * since)
    theta *= np.interp(since, [-LEAD_UP, 1 - LEAD_UP, 0, 0.25], [0, 20, 60, 0])
    hertz = np.interp(since, [0, length], [random.uniform(3.5, 4), random.uniform(2.5, 3)])
    cycle = np.cumsum(hertz) / run.rate % 1
    complexes = 0.6 * np.sin(2 * np.pi * cycle) - 1.2 * _bell(cycle - 0.6, 0.04) + 0.12
    height = random.uniform(110, 140) * (1 + 0.1 * _rhythm(run, random, 0, 0.5))
    during = np.interp(since, [0, 0.25, length - 0.25, length], [0, 1, 1, 0])
    course: Floats = theta + complexes * height * during
    return course


def _implant(run: Run, random: Random) -> Floats:
    """Over the left motor cortex, the right hand damps beta and raises high gamma."""
    total = _background(run, random, microvolts=50, reach=8, exponent=2.0)
    active, hand_area = _during(run, "right_hand"), _near(run, run.montage.names[1], 12)
    total += hand_area * (18 - 12 * active) * _rhythm(run, random, 20, 3)
    total += hand_area * 8 * active * _rhythm(run, random, 110, 25)
    return total


def _background(
    run: Run, random: Random, *, microvolts: float, reach: float, exponent: float
) -> Floats:
    """1/f noise. Channels share the more of it the nearer they are, by `reach` in mm."""
    positions, hertz = run.montage.positions, _frequencies(run)
    knee = 1.0 if run.montage.scalp else 4.0  # Hz, below which the spectrum levels off
    shape = (knee**exponent + hertz**exponent) ** -0.5
    sources = np.array([_noise(random, shape) for _ in positions])
    distances = np.linalg.norm(positions[:, None] - positions, axis=2)
    correlation = 0.85 * np.exp(-distances / reach) + 0.15 * np.eye(len(positions))
    mixed: Floats = np.linalg.cholesky(correlation) @ sources
    return mixed * microvolts * random.uniform(0.85, 1.15, (len(positions), 1))


def _rhythm(run: Run, random: Random, centre: float, width: float) -> Floats:
    """An oscillation that waxes and wanes, with an RMS of 1."""
    return _noise(random, _bell(_frequencies(run) - centre, width))


def _noise(random: Random, amplitudes: Floats) -> Floats:
    real, imaginary = random.normal(size=(2, len(amplitudes)))
    signal: Floats = np.fft.irfft(amplitudes * (real + 1j * imaginary))
    return (signal - float(signal.mean())) / float(signal.std())


def _amplifier(run: Run, microvolts: Floats) -> Floats:
    """The gains of the declared filters: a first-order high-pass and a fourth-order low-pass."""
    hertz = _frequencies(run)
    gain = hertz / np.hypot(hertz, HIGHPASS) / np.sqrt(1 + (hertz / run.montage.lowpass) ** 8)
    return np.fft.irfft(np.fft.rfft(microvolts) * gain)


def _blink_times(event: Event, random: Random) -> list[float]:
    cued = np.arange(event.onset + 0.5, event.onset + event.duration, 2.0)
    return [float(at + random.uniform(-0.1, 0.1)) for at in cued]


def _bumps(run: Run, random: Random, peaks: Iterable[float], width: float) -> Floats:
    times = _times(run)
    bumps = (random.uniform(0.85, 1.15) * _bell(times - peak, width) for peak in peaks)
    return sum(bumps, np.zeros(len(times)))


def _during(run: Run, label: str) -> Floats:
    """1 during the events of a label and 0 elsewhere, with a quarter of a second to change."""
    times = _times(run)
    level = np.zeros(len(times))
    for event in _labelled(run, label):
        corners = event.onset + np.array([0, 0.25, event.duration, event.duration + 0.25])
        level += np.interp(times, corners, [0, 1, 1, 0])
    return level


def _labelled(run: Run, label: str) -> list[Event]:
    return [event for event in run.events if event.label == label]


def _near(run: Run, name: str, reach: float) -> Floats:
    """As a column: how much of a source under one electrode each channel picks up."""
    positions = run.montage.positions
    offsets = positions - positions[run.montage.names.index(name)]
    return _bell(np.linalg.norm(offsets, axis=1, keepdims=True), reach)


def _bell(distance: Floats, width: float) -> Floats:
    return np.exp(-0.5 * np.minimum((distance / width) ** 2, 200))  # the cap avoids underflow


def _times(run: Run) -> Floats:
    return np.arange(run.samples, dtype=np.float64) / run.rate


def _frequencies(run: Run) -> Floats:
    return np.fft.rfftfreq(run.samples, 1 / run.rate).astype(np.float64)


# Write a run's samples as EDF+ or NWB.


_LOWEST, _HIGHEST = -32768, 32767


def write_recording(path: Path, run: Run) -> None:
    (_write_nwb if run.in_nwb else _write_edf)(path, run)


def _write_edf(path: Path, run: Run) -> None:
    import pyedflib

    band = f"HP:{HIGHPASS}Hz LP:{run.montage.lowpass}Hz"
    headers = [_signal(run, name, "uV", run.montage.step, band) for name in run.montage.names]
    headers += [_signal(run, *MARKERS[kind]) for kind in run.markers]
    rows = [*brain(run), *(marker(run, kind) for kind in run.markers)]
    with pyedflib.EdfWriter(str(path), len(headers), pyedflib.FILETYPE_EDFPLUS) as writer:
        writer.setSignalHeaders(headers)
        writer.setPatientCode(run.subject)
        writer.setEquipment("synthetic")
        # EDF holds no earlier day; scans.tsv has the date.
        writer.setStartdatetime(run.start.replace(year=1985, month=1, day=1))
        # A record of 1 s at a time: writeSamples takes as long as computing the signals.
        for record in np.split(np.array(rows), run.seconds, axis=1):
            if writer.blockWriteDigitalShortSamples(record.ravel()) < 0:
                raise OSError("a recording could not be written in full")
        for event in run.events:
            writer.writeAnnotation(event.onset, event.duration, event.label)
    # pyedflib does not notice a full disk.
    if path.stat().st_size < sum(row.nbytes for row in rows):
        raise OSError("a recording could not be written in full")


def _signal(run: Run, label: str, unit: str, step: float, prefilter: str = "") -> dict[str, Any]:
    return {
        "label": label,
        "dimension": unit,
        "sample_frequency": run.rate,
        "physical_min": round(_LOWEST * step, 3),
        "physical_max": round(_HIGHEST * step, 3),
        "digital_min": _LOWEST,
        "digital_max": _HIGHEST,
        "transducer": "",
        "prefilter": prefilter,
    }


def _write_nwb(path: Path, run: Run) -> None:
    from bcidata.formats.nwb.writer import write_nwb

    write_nwb(
        path,
        identifier=run.uuid,
        description="Synthetic field potentials and spike times. No person was recorded.",
        start=run.start,
        subject=run.subject,
        names=run.montage.names,
        positions_mm=run.montage.positions,
        impedances_kohm=impedances(run.subject, run.montage)[0],
        samples=brain(run),
        microvolts_per_step=run.montage.step,
        rate=run.rate,
        trials=run.events,
        spikes=spikes(run),
    )
