"""Flicker responses in coloured, spatially mixed noise with an alpha rhythm."""

import numpy as np
from scipy.signal import lfilter

CONTEST = {n + 1: 8 + 0.2 * ((n + 3) % 40) for n in range(40)}
THREE = {2: 13.0, 3: 21.0, 4: 17.0}


def simulate(targets, trials, *, rate=250, channels=8, size=0.5, delay=0.14, period=4.0, seed=0):
    """Channels × samples, with the triggers in a last row. A response lasts until the next."""
    random = np.random.default_rng(seed)
    samples = round((trials * period + 1) * rate)
    sources = random.standard_normal((channels + 1, samples))
    pole, turn = np.exp(-2 * np.pi / rate), 2 * np.pi * random.uniform(9, 11) / rate
    sources[:-1] = lfilter([1], [1, -np.exp(-30 / rate)], sources[:-1])
    sources[-1] = lfilter([1], [1, -2 * pole * np.cos(turn), pole**2], sources[-1])
    sources /= sources.std(axis=1, keepdims=True)
    eeg = random.normal(0.3, 0.4, (channels, channels + 1)) @ sources
    eeg += 0.4 * random.standard_normal(eeg.shape) * np.sqrt(rate / 250)
    pattern, triggers = random.uniform(0, 1, (channels, 1)), np.zeros(samples)
    order = np.resize(random.permutation(list(targets)), trials)
    for trial, label in enumerate(random.permutation(order)):
        start = round((0.5 + trial * period) * rate)
        triggers[start] = label
        span = eeg[:, start + round(delay * rate) :][:, : round((period - 0.3) * rate)]
        angle = 2 * np.pi * (targets[label] * np.arange(span.shape[1]) / rate + random.random())
        waves = (np.sin(n * angle) / n**1.5 for n in (1, 2, 3) if n * targets[label] < rate / 2)
        span += size * random.uniform(0.6, 1.4) * pattern * sum(waves)
    return np.vstack([eeg, triggers])


def write_targets(path, targets):
    rows = "".join(f"{label}\t{frequency:g}\n" for label, frequency in targets.items())
    path.write_text(f"label\tfrequency\n{rows}", encoding="utf-8")
    return path
