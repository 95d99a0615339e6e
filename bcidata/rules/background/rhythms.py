"""Whether background EEG matches its labels: alpha with eyes closed, and blinks."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from bcidata.dataset.files import File
from bcidata.facts.background import (
    BLINK,
    CLOSED,
    OPEN,
    POST,
    WHEN,
    Stretch,
    at_pole,
    samples,
    stretches,
)
from bcidata.facts.base import NotApplicable, fact
from bcidata.facts.dataset import DatasetFacts
from bcidata.facts.recording import RecordingFacts
from bcidata.measure.rhythms import Spectrum, alpha, blink_interval, blinks, spectrum, windows
from bcidata.messages import say
from bcidata.recording.channels import microvolts
from bcidata.recording.types import Channel
from bcidata.report.finding import Outcome
from bcidata.rules.base import (
    WARNING,
    Evidence,
    Fault,
    Results,
    across_recordings,
    each_recording,
    rule,
    sketch,
)

_SHORTEST_PHASE = 4.0  # seconds; less shows neither a rhythm nor the pace of blinks
_RUN = 3  # blinks; eyes that roll under closed lids pass for one or two
_CUED_INTERVAL = 2.0  # seconds
_LOWEST_ALPHA_RATE = 50.0  # Hz, for the band above alpha
_SKETCHED_HZ = np.arange(2, 25.5, 0.5)

# Of a stretch: its phase, its state, and each occipital channel's power and prominence.
Rest = tuple[str | None, str, dict[str, tuple[float, float]]]


def _long_enough(recording: RecordingFacts, state: str) -> dict[str | None, Stretch]:
    found = [each for each in stretches(recording) if each.state == state]
    return {each.phase: each for each in found if each.seconds >= _SHORTEST_PHASE}


@fact
def _occipital(recording: RecordingFacts) -> list[tuple[Stretch, dict[str, Spectrum]]]:
    """Each stretch with eyes open or closed, and the spectra at the back of the head."""
    found = [each for state in (OPEN, CLOSED) for each in _long_enough(recording, state).values()]
    if not found:
        raise NotApplicable
    channels = [c for c in at_pole(recording, -1) if c.rate >= _LOWEST_ALPHA_RATE]
    return [(stretch, _spectra(recording, channels, stretch)) for stretch in found]


def _spectra(
    recording: RecordingFacts, channels: list[Channel], stretch: Stretch
) -> dict[str, Spectrum]:
    spectra = {}
    for channel in channels:
        signal = samples(recording, channel, stretch) * (microvolts(channel.unit) or 1)
        parts = (signal[a:b] for a, b in windows(0, len(signal), round(2 * channel.rate)))
        if (found := spectrum(parts, channel.rate)) and alpha(found).power:
            spectra[channel.name] = found
    return spectra


def _rests(recording: RecordingFacts) -> list[Rest]:
    return [(s.phase, s.state, _alpha(spectra)) for s, spectra in _occipital(recording)]


def _alpha(spectra: dict[str, Spectrum]) -> dict[str, tuple[float, float]]:
    rhythms = {name: alpha(found) for name, found in spectra.items()}
    return {name: (rhythm.power, rhythm.prominence) for name, rhythm in rhythms.items()}


@sketch("rest")
def rest(recording: RecordingFacts) -> list[dict[str, Any]]:
    """For each stretch with eyes open or closed, the mean occipital density in dB."""
    drawn = []
    for stretch, spectra in _occipital(recording):
        densities = [
            np.interp(_SKETCHED_HZ, np.arange(len(s.bins)) * s.step, s.bins / s.step)
            for s in spectra.values()
        ]
        if densities and np.isfinite(mean := np.mean(densities, axis=0)).all() and mean.all():
            drawn.append(
                {
                    "closed": stretch.state == CLOSED,
                    "after": stretch.phase == POST,
                    "channels": list(spectra),
                    "hz": _SKETCHED_HZ.tolist(),
                    "db": (10 * np.log10(mean)).round(1).tolist(),
                }
            )
    if not drawn:
        raise NotApplicable
    return drawn


@across_recordings(
    _rests,
    rule("background.alpha-reversed", WARNING, say("Check whether the two labels are swapped.")),
)
def alpha_reversed(dataset: DatasetFacts, found: dict[File, list[Rest]]) -> Results:
    """Occipital alpha is clearly stronger with eyes open than with eyes closed.

    Closing the eyes raises the 8–13 Hz rhythm at the back of the head. Some people have little
    of it: that is no finding, and their labels count as declared. The two states may be in
    different recordings of a session.
    """
    limit, prominent = dataset.limits["alpha-ratio"], dataset.limits["alpha-prominence"]
    unclear = Evidence(
        say("no clear occipital alpha bears out eyes open and eyes closed"), Outcome.DECLARED
    )
    if not (pairs := list(_pairs(found))):
        yield unclear
    for file, (phase, _, opened), (_, _, closed) in pairs:
        shared = [(opened[name], closed[name]) for name in opened if name in closed]
        figures = [(o[0] / c[0], o[1], c[1]) for o, c in shared]
        ratio, when_open, when_closed = np.median(figures or [(1, 0, 0)], axis=0).tolist()
        if ratio > limit and when_open > prominent:
            message = say(
                "occipital alpha {when} is {ratio:.1f} times stronger with eyes open than closed",
                when=WHEN[phase],
                ratio=ratio,
            )
            yield Fault(message, path=file.path, measured=round(ratio, 2), limit=limit)
        elif ratio < 1 / limit and when_closed > prominent:
            yield Evidence(say("occipital alpha rises with the eyes closed"))
        else:
            yield unclear


def _pairs(found: dict[File, list[Rest]]) -> Iterator[tuple[File, Rest, Rest]]:
    """Each eyes-open stretch with the eyes-closed one of its file, or else of its session."""
    rests = {
        (place, phase, state): (phase, state, figures)
        for file, own in found.items()
        for place in filter(None, (file.path, file.session))
        for phase, state, figures in own
    }
    for file, own in found.items():
        for phase, state, figures in own:
            closed = rests.get((file.path, phase, CLOSED), rests.get((file.session, phase, CLOSED)))
            if state == OPEN and closed:
                yield file, (phase, state, figures), closed


BLINKS_ABSENT = rule(
    "background.blinks-absent",
    WARNING,
    say("Check the event's time, and the frontal electrodes."),
    """No blinks show on the frontal channels while the person is said to blink.

    A run is three blinks or more. Without a working Fp or AF channel, the label counts as declared.
    """,
)
BLINK_INTERVAL = rule(
    "background.blink-interval",
    WARNING,
    say("Cue a blink about every 2 s."),
    """The blinks are far from 2 s apart.

    The median time between them counts, and a double blink is one.
    """,
)


@each_recording(BLINKS_ABSENT, BLINK_INTERVAL)
def blinking(recording: RecordingFacts) -> Results:
    if not (found := _long_enough(recording, BLINK)):
        raise NotApplicable
    low, high = (recording.limits[f"blink-{end}-interval-s"] for end in ("shortest", "longest"))
    for phase, stretch in found.items():
        # An event that marks a single blink may lie on its peak, hence the margin.
        signals = {c: samples(recording, c, stretch, 0.5) for c in at_pole(recording, +1)}
        seen = [
            blinks(signal, channel.rate, microvolts(channel.unit))
            for channel, signal in signals.items()
            if len(signal) and np.isfinite(signal).all() and np.ptp(signal)
        ]
        fewest = _RUN if stretch.seconds >= _RUN * _CUED_INTERVAL else 2
        intervals = [blink_interval(times) for times in seen if len(times) >= fewest]
        if not seen:
            yield Evidence(say("no frontal channel could show the blinks"), Outcome.DECLARED)
        elif not intervals:
            yield Fault(say("no run of blinks shows on frontal channels {when}", when=WHEN[phase]))
        elif not any(low <= round(each, 1) <= high for each in intervals):
            interval = round(intervals[0], 1)
            message = say(
                "the blinks {when} are {interval:g} s apart, outside {low:g}–{high:g} s",
                when=WHEN[phase],
                interval=interval,
                low=low,
                high=high,
            )
            limit = low if interval < low else high
            yield Fault(message, rule=BLINK_INTERVAL.id, measured=interval, limit=limit, unit="s")
