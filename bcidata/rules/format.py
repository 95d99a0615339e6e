"""Whether files are sound: whole, readable, and what their names say."""

from collections.abc import Iterator

from bcidata.dataset.files import File, Listing
from bcidata.dataset.manifest import FOLDER
from bcidata.dataset.staged import SETTINGS
from bcidata.dataset.tree import DESCRIPTION, Dataset
from bcidata.dataset.uuids import own_sidecar
from bcidata.errors import Flaw, ReadError, TooDeep
from bcidata.facts.base import NotApplicable
from bcidata.facts.damage import accepts, is_accepted, recorded_damage
from bcidata.facts.dataset import DatasetFacts
from bcidata.facts.file import PARSERS, FileFacts, text_quirk
from bcidata.facts.recording import RecordingFacts
from bcidata.formats import all_formats, companion_headers, format_of, sample_headers
from bcidata.messages import excerpt, say
from bcidata.recording.types import Quirk
from bcidata.report.finding import Outcome
from bcidata.rules.base import (
    ERROR,
    INFO,
    RULES,
    WARNING,
    Fault,
    Results,
    each_file,
    each_recording,
    rule,
    whole_dataset,
)

_COPY_AGAIN = say("Copy the file again from its source.")

UNREADABLE = rule(
    "format.unreadable",
    ERROR,
    say("Check the permissions, the disk, and where a link leads."),
    "A file or folder cannot be read.",
)
CHECK_CRASHED = rule(
    "format.check-crashed",
    ERROR,
    say("This is a fault in bcidata: please report it with this message."),
    """A check broke on this file.

    The other checks still ran, and the clauses of the broken one are `not-checked`.""",
)
_FLAWS = (
    UNREADABLE,
    rule("format.empty", ERROR, _COPY_AGAIN, "A file has no content at all."),
    rule(
        "format.content-absent",
        INFO,
        say("Fetch the content with `datalad get`, `git annex get` or `git lfs pull`."),
        """A git-annex or Git LFS stand-in takes the place of the content.

        Sidecars are still checked. Whatever needs the content is `not-checked`.""",
    ),
    rule(
        "format.not-a-recording",
        ERROR,
        say("Export the recording again, or remove the file."),
        "A file is named as a recording but holds something else.",
    ),
    rule(
        "format.unsupported",
        WARNING,
        say("Export the recording as EDF, BrainVision or NWB to have its samples checked."),
        """A recording is in a format that bcidata cannot read.

        Its samples and its header are `not-checked`, so the data cannot pass as sound or as safe
        to share. A recording of several files is reported once.""",
        fired=Outcome.NOT_CHECKED,
    ),
    rule(
        "format.wrong-extension",
        ERROR,
        say("Give the file the extension of its format: other readers go by the name."),
        "A recording is in another format than its extension says.",
    ),
    rule(
        "format.too-large",
        ERROR,
        say("Check that the file is not damaged; split it if it really is that large."),
        "A file is past a limit of size, count or nesting, and was not read.",
    ),
    rule(
        "format.header-invalid",
        ERROR,
        say("Export the recording again from the acquisition software."),
        "A header is so wrong that the samples cannot be located.",
    ),
    rule(
        "format.header-form",
        WARNING,
        say("Export the recording again: stricter readers refuse such a header."),
        """A header is readable, but not as its format prescribes.

        Examples are decimal commas, padding with NULs, and other separators in a date.""",
    ),
    rule(
        "format.line-ends-rewritten",
        ERROR,
        say("Copy the file again in binary mode, and mark it `-text` in .gitattributes."),
        """Git or FTP treated a recording as text and rewrote its line ends.

        Every sample after the first changed byte is shifted, so none is read.""",
    ),
    rule(
        "format.truncated",
        ERROR,
        say("Copy the file again, or give a reason as `DamageAccepted` in its sidecar."),
        """A recording ends before its header says.

        Once the loss is accepted this is info, and `bcidata fix` sets an EDF's record count.""",
    ),
    rule(
        "format.record-count",
        WARNING,
        say("Export the recording again, or have `bcidata fix` set the count of an EDF or BDF."),
        """The header's count of records is unset or too low, or bytes are left over.

        The records are counted from the file's size instead.""",
    ),
    rule(
        "format.date-invalid",
        WARNING,
        say("Write a possible date; 01.01.85 is the usual one for an anonymised EDF."),
        "The start date or time is impossible, so it counts as unknown.",
    ),
    rule(
        "format.range-invalid",
        ERROR,
        say("Export the recording again, with each channel's true range."),
        "A channel's range is impossible, so its values cannot be scaled.",
    ),
    rule(
        "format.duplicate-channel",
        WARNING,
        say("Give each channel a label of its own."),
        "Two channels have the same label. Both are kept, under distinct names.",
    ),
    rule(
        "format.unit-unknown",
        WARNING,
        say("State the unit in the header, for example uV."),
        """A channel that should be a voltage has a blank or unknown unit.

        It is never taken for volts, so its amplitudes are not judged.""",
    ),
    rule(
        "format.text-encoding",
        WARNING,
        say(
            "Keep headers to ASCII and annotations to UTF-8, or other readers garble them. "
            "The encoding is a guess: Korean, Japanese or Russian can pass for Chinese."
        ),
        "Text in a recording is in another encoding than its format prescribes.",
    ),
    rule(
        "format.annotation-malformed",
        WARNING,
        say("Export the recording again: other readers may place these events wrongly."),
        "Annotations are not written as the format prescribes.",
    ),
    rule(
        "format.timestamps-invalid",
        ERROR,
        say("Export the recording again, with a true time for every sample or record."),
        "Time stamps are missing, run backwards, or jump where the file claims no gap.",
    ),
    rule(
        "format.time-axis",
        ERROR,
        say("Write the data with time on the first axis."),
        "An NWB series is stored as channels × time.",
    ),
    rule(
        "format.series-empty",
        WARNING,
        say("Export the recording again, or leave the series out."),
        "A series of an NWB file holds no samples.",
    ),
    rule(
        "format.link-broken",
        ERROR,
        say("Restore the file that is named, or correct the name inside the header."),
        """A recording names a companion file that is missing or is not its own.

        In BrainVision this follows from renaming the three files without editing the two
        that name the others.""",
    ),
    rule(
        "format.link-outside",
        ERROR,
        say("Bring the linked data into the dataset."),
        "A recording links to data outside the dataset. The link is not followed.",
    ),
    rule(
        "format.json-invalid",
        ERROR,
        say("Correct the JSON at the place given."),
        "A JSON file cannot be parsed.",
    ),
    rule(
        "format.table-invalid",
        ERROR,
        say("Correct the table at the place given."),
        "A table cannot be read without guessing.",
    ),
    rule(
        "format.text-form",
        WARNING,
        say("Run `bcidata fix`, or save it as UTF-8 with LF line ends, tabs and decimal points."),
        """A table or JSON file is not saved as BIDS asks.

        Its content is read and judged all the same.""",
    ),
    CHECK_CRASHED,
)


def _fault(quirk: Quirk) -> Fault:
    return Fault(quirk.message, channel=quirk.channel, rule=f"format.{quirk.flaw}")


def _readable_fault(quirk: Quirk, recording: RecordingFacts) -> Fault:
    fault = _fault(quirk)
    if quirk.flaw is Flaw.TRUNCATED:
        fault.severity = INFO if accepts(recording, quirk.message) else None
        fault.instead_of = (("background.noise-too-short", recording.file.path),)
    return fault


@each_file(*_FLAWS)
def flaws(file: FileFacts) -> Results:
    if isinstance(file, RecordingFacts):
        if isinstance(error := file.opened, ReadError):
            yield _fault(Quirk(error.flaw, error.reason))
        header = file.header
        yield from (_readable_fault(quirk, file) for quirk in header.quirks)
        yield from map(_fault, header.bids_quirks if file.in_bids else ())
        yield from (_readable_fault(q, file) for q in file.content.quirks[len(header.quirks) :])
    elif file.in_bids and file.file.extension in PARSERS:
        if quirk := text_quirk(file):
            yield _fault(quirk)
            if quirk.flaw is Flaw.CONTENT_ABSENT:
                file.dataset.text(file.file)
    else:
        raise NotApplicable


@whole_dataset(UNREADABLE)
def closed_folders(dataset: DatasetFacts) -> Results:
    for path, error in dataset.tree.refused.items():
        if dataset.tree.in_scope(path):
            cause = error.strerror or type(error).__name__
            cause = error.reason if isinstance(error, TooDeep) else cause
            yield Fault(say("the folder cannot be listed: {cause}", cause=cause), path=path or ".")


# Damage that a conversion or a repair would otherwise have made invisible.


@each_recording(
    rule(
        "format.damaged-source",
        ERROR,
        say("Convert a whole copy, or give a reason as `DamageAccepted` in its sidecar."),
    )
)
def damaged_source(recording: RecordingFacts) -> Results:
    """The file is well formed, but was made from one that was cut or damaged.

    `convert` and `fix` say so as `Damage` in the recording's sidecar. It is an error until a
    person gives a reason to keep the recording, as `DamageAccepted` there, and info from then on.
    """
    if not (damage := recorded_damage(recording)):
        raise NotApplicable
    message = say("its sidecar records damage: {what}", what=excerpt(damage, 400))
    yield Fault(message, severity=INFO if is_accepted(recording) else None)


# Samples whose header is gone. No reader opens them, so they would go unnoticed.


@each_file(RULES["format.link-broken"], about=lambda _, extension: extension in companion_headers())
def header_missing(file: FileFacts) -> Results:
    samples, tree = file.file, file.dataset.tree
    header = sample_headers().get(samples.extension)
    if not header or samples.path in tree.unsupported:
        raise NotApplicable
    owners = (each.suffixes[0] for each in all_formats() if samples.extension in each.companions)
    if any(samples.sibling(each) in tree.files for each in (header, *owners)):
        raise NotApplicable
    if not file.in_bids and (tree.bids or tree.scope or _may_be_named(samples, header, tree)):
        raise NotApplicable
    if format_of(tree.location(samples)):  # another format has this suffix for its main file
        raise NotApplicable
    yield Fault(say("no {header} file of the same name is beside it", header=header))


def _may_be_named(samples: File, header: str, tree: Dataset) -> bool:
    """Whether a header in a raw folder may name these samples, which it can under any name."""
    near = {file.name.lower() for file in tree.files.values() if file.folder == samples.folder}
    own = (name.removesuffix(header) + samples.extension for name in near if name.endswith(header))
    return any(name not in near or name == samples.name.lower() for name in own)


# Files that a commit needs and leaves behind.


_OF_THE_WHOLE = (DESCRIPTION, "README", "README.md", "CHANGES", *SETTINGS)
_INHERITED = ("eeg", "ieeg", "events", "channels", "scans", "sessions", "participants")

UNTRACKED = rule(
    "format.untracked",
    ERROR,
    say("Stage it with `git add`; `git check-ignore -v` shows whether .gitignore hides it."),
)


@whole_dataset(UNTRACKED)
def untracked(dataset: DatasetFacts) -> Results:
    """A file that the commit needs is on the disk, but not in git.

    Only the hook reports it: for a part or a sidecar of a tracked recording, the recording of a
    tracked sidecar, and the dataset's description, README, CHANGES, settings and `provenance/`.
    """
    if not (left := dataset.tree.listing.untracked):
        raise NotApplicable
    needed = {*_OF_THE_WHOLE, *_of_recordings(dataset.tree)}
    for path in left:
        if path in needed or path.startswith(f"{FOLDER}/"):
            yield Fault(say("the commit needs this file, but git does not track it"), path=path)


def _of_recordings(tracked: Dataset) -> Iterator[str]:
    disk = Dataset(tracked.root, Listing([*tracked.files, *tracked.listing.untracked]), bids=True)
    for recording in disk.recordings:
        parts = [part.path for part in disk.parts(recording)]
        if any(path in tracked.files for path in (*parts, own_sidecar(recording))):
            yield from parts
            yield from (file.path for file in disk.inherited(recording) if _is_metadata(file))


def _is_metadata(file: File) -> bool:
    """Not any table or report that someone has left at the root."""
    return bool(file.entities) or file.suffix in _INHERITED
