"""The participants as a group. No row of `participants.tsv` is repeated."""

import math
import re
import statistics
from collections import Counter

from bcidata.dataset.documents import answered, lookup
from bcidata.dataset.table import Table
from bcidata.describe.document import Blocks, Gap, Paragraph, participants
from bcidata.describe.source import Source, attempt
from bcidata.describe.survey import Survey, spelt
from bcidata.facts.file import FileFacts
from bcidata.facts.texts import ages_in_years
from bcidata.measure.identifiers.dates import OLDEST_COMMON_AGE
from bcidata.wording import Text, say

_MOST_LEVELS = 12  # more are notes on single people
# Each with whether it is a gap here. For the others, a statement may answer instead.
_TRAITS = (
    (say("Sex"), re.compile("sex|gender|性别"), True),
    (say("Handedness"), re.compile("hand(edness)?|利手"), False),
    (say("Vision"), re.compile("vision|eyesight|视力"), False),
    (say("Medical history"), re.compile("(medical_?)?history|diagnosis|group|病史"), False),
    (say("BCI experience"), re.compile("bci_?experience"), False),
)


def people(source: Source, survey: Survey) -> Blocks:
    file = source.tree.files.get("participants.tsv")
    table = attempt(lambda: source.dataset.table(file)) if file else None
    if not file or not table:
        yield Gap(say("A readable participants.tsv"))
        return
    dictionary = attempt(lambda: source.dataset.sidecar(file)) or {}
    in_years = ages_in_years(FileFacts(file, source.dataset))
    unit = say("years") if in_years else source.mask(str(lookup(dictionary, "age.Units")))
    sentences = [say("The dataset lists {participants}.", participants=participants(len(table)))]
    if ages := _ages(table, unit, in_years):
        sentences.append(ages)
    else:
        yield Gap(say("{topic} ({field})", topic=say("Age"), field="participants.tsv"))
    for title, pattern, asked in _TRAITS:
        columns = [name for name in table.columns if pattern.fullmatch(name.lower())]
        counted = (_levels(source, table, c, lookup(dictionary, f"{c}.Levels")) for c in columns)
        given = [say("{topic}: {counts}.", topic=title, counts=each) for each in counted if each]
        sentences += given
        if asked and not given:
            yield Gap(say("{topic} ({field})", topic=title, field="participants.tsv"))
    yield Paragraph(sentences)


def _ages(table: Table, unit: str, in_years: bool) -> Text | None:
    column = next((name for name in table.columns if name.lower() == "age"), "age")
    # BIDS writes the oldest as 89+.
    written = [OLDEST_COMMON_AGE + 1.0] * table.cells(column).count("89+")
    ages = [age for age in table.numbers(column).tolist() if math.isfinite(age)] + written
    if not ages:
        given = any(map(answered, table.cells(column)))
        return say("Ages are given, but not as plain numbers.") if given else None

    def shown(age: float) -> str:
        return f"{OLDEST_COMMON_AGE}+" if in_years and age > OLDEST_COMMON_AGE else f"{age:.3g}"

    low, high = shown(min(ages)), shown(max(ages))
    extent = say("{age} {unit}", age=low, unit=unit)
    if low != high:
        median = shown(statistics.median(ages))
        extent = say(
            "{low} to {high} {unit}, median {median}", low=low, high=high, unit=unit, median=median
        )
    if len(ages) == len(table):
        return say("Their age is {extent}.", extent=extent)
    return say("Age is given for {count} of them: {extent}.", count=len(ages), extent=extent)


def _levels(source: Source, table: Table, column: str, levels: object) -> str | None:
    counts = Counter(filter(answered, table.cells(column)))
    if not counts:
        return None
    if len(counts) > _MOST_LEVELS:
        return say("{count} different values", count=len(counts))
    meanings = levels if isinstance(levels, dict) else {}
    listed = "; ".join(
        f"{source.mask(spelt(meanings.get(level)) or level)} ({count})"
        for level, count in counts.most_common()
    )
    if unknown := len(table) - counts.total():
        return say("{counts}; not given ({unknown})", counts=listed, unknown=unknown)
    return listed
