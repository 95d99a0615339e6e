"""What each rule checks, gathered from its docstring, the clauses and the schemas."""

import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from pathlib import Path

from bcidata.dataset.tree import find_root
from bcidata.errors import UsageError
from bcidata.paths import real_path
from bcidata.plugins import registered
from bcidata.report.finding import PLUGIN_CLAUSE
from bcidata.report.translation import padded, said, term, translated
from bcidata.report.triage import rule_asking_for
from bcidata.rules.base import RULES, Rule
from bcidata.rules.bids import FROM_SCHEMA, summary_of
from bcidata.rules.custom import checks_of
from bcidata.rules.metadata.completeness import asking, fields_of
from bcidata.settings import clauses as catalogue
from bcidata.settings.config import load_settings
from bcidata.validation.plan import require_known, rules_of


@dataclass(frozen=True, slots=True)
class RuleDescription:
    rule: str
    severity: str
    summary: str
    description: str
    hint: str
    clauses: tuple[str, ...]
    limits: dict[str, float]  # those that the description names
    fields: dict[str, str]  # those that the rule asks for, with what each holds


def entries(
    name: str | None = None, added: Mapping[str, Rule] | None = None
) -> list[RuleDescription]:
    """Every rule, those of a category, the one with an id, or the one that asks for a field.

    `added` holds the rules of plug-ins.
    """
    rules = RULES | dict(added or {})
    if name and name not in rules and (asking_for := _asking_for(name)):
        return [asking_for]
    name = name and name.lower()
    evaluated = [e for e in _evaluated() if name in (None, e.rule, e.rule.partition(".")[0])]
    require_known([name] if name and not evaluated else [], rules)
    cited = {rule: [PLUGIN_CLAUSE] for rule in added or ()}
    for clause in catalogue.clauses().values():
        for rule in rules_of(clause):
            cited.setdefault(rule.id, []).append(clause.id)
    chosen = (rule for rule in rules.values() if not name or rule.named_by([name]))
    found = [_entry(rule, cited.get(rule.id, [])) for rule in chosen]
    return sorted(found + evaluated, key=lambda entry: entry.rule)


def plugin_rules(folder: Path, allow_plugins: bool) -> tuple[dict[str, Rule], bool]:
    """The rules of the plug-ins for the dataset around `folder`, and whether any were skipped."""
    root = find_root(real_path(folder)) or folder
    try:
        settings = load_settings(root, "bids", allow_plugins=allow_plugins)
        found, skipped = settings.plugins, bool(settings.skipped_plugins)
    except UsageError:  # whoever repairs a config needs the list of rules
        if allow_plugins:
            raise
        found, skipped = registered(), False
    return {rule.id: rule for check in checks_of(found) for rule in check.rules}, skipped


def _asking_for(name: str) -> RuleDescription | None:
    """What the list of missing statements calls `name`."""
    if rule := rule_asking_for(name):
        return entries(rule)[0]
    holding = [(c.id, f) for c in catalogue.clauses().values() for f in fields_of(c)]
    if not (found := [(clause, f) for clause, f in holding if name in (f.name, f.name[4:])]):
        return None
    field = found[0][1]
    entry = _entry(RULES[asking(field)], [clause for clause, _ in found])
    return replace(entry, fields={field.name: field.description})


def _evaluated() -> Iterator[RuleDescription]:
    """The rules of `evaluate` and `replay`. Their limits are the marks of their clauses."""
    for terms in map(catalogue.evaluation, catalogue.names()):
        for rule in terms.rules.values():
            clauses = [clause for clause in terms.clauses.values() if rule.id in clause.rules]
            marks = {
                ", ".join(filter(None, (clause.id, kind, clause.unit, mark.test))): mark.value
                for clause in clauses
                if clause.rules[0] == rule.id
                for kind, mark in clause.marks.items()
            }
            named = (key for key in re.findall(r"`(.+?)`", rule.description) if key in terms.limits)
            marks |= {key: terms.limits[key].value for key in named}
            words = rule.summary, rule.description, rule.remedy
            yield RuleDescription(
                rule.id, rule.severity, *words, tuple(c.id for c in clauses), marks, {}
            )


def _entry(rule: Rule, clauses: list[str]) -> RuleDescription:
    known = catalogue.limits()
    return RuleDescription(
        rule.id,
        rule.severity,
        summary_of(rule),
        rule.description,
        rule.remedy,
        tuple(clauses),
        {name: known[name].value for name in re.findall(r"`(.+?)`", rule.doc) if name in known},
        _asked(rule.id) if rule.category == "metadata" else {},
    )


def _asked(rule: str) -> dict[str, str]:
    asked = (field for clause in catalogue.clauses().values() for field in fields_of(clause))
    return {f.name: f.description for f in asked if asking(f) == rule}


def translatable(found: list[RuleDescription], lang: str) -> list[RuleDescription]:
    """Leave out the BIDS schema's descriptions unless `lang` is English, their only language."""
    return [
        replace(e, description="") if lang != "en" and e.rule in FROM_SCHEMA else e for e in found
    ]


def as_text(found: list[RuleDescription], lang: str) -> str:
    """One rule in full, or a line for each of several."""
    if len(found) > 1:
        width = max(len(entry.rule) for entry in found)
        return "\n".join(
            f"{e.rule:<{width}}  {padded(term(e.severity, lang), 7)}  {translated(e.summary, lang)}"
            for e in found
        )
    [entry] = found
    blocks = [
        f"{entry.rule} ({term(entry.severity, lang)})\n{translated(entry.summary, lang)}",
        translated(entry.description, lang),
        "\n".join(f"{name}: {translated(meaning, lang)}" for name, meaning in entry.fields.items()),
        "\n".join(
            said("Limit {name}: {value:g}", lang, name=name, value=value)
            for name, value in entry.limits.items()
        ),
        said(
            "Clauses: {clauses}\nRemedy: {hint}",
            lang,
            clauses=", ".join(entry.clauses),
            hint=entry.hint,
        ),
    ]
    return "\n\n".join(filter(None, blocks))
