"""Compare the table's labels with the codes that the recording holds."""

from collections import Counter, defaultdict
from collections.abc import Sequence

from bcidata.facts.base import Unavailable, fact
from bcidata.facts.labels import (
    Labels,
)
from bcidata.facts.recording import RecordingFacts
from bcidata.facts.timing.comparison import comparisons
from bcidata.facts.timing.pairing import Comparison
from bcidata.facts.timing.references import Means


def coded_comparison(recording: RecordingFacts) -> Comparison | None:
    """The table against the best reference that has codes and bears on it."""
    coded = [each for each in comparisons(recording) if each.reference.means is not Means.SENSOR]
    coded.sort(key=lambda each: not len(each.rows))
    wired = (Means.TRIGGER, Means.MARKER)
    return next((each for each in coded if len(each.rows) or each.reference.means in wired), None)


def dropped(comparison: Comparison) -> list[int]:
    """The spare events that belong in the table. Annotations also hold passing remarks."""
    if comparison.reference.means is not Means.ANNOTATION:
        return comparison.spare
    codes = comparison.reference.events.values
    kept = {codes[mark] for mark in comparison.marks.tolist()}
    return [mark for mark in comparison.spare if codes[mark] in kept]


@fact
def contradictions(recording: RecordingFacts) -> dict[int, tuple[str, str]]:
    """By row: what the table says, and the code that the recording has there."""
    if not recording.events_table or not (comparison := coded_comparison(recording)):
        return {}
    found, rows = comparison.labels, comparison.rows.tolist()
    codes = [comparison.reference.events.values[mark] for mark in comparison.marks.tolist()]
    wrong: dict[int, tuple[str, str]] = {}
    for column in (found.types, found.values):
        pairs = {r: (column[r], code) for r, code in zip(rows, codes, strict=True) if column[r]}
        if column is found.types and 2 * sum(a == b for a, b in pairs.values()) <= len(pairs):
            continue  # these are names, not the recording's codes
        strict = column is found.values and comparison.reference.means is Means.TRIGGER
        odd = _inconsistent(list(pairs.values()))
        for row, (said, code) in pairs.items():
            if said != code and ((strict and said.isdecimal()) or (said, code) in odd):
                wrong.setdefault(row, (said, code))
    return dict(sorted(wrong.items()))


def _inconsistent(pairs: Sequence[tuple[str, str]]) -> set[tuple[str, str]]:
    """The pairs that depart from how a code is usually written. Renumbering is no departure."""
    spellings: dict[str, Counter[str]] = defaultdict(Counter)
    for said, code in pairs:
        spellings[code][said] += 1
    totals = Counter(said for said, _ in pairs)
    odd = set()
    for code, counts in spellings.items():
        usual = max(counts, key=lambda said: (counts[said], said == code))
        if usual == code or 2 * counts[usual] > counts.total():
            # A label that is common, and only ever stands for this code, is a finer class of it.
            odd |= {(s, code) for s, n in counts.items() if s != usual and not 3 <= n == totals[s]}
    return odd


def trusted_rows(recording: RecordingFacts, found: Labels) -> list[int]:
    """The rows that are not known to contradict the recording, which is a finding of its own."""
    try:
        wrong = contradictions(recording)
    except Unavailable:
        wrong = {}
    return [row for row in range(len(found)) if row not in wrong]
