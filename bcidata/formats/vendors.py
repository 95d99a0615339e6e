"""BrainVision, EEGLAB, FIF, GDF and both kinds of CNT."""

from bcidata.formats import ant, fif, gdf, neuroscan
from bcidata.formats.brainvision import reader as brainvision
from bcidata.formats.eeglab import reader as eeglab
from bcidata.formats.registry import Request
from bcidata.recording.recording import Source


def open_source(request: Request) -> Source:
    match request.path.suffix.lower():
        case ".vhdr":
            return brainvision.open_source(request)
        case ".set":
            return eeglab.open_source(request)
        case ".gdf":
            return gdf.open_source(request)
        case ".cnt":  # two formats with one extension
            with request.path.open("rb") as file:
                is_ant = file.read(4) in ant.SIZE_BYTES
            return ant.open_source(request) if is_ant else neuroscan.open_source(request)
        case _:
            return fif.open_source(request)
