"""The tokens that stand for withheld texts, and the hashes of what a steward approved."""

import hashlib
import json
import os
import re
import unicodedata
from collections.abc import Iterable
from dataclasses import dataclass
from functools import lru_cache
from pathlib import Path

from bcidata import tokens
from bcidata.dataset.json_files import parse_json
from bcidata.dataset.text import read_bytes
from bcidata.errors import Flaw, ReadError
from bcidata.messages import say

APPROVALS = "provenance/approvals.json"
VERSION = 1

TOKEN = tokens.TOKEN
_HASH = re.compile("[0-9a-f]{64}")


def is_token(text: str) -> bool:
    return bool(TOKEN.fullmatch(text))


def token_from(number: int) -> str:
    base = len(tokens.LETTERS)
    letters = (tokens.LETTERS[number // base**place % base] for place in range(tokens.LENGTH))
    return tokens.PREFIX + "".join(letters)


def plain_form(text: str) -> str:
    """One spelling for a text that a table, a header and a sidecar pad or compose differently."""
    return " ".join(unicodedata.normalize("NFC", text).split())


def text_hash(text: str) -> str:
    return hashlib.sha256(plain_form(text).encode("utf-8", "backslashreplace")).hexdigest()


@dataclass(frozen=True, slots=True)
class Approvals:
    """Hashes only. A short text can be guessed from its hash, so add only what is released."""

    texts: frozenset[str] = frozenset()
    files: frozenset[str] = frozenset()

    @classmethod
    def read(cls, root: Path) -> "Approvals":
        """Those of the dataset at `root`, or none. A damaged file raises `ReadError`."""
        if not os.path.lexists(root / APPROVALS):
            return cls()
        try:
            return cls.parse(read_bytes(root / APPROVALS))
        except ReadError as error:
            raise ReadError(error.flaw, error.reason, APPROVALS) from error

    @classmethod
    @lru_cache(maxsize=2)  # `convert` asks several times for each row of a sheet
    def parse(cls, content: bytes) -> "Approvals":
        data = parse_json(content).data
        if isinstance(version := data.get("version"), int) and version > VERSION:
            reason = say("its format version is {found}; upgrade bcidata to read it", found=version)
            raise ReadError(Flaw.UNSUPPORTED, reason)
        if (
            data.keys() != {"version", "texts", "files"}
            or version != VERSION
            or not (_are_hashes(data["texts"]) and _are_hashes(data["files"]))
        ):
            reason = say("the list of approvals is damaged; delete it and review again")
            raise ReadError(Flaw.JSON_INVALID, reason)
        return cls(frozenset(data["texts"]), frozenset(data["files"]))

    def __bool__(self) -> bool:
        return bool(self.texts or self.files)

    def approves(self, text: str) -> bool:
        return bool(self.texts) and text_hash(text) in self.texts

    def approves_file(self, sha256: str) -> bool:
        return sha256 in self.files

    def adding(self, texts: Iterable[str] = (), files: Iterable[str] = ()) -> "Approvals":
        """These and more: `texts` in clear, `files` by their SHA-256."""
        return Approvals(self.texts.union(map(text_hash, texts)), self.files.union(files))

    def as_json(self) -> bytes:
        """The content of `APPROVALS`."""
        data = {"version": VERSION, "texts": sorted(self.texts), "files": sorted(self.files)}
        return json.dumps(data, indent=2).encode("ascii") + b"\n"


def _are_hashes(value: object) -> bool:
    return isinstance(value, list) and all(
        isinstance(each, str) and _HASH.fullmatch(each) for each in value
    )
