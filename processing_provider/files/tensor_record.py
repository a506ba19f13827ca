"""From a tensor raster and its dialog's surfaces to a ``TensorGrid``, and back to a raster."""

from __future__ import annotations

from collections.abc import Collection
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from ...core import looks
from ...core.data import record_items
from ...core.data.record_items import SURFACE_OPTIONS
from ...core.data.tensor_grid import ComponentStack, TensorGrid, TensorRecord
from ...core.errors import InputError
from ...core.grid import Grid, probes
from ...core.mesh.surface import Surface
from ...core.runtime.progress import Stage
from ...core.tensor.components import TENSOR
from ..job import Job
from ..model.surfaces import read_surface, reproject
from .crs import moved, same_crs, spatial_reference
from .gdal_errors import gdal_errors
from .ground import is_on_earth
from .raster_reader import Raster, Window
from .raster_writer import Product, write_raster
from .tensor_raster import TensorRaster

GRAVITY = Product("Gravity gD", "mGal", looks.SIGNED, ["gD"])
_BOTH = tuple(SURFACE_OPTIONS)


def read_tensor(
    job: Job,
    source: TensorRaster,
    grid: Grid,
    window: Window | None = None,
    surfaces: Collection[str] = _BOTH,
) -> TensorGrid:
    """The whole tensor or a ``window``, on ``grid``: its raster's ``grid`` or ``ground``."""
    cells = grid.window(*window) if window else grid
    record = read_record(job, source.raster, cells, surfaces)
    return TensorGrid(source.raster.name, cells, ComponentStack(source.read(window)), record)


def read_record(
    job: Job, raster: Raster, grid: Grid, surfaces: Collection[str] = _BOTH
) -> TensorRecord:
    """What ``raster`` remembers, with those ``surfaces`` that are wanted, in ``grid``'s metres."""
    record = record_items.read_items(raster.metadata, raster.name, grid, job.progress)
    found: dict[str, Any] = {name: surface_of(job, name, raster, grid) for name in surfaces}
    return replace(record, **found)


def surface_of(job: Job, name: str, raster: Raster, grid: Grid) -> Surface | None:
    """The ``drape`` or the ``ground``: as the dialog gives it, or else as ``raster`` remembers."""
    key = SURFACE_OPTIONS[name].upper()
    if job.offers(key) and job.given(key):
        cells = record_items.ground_cells(grid) if name == "ground" else grid
        return read_surface(job, job.raster(key), raster.crs, cells.bounds, grid.unit)
    return record_items.read_surface_item(
        raster.metadata, name, raster.name, grid, job.progress, partial(_relocated, job, raster)
    )


def tensor_product(job: Job, title: str, record: TensorRecord, grid: Grid, crs: str) -> Product:
    """A tensor output on ``grid``, shown by its DD, that remembers the ``record``."""
    items = record_items.as_items(record, grid, crs, Stage(job.progress, 0.0, 0.0))
    metadata, shown = {**record_items.stamp("tensor"), **items}, TENSOR.index("DD") + 1
    return Product(title, "E", looks.SIGNED, TENSOR, metadata, shown, records_axes=True)


def write_tensor(
    job: Job, title: str, tensor: TensorGrid, crs: str, dtype: Any = "f4", key: str = "OUTPUT"
) -> None:
    """Write the tensor to ``key`` and any gD to ``OUTPUT_GRAVITY``, where they are wanted."""
    if job.wants(key):
        product = tensor_product(job, title, tensor.record, tensor.grid, crs)
        write_raster(job, key, tensor.values, tensor.grid, crs, product, dtype)
    if "gD" in tensor.components:
        gravity = tensor.components["gD"]
        write_raster(job, "OUTPUT_GRAVITY", gravity, tensor.grid, crs, GRAVITY, dtype)


def _relocated(job: Job, raster: Raster, title: str, surface: Surface, crs: str) -> Surface:
    """A surface that was recorded in ``crs``, in the CRS to which its tensor was warped since."""
    try:
        with gdal_errors("", ""):
            spatial_reference(crs)
    except InputError:
        return surface
    if not (is_on_earth(crs) and is_on_earth(raster.crs)) or same_crs(crs, raster.crs):
        return surface
    # A tensor that was only given another CRS no longer lies where it did, unlike a warped one.
    if np.isnan(surface.at(*moved(raster.crs, crs, *probes(raster.layout, 15)))).all():
        return surface
    return Surface(*reproject(job, title, surface.values, surface.grid, crs, raster.crs))
