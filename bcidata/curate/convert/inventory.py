"""Account for all that a reader found in a source: it reaches the dataset, or it is listed."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from pathlib import PureWindowsPath

from bcidata.curate.convert.result import LeftOut
from bcidata.messages import Text, say
from bcidata.recording.channels import microvolts
from bcidata.recording.recording import Source
from bcidata.recording.types import Content, Event, Header, Meaning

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


def left_out_of(source: Source, copied: bool, events: Sequence[Event] = ()) -> Iterator[LeftOut]:
    """Yield what neither the samples' file nor a sidecar will hold.

    Events, electrodes and the line frequency are accounted for where their sidecars are made.
    """
    if not copied:
        places = _lost_texts(source.header, events)
        yield from (each for each in _listed(source, places) if each.names)
        named = [*source.header.series[1:], *places]
        for content in _without(source.header.other_content, named):
            yield LeftOut(content.what, content.names, _no_place())


def _lost_texts(header: Header, events: Sequence[Event]) -> tuple[str, ...]:
    """The places of texts that no table holds. Readers give all text, for the privacy rules."""
    carried = {text for e in events for text in (e.label, *e.channels)}
    for extras in (*(e.extras for e in events), *(e.extras for e in header.electrodes)):
        carried.update(text for pair in extras for text in pair)
    for c in header.channels:
        carried.update(
            (
                c.name,
                c.label or "",
                c.unit,
                c.kind,
                c.kind.upper(),
                c.kind.title(),
                c.bids_type or "",
            )
        )
    scales = {microvolts(c.unit) for c in header.channels} - {None}
    carried.update(t.text for t in header.texts if microvolts(t.text) in scales)  # spelt out
    # The links between a recording's own files are no content.
    own = {path.name for path in header.files} if len(header.files) > 1 else set()
    return tuple(
        each.place
        for each in header.texts
        if not (each.meaning is Meaning.FREE and each.text in carried)
        and not (each.meaning is Meaning.FILE_NAME and PureWindowsPath(each.text).name in own)
    )


def _without(contents: Iterable[Content], named: Iterable[str]) -> Iterator[Content]:
    """A reader may give one thing both as text or a series and as other content."""
    known = {name.lstrip("/") for name in named}
    for content in contents:
        names = tuple(name for name in content.names if name.lstrip("/") not in known)
        if names or not content.names:
            yield Content(content.what, names)


def _listed(source: Source, texts: tuple[str, ...]) -> Iterator[LeftOut]:
    header, own_row = source.header, say("they need a row of their own, with series")
    yield LeftOut(say("other series"), header.series[1:], own_row)
    yield LeftOut(say("channels of other rates"), getattr(source, "other_channels", ()), own_row)
    units = tuple(f"unit {s.name}" if s.name.isdigit() else s.name for s in source.spikes())
    yield LeftOut(say("spike times of units"), units, _no_place())
    yield LeftOut(say("header text"), texts, _no_place())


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
