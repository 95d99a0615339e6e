"""Find personal identifiers in text, and return their spans.

Patterns are kept as strings, so that `re` compiles only those that some text calls for.
"""

from bcidata.measure.identifiers.dates import day_in
from bcidata.measure.identifiers.fields import Purpose, find_in_field, purpose_of
from bcidata.measure.identifiers.hits import Hit, Identifier, merged, replaced
from bcidata.measure.identifiers.known import Known
from bcidata.measure.identifiers.search import (
    find,
    find_in_document,
    find_in_path,
    may_identify,
)

__all__ = [
    "Hit",
    "Identifier",
    "Known",
    "Purpose",
    "day_in",
    "find",
    "find_in_document",
    "find_in_field",
    "find_in_path",
    "may_identify",
    "merged",
    "purpose_of",
    "replaced",
]
