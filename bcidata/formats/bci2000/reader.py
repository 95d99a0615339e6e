"""Open a BCI2000 file. A sample is (stored value - SourceChOffset) × SourceChGain."""

import re
from collections.abc import Iterator
from contextlib import suppress
from datetime import datetime
from email.utils import parsedate

import numpy as np

from bcidata.errors import Flaw
from bcidata.formats.base import Request
from bcidata.formats.bci2000.header import Layout, layout_of
from bcidata.formats.bci2000.states import events_of
from bcidata.formats.binary import Records, Run, count_samples
from bcidata.formats.common import bits_of, completed, require_rate, translated
from bcidata.formats.source import VendorSource, text_fields, unit_quirks
from bcidata.messages import say
from bcidata.recording.channels import kind_of, microvolts
from bcidata.recording.types import Channel, Content, Header, Meaning, Quirk

_QUANTITY = re.compile(r"([-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?)(\D*)")
_HERTZ = {"": 1, "hz": 1, "khz": 1000}
_READ = "SourceCh SamplingRate ChannelNames SourceChGain SourceChOffset StorageTime".split()  # noqa: SIM905
_MEANINGS = {
    "SubjectName": Meaning.PATIENT_CODE,
    "DataDirectory": Meaning.FILE_NAME,
    "DataFile": Meaning.FILE_NAME,
}


def open_source(request: Request) -> VendorSource:
    path = request.path
    with translated("BCI2000"):
        layout = layout_of(path, request.encoding)
        number, unit = _quantity(layout.value("SamplingRate"))
        rate = require_rate(number * _HERTZ.get(unit.lower(), np.nan))
        samples, cut = count_samples(path, path.stat().st_size - layout.start, layout.frame, None)
        events, other_states = events_of(path, layout, samples, rate)
    channels, quirks = completed(list(_channels(layout, rate, samples)), layout.dtype)
    others = (
        Content(say("states that hold no event codes"), tuple(other_states)),
        Content(say("fields of the header"), tuple(n for n in layout.parameters if n not in _READ)),
    )
    header = Header(
        "BCI2000",
        (path,),
        channels,
        start=_start(layout.value("StorageTime")),
        bits=bits_of(layout.dtype),
        encoding=layout.encoding,
        texts=text_fields(_texts(layout)),
        quirks=(*cut, *_part_of_a_block(layout, samples, cut), *quirks, *unit_quirks(channels)),
        other_content=tuple(each for each in others if each.names),
    )
    runs = tuple(Run(n * layout.dtype.itemsize, layout.dtype, 1) for n in range(layout.width))
    return VendorSource(header, Records(path, layout.start, layout.frame, runs), events)


def _quantity(text: str) -> tuple[float, str]:
    found = _QUANTITY.fullmatch(text)
    return (float(found[1]), found[2]) if found else (np.nan, "")


def _channels(layout: Layout, rate: float, samples: int) -> Iterator[Channel]:
    names, gains, offsets = (
        [*layout.parameters.get(name, ()), *[""] * layout.width]
        for name in ("ChannelNames", "SourceChGain", "SourceChOffset")
    )
    for index in range(layout.width):
        gain, unit = _quantity(gains[index])
        zero = _quantity(offsets[index] or "0")[0]
        if np.isnan(gain + zero):  # "auto" or missing, so the values are bare counts
            gain, zero, unit = 1.0, 0.0, ""
        elif factor := microvolts(unit.replace("mu", "u") or "uV"):
            gain, unit = gain * factor, "µV"
        name = names[index] or f"Ch{index + 1}"
        yield Channel(
            name, kind_of(name, unit), unit, rate, samples, gain=gain, offset=-zero * gain + 0.0
        )


def _part_of_a_block(layout: Layout, samples: int, cut: list[Quirk]) -> Iterator[Quirk]:
    """The header counts no samples, but BCI2000 writes whole blocks."""
    size = _quantity(layout.value("SampleBlockSize"))[0]
    if not cut and size >= 1 and samples % size:
        message = say("the file ends within a block of {size:g} samples", size=size)
        yield Quirk(Flaw.RECORD_COUNT, message)


def _start(text: str) -> datetime | None:
    """ISO 8601, or in older files as `Tue Aug 12 10:15:57 2008`."""
    with suppress(ValueError):
        parts = parsedate(text)
        return datetime(*parts[:6]) if parts else datetime.fromisoformat(text)
    return None


def _texts(layout: Layout) -> Iterator[tuple[str, str, Meaning]]:
    for name, values in layout.parameters.items():
        words = [each for each in values if name in _MEANINGS or not _QUANTITY.fullmatch(each)]
        if name not in _READ:
            yield name, " ".join(words), _MEANINGS.get(name, Meaning.FREE)
