"""Hold readings to the input, length and number of runs that a clause prescribes."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from statistics import fmean

from bcidata.evaluation.amplifier.excerpt import Excerpt
from bcidata.evaluation.amplifier.readings import AmplifierRun, Reading, too_short
from bcidata.messages import Text, say
from bcidata.settings.clauses import Mark

# Tests whose samples do not show that the input was applied, so that any recording might pass.
_UNCONFIRMED = ("mains", "common_mode", "dc_offset", "input_impedance", "motion", "daily")


@dataclass(frozen=True, slots=True)
class Method:
    """An entry of the table `methods` in schemas/evaluations/amplifier.json."""

    hertz: Sequence[float] = ()  # any one of these
    least_uv: float = 0.0
    most_uv: float = math.inf
    seconds: float = 0.0
    runs: int = 1
    mean: bool = False  # of the runs; otherwise each has to pass
    any_input_fails: bool = False  # a fault that shows on another input is a fault on this one

    @classmethod
    def of(cls, run: AmplifierRun, clause: str) -> "Method":
        entry = run.assessment.terms.tables["methods"].get(clause, {})
        return cls(**entry.get("all", {}) | entry.get(run.device.kind, {}))

    def wrong_input(self, run: AmplifierRun, reading: Reading) -> Text | None:
        if not reading.excerpt:
            return None
        entry, slack = reading.excerpt.entry, run.limit("input-percent") / 100
        if self.hertz and not any(abs(entry.hertz / each - 1) <= slack for each in self.hertz):
            named = "/".join(f"{each:g}" for each in self.hertz)
            return say("the clause asks for a sine of {hertz} Hz", hertz=named)
        if entry.peak < self.least_uv * (1 - slack):
            return say("the clause asks for an input of at least {peak:.7g} µV", peak=self.least_uv)
        if entry.peak > self.most_uv * (1 + slack):
            return say("the clause asks for an input of at most {peak:.7g} µV", peak=self.most_uv)
        return None


def as_prescribed(
    run: AmplifierRun, clause: str, mark: Mark, readings: Sequence[Reading], silent: bool
) -> list[Reading]:
    """Return one channel's readings, with bounds that let no easier test pass the clause."""
    method = Method.of(run, clause)
    named, others = [], []
    for reading in readings:
        if why := method.wrong_input(run, reading):
            unknown = replace(reading, low=-math.inf, high=math.inf, why=why)
            others.append(_cannot_pass(reading, mark, why) if method.any_input_fails else unknown)
        elif silent and reading.excerpt:  # a dead channel is quiet, steady and free of mains
            named.append(_cannot_pass(reading, mark, say("a channel carries no sine")))
        elif reading.excerpt and (why := too_short(reading.excerpt.recorded, method.seconds)):
            named.append(_cannot_pass(reading, mark, why))
        else:
            named.append(reading)
    if not named:
        return others
    failing = (r for r in others if not mark.admits(r.low) and not mark.admits(r.high))
    return [*_repeated(named, method, mark), *failing]


def _repeated(readings: list[Reading], method: Method, mark: Mark) -> list[Reading]:
    if method.runs == 1:
        return readings
    passing = [r for r in readings if mark.admits(r.low) and mark.admits(r.high)]
    runs = _separate(readings if method.mean else passing)
    if len(runs) >= method.runs and method.mean:
        value, low, high = map(fmean, zip(*((r.value, r.low, r.high) for r in runs), strict=True))
        return [replace(runs[0], value=value, low=low, high=high)]
    if len(runs) >= method.runs:
        return readings
    why = say("{needs} separate runs are needed; there are {has}", needs=method.runs, has=len(runs))
    return [_cannot_pass(r, mark, why) if r in passing else r for r in readings]


def _separate(readings: list[Reading]) -> list[Reading]:
    """Drop each reading that was taken from the samples of an earlier one."""
    kept: list[Reading] = []
    for reading in readings:
        excerpt = reading.excerpt
        if not any(excerpt and each.excerpt and excerpt.overlaps(each.excerpt) for each in kept):
            kept.append(reading)
    return kept


def _cannot_pass(reading: Reading, mark: Mark, why: Text) -> Reading:
    if mark.admits(reading.low) != mark.admits(reading.high):
        why = reading.why  # a longer or repeated test would be in vain
    if mark.upper:
        return replace(reading, high=math.inf, why=why)
    return replace(reading, low=-math.inf, why=why)


def reused(excerpt: Excerpt, excerpts: Sequence[Excerpt]) -> Text | None:
    """Say so if a test cannot confirm its input, and another claims the samples for its own."""
    entry = excerpt.entry
    if entry.test not in _UNCONFIRMED and not entry.keys.get("stop_band"):
        return None
    for other in excerpts:
        if entry.test == "daily" != other.entry.test:  # a long run may be cut into days
            continue
        differential = other.entry.hertz == entry.keys.get("differential_hz")
        if _input(other) != _input(excerpt) and not differential and excerpt.overlaps(other):
            return say(
                "the samples of {file} are also given for another input, in [[{test}]]",
                file=excerpt.file,
                test=other.entry.test,
            )
    return None


def _input(excerpt: Excerpt) -> tuple[object, ...]:
    entry = excerpt.entry
    settings = (entry.keys.get(key) for key in ("offset_mv", "series_mohm", "day"))
    return entry.test, entry.hertz, entry.peak, *settings
