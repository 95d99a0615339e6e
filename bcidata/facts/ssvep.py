"""The stimulus frequencies that an event dictionary gives, and the signal during those trials."""

import re
import unicodedata
from collections.abc import Iterator
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from bcidata.facts.base import NotApplicable, fact
from bcidata.facts.dictionary import ENTRIES_REMEMBERED, Entry, entries
from bcidata.facts.labels import code_of
from bcidata.facts.recording import RecordingFacts
from bcidata.facts.timing import labels, trusted_rows
from bcidata.measure.alignment import Floats
from bcidata.measure.ssvep.channels import visual_rows
from bcidata.patterns import LazyPattern
from bcidata.recording.types import Channel

_NUMBER = r"\d{1,4}(?:[.,p]\d+)?"  # names have 8p6 for 8.6
_IN_HERTZ = LazyPattern(rf"(?<![\d.])({_NUMBER})[\s_-]?(?:hz|hertz|赫兹?)(?![a-z])")
_NAMED = LazyPattern(
    rf"(?:(?<![a-z])freq(?:uency)?|频率)(?:[\s_:=/为是]|of|is)*({_NUMBER})(?!\d|[.,]\d|\s*[km]hz)"
)
_SEVERAL = LazyPattern(rf"\d\s*(?:[-–~/+&到至和、]|to|and|or)\s*{_NUMBER}\s*(?:hz|hertz|赫)")
# "on a 60 Hz screen" and "sampled at 250 Hz" name no stimulus.
_OF_A_DEVICE = LazyPattern(
    rf"{_NUMBER}[\s-]?hz\s+(?:screen|monitor|display|lcd|refresh|carrier)"
    rf"|(?:refresh|sampl|刷新|采样)\D{{0,16}}{_NUMBER}\s?hz"
)
_FREQUENCY_KEY = LazyPattern(r"(?:stim\w*?|flicker|target|ssvep|刺激)?[\s_]?(?:freq\w*|频率|hz)")
_MOST_CHANNELS = 16
_MOST_TRIALS = 240


@lru_cache(maxsize=1024)
def frequency_in(text: str) -> float | None:
    """The one frequency that `text` names: `13 Hz`, `led_8p6hz`, `frequency: 13`, `13赫兹`."""
    text = _OF_A_DEVICE.sub("", unicodedata.normalize("NFKC", text).lower())
    found = {_value(each) for each in _IN_HERTZ.findall(text) or _NAMED.findall(text)}
    return found.pop() if len(found) == 1 and not _SEVERAL.search(text) else None


def _value(number: str) -> float:
    return float(re.sub("[,p]", ".", number))


def _bare(value: object) -> float | None:
    text = str(value).strip()
    return _value(text) if re.fullmatch(_NUMBER, text) else frequency_in(text)


def _of_level(label: str, level: Any) -> float | None:
    if isinstance(level, dict):
        keyed = (_bare(v) for key, v in level.items() if _FREQUENCY_KEY.fullmatch(key.lower()))
        if found := next(filter(None, keyed), None):
            return found
        level = level.get("Description")
    return (frequency_in(level) if isinstance(level, str) else None) or frequency_in(label)


@lru_cache(ENTRIES_REMEMBERED)
def _of_levels(entry: Entry) -> dict[str, float]:
    found = {}
    for levels in (entry.get("HED"), entry.get("Levels")):
        for label, level in levels.items() if isinstance(levels, dict) else ():
            if frequency := _of_level(label, level):
                found[code_of(label.strip())] = frequency
    return found


def _by_label(entry: Entry, cells: tuple[str, ...]) -> dict[str, float]:
    in_hertz = str(entry.get("Units")).lower() in ("hz", "hertz")
    if not (in_hertz or _FREQUENCY_KEY.fullmatch(entry.column.lower())):
        return _of_levels(entry)
    bare = {code_of(cell): _bare(cell) for cell in set(cells)}
    return {label: frequency for label, frequency in bare.items() if frequency} | _of_levels(entry)


@fact
def stimulus_frequencies(recording: RecordingFacts) -> Floats:
    """For each row of the events table, in Hz, or NaN. From the column that gives the most."""
    if not recording.events_table:
        raise NotApplicable
    columns = recording.events_table.table.columns
    given = {name: _by_label(entry, columns[name]) for name, entry in entries(recording).items()}
    counts = {name: len(set(frequencies.values())) for name, frequencies in given.items()}
    if max(counts.values(), default=0) < 2:
        raise NotApplicable
    column = max(counts, key=counts.__getitem__)
    return np.array([given[column].get(code_of(cell), np.nan) for cell in columns[column]])


class Stimulation(NamedTuple):
    """Trials that lie whole in the recording, and can be compared."""

    rows: NDArray[np.intp]
    starts: Floats
    seconds: float
    channels: list[Channel]


def stimulation(recording: RecordingFacts) -> Stimulation:
    frequencies, limits = stimulus_frequencies(recording), recording.limits
    channels, found = _channels(recording), labels(recording)
    onsets, durations = found.onsets, found.durations
    usable = np.isin(np.arange(len(found)), trusted_rows(recording, found)) & np.isfinite(onsets)
    usable &= (frequencies >= 1) & (frequencies < 0.45 * channels[0].rate)
    rows = np.flatnonzero(usable)[np.argsort(onsets[usable], kind="stable")]
    # Where a duration is that of the trigger pulse or missing, the next trial ends this one.
    room = np.diff(onsets[rows], append=np.inf)
    lengths = np.where(durations[rows] >= limits["flicker-shortest-s"] / 2, durations[rows], room)
    lengths = np.minimum(lengths, limits["flicker-longest-s"])
    rows, lengths = (each[lengths >= limits["flicker-shortest-s"]] for each in (rows, lengths))
    if not len(rows):
        raise NotApplicable
    seconds = float(np.quantile(lengths, 0.25, method="lower"))
    whole = np.zeros(len(rows), bool)
    for segment in recording.content.segments:
        since = onsets[rows] - segment.onset
        whole |= (since >= 0) & (since + seconds <= segment.duration)
    rows = _enough(rows[whole & (lengths >= seconds)], frequencies, limits["flicker-trials"])
    return Stimulation(rows, onsets[rows], seconds, channels)


def _channels(recording: RecordingFacts) -> list[Channel]:
    good = [channel for channel in recording.brain_channels if channel.name not in recording.bad]
    if not good:
        raise NotApplicable
    good = [good[row] for row in visual_rows([channel.name for channel in good])]
    rate = max(channel.rate for channel in good)
    good = [channel for channel in good if channel.rate == rate]
    return good[:: -(-len(good) // _MOST_CHANNELS)]


def _enough(rows: NDArray[np.intp], frequencies: Floats, least: float) -> NDArray[np.intp]:
    """The frequencies with enough trials, and of each no more than it takes, evenly spread."""
    groups = [rows[frequencies[rows] == each] for each in np.unique(frequencies[rows])]
    if len(groups := [group for group in groups if len(group) >= least]) < 2:
        raise NotApplicable
    most = max(int(least), _MOST_TRIALS // len(groups))
    spread = (g[np.linspace(0, len(g) - 1, min(most, len(g))).astype(int)] for g in groups)
    return np.sort(np.concatenate(list(spread)))


def trial_signals(recording: RecordingFacts, trials: Stimulation) -> Iterator[Floats]:
    """One trial at a time, channels × samples."""
    samples = int(trials.seconds * trials.channels[0].rate) - 1
    for start in trials.starts.tolist():
        signals = (
            recording.content.signal(channel.name, start, start + trials.seconds)[:samples]
            for channel in trials.channels
        )
        yield np.array(list(signals))
