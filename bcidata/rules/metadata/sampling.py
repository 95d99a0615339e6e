"""Whether the signal was sampled often and finely enough."""

import math

from bcidata.dataset.json_files import number
from bcidata.errors import ReadError
from bcidata.facts.base import NoEvidence, NotApplicable, Unavailable
from bcidata.facts.filters import passband
from bcidata.facts.recording import RecordingFacts, Role
from bcidata.facts.samples import stored_bits
from bcidata.facts.spectra import Montage, largest, montages
from bcidata.measure.processing import cliff, interpolated_from
from bcidata.messages import say
from bcidata.report.finding import Outcome
from bcidata.rules.base import ERROR, WARNING, Evidence, Fault, Results, each_recording, rule
from bcidata.settings.clauses import Signal

_DEVICE_RATE, _DEVICE_BITS = "GBT 4.1.1.2", "GBT 4.1.2.1.1-bits"
_CHANNELS_TRIED = 4
_OWN_CUT = (0.9, 1.7)  # where a low-pass falls most steeply, over its cutoff
_SLOWEST_RATE = 96  # Hz; a cut below half of it is a filter's
_CONVERTER_CUT = 0.29  # of the rate; from here up, the converter's own filter may cut


@each_recording(
    rule("metadata.rate-too-low", ERROR, say("Record at a higher rate: resampling does not help."))
)
def rate_too_low(recording: RecordingFacts) -> Results:
    """The brain channels are sampled below `sampling-rate-hz`.

    Where the recording cannot be read, too low a `SamplingFrequency` still fails the clause.
    GBT asks a scalp device for only `device-scalp-rate-hz`. Under GBT alone, EEG that meets that
    figure but not the one for datasets gets a warning.

    Upsampled data count at their old rate. Repeated or interpolated samples mirror the spectrum
    about half of it, and a resampler cuts it off there. A steep low-pass cuts alike, so a cut is
    no fault where a stated filter explains it, and is `no-evidence` where none is stated.
    """
    limit = recording.limits["sampling-rate-hz"]
    stated = _stated(recording, "SamplingFrequency")
    unread = isinstance(recording.opened, ReadError)
    if unread and stated is not None and too_slow(recording, stated, limit):
        rate = stated
    else:
        rate = lowest_rate(recording)
    upsampled = None
    if too_slow(recording, rate, limit):
        message = say("sampled at {rate:g} Hz, below {limit:g} Hz", rate=rate, limit=limit)
        fault = Fault(message, measured=rate, limit=limit, unit="Hz")
    elif upsampled := _upsampled(recording, limit):
        fault, rate = upsampled, upsampled.measured or 0
    else:
        yield _sufficient(recording, rate, limit)
        return
    device = recording.limits["device-scalp-rate-hz"]
    citing = _citing(recording, "metadata.rate-too-low")
    scalp = recording.signal is Signal.SCALP
    if scalp and _DEVICE_RATE in citing and not too_slow(recording, rate, device):
        fault.clauses = tuple(clause for clause in citing if clause != _DEVICE_RATE)
        if not upsampled:
            fault.message = say(
                "sampled at {rate:g} Hz: enough for a device ({device:g} Hz), but below the "
                "{limit:g} Hz for a dataset",
                rate=rate,
                device=device,
                limit=limit,
            )
        if all(clause.startswith("GBT") for clause in citing):
            fault.severity = WARNING
        outcome = Outcome.DECLARED if unread else Outcome.MEASURED
        yield Evidence(
            None, outcome, measured=rate, limit=device, unit="Hz", clauses=(_DEVICE_RATE,)
        )
        if not fault.clauses:
            return
    yield fault


def _upsampled(recording: RecordingFacts, limit: float) -> Fault | None:
    # Noise has a band-pass by its clause. Why there is no spectrum, the signal rules say.
    if recording.role is Role.NOISE or not (found := montages(recording)):
        return None
    montage = largest(found)
    some = montage.scan.windows(montage.rows[:: math.ceil(len(montage.rows) / _CHANNELS_TRIED)])
    share = recording.limits["upsampled-mirror-percent"] / 100
    if rate := interpolated_from(some, montage.scan.rate, share):
        message = say("the samples are repeated or interpolated from {rate:.0f} Hz", rate=rate)
    elif ends := _unexplained_cut(recording, montage):
        rate = 2 * ends
        message = say(
            "the spectrum is cut off near {ends:.0f} Hz, as if resampled from about {rate:.0f} Hz, "
            "and no stated filter explains it",
            ends=ends,
            rate=rate,
        )
    if not rate or not too_slow(recording, round(rate), limit):
        return None
    same = (("signal.filter-mismatch", recording.file.path),)
    return Fault(message, measured=round(rate), limit=limit, unit="Hz", instead_of=same)


def _sufficient(recording: RecordingFacts, rate: float, limit: float) -> Evidence:
    """A cut that is left at this point lies at the stated low-pass, and may be a resampler's."""
    found = () if recording.role is Role.NOISE else montages(recording)
    if found and _cut(recording, largest(found)):
        note = say("a spectrum is cut off at the stated low-pass, as a resampler would cut it too")
        return Evidence(note, Outcome.DECLARED, measured=rate, limit=limit, unit="Hz")
    return Evidence(None, measured=rate, limit=limit, unit="Hz")


def _cut(recording: RecordingFacts, montage: Montage) -> float | None:
    ends = cliff(montage.spectra, recording.limits["upsampled-cliff-db"])
    highest = min(_CONVERTER_CUT * montage.scan.rate, 0.4 * recording.limits["sampling-rate-hz"])
    return ends if ends and _SLOWEST_RATE / 2 <= ends <= highest else None


def _unexplained_cut(recording: RecordingFacts, montage: Montage) -> float | None:
    if not (ends := _cut(recording, montage)):
        return None
    band = passband(recording, montage.channels)
    if band.lowpass and _OWN_CUT[0] < ends / band.lowpass < _OWN_CUT[1]:
        return None
    if band.vague or not band.lowpass:
        raise NoEvidence(
            say("a spectrum is cut off, by a resampler or a filter that is not stated")
        )
    return ends


def lowest_rate(recording: RecordingFacts) -> float:
    if not recording.brain_channels:
        raise NotApplicable
    return min(channel.rate for channel in recording.brain_channels)


def too_slow(recording: RecordingFacts, rate: float, limit: float) -> bool:
    """A rate worked out from time stamps may miss a round number by a hair."""
    return rate < limit * (1 - recording.limits["rate-tolerance-ppm"] / 1e6)


def _citing(recording: RecordingFacts, name: str) -> list[str]:
    clauses = recording.dataset.settings.profile.clauses.values()
    return [c.id for c in clauses if name in c.rules and recording.signal in c.signals]


@each_recording(
    rule(
        "metadata.resolution-too-low",
        ERROR,
        say("Record with a finer converter, and export in a format that keeps its bits."),
    )
)
def resolution_too_low(recording: RecordingFacts) -> Results:
    """The converter, or the file, has fewer bits than `adc-bits`.

    Where `BCI.MedicalGrade` is true, the limit is `medical-adc-bits`. A file can show too few
    bits but cannot show enough, so a pass is `declared`. GBT only advises a medical-grade system
    to have `advised-medical-adc-bits`, so fewer are a warning there.
    """
    limit, advised = fewest_bits(recording), recording.limits["advised-medical-adc-bits"]
    stated = _stated(recording, "BCI.ADCBits")
    if stated is not None and stated < limit:
        message = say("BCI.ADCBits is {bits:g}, below {limit:g}", bits=stated, limit=limit)
        yield Fault(message, measured=stated, limit=limit, unit="bits")
    elif not recording.brain_channels:
        raise NotApplicable
    elif (stored := stored_bits(recording)) < limit:
        message = say("the file holds {bits} bits, below {limit:g}", bits=stored, limit=limit)
        yield Fault(message, measured=stored, limit=limit, unit="bits")
    elif stated is None:
        raise NoEvidence(say("the resolution of the converter is not stated"))
    elif (
        stated < advised
        and _medical(recording)
        and _DEVICE_BITS in _citing(recording, "metadata.resolution-too-low")
    ):
        message = say(
            "BCI.ADCBits is {bits:g}, below the advised {limit:g}", bits=stated, limit=advised
        )
        yield Fault(message, measured=stated, limit=advised, unit="bits", severity=WARNING)
    else:
        yield Evidence(None, Outcome.DECLARED, measured=stated, limit=limit, unit="bits")


@each_recording(
    rule(
        "metadata.epoched",
        ERROR,
        say("Store the whole recording, and put the trials cut from it under derivatives/."),
        passed=Outcome.DECLARED,
    )
)
def epoched(recording: RecordingFacts) -> Results:
    """`RecordingType` says that a raw recording is cut into trials."""
    if str(recording.stated("RecordingType")).lower() != "epoched":
        return
    if str(recording.dataset.stated("DatasetType")).lower().startswith("derivative"):
        raise NotApplicable
    yield Fault(say("RecordingType is epoched"), path=recording.sidecar_path("RecordingType"))


def _stated(recording: RecordingFacts, field: str) -> float | None:
    try:
        return number(recording.stated(field))
    except Unavailable:  # the file itself can still be checked
        return None


def _medical(recording: RecordingFacts) -> bool:
    return recording.in_bids and recording.stated("BCI.MedicalGrade") is True


def fewest_bits(recording: RecordingFacts) -> float:
    return recording.limits["medical-adc-bits" if _medical(recording) else "adc-bits"]
