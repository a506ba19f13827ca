"""Opening a contractor's grid, whatever its name, as a raster with a settled CRS."""

from __future__ import annotations

import re
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

from osgeo import gdal

from ...core import looks
from ...core.arrays import Array
from ...core.errors import InputError
from ...core.formats.er_mapper import ErMapperHeader, is_er_mapper
from ...core.formats.geosoft_grid import is_colour_grid, is_geosoft_grid
from ...core.formats.grid_files import main_file, read_stored_grid
from ...core.formats.gxf import is_gxf
from ...core.formats.netcdf import is_netcdf
from ...core.formats.stated_crs import StatedCrs, from_sidecars
from ...core.formats.stored_grid import (
    MARK_BYTES,
    ascii_start,
    file_start,
    is_text_grid,
    not_a_map,
    truncated,
)
from ...core.formats.text import TextFile
from ...core.grid import Grid
from ...core.runtime.machine import describe_bytes
from ...core.runtime.progress import Progress, Stage
from ..job import Job
from .crs import is_geographic, is_local, spatial_reference, with_unit
from .gdal_errors import gdal_errors
from .netcdf import NetcdfFile, NoCoordinatesError, open_netcdf
from .placement import NO_PLACE
from .raster_reader import Raster, RasterSource, Window, windows
from .raster_writer import Product, RasterWriter
from .stated_crs import WGS84, resolve

_SURFER = (b"DSAA", b"DSBB", b"DSRB")
#: GDAL's formats that store every cell in full, and the fewest bytes of a value if it is text.
_UNPACKED = {"ERS": 0, "ENVI": 0, "EHdr": 0, "GSBG": 0, "GS7BG": 0}
_UNPACKED.update(GSAG=2, AAIGrid=2, ZMap=2)
_PACKED_ENDINGS = (".ecw", ".jp2", ".tif", ".tiff", ".gz")
_FEWEST_SUSPECT_CELLS, _BEST_COMPRESSION = 1e9, 1e4


def open_grid(job: Job, path: Path, progress: Progress, variable: str = "") -> tuple[Raster, str]:
    """The grid, with whatever CRS it or its sidecars state, and its format in words.

    ``variable`` picks one of ``grid_variables``, and may be left out if there is only one.
    """
    if not path.is_file():
        raise InputError(f"“{path}” is not a file. For a folder, use “Import survey folder”.")
    job.protect(path)
    path = main_file(path)
    start = file_start(path)
    if grid_variables(path):
        kind = "netCDF"
        try:
            with open_netcdf(path) as file:
                raster = _from_netcdf(job, file, path, file.choose(variable), progress)
        except NoCoordinatesError:
            if not _gdal_places(path):
                raise
            raster = _through_gdal(job, path, path, progress)
    elif variable:
        raise InputError(f"“{path.name}” has no variables to choose from. Leave “Variable” empty.")
    elif is_geosoft_grid(start) or is_gxf(start):
        raster, kind = _from_nodes(job, path, progress)
    else:
        readable = _plain_copy(job, path, progress) if is_text_grid(ascii_start(start)) else path
        kind = _examine(readable, file_start(readable))
        raster = _through_gdal(job, path, readable, progress)
    _within_180(raster, progress)
    return raster, kind


def grid_variables(path: Path) -> list[str]:
    """The names of the grids in a netCDF file; none for any other file."""
    if not is_netcdf(file_start(path)):
        return []
    with open_netcdf(path) as file, file.errors():
        return file.grids()


def is_picture(path: Path) -> bool:
    """Whether a file holds colours and not values. One that cannot be read is not a picture."""
    if is_colour_grid(file_start(path)):
        return True
    if path.suffix.lower() in (".tif", ".tiff", ".ers", ".img", ".bil"):
        with suppress(InputError), gdal_errors("", ""):
            return _is_colour(gdal.Open(str(path)))
    return False


def _gdal_places(path: Path) -> bool:
    """GDAL keeps the place of a rotated grid in an attribute of its own."""
    with suppress(InputError), gdal_errors("", ""):
        dataset = gdal.Open(str(path))
        return bool(dataset.RasterCount and dataset.GetGeoTransform() != NO_PLACE)
    return False


def _is_colour(dataset: gdal.Dataset) -> bool:
    if not dataset.RasterCount:
        return False
    first = dataset.GetRasterBand(1)
    three_bytes = dataset.RasterCount in (3, 4) and first.DataType == gdal.GDT_Byte
    return three_bytes or first.GetColorInterpretation() in (
        gdal.GCI_PaletteIndex,
        gdal.GCI_RedBand,
    )


def _examine(path: Path, start: bytes) -> str:
    """The format's name. A file that is too short is refused."""
    name, er_mapper = f"“{path.name}”", is_er_mapper(start)
    if is_er_mapper(ascii_start(start)) and start[0] in MARK_BYTES:
        raise InputError(
            f"{name} was saved as UTF-16 or with a byte-order mark, which an ER Mapper header may "
            "not have. Save it as ANSI, or as UTF-8 without the mark."
        )
    if er_mapper:
        ErMapperHeader(start, name).data_file(path)
    if is_netcdf(start):
        raise InputError(
            f"{name} holds no grid. If it has points or lines, save them as CSV for “Import line "
            "data”."
        )
    if er_mapper or start.startswith(_SURFER) or gdal.IdentifyDriver(str(path)):
        problem, remedy = f"{name} is truncated, damaged or no grid", "Copy or download it again."
    else:
        problem, remedy = f"{name} is not a grid in a known format", "Export it as a GeoTIFF."
    with gdal_errors(problem, f"{remedy} Tables of points go through “Import line data”."):
        dataset = gdal.Open(str(path))
        driver, files = dataset.GetDriver(), [Path(file) for file in dataset.GetFileList() or []]
        columns, rows, bands = dataset.RasterXSize, dataset.RasterYSize, dataset.RasterCount
        value_bytes = gdal.GetDataTypeSize(dataset.GetRasterBand(1).DataType) // 8 if bands else 0
        dataset = None
    size = max((file.stat().st_size for file in files if file.is_file()), default=len(start))
    cells = columns * rows * bands
    if driver.ShortName in _UNPACKED and not any(
        f.suffix.lower() in _PACKED_ENDINGS for f in files
    ):
        too_short = size < cells * (_UNPACKED[driver.ShortName] or value_bytes)
    else:
        too_short = cells > max(_FEWEST_SUSPECT_CELLS, _BEST_COMPRESSION * size)
    if too_short:
        raise truncated(name, f"{columns:,} × {rows:,} cells do not fit in {describe_bytes(size)}")
    return driver.LongName


def _plain_copy(job: Job, path: Path, progress: Progress) -> Path:
    """GDAL is put off by a byte-order mark, by UTF-16 and by spaces at the end of a line."""
    start = file_start(path)
    if ascii_start(start) == start and not (
        start.startswith((b"!", b"@")) and re.search(rb"[ \t][\r\n]", start)
    ):
        return path
    copy = job.staging.scratch(path.name)
    with copy.open("w", encoding="utf-8") as file:
        for _, lines, done in TextFile(path).blocks():
            progress.update(done / 2)
            file.writelines(f"{line.rstrip()}\n" for line in lines)
    return copy


def _through_gdal(job: Job, path: Path, readable: Path, progress: Progress) -> Raster:
    raster = job.open_raster(RasterSource(str(readable), path.name))
    if _is_colour(raster.dataset):
        raise InputError(
            f"{raster.name} is a colour picture, with no values. Use the data grid that it was "
            "made from."
        )
    stated = _of_a_map(from_sidecars(path), raster.name)
    if not raster.crs or is_local(raster.crs):
        raster.crs = resolve(stated, progress) or raster.crs
    if not raster.is_placed:
        progress.warn(f"{raster.name} does not say where it lies, or how large its cells are.")
    return raster


def _from_nodes(job: Job, path: Path, progress: Progress) -> tuple[Raster, str]:
    stored = read_stored_grid(path, Stage(progress, 0.0, 0.6))
    crs = resolve(stored.crs, progress)
    blocks = stored.values.dtype, lambda window: stored.values[window][None]
    product = Product("", stored.unit, looks.LEVEL)
    raster = _as_raster(job, path.name, stored.grid, product, *blocks, Stage(progress, 0.6, 1.0))
    raster.crs = crs
    return raster, stored.kind


def _from_netcdf(
    job: Job, file: NetcdfFile, path: Path, variable: str, progress: Progress
) -> Raster:
    grid = file.grid(variable)
    layout = grid.layout
    if layout.size * max(len(grid.slices), 1) > max(
        _FEWEST_SUSPECT_CELLS, _BEST_COMPRESSION * path.stat().st_size
    ):
        raise truncated(file.name, f"{layout.columns:,} × {layout.rows:,} cells do not fit in it")
    crs = resolve(grid.stated_crs() or _of_a_map(from_sidecars(path), file.name), progress)
    if grid.in_degrees and not is_geographic(crs):
        progress.warn(
            f"{file.name} states no datum, so WGS 84 is assumed. Set “CRS” to change that."
        )
        crs = resolve(StatedCrs(file.name, WGS84), progress)
    elif not grid.in_degrees and grid.length_unit:
        if is_geographic(crs):
            progress.warn(f"{file.name} has a CRS in degrees and coordinates that are lengths.")
            crs = ""
        if not crs and grid.length_unit < 1:
            crs = with_unit("", grid.length_unit)
        # CF allows kilometres on a projection in metres.
        factor = grid.length_unit / (spatial_reference(crs).GetLinearUnits() if crs else 1.0)
        if abs(factor - 1) > 1e-5:
            layout = replace(layout, transform=tuple(factor * t for t in layout.transform))
            progress.info(f"The coordinates of {file.name} were multiplied by {factor:.8g}.")
    several = len(file.grids()) > 1
    title = variable if several else ""
    product = Product(title, grid.stated.unit, looks.LEVEL, grid.slices, grid.stated.direction)
    name = f"{path.name}: {variable}" if several else path.name
    read = partial(grid.read_block, progress=progress)
    raster = _as_raster(job, name, layout, product, grid.dtype, read, progress)
    raster.crs = crs
    return raster


def _of_a_map(stated: StatedCrs | None, name: str) -> StatedCrs | None:
    if stated and not stated.is_map:
        raise not_a_map(name)
    return stated


def _within_180(raster: Raster, progress: Progress) -> None:
    """Count longitudes from −180°, as other layers do, unless the grid crosses that meridian."""
    west, _, east, _ = raster.layout.bounds
    if is_geographic(raster.crs) and west >= 180 and east <= 361:
        transform = raster.layout.transform
        raster.layout = replace(raster.layout, transform=(transform[0] - 360, *transform[1:]))
        progress.info(f"{raster.name} starts at {west:g}° east, which becomes {west - 360:g}°.")


def _as_raster(
    job: Job,
    name: str,
    layout: Grid,
    product: Product,
    dtype: Any,
    read_block: Callable[[Window], Array],
    progress: Progress,
) -> Raster:
    """Pass through a scratch GeoTIFF, so that every grid is checked and read in one way."""
    scratch = job.staging.scratch("grid.tif")
    writer = RasterWriter(job, scratch, layout, "", product, dtype)
    for window in windows(layout):
        progress.update(window[0].start / layout.rows)
        writer.write(read_block(window), window)
    writer.close()
    return job.open_raster(RasterSource(str(scratch), name))
