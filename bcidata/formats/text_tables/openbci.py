"""Open a text file of the OpenBCI GUI, whose samples are in microvolts."""

import re
from dataclasses import replace
from datetime import UTC, datetime

from bcidata.errors import Flaw, ReadError
from bcidata.formats.base import Request
from bcidata.formats.common import require_rate, translated
from bcidata.formats.source import VendorSource
from bcidata.formats.text_tables.columns import Columns, columns_of
from bcidata.formats.text_tables.plain import header_of, headings_of, rows_of
from bcidata.formats.text_tables.timing import timing_of
from bcidata.messages import say
from bcidata.recording.channels import kind_of
from bcidata.recording.types import Channel, Kind

_RATE = re.compile(r"(?i)%\s*Sample Rate\s*=\s*(\d+(?:\.\d*)?).*")
_COUNT = re.compile(r"(?i)%\s*Number of channels\s*=\s*(\d+).*")
_NO_SIGNAL = re.compile(r"(?i)|sample ?index|timestamp.*|marker.*|other.*|not used")
_UNIX_TIMES = (1e9, 1e10)  # from the year 2001 on; a smaller number is no date


def open_source(request: Request) -> VendorSource:
    with translated("OpenBCI"):
        table = columns_of(request.path, request.encoding)
        if (rate := _setting(table, _RATE) or request.rate) is None:
            message = say("a table of samples does not say its sampling rate; state it with --rate")
            raise ReadError(Flaw.UNSUPPORTED, message)
        headings = headings_of(table, _old_headings(table))
        places = {heading.lower(): n for n, heading in enumerate(headings) if table.numeric(n)}
        markers = {n: h for n, h in enumerate(headings) if h.lower().startswith("marker")}
        signals = [
            n for n, h in enumerate(headings) if table.numeric(n) and not _NO_SIGNAL.fullmatch(h)
        ]
        rows = rows_of(request, table, signals)
        timing = timing_of(
            rows, require_rate(rate), markers, places.get("timestamp"), places.get("sample index")
        )
    channels = [_channel(headings[n], rate, rows.count) for n in signals]
    others = [h for n, h in enumerate(headings) if h and n not in {*signals, *markers}]
    comments = [c for c in table.comments[1:] if not (_RATE.match(c) or _COUNT.match(c))]
    header = header_of(
        "OpenBCI", request, table, channels, timing, list(dict.fromkeys(others)), comments
    )
    if timing.first_time and _UNIX_TIMES[0] < timing.first_time < _UNIX_TIMES[1]:
        header = replace(header, start=datetime.fromtimestamp(timing.first_time, UTC))
    return VendorSource(header, rows, timing.events, timing.pauses)


def _setting(table: Columns, pattern: re.Pattern[str]) -> float | None:
    return next((float(found[1]) for c in table.comments if (found := pattern.match(c))), None)


def _old_headings(table: Columns) -> list[str]:
    """Before version 5 there were none: a counter, the channels, three more, and the time."""
    clock = next((n for n in range(table.width) if not table.numeric(n)), table.width)
    count = int(_setting(table, _COUNT) or max((n for n in (4, 8, 16) if n < clock), default=0))
    names = ["Sample Index", *(f"EXG Channel {n}" for n in range(count))]
    names += [f"Aux Channel {n}" for n in range(clock - len(names))]
    return [*names, "Timestamp (Formatted)", "Timestamp", *["Other"] * table.width][: table.width]


def _channel(name: str, rate: float, samples: int) -> Channel:
    kind = kind_of(name)
    if name.lower().startswith("exg") or kind.brain or kind in (Kind.EOG, Kind.ECG, Kind.EMG):
        return Channel(name, Kind.EEG if kind is Kind.UNKNOWN else kind, "µV", rate, samples)
    return Channel(name, Kind.MISC, "g" if name.lower().startswith("accel") else "", rate, samples)
