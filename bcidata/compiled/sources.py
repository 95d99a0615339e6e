"""The C sources. The build runs this file too, so it imports nothing of bcidata."""

import zlib
from pathlib import Path

MODULE, *HEADERS = (Path(__file__).with_name(name) for name in ("module.c", "loops.h", "sums.h"))


def checksum() -> int:
    return zlib.crc32(b"".join(path.read_bytes() for path in (MODULE, *HEADERS)))
