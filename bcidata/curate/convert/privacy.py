"""Anonymisation during conversion, which is on by default."""

import os
import re
import shutil
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from datetime import datetime
from itertools import islice
from pathlib import Path
from typing import Any

from bcidata.curate.anonymize.decisions import scrubber_with, steward_of
from bcidata.curate.anonymize.identifiers import (
    IdentifierSet,
    JoinedIdentifiers,
    KnownIdentifier,
    identifiers_in,
    identifiers_in_header,
    identifiers_in_roster,
    is_true,
    study_codes,
)
from bcidata.curate.anonymize.key import Key, open_key
from bcidata.curate.anonymize.quoting import known_part, quoting
from bcidata.curate.anonymize.recordings import copy_clean
from bcidata.curate.anonymize.scrubber import Scrubber
from bcidata.curate.anonymize.withholder import Withholder, overruled_note, review_note
from bcidata.curate.convert.job import Job, job_of
from bcidata.curate.sheet_columns import column_named
from bcidata.curate.withheld import WithheldTexts
from bcidata.dataset.approvals import Approvals
from bcidata.dataset.tree import DESCRIPTION
from bcidata.errors import Error, ReadError, UsageError
from bcidata.formats import format_of_header
from bcidata.measure.identifiers import Identifier, Purpose, day_in, purpose_of
from bcidata.messages import Text, say
from bcidata.recording.types import Header
from bcidata.settings.roster import read_roster


@dataclass(frozen=True)
class RecordingAnonymizer:
    """Remove identifiers from one recording. With no scrubber, text is left unchanged."""

    scrubber: Scrubber | None
    start: datetime | None
    key: str | None = None  # its fingerprint
    given: tuple[str, ...] = ()  # the steward's arguments, which are no free text

    def clean(self, text: str) -> str:
        """Mask the identifiers in a message, or in what the steward passed as an argument."""
        return self.scrubber.text(text) if self.scrubber else text

    def release(self, text: str) -> str:
        """Return what the dataset may hold of a text from the source."""
        return self.scrubber.release(text) if self.scrubber else text

    def with_tokens(self, text: str) -> str:
        """Name what was withheld as the dataset does."""
        return self.steward.in_message(text) if self.steward else text

    def shown(self, text: str) -> str:
        """Return a name from the source as it may be printed."""
        text = self.clean(self.with_tokens(text))
        if not self.withholder or self.withholder.approvals.approves(text):
            return text
        return known_part(text, (*self.given, *self.withholder.store.approved))

    def logged(self, text: str) -> str:
        """An account of the source is not worth a review, so its doubtful spans are masked."""
        return known_part(self.clean(text)) if self.scrubber else text

    @property
    def withholder(self) -> Withholder | None:
        return self.scrubber.withholder if self.scrubber else None

    @property
    def steward(self) -> Withholder | None:
        return steward_of(self.scrubber) if self.scrubber else None

    def mask(self, sentence: Text) -> Text:
        return sentence.rewritten(self.clean)

    def can_copy(self, header: Header) -> bool:
        format = format_of_header(header)
        if not self.scrubber:
            return bool(format.copy or len(header.files) == 1)
        return bool(format.anonymize and (not format.cleanable or format.cleanable(header)))

    def copy(self, header: Header, path: Path) -> None:
        """Copy a recording's main file to `path`, and its companions beside it."""
        format = format_of_header(header)
        targets = [path, *map(path.with_suffix, format.companions[: len(header.files) - 1])]
        if self.scrubber:
            copy_clean(header, targets, self.scrubber)
        elif format.copy:
            format.copy(header, targets)
        else:
            shutil.copyfile(header.files[0], path)


def _identifiers_in_row(job: Job) -> Iterator[KnownIdentifier]:
    for name, cell in job.private.items():
        yield from identifiers_in(purpose_of(name), cell)
    for name in (job.source.parent.name, job.source.name):
        yield from identifiers_in(Purpose.PATH, name)


class Privacy:
    """For one run. The key is made when the first recording needs it."""

    def __init__(
        self,
        root: Path,
        anonymize: bool,
        key: str | os.PathLike[str] | None,
        dry_run: bool,
        *,
        keep_unreviewed: bool = False,
    ) -> None:
        self._keep_unreviewed = keep_unreviewed
        self._store: WithheldTexts | None = None
        self._tokens: set[str] = set()
        self._overruled: set[str] = set()
        self._latest: Scrubber | None = None
        self._root, self._path, self._dry_run = root, key, dry_run
        self._key: Key | None = None
        self._anonymize = anonymize
        self._unknown_key = False  # earlier releases did not log it
        self._own: dict[str, set[KnownIdentifier]] = {}  # by subject
        self._everyone = IdentifierSet()  # the roster, and the names in all rows
        if anonymize:
            open_key(key, [root], create=False)  # a bad key is no fault of any one row

    def read_roster(self, path: str | os.PathLike[str] | None) -> None:
        if path is not None and not self._anonymize:
            raise UsageError(say("a roster has no effect with --no-anonymize"))
        self._everyone = IdentifierSet(identifiers_in_roster(read_roster(path)))

    def require_key(self, earlier: Sequence[Mapping[str, Any]]) -> None:
        """Refuse another key than that of the logged settings of `earlier` recordings."""
        used = {each["key"] for each in earlier if "key" in each}
        self._unknown_key = bool(earlier) and not used
        if not (self._anonymize and used):
            return
        key = open_key(self._path, [self._root], create=False)
        if key.fingerprint not in used:
            message = say(
                "this dataset was made with another key than {path}, and one participant's dates "
                "would no longer fit together; give its key with --key",
                path=str(key.path),
            )
            raise UsageError(message)

    def learn(self, rows: Iterable[Mapping[str, str]], folder: Path) -> None:
        """Read every row first: the name in one header may stand in another file's notes."""
        for cells in rows if self._anonymize else ():
            with suppress(Error, OSError):  # the row is refused in its turn
                job = job_of(cells, folder)
                own = self._own.setdefault(job.entities["sub"], set())
                own.update(_identifiers_in_row(job))
                own.update(identifiers_in_header(job.open().header))
        # Another person's number may well be this one's event code.
        found = (identifier for own in self._own.values() for identifier in own)
        names = {identifier for identifier in found if identifier.kind is Identifier.NAME}
        self._everyone = IdentifierSet(self._everyone.all | names)

    def anonymizer(
        self, job: Job, header: Header, approvals: Callable[[], Approvals] | None = None
    ) -> RecordingAnonymizer:
        """`approvals` gives those of the dataset, where some are not written yet."""
        if not self._anonymize:
            return RecordingAnonymizer(None, header.start)
        self._key = self._key or open_key(self._path, [self._root], create=not self._dry_run)
        subject = job.entities["sub"]
        own = {
            *self._own.get(subject, ()),
            *_identifiers_in_row(job),
            *identifiers_in_header(header),
        } - study_codes([subject])
        starts = [header.start.date()] if header.start and is_true(header.start) else []
        days, identifiers = self._key.days(subject), JoinedIdentifiers(own, self._everyone)
        withholder = self._withholder(self._key, job, identifiers.all, approvals)
        self._latest = scrubber = scrubber_with(
            withholder, job.visit[0], days, identifiers, own, None, starts, self._key
        )
        for key, label in job.entities.items():
            spelt = len(label) > 5 and scrubber.true_dates.masked(label, "") != label
            if spelt or scrubber.short_dates.search(label) or day_in(label) in starts:
                message = say("the label after {key}- is the true date; give a number", key=key)
                raise UsageError(message)
            if scrubber.hits(f"{key}-{label}", Purpose.PATH):
                message = say("the label after {key}- identifies someone; give a code", key=key)
                raise UsageError(message)
        given = (*job.entities.values(), *job.said.values(), *job.event_names.values())
        if not self._keep_unreviewed:
            withholder.approve(*map(scrubber.text, given))
            withholder.allow(*given, *job.event_names, *job.channel_types)
        start = header.start and scrubber.date(header.start)
        return RecordingAnonymizer(scrubber, start, self._key.fingerprint, given)

    def refusal(self, error: Error, cells: Mapping[str, str]) -> Error:
        """Return `error` without what it quotes of the source's unreviewed text."""
        if not self._anonymize:
            return error
        latest = self._latest.identifiers.all if self._latest else ()
        scrubber = Scrubber(identifiers=JoinedIdentifiers(latest, self._everyone))
        passed = (cell for name, cell in cells.items() if column_named(name) and name != "source")
        given = [part.strip() for cell in passed for part in (cell, *re.split("[,;=]", cell))]

        def show(text: str) -> str:
            text = scrubber.masked(text)
            return text if self._keep_unreviewed else known_part(text, given)

        if isinstance(error, ReadError):
            named = any(error.name in cell for cell in cells.values())
            name = error.name if named else show(error.name)
            return ReadError(error.flaw, quoting(error.reason, show), name)
        if error.args and isinstance(message := error.args[0], Text):
            error.args = (quoting(message, show), *error.args[1:])
        return error

    def _withholder(
        self,
        key: Key,
        job: Job,
        named: Iterable[KnownIdentifier],
        approvals: Callable[[], Approvals] | None,
    ) -> Withholder:
        """What was approved in this dataset counts, and so does that of the source's own."""
        self._store = self._store or WithheldTexts(key)
        if self._keep_unreviewed:
            return Withholder(self._store, Approvals(), named, keep_unreviewed=True)
        around = (each for each in job.source.absolute().parents if (each / DESCRIPTION).exists())
        own = approvals() if approvals else Approvals.read(self._root)
        texts = (Approvals.read(root).texts for root in islice(around, 1))
        return Withholder(self._store, Approvals(own.texts.union(*texts)), named)

    def count(self, anonymizer: RecordingAnonymizer) -> None:
        """Count the texts that were withheld from a recording."""
        self._tokens |= anonymizer.withholder.tokens if anonymizer.withholder else set()
        self._overruled |= anonymizer.steward.overruled if anonymizer.steward else set()

    @property
    def withheld(self) -> int:
        return len(self._tokens)

    @property
    def notes(self) -> list[Text]:
        if not self._key:
            return []
        path, notes = str(self._key.path), []
        if self._key.created:
            notes.append(
                say(
                    "Dates were shifted with a new key, {path}. Keep it, and keep it secret.",
                    path=path,
                )
            )
        if self._tokens and self._dry_run:
            notes.append(
                say("Texts that would be withheld: at least {count}.", count=self.withheld)
            )
        elif self._tokens:
            notes.append(review_note(self.withheld, self._root, path))
        if self._overruled:
            notes.append(overruled_note(len(self._overruled)))
        if self._unknown_key:
            notes.append(
                say(
                    "The log does not say which key was used so far; check that it was {path}.",
                    path=path,
                )
            )
        return notes
