"""Find the users' own code by its name, `module:Name`."""

import sys
from importlib import import_module
from importlib.machinery import ModuleSpec, SourceFileLoader
from importlib.util import module_from_spec
from pathlib import Path
from types import ModuleType

from bcidata.errors import UsageError
from bcidata.messages import excerpt, say


def load(name: str) -> object:
    """The module may be installed, lie in the working folder, or be given by its path."""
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
    """Under a name of its own, so that it takes no library's place."""
    name = f"_bcidata_plugin_{file.stem}"
    loader = SourceFileLoader(name, str(file))
    sys.modules[name] = module = module_from_spec(ModuleSpec(name, loader, origin=str(file)))
    module.__file__ = str(file)
    loader.exec_module(module)
    return module
