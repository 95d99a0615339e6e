"""The settings of one run: the caller's arguments on top of the dataset's `.bcidata.toml`."""

import os
from collections.abc import Iterable
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from bcidata import plugins, resources
from bcidata.messages import say
from bcidata.plugins import Plugin
from bcidata.report.finding import Ignore
from bcidata.report.verdicts import parse_required
from bcidata.settings.profile import Profile, load_profile, read_settings
from bcidata.settings.roster import Roster

CONFIG = ".bcidata.toml"
_SCHEMA = "config.schema.json"


@dataclass(frozen=True, slots=True)
class Settings:
    profile: Profile
    select: tuple[str, ...]
    ignores: tuple[Ignore, ...]
    quick: bool
    changed_limits: dict[str, float]  # by the dataset's config
    # The names that stand for each of background, noise (tasks); pre, post (acq); eyes_open,
    # eyes_closed, blink (events); photodiode, audio, voice, trigger (channels). In lower case.
    names: dict[str, frozenset[str]]
    threads: int = 1  # for one recording; results do not depend on it
    required: tuple[str, ...] = ()  # the verdicts that the dataset's config gates on
    plugins: tuple[Plugin, ...] = ()  # installed ones, then those of the config
    skipped_plugins: tuple[str, ...] = ()  # named in the config, but not allowed to run
    rate: float | None = None  # as the user states them, for recordings that do not
    unit: str | None = None
    roster: Roster = field(default_factory=Roster)


def load_settings(
    root: Path,
    profile: str | os.PathLike[str] | None = None,
    select: Iterable[str] = (),
    ignore: Iterable[str] = (),
    quick: bool = False,
    *,
    allow_plugins: bool = False,
) -> Settings:
    """Read the config at `root`. Its plug-ins count only with `allow_plugins`."""
    config = read_settings(root / CONFIG, _SCHEMA) if os.path.lexists(root / CONFIG) else {}
    if profile is None:
        chosen = load_profile(config.get("profile", "bci"), root)
    else:
        chosen = load_profile(os.fspath(profile))
    ignores = [
        Ignore(entry["rule"].lower(), entry["reason"], tuple(entry.get("paths", ())))
        for entry in config.get("ignore", ())
    ]
    ignores += [Ignore(rule, say("asked for in this run")) for rule in _ids(ignore)]
    limits = config.get("limits", {})
    chosen = chosen.changed(limits, config.get("severity", {}))
    required = parse_required(config.get("require", ()))
    found, skipped = _plugins(config.get("plugins", ()), root, allow_plugins)
    return Settings(
        chosen,
        _ids(select),
        tuple(ignores),
        quick,
        limits,
        _names(config),
        required=required,
        plugins=found,
        skipped_plugins=skipped,
    )


def _plugins(
    names: Iterable[str], root: Path, allowed: bool
) -> tuple[tuple[Plugin, ...], tuple[str, ...]]:
    """The plug-ins to run, and the names of those that are not allowed."""
    registered = plugins.registered()
    own = [name for name in names if all(name != each.name for each in registered)]
    if not allowed:
        return registered, tuple(own)
    return (*registered, *(plugins.named(name, root) for name in own)), ()


def _ids(given: Iterable[str]) -> tuple[str, ...]:
    """Rule ids from a list, a single string, or either with commas."""
    items = [given] if isinstance(given, str) else given
    return tuple(part.strip().lower() for item in items for part in item.split(",") if part.strip())


def _names(config: dict[str, Any]) -> dict[str, frozenset[str]]:
    own = config.get("names", {})
    known = resources.load(_SCHEMA)["properties"]["names"]["properties"]
    return {
        key: frozenset(str(name).lower() for name in (*entry["default"], *own.get(key, ())))
        for key, entry in known.items()
    }
