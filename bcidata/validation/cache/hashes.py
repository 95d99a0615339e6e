"""Hashes of the code, and a text of plain data that can be hashed."""

import os
import sys
from collections.abc import Mapping, Set
from contextlib import suppress
from dataclasses import fields, is_dataclass
from functools import cache
from pathlib import Path, PurePath
from typing import Any

import xxhash

from bcidata.dataset.checksums import fast_hash
from bcidata.errors import ReadError
from bcidata.formats import plugin_formats
from bcidata.resources import SCHEMAS
from bcidata.settings.clauses import Clause
from bcidata.validation.interpreter import is_own_process

_PACKAGE = Path(__file__).parents[2]


@cache
def release() -> str:
    """A hash of every file of the package, so an edited checkout is another release."""
    return _hash_folders(_PACKAGE, SCHEMAS)


def reader_sources() -> list[str] | None:
    """A hash of the source of each plug-in reader; None if one has no source file."""
    hashes = []
    for format in plugin_formats():
        module = sys.modules.get(getattr(format.open, "__module__", ""))
        top = sys.modules.get(getattr(module, "__package__", None) or "", module)
        try:
            source = Path(getattr(top, "__file__", None) or "")
            whole = source.name == "__init__.py"
            hashes += [format.name, _hash_folders(source.parent) if whole else fast_hash(source)]
        except (OSError, ReadError):
            return None
    return hashes


def _hash_folders(*tops: Path) -> str:
    whole = xxhash.xxh3_128()
    for top in tops:
        for folder, folders, names in os.walk(top):
            folders[:] = sorted(set(folders) - {"__pycache__"})
            # The nodes of a cluster may each have their own build of the same C, or none.
            for name in sorted(n for n in names if not n.startswith((".", "_kernels."))):
                with open(f"{folder}/{name}", "rb", buffering=0) as file:  # noqa: PTH123 (faster)
                    whole.update(os.fsencode(name) + file.readall().replace(b"\r\n", b"\n"))
    return whole.hexdigest()


@cache
def libraries() -> list[str]:
    """Python and what is installed, by names that hold the versions: metadata is slow to read."""
    found = {sys.version}
    for folder in filter(None, sys.path):
        with suppress(OSError):
            names = os.listdir(folder)  # noqa: PTH208 (a Path for each costs more than the call)
            found.update(name for name in names if name.endswith((".dist-info", ".egg-info")))
    return sorted(found)


if not is_own_process():
    release()  # now, since a notebook goes on running this code after the files have been replaced


def canonical(value: object) -> str:
    """Text that is equal for equal values in any process. Raises `TypeError` for other objects."""
    if value is None or isinstance(value, str | bytes | int | float | PurePath):
        return repr(value)
    if isinstance(value, list | tuple):
        parts = list(map(canonical, value))
    elif isinstance(value, Set):
        parts = sorted(map(canonical, value))
    elif isinstance(value, Mapping):
        parts = list(map(canonical, value.items()))
    elif isinstance(value, Clause):
        parts = _clause_parts(value)
    elif is_dataclass(value):
        parts = _field_parts(value)
    elif isinstance(fingerprint := getattr(value, "fingerprint", None), str):
        parts = [fingerprint]
    else:
        raise TypeError(f"{type(value).__name__} is not plain data")
    return f"{type(value).__name__}({','.join(parts)})"


def _field_parts(value: Any) -> list[str]:
    return [canonical(getattr(value, field.name)) for field in fields(value)]


_clause_parts = cache(_field_parts)  # the clauses are most of the settings, and never change
