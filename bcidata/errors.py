"""The errors that bcidata raises, and the flaws that a file can have."""

import errno
from enum import StrEnum

from bcidata.messages import Text, say


class Flaw(StrEnum):
    """What can be wrong with a file as such. Each is reported by the rule `format.<value>`."""

    UNREADABLE = "unreadable"  # no permission, an I/O error, a link that leads nowhere
    EMPTY = "empty"
    CONTENT_ABSENT = "content-absent"  # a git-annex or LFS stand-in
    NOT_A_RECORDING = "not-a-recording"
    UNSUPPORTED = "unsupported"  # a recording in a format that bcidata cannot read
    WRONG_EXTENSION = "wrong-extension"  # readable, but as another format than its name says
    TOO_LARGE = "too-large"  # past a stated limit of size, count or nesting
    HEADER_INVALID = "header-invalid"  # so wrong that the samples cannot be located
    HEADER_FORM = "header-form"  # readable, but not as the format prescribes
    LINE_ENDS_REWRITTEN = "line-ends-rewritten"
    TRUNCATED = "truncated"
    RECORD_COUNT = "record-count"  # the count is unset or too low, or bytes are left over
    DATE_INVALID = "date-invalid"
    RANGE_INVALID = "range-invalid"
    DUPLICATE_CHANNEL = "duplicate-channel"
    UNIT_UNKNOWN = "unit-unknown"
    TEXT_ENCODING = "text-encoding"
    ANNOTATION_MALFORMED = "annotation-malformed"
    TIMESTAMPS_INVALID = "timestamps-invalid"  # NaN, running backwards, or at odds with the rate
    TIME_AXIS = "time-axis"  # NWB data stored as channels × time
    SERIES_EMPTY = "series-empty"
    LINK_BROKEN = "link-broken"  # a companion file is missing or misnamed
    LINK_OUTSIDE = "link-outside"  # a link out of the dataset, which is not followed
    JSON_INVALID = "json-invalid"
    TABLE_INVALID = "table-invalid"
    TEXT_FORM = "text-form"  # a readable table or JSON file that is not saved as BIDS asks


class Error(Exception):
    """The base of every error that bcidata raises."""


class UsageError(Error, ValueError):
    """An argument or a setting is wrong; the message says what would be right."""


class TooDeep(OSError):
    """Stands for the system's refusal of a folder that lies past the limit of depth."""

    def __init__(self, most: int) -> None:
        self.most = most
        self.reason = say("folders are nested over the limit of {most} levels", most=most)
        super().__init__(errno.ENAMETOOLONG, str(self.reason))

    def __reduce__(self) -> tuple[type["TooDeep"], tuple[int]]:
        return TooDeep, (self.most,)


class ReadError(Error):
    """A file cannot be read. `reason` names the cause and holds no path."""

    def __init__(self, flaw: Flaw, reason: Text, name: str = "") -> None:
        super().__init__(flaw, reason, name)
        self.flaw, self.reason, self.name = flaw, reason, name

    def __str__(self) -> str:
        return f"{self.name}: {self.reason}" if self.name else str(self.reason)

    @classmethod
    def from_os(cls, error: OSError, name: str = "") -> "ReadError":
        """Word an error of the operating system without the path that it carries."""
        if isinstance(error, TooDeep):
            return cls(Flaw.TOO_LARGE, error.reason, name)
        cause = error.strerror or type(error).__name__
        return cls(Flaw.UNREADABLE, say("the file cannot be read: {cause}", cause=cause), name)
