"""The system's noise is recorded and low, and neither it nor the background is filtered."""

import re
from collections.abc import Iterator, Mapping
from typing import NamedTuple

import numpy as np

from bcidata.facts.background import (
    noise_rms,
    scalp_roles,
    segments,
    stretches,
)
from bcidata.facts.base import NoEvidence, NotApplicable
from bcidata.facts.dataset import DatasetFacts
from bcidata.facts.filters import (
    HARDWARE,
    SOFTWARE,
    filters_on,
    passband,
    software_filters,
    switched_on,
)
from bcidata.facts.recording import RecordingFacts, Role
from bcidata.facts.spectra import Montage, largest, montages
from bcidata.measure.processing import beyond_chance, lower_edge, notch_depth, upper_edge
from bcidata.measure.spectra import MAINS, Spectra, median
from bcidata.messages import Text, say
from bcidata.recording.channels import microvolts
from bcidata.report.finding import Outcome
from bcidata.rules.base import (
    ERROR,
    Evidence,
    Fault,
    Results,
    each_recording,
    rule,
    whole_dataset,
)

# The noise of the system is on record, long enough, without a notch, and low.


_NOTCH = re.compile(r"notch|band[ _-]?(stop|reject)|陷波", re.I)


@whole_dataset(
    rule(
        "background.noise-missing",
        ERROR,
        say("Add a task-noise recording with the electrodes in saline and the notch off."),
    )
)
def noise_missing(dataset: DatasetFacts) -> Results:
    """The dataset has no recording of the system's noise.

    One `task-noise` recording anywhere in the dataset is enough.
    """
    dataset.require_bids()
    if not (roles := scalp_roles(dataset)):
        raise NotApplicable
    noise = [file for file, (role, _) in roles.items() if role is Role.NOISE]
    if not noise:
        yield Fault(say("no recording of the system's noise is in the dataset"))
    elif not any(dataset.tree.in_scope(file.path) for file in noise):
        yield Evidence(say("only a part of the dataset was checked"), Outcome.NOT_CHECKED)


def _require_noise(recording: RecordingFacts) -> None:
    if recording.role is not Role.NOISE:
        raise NotApplicable


@each_recording(rule("background.noise-too-short", ERROR, say("Record the noise for longer.")))
def noise_too_short(recording: RecordingFacts) -> Results:
    """The noise recording is too short."""
    _require_noise(recording)
    seconds = round(sum(segment.duration for segment in segments(recording)), 6)
    if seconds < (limit := recording.limits["noise-duration-s"]):
        message = say("lasts {seconds:g} s, less than {limit:g} s", seconds=seconds, limit=limit)
        yield Fault(message, measured=seconds, limit=limit, unit="s")


@each_recording(
    rule(
        "background.noise-filtered",
        ERROR,
        say("Record the noise with the notch filter off."),
        passed=Outcome.DECLARED,
    )
)
def noise_filtered(recording: RecordingFacts) -> Results:
    """The noise was recorded with a notch filter on.

    This goes by the header, the `notch` column of `*_channels.tsv` and `SoftwareFilters`.
    """
    _require_noise(recording)
    yield from stated_notch(recording)


def stated_notch(recording: RecordingFacts) -> Iterator[Fault]:
    listed = recording.channels_table
    message = say("a notch filter is on, which hides mains noise")
    if listed and any(map(switched_on, listed.table.cells("notch"))):
        yield Fault(message, path=listed.file.path)
    elif any(channel.notch for channel in recording.brain_channels):
        yield Fault(message)
    elif any(_NOTCH.search(" ".join(each)) for each in software_filters(recording).items()):
        yield Fault(message, path=recording.sidecar_path("SoftwareFilters"))


@each_recording(
    rule(
        "background.noise-too-high",
        ERROR,
        say("Find the source of the noise in the leads, shielding or amplifier, and record again."),
    )
)
def noise_too_high(recording: RecordingFacts) -> Results:
    """The system's noise is above the limit.

    This is the RMS over 0.5–100 Hz of each good brain channel of the noise recording, never of a
    person. A channel that is flat, has no unit of voltage or lacks part of the band cannot pass.
    """
    _require_noise(recording)
    limit = recording.limits["system-noise-uvrms"]
    low, high = recording.limits["noise-band-low-hz"], recording.limits["noise-band-high-hz"]
    good = [channel for channel in recording.brain_channels if channel.name not in recording.bad]
    scales = {c: scale for c in good if (scale := microvolts(c.unit))}
    own = noise_rms(recording, list(scales), low, high)
    rms = {c.name: round(own[c.name] * scale, 3) for c, scale in scales.items() if c.name in own}
    over = {name: value for name, value in rms.items() if value > limit}
    if len(over) == len(rms) > 1:
        worst = max(over.values())
        message = say(
            "every channel has more than {limit:g} µVrms, up to {rms:g}", limit=limit, rms=worst
        )
        yield Fault(message, measured=worst, limit=limit, unit="µVrms")
        return
    for name, value in over.items():
        message = say("{rms:g} µVrms of noise, above {limit:g} µVrms", rms=value, limit=limit)
        yield Fault(message, channel=name, measured=value, limit=limit, unit="µVrms")
    narrow = any(min(c.lowpass or high, c.rate / 2) < high or (c.highpass or 0) > low for c in good)
    if narrow or not rms or len(rms) < len(good):
        raise NoEvidence(say("a noise channel is flat, has no voltage or lacks part of the band"))
    yield Evidence(None, measured=max(rms.values()), limit=limit, unit="µVrms")


# The spectra of noise and background recordings show no filter that their clauses forbid.


_CONVERTER_CUT = 0.2  # of the rate; from here up, the converter's own filter may act
_ONLY_LINES = 0.999  # of the power
_RHYTHMS_END, _LOWEST_CUT = 25.0, 5.0  # Hz


class Band(NamedTuple):
    """The spectrum must set in by `low` Hz and reach `high`, and may dip at `notches`."""

    low: float
    high: float
    notches: frozenset[float]


@each_recording(
    rule(
        "background.noise-filter-shows",
        ERROR,
        say("Record the noise with the notch off and a band-pass of 0.5–100 Hz, or none."),
    )
)
def noise_filter_shows(recording: RecordingFacts) -> Results:
    """The spectrum of the noise has a notch, or lacks part of 0.5–100 Hz.

    Either makes the system seem quieter than it is. A notch in `HardwareFilters` is allowed.
    """
    if recording.role is not Role.NOISE:
        raise NotApplicable
    montage, limits = _montage(recording), recording.limits
    with np.errstate(all="ignore"):
        if median(montage.spectra.in_lines(montage.scan.rate / 2)) > _ONLY_LINES:
            raise NotApplicable  # there is no noise between them for a filter to shape
    notches = passband(recording, montage.channels, [HARDWARE]).notches
    if SOFTWARE in recording.sidecar and any(stated_notch(recording)):  # that is reported
        notches = frozenset(MAINS)
    band = Band(1.5 * limits["noise-band-low-hz"], 0.85 * limits["noise-band-high-hz"], notches)
    ends = upper_edge(montage.spectra, limits["noise-edge-db"], _LOWEST_CUT)
    if marks := list(_marks(montage.spectra, ends, band, limits)):
        message = say("the spectrum of the noise shows {filters}", filters=_joined(marks))
        yield Fault(message)


@each_recording(
    rule(
        "background.filter-shows",
        ERROR,
        say("Record the background with the software filters off, or state the hardware filter."),
    )
)
def filter_shows(recording: RecordingFacts) -> Results:
    """The spectrum of the background EEG shows a filter that is not one of the hardware's.

    The header, `*_channels.tsv` and `HardwareFilters` say what the hardware does. Where they say
    nothing that can be read, a filter in the spectrum leaves the clause without evidence.
    """
    if recording.role is not Role.BACKGROUND and not stretches(recording):
        raise NotApplicable
    if filters_on(recording.sidecar.get(SOFTWARE)):  # that is reported
        raise NotApplicable
    montage, limits = _montage(recording), recording.limits
    found, stated = montage.spectra, passband(recording, montage.channels, [HARDWARE])
    band = Band(
        max(2 * (stated.highpass or 0), 0.75),
        min(0.7 * (stated.lowpass or found.rate), _CONVERTER_CUT * found.rate),
        stated.notches,
    )
    steep = limits["background-edge-db"]
    ends = upper_edge(found, 2 * steep, _LOWEST_CUT) or upper_edge(found, steep, _RHYTHMS_END)
    if not (marks := list(_marks(found, ends, band, limits))):
        return
    if stated.vague or not (stated.highpass or stated.lowpass):
        raise NoEvidence(say("a background is filtered, and the hardware's filters are not stated"))
    message = say(
        "the spectrum of the background shows {filters}, which no hardware filter explains",
        filters=_joined(marks),
    )
    yield Fault(message, instead_of=(("signal.filter-mismatch", recording.file.path),))


def _montage(recording: RecordingFacts) -> Montage:
    if not (found := montages(recording)):
        raise NoEvidence(say("a recording is too short, slow or damaged to have a spectrum"))
    return largest(found)


def _marks(
    found: Spectra, ends: float | None, band: Band, limits: Mapping[str, float]
) -> Iterator[Text]:
    begins = lower_edge(found, beyond_chance(found, limits["highpass-edge-db"]))
    if begins and begins > band.low:
        yield say("a high-pass near {hertz:.2g} Hz", hertz=begins)
    if ends and ends < band.high:
        yield say("a low-pass near {hertz:.0f} Hz", hertz=ends)
    depth, hertz = max((notch_depth(found, each), each) for each in MAINS)
    if depth > beyond_chance(found, limits["notch-db"]) and hertz not in band.notches:
        yield say("a notch at {hertz:g} Hz", hertz=hertz)


def _joined(marks: list[Text]) -> Text:
    joined = marks[0]
    for mark in marks[1:]:
        joined = say("{first}, {second}", first=joined, second=mark)
    return joined
