"""Find and describe the series of an NWB file, with rates and segments from time stamps."""

import math
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from itertools import pairwise
from typing import Any

import h5py
import numpy as np
from numpy.typing import NDArray

from bcidata.errors import Flaw, ReadError, UsageError
from bcidata.formats.common import completed, require_channel_count, require_rate
from bcidata.formats.nwb import tables
from bcidata.formats.nwb.hdf5 import Node, Tree
from bcidata.messages import Text, listing, say
from bcidata.recording.channels import kind_of
from bcidata.recording.types import Channel, Electrode, Kind, Quirk, Segment

# A rate and segments from one time stamp per sample.


MOST_SEGMENTS = 100_000
_FEW = 8192
_BLOCK = 2**18


def clock(stamps: Node) -> tuple[float, float]:
    """The time of the first sample and the rate, from the stamps at either end."""
    count = len(stamps)
    for first in (0, max(count - _FEW, 0)):
        few = stamps[first : first + _FEW].astype(float)
        steps = np.diff(few)
        steps = steps[np.isfinite(steps) & (steps > 0)]
        if len(steps):
            break
    else:
        raise ReadError(Flaw.TIMESTAMPS_INVALID, say("the time stamps give no sampling rate"))
    usual = np.quantile(steps, 0.5, method="lower")
    steps = steps[abs(steps - usual) <= 0.51 * usual]
    period = steps.mean()
    # Where stamps are rounded or jitter, the whole span is the better measure, unless it has gaps.
    overall = (float(stamps[count - 1]) - float(stamps[0])) / (count - 1)
    if abs(overall - period) <= 2 * np.ptp(steps) / len(steps):
        period = overall
    known = int(np.isfinite(few).argmax())
    return float(few[known] - (first + known) * period), float(f"{1 / period:.10g}")


def segments(
    stamps: Node, samples: int, origin: float, rate: float
) -> tuple[tuple[Segment, ...], tuple[Quirk, ...]]:
    """Split at every gap. A sample without a usable stamp follows the one before it."""
    scan = _Scan(rate)
    for first in range(0, min(len(stamps), samples), _BLOCK):
        scan.add(first, stamps[first : min(first + _BLOCK, samples)], origin)
    bounds = pairwise([*scan.firsts, samples])
    found = tuple(
        Segment(first / rate + lag, (last - first) / rate)
        for (first, last), lag in zip(bounds, scan.lags, strict=True)
    )
    return found, tuple(Quirk(Flaw.TIMESTAMPS_INVALID, message) for message in scan.faults())


@dataclass
class _Scan:
    """Follows the lag of the stamps behind a steady clock: a gap is a jump in that lag."""

    rate: float
    firsts: list[int] = field(default_factory=lambda: [0])  # the first sample of each segment
    lags: list[float] = field(default_factory=lambda: [0.0])
    latest: float = 0.0  # the lag of the last usable stamp
    unknown: int = 0
    backwards: int = 0
    drift: float = 0.0
    count: int = 0

    def add(self, first: int, block: NDArray[Any], origin: float) -> None:
        self.count += len(block)
        usable = np.flatnonzero(np.isfinite(block))
        self.unknown += len(block) - len(usable)
        if not len(usable):
            return
        block, samples = block[usable], usable + first
        lags = block.astype(float) - origin - samples / self.rate
        grain = 2 * np.spacing(abs(block)) if block.dtype.kind == "f" else 0.0
        jumps = np.diff(lags, prepend=self.latest)
        slack = 0.75 / self.rate + grain
        self.latest = lags[-1]
        self.backwards += int((jumps < -slack).sum())
        half = 0.5 / self.rate
        for at in np.flatnonzero((jumps > slack) | (jumps < -2 * slack)):
            if jumps[at] > 0:
                if lags[at] > self.lags[-1] + half:  # else only a stray stamp ends here
                    self._split(int(samples[at]), float(lags[at]))
            elif len(self.lags) > 1 and abs(lags[at] - self.lags[-2]) <= half:
                del self.firsts[-1], self.lags[-1]  # back on the old clock: that was no gap
        expected = np.take(self.lags, np.searchsorted(self.firsts, samples, side="right") - 1)
        self.drift = max(self.drift, float((abs(lags - expected) - grain).max()))

    def _split(self, sample: int, lag: float) -> None:
        if len(self.firsts) == MOST_SEGMENTS:
            message = say("the time stamps have over {most} gaps", most=MOST_SEGMENTS)
            raise ReadError(Flaw.TIMESTAMPS_INVALID, message)
        self.firsts.append(sample)
        self.lags.append(lag)

    def _allowed_drift(self) -> float:
        """One sample. With gaps the rate comes from a few stamps only, and is less exact."""
        return (1 + (self.count / _FEW if len(self.firsts) > 1 else 0)) / self.rate

    def faults(self) -> Iterator[Text]:
        if self.unknown:
            yield say("time stamps that are not a number: {count}", count=self.unknown)
        if self.backwards:
            yield say("time stamps that stand still or run back: {count}", count=self.backwards)
        elif self.drift > self._allowed_drift():
            yield say(
                "the time stamps stray up to {seconds:.3g} s from a steady {rate:g} Hz",
                seconds=self.drift,
                rate=self.rate,
            )


_SCALP = re.compile(r"(?i:scalp|(?<![a-z])eeg)")
_IMPLANTED = re.compile(r"intracran|ecog(?!ni)|[is]eeg|stereo|depth|subdural|epidural|lfp", re.I)
_NOT_BRAIN = (Kind.EOG, Kind.ECG, Kind.EMG, Kind.TRIGGER, Kind.PHOTODIODE)
_BODY = {
    Kind.EMG: re.compile(r"(?<![A-Z])EMG|(?i:(?<![a-z])s?emg(?![a-z])|electromyo)"),
    Kind.ECG: re.compile(r"(?<![A-Z])E[CK]G|(?i:(?<![a-z])e[ck]g(?![a-z])|electrocardio)"),
    Kind.EOG: re.compile(r"(?<![A-Z])EOG|(?i:(?<![a-z])[hv]?eog(?![a-z])|electro-?oculo)"),
}
# "EMG artefacts were removed" describes a brain signal.
_BRAIN = re.compile(r"eeg|brain|cort|neur|spik|art[ie]fact|remov|reject|clean|synchron", re.I)
_IMPLANTS = {
    Kind.ECOG: re.compile(r"ecog(?!ni)|electrocortico|subdural|epidural", re.I),
    Kind.SEEG: re.compile(r"seeg|stereo.?e|depth", re.I),
}


@dataclass(frozen=True, slots=True)
class Series:
    path: str
    channels: tuple[Channel, ...]
    electrodes: tuple[Electrode, ...]
    dtype: np.dtype[Any]
    origin: float  # of the first sample, on the file's clock
    stamped: bool  # by a time stamp for each sample, in place of a rate
    transposed: bool
    quirks: tuple[Quirk, ...]
    rows: frozenset[int] = frozenset()  # of the table of electrodes


def find(tree: Tree, nodes: dict[str, Node]) -> list[str]:
    """The paths of all series: electrical ones first, then those acquired, then by size."""
    ranks = {}
    for path, group in nodes.items():
        if not isinstance(group, h5py.Group) or f"{path}/data" in tree.dead_ends:
            continue
        data, members = tree.dataset(group, "data"), set(group)
        kind = tree.attribute(group, "neurodata_type")
        if data is None or data.dtype.kind not in "iuf" or kind == "SpikeEventSeries":
            continue
        electrical = "electrodes" in members or kind == "ElectricalSeries"
        acquired = path.startswith("/acquisition/")
        # Elsewhere, time stamps usually mark occurrences (licks, frames) and not samples.
        sampled = "starting_time" in members or (acquired and kind == "TimeSeries")
        if electrical or (sampled and data.ndim in (1, 2)):
            ranks[path] = (not electrical, data.ndim > 2, not acquired, -math.prod(data.shape))
    return sorted(ranks, key=lambda path: (ranks[path], path))


def stamped(tree: Tree, nodes: dict[str, Node]) -> list[str]:
    """The paths of everything that has numbers and time stamps, sampled or not."""
    return [
        path
        for path, group in nodes.items()
        if isinstance(group, h5py.Group) and "timestamps" in set(group)
        if f"{path}/data" in nodes and (data := tree.dataset(group, "data")) is not None
        if data.dtype.kind in "iuf"
    ]


def choose(paths: Sequence[str], wanted: str) -> str:
    tail = "/" + wanted.strip("/")
    matches = [tail] if tail in paths else [path for path in paths if path.endswith(tail)]
    if len(matches) > 1:
        raise UsageError(f"several series are named {wanted!r}: {listing(matches, 20)}")
    if not matches:
        raise UsageError(f"no series {wanted!r}; the file has {listing(paths, 20) or 'none'}")
    return matches[0]


def unreadable_shape(tree: Tree, path: str) -> Text | None:
    """Why a legal series cannot be given as channels, if it cannot."""
    data = tree.dataset(tree.root, f"{path}/data")
    if data is None or data.ndim <= 2:
        return None
    return say("a series of {count} dimensions is legal, but is not read", count=data.ndim)


def describe(tree: Tree, path: str) -> Series:
    group = tree.get(tree.root, path)
    data = tree.dataset(group, "data")
    if data is None or data.ndim not in (1, 2):
        raise ReadError(Flaw.HEADER_INVALID, say("the series is not a table of time × channels"))
    tree.plausible(data)
    stamps = _stamps(tree, group)
    table, rows = _region(tree, group)
    name, about = path.rpartition("/")[2], tree.attribute(group, "description")
    places = _places(table, rows) if table else []
    setting = " ".join([path, about, *sorted(set(places))])
    clinical = any(words.search(setting) for words in (_SCALP, *_IMPLANTS.values()))
    every = tables.electrodes(tree, table, clinical) if table else []
    electrodes = [every[row] for row in rows]
    shape = (*data.shape, 1)[:2]
    transposed = _transposed(shape, len(electrodes), stamps)
    samples, count = shape[::-1] if transposed else shape
    require_channel_count(count)
    origin, rate = _steady_clock(tree, group) if stamps is None else clock(stamps)
    quirks = _mismatches(samples, count, len(electrodes), stamps, transposed)

    unit = tree.attribute(data, "unit").strip()
    labels = [each.name for each in electrodes]
    if len(labels) != count:
        labels = [name] if count == 1 else [f"{name} {column}" for column in range(count)]
    if electrodes or tree.attribute(group, "neurodata_type") == "ElectricalSeries":
        kinds = _kinds(labels, setting, _body_kinds(name, about, places, count))
    else:
        named = kind_of(name, unit)
        kinds = [(_body_kind(name) or named) if named is Kind.UNKNOWN else named] * count
    offset = _number(tree, data, "offset", 0.0)
    plain = [
        Channel(label, kind, unit, rate, samples, gain=gain, offset=offset)
        for label, kind, gain in zip(labels, kinds, _gains(tree, group, data, count), strict=True)
    ]
    channels, faults = completed(plain, data.dtype)
    if len(electrodes) == count:
        electrodes = [replace(e, name=c.name) for e, c in zip(electrodes, channels, strict=True)]
        bad = tables.bad_electrodes(table) if table else set()
        channels = tuple(replace(c, bad=r in bad) for c, r in zip(channels, rows, strict=True))
    by_stamps, dtype = stamps is not None, data.dtype.newbyteorder("=")
    return Series(
        path, channels, tuple(electrodes), dtype, origin, by_stamps, transposed, quirks + faults,
        frozenset(rows),
    )  # fmt: skip


def _stamps(tree: Tree, group: Node) -> Node | None:
    stamps = tree.dataset(group, "timestamps")
    if stamps is None or stamps.ndim != 1:
        return None
    tree.plausible(stamps)
    return stamps


def _steady_clock(tree: Tree, group: Node) -> tuple[float, float]:
    start = tree.dataset(group, "starting_time")
    if start is None or start.size != 1 or "rate" not in start.attrs:
        raise ReadError(Flaw.HEADER_INVALID, say("the series has neither a rate nor time stamps"))
    origin = float(tree.values(group, "starting_time").flat[0])
    if not math.isfinite(origin):
        raise ReadError(Flaw.TIMESTAMPS_INVALID, say("the starting time is not a number"))
    return origin, require_rate(_number(tree, start, "rate", math.nan))


def _number(tree: Tree, node: Node, attribute: str, default: float) -> float:
    return float(next(iter(tree.attribute_values(node, attribute)), default))


def _gains(tree: Tree, group: Node, data: Node, count: int) -> list[float]:
    factors = tree.values(group, "channel_conversion").astype(float).ravel()
    if len(factors) not in (0, 1, count):
        message = say(
            "channel_conversion has {found} values for {count} channels",
            found=len(factors),
            count=count,
        )
        raise ReadError(Flaw.HEADER_INVALID, message)
    conversion = _number(tree, data, "conversion", 1.0)
    return [conversion * float(f) for f in np.broadcast_to(factors if len(factors) else 1, count)]


def _region(tree: Tree, group: Node) -> tuple[tables.Table | None, list[int]]:
    """The table of electrodes, and the rows of it that the series names."""
    region = tree.dataset(group, "electrodes")
    if region is None or not region.size:
        return None, []
    require_channel_count(region.size)
    reference = next(iter(tree.attribute_values(region, "table")), None)
    if not isinstance(reference, h5py.Reference) or not reference:
        raise ReadError(Flaw.HEADER_INVALID, say("the series names no table of electrodes"))
    table = tables.Table(tree, region.file[reference])
    rows = tree.values(group, "electrodes").astype(np.int64).ravel().tolist()
    if not 0 <= min(rows) <= max(rows) < len(table.ids):
        raise ReadError(Flaw.HEADER_INVALID, say("the series names electrodes that do not exist"))
    return table, rows


def _places(table: tables.Table, rows: Sequence[int]) -> list[str]:
    """The words that say where each electrode lies."""
    locations, groups = table.labels(["location"]), table.labels(["group_name"])
    return [f"{locations[row]} {groups[row]}" for row in rows]


def _body_kind(text: str) -> Kind | None:
    """Muscle, heart or eye, if `text` names one of them and no brain signal."""
    kinds = [kind for kind, words in _BODY.items() if words.search(text)]
    if not kinds or _BRAIN.search(text) or _IMPLANTED.search(text) or _SCALP.search(text):
        return None
    return kinds[0] if len(kinds) == 1 else Kind.MISC


def _body_kinds(name: str, about: str, places: Sequence[str], count: int) -> list[Kind | None]:
    """By each electrode's group and location, else by the series' name, else its description."""
    own = [_body_kind(place) for place in places] if len(places) == count else [None] * count
    described = None if any(own) else _body_kind(" ".join([name, about, *set(places)]))
    return [kind or _body_kind(name) or described for kind in own]


def _kinds(labels: Sequence[str], setting: str, body: Sequence[Kind | None]) -> list[Kind]:
    kinds = [kind_of(label) for label in labels]
    # Contacts of a grid are called C3 or F4 too, but only the scalp has a midline.
    midline = any(k is Kind.EEG and n[-1] in "zZ" for n, k in zip(labels, kinds, strict=True))
    named = midline and 2 * kinds.count(Kind.EEG) > len(kinds)
    scalp = named or (_SCALP.search(setting) and not _IMPLANTED.search(setting))
    implants = [kind for kind, words in _IMPLANTS.items() if words.search(setting)]
    usual = Kind.EEG if scalp else implants[0] if len(implants) == 1 else Kind.IEEG
    return [
        kind if kind in _NOT_BRAIN or kind.intracranial else other or usual
        for kind, other in zip(kinds, body, strict=True)
    ]


def _transposed(shape: tuple[int, ...], electrodes: int, stamps: Node | None) -> bool:
    rows, columns = shape
    times = None if stamps is None else len(stamps)
    if columns in (1, electrodes) or times == rows:
        return False
    if electrodes == rows > 0:
        return True
    if columns > rows > 0 or times == columns:
        message = say(
            "the data is {rows} × {columns}: time seems to run along the second axis, not the "
            "first, and the electrodes do not settle it",
            rows=rows,
            columns=columns,
        )
        raise ReadError(Flaw.TIME_AXIS, message)
    return False


def _mismatches(
    samples: int, count: int, electrodes: int, stamps: Node | None, transposed: bool
) -> tuple[Quirk, ...]:
    quirks = []
    if transposed:
        message = say("the data is stored as channels × time; NWB puts time first")
        quirks.append(Quirk(Flaw.TIME_AXIS, message))
    if electrodes not in (0, count):
        message = say(
            "the series names {found} electrodes for {count} channels",
            found=electrodes,
            count=count,
        )
        quirks.append(Quirk(Flaw.HEADER_FORM, message))
    if stamps is not None and len(stamps) != samples:
        message = say(
            "there are {found} time stamps for {count} samples", found=len(stamps), count=samples
        )
        quirks.append(Quirk(Flaw.TIMESTAMPS_INVALID, message))
    return tuple(quirks)
