"""What a format declares, and what its reader, writer and anonymiser are given."""

from __future__ import annotations

import math
import os
import re
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from importlib import import_module
from numbers import Real
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple, Protocol

from bcidata.errors import UsageError
from bcidata.messages import Text, say
from bcidata.recording.files import Files

if TYPE_CHECKING:
    from datetime import date, datetime

    from bcidata.recording.recording import Recording, Source
    from bcidata.recording.types import Channel, Event, Header, Meaning

Sniffer = Callable[[Path], bool]
_SNIFFED_BYTES = 512


@dataclass(frozen=True, slots=True)
class Request:
    """What a reader is asked to open.

    Attributes
    ----------
    path : Path
        The recording's main file, or its folder.
    within : Path
        Links inside the file are followed only to files under this folder.
    encoding : str or None
        The character set of the file's text, if the user forces one.
    series : str or None
        Which series to open, where a file holds several.
    files : Files
        Where the reader gets the path of any other file, so that the cache knows of it.
    rate : float or None
        The sampling rate in Hz that the user states, for a file that has none.
    unit : str or None
        The unit that the user states, for the channels of a table or a stream that have none.
    """

    path: Path
    within: Path
    encoding: str | None = None
    series: str | None = None
    files: Files = field(default_factory=Files, compare=False)
    rate: float | None = None
    unit: str | None = None

    def __post_init__(self) -> None:
        require_stated(self.rate, self.unit)


def require_stated(rate: float | None, unit: str | None) -> None:
    """Refuse a rate or a unit that no recording can have."""
    if rate is not None and not (isinstance(rate, Real) and 0 < rate < math.inf):
        raise UsageError(say("the rate must be a number of Hz above 0"))
    if unit is not None:
        from bcidata.recording.channels import microvolts  # which imports NumPy

        if microvolts(unit) is None:
            raise UsageError(say("the unit must be one of V, mV, uV and nV"))


class TextPolicy(Protocol):
    """What happens to text and dates in an anonymised copy. The format knows where they are."""

    @property
    def subject(self) -> str:
        """The code to write where a header names the participant."""

    @property
    def mask(self) -> str:
        """The one ASCII character that replaces an identifier."""

    def clean(self, text: str, meaning: Meaning = ...) -> str:
        """Return `text` with its dates shifted, or a token for it. The result may be longer."""

    def masked(self, text: str) -> str:
        """Remove identifiers from text that the format checks against a list of its own."""

    def approve(self, text: str) -> None:
        """Record that text needs no review, since it passed such a list."""

    def clean_bytes(
        self, data: bytes, meaning: Meaning = ..., place: str = "", room: int | None = None
    ) -> bytes:
        """Clean text of unknown character set in the field `place`.

        The result has at most `room` bytes, by default those of `data`. Where a token does not
        fit, the mask stands for it.
        """

    def remove_known(self, text: str) -> str:
        """Remove only the known identifiers, from text that must otherwise stay as it is."""

    def shift(self, day: date) -> date:
        """Shift a date. A placeholder, or a date that was shifted before, is returned as it is."""

    def shift_text(self, text: str) -> str:
        """Shift the dates in `text`."""

    def identifies(self, text: str, meaning: Meaning) -> bool:
        """Return whether a value identifies someone, as an age over 89 does."""

    def forbids(self, field: str) -> bool:
        """Return whether a field of this name must go, whatever it holds."""

    def names_subject(self, field: str) -> bool:
        """Return whether a field of events holds the source's code for the subject."""

    def offset(self, field: str, numbers: Sequence[float]) -> int:
        """Return what to subtract from a field's numbers: 0 unless they are calendar times."""

    def clean_numbers(self, columns: Mapping[str, Sequence[float]]) -> dict[str, list[str]]:
        """Return, as text, those of some fields whose numbers tell a date or a person."""

    def new_id(self, source: Path) -> str:
        """Return a UUID for the copy of `source`, the same on every run with one key."""


class Recount(NamedTuple):
    """How to set a file's count of records to the number that it holds."""

    written: str  # the count as the header has it
    declared: int | None  # None where the header says "unknown"
    records: int
    spare_bytes: int  # after the last whole record; the repair drops them
    blocks: Callable[[], Iterator[bytes]]  # the content of the repaired file


class Writer(Protocol):
    def __call__(
        self,
        recording: Recording,
        source: Source,
        target: Path,
        channels: Sequence[Channel],
        events: Sequence[Event],
        start: datetime | None,
        /,
    ) -> bool:
        """Write the samples of `source` with these names, units, gains, events and start time.

        `target` is the main file, in a staging folder. Return whether floats were rounded.
        """


@dataclass(frozen=True, kw_only=True)
class Format:
    """A file format of recordings. Only `name`, `suffixes` and `open` are required.

    Attributes
    ----------
    name : str
        What the reader puts in `Header.format`, without any variant after a "+".
    suffixes : tuple of str
        How the name of the main file ends, in lower case. The first is used for a copy.
    open : callable
        The reader, `(Request) -> Source`. It fails by `ReadError`.
    sniff : callable, optional
        `(path) -> bool`, where other files have the same suffix. See `starts_with`.
    folder : bool
        The recording is a folder, whose name has the suffix. `Header.files` lists the folder, then
        its files.
    extra : str, optional
        What to install if the reader's library is missing, such as "bcidata[formats]".
    rank : int
        Formats are tried and listed by rank, but those that sniff are always tried first.
    companions : tuple of str
        The suffixes of its other files, which have the main file's stem, in the order of
        `Header.files`.
    parts : callable, optional
        `(path) -> paths`: all files of a recording that is split under other names, the main
        one first, given any of them. Empty if the file stands alone.
    main_in_folder : str, optional
        The name of the main file, or a pattern for it, where a user may give its folder instead.
    sample_suffixes : tuple of str
        The suffixes of other files that hold samples and no text.
    event_files : tuple of str
        What follows a recording's stem in the name of a separate list of its events.
    not_recordings : str, optional
        A pattern found in the names of files that have the suffix but hold something else.
    native_code : bool
        The reader uses a C library, which a damaged file can crash.
    light : bool
        Opening a file loads no samples.
    self_contained : bool
        The reader never looks at another file.
    text_header : bool
        The header and the events are in plain text files.
    text_start : tuple of str
        How those text files begin.
    boilerplate : str, optional
        A pattern for what the format itself writes into them, which no one has to review.
    whole_records : bool
        Samples are stored in records of fixed length.
    pads_last_record : bool
        Writers usually fill up the last record, so a file may outlast its stated duration.
    events_in_stored_samples : bool
        The file times events by stored samples, as if there were no pauses.
    has_spikes : bool
        A file may hold spike times, with or without a continuous signal.
    has_series : bool
        A file may hold several named series.
    sample_timestamps : bool
        Each sample may have a time stamp of its own.
    needs_rate : bool
        A file does not say its sampling rate. Where the user states one, `sniff` is not asked.
    bids_datatypes : tuple of str
        Where BIDS accepts the format. Elsewhere `convert` transcodes it.
    read_by_mne_bids : bool
        MNE-BIDS can read a copy.
    axes : str, optional
        The directions that the format defines for positions, where files often hold others.
    copyable : callable, optional
        `(source) -> Header | None`: the files that `convert` may copy, where BIDS accepts only
        some recordings of the format.
    copy : callable, optional
        `(header, targets)`: copy a recording unchanged but for the names of its files. Without
        it, only a single file is copied unchanged.
    anonymize : callable, optional
        `(header, targets, policy)`: write a clean copy of each of `header.files`, following a
        `TextPolicy`. Without it, `convert` transcodes and `anonymize` leaves the file out.
    cleanable : callable, optional
        `(header) -> bool`, where `anonymize` takes only some files of the format.
    write : Writer, optional
        Write any recording in this format.
    recount : callable, optional
        `(source) -> Recount | None`, for `fix`.
    salvage : callable, optional
        `(path) -> Header`: the text fields of a file that `open` refuses.
    find_events : callable, optional
        `(path) -> Path | None`: the separate list of events that belongs to a recording.
    read_events : callable, optional
        `(path, recording) -> events`: read a file as a list of another recording's events.
    damage : callable, optional
        `(header) -> Text | None`: why samples cannot be read, where neither opening the file nor
        copying it would tell.
    """

    name: str
    suffixes: tuple[str, ...]
    open: Callable[[Request], Source]
    sniff: Sniffer | None = None
    folder: bool = False
    extra: str | None = None
    rank: int = 100

    companions: tuple[str, ...] = ()
    parts: Callable[[Path], tuple[Path, ...]] | None = None
    main_in_folder: str | None = None
    sample_suffixes: tuple[str, ...] = ()
    event_files: tuple[str, ...] = ()
    not_recordings: str | None = None

    native_code: bool = False
    light: bool = False
    self_contained: bool = False
    text_header: bool = False
    text_start: tuple[str, ...] = ()
    boilerplate: str | None = None
    whole_records: bool = False
    pads_last_record: bool = False
    events_in_stored_samples: bool = False
    has_spikes: bool = False
    has_series: bool = False
    sample_timestamps: bool = False
    needs_rate: bool = False

    bids_datatypes: tuple[str, ...] = ()
    read_by_mne_bids: bool = True
    axes: str | None = None
    copyable: Callable[[Source], Header | None] | None = None
    copy: Callable[[Header, Sequence[Path]], None] | None = None
    anonymize: Callable[[Header, Sequence[Path], TextPolicy], None] | None = None
    cleanable: Callable[[Header], bool] | None = None
    write: Writer | None = None
    recount: Callable[[Source], Recount | None] | None = None
    salvage: Callable[[Path], Header] | None = None
    find_events: Callable[[Path], Path | None] | None = None
    read_events: Callable[[Path, Recording], list[Event]] | None = None
    damage: Callable[[Header], Text | None] | None = None

    def __post_init__(self) -> None:
        for given in (self.suffixes, self.companions):
            if not isinstance(given, tuple) or not all(s and s == s.lower() for s in given):
                raise ValueError(f"{self.name}: suffixes are a tuple in lower case, as ('.abc',)")


def lazy(package: str, name: str) -> Callable[..., Any]:
    """Return a function that imports `module:function` from `package` when it is called."""
    module, _, function = name.partition(":")

    def call(*args: Any, **kwargs: Any) -> Any:
        return getattr(import_module(f"{package}.{module}"), function)(*args, **kwargs)

    call.__module__ = package  # the cache hashes a plug-in's source
    return call


def starts_with(pattern: bytes) -> Sniffer:
    """Return a test of whether a file's first bytes match a regular expression."""

    def test(path: Path) -> bool:
        if not path.is_file():  # opening a pipe would hang
            return False
        with path.open("rb") as file:
            return bool(re.match(pattern, file.read(_SNIFFED_BYTES), re.DOTALL))

    return test


def has_sibling(*suffixes: str) -> Sniffer:
    """Return a test of whether a file of the same stem has one of `suffixes`."""
    spelt = (*suffixes, *map(str.upper, suffixes))
    return lambda path: any(os.path.lexists(path.with_suffix(each)) for each in spelt)
