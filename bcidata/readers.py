"""What a plug-in needs to add a file format. The names in `__all__` are public.

`Channel`, `Event`, `ReadError` and the other types of a recording are in `bcidata` itself.
"""

from bcidata.formats import register
from bcidata.formats.base import Format, Request, TextPolicy, starts_with
from bcidata.formats.source import VendorSource
from bcidata.recording.types import Header, Meaning, TextField

__all__ = [
    "Format",
    "Header",
    "Meaning",
    "Request",
    "TextField",
    "TextPolicy",
    "VendorSource",
    "register",
    "starts_with",
]
