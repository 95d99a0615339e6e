"""The field names that EEGLAB and its usual plug-ins give. Any other name is free text."""

import re
from functools import lru_cache

from bcidata.formats.common import words

_GIVEN = words("""
    ALLEEG chaninfo chanlocs comments condition data datfile dipfit epoch epochdescription etc event
    eventdescription filename filepath group history icaact icachansind icasphere icasplinefile
    icaweights icawinv nbchan pnts ref reject roi run saved session setname specdata specicaact
    splinefile srate stats subject times trials urchanlocs urevent xmax xmin

    X Y Z datachan labels radius sph_phi sph_phi_besa sph_radius sph_theta sph_theta_besa theta type
    urchan filecontent ndchanlocs nodatchans nosedir originalnosedir plotrad removedchans shrink
    topoplot

    begintime bepoch binlabel bini bvmknum bvtime channel classid code codelabel duration edftype
    edfplustype enable flag init_index init_time item latency relativebegintime sourcedevice
    tracktype usertags hedtags visible

    compenta compentr compkurta compkurtdist compkurtr disprej gcompreject threshentropy threshold
    threshkurtact threshkurtdist

    ICLabel chanfile coord_transform coordformat eeglabvers hdmfile ic_classification
    icasphere_beforerms icaweights_beforerms momxyz mrifile posxyz rv
""")
_REJECTION = re.compile(
    r"(?:ica)?(?:rej(?:const|freq|global|jp|kurt|manual|thresh)|jp|kurt)(?:E|col)?"
)


def is_of_rejection(name: str) -> bool:
    """Whether it is one of the marks and statistics by which EEGLAB rejects trials."""
    return bool(_REJECTION.fullmatch(name))


@lru_cache(maxsize=1 << 10)
def split_name(name: str, parent: str) -> tuple[str, str]:
    """Return the part of a field's name that EEGLAB gives, and the part that someone chose.

    The structure `epoch` repeats each field of the events after "event", and the import of EGI
    files puts "mffkey_" before each key.
    """
    field = name.removeprefix("event") if parent == "epoch" else name
    chosen = "" if field in _GIVEN or is_of_rejection(field) else field.removeprefix("mffkey_")
    return name.removesuffix(chosen), chosen
