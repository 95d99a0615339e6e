"""Stated filter settings that are impossible at the sampling rate."""

import re
from collections.abc import Iterator
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from bcidata.dataset.json_files import leaves, number
from bcidata.dataset.table import Table
from bcidata.errors import ReadError
from bcidata.facts.base import NotApplicable
from bcidata.facts.filters import (
    HARDWARE,
    HIGHPASS,
    LOWPASS,
    NOTCH,
    OTHER,
    SOFTWARE,
    cutoffs_in,
    filters_on,
    switched_on,
)
from bcidata.facts.recording import RecordingFacts
from bcidata.measure.spectra import MAINS
from bcidata.messages import Text, say
from bcidata.recording.types import Kind
from bcidata.report.finding import Severity
from bcidata.rules.base import ERROR, INFO, WARNING, Fault, Results, each_recording, rule
from bcidata.rules.metadata.bounds import outside
from bcidata.settings.fields import bound

_DOWNSAMPLED = re.compile(r"(down|sub|re)[ _-]?sampl|decimat|降采样|重采样|下采样", re.IGNORECASE)
_FIGURE = re.compile(r"(?:(?<![\w.])-)?\d+(?:\.\d+)?")
_PASS = re.compile(r"(high|low)[ _-]?pass|[高低]通", re.IGNORECASE)
_KINDS = {
    HIGHPASS: say("a high-pass"),
    LOWPASS: say("a low-pass"),
    NOTCH: say("a notch"),
    OTHER: say("a cutoff"),
}
_BRAIN = ("EEG", "ECOG", "SEEG", "DBS", "N/A")
_ROUNDING = 1.01


class _Filter(NamedTuple):
    kind: str
    hertz: float
    source: str  # a field or a column
    path: str = ""
    line: int | None = None


@each_recording(
    rule(
        "metadata.filter-impossible",
        ERROR,
        say("Correct the frequency. If the data were downsampled, say so in SoftwareFilters."),
    )
)
def filter_impossible(recording: RecordingFacts) -> Results:
    """A stated filter is negative, leaves no band, or lies above half the sampling rate.

    An amplifier's low-pass may lie above that if the data were downsampled, so this is a warning,
    and no finding where the sidecar mentions downsampling or the file's header has the same filter.
    A table with `low_cutoff` and `high_cutoff` exchanged throughout, as BIDS once had them, is read
    the other way round and gets a note. A header whose high-pass is above its low-pass is a
    warning.
    """
    crossed = _crossed_in_header(recording)
    if not recording.in_bids:
        if not crossed:
            raise NotApplicable
        yield from crossed.values()
        return
    usual = recording.limits["usual-highpass-hz"], recording.limits["usual-band-ratio"]
    bands = [_of_sidecar(recording, *usual)]
    if listed := recording.channels_table:
        rows, exchanged = _of_table(listed.table, *usual)
        bands += ([each._replace(path=listed.file.path) for each in row] for row in rows)
        if exchanged:
            message = say("low_cutoff and high_cutoff are exchanged, and read the other way round")
            yield Fault(message, path=listed.file.path, severity=INFO)
    # One wrong figure is often in the sidecar and in every row.
    told: set[float] = set()
    nyquist = _nyquist(recording)
    for band in bands:
        for stated, message, severity in _faults(recording, band, nyquist):
            if stated.hertz not in told:
                told.add(stated.hertz)
                repeats = (("signal.filter-mismatch", recording.file.path),)
                fault = Fault(message, path=stated.path, line=stated.line, severity=severity)
                fault.instead_of = () if severity else repeats
                yield fault
    yield from (fault for hertz, fault in crossed.items() if hertz not in told)


def _crossed_in_header(recording: RecordingFacts) -> dict[float, Fault]:
    """By the high-pass. An envelope, as of EMG, is rightly low-passed below its high-pass."""
    found = {}
    for each in () if isinstance(recording.opened, ReadError) else recording.header.channels:
        judged = each.kind.brain or each.kind is Kind.UNKNOWN
        if judged and each.highpass and each.lowpass and each.highpass > each.lowpass:
            high = _Filter(HIGHPASS, each.highpass, say("the header"), recording.file.path)
            found[high.hertz] = Fault(_closed(high, each.lowpass), severity=WARNING)
    return found


def _of_sidecar(recording: RecordingFacts, highpass: float, ratio: float) -> list[_Filter]:
    found = []
    for field in (HARDWARE, SOFTWARE):
        stated = recording.sidecar.get(field)
        for name in filters_on(stated) if isinstance(stated, dict) else ():
            cutoffs = cutoffs_in(name, recording.sidecar[field][name])
            low, high = cutoffs.get(HIGHPASS, 0), cutoffs.get(LOWPASS, 0)
            by_ends = not _PASS.search(str(recording.sidecar[field][name]))
            if by_ends and low > high > 0 and (high <= highpass or low >= ratio * high):
                cutoffs |= {HIGHPASS: high, LOWPASS: low}  # "low cutoff" is used both ways
            path = recording.sidecar_path(field) if cutoffs else ""
            found += [_Filter(kind, hertz, field, path) for kind, hertz in cutoffs.items()]
    return found


@lru_cache(maxsize=32)
def _of_table(table: Table, highpass: float, ratio: float) -> tuple[list[list[_Filter]], bool]:
    """The filters of each distinct row, and whether the two columns are exchanged."""
    low, high = table.numbers("low_cutoff"), table.numbers("high_cutoff")
    # An EMG's envelope is high-passed, rectified, and then low-passed far lower.
    brain = np.array([kind.upper() in _BRAIN for kind in table.cells("type")], dtype=bool)
    low = np.where(~brain & (low > high) & (high > 0), np.nan, low)
    reversed_ = (low > high) & (high > 0)
    usual = (high <= highpass) | (low >= ratio * high)
    in_order = (low > 0) & (low < high)
    exchanged = bool(reversed_.any() and usual[reversed_].all() and not in_order.any())
    # With only one cutoff given, its size tells which it is.
    lone = (low > highpass * ratio) & ~(high > 0) & ~in_order.any()
    turned = lone | exchanged
    rows: dict[tuple[str, ...], list[_Filter]] = {}
    cells = zip(*map(table.cells, ("low_cutoff", "high_cutoff", "notch", "type")), strict=True)
    for row, key in enumerate(cells):
        if key in rows:
            continue
        kinds = (LOWPASS, HIGHPASS) if turned[row] else (HIGHPASS, LOWPASS)
        stated = [(kinds[0], low[row], "low_cutoff")]
        if high[row] > 0:  # a negative one is invalid BIDS
            stated.append((kinds[1], high[row], "high_cutoff"))
        if switched_on(key[2]):
            stated += [(NOTCH, float(each), "notch") for each in _FIGURE.findall(key[2])]
        given = (each for each in stated if not np.isnan(each[1]))
        rows[key] = [_Filter(k, float(hz), name, line=table.lines[row]) for k, hz, name in given]
    return list(rows.values()), exchanged


def _faults(
    recording: RecordingFacts, band: list[_Filter], nyquist: float
) -> Iterator[tuple[_Filter, Text, Severity | None]]:
    held = bound("filter")
    possible = []
    for each in band:
        if not held.allows(each.hertz):
            name = say("{kind} in {source}", kind=_KINDS[each.kind], source=each.source)
            yield each, outside(name, each.hertz, held), None
        elif each.hertz > nyquist * _ROUNDING and not _explained(recording, each, band, nyquist):
            message = say(
                "{source} has {kind} at {hertz:g} Hz, above half the sampling rate ({half:g} Hz)",
                source=each.source,
                kind=_KINDS[each.kind],
                hertz=each.hertz,
                half=nyquist,
            )
            analogue = each.kind in (LOWPASS, OTHER) and each.source != SOFTWARE
            yield each, message, WARNING if analogue else None
        elif each.hertz:
            possible.append(each)
    yield from _no_band(possible)


def _no_band(band: list[_Filter]) -> Iterator[tuple[_Filter, Text, None]]:
    """A sidecar may list the filters of several kinds of channel, so any partner will do."""
    highs, lows = ([each for each in band if each.kind == kind] for kind in (HIGHPASS, LOWPASS))
    for high in highs if lows else ():
        if high.hertz >= (low := max(each.hertz for each in lows)):
            yield high, _closed(high, low), None
    for low_pass in lows if highs else ():
        high = min(highs, key=lambda each: each.hertz)
        if low_pass.hertz <= high.hertz:
            yield high, _closed(high, low_pass.hertz), None


def _closed(high: _Filter, low: float) -> Text:
    return say(
        "{source} has a high-pass at {high:g} Hz, which is not below the low-pass at {low:g} Hz",
        source=high.source,
        high=high.hertz,
        low=low,
    )


def _nyquist(recording: RecordingFacts) -> float:
    """By the highest rate that anything gives, since a wrong rate is another rule's finding."""
    rates = [number(recording.stated("SamplingFrequency")) or 0.0]
    if not isinstance(recording.opened, ReadError):
        rates += [channel.rate for channel in recording.header.channels]
    return max(rates) / 2 if max(rates) >= 1 else np.inf


def _explained(
    recording: RecordingFacts, stated: _Filter, band: list[_Filter], nyquist: float
) -> bool:
    """Whether the filter can have worked on the signal before it was sampled at this rate."""
    if stated.kind == HIGHPASS:
        return False
    notches = [each.hertz for each in band if each.kind == NOTCH and each.hertz > 0]
    if stated.kind == NOTCH and min(notches) in MAINS and stated.hertz % min(notches) == 0:
        return stated.hertz <= max(*MAINS, 2 * nyquist) or _downsampled(recording)
    channels = () if isinstance(recording.opened, ReadError) else recording.header.channels
    return _downsampled(recording) or any(stated.hertz in (c.lowpass, c.notch) for c in channels)


def _downsampled(recording: RecordingFacts) -> bool:
    return any(_DOWNSAMPLED.search(f"{key} {value}") for key, value in leaves(recording.sidecar))
