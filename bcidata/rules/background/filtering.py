"""The spectra of noise and background recordings show no filter that their clauses forbid."""

from collections.abc import Iterator, Mapping
from typing import NamedTuple

import numpy as np

from bcidata.facts.background import stretches
from bcidata.facts.base import NoEvidence, NotApplicable
from bcidata.facts.filters import filters_on
from bcidata.facts.passband import HARDWARE, SOFTWARE, passband
from bcidata.facts.recording import RecordingFacts, Role
from bcidata.facts.spectra import Montage, largest, montages
from bcidata.measure.filtering import beyond_chance, lower_edge, notch_depth, upper_edge
from bcidata.measure.spectra import MAINS, Spectra, median
from bcidata.rules.background.noise import stated_notch
from bcidata.rules.base import ERROR, Fault, Results, each_recording, rule
from bcidata.wording import Text, say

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
