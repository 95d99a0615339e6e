"""`bcidata.datasheet`: the description document, in the chapters of EEG-DATA §9 and §10."""

import os
from collections import Counter
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from pathlib import Path, PurePosixPath

from bcidata import formats
from bcidata.curate.atomic import write_file
from bcidata.curate.datasheet import statements as outcomes
from bcidata.curate.datasheet import statistics
from bcidata.curate.datasheet.document import (
    Block,
    Blocks,
    Chapter,
    Code,
    Document,
    Gap,
    Grid,
    Paragraph,
    as_html,
    as_markdown,
    joined,
    plain_text,
)
from bcidata.curate.datasheet.statements import OTHER, statements, topics
from bcidata.curate.datasheet.statistics import people
from bcidata.curate.datasheet.summary import summary
from bcidata.curate.datasheet.survey import MaskedDataset, Survey, attempt, one_line, survey
from bcidata.dataset.tree import Dataset, whole_tree
from bcidata.errors import UsageError
from bcidata.facts.dataset import DatasetFacts
from bcidata.messages import Text, say
from bcidata.report.identity import Described
from bcidata.report.report import Report
from bcidata.report.translation import require_language
from bcidata.settings.config import Settings, load_settings
from bcidata.settings.fields import RECORDING
from bcidata.validation.validate import run_checks
from bcidata.version import __version__

_PYTHON = """\
import bcidata
from scipy.signal import welch

for path in bcidata.Inventory("."):
    recording = bcidata.read(path)
    print(path.name, len(recording.channels), "channels,", len(recording.events), "events")
    for channel in recording.channels[:1]:
        samples = recording.signal(channel.name, 0, min(10, recording.duration))
        hertz, density = welch(samples, channel.rate, nperseg=min(len(samples), 2048))
        print(f"  {channel.name} ({channel.unit}) is strongest at {hertz[density.argmax()]:.1f} Hz")
"""
_MATLAB = """\
files = dir(fullfile('sub-*', '**', '*eeg{extension}'));
name = fullfile(files(1).folder, files(1).name);
header = ft_read_header(name);
last = min(header.nSamples, round(10 * header.Fs));
samples = ft_read_data(name, 'header', header, 'begsample', 1, 'endsample', last);
pwelch(double(samples(1, :)), [], [], [], header.Fs);
"""


def examples(source: MaskedDataset, survey: Survey) -> Iterator[Block]:
    """Yield code that loads the dataset and uses it (EEG-DATA 9.7.5 and 9.7.6)."""
    suffixes = Counter(PurePosixPath(file.name).suffix for file in source.tree.recordings)
    extension = max(formats.suffixes(), key=lambda each: suffixes[each])
    yield say(
        "Run these in the dataset's folder. Each loads ten seconds of a channel and takes its "
        "spectrum. In Python, with bcidata:"
    )
    yield Code("python", _PYTHON)
    yield say("In MATLAB, with FieldTrip and the Signal Processing Toolbox, and MatNWB for NWB:")
    yield Code("matlab", _MATLAB.format(extension=extension))


Part = Callable[[MaskedDataset, Survey], Blocks]
_ACQUISITION = (
    statistics.signals,
    statistics.layouts,
    statistics.impedances,
    statistics.background,
)
_CHAPTERS: dict[str, tuple[Text, tuple[Part, ...]]] = {
    "9.1": (say("Paradigm"), (statistics.tasks,)),
    "9.2": (say("Equipment"), ()),
    "9.3": (say("Participants"), (people,)),
    "9.4": (say("Acquisition"), (*_ACQUISITION, statistics.labels)),
    "9.5": (say("Transmission"), ()),
    "9.6": (say("Storage"), (statistics.storage,)),
    "9.7": (say("Use"), (examples,)),
    "9.8": (say("The dataset"), ()),
    "9.9": (say("Quality"), ()),
    "10": (say("Processing"), ()),
    OTHER: (say("Further statements"), ()),
}
_COUNTED_FIRST, _QUALITY = ("9.3", "9.6"), "9.9"


_FORMATS = {".md": "markdown", ".markdown": "markdown", ".html": "html", ".htm": "html"}


@dataclass(frozen=True, slots=True)
class Datasheet:
    """The description document of a dataset. `str()` gives its Markdown.

    Attributes
    ----------
    title : str
        The document's title, as plain text.
    lang : str
        Its language.
    markdown : str
        The whole document, with its pictures embedded.
    """

    title: str
    lang: str
    markdown: str = field(repr=False)

    @property
    def html(self) -> str:
        """The document as one self-contained page."""
        return as_html(self.markdown, self.title, self.lang)

    def write(self, path: str | os.PathLike[str]) -> None:
        """Write the document as UTF-8.

        Parameters
        ----------
        path : path-like
            The suffix picks the format: `.md` or `.html`. An existing file is replaced.

        Raises
        ------
        UsageError
            If the suffix is another one, or the folder does not exist.
        """
        path = Path(path)
        if (format := _FORMATS.get(path.suffix.lower())) is None:
            raise UsageError(f"{path.name}: the suffix of a datasheet must be .md or .html")
        if not path.absolute().parent.is_dir():
            raise UsageError(f"{path}: its folder does not exist")
        write_file(path, (self.html if format == "html" else self.markdown).encode())

    def __str__(self) -> str:
        return self.markdown

    def _repr_markdown_(self) -> str:
        return self.markdown


def datasheet(
    root: str | os.PathLike[str],
    *,
    quick: bool = False,
    lang: str = "en",
    allow_plugins: bool = False,
) -> Datasheet:
    """Describe a dataset as EEG-DATA §9 asks. Nothing is written into the dataset.

    Figures come from the data and statements from the metadata. What is missing is listed at the
    end, and is no error.

    Parameters
    ----------
    root : path-like
        The folder of a BIDS dataset.
    quick : bool
        Read headers and sidecars only.
    lang : {"en", "zh"}
        The language of the document. The dataset's own text is not translated.
    allow_plugins : bool
        Run the plug-ins that the dataset's config names, as in `validate`.

    Returns
    -------
    Datasheet
        The document. Its `write(path)` saves it as Markdown or HTML.

    Raises
    ------
    UsageError
        If `root` is not a dataset, or `lang` is unknown.
    """
    lang = require_language(lang)
    tree = whole_tree(root)
    settings = load_settings(tree.root, "eeg-data", quick=quick, allow_plugins=allow_plugins)
    document = _document(tree, settings, lang)
    return Datasheet(plain_text(document.title, lang), lang, as_markdown(document, lang))


def _document(tree: Dataset, settings: Settings, lang: str) -> Document:
    report = run_checks(tree, settings)
    source, asked = MaskedDataset(DatasetFacts(tree, settings), lang), topics(lang)
    found = survey(source, (topic.name for topic in asked if topic.schema == RECORDING))
    chapters, gaps = [], {}
    for number, (title, parts) in _CHAPTERS.items():
        stated = list(statements(source, found, [t for t in asked if t.chapter == number]))
        counted = [block for part in parts for block in part(source, found)]
        # A chapter opens with prose, so statements stand before tables and pictures.
        blocks = counted + stated if number in _COUNTED_FIRST else stated + counted
        if number == _QUALITY:
            blocks.append(outcomes.figures(report, lang))
        gaps[title] = [each.what for each in blocks if isinstance(each, Gap)]
        if shown := _shown(blocks):
            cited = say("{title} (§{number})", title=title, number=number)
            chapters.append(Chapter(title if number == OTHER else cited, shown))
    about = report.dataset or Described()
    if not about.version:
        gaps[_CHAPTERS["9.8"][0]].append(say("A version in CHANGES"))
    chapters.append(Chapter(say("Appendix"), _shown(_appendix(source, found, report, about))))
    chapters.append(Chapter(say("What the dataset does not say"), list(_gaps(gaps))))
    name = one_line(attempt(lambda: source.dataset.stated("Name")))
    title = say("Datasheet: {name}", name=source.mask(name) if name else say("not named"))
    return Document(title, list(summary(source, found, report)), chapters)


def _shown(blocks: Blocks) -> list[Block]:
    return [
        each
        for each in blocks
        if not isinstance(each, Gap) and (not isinstance(each, Grid) or each.rows)
    ]


def _appendix(source: MaskedDataset, found: Survey, report: Report, about: Described) -> Blocks:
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
    yield statistics.impedance_table(source, found)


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
