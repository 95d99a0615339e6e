"""The formats that bcidata knows to be recordings and cannot read."""

import math
import os
import re
from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

from bcidata.errors import Flaw, ReadError
from bcidata.messages import say

_HEAD_BYTES = 512
_SIGNAL = re.compile(r"(?:all|raw_?|ft_)?(?:[is]?eeg|ecog|lfp|cnt)(?:_?(?:data|raw))?|ft_data")
_RATE = re.compile(r"fs|srate|sfreq|fsample|sampl(?:e|ing)_?(?:rate|freq\w*)")
_FEWEST_SAMPLES, _FEWEST_CHANNELS = 1000, 3  # sound has one channel or two

Test = Callable[[Path], bool]


class Format(NamedTuple):
    """One way to know a format. Endings are in lower case, and apart by spaces."""

    name: str
    endings: str
    evidence: Test | None = None  # where ordinary files have such an ending too
    parts: str = ""  # the endings of its other files
    whole_folder: bool = False  # whether its files belong together whatever their stems

    def stem(self, name: str) -> str | None:
        """What the names of one recording's files share; None if this cannot be such a file."""
        name, endings = name.lower(), f"{self.endings} {self.parts}".split()
        if not (ending := max(filter(name.endswith, endings), key=len, default="")):
            return None
        return "" if self.whole_folder else name.removesuffix(ending)


def _starts(pattern: bytes) -> Test:
    def test(path: Path) -> bool:
        if not path.is_file():  # opening a pipe would hang
            return False
        with path.open("rb") as file:
            return bool(re.match(pattern, file.read(_HEAD_BYTES), re.DOTALL))

    return test


def _beside(*endings: str) -> Test:
    spelt = (*endings, *map(str.upper, endings))
    return lambda path: any(os.path.lexists(path.with_suffix(each)) for each in spelt)


def _holds_samples(path: Path) -> bool:
    """Whether the variables of a MATLAB file are named and shaped as a recording's are."""
    try:
        shapes = _variables(path) if _starts(b"MATLAB")(path) else {}
    except Exception:  # SciPy and h5py raise anything on a damaged file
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
    if _starts(b"MATLAB 7.3")(path):
        import h5py

        with h5py.File(path, "r", locking=False) as file:
            own = [n for n in file if isinstance(file.get(n, getlink=True), h5py.HardLink)]
            return {name.lower(): getattr(file[name], "shape", None) for name in own}
    from scipy.io import whosmat

    return {n.lower(): None if kind == "struct" else shape for n, shape, kind in whosmat(path)}


_BINARY = _starts(rb"(?!\xff\xfe|\xfe\xff).*\0")
_FOLDER: Test = Path.is_dir
_BLACKROCK = ".nev .ccf .sif .toc"
_CURRY = ".cdt.dpa .cdt.dpo .cdt.cef .cdt.ceo .dap .rs3 .cef .ceo"
_NEURALYNX = ".nev .nse .nst .ntt .nvt .nrd"
_NIHON_KOHDEN = ".21e .pnt .log .11d .bft .cmt .cn2 .cn3 .eg2 .evt .reg .vf2"
# The first that fits names a file.
FORMATS = (
    Format("MEF3", ".mefd", _FOLDER),
    Format("MED", ".medd", _FOLDER),
    Format("EGI MFF", ".mff"),
    Format("CTF", ".ds", lambda path: any(path.glob("*.meg4"))),
    Format("MEF2", ".mef", whole_folder=True),
    Format("EGI simple binary", ".raw .egi", _starts(rb"\0\0\0[\2-\7]")),
    Format("XDF", ".xdf .xdfz .xdf.gz"),
    Format("Micromed", ".trc .vwr", _starts(rb"\* MICROMED|.*\0")),
    Format("Persyst", ".dat", _beside(".lay"), ".lay"),
    Format("Persyst", ".lay", _starts(rb"(?i).*\[(?:FileInfo|Patient|ChannelMap)\]")),
    Format("Curry", ".cdt .cdt.dpa .cdt.dpo", parts=_CURRY),
    Format("Curry", ".dat", _beside(".dap", ".rs3"), _CURRY),
    Format("BCI2000", ".dat", _starts(rb"BCI2000V=|HeaderLen=")),
    Format("WFDB", ".dat", _beside(".hea"), ".hea .atr"),
    Format("Nihon Kohden", ".eeg", _starts(rb"(?:EEG|QI|DAE|JE)-\d{3}"), _NIHON_KOHDEN),
    Format("Nihon Kohden", ".eeg", _beside(".21e", ".pnt"), _NIHON_KOHDEN),
    Format("Neuroscan epochs", ".eeg .avg", _starts(rb"Version \d")),
    Format("Natus", ".erd", _BINARY, ".eeg .ent .epo .etc .snc .stc .vtc", whole_folder=True),
    Format("Nicolet", ".e", _BINARY),
    Format("Nicolet", ".data", _beside(".head"), ".head"),
    Format("Nicolet", ".eeg", _beside(".bni"), ".bni"),
    Format("Stellate", ".sig", _beside(".sts"), ".sts"),
    Format("Compumedics", ".rda", _beside(".ini"), ".ini", whole_folder=True),
    Format("Neuralynx", ".ncs .nse .nst .ntt", parts=_NEURALYNX, whole_folder=True),
    Format("Blackrock", ".ns1 .ns2 .ns3 .ns4 .ns5 .ns6", parts=_BLACKROCK),
    Format("Blackrock", ".nev", _starts(rb"NEURALEV|BREVENTS"), _BLACKROCK),
    Format("Ripple", ".nf1 .nf2 .nf3 .nf4 .nf5 .nf6"),
    Format("Plexon", ".plx", _starts(rb"PLEX|.*\0"), ".pl2"),
    Format("Plexon", ".pl2"),
    Format("NeuroExplorer", ".nex .nex5", _starts(rb"NEX[15]")),
    Format("Intan", "info.rhd info.rhs", parts=".dat", whole_folder=True),
    Format("Intan", ".rhd .rhs"),
    Format("TDT", ".tev .tsq .sev", parts=".tbk .tdx .tin .tnt", whole_folder=True),
    Format("Spike2", ".smr .smrx .son", parts=".s2r .s2rx"),
    Format("Open Ephys", ".continuous", parts=".events .spikes .openephys", whole_folder=True),
    Format("Open Ephys", "structure.oebin"),
    Format("SpikeGLX", ".ap.bin .lf.bin", parts=".ap.meta .lf.meta"),
    Format("Axon", ".abf"),
    Format("Multi Channel Systems", ".mcd .msrd", _BINARY),
    Format("BIOPAC", ".acq", _BINARY),
    Format("BrainVision V-Amp", ".ahdr", parts=".amrk .eeg"),
    Format("Neuroelectrics", ".nedf .easy", parts=".info"),
    Format("TMSi", ".poly5"),
    Format("Neuracle NDF", ".ndf", _BINARY, ".nsf .ntf .nef", whole_folder=True),
    Format("Nexstim", ".nxe"),
    Format("MFER", ".mwf .mfer"),
    Format("KIT", ".sqd .con", _BINARY),
    Format("OpenViBE", ".ov", _BINARY),
    Format("OpenViBE CSV", ".csv", _starts(rb"Time:\d+Hz,Epoch,")),
    Format("OpenBCI", ".txt .csv", _starts(rb"%OpenBCI Raw")),
    Format("Muse CSV", ".csv", _starts(rb"(?i)timestamps?,(?:TP9|Delta_TP9|RAW_TP9),")),
    Format("Emotiv CSV", ".csv", _starts(rb"title:[^\n]*(?:headset|sampling)")),
    Format("compressed EDF", ".edf.gz .bdf.gz"),
    Format("MATLAB", ".mat", _holds_samples),
)
ENDINGS = tuple({ending for each in FORMATS for ending in each.endings.split()})


def format_of(path: Path) -> Format | None:
    """The unsupported format that a file or folder is in, if any."""
    name = path.name.lower()
    for each in FORMATS if name.endswith(ENDINGS) else ():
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
