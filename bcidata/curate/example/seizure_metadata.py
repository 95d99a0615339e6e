"""What the example with seizures says about itself, where that differs from the default example."""

from typing import Any

from bcidata.curate.example import metadata
from bcidata.curate.example.design import LEAD_UP, PATIENTS

README = f"""\
# Synthetic seizures

This dataset is synthetic. `bcidata example --seizures` computed every sample from random numbers,
and made up the participants, the devices and the statements. No person was recorded. It is for
trying `bcidata model`, and shows nothing about real seizures or how well they can be foreseen.

Each of five subjects has six minutes of scalp EEG: 21 channels of the 10-20 system at 250 Hz. They
differ in amplitude, alpha frequency and focus. The events label all of the time `normal` or
`seizure`. There are three or four seizures of 10 to 16 s, at least 70 s apart.
In the {LEAD_UP} s before each, which are labelled `normal`, a theta rhythm grows, so that a model
can learn to warn early.
"""

CONFIG = """\
# The profile "zgcsc" gives one warning, since there is no recording of the system's noise.
profile = "bids"
"""

PARTICIPANTS: metadata.Columns = {
    "participant_id": list(PATIENTS),
    "age": [24, 31, 38, 45, 52],
    "sex": ["F", "M", "F", "M", "F"],
    "handedness": ["R", "R", "L", "R", "R"],
    "focus": [focus for focus, _, _ in PATIENTS.values()],
}
PARTICIPANTS_JSON = {
    **metadata.PARTICIPANTS_JSON,
    "focus": {"Description": "The electrode at which the simulated seizures are largest"},
}

_SHARED = ("SchemaVersion", "Consent", "Anonymization", "AccessControl", "Backup", "Security")


def description() -> dict[str, Any]:
    default = metadata.description()
    return {
        **default,
        "Name": "Synthetic seizures (bcidata example)",
        "Keywords": ["synthetic", "seizure", "EEG"],
        "BCI": {
            **{key: default["BCI"][key] for key in _SHARED},
            "IntendedUse": "Trying an early-warning model. Not for training or testing a device.",
            "Labelling": "The program writes each label at the sample where its state begins.",
            "LabelTimingError": 0,
            "TaskStructure": "continuous",
        },
    }
