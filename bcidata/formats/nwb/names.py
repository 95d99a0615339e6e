"""The names that NWB and its extensions give. Any other name is free text."""

import re
from collections.abc import Iterable, Iterator
from functools import cached_property

from bcidata.formats.common import words

_SPECIFIED = re.compile(r'"(?:name|default_name|\w+_type_def)": ?"(\w+)"')
_OWN_NAMESPACES = ("core", "hdmf-common", "hdmf-experimental")
# What a reader needs, for a file that does not hold its specifications.
_CORE = words("""
    ElectricalSeries LFP acquisition analysis channel_conversion data device devices ecephys
    electrodes epochs extracellular_ephys file_create_date filtering general group group_name id
    identifier imp intervals invalid_times location obs_intervals presentation processing rel_x
    rel_y rel_z session_description session_id session_start_time specifications spike_times
    start_time starting_time stimulus stop_time subject subject_id tags templates timeseries
    timestamps timestamps_reference_time trials units x y z
    .specloc axis colnames comments continuity conversion count description help idx_start interval
    manufacturer namespace neurodata_type nwb_version object_id offset rate resolution
    sampling_rate table target unit
""")


class Names:
    """`specifications` gives the namespace and the text of each, and is read only if needed."""

    def __init__(self, specifications: Iterable[tuple[str, str]]) -> None:
        self._specifications = specifications

    def __contains__(self, name: str) -> bool:
        return name in _CORE or any(name in names for names in self._by_namespace.values())

    def is_core(self, name: str) -> bool:
        """Whether NWB itself gives it, and not only an extension."""
        return name in _CORE or any(name in self._by_namespace.get(n, ()) for n in _OWN_NAMESPACES)

    def free(self, names: Iterable[str]) -> Iterator[str]:
        return (name for name in names if name not in self)

    @cached_property
    def _by_namespace(self) -> dict[str, set[str]]:
        found: dict[str, set[str]] = {}
        for namespace, text in self._specifications:
            found.setdefault(namespace, set()).update(_SPECIFIED.findall(text))
        return found
