"""Times of acquisition that cannot be true."""

import re
from collections.abc import Iterator
from datetime import UTC, date, datetime, timedelta

from bcidata.dataset.files import File
from bcidata.facts.base import NotApplicable
from bcidata.facts.dataset import DatasetFacts
from bcidata.facts.file import FileFacts
from bcidata.rules.base import WARNING, Fault, Results, across_files, each_file, rule
from bcidata.rules.metadata.bounds import IMPOSSIBLE
from bcidata.wording import say

# Any other form is invalid BIDS, and reported as that.
_DAY = re.compile(r"[0-9]{4}-(?:0[1-9]|1[0-2])-(?:0[1-9]|[12][0-9]|3[01])(?=T)")
_TIME_ZONES = timedelta(days=1)


def _days(file: FileFacts) -> Iterator[tuple[str, int]]:
    """Each `acq_time` of a table without its time of day, and its line."""
    listed = file.file.extension == ".tsv" and file.file.suffix in ("scans", "sessions")
    if not file.in_bids or not listed:
        raise NotApplicable
    table = file.dataset.table(file.file)
    rows = zip(table.cells("acq_time"), table.lines, strict=True)
    return ((day[0], line) for cell, line in rows if (day := _DAY.match(cell)))


def _exists(day: str) -> bool:
    try:
        date.fromisoformat(day)
    except ValueError:
        return False
    return True


@each_file(IMPOSSIBLE)
def calendar(file: FileFacts) -> Results:
    if lines := [line for day, line in _days(file) if not _exists(day)]:
        message = say("acq_time at line {line} is a day that no calendar has", line=lines[0])
        yield Fault(message, line=lines[0])


def _latest(file: FileFacts) -> tuple[str, int]:
    return max((each for each in _days(file) if _exists(each[0])), default=("", 0))


@across_files(
    _latest,
    rule(
        "metadata.date-in-future",
        WARNING,
        say("Correct the date. To hide it, shift it back to 1925 or before, as BIDS advises."),
    ),
)
def in_future(_: DatasetFacts, found: dict[File, tuple[str, int]]) -> Results:
    """An `acq_time` has not come yet.

    It is a warning, since some archives shift their dates forward on purpose.
    """
    # Comparisons across files are never cached, so this one may ask the clock.
    last = (datetime.now(UTC) + _TIME_ZONES).date().isoformat()
    for file, (day, line) in found.items():
        if day > last:
            message = say("acq_time at line {line} lies in the future", line=line)
            yield Fault(message, path=file.path, line=line)
