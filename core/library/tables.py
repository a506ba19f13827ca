"""Line data from a dictionary of columns, a pandas table or an xarray Dataset."""

from __future__ import annotations

import os
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from ..arrays import Array
from ..data.points import PointColumns, PointData
from ..data.text_numbers import TextNumbers, holds_numbers
from ..data.values import column_stated, read_column
from ..errors import InputError
from ..formats.coordinates import choose_pair
from ..formats.table import Table
from ..runtime.progress import Progress
from .coordinates import check_projected, is_xarray
from .crs import check_same_map, crs_of, map_unit
from .gridded import Gridded

POSITION = ("easting", "northing")
_SAMPLED_CELLS = 2000


@dataclass(frozen=True, eq=False)
class Rows:
    """Columns of float64 or of objects, and each row's position in metres."""

    name: str
    columns: dict[str, Array]
    east: Array
    north: Array
    #: The columns as they were given, with what they state of themselves.
    given: Mapping[str, Any]
    crs: str = ""

    @cached_property
    def numeric(self) -> list[str]:
        """The columns of numbers, those that are held as text included."""
        return [
            name
            for name, column in self.columns.items()
            if column.dtype != object
            or holds_numbers(name, list(dict.fromkeys(_texts(column)))[:_SAMPLED_CELLS])
        ]

    def numbers(
        self, name: str, progress: Progress, unit: str = "", *, unbounded: bool = False
    ) -> Array:
        """A copy of a column, as ``read_column`` reads it."""
        if name not in self.numeric:
            listed = ", ".join(self.numeric[:40])
            raise InputError(f"{self.name} has no numeric column “{name}”. Choose from: {listed}.")
        values, stated = self.given[name], column_stated(self.given[name], name)
        if self.columns[name].dtype == object:
            values = TextNumbers(self.name).read({name: _texts(self.columns[name])})[name]
        return np.atleast_1d(read_column(values, name, progress, unit, stated, unbounded=unbounded))

    def as_points(self) -> PointData:
        return PointData(self.name, list(self.columns), self.numeric, self._read)

    def _read(
        self, progress: Progress, numbers: Sequence[str], labels: Sequence[str]
    ) -> PointColumns:
        values = {name: self.numbers(name, progress) for name in numbers}
        for name in labels:
            if name not in self.columns:
                raise InputError(f"{self.name} has no column “{name}”. Check `line_field`.")
            values[name] = _codes(self.columns[name])
        return PointColumns(self.east, self.north, np.full(len(self.east), np.nan), values)


def is_table(data: Any) -> bool:
    """Whether ``data`` are rows, and not cells."""
    if isinstance(data, (str, os.PathLike)):
        raise InputError(f"“{data}” is a path. Read it with `read_lines` or `read_survey` first.")
    if isinstance(data, np.ndarray):
        return bool(data.dtype.names)
    if isinstance(data, Gridded) or not hasattr(data, "keys"):
        return False
    return hasattr(data, "columns") or all(np.ndim(data[key]) <= 1 for key in data)


def rows_of(name: str, table: Any, progress: Progress) -> Rows:
    subject = f"`{name}`"
    if not is_table(table):
        raise InputError(
            f"{subject} is not a table. Give what `read_lines` returns, a pandas DataFrame, or a "
            "dictionary of columns."
        )
    given = {str(key): values for key, values in _entries(subject, table)}
    columns = {key: _column(values) for key, values in given.items()}
    lengths = {len(column) for column in columns.values()}
    if len(lengths) != 1 or 0 in lengths:
        raise InputError(f"The columns of {subject} are empty or differ in length. Check them.")
    names = list(columns)
    try:
        chosen = POSITION if set(POSITION) <= set(names) else ("", "")
        pair = choose_pair(Table("", names, list(columns.values())), *chosen, progress)
    except InputError:
        raise InputError(
            f"The position in {subject} cannot be told from the names {', '.join(names[:40])}. "
            "Call its columns easting and northing."
        ) from None
    rows = Rows(subject, columns, np.empty(0), np.empty(0), given)
    crs, places = crs_of(table), []
    for name in (names[pair.x], names[pair.y]):
        own = column_stated(given[name], name).unit
        places.append(rows.numbers(name, progress, "m", unbounded=True))
        # The CRS gives the unit of a position that states none.
        places[-1] *= 1.0 if own else map_unit(crs, subject)
    east, north = places
    degrees = pair.degrees or bool(crs and crs.in_degrees and not own)
    check_projected(east, north, subject, degrees=degrees)
    if crs and (known := np.isfinite(east + north)).any():
        check_same_map(crs, east[known][0], north[known][0], subject)
    return replace(rows, east=east, north=north, crs=crs.text if crs else "")


def _entries(subject: str, table: Any) -> list[tuple[Any, Any]]:
    if isinstance(table, np.ndarray):
        return [(key, table[key]) for key in table.dtype.names]
    if is_xarray(table):
        return [(key, values) for key, values in table.variables.items() if values.ndim == 1]
    entries = list(table.items())
    if hasattr(table, "columns"):
        if not table.columns.is_unique:
            raise InputError(f"{subject} has two columns of one name. Rename or drop one.")
        named = [key for key in table.index.names if key is not None and key not in table.columns]
        entries += [(key, table.index.get_level_values(key)) for key in named]
    return entries


def _column(values: Any) -> Array:
    if getattr(getattr(values, "dtype", None), "kind", "O") not in "mM":
        with suppress(TypeError, ValueError):
            if hasattr(values, "isna"):
                return values.to_numpy(dtype=float, na_value=np.nan)
            return np.atleast_1d(np.ma.filled(np.ma.asarray(values).astype(float), np.nan))
    return np.atleast_1d(np.asarray(values, dtype=object))


def _texts(column: Array) -> list[str]:
    return ["" if text in ("<NA>", "NaT") else text for text in map(str, column.tolist())]


def _codes(labels: Array) -> Array:
    """A number for each label, in the order in which they first appear."""
    plain = labels.astype(str) if labels.dtype == object else np.nan_to_num(labels, nan=-np.inf)
    _, first, which = np.unique(plain, return_index=True, return_inverse=True)
    return np.argsort(np.argsort(first))[which]
