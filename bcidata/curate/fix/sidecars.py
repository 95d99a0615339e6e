"""Correct sidecars and channels tables from the header, and remove outdated `n/a` values."""

import math
from collections import defaultdict
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import dataclass, field

from bcidata.curate.fix.plan import InDoubt, RepairPlan
from bcidata.curate.fix.records import keep_loss_visible, note_record_count
from bcidata.curate.fix.text import table_bytes
from bcidata.curate.log import existing
from bcidata.curate.text_files import with_key, without_key
from bcidata.dataset.files import File
from bcidata.dataset.json_files import answered, number
from bcidata.dataset.log import LOG, parse_log
from bcidata.dataset.uuids import own_sidecar
from bcidata.errors import Flaw, ReadError
from bcidata.facts.base import Unavailable
from bcidata.facts.damage import is_shorter_than_stated
from bcidata.facts.dataset import DatasetFacts
from bcidata.facts.file import PARSERS
from bcidata.facts.recording import RecordingFacts
from bcidata.messages import Text, say
from bcidata.rules.base import Fault
from bcidata.rules.metadata import agreement

_RATE, _DURATION = "SamplingFrequency", "RecordingDuration"


@dataclass(slots=True)
class _Wants:
    """What one recording's header asks for."""

    fields: dict[str, float] = field(default_factory=dict)
    table: bytes | None = None


def repair_values(plan: RepairPlan) -> None:
    dataset, wants = plan.facts(), {}
    for file in filter(plan.tree.governs, plan.tree.recordings):
        recording = RecordingFacts(file, dataset)
        wants[file] = _wants(plan, recording)
        with suppress(Unavailable):
            note_record_count(plan, recording)
            cut = any(quirk.flaw is Flaw.TRUNCATED for quirk in recording.header.quirks)
            if cut and file.path in plan.counts and recording.stated(_DURATION) is not None:
                wants[file].fields[_DURATION] = round(recording.duration, 9)
    for name in (_RATE, _DURATION):
        _place_field(plan, dataset, name, {f: each.fields.get(name) for f, each in wants.items()})
    _place_tables(plan, {file: each.table for file, each in wants.items()})


def _wants(plan: RepairPlan, recording: RecordingFacts) -> _Wants:
    wants, path = _Wants(), recording.file.path
    with suppress(Unavailable):
        if plan.wanted("metadata.rate-mismatch", path) and (rate := _rate(plan, recording)):
            wants.fields[_RATE] = rate
    with suppress(Unavailable):
        if plan.wanted("metadata.duration-mismatch", path) and _may_set_length(plan, recording):
            wants.fields[_DURATION] = round(recording.duration, 9)
    try:
        wants.table = _channels(plan, recording)
    except InDoubt as doubt:
        plan.left.append((path, doubt.reason))
    except Unavailable:
        pass
    return wants


def _may_set_length(plan: RepairPlan, recording: RecordingFacts) -> bool:
    """Whether the stated length is wrong, and the true one would hide no loss."""
    faults = [each for each in agreement.duration_mismatch(recording) if isinstance(each, Fault)]
    if not faults or not is_shorter_than_stated(recording):
        return bool(faults)
    return keep_loss_visible(plan, recording, faults[0].message)


def _rate(plan: RepairPlan, recording: RecordingFacts) -> float | None:
    rates = {channel.rate for channel in recording.brain_channels or recording.channels}
    stated = number(recording.stated(_RATE))
    if stated is not None and any(_close(stated, rate, recording) for rate in rates):
        return None
    if len(rates) > 1:
        reason = say("the channels have several rates; choose one for SamplingFrequency")
        plan.left.append((recording.file.path, reason))
    return rates.pop() if len(rates) == 1 else None


def _close(stated: float, rate: float, recording: RecordingFacts) -> bool:
    return math.isclose(stated, rate, rel_tol=recording.limits["rate-tolerance-ppm"] / 1e6)


def _plain(value: float) -> float:
    return int(value) if float(value).is_integer() else float(value)


def _channels(plan: RepairPlan, recording: RecordingFacts) -> bytes | None:
    """The channels table with the header's units, rates and order, if it has others."""
    rows, listed = agreement.channel_rows(recording), recording.channels_table
    if not listed:
        return None
    table, path = listed.table, recording.file.path
    columns = {name: list(cells) for name, cells in table.columns.items()}
    units = plan.wanted("metadata.unit-mismatch", path)
    rates = plan.wanted("metadata.rate-mismatch", path)
    for row, channel in rows.items():
        if units and agreement.units_differ(table.cells("units")[row], channel, recording):
            columns["units"][row] = channel.unit
        given = table.numbers("sampling_frequency")[row]
        if rates and not math.isnan(given) and not _close(given, channel.rate, recording):
            columns["sampling_frequency"][row] = str(_plain(channel.rate))
    if plan.wanted("metadata.channel-order", path):
        places = {channel.name: place for place, channel in enumerate(recording.header.channels)}
        moved = dict(zip(rows, sorted(rows, key=lambda row: places[rows[row].name]), strict=True))
        order = [moved.get(row, row) for row in range(len(table))]
        columns = {name: [cells[row] for row in order] for name, cells in columns.items()}
    if all(tuple(cells) == table.columns[name] for name, cells in columns.items()):
        return None
    if len(rows) < len(recording.header.channels):
        raise InDoubt(say("channels.tsv does not name every channel, so it may be another's"))
    return table_bytes(columns)


def _place_field(
    plan: RepairPlan, dataset: DatasetFacts, name: str, values: dict[File, float | None]
) -> None:
    """Edit a sidecar if that is right for all who read it there; else give each its own."""
    readers = defaultdict(list)  # of each sidecar: the recordings that no nearer one shields
    source = {}
    for file in values:
        layers = plan.tree.applicable(file, file.suffix, ".json")
        for layer in reversed(layers):
            readers[layer.path].append(file)
            if _gives(dataset, layer, name):
                source[file] = layer.path
                break
        else:
            source[file] = layers[-1].path if layers else ""
    done = set()
    for file, value in values.items():
        if value is None or source[file] in done:
            continue
        target = base = source[file]
        if not _agree(values, readers[target], value):
            target = own_sidecar(file)
            # BIDS reads one sidecar in each folder, so a new one takes over from a wider one.
            layers = plan.tree.applicable(file, file.suffix, ".json")
            base = next((each.path for each in layers[::-1] if each.folder == file.folder), "")
        if _free(plan, file, base, _agree(values, readers[target], value)):
            base = target if target in plan.edits else base
            before = plan.content(base) if base else b"{}\n"
            reason = say("{field} is {value:.10g} by the header", field=name, value=value)
            plan.edit(target, before, with_key(before, name, _plain(value)), reason)
            done.add(target)


def _gives(dataset: DatasetFacts, sidecar: File, name: str) -> bool:
    try:
        return name in dataset.json(sidecar)
    except Unavailable:  # so the recording may still read what lies above it
        return False


def _agree(values: dict[File, float | None], files: Iterable[File], value: float) -> bool:
    return all(values[file] == value for file in files)


def _place_tables(plan: RepairPlan, tables: dict[File, bytes | None]) -> None:
    readers = defaultdict(list)
    for file in tables:
        for nearest in plan.tree.applicable(file, "channels", ".tsv")[-1:]:
            readers[nearest].append(file)
    reason = say("the header gives the channels other units, rates or another order")
    for shared, files in readers.items():
        alike = len({tables[file] for file in files}) == 1
        for file in files[:1] if alike else files:
            own = f"{file.path.rpartition('_')[0]}_channels.tsv"
            new = tables[file]
            if new and _free(plan, file, shared.path, alike or shared.folder != file.folder):
                plan.edit(shared.path if alike else own, plan.content(shared.path), new, reason)


def _free(plan: RepairPlan, recording: File, path: str, harmless: bool) -> bool:
    """Whether the file at `path` may be edited or copied for `recording`. If not, say why."""
    reason: Text | None = None
    if path and PARSERS[File.at(path).extension](plan.content(path)).form:
        reason = say(
            "a value is at odds with the header; first save {path} as BIDS asks", path=path
        )
    elif not harmless:
        reason = say("{path} is at odds with the header, but other recordings share it", path=path)
    if reason:
        plan.left.append((recording.path, reason))
    return reason is None


# Take out the `n/a` that `convert` had to write, once a wider sidecar has the answer.


_REQUIRED = ("EEGReference", "iEEGReference", "PowerLineFrequency", "SoftwareFilters")


def repair_unknowns(plan: RepairPlan) -> None:
    """Elsewhere an `n/a` may be meant, so only the recordings in the log are looked at."""
    converted = set()
    with suppress(ReadError):  # `verify` reports that
        steps = parse_log(existing(plan.tree.root / LOG))
        converted = {s["settings"].get("recording") for s in steps if s["command"] == "convert"}
    dataset = plan.facts()
    for file in plan.tree.recordings:
        if file.path in converted and plan.wanted("bids.sidecar-field-override", own_sidecar(file)):
            with suppress(Unavailable):
                _uncover(plan, dataset, file)


def _uncover(plan: RepairPlan, dataset: DatasetFacts, recording: File) -> None:
    own = own_sidecar(recording)
    layers = plan.tree.applicable(recording, recording.suffix, ".json")
    if not layers or layers[-1].path != own:
        return
    inherited = {key: value for each in layers[:-1] for key, value in dataset.json(each).items()}
    for key in _REQUIRED:
        if dataset.json(layers[-1]).get(key) == "n/a" and answered(inherited.get(key)):
            reason = say("{field} is n/a, which hides the inherited value", field=key)
            plan.edit(own, before := plan.content(own), without_key(before, key), reason)
