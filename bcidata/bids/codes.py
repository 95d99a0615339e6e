"""The official validator's codes: their severity, their meaning and what to do about each."""

from collections.abc import Iterator
from functools import cache
from typing import NamedTuple

from bcidata.bids.selection import schema_rules
from bcidata.messages import Text, say


class Code(NamedTuple):
    error: bool  # else a warning
    meaning: str
    remedy: Text


def _error(meaning: str, remedy: Text) -> Code:
    return Code(True, meaning, remedy)


def _warning(meaning: str, remedy: Text) -> Code:
    return Code(False, meaning, remedy)


_RENAME = say("Rename or move the file as the message says, and its sidecars with it.")
_ADD = say("Add the keys to the JSON file.")
_ADD_KNOWN = say("Add those that you know. The dataset is valid without them.")
_UTF8 = say("Save it as UTF-8 without a byte-order mark; `bcidata fix` does, for tables and JSON.")
_DESCRIBE = say("Describe each column in a JSON sidecar of the table, or correct its name.")
_PLAIN = say("Correct the table as the message says. `bcidata fix` mends encodings and separators.")
_LINK = say("Replace the link by the file that it should lead to.")

# Those that the official validator has in its own code.
BUILT_IN = {
    "NOT_INCLUDED": _error(
        "A file or folder has a name that BIDS does not know.",
        say("Rename it, move it to sourcedata/, or list it in .bidsignore."),
    ),
    "ENTITY_WITH_NO_LABEL": _error("A part of a name is not a key-label pair.", _RENAME),
    "INVALID_ENTITY_LABEL": _error("A label in a name has characters that it may not.", _RENAME),
    "MISSING_REQUIRED_ENTITY": _error("A name lacks an entity that such a file needs.", _RENAME),
    "ENTITY_NOT_IN_RULE": _error("A name has an entity that such a file may not have.", _RENAME),
    "DATATYPE_MISMATCH": _error("A file is in the folder of another datatype.", _RENAME),
    "EXTENSION_MISMATCH": _error(
        "A file has an extension that its suffix does not allow.",
        say("Convert the file to one of the formats that the message lists."),
    ),
    "INVALID_LOCATION": _error("A file's name and its folders disagree.", _RENAME),
    "FILENAME_MISMATCH": _error(
        "A name's entities are unknown, repeated or out of order.", _RENAME
    ),
    "ALL_FILENAME_RULES_HAVE_ISSUES": _error("A name fits no form for its suffix.", _RENAME),
    "CASE_COLLISION": _error(
        "Two names differ only in letter case.",
        say("Rename or remove one: Windows and macOS keep only one of them."),
    ),
    "EMPTY_FILE": _error("A file has zero bytes.", say("Copy the file again from its source.")),
    "FILE_READ": _error(
        "A file cannot be read.", say("Check the permissions, the disk and the file's content.")
    ),
    "SYMLINK_BROKEN": _error("A link leads to nothing.", _LINK),
    "SYMLINK_CYCLE": _error("A link leads round in a circle.", _LINK),
    "MISSING_DATASET_DESCRIPTION": _error(
        "The dataset has no description.",
        say("Write dataset_description.json at the root, with Name and BIDSVersion."),
    ),
    "INVALID_JSON_ENCODING": _error("A JSON file is not plain UTF-8.", _UTF8),
    "INVALID_FILE_ENCODING": _error("A table or `.bidsignore` is not plain UTF-8.", _UTF8),
    "JSON_INVALID": _error(
        "A JSON file cannot be parsed.", say("Correct the JSON at the place given.")
    ),
    "JSON_NOT_AN_OBJECT": _error(
        "A JSON file holds a list or a single value.", say("Write keys and values between braces.")
    ),
    "JSON_KEY_REQUIRED": _error("A JSON file lacks a required key.", _ADD),
    "JSON_KEY_RECOMMENDED": _warning("JSON files of one kind lack recommended keys.", _ADD_KNOWN),
    "SIDECAR_KEY_REQUIRED": _error("No sidecar of a data file gives a required key.", _ADD),
    "SIDECAR_KEY_RECOMMENDED": _warning("Sidecars of one kind lack recommended keys.", _ADD_KNOWN),
    "JSON_SCHEMA_VALIDATION_ERROR": _error(
        "A key has a value that BIDS does not allow.",
        say("Write the value as the message says; numbers take no quotes and no unit."),
    ),
    "SIDECAR_FIELD_OVERRIDE": _warning(
        "A sidecar replaces a value from a sidecar above it.",
        say("State the key at one level only."),
    ),
    "SIDECAR_WITHOUT_DATAFILE": _error(
        "A JSON file applies to no data file.",
        say("Restore the data file, give both the same name, or remove the JSON file."),
    ),
    "MULTIPLE_INHERITABLE_FILES": _error(
        "Several files in one folder apply to the same data file.",
        say("Merge them, or add entities to their names until only one applies."),
    ),
    "TSV_COLUMN_HEADER_DUPLICATE": _error("A table names a column twice.", _PLAIN),
    "TSV_EQUAL_ROWS": _error("A row has more or fewer cells than there are columns.", _PLAIN),
    "TSV_EMPTY_LINE": _error(
        "A table has an empty line.", say("Run `bcidata fix`, which removes the empty lines.")
    ),
    "TSV_COLUMN_MISSING": _error("A table lacks a required column.", _PLAIN),
    "TSV_COLUMN_ORDER_INCORRECT": _error("A table's first columns are out of order.", _PLAIN),
    "TSV_ADDITIONAL_COLUMNS_NOT_ALLOWED": _error(
        "A table has a column that it may not have.", say("Remove the column.")
    ),
    "TSV_ADDITIONAL_COLUMNS_MUST_DEFINE": _error(
        "A column that needs a description has none.", _DESCRIBE
    ),
    "TSV_ADDITIONAL_COLUMNS_UNDEFINED": _warning(
        "Tables of one kind have columns that nothing describes.", _DESCRIBE
    ),
    "TSV_INDEX_VALUE_NOT_UNIQUE": _error(
        "Two rows have the same name or id.", say("Remove one of the rows, or rename it.")
    ),
    "TSV_VALUE_INCORRECT_TYPE": _error(
        "A cell holds what its column does not allow.",
        say("Correct the cell: decimal points, no padding, and n/a where there is no value."),
    ),
    "TSV_COLUMN_TYPE_REDEFINED": _warning(
        "A sidecar describes a column at odds with BIDS, whose definition holds.",
        say("Bring the description into line with BIDS, or remove it."),
    ),
    "TSV_PSEUDO_AGE_DEPRECATED": _warning(
        "An age is written as 89+.", say("Write 89 for every age from 89 up.")
    ),
    "INVALID_GZIP": _error(
        "A compressed table cannot be unpacked.", say("Compress the table again with gzip.")
    ),
    "UNUSED_STIMULUS": _warning(
        "Files in `stimuli/` are named by no table.",
        say("Name them in the stim_file column of the events, or remove them."),
    ),
    "CITATION_CFF_VALIDATION_ERROR": _error(
        "`CITATION.cff` does not follow the Citation File Format.",
        say("Correct the key that the message names."),
    ),
}

# For the schema's own codes, by a part of the code.
_REMEDIES = {
    "CHANNEL_COUNT": say("Correct the count in the sidecar, or the types in the channels table."),
    "PARTICIPANT_ID": say("Give each sub- folder exactly one row in participants.tsv."),
    "SCANS_FILENAME": say("Give each path from the table's folder, or remove the row."),
    "STIMULUS_FILE": say("Put the file in stimuli/, and give its path from there."),
    "ONSET_ORDER": say("Sort the rows by onset."),
    "EVENT_ONSET": say("Give onsets in seconds from the start of the recording."),
    "EVENTS_TSV": say("Add an events table, or put `rest` in the label of a task without events."),
    "ELECTRODES_REQUIRED": say("Add an electrodes table, with n/a for unknown positions."),
    "REQUIRED_COORDSYSTEM": say("Add a coordsystem.json with the same entities as the table."),
    "SPECIFICITY": say("Keep one such file for the session, unless the positions changed."),
    "README": say("Keep one README at the root, and describe the dataset in it."),
    "CITATION": say("State this in CITATION.cff only, not in dataset_description.json too."),
    "AUTHORS": say("List each author as an item of Authors in dataset_description.json."),
    "BIDS_VERSION": say("Set BIDSVersion to the release that the dataset follows."),
    "GZIP_HEADER": say("Compress the file again with `gzip -n`."),
    "INTENDED_FOR": say("Correct the path, or write it as a BIDS URI."),
}
_GENERAL = say("Change the file or its sidecar so that the condition in the message holds.")


@cache
def from_schema() -> dict[str, Code]:
    """The codes that the schema defines, with its own explanation of each."""
    found = {}
    for code, error, message, general in _issues():
        remedy = next((text for part, text in _REMEDIES.items() if part in code), general)
        first, stop, rest = " ".join(message.split()).partition(". ")
        found[code] = Code(error, f"{first}.\n\n{rest}" if stop else first, remedy)
    return {code: entry for code, entry in found.items() if code not in BUILT_IN}


def _issues() -> Iterator[tuple[str, bool, str, Text]]:
    for rule in schema_rules():
        if issue := rule.node.get("issue"):
            yield issue["code"], issue["level"] == "error", issue["message"], _GENERAL
        for asked in rule.node.get("fields", {}).values():
            if isinstance(asked, dict) and (issue := asked.get("issue")):
                yield issue["code"], asked["level"] == "required", issue["message"], _ADD


def is_error(code: str) -> bool:
    return (BUILT_IN.get(code) or from_schema()[code]).error
