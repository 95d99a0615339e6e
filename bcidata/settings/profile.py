"""Profiles: which clauses hold for which kind of signal, and with which limits."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from functools import cache
from itertools import chain
from pathlib import Path
from typing import Any

from bcidata import resources
from bcidata.dataset.json_files import read_json
from bcidata.dataset.text import read_text
from bcidata.errors import ReadError, UsageError
from bcidata.paths import real_path
from bcidata.report.finding import Severity
from bcidata.settings import clauses as catalogue
from bcidata.settings.clauses import Clause, Signal
from bcidata.settings.conformity import require_conformity


@dataclass(frozen=True, slots=True)
class Profile:
    name: str
    clauses: dict[str, Clause]  # each narrowed to the signals that it holds for here
    limits: dict[str, float]
    severities: dict[str, Severity]  # by rule id or category, where they differ from the rule's

    def changed(self, limits: Mapping[str, float], severities: Mapping[str, str]) -> "Profile":
        for key in limits:
            if key not in self.limits:
                raise unknown("limit", key, self.limits)
        levels = {rule.lower(): Severity(level) for rule, level in severities.items()}
        return replace(self, limits=self.limits | dict(limits), severities=self.severities | levels)


def load_profile(name: str, folder: Path = Path(), _within: tuple[Path, ...] = ()) -> Profile:
    """A profile that ships with bcidata, or the one in the file `name`, relative to `folder`."""
    if (shipped := name.lower()) in resources.names("profiles"):
        return _shipped(shipped)
    path = real_path(folder / name)
    if path.suffix.lower() not in (".json", ".toml"):
        raise unknown("profile", name, resources.names("profiles"), "or a .toml or .json file")
    if path in _within:
        raise UsageError(f"{path.name}: the profile extends itself")
    data = read_settings(path, "profile.schema.json")
    return _build(data.get("name", path.stem), data, path.parent, (*_within, path))


@cache
def _shipped(name: str) -> Profile:
    return _build(name, resources.load(f"profiles/{name}.json"), Path(), ())


def _build(name: str, data: Mapping[str, Any], folder: Path, within: tuple[Path, ...]) -> Profile:
    if "extends" in data:
        base = load_profile(data["extends"], folder, within)
    else:
        base = Profile("", {}, {key: limit.value for key, limit in catalogue.limits().items()}, {})
    clauses = dict(base.clauses)
    for group, prefixes in data.get("clauses", {}).items():
        signals = set(Signal) if group == "all" else {Signal(group)}
        named = (replace(clause, signals=clause.signals & signals) for clause in _under(prefixes))
        for clause in chain.from_iterable(map(catalogue.with_followed, named)):
            held = clauses[clause.id].signals if clause.id in clauses else frozenset()
            if wanted := held | clause.signals:
                clauses[clause.id] = replace(clause, signals=wanted)
    ordered = {key: clauses[key] for key in catalogue.clauses() if key in clauses}
    profile = replace(base, name=name, clauses=ordered)
    return profile.changed(data.get("limits", {}), data.get("severity", {}))


def _under(prefixes: Iterable[str]) -> list[Clause]:
    """The clauses that `GBT`, `GBT 7` or `GBT 7.3.2` stand for."""
    found = []
    for prefix in prefixes:
        starts = f"{prefix} ", f"{prefix}.", f"{prefix}-"
        known = catalogue.clauses().items()
        matches = [clause for key, clause in known if key == prefix or key.startswith(starts)]
        if not matches:
            raise unknown("clause", prefix, catalogue.clauses())
        found += matches
    return found


def read_settings(path: Path, schema: str) -> dict[str, Any]:
    """Read a TOML or JSON file of settings, and hold it to its schema."""
    data = parse_settings(path)
    require_conformity(data, schema, path.name)
    return data


def parse_settings(path: Path) -> dict[str, Any]:
    import tomllib

    try:
        is_json = path.suffix.lower() == ".json"
        data = read_json(path).data if is_json else tomllib.loads(read_text(path).text)
    except ReadError as error:
        raise UsageError(str(error)) from None
    except (tomllib.TOMLDecodeError, RecursionError) as error:
        raise UsageError(f"{path.name}: invalid TOML: {error}") from None
    return data


def unknown(what: str, name: str, valid: Iterable[str], otherwise: str = "") -> UsageError:
    """An error that names the bad value and the valid ones, or the nearest of many."""
    from difflib import get_close_matches

    valid = sorted(valid)
    if len(valid) <= 12:
        return UsageError(f"unknown {what} {name!r}: use {', '.join(valid)} {otherwise}".strip())
    near = get_close_matches(name, valid, n=3, cutoff=0.5)
    advice = f"did you mean {' or '.join(near)}?" if near else "see `bcidata rules`"
    return UsageError(f"unknown {what} {name!r}: {advice}")
