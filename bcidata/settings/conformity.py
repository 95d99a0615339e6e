"""Validate a document against one of bcidata's JSON Schemas."""

from collections.abc import Iterator
from functools import cache
from typing import TYPE_CHECKING, Any

from bcidata import resources
from bcidata.errors import UsageError

if TYPE_CHECKING:
    from jsonschema import Draft202012Validator, ValidationError


@cache
def _validator(schema: str) -> "Draft202012Validator":
    from jsonschema import Draft202012Validator

    formats = Draft202012Validator.FORMAT_CHECKER
    return Draft202012Validator(resources.load(schema), format_checker=formats)


def violations(data: Any, schema: str) -> Iterator["ValidationError"]:
    yield from _validator(schema).iter_errors(data)


def require_conformity(data: dict[str, Any], schema: str, name: str) -> None:
    """Raise a `UsageError` that names the first place where `data` departs from `schema`."""
    newest = resources.load(schema)["properties"]["version"]["maximum"]
    if isinstance(version := data.get("version", 1), int) and version > newest:
        raise UsageError(f"{name} has format version {version}; upgrade bcidata to read it")
    for error in violations(data, schema):
        place = ".".join(map(str, error.absolute_path))
        raise UsageError(f"{name}: {place + ': ' if place else ''}{error.message}")
