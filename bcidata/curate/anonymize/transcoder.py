"""Write a recording that cannot be cleaned in its own format as clean BrainVision."""

import math
import posixpath
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from pathlib import Path

from bcidata.curate.anonymize.scrubber import Scrubber
from bcidata.errors import Error, Flaw, ReadError
from bcidata.formats import format_of_header, transcoding_format
from bcidata.messages import Text, say
from bcidata.recording.channels import microvolts
from bcidata.recording.recording import Recording, Source, StoredClock
from bcidata.recording.types import Channel, Event, Header, Kind, Origin

TRANSCODED = transcoding_format()
_VOLTS = {1e6: "V", 1e3: "mV", 1.0: "µV", 1e-3: "nV"}  # by their size in µV


def may_transcode(header: Header) -> bool:
    """NWB holds too much that BrainVision has no place for: it is copied, or not at all."""
    return not (format_of_header(header).has_series and format_of_header(header).anonymize)


def transcoded_names(main: str) -> list[str]:
    stem = posixpath.splitext(main)[0]
    return [stem + ending for ending in (TRANSCODED.suffixes[0], *TRANSCODED.companions)]


def transcode(
    source: Source, vhdr: Path, scrubber: Scrubber, units: Mapping[str, str]
) -> tuple[Text, ...]:
    """Write the three files, and return what the source holds that they do not.

    `units` are those of the channels table, by name.
    """
    recording = Recording(source)
    _require_transcodable(recording)
    channels = [
        replace(each, name=scrubber.release(each.name), unit=scrubber.release(each.unit or "n/a"))
        for each in _in_units(recording.channels, units)
    ]
    events = [replace(each, label=scrubber.release(each.label)) for each in _markers(recording)]
    start = recording.start and scrubber.date(recording.start)
    assert TRANSCODED.write
    try:
        rounded = TRANSCODED.write(recording, source, vhdr, channels, events, start)
    except ReadError:
        raise
    except Error as error:
        reason = say("it cannot be transcoded: {cause}", cause=str(error))
        raise ReadError(Flaw.UNSUPPORTED, reason) from error
    lost = [*_losses(source, recording, len(events))]
    return tuple(dict.fromkeys([*lost, *[say("the precision of floats beyond 32 bits")] * rounded]))


def _in_units(channels: Sequence[Channel], units: Mapping[str, str]) -> Iterator[Channel]:
    """Give each voltage in its table's unit: FIF has only volts, where tables often say µV."""
    rows = list(units.values()) if len(units) == len(channels) else [""] * len(channels)
    for channel, of_row in zip(channels, rows, strict=True):
        old, new = microvolts(channel.unit), microvolts(units.get(channel.name, of_row))
        if old and new and new != old and new in _VOLTS and channel.kind is not Kind.TRIGGER:
            gain, offset = channel.gain * old / new, channel.offset * old / new
            yield replace(channel, unit=_VOLTS[new], gain=gain, offset=offset)
        else:
            yield channel


def _require_transcodable(recording: Recording) -> None:
    channels = recording.channels
    if not any(each.samples for each in channels):
        reason = say("the file holds no samples")
    elif len({(each.rate, each.samples) for each in channels}) > 1 or len(recording.series) > 1:
        reason = say("it has several rates or series; bcidata convert writes each as a recording")
    elif not all(each.gain and math.isfinite(each.gain + each.offset) for each in channels):
        reason = say("the scale of a channel is zero or not a number")
    else:
        return
    raise ReadError(Flaw.UNSUPPORTED, reason)


def _markers(recording: Recording) -> Iterator[Event]:
    """A marker must lie on a sample. A trigger needs one unless a channel holds it."""
    clock = StoredClock(recording.segments, recording.channels[0].rate)
    wired = any(each.kind is Kind.TRIGGER for each in recording.channels)
    for event in recording.events:
        if math.isfinite(event.onset) and clock.sample(event.onset) is not None:
            yield event if wired else replace(event, origin=Origin.ANNOTATION)


def _losses(source: Source, recording: Recording, markers: int) -> Iterator[Text]:
    header, channels, events = source.header, recording.channels, recording.events
    held = {
        say("header text"): header.texts,
        say("the types of the channels"): any(each.kind is not Kind.EEG for each in channels),
        say("the marks of bad channels"): any(each.bad for each in channels),
        say("filter settings"): any(c.highpass or c.lowpass or c.notch for c in channels),
        say("positions and impedances of electrodes"): header.electrodes,
        say("the line frequency"): header.line_frequency,
        say("the division into trials"): header.epochs > 1,
        say("columns of the events"): any(each.extras or each.channels for each in events),
        say("events outside the samples"): markers < len(events),
        say("spike times of units"): tuple(source.spikes()),
        say("the signs of damage to the file"): header.quirks,
    }
    yield from (what for what, present in held.items() if present)
    yield from (say("{what}", what=each.what) for each in header.other_content)
