"""With unreviewed text kept, apply the decisions that the steward has already made."""

import re
from functools import cached_property
from typing import Any

from bcidata.charset import detect
from bcidata.curate.anonymize.scrubber import MASK, Scrubber
from bcidata.curate.anonymize.withholder import Withholder
from bcidata.curate.withheld import any_of
from bcidata.measure.identifiers import Purpose
from bcidata.measure.vocabulary import is_known


class KeepingScrubber(Scrubber):
    """Only masks identifiers, but a text that was kept, replaced or dropped is so here too."""

    def __init__(self, *details: Any, steward: Withholder) -> None:
        super().__init__(*details)
        self.steward = steward

    def _release(self, text: str, purpose: Purpose = Purpose.FREE) -> str:
        if (core := text.strip()) and (decided := self.steward.decided(core)) is not None:
            return text.replace(core, decided)
        return self.text(self._in_spans(text), purpose)

    def release_prose(self, text: str, *, changelog: bool = False) -> str:
        return self.prose(self._in_spans(text))

    def release_raw(
        self, data: bytes, purpose: Purpose, room: int, *, description: bool = False
    ) -> bytes:
        encoding = detect(b" " + data.replace(b"\0", b" "))
        text = data.decode(encoding, "replace")
        if self.steward.decided(text.strip()) is None and self._in_spans(text) == text:
            return self.raw(data, purpose=purpose)
        if (clean := self.release(text, purpose)) == text:
            return data
        try:
            result = clean.encode(encoding)
        except UnicodeEncodeError:  # a replacement in another script
            result = clean.encode(errors="replace")
        return result if len(result) <= room else MASK.encode()

    def _in_spans(self, text: str) -> str:
        return self._removed.sub(lambda match: self.steward.withheld(match[0]), text)

    @cached_property
    def _removed(self) -> re.Pattern[str]:
        """A known word, such as a cell's "yes", is decided on only where it stands alone."""
        return any_of(text for text in self.steward.store.removed() if not is_known(text))


def scrubber_with(withholder: Withholder | None, *details: Any) -> Scrubber:
    """Return a scrubber that withholds or keeps unreviewed text. `details` are a `Scrubber`'s."""
    if withholder and withholder.keep_unreviewed:
        return KeepingScrubber(*details, steward=withholder)
    return Scrubber(*details, withholder=withholder)


def steward_of(scrubber: Scrubber) -> Withholder | None:
    """Return what holds the steward's decisions, whether unreviewed text is kept or not."""
    return scrubber.steward if isinstance(scrubber, KeepingScrubber) else scrubber.withholder


def as_decided(text: str, scrubber: Scrubber) -> str:
    """Return what the steward made of the whole of `text`, or else `text`."""
    decided = steward.decided(text) if (steward := steward_of(scrubber)) else None
    return text if decided is None else decided
