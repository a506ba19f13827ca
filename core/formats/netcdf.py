"""netCDF apart from the library that reads it: which axis is which, and whether a file is whole."""

from __future__ import annotations

import math
import re
from collections.abc import Mapping
from pathlib import Path
from typing import BinaryIO

import numpy as np

from ..arrays import Array
from ..errors import InputError
from ..naming import tool
from ..runtime.machine import describe_bytes
from ..stated import direction_of
from .stated_crs import StatedCrs
from .stored_grid import truncated

_CLASSIC, _HDF5 = (b"CDF\1", b"CDF\2", b"CDF\5"), b"\x89HDF\r\n\x1a\n"
#: Words for each axis, among a coordinate's name and its CF attributes.
_AXIS_WORDS = {
    "X": "x xc east easting eastings lon long longitude",
    "Y": "y yc north northing northings lat latitude",
    "Z": "z depth height elevation altitude upward level",
}
_TYPE_BYTES = dict(enumerate((1, 1, 2, 4, 4, 8, 1, 2, 4, 8, 8), 1))
_EVEN_CELLS = 0.01
#: The usual names of the variable that holds the CRS.
MAPPINGS = ("crs", "spatial_ref", "grid_mapping")
_CRS_KEYS = ("crs_wkt", "spatial_ref", "esri_pe_string", "epsg_code", "epsg", "EPSG", "crs", "srid")
_CODE = re.compile(r"(?i)(?:(?:\+init=|urn:ogc:def:crs:)?EPSG:+)?([1-9][0-9]{3,5})")


def is_netcdf(start: bytes) -> bool:
    return start.startswith((*_CLASSIC, _HDF5))


def axis_of(name: str, attributes: Mapping[str, str]) -> str:
    """``X``, ``Y`` or ``Z`` for a coordinate variable; empty if nothing tells."""
    if direction_of({"positive": attributes.get("positive", "")}):
        return "Z"
    # In this order since surveyors' x may be north, and GMT marks its columns X regardless.
    said = (attributes.get(key, "") for key in ("standard_name", "units", "long_name", "axis"))
    for text in (*said, name):
        words = set(re.findall(r"[a-z]+", text.lower()))
        found = [axis for axis, known in _AXIS_WORDS.items() if words & set(known.split())]
        if len(found) == 1:
            return found[0]
    return ""


def crs_in(attributes: Mapping[str, str], source: str) -> StatedCrs | None:
    """The CRS that the attributes of a grid mapping, a variable or a file give."""
    for text in (attributes.get(key, "").strip() for key in _CRS_KEYS):
        if "[" in text:
            return StatedCrs(source, wkt=text)
        if code := _CODE.fullmatch(text):
            return StatedCrs(source, int(code[1]))
        # Plain words and numbers only, since PROJ would open any file that a string names.
        if re.fullmatch(r"\+proj=\w+( +\+(?!init|file|\w*grids)\w+(=[-+\w.,]+)?)*", text):
            return StatedCrs(source, proj=text)
    return None


def is_in_degrees(name: str, unit: str) -> bool:
    """Whether a coordinate is a longitude or a latitude."""
    return bool(re.match(r"deg", unit.lower()) or (not unit and re.match(r"(?i)lon|lat", name)))


def even_step(positions: Array, subject: str) -> tuple[float, float]:
    """The first of evenly spaced coordinates, and their step."""
    values = positions.astype(float)
    if len(values) < 2 or not (np.abs(values) < 1e12).all():
        raise InputError(f"{subject} needs two or more real coordinates. Export it again.")
    first, step = values[0], (values[-1] - values[0]) / (len(values) - 1)
    # Single precision keeps a northing only to half a metre.
    rounding = float(np.spacing(np.abs(positions).max())) if positions.dtype.kind == "f" else 1.0
    if np.abs(values - first - step * np.arange(len(values))).max() > max(
        _EVEN_CELLS * abs(step), min(rounding, 0.4 * abs(step)), 1e-9
    ):
        raise InputError(
            f"{subject} is not evenly spaced, so it is not a raster. Interpolate it on to a "
            f"regular grid, or save its nodes as a table for {tool('read_lines')}."
        )
    return float(first), float(step)


def check_whole(path: Path) -> None:
    """Refuse a classic file that ends early: the netCDF library would read the rest as zeros."""
    name, size = f"“{path.name}”", path.stat().st_size
    with path.open("rb") as file:
        signature = file.read(4)
        if signature not in _CLASSIC:
            return
        try:
            needed = _ClassicHeader(file, signature[3], size).end_of_data()
        except (EOFError, LookupError):
            raise truncated(name, "its list of variables cannot be read") from None
    if needed > size:
        raise truncated(name, f"it has {size:,} of {needed:,} bytes ({describe_bytes(needed)})")


class _ClassicHeader:
    """The lists of dimensions, attributes and variables, as in Unidata's specification."""

    def __init__(self, file: BinaryIO, version: int, size: int) -> None:
        self._file, self._size = file, size
        self._count_bytes, self._offset_bytes = 8 if version == 5 else 4, 4 if version == 1 else 8

    def end_of_data(self) -> int:
        records = self._integer()
        if records == 256**self._count_bytes - 1:  # Written as a stream, and never counted.
            records = 0
        lengths = []
        for _ in self._list():
            self._skip(self._integer())
            lengths.append(self._integer())
        self._skip_attributes()
        end, record_bytes, first_record = 0, 0, self._size
        for _ in self._list():
            self._skip(self._integer())
            shape = [lengths[self._integer()] for _ in range(min(self._integer(), 1024))]
            self._skip_attributes()
            taken = _TYPE_BYTES[self._integer(4)] * math.prod(filter(None, shape))
            self._integer()
            begin = self._integer(self._offset_bytes)
            if 0 in shape:
                record_bytes, first_record = record_bytes + taken, min(first_record, begin)
            else:
                end = max(end, begin + taken)
        return min(max(end, first_record + records * record_bytes), 2**63)

    def _list(self) -> range:
        self._integer(4)
        return range(self._integer())

    def _skip_attributes(self) -> None:
        for _ in self._list():
            self._skip(self._integer())
            self._skip(_TYPE_BYTES[self._integer(4)] * self._integer())

    def _skip(self, count: int) -> None:
        if self._file.tell() + count > self._size:
            raise EOFError
        self._file.seek(count + -count % 4, 1)

    def _integer(self, count: int = 0) -> int:
        count = count or self._count_bytes
        content = self._file.read(count)
        if len(content) < count:
            raise EOFError
        return int.from_bytes(content, "big")
