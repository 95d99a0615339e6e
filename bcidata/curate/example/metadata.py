"""The example's description, README, CHANGES, sidecars and tables."""

import math
from typing import Any

from bcidata.curate.example.design import (
    BACKGROUND,
    GRID,
    HEAD_RADIUS,
    HIGHPASS,
    IMAGERY,
    LABELS,
    MAINS,
    MARKERS,
    MONITORING,
    NOISE,
    SUBJECTS,
    Montage,
    Run,
    impedances,
)
from bcidata.recording.types import Kind
from bcidata.version import __version__

# The example's answers to what the standards ask of a dataset's description.


PARADIGM = {
    "Conditions": 2,
    "Procedure": "Scalp: background, task, background. Implants: the task alone. There is no "
    "feedback, and no room, since all is simulated.",
    "Response": "A real one would be weaker 8-30 Hz rhythms over the opposite motor cortex.",
    "Risks": "None: nobody took part.",
}

PROSE: dict[str, Any] = {
    "IntendedUse": "Trying tools for cued motor imagery. Not for training or testing a device.",
    "Classification": "A public, open and static set for others' use in checking software.",
    "Participants": {
        "Vision": "Does not matter: nobody saw the cues.",
        "MedicalHistory": "None: the participants are made up.",
        "BCIExperience": "The made-up participants have none.",
    },
    "Populations": [{"Name": "adults", "Column": "age", "Minimum": 18}],
    "Equipment": "Only the computer that ran bcidata example.",
    "OtherRecordings": "A simulated trigger and photodiode, as channels of the EDF+ files.",
    "SignalToNoise": "Scalp: about 30 dB, as 20 log10 of the RMS in the task over that in saline.",
    "QualityControl": "bcidata's tests validate this dataset. There were no alarms or incidents.",
    "TransmissionMethod": "Samples are written straight to the file, without delay or loss.",
    "TransmissionLatency": 0,
    "TransmissionStability": "There is no link that could fail.",
    "LossRate": 0,
    "Synchronization": "All channels and labels of a recording share one simulated clock.",
    "Labelling": "The program writes each label at its cue's sample. No noisy stretch is marked.",
    "LabelHierarchy": "Task (imagery, background or noise) > condition (trial_type).",
    "Processing": "None, beyond the simulated filters of the amplifier.",
    "Metrics": "The stated signal-to-noise ratio, to the nearest 10 dB.",
    "Online": {"Interactive": False},
    "ThirdPartyTesting": "Made up: a third party tested the figure, and wrote a report.",
    "Storage": "BIDS, with a folder for each subject: EDF+ and NWB, with JSON and TSV beside them. "
    "Nothing is compressed with loss.",
    "Security": "Made up: encrypted at rest and in transit, and kept for 10 years.",
    "AccessLog": "Made up: the server logs the user, time, address and file of each access.",
    "Sharing": "Anyone may write a copy with bcidata example, and use it for anything.",
    "Updates": "Static, and in use as an example. It may change with a release of bcidata.",
    "UsageExamples": "bcidata's manual uses it from Python and from the shell.",
    "Quality": {
        "Accuracy": "Labels and sidecars come from the same design as the samples.",
        "Completeness": "There are no gaps or bad channels.",
        "Authenticity": "Wholly synthetic, from seeded random numbers.",
        "Compliance": "BIDS, and bcidata's default profile.",
        "Resources": "A few megabytes, and any reader of EDF+ and NWB.",
        "Traceability": "CHANGES and provenance/ record each version and step.",
        "Portability": "Open formats, for every system.",
        "Representativeness": "Two made-up women and two men, who stand for nobody.",
        "Validity": "The aim is a dataset without faults; bcidata validate shows whether it is.",
    },
}


# The description, README, CHANGES and sidecars.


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
    MONITORING: (
        "Six minutes of continuous EEG at rest, with three or four simulated seizures.",
        "Rest.",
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
            "Anonymization": "Subjects have codes, and dates are shifted. All are synthetic.",
            "AccessControl": "The data are open to read; only the holder of a copy can change it.",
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
        "DeviceSerialNumber": "synthetic",
        "InstitutionName": _NOWHERE,
        "InstitutionalDepartmentName": _NOWHERE,
        "InstitutionAddress": _NOWHERE,
        "SoftwareVersions": f"bcidata {__version__}",
        "SamplingFrequency": run.rate,
        "PowerLineFrequency": MAINS,
        "HardwareFilters": {
            "Highpass": {"Cutoff (Hz)": HIGHPASS, "Order": 1},
            "Lowpass": {"Cutoff (Hz)": run.montage.lowpass, "Order": 4},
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
    if montage.scalp:
        return {
            "EEGReference": "left mastoid",
            "EEGGround": "AFz",
            "EEGPlacementScheme": "10-20",
            "CapManufacturer": _MAKER,
            "CapManufacturersModelName": "Synthetic cap",
            "HeadCircumference": 56.5,
        }
    group = "a 2 by 4 grid" if montage is GRID else "a shaft of 6 contacts"
    return {
        "iEEGReference": "a contact that faces the skull",
        "iEEGGround": "a second contact that faces the skull",
        "iEEGPlacementScheme": "left sensorimotor cortex",
        "iEEGElectrodeGroups": group,
        "ElectrodeManufacturer": _MAKER,
        "ElectrodeManufacturersModelName": "Synthetic implant",
    }


def _channel_counts(run: Run) -> dict[str, int]:
    implanted = [] if run.montage.scalp else ["ECOG", "SEEG"]
    counts = dict.fromkeys([*implanted, "EEG", "EOG", "ECG", "EMG", "Misc"], 0)
    counts[run.montage.kind.upper()] = len(run.montage.names)
    counts["Misc"] = run.markers.count(Kind.PHOTODIODE) if run.montage.scalp else 0
    if run.montage.scalp:  # the schema recommends both spellings
        counts["MISC"] = counts["Misc"]
    counts["Trigger"] = run.markers.count(Kind.TRIGGER)
    return {f"{kind}ChannelCount": count for kind, count in counts.items()}


def _bci(run: Run) -> dict[str, Any]:
    scalp = run.montage.scalp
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
    if montage.scalp:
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


# The example's tables, as columns, and the JSON that describes them.


Columns = dict[str, list[Any]]

PARTICIPANTS: Columns = {
    "participant_id": list(SUBJECTS),
    "age": [24, 31, 38, 45],
    "sex": ["F", "M", "F", "M"],
    "handedness": ["R", "R", "L", "R"],
}
PARTICIPANTS_JSON = {
    "age": {"Description": "Made-up age", "Units": "year"},
    "sex": {"Description": "Made-up sex", "Levels": {"F": "female", "M": "male"}},
    "handedness": {"Description": "Made-up handedness", "Levels": {"L": "left", "R": "right"}},
}
ELECTRODES_JSON = {
    "impedance": {"Description": "Impedance before the session", "Units": "kOhm"},
    "impedance_after": {"Description": "Impedance after the session", "Units": "kOhm"},
}


def channels(run: Run) -> Columns:
    count, markers = len(run.montage.names), run.markers
    unstated = [None] * len(markers)
    photodiode = "MISC" if run.montage.scalp else "PD"  # BIDS has no PD for scalp EEG
    types = ["TRIG" if kind is Kind.TRIGGER else photodiode for kind in markers]
    return {
        "name": [*run.montage.names, *(MARKERS[kind][0] for kind in markers)],
        "type": [run.montage.kind.upper()] * count + types,
        "units": ["V" if run.in_nwb else "uV"] * count + [MARKERS[kind][1] for kind in markers],
        "low_cutoff": [HIGHPASS] * count + unstated,
        "high_cutoff": [run.montage.lowpass] * count + unstated,
        "sampling_frequency": [run.rate] * (count + len(markers)),
        "status": ["good"] * (count + len(markers)),
    }


def electrodes(subject: str, montage: Montage) -> Columns:
    x, y, z = (montage.positions.round(1) + 0.0).T.tolist()  # adding 0 turns -0.0 into 0.0
    before, after = impedances(subject, montage)
    alike = {name: [value] * len(x) for name, value in _contact(montage).items()}
    placed = {"name": list(montage.names), "x": x, "y": y, "z": z}
    return {**placed, **alike, "impedance": before, "impedance_after": after}


def _contact(montage: Montage) -> dict[str, Any]:
    if montage.scalp:
        return {"type": "ring", "material": "Ag/AgCl"}
    size, kind = (4.2, "grid") if montage is GRID else (5.0, "depth")
    return {"size": size, "type": kind, "material": "platinum", "hemisphere": "L"}


def events(run: Run) -> Columns:
    return {
        "onset": [event.onset for event in run.events],
        "duration": [event.duration for event in run.events],
        "trial_type": [event.label for event in run.events],
        "value": [LABELS[event.label][0] for event in run.events],
        "sample": [round(event.onset * run.rate) for event in run.events],
    }


def events_json(run: Run) -> dict[str, Any]:
    """The label dictionary of a run's task."""
    used = {name: LABELS[name] for name in LABELS if any(e.label == name for e in run.events)}
    cued = run.task != MONITORING
    return {
        "trial_type": {
            "Description": "What the participant is asked to do" if cued else "The brain's state",
            "Levels": {name: meaning for name, (_, meaning) in used.items()},
        },
        "value": {
            "Description": "The trigger code" if cued else "The state's code",
            "Levels": {str(code): meaning for code, meaning in used.values()},
        },
        "sample": {"Description": "The sample at the onset, counted from 0"},
        "StimulusPresentation": {
            "SoftwareName": "bcidata example (simulated cues)"
            if cued
            else "None: there are no cues"
        },
    }


def scans(runs: list[Run]) -> Columns:
    return {
        "filename": [f"{run.montage.datatype}/{run.filename}" for run in runs],
        "acq_time": [f"{run.start:%Y-%m-%dT%H:%M:%S.%f}Z" for run in runs],
    }
