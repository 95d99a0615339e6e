"""A stated loss rate or system noise, held against its limit.

A figure within its limit adds nothing to the clause, which rests on the samples.
"""

from collections.abc import Callable
from contextlib import suppress
from typing import Any

from bcidata.dataset.documents import number
from bcidata.dataset.files import File
from bcidata.dataset.tree import DESCRIPTION
from bcidata.facts.base import NotApplicable, Unavailable
from bcidata.facts.dataset import DatasetFacts
from bcidata.facts.recording import RecordingFacts, Role
from bcidata.report.finding import Outcome
from bcidata.rules.background.noise import noise_too_high
from bcidata.rules.base import ERROR, Evidence, Fault, Results, across_recordings, rule
from bcidata.rules.signal.losses import losses
from bcidata.settings.bounds import is_impossible
from bcidata.wording import say

_LOSS, _NOISE = "BCI.LossRate", "BCI.SystemNoise"


def _figure(recording: RecordingFacts, field: str) -> float:
    stated = number(recording.dataset.stated(field)) if recording.in_bids else None
    if stated is None:
        raise NotApplicable
    return stated


def _shows(check: Callable[[RecordingFacts], Results], recording: RecordingFacts) -> bool:
    """Whether the samples miss the limit too, which is then the one finding."""
    with suppress(Unavailable):
        return any(isinstance(each, Fault) and not each.severity for each in check(recording))
    return False


def _held(
    dataset: DatasetFacts, field: str, limit: float, unit: str, *, shown: bool
) -> Fault | Evidence:
    stated = number(dataset.stated(field)) or 0.0
    if stated <= limit:
        raise NotApplicable
    figures: dict[str, Any] = {"measured": stated, "limit": limit, "unit": unit}
    message = say(
        "{field} is {stated:g} {unit}; the limit is {limit:g} {unit}",
        field=field,
        stated=stated,
        limit=limit,
        unit=unit,
    )
    if shown or is_impossible(field, stated):
        return Evidence(None, Outcome.FAILED, **({} if shown else figures))
    return Fault(message, path=DESCRIPTION, **figures)


def _link(recording: RecordingFacts) -> tuple[dict[str, float], bool]:
    """The loss that each clause allows this recording, and whether it has lost too much itself."""
    stated, held = _figure(recording, _LOSS), recording.dataset.settings.profile.clauses
    wired = recording.stated("BCI.Transmission") == "wired" and not recording.dataset.partial
    names = {"EEG-DATA 5.2": "lost", "GBT 5.2.1.1": f"missing-{recording.signal}"}
    limits = {
        clause: recording.limits[f"{name}-{'wired' if wired else 'wireless'}-percent"]
        for clause, name in names.items()
        if clause in held and recording.signal in held[clause].signals
    }
    return limits, stated > min(limits.values(), default=stated) and _shows(losses, recording)


@across_recordings(
    _link,
    rule(
        "metadata.loss-too-high",
        ERROR,
        say("Check that the figure is in percent. If it is true, mend the link and record again."),
    ),
)
def loss_too_high(
    dataset: DatasetFacts, found: dict[File, tuple[dict[str, float], bool]]
) -> Results:
    """`BCI.LossRate` admits more loss than the limit allows.

    The figure is that of the worst recording, so it is held to the highest limit that any
    recording has. One whose `BCI.Transmission` is not stated counts as wireless.
    """
    stated = number(dataset.stated(_LOSS)) or 0.0
    own = [limits for limits, _ in found.values()]
    loosest = max((min(limits.values()) for limits in own if limits), default=stated)
    missed = [clause for limits in own for clause, limit in limits.items() if stated > limit]
    result = _held(dataset, _LOSS, loosest, "%", shown=any(over for _, over in found.values()))
    result.clauses = tuple(dict.fromkeys(missed))
    yield result


def _is_noisy(recording: RecordingFacts) -> bool:
    over = _figure(recording, _NOISE) > recording.limits["system-noise-uvrms"]
    return over and recording.role is Role.NOISE and _shows(noise_too_high, recording)


@across_recordings(
    _is_noisy,
    rule(
        "background.noise-stated-too-high",
        ERROR,
        say("Check that the figure is in µVrms. If it is true, find the source of the noise."),
    ),
)
def noise_stated_too_high(dataset: DatasetFacts, found: dict[File, bool]) -> Results:
    """`BCI.SystemNoise` admits more noise than `system-noise-uvrms`."""
    limit = dataset.limits["system-noise-uvrms"]
    yield _held(dataset, _NOISE, limit, "µVrms", shown=any(found.values()))
