"""Reading rasters as floating-point arrays in which every kind of missing value is NaN."""

from __future__ import annotations

import math
import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from osgeo import gdal
from qgis.core import QgsRasterLayer

from ...core.arrays import Array
from ...core.data.values import as_heights, has_zero_fill, read_values
from ...core.errors import InputError
from ...core.formats.stated_crs import StatedCrs
from ...core.formats.text import decoded
from ...core.formats.zero_fill import fill_cells, zero_patches
from ...core.grid import Grid
from ...core.runtime.blocks import spans
from ...core.runtime.machine import require_memory
from ...core.runtime.progress import Progress
from ...core.stated import Stated
from ...core.units import metres_in
from .crs import HOW_TO_WARP, crs_name, crs_wkt, known_crs, map_unit, qgis_crs, same_crs
from .gdal_errors import gdal_errors
from .ground import check_scale, ground_factor
from .netcdf import stated_in_netcdf
from .placement import NO_PLACE, place

#: Rows and columns of a block of cells.
Window = tuple[slice, slice]

TILE = 256
_WINDOW_COLUMNS = 16 * TILE
_COLOURS = (gdal.GCI_PaletteIndex, gdal.GCI_RedBand, gdal.GCI_GreenBand, gdal.GCI_BlueBand)


def windows(grid: Grid) -> list[Window]:
    """Blocks of whole tiles that cover a grid, each small enough to hold several in memory."""
    columns = spans(grid.columns, _WINDOW_COLUMNS)
    return [(rows, part) for rows in spans(grid.rows, TILE) for part in columns]


@dataclass(frozen=True)
class RasterSource:
    """What is needed of a layer to read it on another thread. The layer's settings win."""

    path: str
    name: str
    crs: str = ""
    provider: str = "gdal"
    #: Band, lowest and highest value of the user's own nodata ranges.
    user_nodata: tuple[tuple[int, float, float], ...] = ()
    #: GDAL's open options, each as ``NAME=VALUE``.
    options: tuple[str, ...] = ()

    @classmethod
    def of_layer(cls, layer: QgsRasterLayer) -> RasterSource:
        ranges = tuple(
            (band, span.min(), span.max())
            for band in range(1, layer.bandCount() + 1)
            for span in layer.dataProvider().userNoDataValues(band)
        )
        path, *options = layer.source().split("|option:")
        crs, provider = crs_wkt(layer.crs()), layer.providerType()
        return cls(path, layer.name() or path, crs, provider, ranges, tuple(options))


class Raster:
    """An open raster. Get one from ``Job.raster`` or ``Job.open_raster``, which also close it."""

    def __init__(self, source: RasterSource, progress: Progress) -> None:
        #: The name in quotes, for messages.
        self.name = f"“{source.name}”"
        self._source = source
        self.progress = progress
        #: Set for gradients and gravity, where an area of exact zeros is no measurement.
        self.zeros_may_be_fill = False
        #: Set by an algorithm that corrects for the scale factor itself, to spare the warning.
        self.scale_is_corrected = False
        self._zero_filled: dict[tuple[int, ...], bool] = {}
        if source.provider != "gdal":
            raise InputError(f"{self.name} is not a file. Export it as a GeoTIFF, and use that.")
        with gdal_errors(f"{self.name} cannot be opened", "Check that it is a whole raster file."):
            self.dataset = gdal.OpenEx(
                source.path, gdal.OF_RASTER | gdal.OF_VERBOSE_ERROR, open_options=[*source.options]
            )
            self.files: list[str] = self.dataset.GetFileList() or []
            items = (self.dataset.GetMetadata() or {}).items()
            self.metadata = {decoded(key): decoded(value) for key, value in items}
            self.band_count: int = self.dataset.RasterCount
            own_crs = known_crs(decoded(self.dataset.GetProjection()))
            bands = [self.dataset.GetRasterBand(i + 1) for i in range(self.band_count)]
            #: What each band says of its values.
            self.stated = _stated(self.dataset, bands, self.name)
        if not bands:
            raise InputError(
                f"{self.name} has no bands. Choose one of its sub-layers, or use “Import grid”."
            )
        self.descriptions = [decoded(band.GetDescription()) for band in bands]
        #: The unit that the first band states for its values, if any.
        self.value_unit = self.stated[0].unit
        self.is_picture = bands[0].GetColorInterpretation() in _COLOURS
        self._alpha = [
            b.GetBand() for b in bands if b.GetColorInterpretation() == gdal.GCI_AlphaBand
        ]
        self._own_crs = StatedCrs(self.name, wkt=decoded(self.dataset.GetProjection()))
        #: The type of results made from this raster.
        self.dtype = np.float64 if gdal.GDT_Float64 in [b.DataType for b in bands] else np.float32
        layout, meant_crs = place(self.dataset, own_crs, self.name, progress)
        #: The cells in map units, for work that involves no distances.
        self.layout = layout
        relabelled = source.crs and qgis_crs(own_crs) != qgis_crs(source.crs)
        #: WKT, or empty. The file's own wording is kept unless the layer was given another CRS.
        self.crs = source.crs if relabelled else meant_crs

    @property
    def is_placed(self) -> bool:
        return tuple(self.layout.transform) != NO_PLACE

    def check_placed(self) -> None:
        """Refuse a raster whose cells have no size, where distances or directions matter."""
        if not self.is_placed:
            raise InputError(
                f"{self.name} does not say where it lies, or how large its cells are. Put its "
                "header or world file beside it, or georeference it."
            )

    @cached_property
    def grid(self) -> Grid:
        """The cells in the map's metres, as other layers are read. Degrees are refused."""
        grid = self.in_metres()
        if not self.scale_is_corrected:
            check_scale(self.crs, self.layout.bounds, self.name, self.progress)
        return grid

    @cached_property
    def ground(self) -> Grid:
        """The cells in metres on the ground, corrected for the projection's scale factor.

        Any other position must be multiplied by this grid's ``unit``, not by ``metres_per_unit``.
        """
        grid = self.in_metres()
        factor = ground_factor(self.crs, self.layout.bounds, self.name, self.progress)
        return replace(grid, unit=grid.unit * factor)

    def in_metres(self) -> Grid:
        """``grid`` with no word on the scale factor, for checks that do not depend on it."""
        self.check_placed()
        try:
            return replace(self.layout, unit=map_unit(self.crs, self.name, self.progress))
        except InputError as error:
            raise InputError(f"{error} {HOW_TO_WARP}") from None

    def close(self) -> None:
        self.dataset = None

    def check_aligned(self, other: Raster) -> None:
        """Refuse this raster unless it has ``other``'s cells and CRS."""
        if not same_crs(self.crs, other.crs):
            raise InputError(
                f"{self.name} has another CRS ({crs_name(self.crs)}) than {other.name} "
                f"({crs_name(other.crs)}). If it is only labelled wrongly, assign it that CRS. "
                "Otherwise gD and DD can be warped, but other components would keep their old "
                f"north: get those in one CRS. {HOW_TO_WARP}"
            )
        if not self.layout.matches(other.layout):
            raise InputError(
                f"{self.name} is on another grid ({_describe(self.layout)}) than {other.name} "
                f"({_describe(other.layout)}). Resample it onto that grid. {HOW_TO_WARP}"
            )

    def unit_factor(self, unit: str, band: int = 1, chosen: float | None = None) -> float:
        """What takes a band's values to our ``unit``: the user's choice, or else what it states."""
        self._check_band(band)
        stated = self.stated[band - 1]
        if unit == "m":
            # QGIS may have dropped the vertical part from the layer's CRS.
            crs = StatedCrs(self.name, wkt=self.crs)
            crs = (
                self._own_crs if self._own_crs.vertical_metres and not crs.vertical_metres else crs
            )
            stated = as_heights(stated, crs, self.name, self.progress)
        elif self._own_crs.vertical_metres and metres_in(stated.unit):
            # GDAL gives every band the unit of a vertical CRS, whatever the band holds.
            stated = replace(stated, unit="")
        return stated.factor(unit, self.name, self.progress, chosen)

    def _check_band(self, band: int) -> None:
        if not 1 <= band <= self.band_count:
            raise InputError(f"{self.name} has no band {band}. Choose 1 to {self.band_count}.")

    def read_block(self, bands: Sequence[int], window: Window) -> Array:
        """Bands (counted from 1) over a window, as ``(bands, rows, columns)`` of ``dtype``."""
        values = self._read_stored(bands, window)
        if self.zeros_may_be_fill:
            key = tuple(bands)
            if key not in self._zero_filled and zero_patches(values).any():
                self._zero_filled[key] = self._has_fill(key)
            if self._zero_filled.get(key):
                values[:, fill_cells(values)] = np.nan
        return values

    def _has_fill(self, bands: Sequence[int]) -> bool:
        """Decided for the whole raster, since a block may hold nothing else."""
        for window in windows(self.layout):
            self.progress.update(0.0)
            # The fill may end just where a block does.
            rows, columns = (slice(max(0, part.start - 1), part.stop) for part in window)
            if has_zero_fill(self._read_stored(bands, (rows, columns)), self.name, self.progress):
                return True
        return False

    def _read_stored(self, bands: Sequence[int], window: Window) -> Array:
        if self.is_picture:
            raise InputError(
                f"{self.name} is a colour picture, not a grid of values. Use the data grid."
            )
        for band in bands:
            self._check_band(band)
        rows, columns = window
        box = columns.start, rows.start, columns.stop - columns.start, rows.stop - rows.start
        values = np.empty((len(bands), box[3], box[2]), self.dtype)
        with gdal_errors(
            f"{self.name} is truncated or damaged", "Copy or download the file again."
        ):
            # Band by band, since GDAL 3.2 cannot read a list of them into an array.
            for band, layer in zip(bands, values):
                self._read_band(band, layer, box)
            # GDAL would otherwise keep every block until its cache, 5% of all memory, is full.
            self.dataset.FlushCache()
        return values

    def read(self, bands: Sequence[int] = (1,), window: Window | None = None) -> Array:
        """Whole bands, or a window of them, as float64 ``(bands, rows, columns)``.

        A raster too large for memory, or with no data at all, is refused.
        """
        rows, columns = window or (slice(0, self.layout.rows), slice(0, self.layout.columns))
        shape = len(bands), rows.stop - rows.start, columns.stop - columns.start
        require_memory(8 * math.prod(shape), f"Reading {self.name}", "Clip or resample it first.")
        values = np.empty(shape)
        for part in spans(shape[1], TILE):
            self.progress.update(0.0)
            strip = slice(rows.start + part.start, rows.start + part.stop)
            values[:, part] = self.read_block(bands, (strip, columns))
        if np.isnan(values).all():
            raise self.no_data_error()
        return values

    def no_data_error(self) -> InputError:
        return InputError(
            f"{self.name} has no valid cells: every one is nodata. Check its nodata value, and "
            "that any extent or clip lies over the survey."
        )

    def _read_band(self, index: int, values: Array, box: tuple[int, ...]) -> None:
        band = self.dataset.GetRasterBand(index)
        if band.ReadAsArray(*box, buf_obj=values) is None:
            raise RuntimeError("a block cannot be read")
        if not band.GetMaskFlags() & (gdal.GMF_ALL_VALID | gdal.GMF_NODATA):
            values[band.GetMaskBand().ReadAsArray(*box) == 0] = np.nan
        # GDAL makes a mask only of an alpha band of integers, and a warp's is of the data's type.
        for alpha in set(self._alpha) - {index}:
            values[self.dataset.GetRasterBand(alpha).ReadAsArray(*box) == 0] = np.nan
        values[...] = self.stated[index - 1].unpack(values, self.name, self.progress)
        for number, low, high in self._source.user_nodata:
            if number == index:
                values[~(values < low) & ~(values > high)] = np.nan
        values[...] = read_values(values, self.name, self.progress)


def _stated(dataset: gdal.Dataset, bands: Sequence[gdal.Band], name: str) -> list[Stated]:
    found, in_netcdf = [], stated_in_netcdf(dataset)
    for band in bands:
        # rioxarray, and GDAL's translation from netCDF, leave these among the metadata.
        items = {**(dataset.GetMetadata() or {}), **(band.GetMetadata() or {})}
        unit = decoded(band.GetUnitType()) or decoded(items.get("units", ""))
        nodata = band.GetNoDataValue()
        if nodata is not None and band.DataType == gdal.GDT_Float32:
            with np.errstate(over="ignore"):
                nodata = float(np.float32(nodata))
        attrs = {key: decoded(items.get(key, "")) for key in ("positive", "standard_name")}
        # rioxarray spells out the units of a whole stack as Python does, in brackets.
        attrs.update(units="".join(re.findall(r"'(.*?)'", unit)[band.GetBand() - 1 :][:1]) or unit)
        own = Stated.by_cf({**attrs, "_FillValue": nodata}, None, name)
        own = replace(own, scale=band.GetScale() or 1.0, offset=band.GetOffset() or 0.0)
        found.append(replace(own, fills=own.fills + in_netcdf.fills, valid=in_netcdf.valid))
    return found


def _describe(grid: Grid) -> str:
    height, width = grid.spacing
    return (
        f"{grid.columns} × {grid.rows} cells of {width:.8g} × {height:.8g} from "
        f"{grid.transform[0]:.10g}, {grid.transform[3]:.10g}"
    )
