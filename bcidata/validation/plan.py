"""Which checks run, and which clauses and severity each rule has under the settings."""

from collections.abc import Iterable

from bcidata.dataset.files import matcher
from bcidata.report.finding import Severity
from bcidata.rules.base import CHECKS, RULES, Check, Rule, Scope
from bcidata.rules.metadata.completeness import asking, fields_of
from bcidata.settings.clauses import Clause, Signal
from bcidata.settings.config import Settings
from bcidata.settings.profile import unknown

Signals = frozenset[Signal]
ANY_SIGNAL: Signals = frozenset(Signal)


def rules_of(clause: Clause) -> list[Rule]:
    """The rules that judge a clause: those that it names, and those that ask for its fields."""
    names = dict.fromkeys([*clause.rules, *map(asking, fields_of(clause))])
    if names.keys() <= RULES.keys():
        return [RULES[name] for name in names]
    return [rule for rule in RULES.values() if rule.id in names or rule.category in names]


def require_known(names: Iterable[str]) -> None:
    valid = {*RULES, *(rule.category for rule in RULES.values())}
    for name in names:
        if name not in valid:
            raise unknown("rule or category", name, valid)


class Plan:
    def __init__(self, settings: Settings) -> None:
        self.settings = settings
        ignores = settings.ignores
        require_known([*settings.select, *(i.rule for i in ignores), *settings.profile.severities])
        self.clauses: dict[str, list[Clause]] = {}  # by rule id
        for clause in settings.profile.clauses.values():
            for rule in rules_of(clause):
                self.clauses.setdefault(rule.id, []).append(clause)
        everywhere = [ignore.rule for ignore in ignores if not ignore.paths]
        self.active = frozenset(
            rule.id
            for rule in map(RULES.__getitem__, self.clauses)
            if (not settings.select or rule.named_by(settings.select))
            and not rule.named_by(everywhere)
        )
        self.sketches = not settings.quick and any(r.startswith("signal.") for r in self.active)
        self._excused = [(i.rule, matcher(i.paths)) for i in ignores if i.paths]
        self._checks: dict[tuple[Scope, Signals], list[Check]] = {}

    def checks(self, scope: Scope, signals: Signals) -> list[Check]:
        """The checks of a scope that have a rule in force for any of `signals`."""
        if (scope, signals) not in self._checks:
            self._checks[scope, signals] = [
                check
                for check in CHECKS
                if check.scope is scope and any(self.cited(r.id, signals) for r in check.rules)
            ]
        return self._checks[scope, signals]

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
