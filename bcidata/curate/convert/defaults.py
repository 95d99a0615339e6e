"""Settings that a recording takes from those converted before it, where they all agree."""

from collections.abc import Mapping
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

from bcidata.curate.convert.batch import Batch
from bcidata.curate.convert.plan import Plan
from bcidata.curate.convert.sidecars import inherited_by, stated_fields
from bcidata.dataset.json_files import answered, read_json
from bcidata.errors import ReadError
from bcidata.messages import listing, say

Earlier = Mapping[str, Mapping[str, Any]]  # the logged settings of each recording, by its path

_OF_THE_IMPLANT = ("reference", "ground", "placement")


class Defaults:
    """What the earlier recordings agree on, worked out once for all rows of a sheet."""

    def __init__(self, earlier: Earlier) -> None:
        self.earlier = earlier
        self._found: dict[tuple[str, ...], tuple[Any, str] | None] = {}
        self._by_subject: dict[str, dict[str, Mapping[str, Any]]] = {}
        for path, settings in earlier.items():
            self._by_subject.setdefault(path.partition("/")[0], {})[path] = settings

    def agreed(self, plan: Plan, column: str) -> tuple[Any, str] | None:
        """The one value of the recordings that are like this one, and the last of them."""
        own = plan.datatype == "ieeg" and column in _OF_THE_IMPLANT
        subject = plan.job.visit[0] if own else ""
        if (key := (column, plan.datatype, plan.recording.format, subject)) not in self._found:
            alike = _alike(plan, self._by_subject.get(subject, {}) if own else self.earlier, column)
            values = {settings.get(column) for settings in alike.values()}
            self._found[key] = (values.pop(), list(alike)[-1]) if len(values) == 1 else None
        return self._found[key]


def with_defaults(batch: Batch, plan: Plan, defaults: Defaults, overwrite: bool) -> Plan:
    """Fill the row's blanks. The file itself and an inherited sidecar come first."""
    inherited, earlier, found = inherited_by(batch, plan), defaults.earlier, {}
    for key, column in stated_fields(plan.datatype).items():
        if column in plan.job.said:
            continue
        if plan.path in earlier and not overwrite:  # so that the same command changes nothing
            value = earlier[plan.path].get(column)
        elif answered(inherited.get(key)) or _in_file(plan, column):
            continue
        else:
            value = _unless_corrected(batch.root, defaults.agreed(plan, column), key)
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
    family = plan.recording.format.partition("+")[0]  # another format is another amplifier
    return {
        path: settings
        for path, settings in earlier.items()
        if path.split("/")[-2] == plan.datatype
        and settings.get("format", "").partition("+")[0] == family
    }


def _unless_corrected(root: Path, agreed: tuple[Any, str] | None, key: str) -> str | None:
    """Return what all were given, unless the last one's sidecar has been corrected since."""
    if not agreed or not (value := agreed[0]):
        return None
    with suppress(ReadError, OSError):
        held = read_json((root / agreed[1]).with_suffix(".json")).data.get(key)
        if value == (f"{held:g}" if isinstance(held, int | float) else held):
            return str(value)
    return None
