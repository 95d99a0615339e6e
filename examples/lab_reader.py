"""A plug-in that reads a lab's own format, `.lab`.

A file has one line of JSON, such as {"rate": 250, "channels": ["C3", "C4"]}, and then frames of
little-endian 32-bit floats in microvolts. Name this module under `plugins` in `.bcidata.toml`,
or under the entry point `bcidata.formats` of a package.
"""

import json

import numpy as np

from bcidata import Channel, Kind
from bcidata.readers import Format, Header, Request, VendorSource


class Samples:
    def __init__(self, path, offset, width):
        self.path, self.offset, self.width = path, offset, width

    def read(self, channels, first, last):
        """Return the samples from `first` up to `last`, with a row for each of `channels`."""
        start, count = self.offset + 4 * self.width * first, self.width * (last - first)
        frames = np.fromfile(self.path, "<f4", count, offset=start).reshape(-1, self.width)
        return frames.T[list(channels)]


def open_lab(request: Request):
    with request.path.open("rb") as file:
        line = file.readline(1 << 16)
    stated = json.loads(line)
    names = stated["channels"]
    count, rest = divmod(request.path.stat().st_size - len(line), 4 * len(names))
    if rest:
        raise ValueError("the last frame is incomplete")  # any exception becomes a finding
    channels = tuple(Channel(name, Kind.EEG, "uV", stated["rate"], count) for name in names)
    header = Header("Lab", (request.path,), channels)
    return VendorSource(header, Samples(request.path, len(line), len(names)))


FORMAT = Format(name="Lab", suffixes=(".lab",), open=open_lab)
