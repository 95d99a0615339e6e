"""Recordings of one task are alike: in rate, channels and number of events, and in their signal."""

from collections import Counter, defaultdict
from collections.abc import Hashable, Iterator, Sequence
from statistics import median
from typing import Any, TypeVar

from bcidata.dataset.files import File
from bcidata.dataset.json_files import number
from bcidata.errors import ReadError
from bcidata.facts.base import NotApplicable
from bcidata.facts.dataset import DatasetFacts
from bcidata.facts.labels import has_task
from bcidata.facts.recording import RecordingFacts, Role
from bcidata.facts.spectra import brain_montages
from bcidata.measure.spectra import level_and_slope
from bcidata.messages import Text, listing, say
from bcidata.report.finding import Outcome
from bcidata.rules.base import WARNING, Evidence, Fault, Results, across_recordings, rule

T = TypeVar("T")
H = TypeVar("H", bound=Hashable)

_FEWEST = 3  # of two recordings that differ, neither is the odd one
_MAJORITY = 2 / 3
_SPREADS = 7.5  # median absolute deviations, which is five standard deviations
_TOO_FEW = Evidence(None, Outcome.NOT_APPLICABLE)


def _cohorts(found: dict[File, T], *entities: str) -> list[dict[File, T]]:
    """Recordings of one signal, task and acquisition, which also share `entities`."""
    groups: defaultdict[object, dict[File, T]] = defaultdict(dict)
    for file, value in found.items():
        shared = (file.entities.get(name) for name in ("task", "acq", "recording", *entities))
        groups[file.suffix, *shared][file] = value
    return [group for group in groups.values() if len(group) >= _FEWEST]


def has_majority(counts: Counter[H]) -> bool:
    """Whether one value is so usual that the others are reported here."""
    return counts.total() >= _FEWEST and max(counts.values()) >= _MAJORITY * counts.total()


def _unusual(cohort: dict[File, H]) -> Iterator[tuple[File, H, H, int]]:
    """Each that differs from a clear majority: its value, theirs, and how many they are."""
    usual, count = Counter(cohort.values()).most_common(1)[0]
    if count >= _MAJORITY * len(cohort):
        yield from ((file, own, usual, count) for file, own in cohort.items() if own != usual)


def _outliers(
    cohort: dict[File, float], *, share: float = 0, least: float = 0
) -> Iterator[tuple[File, float]]:
    """Each that lies far from the median, where most lie near it; with that median.

    Near is within `share` of the median, or within `least`.
    """
    usual = median(cohort.values())
    distances = {file: abs(value - usual) for file, value in cohort.items()}
    near = max(share * abs(usual), least)
    if sum(each <= near for each in distances.values()) >= _MAJORITY * len(cohort):
        far = max(near, _SPREADS * median(distances.values()))
        yield from ((file, usual) for file, distance in distances.items() if distance > far)


def _require_cohort(recording: RecordingFacts) -> None:
    if not recording.in_bids or recording.role is Role.NOISE:
        raise NotApplicable


def _rate(recording: RecordingFacts) -> float:
    _require_cohort(recording)
    if isinstance(recording.opened, ReadError) and (
        stated := number(recording.stated("SamplingFrequency"))
    ):
        return stated
    if not recording.brain_channels:
        raise NotApplicable
    return max(channel.rate for channel in recording.brain_channels)


@across_recordings(
    _rate,
    rule("signal.cohort-rate", WARNING, say("Check the export, or say why in the README.")),
)
def cohort_rate(_: DatasetFacts, found: dict[File, float]) -> Results:
    """A recording has another sampling rate than most of its task."""
    if not (cohorts := _cohorts(found)):
        yield _TOO_FEW
    for cohort in cohorts:
        # Rates that come from time stamps differ in their last digits.
        for file, usual in _outliers(cohort, share=0.001):
            message = say(
                "sampled at {rate:g} Hz, where most of the task's {total} recordings have "
                "{usual:g} Hz",
                rate=cohort[file],
                total=len(cohort),
                usual=usual,
            )
            yield Fault(message, path=file.path, measured=cohort[file], limit=usual, unit="Hz")


def _names(recording: RecordingFacts) -> list[str]:
    _require_cohort(recording)
    if isinstance(recording.opened, ReadError):
        names = [name for name, kind in recording.kinds.items() if kind.brain]
    else:
        names = [channel.name for channel in recording.brain_channels]
    if not names:
        raise NotApplicable
    return names


@across_recordings(
    _names,
    rule("signal.cohort-channels", WARNING, say("Check the montage, or say why in the README.")),
)
def cohort_channels(_: DatasetFacts, found: dict[File, list[str]]) -> Results:
    """A recording has other brain channels than most of its task, or has them in another order.

    Implants differ from person to person, so they are compared within a subject only.
    """
    scalp = {file: tuple(names) for file, names in found.items() if file.suffix != "ieeg"}
    implants = {file: tuple(names) for file, names in found.items() if file.suffix == "ieeg"}
    if not (cohorts := _cohorts(scalp) + _cohorts(implants, "sub")):
        yield _TOO_FEW
    for cohort in cohorts:
        for file, own, usual, count in _unusual(cohort):
            message = say(
                "unlike {count} of the task's {total} recordings, it {differs}",
                count=count,
                total=len(cohort),
                differs=_difference(own, usual),
            )
            yield Fault(message, path=file.path)


def _difference(own: Sequence[str], usual: Sequence[str]) -> Text:
    lacks = listing(name for name in usual if name not in own)
    adds = listing(name for name in own if name not in usual)
    if lacks and adds:
        return say("has {adds} and lacks {lacks}", adds=adds, lacks=lacks)
    if lacks:
        return say("lacks {lacks}", lacks=lacks)
    return say("also has {adds}", adds=adds) if adds else say("has its channels in another order")


def _events(recording: RecordingFacts) -> int:
    _require_cohort(recording)
    listed = recording.events_table if has_task(recording) else None
    if not listed or not listed.table.lines:  # no events at all is for the label rules
        raise NotApplicable
    return len(listed.table.lines)


@across_recordings(
    _events,
    rule("signal.cohort-trials", WARNING, say("Check for lost trials, or say why in the README.")),
)
def cohort_trials(dataset: DatasetFacts, found: dict[File, int]) -> Results:
    """A recording has far more or fewer events than most of its task.

    Runs and sessions may differ by design, so it must also stand out among those of the same
    run and session, where there are three. A task whose counts vary anyway gives no finding.
    """
    share = dataset.limits["cohort-events-percent"] / 100
    counts = {file: float(count) for file, count in found.items()}
    odd: dict[File, float] = {}
    compared: set[File] = set()
    for cohort in _cohorts(counts, "ses", "run") + _cohorts(counts, "run") + _cohorts(counts):
        outliers = _outliers(cohort, share=share, least=1)
        odd.update((file, usual) for file, usual in outliers if file not in compared)
        compared.update(cohort)
    if not compared:
        yield _TOO_FEW
    for file, usual in odd.items():
        message = say(
            "has {count} events, where most recordings of the task have about {usual:.0f}",
            count=found[file],
            usual=usual,
        )
        yield Fault(message, path=file.path, measured=found[file], limit=usual)


def _character(recording: RecordingFacts) -> dict[str, Any]:
    _require_cohort(recording)
    sound = [each for each in brain_montages(recording) if not each.wrong_scale]
    if not sound:
        raise NotApplicable
    montage = max(sound, key=lambda each: len(each.names))
    level, tilt = level_and_slope(montage.spectra)
    return {
        "kind": str(montage.kind),
        "level": level if montage.in_microvolts else None,
        "tilt": tilt,
    }


@across_recordings(
    _character,
    rule(
        "signal.cohort-outlier",
        WARNING,
        say("Look at the recording's gain, reference and filters beside another of the task."),
    ),
)
def cohort_outlier(dataset: DatasetFacts, found: dict[File, dict[str, Any]]) -> Results:
    """A recording's amplitude, or the slope of its spectrum, is unlike the others of its task.

    Both are those of the median channel. People differ, so the gap must pass a fixed limit as
    well as five times the cohort's own spread.
    """
    odd: dict[File, Fault] = {}
    compared = False
    for measure, word in (("level", _louder), ("tilt", _steeper)):
        limit = dataset.limits[f"cohort-{measure}-db"]
        for kind in sorted({each["kind"] for each in found.values()}):
            values = {
                file: each[measure]
                for file, each in found.items()
                if each["kind"] == kind and each[measure] is not None
            }
            for cohort in _cohorts(values):
                compared = True
                for file, usual in _outliers(cohort, least=limit):
                    gap = round(cohort[file] - usual, 1)
                    fault = Fault(word(gap), path=file.path, measured=gap, limit=limit, unit="dB")
                    odd.setdefault(file, fault)
    yield from odd.values() if compared else [_TOO_FEW]


def _louder(gap: float) -> Text:
    return say("its amplitude is {ratio:.2g} times the task's median", ratio=10 ** (gap / 20))


def _steeper(gap: float) -> Text:
    return say(
        "its power at 2–7 Hz against that at 25–40 Hz is {gap:+.0f} dB from the task's median",
        gap=gap,
    )
