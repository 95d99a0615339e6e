"""Whether a recording holds the kind of data, and the channels, that its sidecar says."""

from collections import Counter

from bcidata.dataset.documents import number
from bcidata.dataset.table import Table
from bcidata.errors import ReadError
from bcidata.facts.base import NotApplicable
from bcidata.facts.recording import RecordingFacts
from bcidata.report.finding import Outcome
from bcidata.rules.base import ERROR, WARNING, Evidence, Fault, Results, each_recording, rule
from bcidata.wording import say

_WHOLE = "EEG-DATA 6.1.1"
# The types that each count may stand for. Converters count DBS contacts among the SEEG ones.
_COUNTED = {
    "ECOGChannelCount": ("ECOG",),
    "SEEGChannelCount": ("SEEG", "DBS"),
    "EEGChannelCount": ("EEG",),
    "EOGChannelCount": ("EOG", "HEOG", "VEOG"),
    "ECGChannelCount": ("ECG",),
    "EMGChannelCount": ("EMG",),
}


@each_recording(
    rule(
        "metadata.holds-epochs",
        ERROR,
        say("Store the whole recording, and put the trials cut from it under derivatives/."),
        passed=Outcome.DECLARED,
    )
)
def holds_epochs(recording: RecordingFacts) -> Results:
    """A file is cut into trials, but its `RecordingType` does not say so.

    EEGLAB and BrainVision files tell of their epochs. Trials that were joined end to end in
    another format do not show, so a pass is `declared`.
    """
    stated = str(recording.stated("RecordingType")).lower() if recording.in_bids else ""
    if stated == "epoched":  # true, and metadata.epoched judges it
        raise NotApplicable
    if (count := recording.header.epochs) == 1:
        yield Evidence(None, Outcome.DECLARED, clauses=(_WHOLE,))
    elif stated in ("continuous", "discontinuous"):
        message = say(
            "RecordingType is {stated}, but the file holds {count} epochs",
            stated=stated,
            count=count,
        )
        yield Fault(message)
    elif _WHOLE in recording.dataset.settings.profile.clauses and not _derived(recording):
        yield Fault(say("the file holds {count} epochs", count=count), clauses=(_WHOLE,))


def _derived(recording: RecordingFacts) -> bool:
    stated = recording.dataset.stated("DatasetType") if recording.in_bids else None
    return str(stated).lower().startswith("derivative")


@each_recording(
    rule("metadata.channel-count-mismatch", WARNING, say("Correct the count in the sidecar."))
)
def channel_count_mismatch(recording: RecordingFacts) -> Results:
    """A sidecar counts other channels than `*_channels.tsv` lists, or more than the file has.

    This covers what the rules of BIDS leave out: iEEG, and recordings without a table. A count
    may leave out the channels that are marked bad.
    """
    if not recording.in_bids:
        raise NotApplicable
    listed = recording.channels_table
    if listed and recording.file.suffix != "ieeg":
        raise NotApplicable
    stored = 0 if isinstance(recording.opened, ReadError) else len(recording.header.channels)
    if listed and ("type" not in listed.table.columns or stored not in (0, len(listed.table))):
        raise NotApplicable  # the table is at fault
    for field, types in _COUNTED.items():
        if (stated := number(recording.stated(field))) is None or stated < 0:
            continue
        counts = _counts(listed.table, recording.bad, types) if listed else [stored]
        if (stated not in counts) if listed else (0 < stored < stated):
            message = say(
                "{name} is {stated:g}, but there are {count} channels",
                name=field,
                stated=stated,
                count=counts[0],
            )
            yield Fault(message, path=recording.sidecar_path(field))


def _counts(table: Table, bad: frozenset[str], types: tuple[str, ...]) -> list[int]:
    """Each number that a count of these types may be, the plainest first."""
    rows = list(zip(table.cells("name"), map(str.upper, table.cells("type")), strict=True))
    every = Counter(kind for _, kind in rows)
    good = Counter(kind for name, kind in rows if name not in bad)
    return [
        sum(found[kind] for kind in types[:most])
        for found in (every, good)
        for most in range(1, len(types) + 1)
    ]
