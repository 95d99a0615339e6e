"""Which checks run, and which clauses and severity each rule has under the settings."""

from collections import Counter
from collections.abc import Iterable, Iterator, Mapping
from contextlib import ExitStack, contextmanager
from functools import lru_cache
from threading import Lock

from bcidata import formats
from bcidata.dataset.files import matcher
from bcidata.errors import UsageError
from bcidata.messages import Text, say
from bcidata.report.finding import PLUGIN_CLAUSE, Severity
from bcidata.rules.base import CHECKS, RULES, Check, Rule, Scope
from bcidata.rules.custom import checks_of
from bcidata.rules.metadata.completeness import asking, fields_of
from bcidata.settings.clauses import Clause, Signal
from bcidata.settings.config import Settings
from bcidata.settings.profile import unknown

Signals = frozenset[Signal]
ANY_SIGNAL: Signals = frozenset(Signal)
SKIPPED_PLUGINS = say("the plug-ins in .bcidata.toml were not run; --allow-plugins runs their code")


def rules_of(clause: Clause, rules: Mapping[str, Rule] = RULES) -> list[Rule]:
    """The rules that decide a clause: those that it names, and those that ask for its fields."""
    names = dict.fromkeys([*clause.rules, *map(asking, fields_of(clause))])
    if names.keys() <= rules.keys():
        return [rules[name] for name in names]
    return [rule for rule in rules.values() if rule.id in names or rule.category in names]


def require_known(names: Iterable[str], rules: Mapping[str, Rule] = RULES) -> None:
    valid = {*rules, *(rule.category for rule in rules.values())}
    for name in names:
        if name not in valid:
            raise unknown("rule or category", name, valid)


_format_lock = Lock()
_format_users: Counter[str] = Counter()  # by name: threads of a cluster's worker share the registry


@contextmanager
def plugin_formats(settings: Settings) -> Iterator[bool]:
    """Register the formats that the plug-ins declare, for one run. Yields whether there are any."""
    declared = [f for plugin in settings.plugins for f in formats.declared_in(plugin.load())]
    for name, count in Counter(each.name for each in set(declared)).items():
        if count > 1:
            raise UsageError(f"two plug-ins declare the format {name}")
    with ExitStack() as stack:
        for each in declared:
            with _format_lock:
                present = {other.name for other in formats.plugin_formats()}
                if each.name in present and not _format_users[each.name]:
                    if each in formats.plugin_formats():
                        continue  # its package declares it under `bcidata.formats` too
                    raise UsageError(f"two plug-ins declare the format {each.name}")
                if each.name not in present:
                    formats.register(each)
                _format_users[each.name] += 1
            stack.callback(_release_format, each.name)
        yield bool(declared)


def _release_format(name: str) -> None:
    with _format_lock:
        _format_users[name] -= 1
        if not _format_users[name]:
            formats.unregister(name)


class Plan:
    """The rules, checks and clauses of one run: the built-in ones, and those of its plug-ins."""

    def __init__(self, settings: Settings) -> None:
        self.settings = settings
        added = checks_of(settings.plugins)
        self.plugin_rules = {rule.id: rule for check in added for rule in check.rules}
        self.rules = RULES | self.plugin_rules
        self.all_checks = {check.name: check for check in (*CHECKS, *added)}
        self.required_clauses = list(settings.profile.clauses.values())
        if added or settings.skipped_plugins:
            title = say("The rules of the plug-ins are met")
            self.required_clauses.append(Clause(PLUGIN_CLAUSE, title, tuple(self.plugin_rules)))
        self._require_known_rules()
        ignores = settings.ignores
        self.clauses: dict[str, list[Clause]] = {}  # by rule id
        for clause in self.required_clauses:
            for rule in rules_of(clause, self.rules):
                self.clauses.setdefault(rule.id, []).append(clause)
        everywhere = [ignore.rule for ignore in ignores if not ignore.paths]
        self.active = frozenset(
            rule.id
            for rule in map(self.rules.__getitem__, self.clauses)
            if (not settings.select or rule.named_by(settings.select))
            and not rule.named_by(everywhere)
        )
        self.sketches = not settings.quick and any(r.startswith("signal.") for r in self.active)
        self.times_labels = not settings.quick and any("labels.timing-" in r for r in self.active)
        # Whether hidden files and derivatives/ are read. A quick run never settles privacy anyway.
        self.searches = not settings.quick and any(r.startswith("privacy.") for r in self.active)
        self._excused = [(i.rule, matcher(i.paths)) for i in ignores if i.paths]
        self._checks: dict[tuple[Scope, Signals], list[Check]] = {}
        self.file_checks = lru_cache(maxsize=256)(self._file_checks)

    @property
    def skipped_note(self) -> Text | None:
        """Why the config's plug-ins did not run, if they did not."""
        return SKIPPED_PLUGINS if self.settings.skipped_plugins else None

    def _require_known_rules(self) -> None:
        settings = self.settings
        adjusted = [*(ignore.rule for ignore in settings.ignores), *settings.profile.severities]
        if settings.skipped_plugins:  # the ids of their rules cannot be known
            categories = {rule.category for rule in RULES.values()}
            adjusted = [name for name in adjusted if name.partition(".")[0] in categories]
        try:
            require_known([*settings.select, *adjusted], self.rules)
        except UsageError as error:
            if not self.skipped_note:
                raise
            raise UsageError(f"{error}\n{self.skipped_note}") from None

    def checks(self, scope: Scope, signals: Signals) -> list[Check]:
        """The checks of a scope that have a rule in force for any of `signals`."""
        if (scope, signals) not in self._checks:
            self._checks[scope, signals] = [
                check
                for check in self.all_checks.values()
                if check.scope is scope and any(self.cited(r.id, signals) for r in check.rules)
            ]
        return self._checks[scope, signals]

    def _file_checks(
        self, signals: Signals, suffix: str, extension: str, recording: bool
    ) -> tuple[list[Check], list[Check]]:
        """The checks in force for a kind of file: those that are about it, and the others."""
        checks = self.checks(Scope.FILE, signals)
        if recording:
            checks = checks + self.checks(Scope.RECORDING, signals)
        others = [check for check in checks if check.about and not check.about(suffix, extension)]
        return [check for check in checks if check not in others], others

    def cited(self, rule: str, signals: Signals) -> tuple[str, ...]:
        """The clauses that put a rule in force for any of `signals`."""
        if rule not in self.active:
            return ()
        return tuple(clause.id for clause in self.clauses[rule] if clause.signals & signals)

    def excused(self, rule: Rule, path: str) -> bool:
        """Whether the config ignores `rule` at `path`."""
        return any(rule.named_by([name]) and matches(path) for name, matches in self._excused)

    def severity(self, rule: Rule, found: Severity | None) -> Severity:
        chosen = self.settings.profile.severities
        return chosen.get(rule.id) or chosen.get(rule.category) or found or rule.severity
