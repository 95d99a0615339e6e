"""Write the files that belong to one recording alone: its sidecar, channels and events."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from bcidata.curate.convert.batch import Batch
from bcidata.curate.convert.channels import channels_table
from bcidata.curate.convert.electrodes import PREFIX
from bcidata.curate.convert.events import events_table
from bcidata.curate.convert.plan import Plan
from bcidata.curate.convert.result import LeftOut
from bcidata.curate.text_files import write_json, write_tsv
from bcidata.dataset.files import File
from bcidata.dataset.json_files import answered, read_json
from bcidata.dataset.tree import lineage
from bcidata.errors import Flaw
from bcidata.facts.damage import DAMAGE
from bcidata.messages import Text, listing, say
from bcidata.recording.recording import StoredClock
from bcidata.recording.types import Header

_COUNTS = {
    "EEG": ("EEG",),
    "ECOG": ("ECOG",),
    "SEEG": ("SEEG",),
    "EOG": ("EOG", "HEOG", "VEOG"),
    "ECG": ("ECG",),
    "EMG": ("EMG",),
    "Misc": ("MISC",),
    "Trigger": ("TRIG",),
}
_DAMAGE = (Flaw.TRUNCATED, Flaw.TIMESTAMPS_INVALID, Flaw.RANGE_INVALID)
_IMPEDANCE = {"Description": "The impedance that the recording's header gives.", "Units": "kOhm"}


def wider_files(batch: Batch, plan: Plan, ending: str) -> list[str]:
    """The files that the recording would inherit, the nearest last."""
    found, run = [], f"_run-{plan.job.entities.get('run')}_"
    for folder in lineage(plan.folder):
        # Other runs cannot apply, and a folder may hold too many to parse for each row.
        names = [n for n in batch.ending_in(folder, ending) if run in n or "_run-" not in n]
        for name in sorted(names, key=lambda each: (len(each), each)):
            file = File.at(f"{folder}/{name}" if folder else name)
            alike = file.suffix + file.extension == ending and not name.startswith(".")
            applies = file.entities.items() <= plan.job.entities.items()
            if alike and applies and file.path != plan.beside(ending):
                found.append(file.path)
    return found


def _is_beside(path: str, plan: Plan) -> bool:
    return path.rpartition("/")[0] == plan.folder


def inherited_by(batch: Batch, plan: Plan) -> dict[str, Any]:
    inherited: dict[str, Any] = {}
    for path in wider_files(batch, plan, f"{plan.datatype}.json"):
        if not _is_beside(path, plan):  # in one folder only one applies: its own
            inherited |= read_json(batch.root / path).data
    return inherited


def stated_fields(datatype: str) -> dict[str, str]:
    """Return the fields of a sidecar that the user gives, each with its column."""
    prefix = PREFIX[datatype]
    return {
        f"{prefix}Reference": "reference",
        f"{prefix}Ground": "ground",
        "PowerLineFrequency": "line_frequency",
        f"{prefix}PlacementScheme": "placement",
        "Manufacturer": "manufacturer",
        "ManufacturersModelName": "model",
    }


def _line_frequency(plan: Plan, inherited: Mapping[str, Any]) -> dict[str, float]:
    """Return the file's own, unless the user has given one here or in a wider sidecar."""
    if not (held := plan.source.header.line_frequency):
        return {}
    given = plan.job.number("line_frequency") or inherited.get("PowerLineFrequency")
    if not answered(given):
        return {"PowerLineFrequency": int(held) if held == int(held) else held}
    if given != held:
        what = say("the file's line frequency")
        plan.left_out.append(LeftOut(what, (f"{held:g} Hz",), say("another was given")))
    return {}


def sidecar_of(batch: Batch, plan: Plan) -> tuple[dict[str, Any], list[Text]]:
    """The sidecar, and what it lacks. An `n/a` is left out where it would hide a wider file's."""
    inherited, columns = inherited_by(batch, plan), stated_fields(plan.datatype)
    job, prefix = plan.job, PREFIX[plan.datatype]
    stated: dict[str, Any] = {
        key: job.number(column)
        if column == "line_frequency"
        else plan.anonymizer.clean(job.said[column])
        for key, column in columns.items()
        if column in job.said
    }
    stated |= _line_frequency(plan, inherited)
    required = (f"{prefix}Reference", "PowerLineFrequency", "SoftwareFilters")
    unknown = {key: "n/a" for key in required if key not in inherited}
    lacking = [c for key, c in columns.items() if not answered((inherited | stated).get(key))]
    notes = [say("Give these: {columns}.", columns=listing(lacking))] if lacking else []
    if not answered(inherited.get("SoftwareFilters")):
        notes.append(say("State SoftwareFilters in the sidecar, if any were used."))
    if plan.datatype == "ieeg":  # GBT 7.1.2; the time that is written has no zone
        notes.append(say("Give `acq_time` in `scans.tsv` in UTC, with six decimals and a final Z."))
    if unknown.keys() - stated.keys():
        message = say(
            "If you give these once for all in {name}, run `bcidata fix` afterwards.",
            name=f"{plan.datatype}.json",
        )
        notes.append(message)
    return {
        "TaskName": plan.anonymizer.clean(job.said["task"]),
        **_measured(plan),
        **unknown,
        **stated,
    }, notes


def _measured(plan: Plan) -> dict[str, Any]:
    counts = {
        f"{name}ChannelCount": sum(type_ in types for type_ in plan.types)
        for name, types in _COUNTS.items()
    }
    if plan.datatype == "eeg":
        del counts["ECOGChannelCount"], counts["SEEGChannelCount"]
        counts["MISCChannelCount"] = counts.pop("MiscChannelCount")
    return {
        "SamplingFrequency": plan.rate,
        "RecordingDuration": round(plan.recording.duration, 9),
        **_recording_type(plan),
        **counts,
    }


def _recording_type(plan: Plan) -> dict[str, Any]:
    if (epochs := plan.source.header.epochs) == 1:
        return {"RecordingType": "discontinuous" if plan.gaps else "continuous"}
    stored = sum(segment.duration for segment in plan.recording.segments)
    return {"RecordingType": "epoched", "EpochLength": round(stored / epochs, 9)}


def _damage(plan: Plan, written: Header) -> dict[str, str]:
    """The damage of the source that the written file does not show by itself."""
    shown = {quirk.flaw for quirk in written.quirks}
    if plan.copied:
        shown.add(Flaw.TIMESTAMPS_INVALID)  # they are copied too, but are not in the header
    hidden = [q for q in plan.recording.quirks if q.flaw in _DAMAGE and q.flaw not in shown]
    return (
        {DAMAGE: "; ".join(q.message.rewritten(plan.anonymizer.logged) for q in hidden)}
        if hidden
        else {}
    )


def write_descriptions(
    stage: Path, batch: Batch, plan: Plan, sidecar: Mapping[str, Any], held: Header
) -> None:
    """Describe the recording that lies in `stage`, and has the header `held`."""
    damage = _damage(plan, held)
    write_json(stage / plan.beside(f"{plan.datatype}.json"), {**sidecar, **damage})
    if plan.anonymizer.withholder:
        plan.anonymizer.withholder.approve(*damage.values())
    table = channels_table(plan.recording.channels, held.channels, plan.types, plan.bad)
    # The electrodes table has one impedance for a session, and a header has one for each run.
    by_name = {each.name: each.impedance for each in plan.recording.electrodes}
    impedances = [by_name.get(channel.name) for channel in plan.recording.channels]
    if any(value is not None for value in impedances):
        table["impedance"] = impedances
        write_json(stage / plan.beside("channels.json"), {"impedance": _IMPEDANCE})
    write_tsv(stage / plan.beside("channels.tsv"), table)
    # Without a table of its own, a run would inherit the events of the recording beside it.
    neighbours = [p for p in wider_files(batch, plan, "events.tsv") if _is_beside(p, plan)]
    if plan.events or neighbours:
        clock = StoredClock(plan.recording.segments, plan.rate)
        write_tsv(stage / plan.beside("events.tsv"), events_table(plan.events, clock))
