"""Account for all that a reader found in a source: it reaches the dataset, or it is listed."""

from collections.abc import Callable, Iterable, Iterator

from bcidata.curate.convert.result import LeftOut
from bcidata.messages import Text, say
from bcidata.recording.recording import Source
from bcidata.recording.types import Content, Header

# A test fails if a field of `Header` is in none of these, so that a new one cannot be forgotten.
ABOUT_THE_FILE = ("format", "files", "bits", "encoding", "record_seconds", "bids_quirks")
IN_SIDECARS = (
    "continuous",
    "start",
    "pauses_in_samples",
    "epochs",
    "quirks",
    "electrodes",
    "coordinate_system",
)
LISTED_IF_LOST = ("channels", "series", "texts", "line_frequency", "other_content")


def left_out_of(source: Source, copied: bool) -> Iterator[LeftOut]:
    """Yield what neither the samples' file nor a sidecar will hold.

    Events, electrodes and the line frequency are accounted for where their sidecars are made.
    """
    if not copied:
        yield from (each for each in _listed(source) if each.names)
        named = [*source.header.series[1:], *(each.place for each in source.header.texts)]
        for content in _without(source.header.other_content, named):
            yield LeftOut(content.what, content.names, _no_place())


def _without(contents: Iterable[Content], named: Iterable[str]) -> Iterator[Content]:
    """A reader may give one thing both as text or a series and as other content."""
    known = {name.lstrip("/") for name in named}
    for content in contents:
        names = tuple(name for name in content.names if name.lstrip("/") not in known)
        if names or not content.names:
            yield Content(content.what, names)


def _listed(source: Source) -> Iterator[LeftOut]:
    header, own_row = source.header, say("they need a row of their own, with series")
    yield LeftOut(say("other series"), header.series[1:], own_row)
    yield LeftOut(say("channels of other rates"), getattr(source, "other_channels", ()), own_row)
    yield LeftOut(say("spike times of units"), tuple(s.name for s in source.spikes()), _no_place())
    yield LeftOut(say("header text"), tuple(each.place for each in header.texts), _no_place())


def _no_place() -> Text:
    return say("the transcoded recording has no place for this")


def anonymized(what: Text, names: Iterable[str] = ()) -> LeftOut:
    return LeftOut(what, tuple(names), say("removed or masked, since it may identify someone"))


def lost_in_copy(source: Header, copy: Header) -> Iterator[LeftOut]:
    """Compare an anonymised copy with its source."""
    kept = {(each.place, each.text) for each in copy.texts}
    if changed := [each.place for each in source.texts if (each.place, each.text) not in kept]:
        yield anonymized(say("header text"), changed)
    kinds = {each.what for each in copy.other_content}
    named = {(each.what, name) for each in copy.other_content for name in each.names}
    for content in _without(source.other_content, changed):
        gone = [name for name in content.names if (content.what, name) not in named]
        if gone or content.what not in kinds:
            yield anonymized(content.what, gone)


def masked(entries: Iterable[LeftOut], clean: Callable[[str], str]) -> tuple[LeftOut, ...]:
    """Return each entry once, as it may be shown and logged."""

    def mask(text: str) -> str:
        return text.rewritten(clean) if isinstance(text, Text) else clean(text)

    cleaned = (
        LeftOut(mask(e.what), tuple(dict.fromkeys(map(clean, e.names))), mask(e.reason))
        for e in entries
    )
    return tuple(dict.fromkeys(cleaned))
