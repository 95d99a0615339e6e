"""What the example says about itself: its description, README, CHANGES and sidecars."""

import math
from typing import Any

from bcidata.curate.synthetic.design import (
    BACKGROUND,
    CAP,
    GRID,
    HEAD_RADIUS,
    HIGHPASS,
    IMAGERY,
    LOWPASS,
    MAINS,
    NOISE,
    RATE,
    Montage,
    Run,
)
from bcidata.curate.synthetic.prose import PARADIGM, PROSE
from bcidata.recording.parts import Kind
from bcidata.version import __version__

README = """\
# Synthetic motor imagery

This dataset is synthetic. `bcidata example` computed every sample from random numbers, and made up
the participants, the devices and the statements. No person was recorded. Use it to try tools and
as a pattern for your own metadata, never as evidence about brains or devices.

- sub-01 and sub-02: scalp EEG (EDF+), with background EEG before and after the task
- sub-01: also the noise of the system
- sub-03: an ECoG grid (EDF+)
- sub-04: a depth electrode, with spike times (NWB)

In the task, an arrow asks the participant to imagine closing the left or the right hand for 2 s.
In the EDF+ files a trigger channel holds each cue's code, and a photodiode shows when it appeared.
The labels are described in the `task-*_events.json` files.
"""

CHANGES = """\
1.0.0 2025-01-01
  - First version of the synthetic dataset.
"""

_MAKER = "bcidata (simulated)"
_NOWHERE = "None, since the data are synthetic"
_TASKS = {
    BACKGROUND: (
        "Rest with the eyes open, then with the eyes closed, then blinking, for 11 s each.",
        "Sit still. Look at the cross, close your eyes when told, then blink at each tone.",
    ),
    IMAGERY: (
        "Cued motor imagery. About every 3 s, an arrow points left or right for 2 s.",
        "While the arrow is shown, imagine closing the hand on that side. Do not move.",
    ),
    NOISE: (
        "The noise of the system, with the electrodes in saline and the notch filter off.",
        "None: nobody wears the electrodes.",
    ),
}


def description() -> dict[str, Any]:
    return {
        "Name": "Synthetic motor imagery (bcidata example)",
        "BIDSVersion": "1.10.0",
        "DatasetType": "raw",
        "License": "CC0-1.0",
        "Authors": ["The bcidata developers", "bcidata example, which computed the samples"],
        "HEDVersion": "8.3.0",
        "SourceDatasets": [],
        "Keywords": ["synthetic", "motor imagery", "EEG", "ECoG"],
        "EthicsApprovals": ["Made-up committee, approval SYN-001. No person was recorded."],
        "GeneratedBy": [
            {"Name": "bcidata", "Version": __version__, "Description": "Simulated every sample."}
        ],
        "BCI": {
            "SchemaVersion": 1,
            "Paradigm": {"Type": "motor imagery", "Description": _TASKS[IMAGERY][0], **PARADIGM},
            "Consent": "Made up: each participant agreed in writing to research use and sharing.",
            "Anonymization": "Subjects have codes, and dates are set in 1920. All are synthetic.",
            "AccessControl": "Anyone may read the data; only the owner of a copy may change it.",
            "Backup": "Each installation of bcidata is a backup: bcidata example restores it all.",
            "LabelTimingError": 0,
            "TaskStructure": "discrete",
            **PROSE,
        },
    }


def sidecar(run: Run) -> dict[str, Any]:
    about, instructions = _TASKS[run.task]
    return {
        "TaskName": run.task,
        "TaskDescription": about,
        "Instructions": instructions,
        "CogAtlasID": "n/a",
        "CogPOID": "n/a",
        "Manufacturer": _MAKER,
        "ManufacturersModelName": "Synthetic amplifier",
        "DeviceSerialNumber": "SYN-A",
        "InstitutionName": _NOWHERE,
        "InstitutionalDepartmentName": _NOWHERE,
        "InstitutionAddress": _NOWHERE,
        "SoftwareVersions": f"bcidata {__version__}",
        "SamplingFrequency": RATE,
        "PowerLineFrequency": MAINS,
        "HardwareFilters": {
            "Highpass": {"Cutoff (Hz)": HIGHPASS, "Order": 1},
            "Lowpass": {"Cutoff (Hz)": LOWPASS, "Order": 4},
        },
        "SoftwareFilters": "n/a",
        "RecordingDuration": run.seconds,
        "RecordingType": "continuous",
        "SubjectArtefactDescription": "n/a",
        **_electrodes(run.montage),
        **_channel_counts(run),
        "BCI": _bci(run),
    }


def _electrodes(montage: Montage) -> dict[str, Any]:
    if montage is CAP:
        return {
            "EEGReference": "left mastoid",
            "EEGGround": "AFz",
            "EEGPlacementScheme": "10-20",
            "CapManufacturer": _MAKER,
            "CapManufacturersModelName": "Synthetic cap",
            "HeadCircumference": 56.5,
        }
    group = "LG: a 2 by 4 grid" if montage is GRID else "LD: a shaft of 6 contacts"
    return {
        "iEEGReference": "a contact that faces the skull",
        "iEEGGround": "a second contact that faces the skull",
        "iEEGPlacementScheme": "left sensorimotor cortex",
        "iEEGElectrodeGroups": group,
        "ElectrodeManufacturer": _MAKER,
        "ElectrodeManufacturersModelName": "Synthetic implant",
    }


def _channel_counts(run: Run) -> dict[str, int]:
    implanted = [] if run.montage is CAP else ["ECOG", "SEEG"]
    counts = dict.fromkeys([*implanted, "EEG", "EOG", "ECG", "EMG", "Misc"], 0)
    counts[run.montage.kind.upper()] = len(run.montage.names)
    counts["Misc"] = run.markers.count(Kind.PHOTODIODE) if run.montage is CAP else 0
    if run.montage is CAP:  # the schema recommends both spellings
        counts["MISC"] = counts["Misc"]
    counts["Trigger"] = run.markers.count(Kind.TRIGGER)
    return {f"{kind}ChannelCount": count for kind, count in counts.items()}


def _bci(run: Run) -> dict[str, Any]:
    scalp = run.montage is CAP
    implant = "subdural platinum grid" if run.montage is GRID else "depth electrode with microwires"
    return {
        "SchemaVersion": 1,
        "UUID": run.uuid,
        "ADCBits": 16,
        "MedicalGrade": False,
        "Transmission": "wired",
        "Operator": "operator-1",
        "ElectrodeType": "wet Ag/AgCl" if scalp else implant,
        "ImpedanceMeasurement": {
            "Frequency": 30 if scalp else 1000,
            "CurrentPeakToPeak": 10 if scalp else 0.1,
        },
    }


def coordinate_system(montage: Montage) -> dict[str, Any]:
    if montage is CAP:
        return _scalp_coordinates()
    return {
        "iEEGCoordinateSystem": "ACPC",
        "iEEGCoordinateUnits": "mm",
        "iEEGCoordinateSystemDescription": "RAS, from the anterior commissure.",
        "iEEGCoordinateProcessingDescription": "none: the positions are made up",
        "iEEGCoordinateProcessingReference": "n/a",
    }


def _scalp_coordinates() -> dict[str, Any]:
    """The fiducials are on the landmarks, which lie one 10% step below the ring of Fpz and T7."""
    out, down = (round(HEAD_RADIUS * each(math.radians(22.5)), 1) for each in (math.cos, math.sin))
    landmarks = {"NAS": [0, out, -down], "LPA": [-out, 0, -down], "RPA": [out, 0, -down]}
    frame = {
        "CoordinateSystem": "Other",
        "CoordinateUnits": "mm",
        "CoordinateSystemDescription": "RAS, from the centre of a round, made-up head.",
    }
    placed = ("AnatomicalLandmark", "Fiducials")
    return {
        **{what + key: value for what in ("EEG", *placed) for key, value in frame.items()},
        **{f"{what}Coordinates": landmarks for what in placed},
    }
