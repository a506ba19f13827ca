"""From xarray's coordinates to a grid, and back."""

from __future__ import annotations

import sys
from typing import Any

import numpy as np

from ..arrays import Array
from ..errors import InputError
from ..formats.netcdf import axis_of, even_step, is_in_degrees
from ..formats.stated_crs import StatedCrs
from ..grid import Grid
from ..runtime.libraries import require
from ..stated import Stated, as_stated
from ..units import metres_in
from .crs import crs_of, grid_mapping, map_unit, mapping_of

_EVEN_CELLS = 0.01
# No survey is this few metres across, and few are more degrees.
_NARROWEST = 12.0


def is_xarray(value: Any, kind: str = "") -> bool:
    """Whether it is xarray's ``kind``, or either. Whoever holds one has imported xarray."""
    xarray = sys.modules.get("xarray")
    kinds = [kind] if kind else ["DataArray", "Dataset"]
    return xarray is not None and any(isinstance(value, getattr(xarray, k)) for k in kinds)


def check_projected(east: Array, north: Array, subject: str, *, degrees: bool = False) -> None:
    """Refuse longitudes and latitudes, whether they are known to be in ``degrees`` or look it."""
    x, y = (values[np.isfinite(values)] for values in (np.asarray(east), np.asarray(north)))
    if x.size and y.size and np.abs(x).max() <= 360 and np.abs(y).max() <= 90:
        degrees = degrees or 0 < max(np.ptp(x), np.ptp(y)) < _NARROWEST
    if degrees:
        raise InputError(
            f"{subject} is in longitude and latitude, and distances need metres. Project it first, "
            "for example with pyproj."
        )


def axes_of(array: Any) -> dict[str, Any]:
    """The coordinates that run along ``X``, ``Y`` and ``Z``. Lengths come before degrees."""
    found: dict[str, Any] = {}
    ranked = sorted(array.coords.values(), key=lambda c: (_in_degrees(c), c.name not in array.dims))
    for coordinate in ranked:
        attributes = {key: str(value) for key, value in coordinate.attrs.items()}
        axis = axis_of(str(coordinate.name), attributes)
        if coordinate.dtype.kind in "fiu" and 0 < coordinate.ndim <= 2 - (axis == "Z"):
            found.setdefault(axis, coordinate)
    return found


def plan_dimensions(array: Any) -> tuple[Any, ...]:
    """The two dimensions of its map, in their own order; or none."""
    axes = axes_of(array)
    used = {dim for axis in "XY" for dim in getattr(axes.get(axis), "dims", ())}
    return tuple(dim for dim in array.dims if dim in used) if len(used) == 2 else ()


def grid_of(array: Any, subject: str) -> Grid:
    """The cells of a DataArray in metres, whichever way its rows and columns run."""
    axes, plan = axes_of(array), plan_dimensions(array)
    if not plan or not {"X", "Y"} <= set(axes):
        raise InputError(
            f"{subject} has no coordinates of a map. Name them easting and northing, or x and y."
        )
    crs = crs_of(array)
    degrees = _in_degrees(axes["X"]) or bool(crs and crs.in_degrees and not _unit(axes["X"]))
    east, north = (
        _positions(axes[axis], array, plan, subject)
        * (1.0 if degrees else _metres(axes[axis], crs, subject))
        for axis in "XY"
    )
    check_projected(east, north, subject, degrees=degrees)
    rows, columns = east.shape
    transform: list[float] = []
    for places in (east, north):
        across = (places[0, -1] - places[0, 0]) / max(columns - 1, 1)
        down = (places[-1, 0] - places[0, 0]) / max(rows - 1, 1)
        transform += map(float, (places[0, 0] - (across + down) / 2, across, down))
    grid = Grid(rows, columns, tuple(transform))
    off = np.abs(np.subtract(grid.centres(), (east, north))).max()
    if not (np.isfinite(off) and off < _EVEN_CELLS * grid.cell_size):
        raise InputError(f"{subject} is not a regular grid. Interpolate it on to one.")
    return grid


def placed(dataset: Any, grid: Grid | None = None) -> Any:
    """A result with CF's marks on its axes and its CRS, by which GDAL places a netCDF file.

    A rotated ``grid`` needs a geotransform besides.
    """
    axes = axes_of(dataset)
    if not plan_dimensions(dataset) or not {"X", "Y"} <= set(axes) or _in_degrees(axes["X"]):
        return dataset
    dataset = dataset.copy()
    for axis in "XY":
        marks = {"standard_name": f"projection_{axis.lower()}_coordinate"}
        marks.update({"axis": axis} if axes[axis].name in dataset.dims else {})
        dataset[axes[axis].name].attrs.update(marks)
    name = mapping_of(dataset)
    if not name:
        stated = crs_of(dataset)
        marks = grid_mapping(stated, metres_in(_unit(axes["X"])) == 1) if stated else {}
        if grid is not None:
            marks["GeoTransform"] = " ".join(repr(float(grid.unit * t)) for t in grid.transform)
            # GDAL heeds a geotransform only beside this attribute.
            marks.setdefault("spatial_ref", stated.text if stated else "")
        if not marks:
            return dataset
        name = "spatial_ref"
        dataset = dataset.assign_coords({name: ((), 0, marks)})
    for variable in dataset.data_vars.values():
        variable.attrs["grid_mapping"] = name
    return dataset


def same_cells(first: Grid, second: Grid) -> bool:
    """Whether two grids have the same cells, in whichever order."""
    apart = np.abs(np.subtract(first.bounds, second.bounds)).max()
    steps = np.subtract(sorted(first.spacing), sorted(second.spacing))
    return first.size == second.size and max(apart, *np.abs(steps)) < _EVEN_CELLS * first.cell_size


def _positions(coordinate: Any, array: Any, plan: tuple[Any, ...], subject: str) -> Array:
    """At every cell. A row of them is evened out, since single precision rounds a northing."""
    name = f"{coordinate.name} of {subject}"
    values = as_stated(coordinate, name, None)
    if coordinate.ndim == 1:
        first, step = even_step(values, name)
        values = first + step * np.arange(coordinate.size)
    variable = require("xarray").Variable(coordinate.dims, values.astype(float))
    return variable.set_dims({dim: array.sizes[dim] for dim in plan}).transpose(*plan).values


def _metres(coordinate: Any, crs: StatedCrs | None, subject: str) -> float:
    """In a coordinate's own unit, as CF allows kilometres on any projection, or in the CRS's."""
    name = f"{coordinate.name} of {subject}"
    stated = Stated.of(coordinate, name)
    return stated.factor("m", name) if stated.unit else map_unit(crs, subject)


def _unit(coordinate: Any) -> str:
    return str(coordinate.attrs.get("units", ""))


def _in_degrees(coordinate: Any) -> bool:
    return is_in_degrees(str(coordinate.name), _unit(coordinate))
