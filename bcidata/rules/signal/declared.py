"""Whether the spectrum agrees with the declared mains frequency and filters."""

from collections.abc import Iterator, Mapping

import numpy as np

from bcidata.dataset.json_files import number
from bcidata.facts.base import NotApplicable
from bcidata.facts.filters import Passband, passband
from bcidata.facts.recording import RecordingFacts
from bcidata.facts.spectra import Montage, brain_montages, largest
from bcidata.measure.processing import attenuation_across, beyond_chance, lowpass_edge, slow_share
from bcidata.measure.spectra import MAINS, Floats, Spectra, median, quantile
from bcidata.messages import say
from bcidata.recording.channels import microvolts
from bcidata.report.finding import Outcome
from bcidata.rules.base import WARNING, Evidence, Fault, Results, each_recording, rule

Limits = Mapping[str, float]


def _peak(found: Spectra, hertz: float, share: float = 0.5) -> float:
    """In dB, in the channel that `share` of them lie below."""
    line = found.line(hertz)
    return float(quantile(line.prominence, share)) if line else 0.0


def _dip(found: Spectra, hertz: float) -> float:
    line = found.line(hertz)
    return float(median(line.depth)) if line else 0.0


@each_recording(
    rule("signal.mains-frequency", WARNING, say("Correct PowerLineFrequency in the sidecar."))
)
def mains_frequency(recording: RecordingFacts) -> Results:
    """Mains shows at 50 Hz where `PowerLineFrequency` says 60, or the other way round.

    A screen or a flickering stimulus can leave a line too. So there is no finding if the
    declared frequency shows as well or is notched out, or if the line is a harmonic of another.
    """
    if not recording.in_bids:
        raise NotApplicable
    if (stated := number(recording.stated("PowerLineFrequency"))) not in MAINS:
        raise NotApplicable
    montage = largest(brain_montages(recording))
    found, other = montage.spectra, sum(MAINS) - stated
    limit = beyond_chance(found, recording.limits["mains-peak-db"])
    own, peak = _peak(found, stated, 0.75), _peak(found, other, 0.75)
    if own > limit and own > peak - 20:
        return
    notched = _dip(found, stated) > limit or stated in passband(recording, montage.channels).notches
    harmonic = any(_peak(found, other / part, 0.75) > max(limit, peak - 10) for part in (2, 3, 4))
    if peak > limit and not harmonic and (not notched or peak > 20):
        message = say(
            "PowerLineFrequency is {stated:g} Hz, but the line stands at {other:g} Hz, "
            "{peak:.0f} dB above the spectrum",
            stated=stated,
            other=other,
            peak=peak,
        )
        yield Fault(message, measured=other, limit=stated, unit="Hz")
    else:
        yield Evidence(say("no mains line shows its frequency"), Outcome.NOT_APPLICABLE)


@each_recording(
    rule(
        "signal.filter-mismatch",
        WARNING,
        say("State the filters that this file really went through, or export it unfiltered."),
    )
)
def filter_mismatch(recording: RecordingFacts) -> Results:
    """The spectrum contradicts the declared filters.

    Either a declared high-pass, low-pass or notch left no mark, or the signal went through a
    notch or a far lower low-pass that is not declared. The header, `*_channels.tsv`,
    `HardwareFilters` and `SoftwareFilters` all declare. The median channel decides.
    """
    montage, limits = largest(brain_montages(recording)), recording.limits
    band = passband(recording, montage.channels)
    complete = recording.in_bids and "SoftwareFilters" in recording.sidecar and not band.vague
    if not (band.highpass or band.lowpass or band.notches or complete):
        raise NotApplicable
    with np.errstate(all="ignore"):
        faults = [
            *_highpass(montage, band, limits),
            *_lowpass(montage, band, limits),
            *_notch(montage.spectra, band, limits, complete),
        ]
    yield from faults


def _highpass(montage: Montage, band: Passband, limits: Limits) -> Iterator[Fault]:
    if not band.highpass:
        return
    share = slow_share(montage.mean, montage.bin_seconds, band.highpass, montage.amplitude)
    if share is not None and share > (limit := limits["highpass-slow-ratio"]):
        message = say(
            "a high-pass at {hertz:g} Hz is declared, yet waves far below it are {share:.1f} "
            "times the RMS at 1–40 Hz",
            hertz=band.highpass,
            share=share,
        )
        yield Fault(message, measured=round(share, 2), limit=limit)


def _lowpass(montage: Montage, band: Passband, limits: Limits) -> Iterator[Fault]:
    if not band.lowpass:
        return
    found, limit = montage.spectra, limits["lowpass-fall-db"] / (2 if band.gentle else 1)
    fall = attenuation_across(found, band.lowpass, _floor(montage, limits))
    if fall is not None and fall < limit:
        message = say(
            "a low-pass at {hertz:g} Hz is declared, yet an octave above it the spectrum has "
            "fallen by only {fall:.0f} dB",
            hertz=band.lowpass,
            fall=fall,
        )
        yield Fault(message, measured=round(fall, 1), limit=limit, unit="dB")
    ends = None if band.vague else lowpass_edge(found, limits["lowpass-edge-db"])
    if ends and ends < 0.6 * min(band.lowpass, found.rate / 2):
        message = say(
            "the spectrum breaks off near {ends:.0f} Hz, but the declared low-pass is {hertz:g} Hz",
            ends=ends,
            hertz=band.lowpass,
        )
        yield Fault(message, measured=round(ends), limit=band.lowpass, unit="Hz")


def _floor(montage: Montage, limits: Limits) -> Floats:
    """The density up to which a channel may hold only the noise of amplifier and converter."""
    scales = [microvolts(c.unit) if montage.voltage else 1 for c in montage.channels]
    steps = np.array([c.gain * (s or 1) for c, s in zip(montage.channels, scales, strict=True)])
    whole = montage.scan.stored.layout.bits is not None
    rounding = steps**2 / 6 / montage.spectra.rate * whole
    amplifier = limits["amplifier-noise-uv-per-root-hz"] ** 2
    # Without a scale to trust, take the signal for an ordinary 20 µV.
    own = 1 if montage.in_microvolts else (montage.usual / 20) ** 2
    floor: Floats = 4 * rounding + amplifier * own
    return floor


def _notch(found: Spectra, band: Passband, limits: Limits, complete: bool) -> Iterator[Fault]:
    limit = beyond_chance(found, limits["notch-db"])
    for hertz in MAINS:
        peak, dip = _peak(found, hertz), _dip(found, hertz)
        if hertz in band.notches and peak > limit:
            message = say(
                "a notch at {hertz:g} Hz is declared, yet a line stands {peak:.0f} dB high there",
                hertz=hertz,
                peak=peak,
            )
            yield Fault(message, measured=round(peak, 1), limit=limit, unit="dB")
        if complete and hertz not in band.notches and dip > limit:
            message = say(
                "the spectrum has a notch {dip:.0f} dB deep at {hertz:g} Hz that is not declared",
                dip=dip,
                hertz=hertz,
            )
            yield Fault(message, measured=round(dip, 1), limit=limit, unit="dB")
