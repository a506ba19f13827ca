"""A contractor's grid as a GeoTIFF."""

from __future__ import annotations

import re
from pathlib import Path

import numpy as np

from ...core import looks
from ...core.formats.zero_fill import warn_of_fill
from ...core.runtime.progress import Progress, Stage
from ..algorithm import Algorithm
from ..files.crs import crs_name
from ..files.grid_files import open_grid
from ..files.raster_reader import Raster, windows
from ..files.raster_writer import Product, RasterWriter
from ..files.samples import sample_window
from ..files.stated_crs import settle_crs
from ..form import Form
from ..job import Job

_SAMPLE_SIDE = 1024
# The source of a layer that QGIS made from one variable.
_SUBLAYER = re.compile(r'NETCDF:"?(?P<path>.+?)"?:(?P<variable>[^:"]+)')


class ImportGrid(Algorithm):
    """Converts a Geosoft, ER Mapper, GXF, netCDF or other grid to a GeoTIFF, values intact.

    The format is told from the content, since Geosoft and Surfer share the ending .grd. Geosoft
    grids may be of any number type, compressed, transposed or rotated; keep their .xml or .gi file
    beside them, since that holds the CRS. A rotated grid stays rotated, and nothing is resampled.
    Dummies become nodata. A unit stated in the file, such as feet, becomes the unit of the CRS.
    Vertical sections are refused.

    netCDF is read as xarray, GMT and CF's conventions have it. If a file holds several grids, they
    are listed, and “Variable” picks one.

    For all the components of a survey at once, use “Import survey folder”.
    """

    key = "importgrid"
    title = "Import grid"
    keywords = "geosoft, oasis montaj, grd, ers, er mapper, gxf, surfer, netcdf, convert, read"
    limit = (
        "Geosoft grids take 4 or 8 bytes of memory a cell, and GXF about 17. Other formats are "
        "streamed, and limited only by the disk."
    )

    def define(self, form: Form) -> None:
        form.file(
            "INPUT",
            "Grid file",
            "For ER Mapper, either the .ers header or its data file; both must be in one folder.",
            "Grids (*.grd *.GRD *.ers *.ERS *.gxf *.GXF *.tif *.nc *.asc *.dat);;All files (*)",
        )
        form.crs(
            "CRS",
            "CRS",
            "The CRS of the grid's coordinates; nothing is reprojected. If empty, it is taken "
            "from the file or its companions.",
        )
        form.text(
            "VARIABLE",
            "Variable",
            "For a netCDF file with several grids: the name of one, such as g_zz. Leave it empty "
            "to be shown the choices.",
            advanced=True,
        )
        form.raster_output(
            "OUTPUT", "Grid", "The values in their own unit, with NaN for nodata.", optional=False
        )

    def execute(self, job: Job) -> None:
        sublayer = _SUBLAYER.fullmatch(job.text("INPUT"))
        path = Path(sublayer["path"]) if sublayer else job.file("INPUT")
        variable = job.text("VARIABLE").strip() or (sublayer["variable"] if sublayer else "")
        raster, kind = open_grid(job, path, Stage(job.progress, 0.0, 0.5), variable)
        crs, layout = (
            settle_crs(job.crs("CRS"), raster.crs, raster.name, job.progress),
            raster.layout,
        )
        height, width = layout.spacing
        job.progress.info(
            f"Read as {kind}: {layout.columns:,} × {layout.rows:,} cells of {width:.8g} × "
            f"{height:.8g}, in {crs_name(crs)}."
        )
        product = _product(
            raster, f"{path.stem} {variable}".strip(), Stage(job.progress, 0.5, 0.55)
        )
        writer = RasterWriter(job, "OUTPUT", layout, crs, product, raster.dtype)
        any_data, warned, blocks = False, False, windows(layout)
        for index, window in enumerate(blocks):
            job.progress.update(0.55 + 0.45 * index / len(blocks))
            values = raster.read_block(range(1, raster.band_count + 1), window)
            any_data = any_data or not np.isnan(values).all()
            warned = warned or warn_of_fill(values, raster.name, job.progress)
            writer.write(values, window)
        if not any_data:
            raise raster.no_data_error()
        writer.close()


def _product(raster: Raster, title: str, progress: Progress) -> Product:
    sample = raster.read_block([1], sample_window(raster, 1, _SAMPLE_SIDE, progress))
    low, high = looks.LEVEL.stretch(sample)
    # Anomalies get colours that centre on zero; heights and total fields do not.
    look = looks.SIGNED if min(-low, high) > 0.1 * (high - low) else looks.LEVEL
    bands = [text or title for text in raster.descriptions]
    ours = {key: value for key, value in raster.metadata.items() if key.startswith("GGT_")}
    units = list(dict.fromkeys(stated.unit for stated in raster.stated))
    if len(units) > 1:
        progress.warn(f"The bands differ in unit ({', '.join(units)}), so the copy states none.")
    unit = units[0] if len(units) == 1 else ""
    return Product(title, unit, look, bands, {**ours, **raster.stated[0].direction})
