"""The store beside the key: the original of each withheld text, and the steward's decisions."""

import hmac
import json
import os
import re
from collections.abc import Collection, Iterable
from dataclasses import dataclass
from enum import StrEnum
from itertools import count
from pathlib import Path
from typing import TYPE_CHECKING

from bcidata.dataset.approvals import is_token, plain_form, token_from
from bcidata.dataset.drafts import clear_draft, holding, replace_file
from bcidata.errors import Error, UsageError
from bcidata.messages import say
from bcidata.settings.conformity import violations

if TYPE_CHECKING:
    from bcidata.curate.anonymize.key import Key

VERSION = 1


class Action(StrEnum):
    KEEP = "keep"
    REPLACE = "replace"
    DROP = "drop"


@dataclass(frozen=True, slots=True)
class Decision:
    """What becomes of a text. A dropped text stays a token, so its events stay one class."""

    action: Action
    replacement: str = ""


class WithheldTexts:
    """The texts withheld under `key`. Nothing is written before `save`.

    The file lies in the key's folder, which `open_key` has found to be outside any dataset.
    """

    def __init__(self, key: "Key") -> None:
        self.path = key.path.with_name(f"withheld-{key.fingerprint}.json")
        self.approved: set[str] = set()  # the texts that `released` let through
        self._secret = key.secret
        # `places` are the datasets and files that were written with these texts.
        # `_named` has the kinds of identifier that a roster or a header gave a text as.
        self._texts, self._decisions, self.places, self._named = _read(self.path)
        # What `save` merges into the file.
        self._new_texts: dict[str, str] = {}
        self._new_decisions: dict[str, Decision] = {}
        self._new_places: set[Path] = set()
        self._new_named: dict[str, list[str]] = {}

    def token(self, text: str) -> str:
        """What stands for `text`: the same under one key, and another for any other text."""
        if is_token(text):
            return text
        token = self._token_of(text)
        if token not in self._texts:
            self._texts[token] = self._new_texts[token] = text
        return token

    def original(self, token: str) -> str | None:
        return self._texts.get(token)

    def decision(self, text: str) -> Decision | None:
        return self._decisions.get(self._token_of(text)) if self._decisions else None

    def named_as(self, text: str) -> list[str]:
        """The kinds of identifier that a roster or a header showed `text` to hold."""
        return self._named.get(self._token_of(text), []) if self._named else []

    def note_named(self, text: str, kinds: Collection[str]) -> None:
        """A review has neither the roster nor the source, so it is told through the store."""
        if not set(kinds) <= set(known := self.named_as(text)):
            token = self.token(text)
            self._named[token] = self._new_named[token] = sorted({*known, *kinds})

    def released(self, text: str) -> str:
        """What to write for a doubtful text: itself if kept, its replacement, or its token.

        The writer adds `approved` to the dataset's `Approvals`.
        """
        decision = self.decision(text)
        if decision is None or decision.action is Action.DROP:
            return self.token(text)
        result = text if decision.action is Action.KEEP else decision.replacement
        self.approved.add(result)
        return result

    def decide(self, text: str, decision: Decision) -> None:
        token = self.token(text)
        self._decisions[token] = self._new_decisions[token] = decision

    def removed(self) -> list[str]:
        """The texts that were dropped or replaced."""
        tokens = (t for t, each in self._decisions.items() if each.action is not Action.KEEP)
        return [self._texts[token] for token in tokens if token in self._texts]

    def restored(self) -> dict[str, str]:
        """What stands in the datasets for each text that was kept or replaced, by its token."""
        return {
            token: each.replacement or self._texts[token]
            for token, each in self._decisions.items()
            if each.action is not Action.DROP and token in self._texts
        }

    def note_use(self, *places: Path) -> None:
        """Remember where texts were written, so that `withdraw` clears none that is needed."""
        self._new_places |= {Path(os.path.realpath(each)) for each in places} - self.places

    def save(self, forget: Collection[str] = ()) -> None:
        """Merge this run's changes into the file, which another run may have changed meanwhile.

        The texts of the tokens in `forget` go. One that was dropped stays so, by its token alone.
        """
        news = self._new_texts, self._new_decisions, self._new_places, self._new_named
        if not (any(news) or forget):
            clear_draft(self.path)
            return
        try:
            with holding(self.path):
                texts, decisions, places, named = _read(self.path)
                self._require_free(texts)
                texts |= self._new_texts
                decisions |= self._new_decisions
                places |= self._new_places
                named |= self._new_named
                for token in forget:
                    named.pop(token, None)
                    texts.pop(token, None)
                    if token in decisions and decisions[token].action is not Action.DROP:
                        del decisions[token]
                _write(self.path, texts, decisions, places, named)
        except OSError as error:
            cause = error.strerror or type(error).__name__
            message = say("{path} cannot be written: {cause}", path=str(self.path), cause=cause)
            raise Error(message) from error
        self._texts, self._decisions, self.places = texts, decisions, places
        self._new_texts, self._new_decisions, self._new_places = {}, {}, set()
        self._named, self._new_named = named, {}

    def _require_free(self, stored: dict[str, str]) -> None:
        """Tokens are short, so another run may just have given one of ours to another text."""
        for token, text in self._new_texts.items():
            if plain_form(stored.get(token, text)) != plain_form(text):
                raise Error(say("another run with this key took the same token; run again"))

    def _token_of(self, text: str) -> str:
        plain = plain_form(text)
        messages = (f"text:{n}:{plain}".encode(errors="backslashreplace") for n in count())
        digests = (hmac.digest(self._secret, message, "sha256") for message in messages)
        tokens = (token_from(int.from_bytes(digest)) for digest in digests)
        # Tokens are short, so one may be taken by another text.
        return next(each for each in tokens if plain_form(self._texts.get(each, text)) == plain)


def any_of(texts: Iterable[str]) -> re.Pattern[str]:
    """Any of `texts` as whole words, the longest first."""

    def pattern(text: str) -> str:
        start = _edge("(?<!{})", text[:1])
        end = _edge("(?!{})", text[-1:])
        return start + r"\s+".join(map(re.escape, text.split())) + end

    return re.compile("|".join(map(pattern, sorted(texts, key=len, reverse=True))) or "(?!)")


def _edge(form: str, character: str) -> str:
    """Chinese has no spaces, so only Latin letters and digits mark the middle of a word."""
    kinds = ("[A-Za-z]", "[0-9]")
    return next((form.format(kind) for kind in kinds if re.match(kind, character)), "")


def _read(
    path: Path,
) -> tuple[dict[str, str], dict[str, Decision], set[Path], dict[str, list[str]]]:
    try:
        stored = json.loads(path.read_bytes())
    except FileNotFoundError:
        return {}, {}, set(), {}
    except (OSError, ValueError, RecursionError):
        stored = None
    if any(violations(stored, "withheld.schema.json")):  # their messages would repeat the texts
        message = say(
            "{path} cannot be read as this version's store of withheld texts; "
            "restore it from a backup, or upgrade bcidata",
            path=str(path),
        )
        raise UsageError(message)
    decisions = {
        token: Decision(Action(entry["action"]), entry.get("replacement", ""))
        for token, entry in stored["decisions"].items()
    }
    return (
        stored["texts"],
        decisions,
        set(map(Path, stored.get("places", ()))),
        stored.get("named", {}),
    )


def _write(
    path: Path,
    texts: dict[str, str],
    decisions: dict[str, Decision],
    places: set[Path],
    named: dict[str, list[str]],
) -> None:
    entries = {
        token: {"action": each.action.value, "replacement": each.replacement}
        for token, each in decisions.items()
    }
    content = {
        "version": VERSION,
        "texts": texts,
        "decisions": entries,
        "places": sorted(map(str, places)),
        **({"named": named} if named else {}),
    }
    text = json.dumps(content, indent=2, ensure_ascii=False) + "\n"
    replace_file(path, text.encode(errors="backslashreplace"), private=True)
