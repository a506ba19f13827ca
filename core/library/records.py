"""From labelled arrays to a ``TensorGrid``, with the record in their attributes, and back."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from ..data import record_items
from ..data.tensor_grid import ComponentStack, TensorGrid
from ..errors import InputError
from ..formats.stated_crs import StatedCrs
from ..grid import Grid
from ..mesh.surface import Surface
from ..runtime.libraries import require
from ..runtime.progress import Progress, Stage
from ..spectral.sampling import Window
from ..tensor.components import TENSOR, share_holes
from ..tensor.frames import in_delivered_names
from ..tensor.turning import Components
from ..workflows.north import judge_north
from .labels import Labelled, surface_of
from .quantities import described


def tensor_of(data: Labelled, grid: Grid | None, progress: Progress, **surfaces: Any) -> TensorGrid:
    """``surfaces`` are the arguments for ``drape`` and ``ground``, of those that are wanted.

    Where one is ``None``, it is the one that came with the data.
    """
    cells = data.grid(grid, progress)
    shape = next(iter(data.arrays.values())).shape
    if shape != cells.shape:
        raise InputError(f"{data.name} has cells of shape {shape}, and its grid {cells.shape}.")
    items = record_items.items_in(data.attrs)
    # A raster's items are in its map units, whatever the unit of the coordinates now.
    in_map_units = _in_unit(cells, StatedCrs("", wkt=items.get("GGT_AXES", "").replace("\\", "")))
    record = record_items.read_items(items, data.name, in_map_units, progress)
    found: dict[str, Any] = {}
    for name, given in surfaces.items():
        own = data.surface(name) if given is None else given
        found[name] = surface_of(record_items.SURFACE_OPTIONS[name], own, cells, progress)
        if own is None:
            found[name] = record_items.read_surface_item(
                items, name, data.name, in_map_units, progress
            )
    plain = isinstance(data.source, np.ndarray)
    components = ComponentStack(data.source) if plain else data.arrays
    if set(TENSOR) <= set(components):
        check_north(in_delivered_names(components), cells, data.name, progress, delivered=False)
    return TensorGrid(data.name, cells, components, replace(record, **found))


def own_grid(data: Labelled, progress: Progress) -> Grid | None:
    """For work that needs none, though its checks do: the cells in metres, if the data have any."""
    try:
        grid = data.grid(None, progress)
    except InputError:
        return None
    return grid if next(iter(data.arrays.values())).shape == grid.shape else None


def check_north(
    components: Components, grid: Grid, subject: str, progress: Progress, *, delivered: bool = True
) -> None:
    """Warn of ``XX`` … ``UV`` whose axes are turned from the grid's."""

    def read(window: Window) -> Components:
        return {name: values[window] for name, values in components.items()}

    judge_north(read, grid, subject, Stage(progress, 0.0, 0.0), delivered=delivered)


def whole_tensor_of(
    data: Labelled, grid: Grid | None, progress: Progress, **surfaces: Any
) -> TensorGrid:
    """As ``tensor_of``, with just NN … DD in float64. A cell that lacks any of them lacks all."""
    tensor = tensor_of(data, grid, progress, **surfaces)
    values = share_holes(tensor.values.astype(float))
    if np.isnan(values[0]).all():
        raise InputError(f"No cell of {data.name} has all six components. Check its nodata value.")
    return replace(tensor, components=ComponentStack(values))


def labelled_like(data: Labelled, tensor: TensorGrid, **facts: Any) -> Any:
    """A result on the cells of ``data`` and in its form, with its record and other ``facts``."""
    attrs = record_items.as_attrs(tensor.record, crs=data.attrs.get("crs"), **facts)
    return data.named({**tensor.components, **elevations_of(tensor)}, attrs)


def elevations_of(tensor: TensorGrid) -> dict[str, Any]:
    """The ``drape`` and the ``ground`` in each cell; ``None`` where they are unknown."""
    surfaces = {"drape": tensor.record.drape, "ground": tensor.record.ground}
    return {name: _on(tensor.grid, surface) for name, surface in surfaces.items()}


def table_like(
    data: Labelled, dimension: str, fields: Mapping[str, type], rows: Sequence[Sequence[Any]]
) -> Any:
    """Rows of an easting, a northing and the ``fields``, as columns: a Dataset for xarray's."""
    table = {}
    for index, (name, kind) in enumerate({"easting": float, "northing": float, **fields}.items()):
        # What a layer leaves null is NaN here, or empty text.
        table[name] = np.array(
            [row[index] or "" if kind is str else row[index] for row in rows], kind
        )
    return table if data.template is None else labelled_table(table, dimension)


def labelled_table(table: Mapping[str, Any], dimension: str) -> Any:
    variables = {name: (dimension, column, described(name)) for name, column in table.items()}
    return require("xarray").Dataset(variables).set_coords(["easting", "northing"])


def _on(grid: Grid, surface: Surface | None) -> Any:
    if surface is None:
        return None
    if surface.grid.matches(grid) and np.isfinite(surface.values).all():
        return np.array(surface.values, dtype=float)
    return surface.extended(*grid.centres())


def _in_unit(grid: Grid, crs: StatedCrs) -> Grid:
    """The same cells, with a geotransform in the unit of ``crs`` if there is one."""
    if not crs.wkt:
        return grid
    transform = np.multiply(grid.transform, grid.unit / crs.metres)
    return replace(grid, transform=tuple(transform.tolist()), unit=crs.metres)
