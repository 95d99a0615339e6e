"""Load the users' own code: plug-ins, and objects that are named as `module:Name`."""

import hashlib
import os
import pkgutil
import sys
from contextlib import suppress
from dataclasses import dataclass, field
from functools import cache
from importlib import import_module
from importlib.machinery import ModuleSpec, PathFinder, SourceFileLoader
from importlib.util import find_spec, module_from_spec
from pathlib import Path
from traceback import extract_tb
from types import ModuleType
from typing import TYPE_CHECKING

from bcidata.errors import Error, UsageError
from bcidata.messages import excerpt, say

if TYPE_CHECKING:
    from importlib.metadata import EntryPoint

RULES_GROUP = "bcidata.rules"
_METADATA = (".dist-info", "egg-info")  # how the name of a package's metadata folder ends


@dataclass(frozen=True, slots=True)
class Plugin:
    """A module that adds rules or formats. Making or copying this record runs none of its code."""

    name: str  # `module`, `module:function`, or a file as the config names it
    checksum: str  # SHA-256 of its source files; cached results depend on it
    file: str | None = None  # the full path, for a plug-in that is not installed
    source: bytes = field(default=b"", repr=False)  # of `file`, so that workers run the same code

    def load(self) -> object:
        """Run the plug-in's code, and return its module or function."""
        try:
            if self.file:
                return self._execute(self.file)
            if installed(self.name) != self:
                raise UsageError("a worker has another version of it; install the same on all")
            return pkgutil.resolve_name(self.name)
        except (Exception, SystemExit) as error:
            cause = str(error) if isinstance(error, Error) else f"{type(error).__name__}: {error}"
            lines = [f.lineno for f in extract_tb(error.__traceback__) if f.filename == self.file]
            place = f"{self.name}:{lines[-1]}" if lines else self.name
            raise UsageError(f"the plug-in {place} could not be loaded: {cause}") from error

    def _execute(self, file: str) -> ModuleType:
        """An import would write `__pycache__` into the dataset, and keep the module's state."""
        module = ModuleType(f"_bcidata_plugin_{self.checksum[:16]}")
        module.__file__ = file
        sys.modules[module.__name__] = module  # dataclasses look their module up
        exec(compile(self.source, file, "exec", dont_inherit=True), vars(module))
        return module


def named(name: str, root: Path) -> Plugin:
    """Return the plug-in that a config names: a `.py` file relative to `root`, or a module."""
    if not name.endswith(".py"):
        return installed(name)
    try:
        source = (root / name).read_bytes()
    except OSError as error:
        raise UsageError(f"the plug-in {name} cannot be read: {error.strerror}") from None
    return Plugin(name, hashlib.sha256(source).hexdigest(), str(root / name), source)


def installed(name: str) -> Plugin:
    """Return an importable plug-in. Its checksum covers its whole top-level package."""
    package = name.partition(":")[0].partition(".")[0]
    if not (spec := find_spec(package) if package.isidentifier() else None):
        raise UsageError(f"the plug-in {name} is not installed; a file's name must end in .py")
    return Plugin(name, _checksum(*(spec.submodule_search_locations or [spec.origin or ""])))


@cache  # a module is imported once, so a later edit does not change what this process runs
def _checksum(*places: str) -> str:
    digest = hashlib.sha256()
    for place in map(Path, places):
        for file in sorted(place.rglob("*")) if place.is_dir() else [place]:
            relative = file.relative_to(place)
            if file.is_file() and "__pycache__" not in relative.parts:
                digest.update(f"{relative.as_posix()!a} {file.stat().st_size}".encode())
                digest.update(file.read_bytes())
    return digest.hexdigest()


def registered() -> tuple[Plugin, ...]:
    """Return the plug-ins that installed packages declare under the entry point `bcidata.rules`."""
    return tuple(map(installed, _entry_points(tuple(sys.path))))


@cache  # by the search path: the search reads a file of every installed package
def _entry_points(_search_path: tuple[str, ...]) -> list[str]:
    found = entry_points(RULES_GROUP)
    return sorted({f"{each.module}:{each.attr}" if each.attr else each.module for each in found})


def entry_points(group: str) -> "list[EntryPoint]":
    """Return the entry points of one of bcidata's groups.

    Most installations have none, which shows in a tenth of the time that the full search takes.
    """
    finders = (finder for finder in sys.meta_path if finder is not PathFinder)
    unusual = any(hasattr(finder, "find_distributions") for finder in finders)
    if not unusual and not any(map(_may_declare_entry_points, sys.path)):
        return []
    from importlib import metadata

    return list(metadata.entry_points(group=group))


def _may_declare_entry_points(place: str) -> bool:
    try:
        with os.scandir(place or ".") as entries:
            packages = [each.path for each in entries if each.name.lower().endswith(_METADATA)]
    except OSError:
        return os.path.lexists(place)  # such as a zip file
    for package in packages:
        with suppress(OSError):
            if b"[bcidata." in Path(package, "entry_points.txt").read_bytes():
                return True
    return False


def load(name: str) -> object:
    """Return `module:Name`. The module is installed, in the working folder, or a path."""
    module, _, attribute = name.rpartition(":")
    if not module or not attribute:
        raise UsageError(say("{name} is not of the form module:Name", name=excerpt(name)))
    try:
        return getattr(_module(module.removesuffix(".py"), attribute), attribute)
    except Exception as error:
        message = say("{name} could not be loaded: {cause}", name=excerpt(name), cause=repr(error))
        raise UsageError(message) from error


def _module(name: str, attribute: str) -> ModuleType:
    file = Path.cwd() / f"{name}.py"
    for folder in (str(Path.cwd()), str(file.parent)):
        if folder not in sys.path:
            sys.path.append(folder)  # last, so that no file there hides a library
    if Path(name).name != name:
        return _from_file(file)
    found = import_module(name)
    hidden = file.is_file() and getattr(found, "__file__", None) != str(file)  # as test.py is
    return _from_file(file) if hidden and not hasattr(found, attribute) else found


def _from_file(file: Path) -> ModuleType:
    """Import a file under a private name, so that it hides no library."""
    name = f"_bcidata_plugin_{file.stem}"
    loader = SourceFileLoader(name, str(file))
    sys.modules[name] = module = module_from_spec(ModuleSpec(name, loader, origin=str(file)))
    module.__file__ = str(file)
    loader.exec_module(module)
    return module
