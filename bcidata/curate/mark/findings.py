"""Which channels of a recording validation finds bad."""

from collections import Counter
from collections.abc import Collection, Iterator

from bcidata.errors import ReadError
from bcidata.facts.base import NotChecked, Unavailable
from bcidata.facts.recording import RecordingFacts
from bcidata.facts.samples import examined
from bcidata.messages import Text, listing, say
from bcidata.report.finding import Severity
from bcidata.rules.base import Fault, Scope
from bcidata.validation.plan import Plan

# What `status_description` says. A fault that a new export mends, such as a gain, is not here.
DESCRIPTIONS = {
    "impedance.too-high": "impedance above the limit",
    "signal.bridged-channels": "bridged with another channel",
    "signal.clipped": "clipped",
    "signal.copied-channel": "copy of another channel",
    "signal.drifting-channel": "drifting baseline",
    "signal.filled-samples": "samples were filled in",
    "signal.flat": "flat",
    "signal.impossible-amplitude": "impossible amplitude",
    "signal.lost-samples": "lost samples",
    "signal.mains-interference": "mains hum",
    "signal.no-brain-signal": "no brain signal",
    "signal.noisy-channel": "noisy",
    "signal.not-finite": "NaN or infinite samples",
    "signal.scaled-copy": "scaled copy of another channel",
    "signal.square-wave": "square wave",
    "signal.uncorrelated-channel": "unrelated to the other channels",
}
# These fire on a moment's fault too, which is no reason to give up a channel.
_LOSSES = ("signal.clipped", "signal.lost-samples", "signal.not-finite")


def bad_channels(recording: RecordingFacts, plan: Plan, left: list[Text]) -> dict[str, str]:
    """The description of each bad channel. What is found but not marked is added to `left`."""
    found: dict[str, list[str]] = {}
    brain = {channel.name for channel in recording.brain_channels or recording.channels}
    for rule, names in _faulty(recording, plan, left).items():
        if not names or _most(names, brain, recording):
            left.append(say("{rule} is a fault of the recording as a whole", rule=rule))
            continue
        spoilt = names & _long_lost(recording) if rule in _LOSSES else names
        if brief := sorted(names - spoilt):
            left.append(say("{rule} is brief in {names}", rule=rule, names=listing(brief)))
        for name in sorted(spoilt - recording.bad):
            found.setdefault(name, []).append(f"{DESCRIPTIONS[rule]} ({rule})")
    if found and _most({*found, *recording.bad}, brain, recording):
        left.append(say("too many of its channels are bad; marking them would hide that"))
        return {}
    return {name: "; ".join(reasons) for name, reasons in found.items()}


def _faulty(recording: RecordingFacts, plan: Plan, left: list[Text]) -> dict[str, set[str]]:
    """The channels of each rule that fires. A report will not do: it masks and shortens names."""
    signals = frozenset([recording.signal])
    found: dict[str, set[str]] = {}
    for name, fault in _faults(recording, plan, left):
        rule = plan.rules[name]
        if (
            plan.cited(name, signals)
            and not plan.excused(rule, fault.path or recording.file.path)
            and plan.severity(rule, fault.severity) is not Severity.INFO
        ):
            found.setdefault(name, set()).update(filter(None, (fault.channel, *fault.channels)))
    return found


def _faults(recording: RecordingFacts, plan: Plan, left: list[Text]) -> Iterator[tuple[str, Fault]]:
    for check in plan.checks(Scope.RECORDING, frozenset([recording.signal])):
        if check.summarise or not any(rule.id in DESCRIPTIONS for rule in check.rules):
            continue
        try:
            faults = [item for item in check.function(recording) if isinstance(item, Fault)]
        except (NotChecked, ReadError) as error:
            left.append(say("not checked in full: {reason}", reason=error.reason or ""))
        except Unavailable:  # there is nothing for this check to judge
            continue
        else:
            named = ((fault.rule or check.rules[0].id, fault) for fault in faults)
            yield from (each for each in named if each[0] in DESCRIPTIONS)


def _most(names: Collection[str], brain: set[str], recording: RecordingFacts) -> bool:
    """The share at which `signal.flat` blames the recording. One of two is below it."""
    count, limit = len(brain.intersection(names)), recording.limits["dead-channels-percent"]
    percent = 100 * count / max(len(brain), 1)
    return percent > limit or (percent == limit and count > 1)


def _long_lost(recording: RecordingFacts) -> set[str]:
    """The channels that are clipped, lost or not finite for `dead-time-percent` of the time."""
    names = set()
    for scan, found, _ in examined(recording):
        lost = Counter(dict(enumerate(scan.bins.invalid.sum(axis=1).tolist())))
        for run in (*found.clipped, *found.lost):
            lost[int(run["row"])] += int(run["stop"] - run["start"])
        least = recording.limits["dead-time-percent"] / 100 * scan.channels[0].samples
        names |= {scan.channels[row].name for row, count in lost.items() if count >= least}
    return names
