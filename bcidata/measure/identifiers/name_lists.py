"""The public lists of names, which load on first use. `lists/README.md` credits them."""

from functools import cache
from pathlib import Path


@cache
def listed(name: str) -> frozenset[str]:
    return frozenset((Path(__file__).with_name("lists") / f"{name}.txt").read_text("utf-8").split())
