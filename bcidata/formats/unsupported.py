"""Formats that are known to be recordings. The table applies only where no reader takes a file."""

import math
import re
from pathlib import Path
from typing import NamedTuple

from bcidata.errors import Flaw, ReadError
from bcidata.formats.base import Sniffer, has_sibling, starts_with
from bcidata.messages import say

_SIGNAL = re.compile(r"(?:all|raw_?|ft_)?(?:[is]?eeg|ecog|lfp|cnt)(?:_?(?:data|raw))?|ft_data")
_RATE = re.compile(r"fs|srate|sfreq|fsample|sampl(?:e|ing)_?(?:rate|freq\w*)")
_FEWEST_SAMPLES, _FEWEST_CHANNELS = 1000, 3  # sound has one channel or two

# Folders that BIDS treats as one file, and those of them that hold only a recording's binary files.
BIDS_FOLDERS = (".mefd", ".ds", ".zarr")
SAMPLE_FOLDERS = (".mefd",)


class UnsupportedFormat(NamedTuple):
    """One way to recognise a format. Endings are in lower case, separated by spaces."""

    name: str
    endings: str
    evidence: Sniffer | None = None  # where ordinary files have such an ending too
    parts: str = ""  # the endings of its other files
    whole_folder: bool = False  # whether its files belong together whatever their stems

    def stem(self, name: str) -> str | None:
        """What the names of one recording's files share; None if this cannot be such a file."""
        name, endings = name.lower(), f"{self.endings} {self.parts}".split()
        if not (ending := max(filter(name.endswith, endings), key=len, default="")):
            return None
        return "" if self.whole_folder else name.removesuffix(ending)


def _holds_samples(path: Path) -> bool:
    """Whether the variables of a MATLAB file are named and shaped as a recording's are."""
    from bcidata.formats.isolation import isolated

    try:
        is_matlab = starts_with(b"MATLAB")(path)
        shapes = isolated("MAT", _variables, path.absolute()) if is_matlab else {}
    except (OSError, ReadError):
        return False
    timed = any(map(_RATE.fullmatch, shapes))
    for name, shape in shapes.items():
        long = shape is not None and max(shape, default=0) >= _FEWEST_SAMPLES
        if _SIGNAL.fullmatch(name) and (long or shape is None):
            return True
        if timed and shape and long and math.prod(shape) >= _FEWEST_CHANNELS * max(shape):
            return True
    return False


def _variables(path: Path) -> dict[str, tuple[int, ...] | None]:
    """The shape of each variable by its name in lower case; None for a structure."""
    if starts_with(b"MATLAB 7.3")(path):
        import h5py

        with h5py.File(path, "r", locking=False) as file:
            own = [n for n in file if isinstance(file.get(n, getlink=True), h5py.HardLink)]
            return {name.lower(): getattr(file[name], "shape", None) for name in own}
    from scipy.io import whosmat

    return {n.lower(): None if kind == "struct" else shape for n, shape, kind in whosmat(path)}


def _is_lone_nev(path: Path) -> bool:
    """Beside a file of samples, Blackrock's events are read with it."""
    beside = has_sibling(*(f".ns{number}" for number in range(1, 7)))
    return starts_with(rb"NEURALEV|BREVENTS")(path) and not beside(path)


_Row = UnsupportedFormat
_BINARY = starts_with(rb"(?!\xff\xfe|\xfe\xff).*\0")
_FOLDER: Sniffer = Path.is_dir
_BLACKROCK = ".nev .ccf .sif .toc"
_CURRY = ".cdt.dpa .cdt.dpo .cdt.cef .cdt.ceo .dap .rs3 .cef .ceo"
_NIHON_KOHDEN = ".21e .pnt .log .11d .bft .cmt .cn2 .cn3 .eg2 .evt .reg .vf2"
# The first that fits names a file.
UNSUPPORTED = (
    _Row("MEF3", ".mefd", _FOLDER),
    _Row("MED", ".medd", _FOLDER),
    _Row("EGI MFF", ".mff"),
    _Row("CTF", ".ds", lambda path: any(path.glob("*.meg4"))),
    _Row("MEF2", ".mef", whole_folder=True),
    _Row("EGI simple binary", ".raw .egi", starts_with(rb"\0\0\0[\2-\7]")),
    _Row("XDF", ".xdfz .xdf.gz"),  # compressed
    _Row("Micromed", ".trc .vwr", starts_with(rb"\* MICROMED|.*\0")),
    _Row("Persyst", ".dat", has_sibling(".lay"), ".lay"),
    _Row("Persyst", ".lay", starts_with(rb"(?i).*\[(?:FileInfo|Patient|ChannelMap)\]")),
    _Row("Curry", ".cdt .cdt.dpa .cdt.dpo", parts=_CURRY),
    _Row("Curry", ".dat", has_sibling(".dap", ".rs3"), _CURRY),
    _Row("WFDB", ".dat", has_sibling(".hea"), ".hea .atr"),
    _Row("Nihon Kohden", ".eeg", starts_with(rb"(?:EEG|QI|DAE|JE)-\d{3}"), _NIHON_KOHDEN),
    _Row("Nihon Kohden", ".eeg", has_sibling(".21e", ".pnt"), _NIHON_KOHDEN),
    _Row("Neuroscan epochs", ".eeg .avg", starts_with(rb"Version \d")),
    _Row("Natus", ".erd", _BINARY, ".eeg .ent .epo .etc .snc .stc .vtc", whole_folder=True),
    _Row("Nicolet", ".e", _BINARY),
    _Row("Nicolet", ".data", has_sibling(".head"), ".head"),
    _Row("Nicolet", ".eeg", has_sibling(".bni"), ".bni"),
    _Row("Stellate", ".sig", has_sibling(".sts"), ".sts"),
    _Row("Compumedics", ".rda", has_sibling(".ini"), ".ini", whole_folder=True),
    _Row("Neuralynx", ".nse .nst .ntt", parts=".nvt .nrd", whole_folder=True),
    _Row("Neuralynx", ".ncs"),
    _Row("Blackrock", ".ns1 .ns2 .ns3 .ns4 .ns5 .ns6", parts=_BLACKROCK),
    _Row("Blackrock", ".nev", _is_lone_nev, _BLACKROCK),
    _Row("Ripple", ".nf1 .nf2 .nf3 .nf4 .nf5 .nf6"),
    _Row("Plexon", ".plx", starts_with(rb"PLEX|.*\0"), ".pl2"),
    _Row("Plexon", ".pl2"),
    _Row("NeuroExplorer", ".nex .nex5", starts_with(rb"NEX[15]")),
    _Row("Intan", "info.rhd info.rhs", parts=".dat", whole_folder=True),
    _Row("Intan", ".rhd .rhs"),
    _Row("TDT", ".tev .tsq .sev", parts=".tbk .tdx .tin .tnt", whole_folder=True),
    _Row("Spike2", ".smr .smrx .son", parts=".s2r .s2rx"),
    _Row("Open Ephys", ".continuous", parts=".events .spikes .openephys", whole_folder=True),
    _Row("Open Ephys", "structure.oebin"),
    _Row("SpikeGLX", ".ap.bin .lf.bin", parts=".ap.meta .lf.meta"),
    _Row("Axon", ".abf"),
    _Row("Multi Channel Systems", ".mcd .msrd", _BINARY),
    _Row("BIOPAC", ".acq", _BINARY),
    _Row("BrainVision V-Amp", ".ahdr", parts=".amrk .eeg"),
    _Row("Neuroelectrics", ".nedf .easy", parts=".info"),
    _Row("TMSi", ".poly5"),
    _Row("Neuracle NDF", ".ndf", _BINARY, ".nsf .ntf .nef", whole_folder=True),
    _Row("Nexstim", ".nxe"),
    _Row("MFER", ".mwf .mfer"),
    _Row("KIT", ".sqd .con", _BINARY),
    _Row("OpenViBE", ".ov", _BINARY),
    _Row("OpenViBE CSV", ".csv", starts_with(rb"Time:\d+Hz,Epoch,")),
    _Row("Muse CSV", ".csv", starts_with(rb"(?i)timestamps?,(?:TP9|Delta_TP9|RAW_TP9),")),
    _Row("Emotiv CSV", ".csv", starts_with(rb"title:[^\n]*(?:headset|sampling)")),
    _Row("compressed EDF", ".edf.gz .bdf.gz"),
    _Row("MATLAB", ".mat", _holds_samples),
)
ENDINGS = tuple({ending for each in UNSUPPORTED for ending in each.endings.split()})


def identify(path: Path) -> UnsupportedFormat | None:
    """The unsupported format that a file or folder is in, if any."""
    name = path.name.lower()
    for each in UNSUPPORTED if name.endswith(ENDINGS) else ():
        try:
            if name.endswith(tuple(each.endings.split())) and (
                each.evidence is None or each.evidence(path)
            ):
                return each
        except OSError:  # whatever opens the file next names the cause
            continue
    return None


def refusal(name: str) -> ReadError:
    if name == "MEF3":  # stored baselines know this sentence without a value
        return ReadError(Flaw.UNSUPPORTED, say("bcidata cannot read MEF3"))
    return ReadError(Flaw.UNSUPPORTED, say("bcidata cannot read this format: {name}", name=name))
