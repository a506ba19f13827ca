"""Reading a DEM or a drape of any extent and CRS, as elevations on a grid in the stations' CRS."""

from __future__ import annotations

import math
from contextlib import suppress
from dataclasses import replace

import numpy as np
from osgeo import gdal

from ...core.arrays import Array
from ...core.data.values import check_shore
from ...core.errors import CancelledError, InputError
from ...core.grid import Bounds, Grid
from ...core.mesh.surface import Surface
from ...core.runtime.machine import require_memory
from ..files.crs import (
    crs_name,
    horizontal,
    is_geographic,
    map_unit,
    moved,
    same_crs,
)
from ..files.gdal_errors import gdal_errors
from ..files.raster_reader import Raster, Window
from ..job import Job

_KNOTS = 21
# Cells read beyond the bounds, for interpolation.
_RIM = 3
_WARP_BYTES_PER_CELL = 48


def read_surface(
    job: Job,
    raster: Raster,
    crs: str,
    bounds: Bounds,
    unit: float | None = None,
    *,
    place: str = "station",
) -> Surface:
    """The part of ``raster``'s first band within ``bounds``, which are in metres in ``crs``.

    Give the ``unit`` of a ``Raster.ground`` to have the bounds and the result in its metres.
    ``place`` is what the elevations are wanted for, in messages.
    """
    if raster.band_count > 1:
        job.progress.warn(f"{raster.name} has several bands. The first is taken as elevations.")
    raster.check_placed()
    unit = unit or (map_unit(crs, "The survey", job.progress) if crs else raster.grid.unit)
    if crs and not raster.crs:
        job.progress.warn(f"{raster.name} has no CRS, so it is taken to share the survey's.")
    values, layout = _read_within(raster, _box(raster, crs, np.divide(bounds, unit)), place)
    values *= raster.unit_factor("m")
    check_shore(values, raster.name, job.progress)
    if not same_crs(raster.crs, crs):
        values, layout = reproject(job, raster.name, values, layout, raster.crs, crs)
    return Surface(values, replace(layout, unit=unit))


def _box(raster: Raster, crs: str, bounds: Array) -> Bounds:
    """``bounds`` in the raster's CRS, with a rim. Longitudes run on across 180°."""
    x, y = np.meshgrid(np.linspace(*bounds[::2], _KNOTS), np.linspace(*bounds[1::2], _KNOTS))
    if not same_crs(raster.crs, crs):
        x, y = moved(crs, raster.crs, x, y)
    if np.isnan(x).any():
        return raster.layout.bounds
    if is_geographic(raster.crs):
        middle = x[_KNOTS // 2, _KNOTS // 2]
        x = middle + (x - middle + 180) % 360 - 180
        if np.ptp(x) > 180:  # The survey surrounds a pole.
            x, y = raster.layout.bounds[::2], np.append(y, math.copysign(90, y.mean()))
    rim = _RIM * max(raster.layout.spacing)
    return np.min(x) - rim, np.min(y) - rim, np.max(x) + rim, np.max(y) + rim


def _read_within(raster: Raster, box: Bounds, place: str) -> tuple[Array, Grid]:
    """The cells in a box. In degrees they may lie a turn away, or at both ends of the raster."""
    layout, (west, south, east, north) = raster.layout, box
    parts: list[tuple[float, Window]] = []
    for shift in (0, -360, 360) if is_geographic(raster.crs) and east - west < 360 else (0,):
        with suppress(InputError):
            parts.append((shift, layout.cells_within((west + shift, south, east + shift, north))))
    if not parts:
        raise InputError(
            f"No {place} lies over {raster.name}. Check the CRS of both, and use a raster that "
            "covers the survey."
        )
    _, width, turn, _, shear, _ = layout.transform
    if len(parts) == 1 or turn or shear:
        return raster.read(window=parts[0][1])[0], layout.window(*parts[0][1])
    starts = [columns.start - round(shift / width) for shift, (_, columns) in parts]
    stops = [columns.stop - round(shift / width) for shift, (_, columns) in parts]
    joined = layout.window(parts[0][1][0], slice(min(starts), max(stops)))
    require_memory(16 * joined.size, f"Reading {raster.name}", "Clip or resample it first.")
    values = np.full(joined.shape, np.nan)
    for (_, window), start, stop in zip(parts, starts, stops):
        values[:, start - min(starts) : stop - min(starts)] = raster.read_block([1], window)[0]
    if np.isnan(values).all():
        raise raster.no_data_error()
    return values, joined


def reproject(
    job: Job, name: str, values: Array, layout: Grid, own_crs: str, crs: str
) -> tuple[Array, Grid]:
    """Resample from ``own_crs`` on to square cells of about the same size."""
    require_memory(_WARP_BYTES_PER_CELL * values.size, f"Reprojecting {name}", "Clip it first.")

    def carry_on(*_: object) -> int:
        # An exception cannot pass through GDAL.
        try:
            job.progress.check()
        except CancelledError:
            return 0
        return 1

    try:
        with gdal_errors(
            f"{name} cannot be put in {crs_name(crs)}", "Check the CRS of both layers."
        ):
            source = gdal.GetDriverByName("MEM").Create(
                "", layout.columns, layout.rows, 1, gdal.GDT_Float64
            )
            source.GetRasterBand(1).WriteArray(values)
            source.SetProjection(horizontal(own_crs))
            source.SetGeoTransform([float(value) for value in layout.transform])
            warped = gdal.Warp(
                "",
                source,
                format="MEM",
                dstSRS=horizontal(crs),
                # Bilinear resampling would flatten ridges and fill valleys.
                resampleAlg="cubic",
                srcNodata=np.nan,
                dstNodata=np.nan,
                errorThreshold=0.01,
                callback=carry_on,
            )
            values = warped.ReadAsArray()
    finally:
        job.progress.check()
    layout = Grid(warped.RasterYSize, warped.RasterXSize, warped.GetGeoTransform())
    job.progress.info(
        f"{name} was reprojected to {crs_name(crs)}, with cells of {layout.cell_size:.4g}."
    )
    return values, layout
