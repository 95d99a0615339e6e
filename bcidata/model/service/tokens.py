"""Access tokens, with the three roles of ZGCSC 10.2 a. Only their hashes are stored."""

import hashlib
import json
import secrets
from collections.abc import Sequence
from dataclasses import dataclass
from enum import StrEnum

from bcidata.errors import UsageError
from bcidata.model.service.limits import whole_limit
from bcidata.model.service.store import COMMAND, TOKEN_PATTERN, TOKEN_PREFIX, Entry, Store


class Role(StrEnum):
    """Each may do all that those before it may."""

    VISITOR = "visitor"
    OPERATOR = "operator"
    ADMINISTRATOR = "administrator"

    def includes(self, other: "Role") -> bool:
        return list(Role).index(self) >= list(Role).index(other)


@dataclass(frozen=True, slots=True)
class Token:
    """What is known of a token, which is not its secret."""

    name: str
    role: Role
    devices: tuple[str, ...] = ()  # none: all
    created: int = 0
    revoked: int | None = None

    def covers(self, device: str) -> bool:
        return not self.devices or device in self.devices


def token_hash(secret: str) -> str:
    """A secret has 256 random bits, so it needs no salt and no slow hash."""
    return hashlib.sha256(secret.encode(errors="replace")).hexdigest()


def check_name(name: str, subject: str) -> None:
    most = whole_limit("name-characters")
    if not (name.strip() and name.isprintable() and len(name) <= most):
        raise UsageError(f"{subject} must have 1 to {most} printable characters")
    if TOKEN_PATTERN.search(name):
        raise UsageError(f"{subject} must not be a token")


class Tokens:
    """Each call asks the store, so a command's change holds at once in a running service."""

    def __init__(self, store: Store) -> None:
        self._store = store

    def add(self, name: str, role: Role, devices: Sequence[str] = (), actor: str = COMMAND) -> str:
        """Return the secret, which cannot be had again."""
        check_name(name, "a token's name")
        if name.startswith("("):
            raise UsageError("a token's name must not start with a bracket")
        for device in devices:
            check_name(device, "a DeviceID")
        if devices and role is Role.ADMINISTRATOR:
            raise UsageError("an administrator reads the log of all devices; choose another role")
        secret = TOKEN_PREFIX + secrets.token_urlsafe(32)
        row = (name, role.value, json.dumps(list(devices)), token_hash(secret), self._store.now())
        insert = ("INSERT INTO tokens VALUES (?, ?, ?, ?, ?, NULL)", row)
        detail = {"name": name, "role": role.value, "devices": list(devices)}
        with self._store.exclusive():
            if self._select("WHERE name = ?", name):  # also a revoked one: the log names it
                raise UsageError(f"there is or was a token named {name}; choose another name")
            self._store.append(Entry(actor, "add-token", detail, changes=[insert]))
        return secret

    def revoke(self, name: str) -> None:
        if not name.isprintable() or not self._select("WHERE name = ?", name):
            raise UsageError("no token has that name; `bcidata model token list` shows them")
        query = "UPDATE tokens SET revoked = ? WHERE name = ? AND revoked IS NULL"
        update = (query, (self._store.now(), name))
        self._store.append(Entry(COMMAND, "revoke-token", {"name": name}, changes=[update]))

    def listed(self) -> list[Token]:
        return self._select("ORDER BY rowid")

    def find(self, hashed: str) -> Token | None:
        """The token with this hash, unless it was revoked."""
        return next(iter(self._select("WHERE sha256 = ? AND revoked IS NULL", hashed)), None)

    def _select(self, clause: str, *values: str) -> list[Token]:
        query = f"SELECT name, role, devices, created, revoked FROM tokens {clause}"
        return [
            Token(name, Role(role), tuple(json.loads(devices)), created, revoked)
            for name, role, devices, created, revoked in self._store.lookup(query, *values)
        ]
