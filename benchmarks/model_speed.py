"""The reference model against ZGCSC's Tables 2 and 3, with 21 channels at 250 Hz."""

import statistics
import sys
import time
from collections.abc import Iterator
from pathlib import Path

import numpy as np
from timing import Contender, compare, python, table

import bcidata

_PACKET = 10  # samples, or 40 ms
_LOADING = "import os, sys, bcidata.model; m = bcidata.model.load(sys.argv[1]); {}os._exit(0)"
_STARTING = "bcidata.model.Monitor(m, m.channels, 250); "


def lines(folder: Path) -> Iterator[str]:
    dataset, file = folder / "demo", folder / "demo.safetensors"
    if not dataset.exists():
        bcidata.example(dataset, seizures=True)
    bcidata.model.train(dataset, file, "seizure", hold_out=["05"], steps=100)
    recording = next(dataset.glob("sub-05/eeg/*_eeg.edf"))
    command = [sys.executable, "-m", "bcidata", "model", "predict", file, recording]
    loading, starting, predicting = compare(
        *(python("", _LOADING.format(then), file) for then in ("", _STARTING)),
        Contender("", command),
    )
    reloading = [_seconds(bcidata.model.load, file) for _ in range(20)]
    deciding, regulating = _live(bcidata.model.load(file), recording)
    rows = [
        ["A decision on 2 s, from the packet that completes it", *_ms(deciding), "100 ms"],
        ["New stimulation parameters", *_ms(regulating), "20 ms"],
        ["Loading in a new process, with imports", *_ms(loading.times), "3,000 ms"],
        ["The same, and SciPy's import for the first stream", *_ms(starting.times), ""],
        ["Loading in a running process", *_ms(reloading), "3,000 ms"],
        ["Memory of `predict`", "", f"{predicting.megabytes:,.0f} MB", "4,000 MB"],
    ]
    return table(("Work", "Median", "Most", "ZGCSC's limit"), rows)


def _live(model, path: Path) -> tuple[list[float], list[float]]:
    import torch

    from bcidata.model.regulation.regulator import Regulator

    torch.set_num_threads(1)  # as the command does
    samples = np.array([bcidata.read(path).signal(name) for name in model.channels])
    monitor = bcidata.model.Monitor(model, model.channels, 250)
    (regulator := Regulator(model.state_vectors["normal"])).start(0)
    deciding, regulating = [], []
    for packet in np.hsplit(samples, samples.shape[1] // _PACKET):
        begun = time.perf_counter()
        for decision in monitor.push(packet):
            deciding.append(time.perf_counter() - begun)
            regulating.append(_seconds(regulator.update, decision.time, decision.vector))
    return deciding, regulating


def _seconds(call, *arguments) -> float:
    begun = time.perf_counter()
    call(*arguments)
    return time.perf_counter() - begun


def _ms(seconds: list[float]) -> list[str]:
    return [f"{1000 * pick(seconds):,.1f} ms" for pick in (statistics.median, max)]
