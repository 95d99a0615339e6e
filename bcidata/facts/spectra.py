"""A recording's brain channels in sets of one kind, with their spectra and levels over time."""

import re
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from bcidata.facts.base import NoEvidence, NotApplicable, Unavailable, fact
from bcidata.facts.electrodes import positions, rows_of
from bcidata.facts.recording import RecordingFacts, Role
from bcidata.facts.samples import Scan, scan
from bcidata.measure.bad_channels import Mask
from bcidata.measure.montage import contacts, site
from bcidata.measure.samples.runs import touched
from bcidata.measure.spectra import Floats, Spectra, median, spectra
from bcidata.messages import say
from bcidata.recording.channels import microvolts
from bcidata.recording.types import Channel, Kind

_LOWEST_RATE, _SHORTEST = 20.0, 0.5  # Hz and seconds; less shows no band of the brain
_LEAST_INTACT = 0.1  # share of its bins, for a channel to be checked here


@dataclass(frozen=True, slots=True, eq=False)
class Montage:
    """The channels of one kind, rate and series that are not bad, flat, clipped or copies.

    Values are in µV where the unit is a voltage. A bin or window that lost samples, a gap or
    clipping distort is left out, as NaN: the rules for those report them.
    """

    scan: Scan
    kind: Kind
    channels: tuple[Channel, ...]
    rows: list[int]  # of the channels, in the scan
    gains: Floats  # from their stored values
    voltage: bool
    mean: Floats  # channels × bins
    rms: Floats
    step: Floats
    spectra: Spectra
    amplitude: Floats  # RMS at 1–40 Hz
    possible: tuple[float, float]  # the amplitudes that a brain makes, in µV

    @property
    def names(self) -> list[str]:
        return [channel.name for channel in self.channels]

    @property
    def usual(self) -> float:
        return float(median(self.amplitude))

    @property
    def wrong_scale(self) -> bool:
        return self.voltage and not self.possible[0] <= self.usual <= self.possible[1]

    @property
    def in_microvolts(self) -> bool:
        return self.voltage and not self.wrong_scale

    @property
    def seconds(self) -> float:
        return self.channels[0].samples / self.scan.rate

    @property
    def bin_seconds(self) -> float:
        return float(self.scan.bins.edges[1] / self.scan.rate)

    def bins_span(self, first: int, last: int) -> tuple[float, float]:
        edges = self.scan.bins.edges
        return self.scan.span(int(edges[first]), int(edges[last]))

    def windows_within(self, first: int, last: int) -> Mask:
        """Which windows lie wholly in these bins."""
        stored, edges = self.scan.stored, self.scan.bins.edges
        starts = stored.window_starts
        inside: Mask = (starts >= edges[first]) & (starts + stored.windows.shape[2] <= edges[last])
        return inside

    def windows_span(self, first: int, last: int) -> tuple[float, float]:
        """Each window speaks for its equal share of the recording."""
        share = self.channels[0].samples / self.spectra.windows
        return self.scan.span(round(first * share), round(last * share))


def brain_montages(recording: RecordingFacts) -> tuple[Montage, ...]:
    """Those of a person, at least one."""
    if recording.role is Role.NOISE or not any(each.watched.any() for each in scan(recording)):
        raise NotApplicable
    if not (found := montages(recording)):
        raise NoEvidence(say("a recording is too short, slow or damaged to have a spectrum"))
    return found


def largest(found: tuple[Montage, ...]) -> Montage:
    """Of the first series, which is the one that the sidecars describe."""
    own = [each for each in found if each.scan.series == found[0].scan.series]
    return max(own, key=lambda montage: len(montage.channels))


@fact
def montages(recording: RecordingFacts) -> tuple[Montage, ...]:
    with np.errstate(all="ignore"):
        return tuple(found for each in scan(recording) for found in _montages(recording, each))


def _montages(recording: RecordingFacts, scanned: Scan) -> Iterator[Montage]:
    if scanned.rate < _LOWEST_RATE or scanned.stored.windows.shape[2] < _SHORTEST * scanned.rate:
        return
    edges, damage = scanned.bins.edges, _damage(recording, scanned)
    intact = (scanned.bins.rms > 0) & ~_touched(damage, edges[:-1], edges[1:], scanned)
    starts = scanned.stored.window_starts
    spoilt = _touched(damage, starts, starts + scanned.stored.windows.shape[2], scanned)
    spoilt &= ~spoilt.all(axis=1, keepdims=True)  # a blemished spectrum is better than none
    scales = _scales(recording, scanned.channels)
    sets: dict[tuple[Kind, str | None], dict[bytes, int]] = {}
    for row in np.flatnonzero(scanned.watched & (intact.mean(axis=1) > _LEAST_INTACT)).tolist():
        channel = scanned.channels[row]
        alike = sets.setdefault((channel.kind, None if scales[row] else channel.unit), {})
        alike.setdefault(scanned.digests[row], row)
    for (kind, unit), distinct in sets.items():
        rows = list(distinct.values())
        scale = np.array([scales[row] or 1.0 for row in rows])
        gains = scale * [scanned.channels[row].gain for row in rows]
        windows, threads = scanned.stored.windows, recording.dataset.settings.threads
        windows = windows if len(rows) == len(windows) else windows[rows]  # which is a large copy
        found = spectra(windows, scanned.rate, gains, spoilt[rows], threads)
        if not ((amplitude := found.amplitude()) > 0).any():
            continue
        bins = scanned.bins
        mean, rms, step = (
            np.where(intact[rows], each[rows] * scale[:, None], np.nan)
            for each in (bins.mean, bins.rms, bins.step)
        )
        channels = tuple(scanned.channels[row] for row in rows)
        possible = _possible(recording, kind)
        yield Montage(
            scanned,
            kind,
            channels,
            rows,
            gains,
            unit is None,
            mean,
            rms,
            step,
            found,
            amplitude,
            possible,
        )


def _possible(recording: RecordingFacts, kind: Kind) -> tuple[float, float]:
    place = "scalp" if kind is Kind.EEG else "intracranial"  # the wider range, if in doubt
    return recording.limits["amplitude-least-uv"], recording.limits[f"amplitude-{place}-uv"]


def _scales(recording: RecordingFacts, channels: tuple[Channel, ...]) -> list[float | None]:
    """µV in each channel's unit. None too where channels.tsv disputes it: that is reported."""
    try:
        listed = recording.channels_table
    except Unavailable:
        listed = None
    cells = (listed.table.cells(name) if listed else () for name in ("name", "units"))
    stated = {name: microvolts(unit) for name, unit in zip(*cells, strict=True)}
    own = ((microvolts(channel.unit), stated.get(channel.name)) for channel in channels)
    return [scale if other in (None, scale) else None for scale, other in own]


def _damage(recording: RecordingFacts, scanned: Scan) -> NDArray[Any]:
    """The runs of one value that are long, lie on a rail, or begin or end with a jump."""
    runs, limits = scanned.stored.runs, recording.limits
    usual = median(scanned.stored.bins.step)[runs["row"]]
    jumps = np.maximum(runs["entry"], runs["exit"]) > limits["loss-jump-steps"] * usual
    long = runs["stop"] - runs["start"] >= limits["stuck-seconds"] * scanned.rate
    found: NDArray[Any] = runs[
        jumps | long | scanned.stored.layout.levels.at_rail(runs["row"], runs["value"])
    ]
    return found


def _touched(runs: NDArray[Any], starts: NDArray[Any], stops: NDArray[Any], scanned: Scan) -> Mask:
    """Channels × stretches: whether a run or a gap falls in the stretch."""
    gaps = np.rint(np.cumsum([each.duration for each in scanned.segments[:-1]]) * scanned.rate)
    split = np.searchsorted(gaps, stops, "left") > np.searchsorted(gaps, starts, "right")
    found: Mask = touched(runs, starts, stops, len(scanned.channels)) | split
    return found


# Channel positions.


_EARS = ("a1", "a2", "m1", "m2", "tp9", "tp10", "t9", "t10", "lm", "rm")


def at_ear(name: str) -> bool:
    return contacts(name)[0].lower() in _EARS


def bipolar(name: str) -> bool:
    """Whether a name stands for two electrodes, of which the second is no usual reference."""
    first, *others = contacts(name)
    return bool(others) and (at_ear(first) or not at_ear(others[0]))


def scalp_points(recording: RecordingFacts, names: Sequence[str]) -> Floats:
    """Channels × 3: by standard names, or by stated positions if those place more; else NaN."""
    nowhere = (np.nan,) * 3
    found = [np.array([site(contacts(name)[0]) or nowhere for name in names])]
    try:
        stated = positions(recording) if np.isnan(found[0]).any() else {}
    except Unavailable:  # a broken table must not keep the samples from being checked
        stated = {}
    for each in stated.values():
        rows = rows_of(tuple(names), each.names, True)
        firsts = (next(iter(rows[name].values())) for name in names)
        found.append(np.array([nowhere if row is None else each.points[row] for row in firsts]))
    return max(found, key=lambda points: int(np.isfinite(points).sum()))


# Channels that record the reference electrode against itself, and so hold nothing.


_PREFIX = re.compile(r"^(eeg|ecog|seeg)\s+|[\s.]+$", re.IGNORECASE)


def reference_channels(recording: RecordingFacts, names: Iterable[str]) -> set[str]:
    """Those of `names` that are called REF, or that the sidecar names as the reference."""
    try:
        stated = recording.stated("EEGReference") or recording.stated("iEEGReference")
    except Unavailable:
        stated = None
    text = f"REF {stated if isinstance(stated, str) else ''}"
    return {name for name in names if _mentions(text, _PREFIX.sub("", name))}


def _mentions(text: str, name: str) -> bool:
    if not name or (name.isascii() and text.isascii() and name.lower() not in text.lower()):
        return False  # spares compiling a pattern for each channel
    # No word boundary, since Chinese has no spaces around a name.
    word = rf"(?<![a-z0-9]){re.escape(name)}(?![a-z0-9])"
    return bool(re.search(word, text, re.IGNORECASE))
