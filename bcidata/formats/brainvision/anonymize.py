"""Anonymise BrainVision: a new header and marker file, and the samples byte for byte."""

import os
import re
from collections.abc import Iterator, Sequence
from datetime import date
from pathlib import Path

from bcidata.errors import Flaw, ReadError
from bcidata.formats.base import TextPolicy
from bcidata.formats.brainvision.header import Sections, read_sections, read_setup
from bcidata.formats.streams import copy_start
from bcidata.formats.unix_onsets import require_own_clock
from bcidata.messages import say
from bcidata.recording.types import Header

_SETTINGS = {
    "Common Infos": (
        *("DataFormat", "DataOrientation", "DataType", "NumberOfChannels", "DataPoints"),
        *("SamplingInterval", "Averaged", "AveragedSegments", "SegmentDataPoints"),
        "SegmentationType",
    ),
    "Binary Infos": ("BinaryFormat", "UseBigEndianOrder"),
}
_NUMBER = r"[-+]?[\d.,]+(?:e[-+]?\d+)?"
# The lines of Recorder's own around its tables of filters and impedances, which readers go by.
_HEADING = re.compile(
    r"(?i)A m p l i f i e r +S e t u p|S o f t w a r e +F i l t e r s|=+|-+|Channels|Disabled"
    r"|(?:Number of channels|Sampling Rate \[Hz\]|Sampling Interval \[.{1,2}S\]): [\d.]{1,16}"
    r"|#(?:\s+(?:Name|Phys\.|Chn\.?|Resolution|/|Unit|Resolution/Unit|Low|High|Cutoff|Notch|Series"
    r"|Res\.|Gradient|Offset|\[(?:s|Hz|kOhm|.V)\]))+"
    r"|Impedances? \[k?Ohm\](?: at [\d:]{8})? ?:?"
    r"|(?:Data|Gnd|Ground|Ref|Reference|Electrodes?|Selected|/| )+"
    r"Impedance Measurement Range: \d{1,4} - \d{1,4} kOhm"
)


def anonymize(header: Header, targets: Sequence[Path], policy: TextPolicy) -> None:
    vhdr = read_sections(header.files[0], say("the header"), None)
    size = _sample_bytes(header, vhdr)
    links = [f"DataFile={targets[1].name}", *(f"MarkerFile={each.name}" for each in targets[2:])]
    copy_start(header.files[1], size, targets[1])
    if any(quirk.flaw is Flaw.TRUNCATED for quirk in header.quirks):
        # Half a sample at the end may be all that shows the cut. Its bytes are not needed.
        os.truncate(targets[1], header.files[1].stat().st_size)
    for path, target in zip(header.files[2:], targets[2:], strict=True):
        vmrk = read_sections(path, say("the marker file"), None)
        markers = _markers(vmrk, header, policy)
        _write(target, "Marker File,", [links[0], "", "[Marker Infos]", *markers])
    comment = _comment(vhdr, header, policy)
    _write(targets[0], "Header File", [*links, *_entries(vhdr, policy), "[Comment]", *comment])


def _sample_bytes(header: Header, vhdr: Sections) -> int:
    common, binary = vhdr.section("common infos"), vhdr.section("binary infos")
    extras = ("dataoffset", "trailersize", "segmentheadersize", "channeloffset")
    if common.get("dataformat", "").upper() == "ASCII" or any(
        binary.get(key, "").strip("0") for key in extras
    ):
        raise ReadError(Flaw.UNSUPPORTED, say("its data file may hold text beside the samples"))
    return sum(channel.samples for channel in header.channels) * (header.bits or 32) // 8


def _write(path: Path, kind: str, lines: list[str]) -> None:
    start = [f"Brain Vision Data Exchange {kind} Version 1.0", "", "[Common Infos]"]
    path.write_bytes("\r\n".join([*start, "Codepage=UTF-8", *lines, ""]).encode(errors="replace"))


def _entries(vhdr: Sections, policy: TextPolicy) -> Iterator[str]:
    for section, keys in _SETTINGS.items():
        if section != "Common Infos":
            yield f"[{section}]"
        given = vhdr.section(section.lower())
        for key in keys:
            if re.fullmatch(rf"{_NUMBER}|\w{{1,16}}", value := given.get(key.lower(), "")):
                yield f"{key}={value}"
        yield ""
    for section, width in (("Channel Infos", 4), ("Coordinates", 3)):
        if entries := vhdr.entries.get(section.lower()):
            yield f"[{section}]"
            for key, entry in entries:
                if re.fullmatch(r"ch\d{1,6}", key):
                    parts = entry.replace("Âµ", "µ").replace("礦", "µV").split(",")[:width]
                    yield f"{key.title()}={','.join(_field(each, policy) for each in parts)}"
            yield ""


def _field(text: str, policy: TextPolicy) -> str:
    if re.fullmatch(r"[-+]?\d*\.\d+(?:[eE][-+]?\d+)?", text):
        return text
    return policy.clean(text.replace("\\1", ",")).replace(",", "\\1")


def _comment(vhdr: Sections, header: Header, policy: TextPolicy) -> Iterator[str]:
    """Recorder's tables. What people wrote is dropped."""
    prose = set(read_setup(vhdr.comment).prose)
    names = {each.label or each.name for each in header.channels} | {"Ref", "Gnd", "REF", "GND"}
    spelt = "|".join(map(re.escape, sorted(filter(None, names), key=len, reverse=True)))
    cell = re.compile(rf"(?:{spelt})(?=[-+]?(?:[\s:]|$))|[^\s:]+")
    for line in vhdr.comment:
        text = line.strip()
        name, colon, _ = text.partition(":")
        if not text or _HEADING.fullmatch(text):
            yield line
        elif text not in prose and (not colon or names & {name, name.rstrip("+-")}):
            yield cell.sub(lambda found: _cell(found[0], policy), policy.masked(line))


def _cell(text: str, policy: TextPolicy) -> str:
    """Each is cleaned alone, so that a channel has one name throughout the header."""
    return text if re.fullmatch(_NUMBER, text) else policy.clean(text)


def _markers(vmrk: Sections, header: Header, policy: TextPolicy) -> Iterator[str]:
    for key, entry in vmrk.entries.get("marker infos", ()):
        parts = entry.split(",")
        if key.startswith("mk") and len(parts) > 2 and parts[2].strip().isdecimal():
            require_own_clock(float(parts[2]), header, policy)
            numbers = [each if re.fullmatch(r" *-?\d* *", each) else "" for each in parts[2:5]]
            texts = _type_and_description(parts[0], parts[1], policy)
            stamps = filter(None, (_stamp(each.strip(), policy) for each in parts[5:6]))
            yield f"Mk{re.sub(r'[^0-9]', '', key)}={','.join([*texts, *numbers, *stamps])}"


def _type_and_description(kind: str, description: str, policy: TextPolicy) -> list[str]:
    """Readers join them into one label, which must be cleaned as an events table's is."""
    if not description.strip():
        return [_field(kind, policy), description]
    label = _field(f"{kind}/{description}", policy)
    if label.startswith(f"{kind}/"):
        return [kind, label.removeprefix(f"{kind}/")]
    return label.split("/", 1) if "/" in label else ["Comment", label]


def _stamp(stamp: str, policy: TextPolicy) -> str:
    try:
        day = date.fromisoformat(stamp[:8])
    except ValueError:
        return ""
    moved = policy.shift(day).isoformat().replace("-", "")
    return moved + stamp[8:20] if stamp.isdecimal() else ""
