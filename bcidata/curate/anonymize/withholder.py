"""Deny by default: let known and approved text through, and put a token for any other."""

import re
from collections.abc import Iterable
from functools import cached_property, lru_cache
from pathlib import Path

from bcidata.curate.anonymize.identifiers import (
    IdentifierSet,
    KnownIdentifier,
    last_shifted_year,
    short_names,
)
from bcidata.curate.withheld import Action, WithheldTexts
from bcidata.dataset.approvals import Approvals, is_token
from bcidata.facts.unreviewed import doubtful
from bcidata.measure.identifiers import Identifier
from bcidata.measure.vocabulary import unknown_spans
from bcidata.messages import Text, say


class Withholder:
    """Decides on text for one copy. `approvals` are those of its source.

    With `keep_unreviewed`, it is asked only for the steward's decisions. `named` are the
    identifiers from the roster and the headers, which outweigh a decision.
    """

    def __init__(
        self,
        store: WithheldTexts,
        approvals: Approvals,
        named: Iterable[KnownIdentifier] = (),
        *,
        keep_unreviewed: bool = False,
    ) -> None:
        self.store, self.approvals, self.keep_unreviewed = store, approvals, keep_unreviewed
        self.approved: set[str] = set()  # what was let through, though the vocabulary lacks it
        self.tokens: set[str] = set()
        self._token_of: dict[str, str] = {}
        self.overruled: set[str] = set()  # the texts whose decision was not followed
        self.labels: set[str] = set()  # of the subjects, as the copy has them
        self._named = [each for each in named if not each.staff]
        self._named_in = lru_cache(maxsize=1 << 12)(self._kinds_named_in)

    @cached_property
    def _searches(self) -> tuple[IdentifierSet, re.Pattern[str]]:
        return IdentifierSet(self._named), short_names(self._named)

    def _kinds_named_in(self, text: str) -> frozenset[str]:
        identifiers, short = self._searches
        kinds = {hit.kind for hit in (*identifiers.find(text), *identifiers.find_glued(text))}
        kinds |= {Identifier.NAME} if short.search(text) else set()
        return frozenset(kind.value for kind in kinds)

    def approve(self, *texts: str) -> None:
        """Record text that is not free text, such as the steward's own arguments."""
        self.approved.update(text for text in texts if _doubtful(text))

    def allow(self, *texts: str) -> None:
        """Let text through wherever it turns up, unless it identifies."""
        self.approvals = self.approvals.adding(texts)

    def decided(self, text: str) -> str | None:
        """Return what the steward's decision makes of `text`, if there is one that holds."""
        if not (decision := self.store.decision(text)):
            return None
        if decision.action is Action.DROP:
            return self.token(text)
        if self._named_in(decision.replacement or text):
            self.overruled.add(text)
            return None
        self.approved.add(result := self.store.released(text))
        if result != text:
            self._token_of[text] = result
        return result

    def is_approved(self, text: str) -> bool:
        if approved := self.approvals.approves(text):
            self.approved.add(text)
        return approved

    def clears(self, text: str) -> bool:
        """Whether `text` is known or approved, as `validate` judges it."""
        if not _doubtful(text) or self.is_approved(text):
            return True
        spans = _doubtful(text, prose=True)
        if cleared := bool(spans) and all(map(self.approvals.approves, spans)):
            self.approved.update(spans)
        return cleared

    def withheld(self, text: str) -> str:
        """Return the token for `text`, unless the steward has decided otherwise."""
        return self.token(text) if (decided := self.decided(text)) is None else decided

    def in_prose(self, line: str, identifying: Iterable[tuple[int, int]] = ()) -> str:
        """Withhold the `identifying` spans of a line, and those that are not known."""
        result = self._without(line, list(identifying))
        while result != line:  # beside a token, a word may no longer be known
            line, result = result, self._without(result, [])
        return result

    def _without(self, line: str, spans: list[tuple[int, int]]) -> str:
        if not self.is_approved(line):
            doubts = _doubtful(line, prose=True)
            unknown = ((a, b, line[a:b]) for a, b in unknown_spans(line))
            spans += (
                (a, b)
                for a, b, text in unknown
                if any(each in text for each in doubts)
                and not (self.is_approved(text) or text in self.approved)
            )
        return with_spans(line, [(a, b, self.withheld(line[a:b])) for a, b in joined(spans)])

    def token(self, text: str) -> str:
        if not is_token(text):
            self._token_of[text] = token = self.store.token(text)
            self.store.note_named(text, self._named_in(text))
            self.tokens.add(text := token)
        return text

    def save(self, *places: Path) -> None:
        """Store the texts, before any of their tokens is written to `places`."""
        if self.tokens or self.store.approved:
            self.store.note_use(*places)
        self.store.save()

    @property
    def reviewed(self) -> bool:
        """Whether any text was let through because a steward approved it."""
        return bool(self.store.approved) or any(map(self.approvals.approves, self.approved))

    def in_message(self, message: str) -> str:
        """Put its token or replacement for each text that has been withheld so far."""
        held = sorted((each for each in self._token_of if each and each in message), key=len)
        if not held:
            return message
        texts = "|".join(map(re.escape, reversed(held)))
        pattern = rf"(?<![A-Za-z0-9])(?:{texts})(?![A-Za-z0-9])"
        return re.sub(pattern, lambda match: self._token_of[match[0]], message)


def _doubtful(text: str, *, prose: bool = False) -> list[str]:
    return doubtful(text, Approvals(), last_shifted_year(), prose=prose)


def joined(spans: Iterable[tuple[int, int]]) -> list[tuple[int, int]]:
    """Return the spans in order, with those that touch as one."""
    result: list[tuple[int, int]] = []
    for start, end in sorted(spans):
        if result and start <= result[-1][1]:
            result[-1] = result[-1][0], max(end, result[-1][1])
        else:
            result.append((start, end))
    return result


def with_spans(text: str, replacements: Iterable[tuple[int, int, str]]) -> str:
    parts: list[str] = []
    done = 0
    for start, end, new in replacements:
        parts += text[done:start], new
        done = end
    return "".join(parts) + text[done:]


def review_note(count: int, root: object, key: object) -> Text:
    return say(
        "Texts withheld: {count}. To get them back, run: bcidata review {root} --key {key}",
        count=count,
        root=_quoted(str(root)),
        key=_quoted(str(key)),
    )


def overruled_note(count: int) -> Text:
    return say(
        "Review decisions overruled, since the roster or a header names the text: {count}.",
        count=count,
    )


def _quoted(path: str) -> str:
    return f'"{path}"' if " " in path else path
