"""What ties a copy to its source without naming anyone: the source's codes and listed days."""

import re
from contextlib import suppress
from datetime import date

from bcidata.curate.anonymize.identifiers import IDENTIFYING
from bcidata.facts.base import Unavailable
from bcidata.facts.dataset import DatasetFacts
from bcidata.measure.identifiers import purpose_of

# EEGLAB's import of EGI files repeats every key of an event in `mffkeys` and its backup.
_SUBJECT_FIELD = re.compile(
    r"(?i)mffkey_?(?:subj|subject|sid)#?|mffkeys(?:backup)?"
    r"|(?:subj|subject|patient)[ _]?(?:id|no|nr|num|number|code)|subj"
)


def names_subject(field: str) -> bool:
    """Return whether a field of events holds the source's code or name for the subject."""
    bare = field.removeprefix("mffkey_")
    return bool(_SUBJECT_FIELD.fullmatch(field)) or purpose_of(bare) in IDENTIFYING


def listed_starts(dataset: DatasetFacts) -> dict[str, date]:
    """Return the days in the scans tables, which a header may lack, each by a path of its own."""
    starts = {}
    for file in dataset.tree.files.values():
        if file.name.endswith(("_scans.tsv", "_sessions.tsv")):
            with suppress(Unavailable):
                for row, cell in enumerate(dataset.table(file).cells("acq_time")):
                    with suppress(ValueError):
                        starts[f"{file.path}/{row}"] = date.fromisoformat(cell[:10])
    return starts
