"""A brain signal that is there, but is filtered, fades, or lies under a tone or a common signal."""

from collections.abc import Iterator

import numpy as np

from bcidata.facts.base import Unavailable
from bcidata.facts.filters import passband
from bcidata.facts.recording import RecordingFacts
from bcidata.facts.spectra import Montage
from bcidata.measure.bad_channels import Mask
from bcidata.measure.spectra import BRAIN_BAND, MAINS, Floats, decibels, median, quantile
from bcidata.messages import say
from bcidata.recording.types import Channel
from bcidata.rules.base import WARNING, Fault, rule
from bcidata.rules.signal.suspects import Limits, Suspect, short

_SLOW, _FAST = (1.0, 3.0), (15.0, 30.0)  # Hz
_BANDS = ((2.0, 7.0), (8.0, 14.0), (15.0, 35.0))  # Hz; a gain moves all of them
_FEWEST_CHANNELS = 4
_PARTS, _PART_SECONDS = 6, 5  # in which a gain is followed, and the least length of each
_LOBE, _SIDES = 3, 16  # bins on each side of a tone: its own, and those it is compared with

COMMON = rule(
    "signal.common-signal",
    WARNING,
    say("Check the reference and the ground. Another reference may recover the signal."),
    """All channels carry nearly the same signal, as with a loose reference or shorted inputs.

    At 1–40 Hz, the median channel differs from the others by under `common-rest-percent` of its
    RMS, in most of the recording.
    """,
)
FILTERED = rule(
    "signal.undeclared-filter",
    WARNING,
    say("State the filters that this file really went through, or export it unfiltered."),
    """Slow or fast waves are missing, in one channel or in all, and no declared filter explains it.

    The levels at 1–3 Hz and at 15–30 Hz are compared.
    """,
)
GAIN_DRIFT = rule(
    "signal.gain-drift",
    WARNING,
    say("Check the amplifier, its battery and the electrodes. Do not compare amplitudes in time."),
    """A channel grows or fades steadily through the recording, by one factor at all frequencies.

    Sleep and seizures change some frequencies more than others, and are not reported.
    """,
)
TONE = rule(
    "signal.interfering-tone",
    WARNING,
    say("Find the source. If it is a stimulator, set ElectricalStimulation in the sidecar."),
    """A steady pure tone, other than mains, is far larger than the brain's signal.

    Responses to flicker are smaller. Pulse trains, and recordings whose sidecar sets
    `ElectricalStimulation`, are not reported.
    """,
)


def common_signal(montage: Montage, limits: Limits) -> Iterator[Fault]:
    if len(montage.rows) < _FEWEST_CHANNELS:
        return
    waves = montage.spectra.in_band[:: -(-len(montage.rows) // 16)]
    steps = np.diff(waves, axis=0)
    rest = median(np.vecdot(steps, steps).real / np.vecdot(waves, waves).real[1:] / 2, axis=0)
    percent, limit = 100 * float(np.sqrt(median(rest))), limits["common-rest-percent"]
    if percent < limit:
        message = say(
            "all channels carry the same signal, to within {percent:.2g}% of its RMS",
            percent=percent,
        )
        yield Fault(message, rule=COMMON.id, measured=short(percent), limit=limit, unit="%", at=0)


def _levels(montage: Montage) -> tuple[Floats, Floats]:
    """Return each channel's slow and fast level in dB, in its median window."""
    found = montage.spectra
    if found.rate < 2.5 * _FAST[1] or found.step > 0.5:
        return np.full(len(montage.rows), np.nan), np.full(len(montage.rows), np.nan)
    slow, fast = (median(median(found.low[..., found.bins(*band)])) for band in (_SLOW, _FAST))
    return decibels(slow), decibels(fast)


def _declared(recording: RecordingFacts, channels: tuple[Channel, ...], lowpass: bool) -> bool:
    """Whether a declared filter may have removed the fast waves, or else the slow ones."""
    try:
        band = passband(recording, channels)
    except Unavailable:  # the broken file is reported, and may declare one
        return True
    if lowpass:
        return band.vague or (band.lowpass or np.inf) < _FAST[1]
    return band.vague or (band.highpass or 0) > _SLOW[0]


def all_filtered(recording: RecordingFacts, montage: Montage) -> Iterator[Fault]:
    slow, fast = _levels(montage)
    tilt, limits = float(median(slow - fast)), recording.limits
    if tilt > (limit := limits["slow-over-fast-db"]):
        message = say(
            "15–30 Hz lies {tilt:.0f} dB below 1–3 Hz, as after a low-pass that is not declared",
            tilt=tilt,
        )
    elif -tilt > (limit := limits["fast-over-slow-db"]) and len(slow) >= _FEWEST_CHANNELS:
        message = say(
            "1–3 Hz lies {tilt:.0f} dB below 15–30 Hz, as after a high-pass or differentiation "
            "that is not declared",
            tilt=-tilt,
        )
    else:
        return
    if not _declared(recording, montage.channels, tilt > 0):
        yield Fault(message, rule=FILTERED.id, measured=short(abs(tilt)), limit=limit, unit="dB")


def filtered(recording: RecordingFacts, montage: Montage, free: Mask) -> Iterator[Suspect]:
    """Find channels that lack one band. Disease and muscle add to a band, and take little away."""
    if free.sum() < _FEWEST_CHANNELS:
        return
    slow, fast = (np.fmax(median(each[free]) - each, 0) for each in _levels(montage))
    limit = recording.limits["band-missing-db"]
    for row in np.flatnonzero(free & (np.abs(fast - slow) > limit)).tolist():
        lowpass = bool(fast[row] > slow[row])
        if not _declared(recording, (montage.channels[row],), lowpass):
            (low, high), lack = _FAST if lowpass else _SLOW, float(max(fast[row], slow[row]))
            message = say(
                "has {lack:.0f} dB less at {low:g}–{high:g} Hz than the median channel",
                lack=lack,
                low=low,
                high=high,
            )
            yield Suspect(row, message, lack, limit, "dB", at=0)


def gain_drifts(montage: Montage, limits: Limits, free: Mask) -> Iterator[Suspect]:
    found, limit = montage.spectra, limits["gain-drift-db"]
    if (
        montage.seconds < _PARTS * _PART_SECONDS
        or min(found.windows, montage.rms.shape[1]) < _PARTS
    ):
        return
    parts = np.array_split(decibels(montage.rms * montage.step), _PARTS, axis=1)
    changes = np.diff([median(each) for each in parts], axis=0)
    size = changes.sum(axis=0)
    steady = (changes / size > 0).all(axis=0) & (changes / size < 0.5).all(axis=0)
    count = found.windows // _PARTS
    for row in np.flatnonzero(free & steady & (np.abs(size) > limit)).tolist():
        powers = np.array([found.low[row, :, found.bins(*band)].mean(axis=-1) for band in _BANDS])
        bands = decibels(median(powers[:, -count:]), median(powers[:, :count]))
        if (np.abs(bands / size[row] - 1) < 0.45).all():
            message = say(
                "steadily becomes {factor:.2g} times as large at every frequency",
                factor=float(10 ** (size[row] / 20)),
            )
            yield Suspect(row, message, abs(size[row]), limit, "dB", at=0)


def tones(recording: RecordingFacts, montage: Montage, free: Mask) -> Iterator[Suspect]:
    found, limit = montage.spectra, recording.limits["tone-ratio"]
    first = max(found.bins(4, 4).start, _LOBE + 1)  # slower lines are the pulse or the breath
    if found.step > 0.5 or found.density.shape[1] < first + _SIDES or _stimulated(recording):
        return
    band = found.bins(*BRAIN_BAND)
    peaks = found.density[:, first:].argmax(axis=1) + first
    # No tone can pass the limit unless its bin outweighs the mean of the band.
    tall = found.density[np.arange(len(peaks)), peaks] > 4 * found.density[:, band].mean(axis=1)
    for row in np.flatnonzero(free & tall).tolist():
        peak, rest = int(peaks[row]), found.density[row].copy()
        lobe, hertz = slice(peak - _LOBE, peak + _LOBE + 1), peak * found.step
        power, beside = rest[lobe].sum(), median(rest[max(peak - _SIDES, 1) : peak + _SIDES])
        rest[lobe] = beside
        ratio = float(np.sqrt(power / rest[band].sum()))
        pure = power > 300 * beside and rest[first:].max() < power / 30
        if ratio > limit and pure and not _expected(hertz, found.rate):
            if peak < found.low.shape[2] and not _steady(found.low[row, :, lobe].sum(axis=-1)):
                continue
            message = say(
                "has a tone of {hertz:.3g} Hz, {ratio:.1f} times the rest at 1–40 Hz",
                hertz=hertz,
                ratio=ratio,
            )
            yield Suspect(row, message, ratio, limit, at=0)


def _steady(powers: Floats) -> bool:
    return bool(quantile(powers, 0.1) > 0.7 * quantile(powers, 0.9))


def _expected(hertz: float, rate: float) -> bool:
    """Whether a frequency is a harmonic of mains or its alias, or a lead-off test current's.

    Amplifiers that watch their electrodes send that current at a quarter of the rate.
    """
    harmonics = np.append(np.outer(MAINS, np.arange(1, 6)), rate / 4)
    return bool((np.abs(np.abs((harmonics + rate / 2) % rate - rate / 2) - hertz) < 1).any())


def _stimulated(recording: RecordingFacts) -> bool:
    try:
        return recording.stated("ElectricalStimulation") is True
    except Unavailable:
        return False
