"""Ed25519 signatures inside a JSON report, with the PEM keys that openssl makes."""

import base64
import json
import os
from contextlib import suppress
from enum import Enum, auto
from pathlib import Path
from typing import Any

from cryptography.exceptions import InvalidSignature, UnsupportedAlgorithm
from cryptography.hazmat.primitives import serialization
from cryptography.hazmat.primitives.asymmetric.ed25519 import Ed25519PrivateKey, Ed25519PublicKey

from bcidata.dataset.text import read_text
from bcidata.errors import ReadError, UsageError

PASSPHRASE = "BCIDATA_KEY_PASSPHRASE"
_MAKE = "make one with `openssl genpkey -algorithm ed25519 -out private.pem`"
_DERIVE = "make one with `openssl pkey -in private.pem -pubout -out public.pem`"


class Signature(Enum):
    VALID = auto()
    ABSENT = auto()
    INVALID = auto()
    OTHER_KEY = auto()  # sound in itself, but not made with the key that was given


def private_key(path: Path) -> Ed25519PrivateKey:
    pem, key = _pem(path), None
    locked = b"ENCRYPTED" in pem
    passphrase = os.fsencode(os.environ.get(PASSPHRASE, "")) if locked else None
    with suppress(ValueError, TypeError, UnsupportedAlgorithm):
        key = serialization.load_pem_private_key(pem, passphrase)
    if key is None and locked:
        raise UsageError(f"{path} is encrypted; set {PASSPHRASE} to its right passphrase")
    if not isinstance(key, Ed25519PrivateKey):
        raise UsageError(f"{path} is no private Ed25519 key in PEM form; {_MAKE}")
    return key


def public_key(path: Path) -> Ed25519PublicKey:
    pem, key = _pem(path), None
    with suppress(ValueError, UnsupportedAlgorithm):
        key = serialization.load_pem_public_key(pem)
    if not isinstance(key, Ed25519PublicKey):
        raise UsageError(f"{path} is no public Ed25519 key in PEM form; {_DERIVE}")
    return key


def _pem(path: Path) -> bytes:
    """Read as text, since PowerShell's `>` saves a key in UTF-16."""
    try:
        lines = read_text(path).text.splitlines()
    except ReadError as error:
        raise UsageError(f"{path}: {error.reason}") from None
    return "\n".join(filter(None, map(str.strip, lines))).encode()


def signed(content: dict[str, Any], key: Ed25519PrivateKey) -> dict[str, Any]:
    signature = {
        "algorithm": "Ed25519",
        "public_key": base64.b64encode(_der(key.public_key())).decode(),
        "value": base64.b64encode(key.sign(_message(content))).decode(),
    }
    return content | {"signature": signature}


def check(content: dict[str, Any], key: Ed25519PublicKey) -> Signature:
    if (signature := content.get("signature")) is None:
        return Signature.ABSENT
    try:
        signer = serialization.load_der_public_key(base64.b64decode(signature["public_key"]))
        # Nothing may ride along in the one object that the signature does not cover.
        plain = len(signature) == 3 and signature["algorithm"] == "Ed25519"
        if not plain or not isinstance(signer, Ed25519PublicKey):
            return Signature.INVALID
        signer.verify(base64.b64decode(signature["value"], validate=True), _message(content))
    except (InvalidSignature, UnsupportedAlgorithm, KeyError, TypeError, ValueError):
        return Signature.INVALID
    return Signature.VALID if _der(signer) == _der(key) else Signature.OTHER_KEY


def _message(content: dict[str, Any]) -> bytes:
    """The same whatever indents, line ends and encoding the file has been given since."""
    rest = {name: value for name, value in content.items() if name != "signature"}
    return json.dumps(rest, sort_keys=True, separators=(",", ":"), allow_nan=False).encode("ascii")


def _der(key: Ed25519PublicKey) -> bytes:
    form = serialization.PublicFormat.SubjectPublicKeyInfo
    return key.public_bytes(serialization.Encoding.DER, form)
