"""Whether what a field holds answers it, by what the field's schema accepts."""

from enum import Enum, auto
from functools import lru_cache
from typing import Any

from bcidata import resources
from bcidata.dataset.documents import answered, leaves
from bcidata.measure import statements
from bcidata.settings.fields import DATASET, RECORDING, fields


class Answer(Enum):
    """From the most telling to the least."""

    GIVEN = auto()
    DENIAL = auto()  # "none", or "no consent was obtained", of something that must exist
    EMPTY = auto()  # "x", "pending"
    MISSING = auto()  # left out, n/a or a placeholder


def is_real_answer(field: str, value: Any) -> bool:
    """Whether `value` answers the field of that dotted name, such as `BCI.Backup`."""
    return read_answer(field, value) is Answer.GIVEN


def read_answer(field: str, value: Any) -> Answer:
    """A list or an object is as good as the best of its values."""
    if isinstance(value, str):
        return _read_text(field, value)
    if isinstance(value, dict | list):
        found = (read_answer(field, leaf) for _, leaf in leaves(value))
        return min(found, key=lambda answer: answer.value, default=Answer.MISSING)
    if value is None:
        return Answer.MISSING
    return Answer.DENIAL if not value and "x-must-exist" in _schema(field) else Answer.GIVEN


def _schema(field: str) -> dict[str, Any]:
    for schema in (DATASET, RECORDING):
        if found := fields(schema).get(field):
            return found.schema
        if field in (of_bids := resources.load(schema)["$defs"]):
            return dict(of_bids[field])
    return {"x-accepts": ["none", "yes", "code"]}  # no clause asks for it


@lru_cache(maxsize=256)
def _read_text(field: str, text: str) -> Answer:
    if not answered(text):
        return Answer.MISSING
    schema = _schema(field)
    accepts = schema.get("x-accepts", ())
    if statements.is_yes(text):
        return Answer.GIVEN if "yes" in accepts else Answer.EMPTY
    if statements.is_evasion(text) or statements.is_mark(text, code="code" in accepts):
        return Answer.EMPTY
    if "none" in accepts:
        return Answer.GIVEN
    if "explained-none" in accepts:
        denied = statements.is_none(text)
    else:
        denied = statements.denies(text, "|".join(schema.get("x-must-exist", ())) or None)
    return Answer.DENIAL if denied else Answer.GIVEN
