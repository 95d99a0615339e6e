"""The C sources. The build runs this file too, so it imports nothing of bcidata."""

import zlib
from pathlib import Path

MODULE, LOOPS = (Path(__file__).with_name(name) for name in ("module.c", "loops.h"))


def checksum() -> int:
    return zlib.crc32(MODULE.read_bytes() + LOOPS.read_bytes())
