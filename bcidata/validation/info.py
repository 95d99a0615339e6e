"""What a recording holds, for `bcidata info`. Like a report, it repeats no identifying value."""

from collections import Counter
from collections.abc import Callable, Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any

from bcidata.dataset.files import File, Listing
from bcidata.dataset.tree import Dataset, find_root
from bcidata.errors import UsageError
from bcidata.facts.dataset import DatasetFacts
from bcidata.facts.masking import masker
from bcidata.facts.recording import RecordingFacts
from bcidata.formats import Request, is_recording, open_source, recording_at
from bcidata.messages import listing, printable
from bcidata.recording.recording import Recording
from bcidata.recording.types import Channel
from bcidata.settings.config import load_settings

_MOST_LABELS = 20


def overview(
    path: Path,
    encoding: str | None,
    series: str | None,
    rate: float | None = None,
    unit: str | None = None,
) -> dict[str, Any]:
    path = recording_at(path)
    if path.is_dir() and not is_recording(path):
        raise UsageError(f"{path} is a folder: name one recording, or use `bcidata validate`")
    path = path.absolute()
    within = find_root(path) or path.parent
    recording = Recording(
        open_source(Request(path, within, encoding, series, rate=rate, unit=unit))
    )
    alone = Dataset(path.parent, Listing([path.name]), bids=False, scope=path.name)
    settings = replace(load_settings(within), rate=rate, unit=unit)
    mask = masker(RecordingFacts(File.at(path.name), DatasetFacts(alone, settings)))
    return {
        "format": recording.format,
        "start": recording.start and recording.start.isoformat(),
        "duration": recording.duration,
        "encoding": recording.encoding,
        "series": [mask(name) for name in recording.series],
        "segments": recording.segments,
        "channels": [_channel(channel, mask) for channel in recording.channels],
        "events": [
            {"onset": event.onset, "duration": event.duration, "label": mask(event.label)}
            for event in recording.events
        ],
        "electrodes": len(recording.electrodes),
        "spikes": {mask(train.name): len(train.times) for train in recording.spikes},
        "quirks": [
            {"rule": f"format.{quirk.flaw}", "message": quirk.message.rewritten(mask)}
            for quirk in recording.quirks
        ],
    }


def _channel(channel: Channel, mask: Callable[[str], str]) -> dict[str, Any]:
    keys = ("kind", "rate", "samples", "range", "highpass", "lowpass", "notch")
    texts = {"name": mask(channel.name), "unit": mask(channel.unit)}
    return texts | {key: getattr(channel, key) for key in keys}


def as_text(found: dict[str, Any]) -> str:
    return "\n".join(
        printable(f"{'' if index else heading:<12}{line}")
        for heading, lines in _sections(found)
        for index, line in enumerate(lines)
    )


def _sections(found: dict[str, Any]) -> Iterator[tuple[str, list[str]]]:
    yield "Format", [found["format"]]
    yield "Start", [found["start"] or "unknown"]
    gaps = f" in {len(found['segments'])} segments" if len(found["segments"]) > 1 else ""
    yield "Duration", [f"{found['duration']:g} s{gaps}"]
    if found["encoding"] not in (None, "ascii", "utf-8"):
        yield "Encoding", [found["encoding"]]
    yield "Series", found["series"]
    yield "Channels", [str(len(found["channels"])), *_channel_groups(found["channels"])]
    yield "Events", [str(len(found["events"])), *_labels(found["events"])]
    if found["electrodes"]:
        yield "Electrodes", [str(found["electrodes"])]
    if spikes := found["spikes"]:
        yield "Spikes", [f"{sum(spikes.values())} in {len(spikes)} units"]
    yield "Quirks", list(dict.fromkeys(f"{q['rule']}: {q['message']}" for q in found["quirks"]))


def _channel_groups(channels: list[dict[str, Any]]) -> Iterator[str]:
    groups: dict[str, list[str]] = {}
    for channel in channels:
        traits = [channel["kind"], f"{channel['rate']:g} Hz", channel["unit"] or "no unit"]
        filters = ("highpass", "lowpass", "notch")
        traits += [f"{name} {channel[name]:g} Hz" for name in filters if channel[name]]
        groups.setdefault(", ".join(traits), []).append(channel["name"])
    for alike, names in groups.items():
        yield f"{len(names):>5} × {alike}: {listing(names, 8)}"


def _labels(events: list[dict[str, Any]]) -> Iterator[str]:
    counts = Counter(event["label"] for event in events)
    yield from (f"{count:>5} × {label}" for label, count in counts.most_common(_MOST_LABELS))
    if len(counts) > _MOST_LABELS:
        yield f"      and {len(counts) - _MOST_LABELS} more labels; --format json lists all"
