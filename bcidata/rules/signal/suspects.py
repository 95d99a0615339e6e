"""The result type and message helpers shared by the single-channel diagnoses."""

import math
from collections.abc import Iterator, Mapping
from typing import NamedTuple, TypeVar

from bcidata.facts.spectra import Montage
from bcidata.messages import Text, listing, say
from bcidata.rules.base import WARNING, Fault, Rule

Limits = Mapping[str, float]
Span = TypeVar("Span", tuple[int, int], tuple[float, float])

_NAMED_SINGLY = 4


class Suspect(NamedTuple):
    row: int
    message: Text
    measured: float
    limit: float | None
    unit: str | None = None
    at: float | None = None  # seconds


def as_faults(broken: Rule, montage: Montage, suspects: list[Suspect]) -> Iterator[Fault]:
    """One for each channel, or one for all where they are many."""
    names, many = montage.names, len(suspects) > _NAMED_SINGLY
    worst = sorted(suspects, key=lambda each: -each.measured)[:1]
    for row, finding, measured, limit, unit, at in worst if many else suspects:
        message = finding
        if many:
            message = say(
                "{count} of {total} channels ({names}); {name} {finding}",
                count=len(suspects),
                total=len(names),
                names=listing((names[each.row] for each in suspects), 12),
                name=names[row],
                finding=finding,
            )
        yield Fault(
            in_series(montage, message),
            rule=broken.id,
            severity=WARNING,
            channel=None if many else names[row],
            channels=tuple(names[each.row] for each in suspects) if many else (),
            measured=short(measured),
            limit=None if limit is None else short(limit),
            unit=unit,
            at=at,
        )


def in_series(montage: Montage, message: Text) -> Text:
    series = montage.scan.series
    return say("{series}: {finding}", series=series, finding=message) if series else message


def least_bins(montage: Montage, seconds: float) -> int:
    """Most of a short recording will do. One long bin may hold no more than a click."""
    bins = min(seconds / montage.bin_seconds - 0.1, 0.8 * montage.rms.shape[1])
    return max(math.ceil(bins), 2)


def when(spans: list[tuple[float, float]]) -> Text:
    start, stop = longest(spans)
    if len(spans) == 1:
        return say("from {start:.0f} to {stop:.0f} s", start=start, stop=stop)
    return say(
        "in {count} stretches of {total:.0f} s in all, longest from {start:.0f} to {stop:.0f} s",
        count=len(spans),
        total=sum(last - first for first, last in spans),
        start=start,
        stop=stop,
    )


def volts(microvolts: float) -> str:
    size, unit = next(
        (each for each in ((1e6, "V"), (1e3, "mV")) if microvolts >= each[0]), (1, "µV")
    )
    return f"{short(microvolts / size):g} {unit}"


def short(value: float) -> float:
    return float(f"{value:.3g}")


def longest(spans: list[Span]) -> Span:
    return max(spans, key=lambda span: span[1] - span[0])
