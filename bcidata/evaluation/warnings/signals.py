"""ZGCSC 5.2.1 a and 7.4 b: the signal after the system's filters, and as the system stored it."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from bcidata.errors import UsageError
from bcidata.evaluation.assessment import Assessment
from bcidata.evaluation.replay.stream import Block, Stream
from bcidata.evaluation.warnings.windows import microvolt_scale
from bcidata.formats import read
from bcidata.measure.amplifier.sine import measure_tone
from bcidata.measure.spectra import Floats
from bcidata.messages import say
from bcidata.report.finding import Outcome

_SNR, _STORED = "ZGCSC 5.2.1a signal-to-noise", "ZGCSC 7.4b stored amplitude"
_BLOCK = 10.0  # seconds
_SETTLING = 2.0  # seconds, in which a high-pass at 1 Hz still rings
_SEARCH_WIDTH = 0.25


def check_filtered(assessment: Assessment, path: Path) -> float | None:
    """Return the lowest channel's ratio, in dB, of the test sine to everything else."""
    block = max(Stream(path).blocks, key=lambda each: each.samples)
    hertz, first = assessment.limit("test-sine-hz"), round(_SETTLING * block.rate)
    rate = assessment.limit("filtered-rate-hz")
    count = int((block.samples - first) / block.rate / _BLOCK + 1e-9)
    if count < 1 or block.rate < rate:
        why = say(
            "the filtered signal needs {seconds:g} s at {rate:g} Hz or more",
            seconds=_SETTLING + _BLOCK,
            rate=rate,
        )
    else:
        edges = np.linspace(first, block.samples, count + 1).round().astype(int).tolist()
        parts, steps = map(block.read, edges, edges[1:]), np.zeros(len(block.rows))
        tone = measure_tone(parts, block.rate, hertz, steps, (0, block.rate / 2), _SEARCH_WIDTH)
        if tone.hertz is not None and not tone.flat.any() and np.isfinite(tone.rest.value).all():
            ratios = tone.amplitude.value / math.sqrt(2) / tone.rest.value
            snr = 20 * math.log10(max(ratios.min(), 1e-9))
            name, what = block.channels[ratios.argmin()].name, say("the signal-to-noise ratio")
            assessment.check_limit(_SNR, snr, what, path=path.name, channel=name)
            return snr
        why = say("not every filtered channel shows a sine near {hertz:g} Hz", hertz=hertz)
    assessment.note(_SNR, Outcome.NOT_CHECKED, why)
    assessment.add_finding("warnings.not-shown", why, path=path.name)
    return None


def check_stored(assessment: Assessment, original: Path, stored: Path) -> float | None:
    """Return the worst channel's largest error, in percent of the original's peak amplitude."""
    before = Stream(original).blocks
    names = [channel.name for channel in before[0].channels]
    copy = read(stored)
    if original.samefile(stored):
        raise UsageError(say("the original and the stored recording are the same file"))
    present = {channel.name for channel in copy.channels}.issuperset(names)
    blocks = Stream(copy, channels=names).blocks if present else ()
    # A format with records of fixed length pads the last one.
    after = [
        replace(b, samples=min(a.samples, b.samples)) for a, b in zip(before, blocks, strict=False)
    ]
    if [(b.rate, b.samples) for b in before] != [(b.rate, b.samples) for b in after]:
        message = say("the stored recording differs from the original in channels, rate or length")
        assessment.add_finding("warnings.stored-signal-differs", message, _STORED, path=stored.name)
        return None
    errors, peaks = _errors_and_peaks(before, after)
    varying = peaks > 0
    shares = np.where(varying, 100 * errors / np.where(varying, peaks, 1), -1)
    worst = float(shares.max()) if varying.any() else None
    name, what = names[shares.argmax()], say("the error of the stored amplitude")
    assessment.check_limit(_STORED, worst, what, path=stored.name, channel=name)
    return worst


def _errors_and_peaks(before: Sequence[Block], after: Sequence[Block]) -> tuple[Floats, Floats]:
    """Return each channel's largest difference, and half the original's range."""
    errors = np.zeros(len(before[0].rows))
    low, high = errors + math.inf, errors - math.inf
    lost = np.zeros(len(errors), bool)
    for one, other in zip(_microvolts(before), _microvolts(after), strict=True):
        errors = np.fmax(errors, np.fmax.reduce(np.abs(one - other), axis=1))
        low = np.fmin(low, np.fmin.reduce(one, axis=1))
        high = np.fmax(high, np.fmax.reduce(one, axis=1))
        lost |= (np.isnan(other) & ~np.isnan(one)).any(axis=1)
    peaks = (high - low) / 2
    return np.where(lost, np.fmax(errors, peaks), errors), peaks  # a lost sample is all error


def _microvolts(blocks: Sequence[Block]) -> Iterator[Floats]:
    for block in blocks:
        scales = np.array([[microvolt_scale(channel)] for channel in block.channels])
        size = math.ceil(_BLOCK * block.rate)
        for start in range(0, block.samples, size):
            yield block.read(start, min(start + size, block.samples)) * scales
