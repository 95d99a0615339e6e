"""Every evaluation's rules and clauses are well formed, and reach `bcidata rules`."""

import pkgutil

import bcidata
from bcidata import resources
from bcidata.settings import clauses
from bcidata.settings.conformity import violations
from bcidata.validation.rule_reference import entries


def test_each_file_meets_the_schema_and_names_only_what_it_defines():
    for name in clauses.names():
        data = resources.load(f"evaluations/{name}.json")
        assert not [error.message for error in violations(data, "evaluation.schema.json")]
        terms = clauses.evaluation(name)
        assert [entry.rule for entry in entries(name)] == sorted(terms.rules)
        for clause in terms.clauses.values():
            assert set(clause.rules) <= set(terms.rules), clause.id
            assert set(clause.kinds) <= set(terms.kinds), clause.id
            assert clause.rules or not clause.marks, clause.id


def test_no_module_hides_a_function():
    modules = {module.name for module in pkgutil.iter_modules(bcidata.__path__)}
    assert modules & {*bcidata.__all__} == {"evaluate", "readers"}
    assert all(callable(getattr(bcidata.evaluate, name)) for name in bcidata.evaluate.__all__)
