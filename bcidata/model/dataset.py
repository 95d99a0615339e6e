"""Validate a dataset, and choose its recordings, states and channels for training."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

from bcidata.dataset.files import File
from bcidata.dataset.reading import read
from bcidata.dataset.tree import Dataset
from bcidata.errors import Error, UsageError
from bcidata.evaluation.replay.stream import Stream
from bcidata.evaluation.warnings.reference import Span, state_of
from bcidata.messages import listing, say
from bcidata.model.channels import electrodes, match_channels
from bcidata.model.labels import instants, lasting, read_events
from bcidata.model.recordings import bad_channels, naming, stated_mains, warn
from bcidata.recording.recording import Recording
from bcidata.report.finding import Finding
from bcidata.report.report import Report
from bcidata.report.verdicts import BIDS, SOUND, Verdict, question_of
from bcidata.validation.validate import validate

_BRAIN = ("EEG", "ECOG", "SEEG", "DBS")


class DatasetRefused(Error):
    """The dataset is damaged or its labels are broken.

    Attributes
    ----------
    report : Report
        The findings that stand in the way.
    """

    def __init__(self, report: Report) -> None:
        super().__init__(say("nothing was trained: the data or their labels are not sound"))
        self.report = report


def validated(path: Path) -> Report:
    """Missing statements do not change what a model learns, so only the rest stops it."""
    if not Dataset.around(path).bids:
        raise UsageError(
            say("{path} is not in a BIDS dataset; see `bcidata convert`", path=str(path))
        )
    report = validate(path, hashed=True)
    if report.verdicts[SOUND] is Verdict.FAILED or any(map(_is_obstacle, report.errors)):
        in_the_way = tuple(filter(_is_obstacle, report.errors))
        raise DatasetRefused(replace(report, findings=in_the_way or report.findings))
    if report.verdicts[SOUND] is not Verdict.PASSED:
        warn(say("not all data could be checked; `bcidata validate` says why"))
    return report


def _is_obstacle(error: Finding) -> bool:
    question = question_of(error)
    return question == SOUND or (question == BIDS and error.path.endswith("events.tsv"))


@dataclass(frozen=True, slots=True, eq=False)
class Labelled:
    """A recording with states."""

    name: str
    subject: str
    recording: Recording
    spans: list[Span]  # labelled as written
    channels: tuple[str, ...]  # those of the brain
    bad: tuple[str, ...]
    mains: float | None

    def stream(self, wanted: Sequence[str]) -> Stream:
        names = [channel.name for channel in self.recording.channels]
        with naming(self.name):
            return Stream(self.recording, channels=match_channels(wanted, names))


def labelled_recordings(
    path: Path, hold_out: Sequence[str], tasks: Sequence[str], unlabelled: str | None
) -> list[Labelled]:
    tree = Dataset.around(path)
    files = sorted((f for f in tree.recordings if tree.in_scope(f.path)), key=lambda f: f.path)
    held, tasks = _labels(files, "sub", hold_out), _labels(files, "task", tasks)
    files = [
        file
        for file in files
        if file.entities.get("sub") not in (*held, None)
        and (not tasks or file.entities.get("task") in tasks)
    ]
    found = [_labelled(tree, file) for file in files]
    kept = [each for each in found if unlabelled or lasting(each.spans)]
    if not kept:
        raise UsageError(say("no recording has events with a trial_type and a duration"))
    _tell_left_out(found, kept, say("they have no event with a trial_type and a duration"))
    if unlabelled and (
        bare := [each.recording.path.name for each in found if not lasting(each.spans)]
    ):
        warn(say("no event lasts in these, so all of their time is taken as {state}: {names}",
                 state=unlabelled, names=listing(bare)))  # fmt: skip
    return kept


def require_durations(recordings: list[Labelled], states: Sequence[str]) -> None:
    """Refuse a state that is marked by its onset alone, since its time would go to another."""
    known, markers = set(map(state_of, states)), Counter[str]()
    for each in recordings:
        for span in instants(each.spans):
            if state_of(span.label) in known:
                message = say(
                    "{name}: the event {label} at {time:g} s has no duration",
                    name=each.name,
                    label=span.label,
                    time=span.onset,
                )
                raise UsageError(message)
            markers[span.label] += 1
    if markers:
        counts = listing(f"{label} ({count})" for label, count in markers.most_common())
        warn(say("events without a duration are not learned: {labels}", labels=counts))


def _labels(files: list[File], key: str, given: Sequence[str]) -> list[str]:
    """A misspelt subject would be trained on, and later scored as if held out."""
    known = {file.entities[key] for file in files if key in file.entities}
    labels = [each.removeprefix(f"{key}-") for each in given]
    for label in labels:
        if label not in known:
            raise UsageError(
                say("there is no {key}-{label}, only {known}", key=key, label=label,
                    known=listing(sorted(known), 12))
            )  # fmt: skip
    return labels


def _labelled(tree: Dataset, file: File) -> Labelled:
    recording = read(tree.location(file))
    sidecars = recording._sidecars()
    events = tree.applicable(file, "events", ".tsv")
    brain = [
        channel
        for channel in recording.channels
        if (sidecars.types[channel.name] in _BRAIN if channel.name in sidecars.types
            else channel.kind.brain)
    ]  # fmt: skip
    rate = max((channel.rate for channel in brain), default=0)
    return Labelled(
        name=file.path,
        subject=file.entities["sub"],
        recording=recording,
        spans=read_events(tree.location(events[-1])) if events else [],
        channels=tuple(channel.name for channel in brain if channel.rate == rate),
        bad=bad_channels(recording, sidecars),
        mains=stated_mains(sidecars),
    )


def state_names(recordings: list[Labelled], unlabelled: str | None) -> tuple[str, ...]:
    """Each state once, in its commonest spelling."""
    written = Counter(span.label for each in recordings for span in lasting(each.spans))
    names: dict[str, str] = {}
    for label in [label for label, _ in written.most_common()] + [unlabelled or ""]:
        names.setdefault(state_of(label), label)
    return tuple(sorted(name for key, name in names.items() if key))


def with_channels(
    recordings: list[Labelled], wanted: tuple[str, ...]
) -> tuple[list[Labelled], tuple[str, ...]]:
    """Leave out the recordings that lack `wanted`, by default the channels that most hold."""
    held = [{electrodes(c.name) for c in each.recording.channels} for each in recordings]

    def holders(channels: tuple[str, ...]) -> list[Labelled]:
        needed = set(map(electrodes, channels))
        return [each for each, has in zip(recordings, held, strict=True) if needed <= has]

    sets = [wanted] if wanted else list(dict.fromkeys(r.channels for r in recordings if r.channels))
    if not sets:
        raise UsageError(say("no channel is of the type EEG, ECOG, SEEG or DBS; give --channel"))
    channels = max(sets, key=lambda each: len(holders(each)))
    kept = holders(channels) or recordings  # of which the first will say what it lacks
    _tell_left_out(recordings, kept, say("they lack some of {names}", names=listing(channels)))
    return kept, channels


def _tell_left_out(found: list[Labelled], kept: list[Labelled], why: str) -> None:
    chosen = set(kept)
    if names := [each.recording.path.name for each in found if each not in chosen]:
        warn(say("left out, since {why}: {names}", why=why, names=listing(names)))
