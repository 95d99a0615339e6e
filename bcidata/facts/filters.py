"""A recording's filters and passband, as its header, channels table and sidecar state them."""

import re
from collections import Counter
from collections.abc import Iterator, Sequence
from functools import lru_cache
from typing import Any, NamedTuple

from bcidata.dataset.json_files import answered, leaves, number
from bcidata.facts.base import NoEvidence
from bcidata.facts.recording import RecordingFacts
from bcidata.messages import say
from bcidata.patterns import LazyPattern
from bcidata.recording.types import Channel

# Software filters.


_OFF = LazyPattern(
    r"off|false|disabled|unfiltered|0(\.0*)?( ?hz)?|无|关闭?|未(使用|启用|开启)"
    r"|no(ne|t)?( software| digital| notch)?( filter\w*)?( was| were)?( applied| used)?",
    re.IGNORECASE,
)
_SWITCH = LazyPattern(r"on|enabled?|active|applied|used|status|state", re.IGNORECASE)


def switched_on(setting: Any) -> bool:
    return answered(setting) and not _OFF.fullmatch(str(setting).strip(" .。"))


def software_filters(recording: RecordingFacts) -> dict[str, str]:
    """The name of each filter that is on, and its settings as text. `n/a` is BIDS for "none"."""
    if "SoftwareFilters" not in recording.sidecar:
        raise NoEvidence(say("SoftwareFilters is not stated"))
    return filters_on(recording.sidecar["SoftwareFilters"])


def filters_on(stated: Any) -> dict[str, str]:
    """The same for the value of any field that lists filters."""
    if not isinstance(stated, dict):
        return {str(value): "" for _, value in leaves(stated) if switched_on(value)}
    found = {}
    for name, settings in stated.items():
        pairs = [(key.rpartition(".")[2], value) for key, value in leaves(settings)]
        # A filter that is switched off may keep its frequency.
        deciding = [value for key, value in pairs if _SWITCH.fullmatch(key)]
        words = [f"{key} {value}" for key, value in pairs if switched_on(value)]
        if words and (not deciding or any(map(switched_on, deciding))):
            found[name] = " ".join(words)
    return found


# The passband.


HIGHPASS, LOWPASS, NOTCH, OTHER = "highpass", "lowpass", "notch", "other"
HARDWARE, SOFTWARE = "HardwareFilters", "SoftwareFilters"
GENTLE = "first-order lowpass"

_KINDS = {
    NOTCH: re.compile(r"notch|band[ _-]?(stop|reject)|mains|line[ _-]?(noise|freq)|陷波", re.I),
    HIGHPASS: re.compile(r"high[ _-]?pass|low(er)?[ _-]?cut|^hpf?\b|高通", re.I),
    LOWPASS: re.compile(r"low[ _-]?pass|(high(er)?|upper)[ _-]?cut|^lpf?\b|alias|低通", re.I),
}
_BAND = LazyPattern(r"band[ _-]?pass|带通", re.I)
_FREQUENCY = LazyPattern(r"cut|freq|corner|hz|频率", re.I)
_NO_CUTOFF = LazyPattern(r"width|transition|sampl|roll|slope|order|khz", re.I)
_LEVEL = LazyPattern(r"db\b|attenuat|gain|ripple", re.I)
_FIRST_ORDER = LazyPattern(r"order\W*1\b|(1st|first)\W*order|\b6 ?dB ?(/|per) ?oct|\bRC\b", re.I)
_HERTZ = LazyPattern(r"(\d+(?:\.\d+)?) ?Hz", re.I)

Stated = tuple[str, float | None]  # a kind of filter, and its frequency if that can be read


class Passband(NamedTuple):
    highpass: float | None  # Hz; of several, the narrowest
    lowpass: float | None
    notches: frozenset[float]
    vague: bool  # some filter is on whose kind or frequency is not to be read
    gentle: bool  # the low-pass is of the first order


def passband(
    recording: RecordingFacts,
    channels: Sequence[Channel],
    fields: Sequence[str] = (HARDWARE, SOFTWARE),
) -> Passband:
    """What is said of most of `channels`. Of the sidecar, only `fields` are read."""
    listed = _listed(recording)
    own = Counter((*_of_header(c), *listed.get(c.name, ())) for c in channels)
    stated = [*own.most_common(1)[0][0], *_of_sidecar(recording, fields)]

    def hertz(kind: str) -> list[float]:
        return [value for each, value in stated if each == kind and value and value > 0]

    return Passband(
        max(hertz(HIGHPASS), default=None),
        min(hertz(LOWPASS), default=None),
        frozenset(hertz(NOTCH)),
        any(value is None for _, value in stated),
        any(kind == GENTLE for kind, _ in stated),
    )


def _of_header(channel: Channel) -> Iterator[Stated]:
    stated = ((HIGHPASS, channel.highpass), (LOWPASS, channel.lowpass), (NOTCH, channel.notch))
    return ((kind, hertz) for kind, hertz in stated if hertz)


def _listed(recording: RecordingFacts) -> dict[str, list[Stated]]:
    if not (listed := recording.channels_table):
        return {}
    table, found = listed.table, {}
    cutoffs = (table.numbers(name).tolist() for name in ("low_cutoff", "high_cutoff"))
    for name, low, high, notch in zip(
        table.cells("name"), *cutoffs, table.cells("notch"), strict=True
    ):
        stated = _band(low, high)
        if switched_on(notch):
            numbers = re.findall(r"\d+(?:\.\d+)?", notch)
            stated += [(NOTCH, float(each)) for each in numbers] or [(NOTCH, None)]
        found[name] = stated
    return found


def _band(low: float, high: float) -> list[Stated]:
    """BIDS once defined the two columns the other way round, and datasets still have them so."""
    if low > high > 0 or (low > 20 and high == 0) or (0 < high < 5 and not low > 0):
        low, high = high, low
    return [(kind, hertz) for kind, hertz in ((HIGHPASS, low), (LOWPASS, high)) if hertz > 0]


def _of_sidecar(recording: RecordingFacts, fields: Sequence[str]) -> Iterator[Stated]:
    sidecar = recording.sidecar if recording.in_bids else {}
    for field in fields:
        stated = sidecar.get(field)
        for name, words in filters_on(stated).items():
            found = list(_of_filter(name, stated[name])) if isinstance(stated, dict) else []
            yield from found or [(OTHER, None)]
            if _FIRST_ORDER.search(f"{name} {words}"):
                yield from ((GENTLE, hertz) for kind, hertz in found if kind == LOWPASS)


def _of_filter(name: str, settings: Any) -> Iterator[Stated]:
    cutoffs = [
        (key, hertz) for key, value in leaves(settings) if (hertz := _hertz(key, value)) is not None
    ]
    if _BAND.search(name) and len(cutoffs) == 2:
        yield from zip((HIGHPASS, LOWPASS), sorted(hertz for _, hertz in cutoffs), strict=True)
        return
    for key, hertz in cutoffs:
        kinds = (kind for text in (name, key) for kind in _KINDS if _KINDS[kind].search(text))
        kind = next(kinds, None)
        yield (kind, hertz) if kind else (OTHER, None)


def _hertz(key: str, value: Any) -> float | None:
    if _NO_CUTOFF.search(key):
        return None
    if isinstance(value, str) and (match := _HERTZ.fullmatch(value.strip())):
        return float(match[1])
    return number(value) if _FREQUENCY.search(key) else None


def cutoffs_in(name: str, settings: Any) -> dict[str, float]:
    """The lowest frequency of each kind that one filter of a sidecar gives, taken at its word."""
    figures = [(key, _hertz(key, v)) for key, v in leaves(settings) if not _LEVEL.search(key)]
    given = [(key, hertz) for key, hertz in figures if hertz is not None]
    found = [(_kind(name, key), hertz) for key, hertz in given]
    if _BAND.search(name) and len(given) == 2 and {k for k, _ in found} != {HIGHPASS, LOWPASS}:
        return dict(zip((HIGHPASS, LOWPASS), sorted(hertz for _, hertz in given), strict=True))
    return dict(sorted(((kind, hertz) for kind, hertz in found if kind), reverse=True))


@lru_cache(maxsize=256)
def _kind(name: str, key: str) -> str | None:
    named = (kind for text in (name, key) for kind in _KINDS if _KINDS[kind].search(text))
    return next(named, OTHER if "cut" in key.lower() else None)
