"""The store beside the key: the original of each withheld text, and the steward's decisions."""

import hmac
import json
import os
import tempfile
from dataclasses import dataclass
from enum import StrEnum
from itertools import count
from pathlib import Path
from typing import TYPE_CHECKING

from filelock import FileLock

from bcidata.dataset.approvals import is_token, plain_form, token_from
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
        self._texts, self._decisions = _read(self.path)
        # What `save` merges into the file.
        self._new_texts: dict[str, str] = {}
        self._new_decisions: dict[str, Decision] = {}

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

    def save(self) -> None:
        """Merge this run's changes into the file, which another run may have changed meanwhile."""
        if not self._new_texts and not self._new_decisions:
            return
        try:
            with FileLock(self.path.with_suffix(".lock"), mode=0o600):
                texts, decisions = _read(self.path)
                texts |= self._new_texts
                decisions |= self._new_decisions
                _write(self.path, texts, decisions)
        except OSError as error:
            cause = error.strerror or type(error).__name__
            message = say("{path} cannot be written: {cause}", path=str(self.path), cause=cause)
            raise Error(message) from error
        self._texts, self._decisions = texts, decisions
        self._new_texts, self._new_decisions = {}, {}

    def _token_of(self, text: str) -> str:
        plain = plain_form(text)
        messages = (f"text:{n}:{plain}".encode(errors="backslashreplace") for n in count())
        digests = (hmac.digest(self._secret, message, "sha256") for message in messages)
        tokens = (token_from(int.from_bytes(digest)) for digest in digests)
        # Tokens are short, so one may be taken by another text.
        return next(each for each in tokens if plain_form(self._texts.get(each, text)) == plain)


def _read(path: Path) -> tuple[dict[str, str], dict[str, Decision]]:
    try:
        stored = json.loads(path.read_bytes())
    except FileNotFoundError:
        return {}, {}
    except (OSError, ValueError, RecursionError):
        stored = None
    if any(violations(stored, "withheld.schema.json")):  # their messages would repeat the texts
        message = say(
            "{path} cannot be read as this version's store of withheld texts; "
            "restore it from a backup, or upgrade bcidata",
            path=str(path),
        )
        raise UsageError(message)
    return stored["texts"], {
        token: Decision(Action(entry["action"]), entry.get("replacement", ""))
        for token, entry in stored["decisions"].items()
    }


def _write(path: Path, texts: dict[str, str], decisions: dict[str, Decision]) -> None:
    entries = {
        token: {"action": each.action.value, "replacement": each.replacement}
        for token, each in decisions.items()
    }
    content = {"version": VERSION, "texts": texts, "decisions": entries}
    handle, name = tempfile.mkstemp(prefix=".bcidata-", dir=path.parent)  # for its owner alone
    try:
        with os.fdopen(handle, "w", encoding="utf-8", errors="backslashreplace") as file:
            file.write(json.dumps(content, indent=2, ensure_ascii=False) + "\n")
            file.flush()
            os.fsync(handle)
        Path(name).replace(path)
    finally:
        Path(name).unlink(missing_ok=True)
