"""A recording's `BCI.UUID`, and the sidecar in which it belongs."""

from typing import Any
from uuid import UUID

from bcidata.dataset.files import File
from bcidata.dataset.json_files import answered

FIELD = "BCI.UUID"
_NIL = str(UUID(int=0))


def own_sidecar(recording: File) -> str:
    """The path of the JSON file with the recording's own name."""
    return recording.path.removesuffix(recording.extension) + ".json"


def canonical(value: Any) -> str | None:
    """A UUID in lower case with hyphens, however it was spelt; None if `value` is not one."""
    try:
        spelt = str(UUID(value.strip())) if isinstance(value, str) else None
    except ValueError:
        return None
    return None if spelt == _NIL else spelt


def blank(value: Any) -> bool:
    """Whether `value` only holds the place of a UUID."""
    return not answered(value) or value == _NIL
