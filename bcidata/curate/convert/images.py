"""Take an anatomical image along, and check that the contacts lie inside it."""

import gzip
import hashlib
import math
import re
import zlib
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from importlib import import_module
from pathlib import Path
from typing import Any

import numpy as np

from bcidata.curate.convert.electrode_files import MILLIMETRES
from bcidata.curate.convert.electrodes import PREFIX, Electrodes
from bcidata.curate.convert.job import Job
from bcidata.errors import UsageError
from bcidata.messages import Text, say

_SUFFIXES = {
    "CT": r"(?:post|pre)?(?:op)?ct",
    "T1w": r"t1w?|mprage",
    "T2w": r"t2w?",
    "FLAIR": "flair",
}
_TEXT_FIELDS = ("descrip", "aux_file", "intent_name", "db_name", "data_type", "unused_str")
_NIFTI_MILLIMETRES = {"meter": 1000.0, "micron": 0.001}
_AIR = -900  # Hounsfield units; an MR image has no such values
_BLOCK = 2**20


@dataclass(frozen=True)
class Image:
    source: Path
    path: str  # in the dataset

    def write(self, target: Path) -> None:
        target.parent.mkdir(parents=True, exist_ok=True)
        # With no name and no time in the gzip header.
        with target.open("wb") as file, gzip.GzipFile("", "wb", 1, file, mtime=0) as packed:
            packed.writelines(_without_text(self.source))

    def same_as(self, other: Path) -> bool:
        return _digest(_without_text(self.source)) == _digest(_without_text(other))


def image_of(job: Job, electrodes: Electrodes, datatype: str, notes: list[Text]) -> Image | None:
    if not (source := job.tables.get("anat")):
        return None
    with _opened(source) as image:
        suffix = _suffix(source, image, notes)
        notes += _contacts_outside(image, electrodes, datatype)
    path = f"{'/'.join(job.visit)}/anat/{'_'.join(job.visit)}_{suffix}.nii.gz"
    if suffix == "CT":  # BIDS has no place for it among the raw data
        path = f"sourcedata/{path}"
    message = say(
        "{path} was not defaced: remove the face before you share it. The text and extensions "
        "of its header were left out.",
        path=path,
    )
    notes.append(message)
    return Image(source, path)


@contextmanager
def _opened(path: Path) -> Iterator[Any]:
    nibabel = import_module("nibabel")
    if not path.is_file():
        raise UsageError(say("the file that anat names does not exist"))
    faults = nibabel.filebasedimages.ImageFileError, nibabel.spatialimages.HeaderDataError
    message = say("anat must be a whole NIfTI volume, .nii or .nii.gz")
    try:
        image = nibabel.load(path, mmap=False)
        if not isinstance(image, nibabel.Nifti1Image) or image.ndim < 3:
            raise UsageError(message)
        yield image
    except (*faults, EOFError, ValueError, zlib.error, gzip.BadGzipFile) as error:
        raise UsageError(message) from error


def _suffix(path: Path, image: Any, notes: list[Text]) -> str:
    named = [
        suffix
        for suffix, word in _SUFFIXES.items()
        if re.search(rf"(?i)(?<![a-z])(?:{word})(?![a-z0-9])", path.name)
    ]
    if len(named) == 1:
        return named[0]
    suffix = "CT" if np.nanmin(image.dataobj[:, :, image.shape[2] // 2]) < _AIR else "T1w"
    message = say(
        "The image was taken for a {suffix}. If it is none, put T1w, T2w, FLAIR or CT in its name.",
        suffix=suffix,
    )
    notes.append(message)
    return suffix


def _contacts_outside(image: Any, electrodes: Electrodes, datatype: str) -> Iterator[Text]:
    points, header = electrodes.points, image.header
    scale = MILLIMETRES.get(electrodes.coordinate_system[f"{PREFIX[datatype]}CoordinateUnits"])
    if datatype == "eeg" or not (
        points and scale and (header["sform_code"] or header["qform_code"])
    ):
        yield say(
            "The contacts were not checked against the image. That takes an implant's positions "
            "with their unit, and an image with an orientation."
        )
        return
    scale /= _NIFTI_MILLIMETRES.get(header.get_xyzt_units()[0], 1.0)
    inverse = np.linalg.inv(image.affine)
    voxels = scale * np.array(list(points.values())) @ inverse[:3, :3].T + inverse[:3, 3]
    inside = ((voxels >= -0.5) & (voxels <= np.array(image.shape[:3]) - 0.5)).all(axis=1)
    if outside := [name for name, within in zip(points, inside, strict=True) if not within]:
        yield say(
            "These contacts lie outside the image; check their space and unit: {names}.",
            names=", ".join(outside),
        )


def _without_text(path: Path) -> Iterator[bytes]:
    """The file's bytes, unpacked. The voxels are copied as they are stored."""
    with _opened(path) as image, image.file_map["image"].get_prepare_fileobj("rb") as file:
        # Not `image.header`, from which nibabel has taken the scaling.
        header = image.header_class(file.read(image.header.sizeof_hdr), check=False)
        for name in set(_TEXT_FIELDS) & set(header.keys()):
            header[name] = b""
        header["vox_offset"] = header.single_vox_offset
        yield header.binaryblock + bytes(4)  # no extensions follow
        file.seek(image.dataobj.offset)
        left = math.prod(image.shape) * image.get_data_dtype().itemsize
        while left:
            if not (block := file.read(min(left, _BLOCK))):
                raise EOFError
            left -= len(block)
            yield block


def _digest(blocks: Iterable[bytes]) -> bytes:
    digest = hashlib.sha256()
    for block in blocks:
        digest.update(block)
    return digest.digest()
