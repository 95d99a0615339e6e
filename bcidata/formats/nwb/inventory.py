"""List all that an NWB file holds beside the open series, its electrodes and the events."""

from collections import defaultdict
from collections.abc import Collection, Iterator

import h5py

from bcidata.formats.nwb import tables
from bcidata.formats.nwb.hdf5 import Node, Tree
from bcidata.formats.nwb.series import Series
from bcidata.messages import Text, say
from bcidata.recording.types import Content

_OF_THE_FILE = ("/session_start_time", "/timestamps_reference_time", "/file_create_date")
_OF_A_SERIES = ("data", "timestamps", "starting_time", "electrodes", "channel_conversion")
_LISTED_BY_MEMBER = ("", "NWBFile", "ProcessingModule", "Subject")


def other_content(
    tree: Tree, nodes: dict[str, Node], series: Series | None, event_tables: Collection[str]
) -> tuple[Content, ...]:
    """Whatever is not known to be read is listed, so the types of extensions are too."""
    found: dict[Text, list[str]] = defaultdict(list)
    read = {*event_tables, tables.ELECTRODES, *([series.path] if series else [])}
    for path in _objects(tree, nodes, read):
        found[_category(path, nodes)].append(path.lstrip("/"))
    for what, name in _unread_parts(tree, nodes, series, event_tables):
        found[what].append(name)
    for path in tree.dead_ends:
        found[say("links that cannot be followed")].append(path.lstrip("/"))
    return tuple(Content(what, tuple(names)) for what, names in found.items())


def _objects(tree: Tree, nodes: dict[str, Node], read: Collection[str]) -> Iterator[str]:
    """The series, tables and fields. A group that only gathers others is not named itself."""
    groups = [path for path, node in nodes.items() if isinstance(node, h5py.Group)]
    parents = {path.rpartition("/")[0] for path in groups}
    whole = set(read)
    for path in sorted(nodes):
        if path in whole or path.rpartition("/")[0] in whole:
            whole.add(path)
        elif not isinstance(nodes[path], h5py.Group):
            if path not in _OF_THE_FILE:
                yield path
        elif (
            f"{path}/data" in nodes
            or (
                tree.attribute(nodes[path], "neurodata_type") not in _LISTED_BY_MEMBER
                and path not in parents
            )
            or (f"{path}/id" in nodes and not any(each.startswith(f"{path}/") for each in read))
        ):
            whole.add(path)
            yield path


def _category(path: str, nodes: dict[str, Node]) -> Text:
    if f"{path}/spike_times" in nodes:
        return say("sorted units and their spikes")
    if path.startswith("/stimulus/"):
        return say("stimuli")
    if f"{path}/data" in nodes:
        return say("other series")
    if f"{path}/id" in nodes:
        return say("other tables")
    if path.startswith("/general/") or path.count("/") == 1:
        return say("metadata")
    return say("other objects")


def _unread_parts(
    tree: Tree, nodes: dict[str, Node], series: Series | None, event_tables: Collection[str]
) -> Iterator[tuple[Text, str]]:
    for path in event_tables:
        table = tables.Table(tree, nodes[path])
        for column in table.columns:
            if not table.is_plain(column):
                yield say("columns of events"), f"{path.rpartition('/')[2]}/{column}"
    if isinstance(group := nodes.get(tables.ELECTRODES), h5py.Group):
        table = tables.Table(tree, group)
        for column in tables.unread_electrode_columns(table):
            yield say("columns of the electrode table"), column
        for row, name in enumerate(tables.electrode_names(table) if series else ()):
            if series and row not in series.rows:
                yield say("electrodes that the series does not use"), name
    for parent, _, name in (path.rpartition("/") for path in nodes):
        if series and parent == series.path and name not in _OF_A_SERIES:
            yield say("other objects"), f"{parent}/{name}".lstrip("/")
