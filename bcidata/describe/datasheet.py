"""Put a datasheet together, chapter by chapter as EEG-DATA §9 and §10 have them."""

import os
from collections.abc import Callable, Iterator

from bcidata.dataset.roots import whole_tree
from bcidata.describe import figures, outcomes
from bcidata.describe.document import (
    Block,
    Blocks,
    Chapter,
    Datasheet,
    Gap,
    Grid,
    Paragraph,
    joined,
)
from bcidata.describe.examples import examples
from bcidata.describe.people import people
from bcidata.describe.source import Source, attempt
from bcidata.describe.statements import OTHER, statements, topics
from bcidata.describe.summary import summary
from bcidata.describe.survey import Survey, spelt, survey
from bcidata.facts.dataset import DatasetFacts
from bcidata.report.identity import Described
from bcidata.report.language import speaking
from bcidata.report.report import Report
from bcidata.settings.config import load_settings
from bcidata.settings.fields import RECORDING
from bcidata.validation.run import judge
from bcidata.version import __version__
from bcidata.wording import Text, say

Part = Callable[[Source, Survey], Blocks]
_ACQUISITION = (figures.signals, figures.layouts, figures.impedances, figures.background)
_CHAPTERS: dict[str, tuple[Text, tuple[Part, ...]]] = {
    "9.1": (say("Paradigm"), (figures.tasks,)),
    "9.2": (say("Equipment"), ()),
    "9.3": (say("Participants"), (people,)),
    "9.4": (say("Acquisition"), (*_ACQUISITION, figures.labels)),
    "9.5": (say("Transmission"), ()),
    "9.6": (say("Storage"), (figures.storage,)),
    "9.7": (say("Use"), (examples,)),
    "9.8": (say("The dataset"), ()),
    "9.9": (say("Quality"), ()),
    "10": (say("Processing"), ()),
    OTHER: (say("Further statements"), ()),
}
_COUNTED_FIRST, _QUALITY = ("9.3", "9.6"), "9.9"


def datasheet(root: str | os.PathLike[str], *, quick: bool = False) -> Datasheet:
    tree = whole_tree(root)
    settings = load_settings(tree.root, "eeg-data", quick=quick)
    with speaking("en"):  # what the cache keeps serves every language
        report = judge(tree, settings)
    source, asked = Source(DatasetFacts(tree, settings)), topics()
    found = survey(source, (topic.name for topic in asked if topic.schema == RECORDING))
    chapters, gaps = [], {}
    for number, (title, parts) in _CHAPTERS.items():
        stated = list(statements(source, found, [t for t in asked if t.chapter == number]))
        counted = [block for part in parts for block in part(source, found)]
        # A chapter opens with prose, so statements stand before tables and pictures.
        blocks = counted + stated if number in _COUNTED_FIRST else stated + counted
        if number == _QUALITY:
            blocks.append(outcomes.figures(report))
        gaps[title] = [each.what for each in blocks if isinstance(each, Gap)]
        if shown := _shown(blocks):
            cited = say("{title} (§{number})", title=title, number=number)
            chapters.append(Chapter(title if number == OTHER else cited, shown))
    about = report.dataset or Described()
    if not about.version:
        gaps[_CHAPTERS["9.8"][0]].append(say("A version in CHANGES"))
    chapters.append(Chapter(say("Appendix"), _shown(_appendix(source, found, report, about))))
    chapters.append(Chapter(say("What the dataset does not say"), list(_gaps(gaps))))
    name = spelt(attempt(lambda: source.dataset.stated("Name")))
    title = say("Datasheet: {name}", name=source.mask(name) if name else say("not named"))
    return Datasheet(title, list(summary(source, found, report)), chapters)


def _shown(blocks: Blocks) -> list[Block]:
    return [
        each
        for each in blocks
        if not isinstance(each, Gap) and (not isinstance(each, Grid) or each.rows)
    ]


def _appendix(source: Source, found: Survey, report: Report, about: Described) -> Blocks:
    sentences = [
        say(
            "This document follows §9 and §10 of EEG-DATA, which is a draft. It is evidence, not a "
            "certificate. Figures come from the files; statements are the dataset's own word."
        ),
        say(
            "It was written on {time} by bcidata {tool}.",
            time=report.created[:10],
            tool=__version__,
        ),
    ]
    if about.sha256:
        sentences.append(say("The dataset's SHA-256 is {hash}.", hash=about.sha256))
    else:
        sentences.append(say("No seal was found to hold."))
    yield Paragraph(sentences)
    yield outcomes.outcomes(report)
    yield figures.impedance_table(source, found)


def _gaps(gaps: dict[Text, list[Text]]) -> Iterator[Block]:
    if not (count := sum(map(len, gaps.values()))):
        yield say("bcidata found nothing missing that it looks for here.")
        return
    yield say(
        "EEG-DATA asks for these as well ({count} in all). A name in brackets is the field or "
        "file to fill in.",
        count=count,
    )
    yield from (Paragraph([joined(own)], title) for title, own in gaps.items() if own)
