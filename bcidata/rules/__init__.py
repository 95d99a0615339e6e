"""The built-in rules, one module or package per category. Importing one registers its rules."""

from importlib import import_module
from pkgutil import walk_packages

for _module in walk_packages(__path__, f"{__name__}."):
    import_module(_module.name)
