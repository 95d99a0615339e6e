"""The noise of the system is on record, long enough, without a notch, and low."""

import re
from collections.abc import Iterator

from bcidata.facts.background import (
    scalp_roles,
    segments,
)
from bcidata.facts.base import NoEvidence, NotApplicable
from bcidata.facts.dataset import DatasetFacts
from bcidata.facts.filters import software_filters, switched_on
from bcidata.facts.noise import noise_rms
from bcidata.facts.recording import RecordingFacts, Role
from bcidata.recording.units import microvolts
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
from bcidata.wording import say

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
