"""Tell images, sound, video and MRI by their names, and read the text in their headers."""

import gzip
import re
import warnings
import zlib
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

from bcidata.charset import decode
from bcidata.errors import ReadError
from bcidata.messages import say
from bcidata.recording.types import TextField

_PICTURES = (".jpg", ".jpeg", ".png", ".tif", ".tiff", ".gif", ".bmp", ".webp")
_NIFTI = (".nii", ".nii.gz")
IMAGING = (*_NIFTI, ".gii", ".mgz", ".mgh")
_TAGGED = (
    *(".wav", ".mp3", ".m4a", ".flac", ".ogg", ".opus", ".aif", ".aiff", ".wma"),
    *(".mp4", ".m4v", ".wmv"),
)
MEDIA = (
    *_PICTURES,
    *IMAGING,
    *_TAGGED,
    *(".heic", ".avif", ".dcm", ".aac", ".avi", ".mov", ".mkv", ".webm", ".mpg", ".mpeg"),
)
POSITION = say("GPS position")  # the place of one, whatever the format calls it
# By the header's size: each text field's offset and length.
_NIFTI_LAYOUTS = {
    348: {"db_name": (14, 18), "descrip": (148, 80), "aux_file": (228, 24), "intent": (328, 16)},
    540: {"descrip": (240, 80), "aux_file": (320, 24), "intent": (508, 16)},
}
_NIFTI_BYTES = 1 << 16
_EXIF_FOLDER = 0x8769
_GPS_FOLDER = 0x8825
_COORDINATES = (2, 4, 20, 22)  # latitude and longitude, of the camera and of what it shows
_XMP_COORDINATE = re.compile(r"GPS(?:Latitude|Longitude)(?:=[\"']|>)([0.,]*[1-9][^\"'<]*)")
_USER_COMMENT = 0x9286
_WINDOWS_TAGS = range(0x9C9B, 0x9CA0)  # title, comment, author, keywords and subject, in UTF-16


class MediaHeader(NamedTuple):
    texts: list[TextField]
    read: bool  # False if it is damaged, or of a kind that has no reader here


def read_header(path: Path, name: str) -> MediaHeader:
    """The text in the header of a picture, sound, video or MRI. A damaged one gives what it can."""
    readers = ((_PICTURES, _in_picture), (_NIFTI, _in_nifti), (_TAGGED, _in_tags))
    reader = next((reader for endings, reader in readers if name.endswith(endings)), None)
    found: list[TextField] = []
    read = False
    try:
        if reader:
            found.extend(reader(path))
            read = True
    except OSError as error:
        if error.errno:  # not Pillow's or gzip's word for damage
            raise ReadError.from_os(error) from error
    except (EOFError, ValueError, SyntaxError, zlib.error):
        pass  # the file needs a person's look in any case
    return MediaHeader([each for each in found if each.text.strip()], read)


def _in_nifti(path: Path) -> Iterator[TextField]:
    with path.open("rb") as file:
        packed = file.read(2) == b"\x1f\x8b"
        file.seek(0)
        head = (gzip.GzipFile(fileobj=file) if packed else file).read(_NIFTI_BYTES)
    if not any(int.from_bytes(head[:4], order) in _NIFTI_LAYOUTS for order in ("little", "big")):
        raise ValueError("no NIfTI header")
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
                gps = exif.get_ifd(_GPS_FOLDER)
                texts = dict(getattr(image, "text", {}))
                texts |= {key: image.info[key] for key in ("comment", "xmp") if key in image.info}
        except Image.DecompressionBombError as error:
            raise ValueError from error
    unicode = "utf-16-be" if exif.endian == ">" else "utf-16-le"
    # A camera without a fix writes zeros, or 0/0.
    coordinates = [str(gps[tag]) for tag in _COORDINATES if tag in gps]
    yield TextField(POSITION, " ".join(each for each in coordinates if re.search("[1-9]", each)))
    for tag, value in tags.items():
        texts[ExifTags.TAGS.get(tag, f"EXIF {tag}")] = _in_tag(tag, value, unicode)
    for key, value in texts.items():
        text = _text(value) if isinstance(value, bytes) else str(value).replace("\0", " ")
        yield TextField(str(key), text)
        yield TextField(POSITION, " ".join(_XMP_COORDINATE.findall(text)))


def _in_tags(path: Path) -> Iterator[TextField]:
    from tinytag import TinyTag, TinyTagException

    try:
        tags = TinyTag.get(path, duration=False).as_dict()
    except TinyTagException as error:
        raise ValueError from error
    for key, values in tags.items():
        for text in values if isinstance(values, list) else ():  # the rest describes the sound
            yield TextField(key, text.replace("\0", " "))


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
