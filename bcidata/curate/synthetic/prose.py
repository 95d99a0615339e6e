"""The example's answers to what the standards ask of a dataset's description."""

from typing import Any

PARADIGM = {
    "Procedure": "Scalp: background, task, background. Implants: the task alone. There is no "
    "feedback, and no room, since all is simulated.",
    "Response": "A real one would be weaker 8–30 Hz rhythms over the opposite motor cortex.",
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
    "Processing": "None, beyond the simulated filters of the amplifier.",
    "Metrics": "The signal-to-noise ratio, as stated in SignalToNoise, to the nearest 10 dB.",
    "Online": {"Interactive": False},
    "ThirdPartyTesting": "Made up: an outside laboratory repeated the figure, in report SYN-002.",
    "Storage": "BIDS, with a folder for each subject: EDF+ and NWB, with JSON and TSV beside them. "
    "Nothing is compressed with loss.",
    "Security": "Made up: encrypted at rest (AES-256) and in transit (TLS), kept for 10 years.",
    "AccessLog": "Made up: the server logs the user, time, address and file of each access.",
    "Sharing": "Anyone may write a copy with bcidata example, and use it for anything.",
    "Updates": "Static, and in use as an example. It may change with a release of bcidata.",
    "UsageExamples": "bcidata's manual uses it from Python and from the shell.",
    "Quality": {
        "Accuracy": "Labels and sidecars come from the same design as the samples.",
        "Completeness": "There are no gaps, outliers or bad channels.",
        "Authenticity": "Wholly synthetic, from seeded random numbers.",
        "Compliance": "BIDS, and bcidata's default profile.",
        "Resources": "A few megabytes, and any reader of EDF+ and NWB.",
        "Traceability": "CHANGES and provenance/ record each version and step.",
        "Portability": "Open formats, for Windows, macOS and Linux.",
        "Representativeness": "Two made-up women and two men, who stand for nobody.",
        "Validity": "The aim is a dataset without faults; bcidata validate shows whether it is.",
    },
}
