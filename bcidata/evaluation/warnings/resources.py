"""ZGCSC 7.3: the memory, processor time and storage that a system's monitor logged."""

from pathlib import Path

import numpy as np

from bcidata.evaluation.assessment import Assessment
from bcidata.evaluation.log_table import SECONDS, LogTable, Units
from bcidata.evaluation.warnings.stability import DAY
from bcidata.measure.spectra import Floats
from bcidata.messages import say
from bcidata.report.finding import Outcome

_GIGABYTES: Units = {"gb": 1, "mb": 1e-3, "gib": 2**30 / 1e9, "mib": 2**20 / 1e9, "bytes": 1e-9}
_COLUMNS = {
    "time": (SECONDS, ["timestamp"]),
    "gpu": (_GIGABYTES, ["gpu_memory"]),
    "cpu": ({"percent": 1, "%": 1}, []),
    "cores": ({"": 1}, []),
    "ram": (_GIGABYTES, ["memory"]),
    "storage": (_GIGABYTES, []),
}
_CLAUSES = {
    "gpu": ("ZGCSC 7.3 GPU memory", "gpu_gb"),
    "cpu": ("ZGCSC 7.3 CPU", "cpu_percent"),
    "ram": ("ZGCSC 7.3 RAM", "ram_gb"),
    "storage": ("ZGCSC 7.3 storage", "storage_gb_per_day"),
}


def check_resources(assessment: Assessment, path: Path, run: float) -> dict[str, float | None]:
    """Check each column against Table 3. The log has to last about as long as the `run` did."""
    table = LogTable(path, _COLUMNS)
    times = table.times(table.require("time"), dated=True)
    if not any(name in table for name in _CLAUSES):  # name the headings with their units
        table.require("gpu_gb", "cpu_percent", "ram_gb", "storage_gb")
    order = np.argsort(times, kind="stable")
    names = {
        "gpu": say("the peak of GPU memory"),
        "cpu": say("the peak load on eight cores"),
        "ram": say("the peak of RAM"),
        "storage": say("the storage added in a day"),
    }
    found: dict[str, float | None] = {}
    for name, (clause, key) in _CLAUSES.items():
        values = _readings(assessment, table, name)[order]
        if not (known := ~np.isnan(values)).any():
            continue
        values, span = values[known], float(np.ptp(times[known]))
        needed = run * assessment.limit("covered-percent") / 100
        if name == "storage":  # deleting old data must not hide what was added
            needed, value = DAY, np.diff(values).clip(0).sum() / max(span / DAY, 1)
        else:
            value = values.max()
        if span < needed or not span:
            why = say("the readings span {span:g} s of {needed:g} s", span=span, needed=needed)
            assessment.note(clause, Outcome.NOT_CHECKED, why)
        elif name != "gpu" and not value:
            assessment.note(clause, Outcome.NOT_CHECKED, say("the readings show no use at all"))
        assessment.check_limit(clause, value, names[name], path=table.name, declared=True)
        found[key] = float(value) if name != "storage" or span >= DAY else None
    return found


def _readings(assessment: Assessment, table: LogTable, name: str) -> Floats:
    values = table.numbers(name)
    if (values < 0).any():
        raise table.row_error(int((values < 0).argmax()), say("a reading is negative"))
    if name != "cpu":
        return values
    if (values > 100).any():
        reason = say("cpu_percent is the share of all cores together, from 0 to 100")
        raise table.row_error(int((values > 100).argmax()), reason)
    cores = table.numbers("cores")
    return (
        values * cores[cores > 0].max() / assessment.limit("cores") if (cores > 0).any() else values
    )
