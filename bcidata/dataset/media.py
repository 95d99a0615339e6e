"""Tell images, sound, video and MRI by their names, and read the text in their headers."""

import gzip
import re
import warnings
import zlib
from collections.abc import Iterator
from pathlib import Path

from bcidata.charset import decode
from bcidata.errors import ReadError
from bcidata.recording.types import TextField

_PICTURES = (".jpg", ".jpeg", ".png", ".tif", ".tiff", ".gif", ".bmp", ".webp")
_NIFTI = (".nii", ".nii.gz")
IMAGING = (*_NIFTI, ".gii", ".mgz", ".mgh")
MEDIA = (
    *_PICTURES,
    *IMAGING,
    *(".heic", ".avif", ".dcm"),
    *(".wav", ".mp3", ".m4a", ".aac", ".flac", ".ogg", ".opus", ".aif", ".aiff", ".wma"),
    *(".mp4", ".m4v", ".avi", ".mov", ".mkv", ".webm", ".mpg", ".mpeg", ".wmv"),
)
# By the header's size: each text field's offset and length.
_NIFTI_LAYOUTS = {
    348: {"db_name": (14, 18), "descrip": (148, 80), "aux_file": (228, 24), "intent": (328, 16)},
    540: {"descrip": (240, 80), "aux_file": (320, 24), "intent": (508, 16)},
}
_NIFTI_BYTES = 1 << 16
_EXIF_FOLDER = 0x8769
_USER_COMMENT = 0x9286
_WINDOWS_TAGS = range(0x9C9B, 0x9CA0)  # title, comment, author, keywords and subject, in UTF-16


def header_texts(path: Path, name: str) -> list[TextField]:
    """The text in a picture's or a NIfTI file's header. A damaged header gives what it can."""
    found: list[TextField] = []
    reader = _in_picture if name.endswith(_PICTURES) else _in_nifti
    try:
        if name.endswith((*_PICTURES, *_NIFTI)):
            found.extend(reader(path))
    except OSError as error:
        if error.errno:  # not Pillow's or gzip's word for damage
            raise ReadError.from_os(error) from error
    except (EOFError, ValueError, SyntaxError, zlib.error):
        pass  # the file needs a person's look in any case
    return [each for each in found if each.text.strip()]


def _in_nifti(path: Path) -> Iterator[TextField]:
    with path.open("rb") as file:
        packed = file.read(2) == b"\x1f\x8b"
        file.seek(0)
        head = (gzip.GzipFile(fileobj=file) if packed else file).read(_NIFTI_BYTES)
    for order in ("little", "big"):
        size = int.from_bytes(head[:4], order)
        for place, (start, length) in _NIFTI_LAYOUTS.get(size, {}).items():
            yield TextField(place, _text(head[start : start + length]))
        if size in _NIFTI_LAYOUTS and head[size : size + 1].strip(b"\0"):
            length = int.from_bytes(head[size + 4 : size + 8], order)
            for run in re.findall(rb"[ -~]{8,}", head[size + 12 : size + 4 + length]):
                yield TextField("extension", run.decode())


def _in_picture(path: Path) -> Iterator[TextField]:
    from PIL import ExifTags, Image

    with warnings.catch_warnings(action="ignore"):
        try:
            with Image.open(path) as image:
                exif = image.getexif()  # of a PNG, this also reads the text after the pixels
                tags = {**exif, **exif.get_ifd(_EXIF_FOLDER)}
                texts = dict(getattr(image, "text", {}))
                texts |= {key: image.info[key] for key in ("comment", "xmp") if key in image.info}
        except Image.DecompressionBombError:
            return
    unicode = "utf-16-be" if exif.endian == ">" else "utf-16-le"
    for tag, value in tags.items():
        texts[ExifTags.TAGS.get(tag, f"EXIF {tag}")] = _in_tag(tag, value, unicode)
    for key, value in texts.items():
        text = _text(value) if isinstance(value, bytes) else str(value).replace("\0", " ")
        yield TextField(str(key), text)


def _in_tag(tag: int, value: object, unicode: str) -> str:
    if isinstance(value, str):  # Pillow takes every encoding for Latin-1
        return _text(value.encode("latin-1", "replace"))
    if isinstance(value, bytes) and tag in _WINDOWS_TAGS:
        return value.decode("utf-16-le", "replace")
    if isinstance(value, bytes) and tag == _USER_COMMENT:  # eight bytes name the character set
        return value[8:].decode(unicode, "replace") if value[:1] == b"U" else _text(value[8:])
    return ""


def _text(value: bytes) -> str:
    return decode(value.replace(b"\0", b" ").strip(), None)[0]
