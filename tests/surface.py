"""List the public surface of the bcidata that is importable, one promise to a line.

For a release, run `python tests/surface.py > tests/stored/RELEASE/surface.txt`.
"""

import contextlib
import dataclasses
import enum
import importlib.util
import inspect
import io
import json
import sys
import typing
from pathlib import Path

import click

import bcidata
import bcidata.cli
from bcidata import resources

DATASET = Path(__file__).parent / "stored" / "0.1.0" / "dataset"


def surface():
    return {
        *_python(),
        *_commands(bcidata.cli.bcidata, "bcidata"),
        *_rules(),
        *_schemas(),
        *_outputs(),
    }


def _python():
    for part in ("", ".evaluate", ".model", ".readers", ".replay"):
        module = f"bcidata{part}"
        if not importlib.util.find_spec(module):  # not every release has it
            continue
        for name in importlib.import_module(module).__all__:
            yield f"name {module}.{name}"
            yield from _describe(f"{module}.{name}", getattr(sys.modules[module], name))


def _describe(name, value):
    if inspect.isfunction(value):
        yield from _parameters(name, value)
        yield from _result(name, value)
    elif inspect.isclass(value):
        yield from _members(name, value)
        if issubclass(value, Exception):
            yield from (f"base {name} {base.__name__}" for base in value.__mro__[1:])
        elif not issubclass(value, enum.Enum) and name != "bcidata.Recording":  # made by `read`
            yield from _parameters(name, value)


def _parameters(name, function):
    """A new parameter without a default changes the line of required ones."""
    parameters = inspect.signature(function).parameters.values()
    named = [p for p in parameters if p.kind not in (p.VAR_POSITIONAL, p.VAR_KEYWORD)]
    yield f"required {name}({', '.join(p.name for p in named if p.default is p.empty)})"
    for place, each in enumerate(parameters):
        shown = "..." if callable(each.default) else repr(each.default)
        default = "" if each.default is each.empty else f"={shown}"
        position = "" if each.kind in (each.KEYWORD_ONLY, each.VAR_KEYWORD) else f" at {place}"
        yield f"parameter {name}({each.name}{default}){position}"


def _result(name, function):
    """By the function's name, since a class that was never exported may be renamed."""
    returned = function.__annotations__.get("return")
    if _ours(returned) and returned.__name__ not in ("Report", "Recording"):
        yield from _members(f"{name}()", returned)


def _ours(kind):
    return inspect.isclass(kind) and kind.__module__.startswith("bcidata.")


def _members(name, kind):
    if issubclass(kind, enum.Enum):
        yield from (f"value {name}.{each.name}={each.value}" for each in kind)
        return
    fields = dataclasses.fields(kind) if dataclasses.is_dataclass(kind) else ()
    private = {each.name for each in fields if each.metadata.get("private")}
    types = {each.name: each.type for each in fields}
    for member in {*vars(kind), *types} - private:
        if not member.startswith("_"):
            yield f"attribute {name}.{member}"
            if inspect.isfunction(method := vars(kind).get(member)):
                yield from _parameters(f"{name}.{member}", method)
            for inner in filter(_ours, (types.get(member), *typing.get_args(types.get(member)))):
                if inner.__name__ not in ("Text", "Report", "Finding", "Requirement"):
                    yield from _members(f"{name}.{member}", inner)


def _commands(command, name):
    yield f"command {name}"
    arguments = [each for each in command.params if isinstance(each, click.Argument)]
    for place, each in enumerate(arguments):
        yield f"argument {name} {place} nargs={each.nargs} required={each.required}"
    for option in (each for each in command.params if isinstance(each, click.Option)):
        for flag in (*option.opts, *option.secondary_opts):
            yield f"option {name} {flag} flag={option.is_flag} required={option.required}"
            choices = getattr(option.type, "choices", ())
            yield from (f"choice {name} {flag} {choice}" for choice in choices)
    for word, inner in getattr(command, "commands", {}).items():
        yield from _commands(inner, f"{name} {word}")


def _printed(*arguments):
    with contextlib.redirect_stdout(out := io.TextIOWrapper(io.BytesIO(), "utf-8")):
        bcidata.cli.main([*map(str, arguments), "--format", "json"])
    return json.loads(out.buffer.getvalue())


def _outputs():
    """The keys of the JSON that has no schema, or more keys than its schema names."""
    yield from _paths("output info ", _printed("info", min(DATASET.rglob("*.edf"))))
    yield from _paths("output list ", _printed("list", DATASET))
    yield from _paths("output validate ", _printed("validate", DATASET, "--quick", "--no-cache"))


def _paths(prefix, value):
    if isinstance(value, list):
        for item in value:
            yield from _paths(prefix, item)
    elif isinstance(value, dict):
        for key, inner in value.items():
            yield prefix + key
            yield from _paths(f"{prefix}{key}.", inner)


def _rules():
    for entry in _printed("rules"):
        yield f"rule {entry['rule']}"
        yield from (f"key rules {key}" for key in entry)
    yield from (f"profile {name}" for name in resources.names("profiles"))
    for name in resources.names("limits"):
        yield from (f"limit {key}" for key in resources.load(f"limits/{name}.json"))


def _schemas():
    documents = "amplifier-plan baseline config dataset decoder diff key log manifest profile"
    for name in (*documents.split(), "recording", "report"):
        yield from _keys(f"key {name} ", resources.load(f"{name}.schema.json"))


def _keys(prefix, schema):
    if isinstance(schema, dict):
        for group in ("properties", "$defs"):
            for key, inner in schema.get(group, {}).items():
                yield prefix + key
                yield from _keys(f"{prefix}{key}.", inner)
        for inner in ("items", "additionalProperties"):
            yield from _keys(prefix, schema.get(inner))


if __name__ == "__main__":
    sys.stdout.buffer.write("".join(f"{line}\n" for line in sorted(surface())).encode())
