"""Clean the numeric fields of MATLAB and HDF5 files, which may tell a date or a person."""

from collections.abc import Mapping, Sequence
from contextlib import suppress
from datetime import date, time
from itertools import islice
from typing import Any

import numpy as np
from numpy.typing import NDArray

from bcidata.formats.base import TextPolicy

Array = NDArray[Any]

_CLOCK_LENGTHS = range(3, 8)  # from year, month and day to milliseconds
_YEARS = range(1900, 2100)


def clean_fields(
    fields: Mapping[str, Sequence[Array]], policy: TextPolicy, *, columns: bool = False
) -> dict[str, list[Array]]:
    """Return the arrays of each field that changes: numbers, or `str` objects if any is withheld.

    The fields stand side by side, as `month` and `day` may. Each has one array, or one for each
    event. In `columns` of a table, the first axis counts rows.
    """
    flat = {name: [n for each in fields[name] for n in each.ravel().tolist()] for name in fields}
    texts, changed = policy.clean_numbers(flat), {}
    for name, arrays in fields.items():
        if name in texts:
            cells = iter(texts[name])
            new = [_parsed(list(islice(cells, each.size)), each) for each in arrays]
        elif offset := policy.offset(name, flat[name]):
            new = [np.where(each > 0, _wide(each) - offset, _wide(each)) for each in arrays]
        else:
            new = [a if columns and a.ndim < 2 else _moved_clocks(a, policy) for a in arrays]
        if any(a is not b for a, b in zip(new, arrays, strict=True)):
            changed[name] = new
    return changed


def as_numbers(new: Array, dtype: np.dtype[Any]) -> Array:
    """For a field whose type is fixed: what is withheld, or does not fit, becomes 0."""
    if new.dtype.kind != "O" and (dtype.kind == "f" or np.array_equal(new.astype(dtype), new)):
        return new.astype(dtype)
    return np.zeros(new.shape, dtype)


def _wide(numbers: Array) -> Array:
    """A moved Unix time is negative, and too large for 32 bits."""
    return numbers.astype(np.float64 if numbers.dtype.kind == "f" else np.int64)


def _parsed(cells: list[str], old: Array) -> Array:
    with suppress(ValueError, OverflowError):
        return np.array(cells, _wide(old).dtype).reshape(old.shape)
    return np.array(cells, object).reshape(old.shape)


def _moved_clocks(numbers: Array, policy: TextPolicy) -> Array:
    """Move clock vectors such as [2023 5 17 10 30 0], alone or as the rows of a matrix."""
    width = numbers.shape[-1] if numbers.squeeze().ndim > 1 else numbers.size
    if width not in _CLOCK_LENGTHS:
        return numbers
    rows = numbers.reshape(-1, width).copy()
    given = [row for row in rows if row[0] > 0]
    days = [day for row in given if (day := _day_of(row.tolist()))]
    if not days or len(days) < len(given):
        return numbers
    for row, day in zip(given, days, strict=True):
        row[:3] = policy.shift(day).timetuple()[:3]
    return rows.reshape(numbers.shape)


def _day_of(clock: list[float]) -> date | None:
    with suppress(ValueError, OverflowError):
        if clock[0] in _YEARS and not any(each % 1 for each in clock[:5]):
            time(*map(int, clock[3:5]))  # type: ignore[arg-type]
            return date(*map(int, clock[:3]))
    return None
