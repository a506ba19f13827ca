"""From labelled arrays to a ``TensorGrid``, with the record in their attributes, and back."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np

from ..data import record_items
from ..data.tensor_grid import ComponentStack, TensorGrid
from ..errors import InputError
from ..formats.stated_crs import StatedCrs
from ..grid import Grid
from ..mesh.surface import Surface
from ..runtime.progress import Progress
from .labels import Labelled, surface_of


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
    components = ComponentStack(data.stack(list(data.arrays))) if plain else data.arrays
    return TensorGrid(data.name, cells, components, replace(record, **found))


def labelled_like(data: Labelled, tensor: TensorGrid) -> Any:
    """A result on the cells of ``data`` and in its form, with its record."""
    record = tensor.record
    attrs = record_items.as_attrs(record, crs=data.attrs.get("crs"))
    surfaces = {"drape": record.drape, "ground": record.ground}
    elevations = {name: _on(tensor.grid, surface) for name, surface in surfaces.items()}
    return data.named({**tensor.components, **elevations}, attrs)


def _on(grid: Grid, surface: Surface | None) -> Any:
    if surface is None:
        return None
    if surface.grid.matches(grid):
        return np.array(surface.values)
    return surface.extended(*grid.centres())


def _in_unit(grid: Grid, crs: StatedCrs) -> Grid:
    """The same cells, with a geotransform in the unit of ``crs`` if there is one."""
    if not crs.wkt:
        return grid
    transform = np.multiply(grid.transform, grid.unit / crs.metres)
    return replace(grid, transform=tuple(transform.tolist()), unit=crs.metres)
