"""Whether the sidecars agree with the recording itself."""

import math
import re
from collections import Counter

from bcidata.dataset.json_files import number
from bcidata.dataset.table import Table, missing
from bcidata.errors import Flaw, ReadError
from bcidata.facts.base import NoEvidence, NotApplicable, fact
from bcidata.facts.damage import CUT_SHORT, accepts, is_shorter_than_stated, lasts
from bcidata.facts.recording import RecordingFacts, Sidecar
from bcidata.messages import excerpt, listing, say
from bcidata.recording.channels import microvolts
from bcidata.recording.types import Channel, Kind
from bcidata.report.finding import Outcome
from bcidata.rules.base import ERROR, INFO, WARNING, Evidence, Fault, Results, each_recording, rule

_ANNOTATIONS = re.compile(r"[EB]DF Annotations(-\d+)?")


def _table(recording: RecordingFacts) -> Sidecar:
    recording.require_bids()
    listed = recording.channels_table
    if listed is None or not recording.header.channels:
        raise NotApplicable
    if "name" not in listed.table.columns:
        raise NoEvidence(say("a channels table has no column of names"))
    return listed


@fact
def channel_rows(recording: RecordingFacts) -> dict[int, Channel]:
    """The channel that each row of channels.tsv stands for, where it stands for one."""
    names, channels = _table(recording).table.columns["name"], recording.header.channels
    if names == tuple(channel.name for channel in channels):
        return dict(enumerate(channels))
    spellings = _spellings(channels)
    rows: dict[int, Channel] = {}
    taken: set[str] = set()
    for row, name in enumerate(names):
        if found := next((c for c in spellings.get(name, ()) if c.name not in taken), None):
            rows[row] = found
            taken.add(found.name)
    return rows


def _spellings(channels: tuple[Channel, ...]) -> dict[str, list[Channel]]:
    """The channels that a name may mean. A repeated label stands as written, or numbered."""
    by_label: dict[str, list[Channel]] = {}
    for channel in channels:
        by_label.setdefault(channel.label or channel.name, []).append(channel)
    numbered = {
        f"{label}-{index}": [channel]  # as MNE does
        for label, alike in by_label.items()
        for index, channel in enumerate(alike)
        if len(alike) > 1
    }
    return numbered | {channel.name: [channel] for channel in channels} | by_label


_NAMES = rule(
    "metadata.channel-mismatch",
    ERROR,
    say("List the recording's channels in *_channels.tsv, spelt as in the file."),
    "`*_channels.tsv` and the recording name different channels.",
)
_ORDER = rule(
    "metadata.channel-order",
    ERROR,
    say("Run `bcidata fix`, which sorts *_channels.tsv as the channels lie in the file."),
    """`*_channels.tsv` lists the channels in another order than the recording.

    Programs that go by position then give each signal another one's name.""",
)


@each_recording(_NAMES, _ORDER)
def channel_names(recording: RecordingFacts) -> Results:
    table, rows, channels = (
        _table(recording).table,
        channel_rows(recording),
        recording.header.channels,
    )
    listed = [channel.name for channel in rows.values()]
    known = set(listed)
    names = enumerate(table.columns["name"])
    extra = [name for row, name in names if row not in rows and not _ANNOTATIONS.fullmatch(name)]
    unlisted = [channel.name for channel in channels if channel.name not in known]
    lacks = say("channels.tsv lacks {names}", names=listing(unlisted))
    has = say("channels.tsv lists {names}, which the recording lacks", names=listing(extra))
    if extra and unlisted:
        yield Fault(say("{first}; {second}", first=lacks, second=has))
    elif extra or unlisted:
        yield Fault(has if extra else lacks)
    stored = [channel.name for channel in channels if channel.name in known]
    for row, given, actual in zip(rows, listed, stored, strict=True):
        if given != actual:
            message = say(
                "line {line} of channels.tsv has {given} where the recording has {actual}",
                line=table.lines[row],
                given=given,
                actual=actual,
            )
            yield Fault(message, rule=_ORDER.id)
            return


@each_recording(
    rule(
        "metadata.unit-mismatch",
        ERROR,
        say("Run `bcidata fix`, which gives each channel the file's unit."),
    )
)
def unit_mismatch(recording: RecordingFacts) -> Results:
    """`*_channels.tsv` gives a voltage another unit than the recording does.

    Spellings of one unit, such as `uV`, `µV` and `microV`, agree.
    """
    units = _table(recording).table.cells("units")
    wrong: dict[tuple[str, str], list[str]] = {}
    for row, channel in channel_rows(recording).items():
        if units[row] != channel.unit and units_differ(units[row], channel, recording):
            wrong.setdefault((units[row], channel.unit), []).append(channel.name)
    for (listed, actual), names in wrong.items():
        message = say(
            "channels.tsv gives {listed} where the recording has {actual}, for {names}",
            listed=excerpt(listed),
            actual=excerpt(actual),
            names=listing(names),
        )
        yield Fault(message, channel=names[0] if len(names) == 1 else None)


def units_differ(listed: str, channel: Channel, recording: RecordingFacts) -> bool:
    actual, kind = microvolts(channel.unit), recording.kinds[channel.name]
    if actual is None or missing(listed) or kind is Kind.TRIGGER:
        return False
    # Amplifiers call every input µV, so the table may know better what a force sensor gives.
    return microvolts(listed) != actual and (kind.brain or microvolts(listed) is not None)


@each_recording(
    rule(
        "metadata.rate-mismatch",
        ERROR,
        say("Run `bcidata fix`, which gives the sidecars the file's rate."),
    )
)
def rate_mismatch(recording: RecordingFacts) -> Results:
    """A sidecar states another sampling rate than the recording has.

    `SamplingFrequency` is held against the brain channels, and the column `sampling_frequency`
    against each channel.
    """
    stated = number(recording.stated("SamplingFrequency"))
    rates = Counter(channel.rate for channel in recording.brain_channels or recording.channels)
    if not rates:
        raise NotApplicable
    if stated is None:
        raise NoEvidence(say("a sidecar gives no SamplingFrequency"))
    tolerance = recording.limits["rate-tolerance-ppm"] / 1e6
    if not any(math.isclose(stated, rate, rel_tol=tolerance) for rate in rates):
        [(rate, _)] = rates.most_common(1)
        message = say(
            "SamplingFrequency is {stated:g} Hz, but the recording has {rate:g} Hz",
            stated=stated,
            rate=rate,
        )
        yield Fault(message, measured=rate, limit=stated, unit="Hz")
    elif (listed := recording.channels_table) and "sampling_frequency" in listed.table.columns:
        given = listed.table.numbers("sampling_frequency").tolist()
        wrong = [
            (channel, given[row])
            for row, channel in channel_rows(recording).items()
            if abs(given[row] - channel.rate) > tolerance * channel.rate
        ]
        if wrong:
            message = say(
                "channels.tsv gives {stated:g} Hz where the recording has {rate:g} Hz, for {names}",
                stated=wrong[0][1],
                rate=wrong[0][0].rate,
                names=listing(channel.name for channel, _ in wrong),
            )
            yield Fault(message, measured=wrong[0][0].rate, limit=wrong[0][1], unit="Hz")


@each_recording(
    rule(
        "metadata.duration-mismatch",
        ERROR,
        say(
            "If the recording is the longer, run `bcidata fix`. If it is the shorter, copy it "
            "again, or give a reason as `DamageAccepted` in its sidecar."
        ),
    )
)
def duration_mismatch(recording: RecordingFacts) -> Results:
    """`RecordingDuration` is not the length of the recording.

    It may count the gaps or not, end on the last sample or after it, and be rounded. In EDF
    and BDF it may also leave out less than a second of padding. A recording that is shorter than
    stated may have lost its end, so `fix` leaves the figure alone until that is accepted.
    """
    stated, header = number(recording.stated("RecordingDuration")), recording.header
    if stated is None or not header.channels:
        raise NotApplicable
    if any(quirk.flaw is Flaw.TRUNCATED for quirk in header.quirks):
        raise NotApplicable(CUT_SHORT)  # which is the one finding
    if lasts(recording, stated):
        return
    message = say(
        "RecordingDuration is {stated:g} s, but the recording lasts {length:g} s",
        stated=stated,
        length=recording.duration,
    )
    fault = Fault(message, measured=recording.duration, limit=stated, unit="s")
    if is_shorter_than_stated(recording):
        fault.instead_of = ((f"format.{Flaw.TRUNCATED}", recording.file.path),)
        fault.severity = INFO if accepts(recording, message) else None
    yield fault


# Whether a recording holds the kind of data, and the channels, that its sidecar says.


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
    if stated == "epoched":  # true, and metadata.epoched checks it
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
