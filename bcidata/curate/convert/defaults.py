"""Settings that a recording takes from those converted before it, where they all agree."""

from collections.abc import Mapping
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

from bcidata.curate.convert.plan import Plan
from bcidata.curate.convert.sidecars import inherited_by, stated_fields
from bcidata.dataset.json_files import answered, read_json
from bcidata.errors import ReadError
from bcidata.messages import listing, say

Earlier = Mapping[str, Mapping[str, Any]]  # the logged settings of each recording, by its path

_OF_THE_IMPLANT = ("reference", "ground", "placement")


def with_defaults(root: Path, plan: Plan, earlier: Earlier, overwrite: bool) -> Plan:
    """Fill the row's blanks. The file itself and an inherited sidecar come first."""
    inherited, found = inherited_by(root, plan), {}
    for key, column in stated_fields(plan.datatype).items():
        if column in plan.job.said:
            continue
        if plan.path in earlier and not overwrite:  # so that the same command changes nothing
            value = earlier[plan.path].get(column)
        elif answered(inherited.get(key)) or _in_file(plan, column):
            continue
        else:
            value = _agreed(root, _alike(plan, earlier, column), column, key)
        if value:
            found[column] = value
    if not found:
        return plan
    settings = listing(f"{column}={value}" for column, value in found.items())
    note = say("Taken from earlier conversions; check them: {settings}.", settings=settings)
    job = replace(plan.job, said=plan.job.said | found)
    return replace(plan, job=job, notes=[*plan.notes, note])


def _in_file(plan: Plan, column: str) -> bool:
    return column == "line_frequency" and bool(plan.source.header.line_frequency)


def _alike(plan: Plan, earlier: Earlier, column: str) -> Earlier:
    """Return the recordings that can be expected to share a setting with this one."""
    if column == "line_frequency":
        return earlier
    own = plan.datatype == "ieeg" and column in _OF_THE_IMPLANT
    family = plan.recording.format.partition("+")[0]  # another format is another amplifier
    return {
        path: settings
        for path, settings in earlier.items()
        if path.split("/")[-2] == plan.datatype
        and settings.get("format", "").partition("+")[0] == family
        and (not own or path.startswith(f"{plan.job.visit[0]}/"))
    }


def _agreed(root: Path, alike: Earlier, column: str, key: str) -> str | None:
    """Return what all were given, unless the last one's sidecar has been corrected since."""
    values = {settings.get(column) for settings in alike.values()}
    if len(values) != 1 or not (value := values.pop()):
        return None
    with suppress(ReadError, OSError):
        held = read_json((root / list(alike)[-1]).with_suffix(".json")).data.get(key)
        if value == (f"{held:g}" if isinstance(held, int | float) else held):
            return str(value)
    return None
