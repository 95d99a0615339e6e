"""Samples that were not measured as they are stored: out of order, looped, random or filled in."""

from collections.abc import Iterator

import numpy as np

from bcidata.facts.spectra import Montage
from bcidata.measure import sample_order
from bcidata.measure.bad_channels import Mask, lasting
from bcidata.measure.spectra import BRAIN_BAND, median, quantile
from bcidata.messages import say
from bcidata.rules.base import ERROR, WARNING, Fault, rule
from bcidata.rules.signal.suspects import Limits, Suspect, least_bins, longest, short, when

_FEWEST_CHANNELS = 4
_WHITE_STEPS = (1.25, 1.6)  # the steps of independent values are √2 times their RMS
_UNIFORM_RANGE = (3.1, 3.9)  # the range of a uniform distribution is √12 times its RMS
_MUSCLE_FILLS = 250.0  # Hz; at a lower rate, a burst of muscle is white too
_LONGEST_BLOCK = 0.5  # seconds; trials that are joined end to end are longer

SCRAMBLED = rule(
    "signal.scrambled-samples",
    ERROR,
    say("Check the header's channel count, data orientation and data type. Export again."),
    """The stored values are out of order, looped or random in all channels.

    Multiplexed and vectorized order are confused, the channel count is wrong, short blocks do not
    join, one stretch repeats throughout, or random values of one size replace the signal.
    """,
)
FILLED = rule(
    "signal.filled-samples",
    ERROR,
    say("Export again from the original, or mark the channel as bad and say what was filled in."),
    """Samples are filled in: by a straight line, by holding values, or by a constant in turns.

    This is a warning, unless a constant takes turns with the signal in most channels.
    """,
)


def misread(montage: Montage, limits: Limits) -> Iterator[Fault]:
    """Find faults of storage that make every other diagnosis meaningless."""
    windows, rows = montage.scan.stored.windows, np.array(montage.rows)
    strides = sample_order.constant_strides(sample_order.excerpt(windows, sample_order.few(rows)))
    if (strides > 0).mean() > 0.5:
        message = say(
            "one sample in {count} is a constant, in most channels", count=int(strides.max())
        )
        yield Fault(message, rule=FILLED.id, at=0)
        return
    if len(rows) < _FEWEST_CHANNELS or _periodic(montage, limits):
        return
    limit = limits["sample-order-ratio"]
    if (ratio := sample_order.multiplexed_ratio(windows, rows)) < limit:
        message = say("each channel runs through all channels, as if multiplexed data were misread")
    elif (ratio := sample_order.vectorized_ratio(windows)) < limit:
        message = say("one signal runs across the channels, as if vectorized data were misread")
    elif (ratio := sample_order.slip_ratio(windows, rows)) < limit:
        message = say("signals move to another channel with each sample: the count is wrong")
    else:
        return
    yield Fault(message, rule=SCRAMBLED.id, measured=short(ratio), limit=limit, at=0)


def _periodic(montage: Montage, limits: Limits) -> bool:
    """Whether the channels hold test waves, which may follow each other in any way."""
    shares = 100 * montage.spectra.in_lines(BRAIN_BAND[1])
    return bool(median(shares) > limits["test-signal-percent"])


def looped(montage: Montage, _: Limits) -> Iterator[Fault]:
    if montage.scan.stored.generated:
        message = say("all channels repeat one short stretch from the start on")
        yield Fault(message, rule=SCRAMBLED.id, at=0)


def random_values(montage: Montage, limits: Limits) -> Iterator[Fault]:
    """Find loud white noise of one size in all channels. An artefact differs between them."""
    if len(montage.rows) < _FEWEST_CHANNELS:
        return
    bins, limit = montage.scan.bins, limits["random-values-ratio"]
    ratios = median(montage.rms / quantile(montage.rms, 0.25)[:, None], axis=0)
    roughness = median(montage.step / montage.rms, axis=0)
    stored = montage.rms / np.abs(montage.gains)[:, None]
    spread = np.fmin(
        *(quantile(x, 0.9, axis=0) / quantile(x, 0.1, axis=0) for x in (montage.rms, stored))
    )
    flags = (ratios > limit) & (roughness > _WHITE_STEPS[0]) & (roughness < _WHITE_STEPS[1])
    flags &= spread < 1.02 + 3 / np.sqrt(montage.scan.rate)
    crest = median(((bins.high - bins.low) / bins.rms)[montage.rows], axis=0)
    # A spike has a wider range, even beside noise that fills only a second of a long bin.
    flags &= (crest > _UNIFORM_RANGE[0]) & (crest < 8 * np.sqrt(montage.bin_seconds))
    uniform = crest < _UNIFORM_RANGE[1] * np.sqrt(montage.bin_seconds)
    gaussian = montage.scan.rate >= _MUSCLE_FILLS
    runs = [
        (first, last)
        for first, last in lasting(flags, 1)
        if uniform[first:last].any() or (gaussian and last - first > 1)
    ]
    if runs:
        spans = [montage.bins_span(*run) for run in runs]
        message = say("all channels hold random values of one size {when}", when=when(spans))
        ratio = short(float(median(ratios[flags])))
        yield Fault(message, rule=SCRAMBLED.id, measured=ratio, limit=limit, at=longest(spans)[0])


def discontinuities(montage: Montage, _: Limits) -> Iterator[Fault]:
    if len(montage.rows) < _FEWEST_CHANNELS:
        return
    places = sample_order.few(np.arange(len(montage.rows)))
    values = sample_order.excerpt(montage.scan.stored.windows, np.array(montage.rows)[places], 8)
    found = sample_order.regular_discontinuities(values * montage.gains[places, None, None])
    if found is None:
        return
    seconds = found.period / montage.scan.rate
    if found.spikes:
        message = say(
            "all channels have a spike of one sample and one size every {seconds:.3g} s",
            seconds=seconds,
        )
        yield Fault(message, rule=SCRAMBLED.id, severity=WARNING, at=0)
    elif seconds <= _LONGEST_BLOCK:
        message = say(
            "all channels jump every {seconds:.3g} s, as if blocks were lost or out of order",
            seconds=seconds,
        )
        yield Fault(message, rule=SCRAMBLED.id, at=0)


def filled(montage: Montage, limits: Limits, free: Mask) -> Iterator[Suspect]:
    values = sample_order.excerpt(montage.scan.stored.windows[..., :512], np.array(montage.rows))
    strides, holds = sample_order.constant_strides(values), sample_order.hold_lengths(values)
    for row in np.flatnonzero(free & (strides > 0)).tolist():
        message = say("has a constant for one sample in {count}", count=int(strides[row]))
        yield Suspect(row, message, strides[row], None, at=0)
    if not holds.all():  # else the recording is upsampled, which `metadata.rate-too-low` reports
        for row in np.flatnonzero(free & (holds > 0)).tolist():
            message = say("holds each value for {count} samples", count=int(holds[row]))
            yield Suspect(row, message, holds[row], None, at=0)
    yield from _straight_lines(montage, limits, free)


def _straight_lines(montage: Montage, limits: Limits, free: Mask) -> Iterator[Suspect]:
    """Find bins whose values are spread evenly, and whose means move on by that spread."""
    bins, least = montage.scan.bins, max(least_bins(montage, limits["flat-least-s"]) - 1, 2)
    after = np.diff(montage.mean, append=np.nan)
    before = np.roll(after, 1, axis=1)
    # An amplifier that recovers from a step is smooth too, but its slope decays.
    moves = np.where(np.abs(after / before - 1) < 0.03, np.abs(after), np.nan)
    crest = ((bins.high - bins.low) / bins.rms)[montage.rows]
    flags = (np.abs(moves / montage.rms / np.sqrt(12) - 1) < 0.15) & (crest < _UNIFORM_RANGE[1])
    flags &= montage.step < 0.2 * quantile(montage.step, 0.9)[:, None]
    for row in np.flatnonzero(free & (flags.sum(axis=1) >= least)).tolist():
        if spans := [montage.bins_span(a - 1, b + 1) for a, b in lasting(flags[row], least)]:
            seconds = sum(stop - start for start, stop in spans)
            message = say("is a straight line {when}", when=when(spans))
            yield Suspect(row, message, seconds, None, "s", at=longest(spans)[0])
