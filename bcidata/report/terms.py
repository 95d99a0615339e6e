"""The words for values that stay English in JSON, for the formats that people read."""

from bcidata.report.language import translated
from bcidata.wording import say

_TERMS = {
    str(each): each
    for each in (
        say("error"),
        say("warning"),
        say("info"),
        say("failed"),
        say("incomplete"),
        say("passed"),
        say("not-checked"),
        say("no-evidence"),
        say("declared"),
        say("measured"),
        say("not-applicable"),
        say("unreviewed"),
        say("self-reviewed"),
        say("independently-reviewed"),
        say("bits"),
        say("head radii"),
    )
}


def term(value: str) -> str:
    """A severity, an outcome, a verdict, a state of review or a unit, in the current language."""
    return translated(_TERMS.get(value, value))
