"""Check a file's name and location against BIDS."""

from collections.abc import Iterator
from dataclasses import dataclass
from fnmatch import fnmatchcase
from functools import cache, lru_cache
from typing import NamedTuple

from bcidata.bids.index import Index, Name
from bcidata.bids.problems import Problem
from bcidata.bids.schema import Node, entities, file_rules, format_pattern, level, objects, schema
from bcidata.messages import Text, excerpt, listing, say


@dataclass(frozen=True, slots=True, eq=False)
class _Form:
    """One way to name files. A part that is empty is not prescribed."""

    path: str
    stem: str
    suffixes: tuple[str, ...]
    extensions: tuple[str, ...]
    datatypes: tuple[str, ...]
    entities: dict[str, bool]  # with whether each is required


@cache
def _forms(derivative: bool) -> list[_Form]:
    groups = [group for group in schema()["rules"]["files"] if derivative or group != "deriv"]
    return [_form(rule) for group in groups for rule in file_rules(group)]


def _form(rule: Node) -> _Form:
    named = objects("entities")
    return _Form(
        rule.get("path", ""),
        rule.get("stem", ""),
        tuple(rule.get("suffixes", ())),
        tuple(rule.get("extensions", ())),
        tuple(rule.get("datatypes", ())),
        {named[k]["name"]: level(v) == "required" for k, v in rule.get("entities", {}).items()},
    )


class _Match(NamedTuple):
    forms: tuple[_Form, ...]
    problems: tuple[Problem, ...]  # under the form that fits best
    entities: bool  # whether the parts of the name mean anything
    suffix: bool
    extension: bool


def check_name(name: Name, derivative: bool) -> tuple[Name, list[Problem]]:
    """The name as the schema's other rules see it, and what is wrong with it."""
    stem = name.name.partition(".")[0]
    match = _match(
        derivative,
        # Fixed names have no subject, so all subjects' files of one kind share an answer.
        "" if name.folder else name.path,
        "" if "sub" in name.entities else stem,
        name.datatype,
        tuple(name.entities),
        name.suffix,
        name.extension,
    )
    seen = name
    if not (match.entities and match.suffix and match.extension):
        seen = name._replace(
            entities=name.entities if match.entities else {},
            suffix=name.suffix if match.suffix else "",
            extension=name.extension if match.extension else "",
        )
    if not match.forms:
        return seen, [Problem("NOT_INCLUDED", _unknown(name))]
    problems = [*match.problems, *_place(seen)]
    if problems and len(match.forms) > 1:
        message = say(
            "the name fits none of the {count} forms for its suffix; in the nearest, {cause}",
            count=len(match.forms),
            cause=problems[0].message,
        )
        problems = [Problem("ALL_FILENAME_RULES_HAVE_ISSUES", message)]
    if seen.entities:
        problems.extend(_spelling(seen))
    return seen, problems


@lru_cache(maxsize=1024)
def _match(
    derivative: bool,
    root_name: str,
    stem: str,
    datatype: str,
    keys: tuple[str, ...],
    suffix: str,
    extension: str,
) -> _Match:
    forms = [
        form
        for form in _forms(derivative)
        if suffix in form.suffixes
        or (root_name and form.path == root_name)
        or (form.stem and fnmatchcase(stem, form.stem) and _allows(form.datatypes, datatype))
    ]
    forms = [form for form in forms if datatype in form.datatypes] or forms
    forms = [
        form
        for form in forms
        if _allows(form.extensions, extension)
        and (not form.entities or {*keys} <= {*form.entities})
    ] or forms
    misfits = (tuple(_misfits(f, bool(root_name), datatype, keys, extension)) for f in forms)
    return _Match(
        tuple(forms),
        min(misfits, key=len, default=()),
        any(form.entities for form in forms),
        any(form.suffixes for form in forms),
        any(form.extensions for form in forms),
    )


def _allows(choices: tuple[str, ...], value: str) -> bool:
    return not choices or value in choices


def _unknown(name: Name) -> Text:
    if name.extension == "/":
        return say("BIDS has no folder of this name")
    if name.entities and name.suffix:
        return say("BIDS has no files with the suffix {suffix} here", suffix=excerpt(name.suffix))
    return say("BIDS has no file of this name here")


def _misfits(
    form: _Form, at_root: bool, datatype: str, keys: tuple[str, ...], extension: str
) -> Iterator[Problem]:
    lacking = [key for key, required in form.entities.items() if required and key not in keys]
    if lacking and not at_root:
        message = say("the name lacks the required entity {names}", names=listing(lacking))
        yield Problem("MISSING_REQUIRED_ENTITY", message)
    if form.entities and (extra := [key for key in keys if key not in form.entities]):
        message = say(
            "the name has the entity {names}, but such a file may only have {allowed}",
            names=listing(map(excerpt, extra)),
            allowed=", ".join(key for key in entities() if key in form.entities),
        )
        yield Problem("ENTITY_NOT_IN_RULE", message)
    if datatype and not _allows(form.datatypes, datatype):
        message = say(
            "the file is in the folder {found}, but belongs in {expected}",
            found=datatype,
            expected=listing(form.datatypes),
        )
        yield Problem("DATATYPE_MISMATCH", message)
    if not _allows(form.extensions, extension):
        message = say(
            "the extension is {found}, but must be one of {expected}",
            found=excerpt(extension),
            expected=", ".join(map(excerpt, form.extensions)),
        )
        yield Problem("EXTENSION_MISMATCH", message)


def _place(name: Name) -> Iterator[Problem]:
    own, path = name.entities, f"/{name.path}"
    for outer, inner, other in (("sub", "ses", "tpl"), ("tpl", "cohort", "sub")):
        if other in own:
            continue
        if outer in own:
            expected = f"{outer}-{own[outer]}/" + (f"{inner}-{own[inner]}/" if inner in own else "")
            if not name.path.startswith(expected):
                message = say("by its name, the file belongs under {folder}", folder=expected)
                yield Problem("INVALID_LOCATION", message)
                return
        if outer not in own and path.startswith(f"/{outer}-"):
            unnamed = outer
        elif inner not in own and f"/{inner}-" in path:
            unnamed = inner
        else:
            continue
        message = say(
            "the path has a {entity}- part, but the name has no such entity", entity=unnamed
        )
        yield Problem("INVALID_LOCATION", message)
        return


@lru_cache(maxsize=1024)
def _in_order(keys: tuple[str, ...]) -> list[str]:
    return [key for key in entities() if key in keys]


def _spelling(name: Name) -> Iterator[Problem]:
    own = name.entities
    if bare := [key for key, label in own.items() if not label]:
        message = say(
            "{parts} in the name is not a key-label pair", parts=listing(map(excerpt, bare))
        )
        yield Problem("ENTITY_WITH_NO_LABEL", message)
    ordered = _in_order(tuple(own))
    for key in ordered:
        pattern = format_pattern(entities()[key]["format"])
        if not pattern.fullmatch(own[key] or "none"):  # a bare key fails only as an index
            message = say(
                "the label of {entity} is {found}, but must match {pattern}",
                entity=key,
                found=excerpt(own[key]),
                pattern=pattern.pattern,
            )
            yield Problem("INVALID_ENTITY_LABEL", message)
    expected = "_".join([*[f"{key}-{own[key]}" for key in ordered], name.suffix + name.extension])
    if expected != name.name:
        message = say(
            "with known entities only, each once and in order, the name is {name}", name=expected
        )
        yield Problem("FILENAME_MISMATCH", message)


def folder_known(path: str, index: Index) -> bool:
    name = path.rpartition("/")[2]
    return any(
        rule.get("name") == name
        or ("value" in rule and name in objects(f"{rule['value']}s"))
        or ("entity" in rule and name.startswith(objects("entities")[rule["entity"]]["name"] + "-"))
        for rule in index.folder_rules
    )
