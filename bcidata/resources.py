"""The schemas, profiles and limits that ship with the package."""

import json
from functools import cache
from pathlib import Path
from typing import Any

_PACKAGE = Path(__file__).parent
# A wheel carries schemas/ inside the package; a checkout keeps it beside the package.
SCHEMAS = _PACKAGE / "schemas" if (_PACKAGE / "schemas").is_dir() else _PACKAGE.parent / "schemas"


@cache
def load(name: str) -> Any:
    """The JSON file `name` under schemas/. The result is shared, so do not change it."""
    return json.loads((SCHEMAS / name).read_text(encoding="utf-8"))


def input_limit(name: str) -> int:
    """A limit on the size of input, which no profile or config changes."""
    return int(load("input-limits.json")[name]["value"])


def names(folder: str) -> list[str]:
    """The JSON files in a folder of schemas/, without their extension."""
    return sorted(path.stem for path in (SCHEMAS / folder).glob("*.json"))
