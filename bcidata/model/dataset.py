"""Validate a dataset, and choose its recordings, states and channels for training."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

from bcidata.dataset.files import File
from bcidata.dataset.reading import read
from bcidata.dataset.table_reader import read_table
from bcidata.dataset.tree import Dataset
from bcidata.errors import Error, UsageError
from bcidata.evaluation.replay.stream import Stream
from bcidata.evaluation.warnings.reference import Span, read_spans, state_of
from bcidata.messages import listing, say
from bcidata.model.channels import electrodes, match_channels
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
    kept = [each for each in found if unlabelled or state_spans(each.spans)]
    if not kept:
        raise UsageError(say("no recording has events with a trial_type and a duration"))
    _tell_left_out(found, kept, say("they have no event with a trial_type and a duration"))
    return kept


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
    spans: list[Span] = []
    if sidecars.events and "trial_type" in read_table(tree.location(events[-1])).columns:
        spans = read_spans(tree.location(events[-1]), ["trial_type"])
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
        spans=spans,
        channels=tuple(channel.name for channel in brain if channel.rate == rate),
        bad=bad_channels(recording),
        mains=stated_mains(recording),
    )


def is_bad(label: str) -> bool:
    """MNE's mark of a stretch that is not to be used."""
    return state_of(label).split("_")[0] in ("bad", "edge")


def state_spans(spans: list[Span]) -> list[Span]:
    return [s for s in spans if s.end > s.onset and state_of(s.label) and not is_bad(s.label)]


def state_names(recordings: list[Labelled], unlabelled: str | None) -> tuple[str, ...]:
    """Each state once, in its commonest spelling."""
    written = Counter(span.label for each in recordings for span in state_spans(each.spans))
    names: dict[str, str] = {}
    for label in [label for label, _ in written.most_common()] + [unlabelled or ""]:
        names.setdefault(state_of(label), label)
    return tuple(sorted(name for key, name in names.items() if key))


def shared_channels(recordings: list[Labelled]) -> tuple[list[Labelled], tuple[str, ...]]:
    """Choose the set of channels that most recordings hold, and leave out those without it."""
    held = [set(map(electrodes, each.channels)) for each in recordings]

    def holders(channels: tuple[str, ...]) -> list[Labelled]:
        needed = set(map(electrodes, channels))
        return [each for each, has in zip(recordings, held, strict=True) if needed <= has]

    if not (sets := list(dict.fromkeys(each.channels for each in recordings if each.channels))):
        raise UsageError(say("no channel is of the type EEG, ECOG, SEEG or DBS; give --channel"))
    channels = max(sets, key=lambda each: len(holders(each)))
    kept = holders(channels)
    _tell_left_out(recordings, kept, say("they lack some of {names}", names=listing(channels)))
    return kept, channels


def _tell_left_out(found: list[Labelled], kept: list[Labelled], why: str) -> None:
    chosen = set(kept)
    if names := [each.recording.path.name for each in found if each not in chosen]:
        warn(say("left out, since {why}: {names}", why=why, names=listing(names)))
