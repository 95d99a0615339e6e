"""What a new dataset starts with. The fields come from the schemas, ours and the official one."""

import json
from typing import Any

from bcidata import resources
from bcidata.bids import schema as bids
from bcidata.dataset.json_files import PLACEHOLDER
from bcidata.dataset.uuids import FIELD as UUID
from bcidata.messages import Text, say
from bcidata.settings.fields import DATASET, RECORDING, fields

_VERSION = "BCI.SchemaVersion"
_ASKED_BY_BIDS = {
    "Name": say("The title of the dataset."),
    "License": say("The licence, such as CC0-1.0."),
    "Authors": say("One entry for each author."),
    "EthicsApprovals": say("The ethics committee and its approval number."),
}

README = f"""\
{PLACEHOLDER} Say what was recorded, from whom and why, what the tasks were, and what a user of the
data must know, such as runs that are missing and faults that are known.
"""

GITATTRIBUTES = """\
# Git must store every file as it is. Rewritten line ends destroy a recording and break the seal.
* -text
"""

HOOK_CONFIG = """\
# `pre-commit install` turns this on. It runs the bcidata on your PATH.
repos:
  - repo: local
    hooks:
      - id: bcidata
        name: bcidata
        entry: bcidata hook
        language: system
        always_run: true
        pass_filenames: false
        stages: [pre-commit, pre-merge-commit, manual]
"""


def config(profile: str) -> str:
    return f"""\
version = 1
profile = {json.dumps(profile)}  # one of {", ".join(resources.names("profiles"))}, or a file

# With this, validate, the hook and seal fail only if one of these verdicts does not pass.
# require = ["bids", "sound", "safe"]

# Rules of your own. They run only with --allow-plugins.
# plugins = ["code/lab_rules.py"]

# Every report lists what is changed or ignored here.

# [limits]
# sampling-rate-hz = 500

# [[ignore]]
# rule = "impedance.too-high"
# paths = ["sub-07"]
# reason = "Dry electrodes, agreed with the assessor."

# [names]  # your own names for tasks and events
# background = ["rest"]
"""


def description() -> dict[str, Any]:
    known = {"BIDSVersion": bids.schema()["bids_version"], "DatasetType": "raw"}
    asked = {key: _for_bids(key, question) for key, question in _ASKED_BY_BIDS.items()}
    return {"Name": asked["Name"], **known, **asked, **_template(DATASET)}


def sidecar() -> dict[str, Any]:
    """What the recordings of a study share. It lies at the root, where they all inherit it."""
    return _template(RECORDING)


def _template(schema: str) -> dict[str, Any]:
    template: dict[str, Any] = {}
    for name, field in fields(schema).items():
        *parents, key = name.split(".")
        question = _question(field.schema)
        if name == _VERSION:
            value = field.schema["maximum"]
        elif name.partition(".")[0] in bids.objects("metadata"):
            value = None if parents else _for_bids(key, question)
        else:
            value = f"{PLACEHOLDER} {question}"
        if value is not None and name != UUID:  # a UUID is one recording's own
            inner = template
            for parent in parents:
                inner = inner.setdefault(parent, {})
            inner[key] = value
    return template


def _question(schema: dict[str, Any]) -> str:
    about: str = schema.get("description", "")
    form = _form(schema)
    return f"{about} {form}".strip() if form else about


def _form(schema: dict[str, Any]) -> Text | None:
    """How an answer is written, where it is no text."""
    if "enum" in schema:
        return say("One of: {values}.", values=", ".join(map(str, schema["enum"])))
    return {
        "integer": say("A whole number, without quotes."),
        "number": say("A number, without quotes."),
        "boolean": say("true or false, without quotes."),
        "array": say("A list in square brackets."),
        "object": say("An object in braces."),
    }.get(str(schema.get("type")))


def _for_bids(key: str, question: str) -> Any:
    return _of_type(bids.objects("metadata")[key], f"{PLACEHOLDER} {question}")


def _of_type(schema: dict[str, Any], placeholder: str) -> Any:
    """`placeholder` in a shape that the official validator accepts; None if there is none."""
    if "anyOf" in schema:
        return next(filter(None, (_of_type(each, placeholder) for each in schema["anyOf"])), None)
    if not schema.keys().isdisjoint({"enum", "format", "pattern", "required"}):
        return None
    if schema["type"] == "array":
        item = _of_type(schema["items"], placeholder)
        return item and [item]
    if schema["type"] == "object":
        inner = schema.get("additionalProperties")
        value = _of_type(inner, placeholder) if isinstance(inner, dict) else placeholder
        return value and {PLACEHOLDER.rstrip(":"): value}
    return placeholder if schema["type"] == "string" else None
