"""Take a pandas `DataFrame` wherever `convert` takes a table."""

import sys
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from bcidata.curate.convert.job import TABLES
from bcidata.errors import UsageError
from bcidata.messages import say
from bcidata.temporary import temporary_folder


def is_frame(value: object) -> bool:
    pandas = sys.modules.get("pandas")  # whoever has a frame has imported it
    return pandas is not None and isinstance(value, pandas.DataFrame)


@contextmanager
def frames_as_files(given: Mapping[str, Any]) -> Iterator[dict[str, Any]]:
    """Yield `given` with a private, temporary file for each frame, to be read as any table is."""
    frames = {name: value for name, value in given.items() if is_frame(value)}
    if not frames:
        yield dict(given)
        return
    if wrong := [name for name in frames if name not in ("source", *TABLES)]:
        raise UsageError(say("{name} takes no table", name=wrong[0]))
    with temporary_folder() as folder:
        paths = {name: Path(folder, f"{name}.tsv") for name in frames}
        for name, frame in frames.items():
            _with_index(frame, name).to_csv(
                paths[name], sep="\t", index=False, na_rep="n/a", lineterminator="\n"
            )
        yield {**given, **paths}


def _with_index(frame: Any, table: str) -> Any:
    """An index is a column if it has a name, or if it holds the names of electrodes."""
    index = frame.index
    if any(index.names):
        return frame if set(index.names) & set(frame.columns) else frame.reset_index()
    named = table in ("electrodes", "impedances") and index.inferred_type == "string"
    return frame.reset_index(names="name") if named and "name" not in frame else frame
