"""Whether files are sound: whole, readable, and what their names say."""

from bcidata.errors import Flaw, ReadError
from bcidata.facts.base import NotApplicable
from bcidata.facts.damage import is_accepted
from bcidata.facts.dataset import DatasetFacts
from bcidata.facts.file import FileFacts
from bcidata.facts.recording import RecordingFacts
from bcidata.facts.soundness import PARSERS, text_quirk
from bcidata.recording.parts import Quirk
from bcidata.report.finding import Outcome
from bcidata.rules.base import (
    ERROR,
    INFO,
    WARNING,
    Fault,
    Results,
    each_file,
    rule,
    whole_dataset,
)
from bcidata.wording import say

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
        say("Keep headers to ASCII and annotations to UTF-8, or other readers garble them."),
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
        fault.severity = INFO if is_accepted(recording) else None
        fault.instead_of = (("background.noise-too-short", recording.file.path),)
    return fault


@each_file(*_FLAWS)
def flaws(file: FileFacts) -> Results:
    if isinstance(file, RecordingFacts):
        if isinstance(error := file.opened, ReadError):
            yield _fault(Quirk(error.flaw, error.reason))
        header = file.header
        yield from (_readable_fault(quirk, file) for quirk in header.quirks)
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
            yield Fault(say("the folder cannot be listed: {cause}", cause=cause), path=path or ".")
