import numpy as np
import pytest
from scipy import signal

from bcidata.model.regulation.waveforms import Waveform, peak, sample

REFERENCES = {
    "dc": np.ones_like,
    "sine": np.sin,
    "cosine": np.cos,
    "triangle": lambda angle: signal.sawtooth(angle + np.pi / 2, 0.5),
    "pulse": lambda angle: (signal.square(angle, 0.5) + 1) / 2,
}


@pytest.mark.parametrize("mode", REFERENCES)
@pytest.mark.parametrize("hertz", [0.1, 7.3, 100])
def test_each_waveform_equals_scipys(mode, hertz):
    times = 0.00013 + np.arange(2500) / 250  # off the edges, where rounding decides in SciPy
    expected = -700 * REFERENCES[mode](2 * np.pi * hertz * times)
    assert sample([Waveform(mode, -700, hertz)], times) == pytest.approx(expected, abs=1e-4)


@pytest.mark.parametrize(
    ("mode", "eighths"),
    [
        ("sine", [0, 70.71, 100, 70.71, 0, -70.71, -100, -70.71]),
        ("cosine", [100, 70.71, 0, -70.71, -100, -70.71, 0, 70.71]),
        ("triangle", [0, 50, 100, 50, 0, -50, -100, -50]),
        ("pulse", [100, 100, 100, 100, 0, 0, 0, 0]),
    ],
)
def test_a_cycle_worked_out_on_paper(mode, eighths):
    assert sample([Waveform(mode, 100, 1)], np.arange(8) / 8) == pytest.approx(eighths, abs=0.01)


def test_every_pulse_has_the_same_samples():
    cycles = sample([Waveform("pulse", 1, 25)], 3.3 + np.arange(5000) / 250).reshape(-1, 10)
    assert (cycles == [0, 0, 0, 0, 0, 1, 1, 1, 1, 1]).all()


def test_a_sum_and_its_peak():
    terms = [Waveform("dc", -100), Waveform("sine", 300, 1), Waveform("cosine", 400, 1)]
    assert sample(terms, np.arange(4) / 4) == pytest.approx([300, 200, -500, -400])
    assert peak(terms) == 600  # 100 + √(300² + 400²)
