"""Write a clinical SEEG export to practise on: python practice_seeg.py FOLDER

The recording is named as a clinical amplifier names it, the contacts are as 3D Slicer saves
them, and the headers hold a name. Everything is made up.
"""

import json
import sys
from datetime import datetime
from pathlib import Path

import nibabel
import numpy as np
from pyedflib import highlevel

RATE, SECONDS, NAME = 512, 20, "Zhou_Min"
SHAFTS = {"A'": (-1, -4, -20), "HR": (1, -24, -12)}  # the side, y and z
CONTACTS = {
    (shaft, number): (side * (18 + 3.5 * number), y, z)
    for shaft, (side, y, z) in SHAFTS.items()
    for number in range(1, 7)
}


def record(path: Path) -> None:
    labels = [f"POL {shaft}{number}" for shaft, number in CONTACTS]
    labels += ["EEG Cz-Ref", "POL ECG", "POL DC01"]
    spectrum = np.fft.rfft(np.random.default_rng(0).normal(size=(len(labels), RATE * SECONDS)))
    signals = np.fft.irfft(spectrum / (1 + np.fft.rfftfreq(RATE * SECONDS, 1 / RATE)))
    channels = highlevel.make_signal_headers(
        labels, sample_frequency=RATE, physical_min=-3200, physical_max=3200
    )
    start = datetime(2025, 4, 7, 14)
    header = highlevel.make_header(patientname=NAME, birthdate="09 feb 1991", startdate=start)
    header["annotations"] = [[2, -1, "eyes closed"]]
    highlevel.write_edf(str(path), 50 * signals / signals.std(), channels, header)


def mark(path: Path) -> None:
    points = [
        {"label": f"{shaft}{number:02}", "position": [-x, -y, z]}
        for (shaft, number), (x, y, z) in CONTACTS.items()
    ]
    markup = {"type": "Fiducial", "coordinateSystem": "LPS", "controlPoints": points}
    path.write_text(json.dumps({"markups": [markup]}, indent=2), encoding="utf-8")


def scan(path: Path) -> None:
    affine = nibabel.affines.from_matvec(4 * np.eye(3), [-80, -80, -80])
    ball = np.linalg.norm(np.indices((41, 41, 41)) - 20, axis=0) < 18
    image = nibabel.Nifti1Image(100 * ball.astype("int16"), affine)
    image.header.set_xyzt_units("mm", "sec")
    image.header["descrip"] = NAME
    nibabel.save(image, path)


folder = Path(sys.argv[1])
folder.mkdir(parents=True)
record(folder / "rest.edf")
mark(folder / "contacts.mrk.json")
scan(folder / "T1w.nii.gz")
print(f"Wrote an export to {folder}")
