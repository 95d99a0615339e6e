"""MEF3, the Multiscale Electrophysiology Format."""

from pathlib import Path

from bcidata.formats.base import Format, lazy

HEADER_BYTES = 1024  # every file starts with such a header


def _holds_samples(folder: Path) -> bool:
    """Example datasets have folders whose files are empty. No reader takes those."""
    files = folder.glob("*.timd/*.segd/*.tdat")
    return any(file.stat().st_size > HEADER_BYTES for file in files)


FORMAT = Format(
    name="MEF3",
    suffixes=(".mefd",),
    open=lazy(__name__, "reader:open_source"),
    sniff=_holds_samples,
    folder=True,
    extra="bcidata[formats]",
    native_code=True,
)
