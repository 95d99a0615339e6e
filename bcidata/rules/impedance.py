"""Impedance: on record, within its limit, measured as asked, and stable in implants."""

import re
from collections import defaultdict
from collections.abc import Iterator
from functools import lru_cache
from itertools import pairwise
from typing import Any

from bcidata.dataset.files import File
from bcidata.dataset.json_files import number
from bcidata.facts.base import NoEvidence, NotApplicable, NotChecked
from bcidata.facts.dataset import DatasetFacts
from bcidata.facts.impedance import AFTER, BEFORE, COLUMNS, Reading, Sheet, contacts_in_use, sheets
from bcidata.facts.recording import RecordingFacts
from bcidata.messages import Text, excerpt, say
from bcidata.recording.types import Kind
from bcidata.report.finding import Outcome
from bcidata.rules.base import (
    ERROR,
    WARNING,
    Evidence,
    Fault,
    Results,
    across_recordings,
    each_recording,
    rule,
)
from bcidata.settings.clauses import Signal
from bcidata.settings.fields import is_impossible

_WHEN = {BEFORE: say("before the recording"), AFTER: say("after the recording")}
_NONE = say("no impedance is on record")
_METHOD = "BCI.ImpedanceMeasurement"


@each_recording(
    rule(
        "impedance.missing",
        ERROR,
        say("Give kΩ in the columns impedance and impedance_after of *_electrodes.tsv."),
    )
)
def missing(recording: RecordingFacts) -> Results:
    """An electrode's impedance is not on record.

    Scalp electrodes need one from before the recording and one from after it; implants need
    either. They are read from `*_electrodes.tsv`, `*_channels.tsv` and the recording's header.
    Channels marked bad and noise recordings need none, nor does background EEG beside a task.
    """
    found = sheets(recording)
    scalp = recording.signal is Signal.SCALP
    if not recording.in_bids:
        if scalp or not found:
            raise NoEvidence(say("a header holds one impedance at most") if found else _NONE)
        return
    tables = [sheet.path for sheet in found if sheet.path != recording.file.path]
    tables += [file.path for file, _ in recording.electrodes_tables]
    path = tables[0] if tables else recording.file.folder
    contacts = contacts_in_use(recording) if any(sheet.readings for sheet in found) else None
    if contacts is None or (contacts and not any(each.readings for each in contacts.values())):
        yield Fault(_NONE, path=path)
        return
    # Only an electrode with a gap can be at fault.
    held = {name: each.columns for name, each in contacts.items() if len(each.columns) < 2}
    kept = [column for column in COLUMNS if any(column in c.columns for c in contacts.values())]
    if scalp and len(kept) == 1:
        when = _WHEN[AFTER if kept == [BEFORE] else BEFORE]
        yield Fault(say("no impedance is on record from {when}", when=when), path=path)
    for name, own in held.items():
        if not own:
            message = say("{name} has no impedance", name=name)
        elif scalp and (lacking := [column for column in kept if column not in own]):
            message = say("{name} has no impedance from {when}", name=name, when=_WHEN[lacking[0]])
        else:
            continue
        yield Fault(message, path=path, channel=contacts[name].channel)


@each_recording(
    rule(
        "impedance.invalid",
        ERROR,
        say("Write plain numbers in kΩ or n/a, or give the column's Units in the table's JSON."),
    )
)
def invalid(recording: RecordingFacts) -> Results:
    """An impedance is no number, is 0 or negative, or is in another unit than it should be.

    Values are in kΩ, unless the table's JSON gives `Units` for the column. A meter that shows
    whole kΩ may round down to 0, so a 0 among whole numbers is no finding, but no evidence either.
    """
    if not recording.in_bids or not (found := sheets(recording)):
        raise NotApplicable
    for sheet in found:
        for message, electrode, line in sheet.problems:
            yield Fault(message, path=sheet.path, channel=electrode, line=line)
    fine = {sheet.path for sheet in found if _has_zero_among_fractions(sheet)}
    for name, readings in _zeros(recording).items() if fine else ():
        if zero := next((each for each in readings if each.path in fine), None):
            message = say("{name} has 0 kΩ, which is no measurement", name=name)
            yield Fault(message, path=zero.path, channel=zero.electrode, line=zero.line)


@lru_cache(maxsize=32)
def _has_zero_among_fractions(sheet: Sheet) -> bool:
    values = [each.kilohms for row in sheet.readings.values() for each in row]
    return (
        sheet.path.endswith(".tsv") and 0 in values and any(value % 1 for value in values if value)
    )


def _zeros(recording: RecordingFacts) -> dict[str, list[Reading]]:
    contacts = contacts_in_use(recording).items()
    zeros = {name: [r for r in each.readings if r.kilohms == 0] for name, each in contacts}
    return {name: readings for name, readings in zeros.items() if readings}


def highest_impedances(recording: RecordingFacts) -> list[tuple[str, float, Reading]]:
    """For each electrode in use its channel, its highest impedance, and where that is written."""
    if not sheets(recording):
        raise NoEvidence(_NONE)
    found = [(c.channel, *c.highest) for c in contacts_in_use(recording).values() if c.highest]
    if not found:
        raise NoEvidence(say("no usable impedance is on record"))
    return found


@each_recording(
    rule(
        "impedance.too-high",
        ERROR,
        say("Mark the channel as bad in *_channels.tsv, or record again with better contact."),
    )
)
def too_high(recording: RecordingFacts) -> Results:
    """An electrode's impedance is above the limit.

    Exactly the limit passes. A channel that is marked bad is not reported.
    """
    scalp = recording.signal is Signal.SCALP
    limit = recording.limits["scalp-impedance-kohm" if scalp else "implant-impedance-kohm"]
    yield from _out_of_range(recording)
    highest = highest_impedances(recording)
    for channel, value, reading in highest:
        if value > limit:
            name, column, _, path, line = reading
            message = say(
                "{name} has {value:g} kΩ {when}, above {limit:g} kΩ",
                name=name,
                value=value,
                when=_WHEN[column],
                limit=limit,
            )
            figures: dict[str, Any] = {"measured": value, "limit": limit, "unit": "kΩ"}
            yield Fault(message, path=path, channel=channel, line=line, **figures)
    if any(contact.zero for contact in contacts_in_use(recording).values()):
        yield Evidence(say("an impedance of 0 is no measurement"), Outcome.NO_EVIDENCE)
    yield Evidence(None, measured=max(value for _, value, _ in highest), limit=limit, unit="kΩ")


def _out_of_range(recording: RecordingFacts) -> Results:
    """In a header, a reading without a figure was too high for the meter. A table overrules it."""
    for contact in contacts_in_use(recording).values() if sheets(recording) else ():
        first = next((each for each in contact.readings if each.column == BEFORE), None)
        if first and first.kilohms is None and first.path == recording.file.path:
            message = say("{name} is above the impedance meter's range", name=first.electrode)
            yield Fault(message, channel=contact.channel)


@each_recording(
    rule(
        "impedance.above-advised",
        WARNING,
        say("Check whether the stricter figure holds for this kind of electrode."),
        fired=Outcome.MEASURED,  # the clause's own limit is met
    )
)
def above_advised(recording: RecordingFacts) -> Results:
    """Implant impedances meet the limit, but not the stricter figure that GBT gives elsewhere.

    GBT allows 1 MΩ in 4.1.2.4.2, but asks for 5 kΩ of surface contacts in 4.2.4.1 and for 10 kΩ
    before implantation in 4.2.5. Microelectrodes seldom meet those.
    """
    if recording.signal is Signal.SCALP:
        raise NotApplicable
    limit = recording.limits["implant-impedance-kohm"]
    over = defaultdict(list)
    for channel, value, reading in highest_impedances(recording):
        surface = recording.kinds.get(channel) is Kind.ECOG
        advised = recording.limits["advised-ecog-kohm" if surface else "advised-implant-kohm"]
        if advised < value <= limit:
            over[reading.path].append((value, advised))
    for path, found in over.items():
        value, advised = max(found)
        message = say(
            "up to {value:g} kΩ: within {limit:g} kΩ, but above the advised {advised:g} kΩ",
            value=value,
            limit=limit,
            advised=advised,
        )
        yield Fault(message, path=path, measured=value, limit=advised, unit="kΩ")


METHOD_MISSING = rule(
    "impedance.method-missing",
    ERROR,
    say("Give Frequency (Hz) and CurrentPeakToPeak (µA) in BCI.ImpedanceMeasurement."),
    """How the impedances were measured is not stated.

    Implants need the frequency only. This is not asked where no impedance is on record.
    """,
    passed=Outcome.DECLARED,
)
METHOD_OUT_OF_RANGE = rule(
    "impedance.method-out-of-range",
    ERROR,
    say("Measure with the frequency and current that the standard asks for."),
    """The impedances were measured at another frequency or current than the standard's.""",
    passed=Outcome.DECLARED,
)


@each_recording(METHOD_MISSING, METHOD_OUT_OF_RANGE)
def method(recording: RecordingFacts) -> Results:
    if not any(sheet.readings for sheet in sheets(recording)):
        raise NoEvidence(_NONE)
    lacking = []
    for field, unit, low, high in _ranges(recording):
        stated = recording.stated(field)
        if stated is None:
            lacking.append(field)
        elif (value := number(stated)) is None:
            message = say("{field} is {text}, not a number", field=field, text=excerpt(str(stated)))
            yield Fault(message, path=recording.sidecar_path(field))
        elif is_impossible(field, value, "eeg"):  # reported as that
            yield Evidence(None, Outcome.FAILED, rule=METHOD_OUT_OF_RANGE.id)
        elif not low <= value <= high:
            message = say(
                "{field} is {value:g} {unit}, outside {low:g}–{high:g} {unit}",
                field=field,
                value=value,
                unit=unit,
                low=low,
                high=high,
            )
            yield Fault(
                message,
                rule=METHOD_OUT_OF_RANGE.id,
                path=recording.sidecar_path(field),
                measured=value,
                limit=low if value < low else high,
                unit=unit,
            )
    if lacking:
        message = say("{field} is not stated", field=lacking[0] if len(lacking) == 1 else _METHOD)
        yield Fault(message, path=recording.sidecar_path(_METHOD))


def _ranges(recording: RecordingFacts) -> Iterator[tuple[str, str, float, float]]:
    """Each field of the method, with its unit and its lowest and highest value."""
    asked = [("Frequency", "Hz", "implant-test-{}-hz")]
    if recording.signal is Signal.SCALP:
        asked = [
            ("Frequency", "Hz", "scalp-test-{}-hz"),
            ("CurrentPeakToPeak", "µA", "scalp-test-{}-uapp"),
        ]
    for field, unit, key in asked:
        low, high = (recording.limits[key.format(end)] for end in ("lowest", "highest"))
        yield f"{_METHOD}.{field}", unit, low, high


UNSTABLE = rule(
    "impedance.unstable",
    ERROR,
    say("Check the contact and its lead, and mark the channel as bad if it has failed."),
    """An implanted contact's impedance varies too much over time.

    (max − min) / mean is taken over a subject's measurements, before and after each session.
    """,
)
JUMP = rule(
    "impedance.jump",
    ERROR,
    say("Check the contact and its lead, and mark the channel as bad if it has failed."),
    """An implanted contact's impedance jumps from one measurement to the next.

    Sessions follow `acq_time` in `*_sessions.tsv`, or else their labels. A contact that jumps is
    not also reported as unstable.
    """,
)

Measurement = tuple[float, str, int | None]  # kΩ, path, line
History = dict[str, list[Measurement]]  # by electrode


def _measurements(recording: RecordingFacts) -> History:
    if recording.signal is Signal.SCALP:
        raise NotApplicable
    if not sheets(recording):
        raise NoEvidence(_NONE)
    history: History = {}
    for _, readings, *_ in contacts_in_use(recording).values():
        # Of several sources the first counts; 0 is below what the meter can tell.
        first = {r.column: (r.kilohms, r.path, r.line) for r in readings[::-1] if r.kilohms}
        if first:
            history[readings[0].electrode] = [first[each] for each in COLUMNS if each in first]
    return history


@across_recordings(_measurements, UNSTABLE, JUMP)
def stability(dataset: DatasetFacts, found: dict[File, History]) -> Results:
    subjects = defaultdict(list)
    for file in found:
        subjects[file.session.partition("/")[0] or file.path].append(file)
    for subject, files in subjects.items():
        history = _joined({file: found[file] for file in _in_time(dataset, subject, files)})
        repeated = {name: series for name, series in history.items() if len(series) > 1}
        if not repeated:
            note = say("impedances were measured once, which cannot show stability")
            yield Evidence(note, Outcome.NO_EVIDENCE)
        for name, series in repeated.items():
            yield from _course(dataset, name, series)
    if dataset.partial and "/" in dataset.tree.scope:
        raise NotChecked(say("only a part of the dataset was checked"))


def _in_time(dataset: DatasetFacts, subject: str, files: list[File]) -> list[File]:
    times = {}
    if listed := dataset.tree.files.get(f"{subject}/{subject}_sessions.tsv"):
        table = dataset.table(listed)
        rows = zip(table.cells("session_id"), table.cells("acq_time"), strict=True)
        times = {f"{subject}/{session}": time for session, time in rows if time[:1].isdigit()}
    dated = all(file.session in times for file in files)

    def order(file: File) -> tuple[str, str]:
        natural = re.sub(r"\d+", lambda digits: digits[0].zfill(20), file.path)
        return times[file.session] if dated else "", natural

    return sorted(files, key=order)


def _joined(found: dict[File, History]) -> History:
    """One series for each electrode. The runs of a session often repeat one measurement."""
    history: History = defaultdict(list)
    seen: set[tuple[object, ...]] = set()
    for file, own in found.items():
        for name, series in own.items():
            values = [value for value, _, _ in series]
            keys = {(name, file.session, *values), (name, series[0][1], *values)}
            if seen.isdisjoint(keys):
                history[name] += series
            seen |= keys
    return history


def _course(dataset: DatasetFacts, name: str, series: list[Measurement]) -> Results:
    def fault(broken: str, message: Text, at: Measurement, share: float, limit: float) -> Fault:
        place: dict[str, Any] = {"path": at[1], "line": at[2], "channel": name}
        return Fault(message, rule=broken, measured=share, limit=limit, unit="%", **place)

    def step(pair: tuple[Measurement, Measurement]) -> float:
        return round(100 * abs(pair[1][0] / pair[0][0] - 1), 6)

    earlier, later = pair = max(pairwise(series), key=step)
    values = [value for value, _, _ in series]
    spread = round(100 * (max(values) - min(values)) * len(values) / sum(values), 6)
    if step(pair) > (limit := dataset.limits["impedance-jump-percent"]):
        message = say(
            "{name} goes from {earlier:g} to {later:g} kΩ, a jump of more than {limit:g}%",
            name=name,
            earlier=earlier[0],
            later=later[0],
            limit=limit,
        )
        yield fault(JUMP.id, message, later, step(pair), limit)
        if spread > dataset.limits["impedance-spread-percent"]:  # one finding, but no pass
            note = say("a contact that jumps is not stable either")
            yield Evidence(note, Outcome.FAILED, rule=UNSTABLE.id)
    elif spread > (limit := dataset.limits["impedance-spread-percent"]):
        message = say(
            "{name} varies from {low:g} to {high:g} kΩ, by more than {limit:g}% of its mean",
            name=name,
            low=min(values),
            high=max(values),
            limit=limit,
        )
        yield fault(UNSTABLE.id, message, later, spread, limit)
