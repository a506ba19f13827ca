"""Where a raster lies, for the formats that GDAL places wrongly."""

from __future__ import annotations

from contextlib import suppress
from dataclasses import replace
from pathlib import Path

import numpy as np
from osgeo import gdal

from ...core.errors import InputError
from ...core.formats.er_mapper import ErMapperHeader
from ...core.formats.gxf import gdal_misreads
from ...core.formats.stored_grid import LARGEST_COORDINATE, file_start
from ...core.grid import Grid
from ...core.runtime.progress import Progress
from .crs import is_local, with_unit
from .netcdf import NoCoordinatesError, open_netcdf
from .stated_crs import resolve

#: GDAL's geotransform for a raster that has none.
NO_PLACE = (0.0, 1.0, 0.0, 0.0, 0.0, 1.0)


def place(dataset: gdal.Dataset, crs: str, name: str, progress: Progress) -> tuple[Grid, str]:
    """The cells in map units and the CRS, as the file means them; ``crs`` is GDAL's reading."""
    layout = Grid(dataset.RasterYSize, dataset.RasterXSize, dataset.GetGeoTransform())
    driver, files = dataset.GetDriver().ShortName, dataset.GetFileList() or [""]
    path = Path(files[0])
    if driver == "ERS" and path.is_file():
        layout, crs = _er_mapper(ErMapperHeader(file_start(path), name), layout, crs, progress)
    elif driver == "ZMap" and path.is_file():
        layout = _zmap(path, layout, name)
    elif _is_misread(dataset, driver, path, layout):
        raise InputError(
            f"QGIS does not read {name} as it is meant: not where it lies, or not in its unit. "
            "Convert the file with “Import grid”, and use the result."
        )
    if not (np.abs(layout.transform) < LARGEST_COORDINATE).all() or not layout.cell_size:
        raise InputError(
            f"{name} is damaged: its origin or cell size is impossible. Export it again."
        )
    return layout, crs


def _er_mapper(
    header: ErMapperHeader, layout: Grid, crs: str, progress: Progress
) -> tuple[Grid, str]:
    header.warn_of_rotation(progress)
    stated = header.crs
    if stated and (not crs or is_local(crs)):
        crs = resolve(stated, progress) or crs
    elif stated:
        crs = with_unit(crs, stated.unit)
    return replace(layout, transform=header.placed(layout.transform)), crs


def _zmap(path: Path, layout: Grid, name: str) -> Grid:
    """A header's limits are the outer nodes. GDAL reads and writes them as the cells' edges."""
    as_nodes = gdal.GetConfigOption("ZMAP_PIXEL_IS_POINT", "NO").upper()
    if as_nodes not in ("NO", "FALSE", "OFF", "0") or b"! Created by GDAL" in file_start(path):
        return layout
    if min(layout.shape) < 2:
        raise InputError(f"{name} has a single row or column, so no cell size. Export it again.")
    west, width, _, north, _, height = layout.transform
    width = width * layout.columns / (layout.columns - 1)
    height = height * layout.rows / (layout.rows - 1)
    return replace(
        layout, transform=(west - width / 2, width, 0.0, north - height / 2, 0.0, height)
    )


def _is_misread(dataset: gdal.Dataset, driver: str, path: Path, layout: Grid) -> bool:
    if driver == "GXF":
        return path.is_file() and gdal_misreads(path)
    if driver != "netCDF":
        return False
    if tuple(layout.transform) == NO_PLACE:
        return True
    variable = dataset.GetRasterBand(1).GetMetadataItem("NETCDF_VARNAME")
    with suppress(InputError, OSError), open_netcdf(path) as file:
        if variable in file.grids():
            try:
                return file.grid(variable).stored_by_column
            except InputError as error:  # Such as a section, or uneven coordinates.
                return not isinstance(error, NoCoordinatesError)
    return False
