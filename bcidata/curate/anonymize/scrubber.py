"""Clean free text: withhold what is not known to be harmless, or only mask identifiers."""

import re
from collections.abc import Iterable, Mapping
from datetime import date
from functools import lru_cache

from bcidata.charset import detect
from bcidata.curate.anonymize.identifiers import (
    Day,
    IdentifierSet,
    KnownIdentifier,
    is_true,
    shift_in,
    shifted,
    short_forms,
    short_names,
)
from bcidata.curate.anonymize.key import Key
from bcidata.curate.anonymize.true_dates import TrueDates
from bcidata.curate.anonymize.withholder import Withholder
from bcidata.facts.citations import reference_lines
from bcidata.measure.identifiers import Hit, Identifier, Purpose, find_in_field, replaced
from bcidata.measure.identifiers.documents import is_personal
from bcidata.measure.identifiers.subject_codes import other_subject_codes

MASK = "X"  # EDF's word for "not given". One byte, so scrubbed text always fits its old place.
_ENTITY = re.compile(r"(?<![^\W_])[a-z]+-[^\W_]+")
_HOME = re.compile(r"(?i)(?:(?<=[/\\]users[/\\])|(?<=/home/))[^/\\\s'\"]+")
# What formats join to a label, and keep in a field of its own: a marker's type, an event's channel.
_JOINED = re.compile(
    r"(?s)((?:Stimulus|Response|Comment|SyncStatus|New Segment)/)?(.*?)(?:@@(.+))?"
)
_RELEASE = re.compile(r"v?\d+(?:\.\d+)+ +\d{4}-\d\d-\d\d")  # as a line of CHANGES starts
_LONG_PROSE = 60  # characters, from which a description loses only its doubtful spans


class Scrubber:
    """Cleans the text of one subject's files, or with no `days`, of files about everyone.

    `label` goes where a header has a subject code. `identifiers` are searched for, and the
    subject's `own` also in short forms. `renamed` maps entities such as `sub-smith` to their
    pseudonyms. `starts` are the true days of the subject's recordings.

    `text`, `masked` and `prose` mask identifiers, which is enough for a message. What is written
    goes through the `release` methods, which do no more than that if there is no `withholder`.
    """

    def __init__(
        self,
        label: str = "",
        days: int | None = None,
        identifiers: IdentifierSet | None = None,
        own: Iterable[KnownIdentifier] = (),
        renamed: Mapping[str, str] | None = None,
        starts: Iterable[date] = (),
        key: Key | None = None,
        *,
        withholder: Withholder | None = None,
    ) -> None:
        own, starts = frozenset(own), tuple(starts)
        self.key, self.true_dates = key, TrueDates(starts, days, withholds=bool(withholder))
        self.knows_day = any(map(is_true, starts))
        self.label, self.days, self.renamed = label, days, renamed or {}
        self.identifiers = (
            identifiers
            if identifiers and own <= identifiers.all
            else IdentifierSet(own.union(identifiers.all if identifiers else ()))
        )
        self._short = short_names(own)
        self.short_dates = short_forms(starts)
        self.text = lru_cache(maxsize=1 << 12)(self._text)
        self.withholder = withholder
        self.release = lru_cache(maxsize=1 << 12)(self._release)

    def date(self, day: Day) -> Day:
        if self.days is None:
            raise ValueError("only a subject's dates can be moved")
        return shifted(day, self.days)

    def _text(self, text: str, purpose: Purpose = Purpose.FREE) -> str:
        """`text` with `MASK` for each identifier, and with its dates moved."""
        text = _HOME.sub(MASK, self.relabelled(text))
        if purpose is Purpose.CREDIT:
            hits = find_in_field(purpose, text) + self.identifiers.find_whole(text)
            return self.true_dates.masked(replaced(text, hits, MASK), MASK, months=False)
        text = shift_in(self.short_dates.sub(MASK, self.masked(text, purpose)), self.days, MASK)
        return self.true_dates.masked(text, MASK)

    def masked(self, text: str, purpose: Purpose = Purpose.FREE) -> str:
        """As `text`, but dates other than birth dates stay."""
        while (clean := replaced(text, self.hits(text, purpose), MASK)) != text:
            text = clean  # what is left of two names side by side may be a third
        return text

    def prose(self, text: str) -> str:
        """A README or the like, whose authors stay, and all dates but those of recordings."""
        text = _HOME.sub(MASK, self.relabelled(text))
        hits = find_in_field(Purpose.CREDIT, text) + self.identifiers.find(text, staff=False)
        return self.true_dates.masked(replaced(text, hits, MASK), MASK)

    def is_personal(self, credit: str) -> bool:
        """Whether a credit tells of a participant. An author may share a name with one."""
        known = self.identifiers.find(credit, staff=False)
        return is_personal(credit) or any(hit.kind is not Identifier.NAME for hit in known)

    def _release(self, text: str, purpose: Purpose = Purpose.FREE) -> str:
        """`text` with its dates moved, or one token for the whole of it."""
        if not self.withholder or not (core := text.strip()):
            return self.text(text, purpose)
        if (clean := self._cleared(core, purpose, self.withholder)) is not None:
            return text.replace(core, clean)
        kind, label, channel = _parts(core)
        label = label.strip()
        alone = self._cleared(label, purpose, self.withholder) if kind or channel else None
        released = (
            kind + self.withholder.withheld(label) if alone is None else self.own(kind + alone)
        )
        return f"{released}@@{self.release(channel)}" if channel else released

    def _cleared(self, text: str, purpose: Purpose, withholder: Withholder) -> str | None:
        """Return what to write for `text`, or None if it has to be withheld."""
        if (decided := withholder.decided(text)) is not None:
            return decided
        clean = self.text(text, purpose)
        if clean != shift_in(self.relabelled(text), self.days, "\0"):
            return None  # it identifies, whatever the vocabulary says
        if purpose is Purpose.FREE and other_subject_codes(text, [self.label]):
            if self._source_codes(text, withholder) and not withholder.approvals.approves(text):
                return None
            withholder.approved.add(text)  # `validate` knows only a file's own subject
        if clean == text and withholder.clears(text):
            return text
        # Pseudonyms are our own, and a moved date is harmless.
        rest = _ENTITY.sub(lambda match: "1" if match[0] in self.renamed else match[0], text)
        rest = shift_in(rest, self.days, MASK)
        if withholder.approvals.approves(text) or (rest != text and withholder.clears(rest)):
            withholder.approve(clean)
            return clean
        return None

    def _source_codes(self, text: str, withholder: Withholder) -> list[tuple[int, int]]:
        """Where a text has a code for a subject that is not the release's."""
        return other_subject_codes(text, [self.label, *withholder.labels])

    def own(self, text: str) -> str:
        """Return text that we put together from released parts, and record it as approved."""
        if self.withholder and text:
            self.withholder.approve(text)
        return text

    def release_description(self, text: str, purpose: Purpose = Purpose.FREE) -> str:
        """As `release`, but a long text loses only its doubtful spans."""
        if not (withholder := self.withholder) or len(text) < _LONG_PROSE:
            return self.release(text, purpose)
        if (clean := self._cleared(text, purpose, withholder)) is not None:
            return clean
        text = _HOME.sub(MASK, self.relabelled(text))
        spans = [(hit.start, hit.end) for hit in self.hits(text, purpose)]
        spans += self._source_codes(text, withholder)
        return self.own(self.text(withholder.in_prose(text, spans), purpose))

    def release_prose(self, text: str, *, changelog: bool = False) -> str:
        """A README or the like, which loses only its doubtful spans."""
        if not (withholder := self.withholder):
            return self.prose(text)
        lines, cited = [], reference_lines(text)
        for number, line in enumerate(_HOME.sub(MASK, self.relabelled(text)).split("\n"), 1):
            if number in cited and not self.is_personal(line):
                lines.append(self.prose(line))
                continue
            head = found[0] if changelog and (found := _RELEASE.match(line)) else ""
            rest = line.removeprefix(head)
            hits = find_in_field(Purpose.CREDIT, rest) + self.identifiers.find(rest, staff=False)
            spans = ((hit.start, hit.end) for hit in hits)
            lines.append(self.prose(head) + withholder.in_prose(rest, spans))
        return self.true_dates.masked("\n".join(lines), MASK)

    def release_raw(
        self, data: bytes, purpose: Purpose, room: int, *, description: bool = False
    ) -> bytes:
        """Text of doubtful encoding, in at most `room` bytes. `MASK` is the last resort."""
        if not (withholder := self.withholder):
            return self.raw(data, purpose=purpose)
        encoding = detect(b" " + data.replace(b"\0", b" "))
        text = data.decode(encoding, "replace")
        clean = (self.release_description if description else self.release)(text, purpose)
        if clean == text:
            return self.raw(data, purpose=purpose) if "\ufffd" in text else data
        if len(result := _encoded(clean, encoding)) > room:
            result = withholder.token(text.strip()).encode()
        return result if len(result) <= room else MASK.encode()

    def raw(
        self, data: bytes, encoding: str | None = None, purpose: Purpose = Purpose.FREE
    ) -> bytes:
        """Text in a field of fixed size and doubtful encoding. It never grows."""
        for name in () if data.isascii() else self.identifiers.encoded:
            data = data.replace(name, MASK.encode())
        encoding = encoding or detect(b" " + data.replace(b"\0", b" "))
        text = data.decode(encoding, "surrogateescape")
        if (clean := self.text(text, purpose)) == text:
            return data
        if len(result := clean.encode(encoding, "surrogateescape")) > len(data):
            masks = _ENTITY.sub(lambda match: MASK if match[0] in self.renamed else match[0], text)
            return self.text(masks, purpose).encode(encoding, "surrogateescape")
        return result

    def relabelled(self, text: str) -> str:
        if not self.renamed:
            return text
        return _ENTITY.sub(lambda match: self.renamed.get(match[0], match[0]), text)

    def hits(self, text: str, purpose: Purpose = Purpose.FREE) -> list[Hit]:
        found = find_in_field(purpose, text) + self.identifiers.find(text)
        found += (Hit(Identifier.NAME, *match.span()) for match in self._short.finditer(text))
        return found + (self.identifiers.find_glued(text) if purpose is Purpose.PATH else [])


def _parts(label: str) -> tuple[str, ...]:
    match = _JOINED.fullmatch(label)
    return match.groups("") if match and match[2].strip() else ("", label, "")


def _encoded(text: str, encoding: str) -> bytes:
    try:
        return text.encode(encoding)
    except UnicodeEncodeError:  # the steward's replacement, in another script
        return text.encode(errors="replace")
