"""The files that belong to one recording alone: its sidecar, channels and events."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from bcidata.curate.convert.channels import channels_table
from bcidata.curate.convert.electrodes import PREFIX
from bcidata.curate.convert.events import StoredClock, events_table
from bcidata.curate.convert.plan import Plan
from bcidata.curate.sidecars import write_json, write_tsv
from bcidata.dataset.documents import answered, read_json
from bcidata.dataset.files import File
from bcidata.dataset.tree import lineage
from bcidata.errors import Flaw
from bcidata.facts.damage import DAMAGE
from bcidata.recording.opening import Request, open_source
from bcidata.recording.parts import Header
from bcidata.wording import Text, listing, say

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


def wider_files(root: Path, plan: Plan, ending: str) -> list[Path]:
    """The files that the recording would inherit, the nearest last."""
    found = []
    for folder in lineage(plan.folder):
        for path in sorted((root / folder).glob(f"*{ending}"), key=lambda path: len(path.name)):
            file = File.at(path.relative_to(root).as_posix())
            alike = file.suffix + file.extension == ending and not path.name.startswith(".")
            applies = file.entities.items() <= plan.job.entities.items()
            if alike and applies and file.path != plan.beside(ending):
                found.append(path)
    return found


def sidecar_of(root: Path, plan: Plan) -> tuple[dict[str, Any], list[Text]]:
    """The sidecar, and what it lacks. An `n/a` is left out where it would hide a wider file's."""
    inherited: dict[str, Any] = {}
    for path in wider_files(root, plan, f"{plan.datatype}.json"):
        inherited |= read_json(path).data
    job, prefix = plan.job, PREFIX[plan.datatype]
    scheme = "EEGPlacementScheme" if plan.datatype == "eeg" else "iEEGPlacementScheme"
    columns = {
        f"{prefix}Reference": "reference",
        f"{prefix}Ground": "ground",
        "PowerLineFrequency": "line_frequency",
        scheme: "placement",
        "Manufacturer": "manufacturer",
        "ManufacturersModelName": "model",
    }
    stated: dict[str, Any] = {
        key: job.number(column) if column == "line_frequency" else plan.veil.clean(job.said[column])
        for key, column in columns.items()
        if column in job.said
    }
    required = (f"{prefix}Reference", "PowerLineFrequency", "SoftwareFilters")
    unknown = {key: "n/a" for key in required if key not in inherited}
    lacking = [c for key, c in columns.items() if not answered((inherited | stated).get(key))]
    notes = [say("Give these: {columns}.", columns=listing(lacking))] if lacking else []
    if not answered(inherited.get("SoftwareFilters")):
        notes.append(say("State SoftwareFilters in the sidecar, if any were used."))
    if unknown.keys() - stated.keys():
        message = say(
            "If you give these once for all in {name}, run `bcidata fix` afterwards.",
            name=f"{plan.datatype}.json",
        )
        notes.append(message)
    return {
        "TaskName": plan.veil.clean(job.said["task"]),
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
        "RecordingType": "discontinuous" if plan.gaps else "continuous",
        **counts,
    }


def _damage(plan: Plan, written: Header) -> dict[str, str]:
    """The damage of the source that the written file does not show by itself."""
    shown = {quirk.flaw for quirk in written.quirks}
    if plan.copied:
        shown.add(Flaw.TIMESTAMPS_INVALID)  # they are copied too, but are not in the header
    hidden = [q for q in plan.recording.quirks if q.flaw in _DAMAGE and q.flaw not in shown]
    return {DAMAGE: "; ".join(plan.veil.mask(q.message) for q in hidden)} if hidden else {}


def write_descriptions(stage: Path, root: Path, plan: Plan, sidecar: Mapping[str, Any]) -> None:
    """Describe the recording that lies in `stage`."""
    written = stage / plan.path
    held = open_source(Request(written, written.parent)).header
    write_json(stage / plan.beside(f"{plan.datatype}.json"), {**sidecar, **_damage(plan, held)})
    table = channels_table(plan.recording.channels, held.channels, plan.types)
    # The electrodes table has one impedance for a session, and a header has one for each run.
    by_name = {each.name: each.impedance for each in plan.recording.electrodes}
    impedances = [by_name.get(channel.name) for channel in plan.recording.channels]
    if any(value is not None for value in impedances):
        table["impedance"] = impedances
        write_json(stage / plan.beside("channels.json"), {"impedance": _IMPEDANCE})
    write_tsv(stage / plan.beside("channels.tsv"), table)
    # Without a table of its own, a run would inherit the events of the recording beside it.
    neighbours = [
        p for p in wider_files(root, plan, "events.tsv") if p.parent == root / plan.folder
    ]
    if plan.events or neighbours:
        clock = StoredClock(plan.recording.segments, plan.rate)
        write_tsv(stage / plan.beside("events.tsv"), events_table(plan.events, clock))
