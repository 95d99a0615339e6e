"""The key file: one secret, from which each subject's pseudonym and date offset follow."""

import hmac
import json
import os
import secrets
import unicodedata
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from datetime import date
from pathlib import Path
from typing import Any

from bcidata.curate.anonymize.identifiers import last_shifted_year
from bcidata.dataset.drafts import clear_draft, holding, replace_file
from bcidata.dataset.json_files import read_json
from bcidata.dataset.tree import DESCRIPTION
from bcidata.errors import UsageError
from bcidata.messages import say
from bcidata.paths import refuse_loop
from bcidata.settings.conformity import violations

_SPREAD_DAYS = 3653
_YEARS_OF_USE = 5  # for which a new key moves the day's date far enough
# No vowels and no digits: a pseudonym must never look like a name or a hospital's number.
_LETTERS = "bcdfghjkmnpqrstvwxz"
_LENGTH = 9
KEYED = "hmac:"  # before a hash that only the holder of the key can work out


@dataclass(frozen=True, slots=True)
class Key:
    path: Path
    created: bool  # by this run, so the user has yet to hear of it
    secret: bytes = field(repr=False)
    least_days: int = field(repr=False)

    @property
    def fingerprint(self) -> str:
        """Tells this key from others, and may be shared: no offset or pseudonym follows from it."""
        return _spelt(self._number("fingerprint", ""))

    def pseudonym(self, subject: str) -> str:
        """A BIDS label for a subject, without `sub-`."""
        return _spelt(self._number("pseudonym", subject))

    def days(self, subject: str) -> int:
        """How far back a subject's dates move. Give the label that the dataset has for them."""
        return self.least_days + self._number("days", subject) % _SPREAD_DAYS

    def digest(self, sha256: str) -> str:
        """Stand in for a source's hash, which anyone who has the source could recognise."""
        return f"{KEYED}{self._number('source', sha256):064x}"

    def remember(self, pseudonyms: Mapping[str, str]) -> None:
        """Note whom each pseudonym stands for, so that a withdrawal of consent can be honoured."""
        with holding(self.path):  # another run may be adding its own
            stored = _read(self.path)
            listed = {**stored.get("pseudonyms", {}), **pseudonyms}
            if listed != stored.get("pseudonyms", {}):
                _write(self.path, {**stored, "pseudonyms": listed})

    def _number(self, use: str, subject: str) -> int:
        plain = unicodedata.normalize("NFKC", subject).removeprefix("sub-")
        message = f"{use}:{plain}".encode(errors="backslashreplace")
        return int.from_bytes(hmac.digest(self.secret, message, "sha256"))


def _spelt(number: int) -> str:
    base = len(_LETTERS)
    return "".join(_LETTERS[number // base**place % base] for place in range(_LENGTH))


def default_key_path() -> Path:
    if chosen := os.environ.get("BCIDATA_KEY"):
        return Path(chosen)
    from platformdirs import user_data_path

    return user_data_path("bcidata", appauthor=False) / "key.json"


def open_key(
    path: str | os.PathLike[str] | None, outside: Iterable[Path], *, create: bool = True
) -> Key:
    """Read the key at `path` or the user's own, making it if need be.

    It is refused in the folders `outside` and in any BIDS dataset. Without `create`, as for a dry
    run, a missing key is made up and not stored.
    """
    given = (default_key_path() if path is None else Path(path)).expanduser().absolute()
    refuse_loop(given)
    real = Path(os.path.realpath(given))
    folders = {Path(os.path.realpath(folder)) for folder in outside}
    for place in (real, Path(os.path.realpath(given.parent), given.name)):
        if folders & {place, *place.parents} or any(
            os.path.lexists(folder / DESCRIPTION) for folder in place.parents
        ):
            message = say(
                "the key {path} is inside the dataset and would be shared with it; "
                "give --key a place outside",
                path=str(given),
            )
            raise UsageError(message)
    try:
        missing = not real.exists()
        stored = _new() if missing else _read(real)
        if missing and create:
            _create(real, stored)
            stored = _read(real)  # another run may have been quicker
        elif create:
            clear_draft(real)
    except OSError as error:
        cause = error.strerror or type(error).__name__
        message = say("the key {path} cannot be made: {cause}", path=str(given), cause=cause)
        raise UsageError(message) from error
    return Key(real, missing and create, bytes.fromhex(stored["secret"]), stored["least_days"])


def _new() -> dict[str, Any]:
    days = date(date.today().year + _YEARS_OF_USE, 1, 1) - date(last_shifted_year() + 1, 1, 1)
    return {"version": 1, "secret": secrets.token_hex(32), "least_days": days.days}


def _read(path: Path) -> dict[str, Any]:
    stored = read_json(path).data
    if any(violations(stored, "key.schema.json")):  # their messages would repeat the secret
        message = say(
            "{path} is not a key of this version of bcidata; "
            "to make one, name a file that does not exist yet",
            path=str(path),
        )
        raise UsageError(message)
    return stored


def _write(path: Path, content: dict[str, Any]) -> None:
    text = json.dumps(content, indent=2, ensure_ascii=False) + "\n"
    replace_file(path, text.encode(errors="backslashreplace"), private=True)


def _create(path: Path, content: dict[str, Any]) -> None:
    path.parent.mkdir(mode=0o700, parents=True, exist_ok=True)
    with holding(path):
        if not path.exists():
            _write(path, content)
