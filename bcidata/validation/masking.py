"""Mask identifying values in findings, notes and sketches, before they leave a file's checks."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

from bcidata.facts.file import FileFacts
from bcidata.facts.masking import label_masker, masker, quotation_masker
from bcidata.messages import Text
from bcidata.report.finding import Finding

Mask = Callable[[str], str]


def masked_finding(finding: Finding, message: Text, facts: FileFacts) -> Finding:
    mask, in_message = masker(facts), _message_masker(finding.category, facts)
    channel = finding.channel and mask(finding.channel)
    places = tuple(_masked_strings(finding.places, in_message))
    path = mask(finding.path)
    return replace(
        finding, message=message.rewritten(in_message), path=path, channel=channel, places=places
    )


def masked_note(note: Text, category: str, facts: FileFacts) -> Text:
    return note.rewritten(_message_masker(category, facts))


def masked_sketch(sketch: Any, facts: FileFacts) -> Any:
    return _masked_strings(sketch, label_masker(facts))


def _message_masker(category: str, facts: FileFacts) -> Mask:
    """The rules on labels quote those of any file, and the others only the file in hand."""
    return (label_masker if category == "labels" else quotation_masker)(facts)


def _masked_strings(value: Any, mask: Mask) -> Any:
    """Keys are left alone: they are our own words, since masked ones could collide."""
    if isinstance(value, str):
        return value.rewritten(mask) if isinstance(value, Text) else mask(value)
    if isinstance(value, dict):
        return {key: _masked_strings(item, mask) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_masked_strings(item, mask) for item in value]
    return value
