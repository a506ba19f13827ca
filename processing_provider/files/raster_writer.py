"""Writing styled rasters, block by block or whole."""

from __future__ import annotations

import html
import math
import shutil
from collections.abc import Mapping, Sequence
from contextlib import AbstractContextManager, suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
from osgeo import gdal

from ...core.arrays import Array, output_type
from ...core.errors import InputError
from ...core.grid import Grid
from ...core.looks import Look
from ...core.runtime.machine import describe_bytes
from ..display.loading import Presentation, titled
from ..display.raster_styles import colour_style, shading_style
from ..form import CREATION_OPTIONS
from ..job import Job
from .destinations import raster_driver
from .gdal_errors import write_errors
from .north import axes_record
from .raster_reader import TILE, Window, windows
from .read_back import check_blocks, check_copy
from .shading_files import earlier_shading, shading_for
from .style_files import save_style

_SAMPLE_CELLS = 100_000
# Sun shading looks best when the steeper slopes of the surface stand at about 30°.
_STEEP_PERCENTILE, _STEEP_SLOPE = 97, 0.6
# Before it takes any style, QGIS stretches a raster's first bands as red, green and blue.
_COLOUR_BANDS = 3


@dataclass(frozen=True)
class Product:
    """What a raster holds, and how it is shown."""

    title: str
    unit: str
    look: Look
    #: One description a band; by default there is one band, described by the title.
    bands: Sequence[str] = ()
    metadata: Mapping[str, str] = field(default_factory=dict)
    #: The band on show, counted from 1.
    shown_band: int = 1
    #: Whether all bands share one colour scale, as depth slices should.
    common_scale: bool = False
    shading: bool = False
    #: Whether the bands follow grid north, which is then recorded so that a warp shows.
    records_axes: bool = False


class RasterWriter:
    """One output raster. Call ``write`` for each window, then ``close``."""

    def __init__(
        self, job: Job, key: str | Path, grid: Grid, crs: str, product: Product, dtype: Any
    ) -> None:
        """``key`` names an output parameter; a path instead makes an unstyled scratch file."""
        self._job, self._key, self._grid, self._product = job, key, grid, product
        self._crs = crs
        self._dtype = output_type(dtype)
        self._stride = math.ceil(math.sqrt(grid.size / _SAMPLE_CELLS))
        self._samples: list[Array] = []
        self._slopes: list[Array] = []
        count = min(len(product.bands), _COLOUR_BANDS) if len(product.bands) > 1 else 0
        self._ranges = np.full((count, 2), np.nan)
        self.path = key if isinstance(key, Path) else job.stage(key)
        self._final = key if isinstance(key, Path) else Path(job.results[key])
        self._driver = raster_driver(self.path)
        _, across, turn, _, shear, down = grid.transform
        if self._driver == "ERS" and (turn or shear or across < 0 or down > 0):
            raise InputError(
                f"“{self.path.name}” would be misplaced: ER Mapper files are written north-up, "
                "and this grid is rotated or flipped. End the name with .tif."
            )
        # The shading of an earlier run shows this file, so it has to follow the new grid.
        self._shaded = product.shading or earlier_shading(self._final) is not None
        self._tiff = self.path if self._driver == "GTiff" else job.staging.scratch("raster.tif")
        self._dataset: Any = None
        job.staging.close_first(self._abandon)
        self._create()

    def write(self, values: Array, window: Window) -> None:
        """Store ``(bands, rows, columns)`` values at a window."""
        with np.errstate(over="ignore"):
            values = np.ascontiguousarray(values, self._dtype)
        with self._errors():
            for index, layer in enumerate(values, 1):
                band = self._dataset.GetRasterBand(index)
                band.WriteArray(layer, window[1].start, window[0].start)
            if self._dataset.FlushCache():
                raise RuntimeError("a block was not stored")
        for ends, layer in zip(self._ranges, values):
            if not ends[0] < ends[1]:
                ends[0] = np.fmin.reduce(layer, axis=None, initial=ends[0])
                ends[1] = np.fmax.reduce(layer, axis=None, initial=ends[1])
        shown = values[self._product.shown_band - 1]
        step = self._stride
        scaled = values if self._product.common_scale else shown
        self._samples.append(scaled[..., ::step, ::step].flatten())
        if self._shaded:
            self._slopes.append(np.abs(np.diff(shown[::step], axis=1)[:, ::step]).ravel())

    def close(self) -> None:
        """Finish the file, and put its style beside it."""
        with self._errors():
            self._describe_uniform_bands()
            # Not Close(): if that fails, GDAL 3.10 frees the dataset twice and crashes QGIS.
            self._dataset = None
            check_blocks(self._tiff)
            if self._tiff != self.path:
                gdal.Translate(str(self.path), str(self._tiff), format=self._driver)
                if self._driver == "ERS" and self._crs:
                    _state_crs(self.path, self._crs)
                check_copy(self.path, self._tiff)
        if isinstance(self._key, Path):
            return
        product = self._product
        limits = product.look.stretch(np.concatenate(self._samples))
        style = colour_style(product.look, limits, product.unit, product.shown_band)
        save_style(self.path, self._final, style, self._job.progress)
        shading = self._write_shading() if self._shaded else None
        self._job.presentations[self._key] = Presentation(
            titled(product.title, product.unit), style, shading if product.shading else None
        )

    def _create(self) -> None:
        grid, product = self._grid, self._product
        descriptions = product.bands or [product.title]
        options = self._options()
        size = grid.size * len(descriptions) * np.dtype(self._dtype).itemsize
        free = shutil.disk_usage(self._tiff.parent).free
        if size > free and "COMPRESS" not in options:
            raise InputError(
                f"“{self.path.name}” needs {describe_bytes(size)}, and its disk has "
                f"{describe_bytes(free)} free. Make room, or choose another folder."
            )
        with self._errors():
            self._dataset = gdal.GetDriverByName("GTiff").Create(
                str(self._tiff),
                grid.columns,
                grid.rows,
                len(descriptions),
                gdal.GDT_Float64 if self._dtype == np.float64 else gdal.GDT_Float32,
                [f"{name}={value}" for name, value in options.items()],
            )
            self._dataset.SetGeoTransform([float(value) for value in grid.transform])
            if self._crs:
                self._dataset.SetProjection(self._crs)
            axes = axes_record(grid, self._crs) if product.records_axes else {}
            self._dataset.SetMetadata({**product.metadata, **axes})
            for index, description in enumerate(descriptions, 1):
                band = self._dataset.GetRasterBand(index)
                band.SetDescription(description)
                band.SetUnitType(product.unit)
                band.SetNoDataValue(math.nan)

    def _describe_uniform_bands(self) -> None:
        """QGIS's histogram of a band with no range, such as barren cover, is a GDAL error."""
        for index, (low, high) in enumerate(self._ranges.tolist(), 1):
            if low == high and math.isfinite(low):
                rounding = max(1e-9 * abs(low), 1e-30)
                self._dataset.GetRasterBand(index).SetStatistics(low, low + rounding, low, 0.0)

    def _options(self) -> dict[str, str]:
        tile = str(min(TILE, 2 ** max(4, (max(self._grid.shape) - 1).bit_length())))
        options = {"TILED": "YES", "INTERLEAVE": "BAND", "BIGTIFF": "IF_SAFER"}
        options.update(BLOCKXSIZE=tile, BLOCKYSIZE=tile)
        known = gdal.GetDriverByName("GTiff").GetMetadataItem("DMD_CREATIONOPTIONLIST")
        for option in self._job.text(CREATION_OPTIONS).replace("|", " ").upper().split():
            name, _, value = option.partition("=")
            if not value or f"name='{name}'" not in known.replace('"', "'"):
                raise InputError(
                    f"“{option}” is not a GeoTIFF creation option. Write them as "
                    "COMPRESS=DEFLATE|PREDICTOR=3."
                )
            options[name] = value
        # A block left out could not be told from one that failed to be written.
        return {**options, "SPARSE_OK": "NO"}

    def _write_shading(self) -> Path:
        """A virtual copy with a hillshade style, since one layer can have only one renderer."""
        final = shading_for(self._final, self.path)
        copy = self.path.with_name(final.name)
        with self._errors():
            gdal.Translate(str(copy), str(self.path), format="VRT")
        steps = np.concatenate(self._slopes)
        steps = steps[steps > 0]
        steep = float(np.percentile(steps, _STEEP_PERCENTILE)) if steps.size else 1.0
        exaggeration = _STEEP_SLOPE * self._grid.spacing[1] / self._grid.unit / steep
        style = shading_style(exaggeration, self._product.shown_band)
        save_style(copy, final, style, self._job.progress)
        return final

    def _errors(self) -> AbstractContextManager[None]:
        return write_errors(self.path, ", and any creation options")

    def _abandon(self) -> None:
        with suppress(InputError), self._errors():
            self._dataset = None


def _state_crs(path: Path, crs: str) -> None:
    """ER Mapper's header names only some CRSs, and some builds of GDAL cannot read those names."""
    sidecar, start = path.with_name(f"{path.name}.aux.xml"), "<PAMDataset>"
    text = sidecar.read_text(encoding="utf-8") if sidecar.exists() else f"{start}</PAMDataset>"
    if "<SRS" not in text:
        stated = f"{start}<SRS>{html.escape(crs, quote=False)}</SRS>"
        sidecar.write_text(text.replace(start, stated, 1), encoding="utf-8")


def write_raster(
    job: Job, key: str, values: Array, grid: Grid, crs: str, product: Product, dtype: Any = "f4"
) -> None:
    """Write ``(rows, columns)`` or ``(bands, rows, columns)`` values, if the output is wanted."""
    if not job.wants(key):
        return
    bands = values[None] if values.ndim == 2 else values
    writer = RasterWriter(job, key, grid, crs, product, dtype)
    for rows, columns in windows(grid):
        job.progress.check()
        writer.write(bands[:, rows, columns], (rows, columns))
    writer.close()
