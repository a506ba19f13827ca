"""Grids in netCDF files, placed by their own coordinate variables.

GDAL's raster view of netCDF loses the position if the axes are called easting and northing, and
mirrors a variable that is stored as (x, y). Its multidimensional view leaves both to us.
"""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager, suppress
from pathlib import Path
from typing import Any

import numpy as np
from osgeo import gdal, gdal_array

from ...core.arrays import Array
from ...core.errors import InputError
from ...core.formats.netcdf import MAPPINGS, axis_of, check_whole, crs_in, even_step, is_in_degrees
from ...core.formats.stated_crs import StatedCrs
from ...core.formats.stored_grid import not_a_map
from ...core.formats.text import decoded, quoted
from ...core.grid import Grid
from ...core.runtime.machine import require_memory
from ...core.runtime.progress import Progress
from ...core.stated import Stated
from .gdal_errors import gdal_errors

_MOST_BANDS, _DEEPEST_GROUP, _MOST_LISTED = 4096, 4, 40
# GDAL otherwise hides what it has interpreted itself, such as the name of the grid mapping.
_ALL = ["SHOW_ALL=YES"]
_OLD_GMT = ("x_range", "y_range", "spacing", "dimension")


class NoCoordinatesError(InputError):
    """A variable has no coordinates, though GDAL may still know where it lies."""


def _attributes(owner: gdal.MDArray | gdal.Group) -> dict[str, str]:
    """Every attribute as text. GDAL keeps a variable's unit apart from the others."""
    attributes = owner.GetAttributes(_ALL) or []
    found = {decoded(a.GetName()): decoded(a.ReadAsString()) for a in attributes}
    if isinstance(owner, gdal.MDArray):
        found["units"] = decoded(owner.GetUnit())
    return found


def _stated(array: gdal.MDArray, name: str) -> Stated:
    attributes: dict[str, Any] = {**_attributes(array)}
    for attribute in array.GetAttributes(_ALL) or []:
        kind = attribute.GetDataType()
        if kind.GetClass() == gdal.GEDTC_NUMERIC:
            numbers = np.array(attribute.ReadAsDoubleArray())
            attributes[attribute.GetName()] = numbers.astype(_dtype(kind))
    # GDAL keeps these apart too.
    own = array.GetNoDataValueAsDouble(), array.GetScale(), array.GetOffset()
    keys = "_FillValue", "scale_factor", "add_offset"
    attributes.update({key: value for key, value in zip(keys, own) if value is not None})
    return Stated.by_cf(attributes, _dtype(array.GetDataType()), name)


def _dtype(kind: gdal.ExtendedDataType) -> np.dtype:
    return np.dtype(gdal_array.GDALTypeCodeToNumericTypeCode(kind.GetNumericDataType()))


def _dimensions(array: gdal.MDArray) -> list[str]:
    return [decoded(dimension.GetFullName()).lstrip("/") for dimension in array.GetDimensions()]


def _is_numeric(array: gdal.MDArray) -> bool:
    return bool(array.GetDataType().GetClass() == gdal.GEDTC_NUMERIC)


class NetcdfFile:
    """An open file. Get one from ``open_netcdf``."""

    def __init__(self, path: Path) -> None:
        self.name = f"“{path.name}”"
        #: Every variable, by its name after that of its group.
        self.arrays: dict[str, gdal.MDArray] = {}
        self.attributes: dict[str, str] = {}

    def errors(self) -> AbstractContextManager[None]:
        return gdal_errors(f"{self.name} is truncated or damaged", "Copy or download it again.")

    @property
    def is_old_gmt(self) -> bool:
        return {*_OLD_GMT, "z"} <= set(self.arrays) and self.arrays["z"].GetDimensionCount() == 1

    def grid(self, variable: str) -> NetcdfGrid:
        return (_OldGmtGrid if self.is_old_gmt else NetcdfGrid)(self, variable)

    def grids(self) -> list[str]:
        """The variables that hold values over two or more dimensions."""
        if self.is_old_gmt:
            return ["z"]
        helpers = {
            word
            for array in self.arrays.values()
            for key, text in _attributes(array).items()
            for word in (text.split() if key in ("coordinates", "bounds") else ())
        }
        return [
            name
            for name, array in self.arrays.items()
            if _is_numeric(array)
            and sum(dimension.GetSize() > 1 for dimension in array.GetDimensions()) >= 2
            and name.rpartition("/")[2] not in helpers
        ]

    def choose(self, variable: str) -> str:
        """The grid that was asked for, in any letter case, or else the only one."""
        grids, wanted = self.grids(), variable.strip().lstrip("/")
        matches = [name for name in grids if name == wanted] or [
            name for name in grids if wanted.lower() in ("", name.lower())
        ]
        if len(matches) == 1:
            return matches[0]
        listed = ", ".join(map(quoted, grids[:_MOST_LISTED]))
        listed += " and more" if len(grids) > _MOST_LISTED else ""
        problem = f"has no grid {quoted(wanted)}" if wanted else f"holds {len(grids)} grids"
        raise InputError(f"{self.name} {problem}. Set “Variable” to one of {listed}.")

    def add_group(self, group: gdal.Group, prefix: str = "") -> None:
        self.attributes = {**_attributes(group), **self.attributes}
        arrays, groups = group.GetMDArrayNames(_ALL) or [], group.GetGroupNames() or []
        if any(name != decoded(name) for name in (*arrays, *groups)):
            raise RuntimeError("a variable's name is garbled")
        for name in arrays:
            self.arrays[prefix + name] = group.OpenMDArray(name)
        if prefix.count("/") < _DEEPEST_GROUP:
            for name in groups:
                self.add_group(group.OpenGroup(name), f"{prefix}{name}/")


@contextmanager
def open_netcdf(path: Path) -> Iterator[NetcdfFile]:
    check_whole(path)
    file = NetcdfFile(path)
    if gdal.GetDriverByName("netCDF") is None:
        raise InputError(f"This QGIS cannot read netCDF. Save {file.name} as a GeoTIFF.")
    try:
        with file.errors():
            flags = gdal.OF_MULTIDIM_RASTER | gdal.OF_VERBOSE_ERROR
            file.add_group(gdal.OpenEx(str(path), flags, ["netCDF", "HDF5"]).GetRootGroup())
        yield file
    finally:
        # GDAL closes the file with its last variable.
        file.arrays.clear()


def stated_in_netcdf(dataset: gdal.Dataset) -> Stated:
    """All that a netCDF layer's variable states, of which GDAL's raster view obeys only some."""
    if dataset.GetDriver().ShortName == "netCDF" and dataset.RasterCount:
        variable = dataset.GetRasterBand(1).GetMetadataItem("NETCDF_VARNAME")
        with suppress(OSError), open_netcdf(Path((dataset.GetFileList() or [""])[0])) as file:
            if variable in file.arrays:
                return _stated(file.arrays[variable], file.name)
    return Stated()


class NetcdfGrid:
    """One variable, with north at the top. Further dimensions, such as height, become bands."""

    def __init__(self, file: NetcdfFile, variable: str) -> None:
        self._file, self._variable = file, variable
        self._name = f"{quoted(variable)} in {file.name}"
        #: Whether the coordinates are longitudes and latitudes, and else their unit in metres.
        self.in_degrees, self.length_unit = False, 0.0
        #: One name a band, if there are several.
        self.slices: list[str] = []
        self._order, self._reversed = [0, 1], (False, False)
        with file.errors(), np.errstate(all="ignore"):
            self._attributes = _attributes(self._array)
            self._sizes = [dimension.GetSize() for dimension in self._array.GetDimensions()]
            double = self._array.GetDataType().GetNumericDataType() == gdal.GDT_Float64
            self.dtype = np.dtype("f8" if double else "f4")
            self.stated = _stated(self._array, self._name)
            self.layout = self._arrange()

    def _arrange(self) -> Grid:
        self._rows, self._columns = self._map_axes()
        others = [i for i in range(len(self._sizes)) if i not in (self._rows, self._columns)]
        self._order = [*others, self._rows, self._columns]
        count = math.prod(self._sizes[i] for i in others)
        if not 0 < count <= _MOST_BANDS:
            raise InputError(f"{self._name} has {count:,} slices. Save just one.")
        if count > 1:
            labels = (self._labels(axis) for axis in others if self._sizes[axis] > 1)
            self.slices = [", ".join(parts) for parts in itertools.product(*labels)]
        return self._layout()

    def _labels(self, axis: int) -> list[str]:
        """A dimension's own texts, such as the names of components, or else its values."""
        name, size = _dimensions(self._array)[axis], self._sizes[axis]
        coordinate, values = self._file.arrays.get(name), range(1, size + 1)
        if coordinate and _dimensions(coordinate) == [name]:
            if _is_numeric(coordinate):
                values = coordinate.ReadAsArray().real
            elif isinstance(texts := coordinate.Read(), list):
                return [decoded(text) for text in texts]
        return [f"{name} {value:g}" for value in values]

    @property
    def _array(self) -> gdal.MDArray:
        return self._file.arrays[self._variable]

    @property
    def stored_by_column(self) -> bool:
        return self._order != sorted(self._order)

    def read_block(self, window: tuple[slice, slice], progress: Progress) -> Array:
        """``(bands, rows, columns)`` values, unpacked, with NaN for fill values."""
        start, count = [0] * len(self._sizes), list(self._sizes)
        for axis, part, backwards in zip(self._order[-2:], window, self._reversed):
            start[axis] = self._sizes[axis] - part.stop if backwards else part.start
            count[axis] = part.stop - part.start
        values = self._unpacked(start, count, progress).transpose(self._order)
        values = values.reshape(-1, count[self._rows], count[self._columns])
        return values[:, :: -1 if self._reversed[0] else 1, :: -1 if self._reversed[1] else 1]

    def _unpacked(self, start: list[int], count: list[int], progress: Progress) -> Array:
        require_memory(24 * math.prod(count), f"Reading {self._name}", "Save fewer slices.")
        with self._file.errors():
            stored = self._array.ReadAsArray(start, count).real
        return self.stated.unpack(stored, self._name, progress).astype(float, copy=False)

    def stated_crs(self) -> StatedCrs | None:
        """From the variable's grid mapping, or one that is merely in the file, or an attribute."""
        with self._file.errors():
            names = self._attributes.get("grid_mapping", "").partition(":")[0], *MAPPINGS
            mappings = [_attributes(array) for array in map(self._sibling, names) if array]
        for attributes in (*mappings, self._attributes, self._file.attributes):
            if stated := crs_in(attributes, self._file.name):
                return stated
        with suppress(InputError), self._file.errors():
            # GDAL builds one from CF's parameters.
            if mappings and (reference := self._array.GetSpatialRef()):
                return StatedCrs(self._file.name, wkt=reference.ExportToWkt())
        return None

    def _sibling(self, name: str) -> gdal.MDArray | None:
        group = self._variable.rpartition("/")[0]
        return self._file.arrays.get(f"{group}/{name}") or self._file.arrays.get(name)

    def _map_axes(self) -> tuple[int, int]:
        """Which dimensions run north and east. Unless they say otherwise, the last two do."""
        axes = {}
        for index, name in enumerate(_dimensions(self._array)):
            coordinate = self._file.arrays.get(name)
            if self._sizes[index] > 1:
                said = _attributes(coordinate) if coordinate else {}
                axes[index] = axis_of(name.rpartition("/")[2], said)
        level = [index for index, axis in axes.items() if axis != "Z"]
        if len(level) < 2:
            raise not_a_map(self._name)
        first, second = sorted(sorted(level, key=lambda index: bool(axes[index]))[-2:])
        return (second, first) if axes[first] == "X" or axes[second] == "Y" else (first, second)

    def _layout(self) -> Grid:
        shape = self._sizes[self._rows], self._sizes[self._columns]
        require_memory(48 * max(shape), f"Reading {self._name}", "Save a part of it.")
        names = [_dimensions(self._array)[axis] for axis in (self._rows, self._columns)]
        turned = {
            axis_of(name, _attributes(array)): array
            for name in sorted(self._attributes.get("coordinates", "").split(), key=_degrees_first)
            if (array := self._sibling(name)) and _dimensions(array) == names
        }
        own = [self._file.arrays.get(name) for name in names]
        in_line = all(array and _dimensions(array) == [n] for array, n in zip(own, names))
        if in_line and not (_is_projected(turned.get("X")) and "Y" in turned):
            self._note_unit(own[1])
            (y, down), (x, across) = (even_step(self._values(a), self._name) for a in own)
            if not down * across:
                raise InputError(f"{self._name} has cells of no size. Export it again.")
            self._reversed = down > 0, across < 0
            west = min(x, x + across * (shape[1] - 1)) - abs(across) / 2
            north = max(y, y + down * (shape[0] - 1)) + abs(down) / 2
            return Grid(*shape, (west, abs(across), 0.0, north, 0.0, -abs(down)))
        if "X" in turned and "Y" in turned:
            self._note_unit(turned["X"])
            return Grid(*shape, (*self._plane(turned["X"]), *self._plane(turned["Y"])))
        raise NoCoordinatesError(
            f"{self._name} has no coordinate variables, so nothing says where it lies. Save it "
            "with the eastings and northings of its nodes."
        )

    def _plane(self, coordinate: gdal.MDArray) -> tuple[float, float, float]:
        """Half a geotransform, from a coordinate that is given at every node."""
        require_memory(32 * coordinate.GetTotalElementsCount(), self._name, "Save a part of it.")
        values = self._values(coordinate)
        first, across = even_step(values[0], self._name)
        down = even_step(values[:, 0], self._name)[1]
        even_step(values.diagonal(), self._name)
        rows, columns = values.shape
        miss = float(values[-1, -1]) - first - down * (rows - 1) - across * (columns - 1)
        if abs(miss) > 0.1 * math.hypot(across, down):
            raise InputError(f"{self._name} is curved, so it is not a raster. Grid it regularly.")
        return first - (across + down) / 2, across, down

    def _values(self, coordinate: gdal.MDArray) -> Array:
        own, all_of_them = _dimensions(coordinate), _dimensions(self._array)
        if not (_is_numeric(coordinate) and own and set(own) <= set(all_of_them)):
            raise InputError(f"{self._name} has coordinates that do not place it. Export it again.")
        values = _stated(coordinate, self._name).unpack(coordinate.ReadAsArray(), self._name)
        if self.in_degrees and (np.abs(np.diff(values.astype(float))) > 180).any():
            values = values + 360.0 * (values < (values.min() + values.max()) / 2)
        return values

    def _note_unit(self, east: gdal.MDArray) -> None:
        self.in_degrees = not _is_projected(east)
        stated = _stated(east, self._name)
        if stated.unit and not self.in_degrees:
            self.length_unit = stated.factor("m", f"The easting of {self._name}")


class _OldGmtGrid(NetcdfGrid):
    """GMT 3's layout: the limits, and the rows from the top down in one long list."""

    def _arrange(self) -> Grid:
        facts = [self._file.arrays[name] for name in _OLD_GMT]
        damaged = InputError(f"{self._name} is damaged: its limits do not fit it. Export it again.")
        pairs = all(_is_numeric(f) and f.GetTotalElementsCount() == 2 for f in facts)
        if not (pairs and _is_numeric(self._array)):
            raise damaged
        numbers = np.array([fact.ReadAsArray().ravel() for fact in facts], float)
        (west, _), (_, north), (width, height), (columns, rows) = numbers.tolist()
        sound = (
            (np.abs(numbers) < 1e12).all() and min(width, height) > 0 and min(rows, columns) >= 1
        )
        if not sound or int(rows) * int(columns) != self._sizes[0]:
            raise damaged
        self._note_unit(facts[0])
        # The limits are the outer nodes, unless the grid is “pixel registered”.
        rim = 0.0 if self._attributes.get("node_offset") == "1" else 0.5
        transform = west - rim * width, width, 0.0, north + rim * height, 0.0, -height
        return Grid(int(rows), int(columns), transform)

    def read_block(self, window: tuple[slice, slice], progress: Progress) -> Array:
        rows, width = window[0], self.layout.columns
        values = self._unpacked([rows.start * width], [(rows.stop - rows.start) * width], progress)
        return values.reshape(1, -1, width)[..., window[1]]


def _degrees_first(name: str) -> bool:
    return not is_in_degrees(name, "")


def _is_projected(coordinate: gdal.MDArray | None) -> bool:
    if coordinate is None:
        return False
    return not is_in_degrees(coordinate.GetName(), _attributes(coordinate)["units"])
