"""The trials of a recording, and the contest's array files."""

import math
import re
from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from bcidata.dataset.table_reader import read_table
from bcidata.errors import Flaw, ReadError, UsageError
from bcidata.evaluation.replay.stream import MARKERS, Block
from bcidata.facts.labels import code_of
from bcidata.formats import format_of
from bcidata.formats.common import require_rate, translated
from bcidata.formats.isolation import isolated
from bcidata.formats.source import VendorSource
from bcidata.messages import Text, excerpt, listing, say
from bcidata.recording.files import require_file
from bcidata.recording.recording import Recording
from bcidata.recording.types import Channel, Event, Header, Kind, Origin
from bcidata.settings.clauses import evaluation

# Finding a recording's trials, and the channels that would leak their labels.


_BIDS_NAME = re.compile(r"(.+)_i?eeg\.\w+")

_CODE = re.compile(r"[A-Z]?\d{1,5}")  # other labels are free text, which may name a person
_SAME_EVENT = 0.01  # seconds; an annotation's time is rounded, and a trigger waits for a sample
_STEADY = 0.9  # a channel of codes repeats at least this share of its samples; EEG does not


class TrialEvents(NamedTuple):
    source: Path
    events: list[Event]


def trials_of(recording: Recording, labels: Collection[str]) -> TrialEvents:
    """Return the trials of the first source with `labels`: an event file, else the recording."""
    seen: dict[str, None] = {}
    for source, events in _sources(recording):
        coded = [Event(event.onset, 0.0, code_of(event.label)) for event in events]
        if found := _deduplicated([event for event in coded if event.label in labels]):
            return TrialEvents(source, found)
        seen |= dict.fromkeys(event.label for event in coded if _CODE.fullmatch(event.label))
    message = say(
        "{name} has no event with a target's label ({labels}); its codes: {seen}. "
        "Name the targets with --targets",
        name=recording.path.name,
        labels=listing(labels),
        seen=listing(map(excerpt, seen)) or say("none"),
    )
    raise UsageError(message)


def _deduplicated(events: list[Event]) -> list[Event]:
    """Merge a trigger and its annotation into one trial."""
    kept: list[Event] = []
    latest: dict[str, float] = {}
    for event in sorted(events, key=lambda event: (math.isnan(event.onset), event.onset)):
        if not event.onset - latest.get(event.label, -math.inf) <= _SAME_EVENT:
            kept.append(event)
            latest[event.label] = event.onset
    return kept


def _sources(recording: Recording) -> Iterator[tuple[Path, Sequence[Event]]]:
    path = recording.path
    if (bids := _BIDS_NAME.fullmatch(path.name)) and (
        table := path.with_name(f"{bids[1]}_events.tsv")
    ).exists():
        yield from ((table, events) for events in _table_events(table))
    format = format_of(path)
    if format and format.find_events and format.read_events and (own := format.find_events(path)):
        try:
            events = format.read_events(own, recording)
        except ReadError as error:
            raise ReadError(error.flaw, error.reason, own.name) from error.__cause__
        yield own, events
    yield path, recording.events


def _table_events(path: Path) -> Iterator[list[Event]]:
    table = read_table(path)
    if "onset" not in table.columns or table.non_numbers("onset"):
        reason = say("the column onset must give each event's time in seconds")
        raise ReadError(Flaw.TABLE_INVALID, reason, path.name)
    for column in ("value", "trial_type"):
        rows = zip(table.numbers("onset").tolist(), table.cells(column), strict=True)
        yield [Event(onset, 0.0, label) for onset, label in rows]


def marker_channels(block: Block) -> set[str]:
    """Return the marker channels, and any others that behave like one around the trials."""
    found = {channel.name for channel in block.channels if channel.kind in MARKERS}
    if not block.positions:
        return found
    reach, steady, lows, highs = max(2, round(block.rate / 2)), [], [], []
    for position in block.positions:
        values = block.read(max(0, position - reach), min(block.samples, position + reach))
        steady.append((values[:, 1:] == values[:, :-1]).sum(axis=1) / max(1, values.shape[1] - 1))
        lows.append(values.min(axis=1))
        highs.append(values.max(axis=1))
    coded = (np.mean(steady, axis=0) >= _STEADY) & (np.min(lows, axis=0) < np.max(highs, axis=0))
    return found | {block.channels[row].name for row in np.flatnonzero(coded)}


# The contest's files: an array of channels × samples, with the triggers in its last row.


_PICKLES = (".pkl", ".pickle", ".p", ".joblib")
SUFFIXES = (".npy", ".mat", *_PICKLES)
_RATE_NAMES = ("srate", "fs", "sfreq", "rate", "samplerate", "sample_rate", "sampling_rate")
Variables = dict[str, NDArray[Any]]


@dataclass(frozen=True, slots=True)
class _Rows:
    array: NDArray[Any]

    def read(self, channels: Sequence[int], first: int, last: int) -> NDArray[Any]:
        return np.array(self.array[list(channels), first:last], dtype=float)


def read_array(path: Path, rate: float | None = None) -> Recording:
    """Read an array file. The rate is `rate`, else the MATLAB file's, else the contest's."""
    try:
        require_file(path)
        if path.suffix.lower() in _PICKLES:
            raise _no_pickles()
        format = path.suffix[1:].upper()
        with translated(format):
            variables = _npy(path) if format == "NPY" else _mat(path)
        array, terms = _signal(variables), evaluation("replay")
        stated = [
            v.item() for n, v in variables.items() if n.lower() in _RATE_NAMES and v.size == 1
        ]
        rate = require_rate(float(rate or next(iter(stated), terms.limits["rate-hz"].value)))
        events = _events(np.asarray(array[-1]), rate)
    except OSError as error:
        raise ReadError.from_os(error, path.name) from error
    except ReadError as error:
        raise ReadError(error.flaw, error.reason, path.name) from error.__cause__
    names = terms.tables["channels"]
    if len(names) != len(array) - 1:
        names = [f"#{row}" for row in range(1, len(array))]
    channels = tuple(Channel(name, Kind.EEG, "", rate, array.shape[1]) for name in names)
    header = Header(format, (path.absolute(),), channels)
    return Recording(VendorSource(header, _Rows(array[:-1]), events))


def _npy(path: Path) -> Variables:
    with path.open("rb") as file:
        head = file.read(256)
    if head.startswith(b"\x80") or b"'|O'" in head:
        raise _no_pickles()
    if not head.startswith(np.lib.format.MAGIC_PREFIX):
        raise _invalid(say("this is not a NumPy array file"))
    return _numeric({path.stem: np.load(path, mmap_mode="r", allow_pickle=False)})


def _mat(path: Path) -> Variables:
    from scipy.io import matlab

    with path.open("rb") as file:
        is_hdf5 = matlab.matfile_version(file)[0] == 2
    if is_hdf5:
        from bcidata.formats.hdf5_damage import require_safe

        require_safe(path, "MAT")
    return isolated("MAT", _load_mat, path.absolute(), is_hdf5, size=path.stat().st_size)


def _load_mat(path: Path, is_hdf5: bool) -> Variables:
    from pymatreader import read_mat
    from scipy.io import loadmat

    return _numeric(read_mat(path) if is_hdf5 else loadmat(path, simplify_cells=True))


def _numeric(content: dict[str, Any]) -> Variables:
    """The numbers and arrays of numbers, those inside structures too."""
    found: Variables = {}
    for name, value in content.items():
        if isinstance(value, dict):
            found = _numeric(value) | found
        elif isinstance(value, np.ndarray | int | float) and np.asarray(value).dtype.kind in "iuf":
            found[name] = np.asarray(value)
    return found


def _signal(variables: Variables) -> NDArray[Any]:
    matrices = {name: v for name, v in variables.items() if v.ndim == 2 and min(v.shape) > 1}
    if not matrices:
        raise _invalid(say("it holds no array of channels × samples with a last row of triggers"))
    largest = max(each.size for each in matrices.values())
    candidates = [name for name, each in matrices.items() if 10 * each.size > largest]
    if len(candidates) > 1 and "data" not in candidates:
        message = say(
            "name the signal `data`: it could be any of {names}", names=listing(candidates)
        )
        raise _invalid(message)
    array = matrices["data" if "data" in candidates else candidates[0]]
    if len(array) > array.shape[1]:
        message = say(
            "the array has {rows} rows of {columns} samples; save it transposed",
            rows=len(array),
            columns=array.shape[1],
        )
        raise ReadError(Flaw.TIME_AXIS, message)
    return array


def _events(codes: NDArray[Any], rate: float) -> list[Event]:
    """Return an event at the start of each trigger code, which may last several samples."""
    codes = np.nan_to_num(codes, posinf=0.5, neginf=0.5)
    if (codes % 1).any():
        raise _invalid(say("the last row must hold the triggers, but it is not of whole numbers"))
    starts = np.flatnonzero((codes != 0) & (np.diff(codes, prepend=0) != 0)).tolist()
    return [Event(at / rate, 0.0, str(int(codes[at])), Origin.TRIGGER) for at in starts]


def _no_pickles() -> ReadError:
    reason = say("a pickle can run any code, so it is not loaded; save a plain .npy or .mat array")
    return ReadError(Flaw.UNSUPPORTED, reason)


def _invalid(reason: Text) -> ReadError:
    return ReadError(Flaw.NOT_A_RECORDING, reason)
