"""A delivered folder of grids as a tensor and gD."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from ...core import looks
from ...core.arrays import Array
from ...core.data.record_items import ground_cells
from ...core.data.tensor_grid import TensorGrid
from ...core.formats.deliveries import find_product
from ...core.formats.folders import DEEPEST_FOLDER, MOST_UNPACKED_BYTES, Delivery
from ...core.formats.heights import DRAPE, GROUND
from ...core.grid import Grid
from ...core.mesh.surface import Surface
from ...core.runtime.machine import describe_bytes, require_memory
from ...core.runtime.progress import SILENT, Progress, Stage
from ...core.workflows.importing import ImportOptions, find_surfaces, import_survey, is_full_tensor
from ..algorithm import Algorithm
from ..files.crs import is_geographic, map_unit
from ..files.grid_files import grid_variables, is_picture, open_grid
from ..files.north import to_grid_north
from ..files.raster_reader import Raster, windows
from ..files.raster_writer import Product, write_raster
from ..files.samples import common_raster, rough_grid
from ..files.stated_crs import settle_crs
from ..files.tensor_record import (
    write_tensor,
)
from ..form import Form
from ..job import Job
from ..model.surfaces import read_surface
from ..parameters import GRAVITY_UNITS, add_frame, add_sensor_elevation, add_units, add_uv_sign

# The tensor, gD and a working copy, beside the grids that are read.
_GRIDS_OF_RESULTS = 9
_OUTPUTS = {DRAPE: "OUTPUT_DRAPE", GROUND: "OUTPUT_DEM"}


class ImportSurvey(Algorithm):
    """Turns a contractor's folder of grids into a tensor and gD, usually with no settings.

    It knows names such as GDD, Tzz, Tyx, G_NE, ANE and gD, in any case and with anything before
    or after, in Geosoft, ER Mapper, GXF, Surfer or GeoTIFF format, in subfolders and in zip
    archives. Terrain effects, derivatives and noise grids are passed over. If there are several
    products or terrain densities, it lists them with the text that picks each.

    The frame and the unit of gD are found from the data, and the log gives the evidence. From only
    NE and UV, DD or gD, the rest is derived as in “Derive tensor”. What was measured is recorded,
    so that inversions do not count FALCON's two components as six.

    If the folder has a drape or a DEM, the tensor remembers them, and later algorithms need not be
    given them. Whatever is derived lies on that drape.
    """

    key = "importsurvey"
    title = "Import survey folder"
    keywords = "delivery, contractor, FALCON, FTG, geosoft, ers, frame, read, zip"
    limit = (
        "About 70 bytes of memory a cell, or as “Derive tensor” where something is derived. "
        "“Build tensor” streams grids of any size. Subfolders are searched "
        f"{DEEPEST_FOLDER} deep, and up to {describe_bytes(MOST_UNPACKED_BYTES)} are read from zip "
        "archives."
    )

    def define(self, form: Form) -> None:
        form.folder(
            "FOLDER",
            "Survey folder",
            "The folder of grids, as it was delivered. For a zip archive, choose the folder that "
            "holds it, or type the archive's own path.",
        )
        form.text(
            "FILTER",
            "File names contain",
            "Picks one of several products, as 2p67 does. Each word must occur in the name of the "
            "file or of its subfolder, in any case. Leave it empty to be shown the choices.",
        )
        add_frame(form)
        add_units(form)
        form.choice(
            "GD_UNITS",
            "Unit of the gravity",
            "The unit of the delivered gD. It can be detected if there are gradients too.",
            {None: "Detect from the data", **GRAVITY_UNITS},
            advanced=True,
        )
        add_uv_sign(form)
        form.crs(
            "CRS",
            "CRS",
            "The CRS of the grids' coordinates; nothing is reprojected. If empty, it is taken "
            "from the files.",
        )
        add_sensor_elevation(form)
        form.raster_output(
            "OUTPUT", "Tensor", "NN, NE, ND, EE, ED and DD in Eötvös; DD is shown.", optional=False
        )
        form.raster_output(
            "OUTPUT_GRAVITY", "Gravity gD", "In mGal: the delivered grid, or else a derived one."
        )
        form.raster_output(
            "OUTPUT_DRAPE",
            "Sensor elevation (drape)",
            "The elevation at which the grids lie, if the folder has a grid named Drape.",
            default=False,
        )
        form.raster_output(
            "OUTPUT_DEM",
            "Ground elevation (DEM)",
            "If the folder has a grid named DEM, DTM, DSM or Terrain. It keeps its own cells.",
            default=False,
        )
        form.text_result("FRAME_USED", "Frame used")

    def execute(self, job: Job) -> None:
        folder, with_gravity = job.file("FOLDER"), job.wants("OUTPUT_GRAVITY")
        delivery = Delivery(folder, job.staging.scratch, job.progress)
        delivery.split_variables(grid_variables)
        places = find_product(delivery, job.text("FILTER"), is_picture, job.progress)
        files = dict(places)
        job.protect(*map(delivery.fetch, places.values()), *delivery.archives)
        if not with_gravity and len(files) > 1:
            files.pop("gD", None)
        rasters = _open(job, delivery, files)
        common = common_raster(list(rasters.values()))
        common.crs = settle_crs(job.crs("CRS"), common.crs, f"“{folder.name}”", job.progress)
        unit = 1.0 if is_geographic(common.crs) else map_unit(common.crs, "", SILENT)
        cells = replace(common.layout, unit=unit)
        surfaces = _surfaces(job, delivery, next(iter(places.values())), cells, common.crs)
        layout = common.layout
        derives = not is_full_tensor(files) or (with_gravity and "gD" not in files)
        whole = slice(0, layout.rows), slice(0, layout.columns)
        grid = common.ground if derives else rough_grid(common, whole)
        dtype = np.result_type(*(raster.dtype for raster in rasters.values()))
        gradients = _read(rasters, dtype, Stage(job.progress, 0.15, 0.3), _GRIDS_OF_RESULTS)
        gravity = {"gD": gradients.pop("gD")} if "gD" in gradients else {}
        for name in gradients:
            sign = -1 if name == "UV" and job.flag("REVERSE_UV") else 1
            gradients[name] *= sign * job.unit_factor(rasters[name], "E")
        stated = gravity and rasters["gD"].value_unit
        mgal = job.unit_factor(rasters["gD"], "mGal") if stated else job.choice("GD_UNITS")
        gradients = to_grid_north(gradients, common)
        tensor, job.results["FRAME_USED"] = import_survey(
            TensorGrid(folder.name, cells, {**gradients, **gravity}),
            surfaces,
            job.options(ImportOptions, gravity_unit=mgal, with_gravity=with_gravity),
            Stage(job.progress, 0.3, 0.9),
            grid,
        )
        write_tensor(job, "Tensor", tensor, common.crs, dtype)


def _surfaces(
    job: Job, delivery: Delivery, beside: str, cells: Grid, crs: str
) -> dict[str, Callable[[], Surface]]:
    """Readers of the drape and the ground. Those that are wanted as outputs are copied at once."""
    progress, rasters = Stage(job.progress, 0.15, 0.15), {}
    wanted = [kind for kind, key in _OUTPUTS.items() if job.wants(key)]
    places = find_surfaces(delivery, beside, is_picture, progress, wanted)

    def opened(kind: str) -> Raster:
        if kind not in rasters:
            path = delivery.fetch(places[kind])
            rasters[kind], _ = open_grid(job, path, progress, delivery.variable(places[kind]))
            rasters[kind].crs = rasters[kind].crs or crs
            job.protect(path)
        return rasters[kind]

    def read(kind: str) -> Surface:
        bounds = ground_cells(cells).bounds
        return read_surface(job, opened(kind), crs, bounds, cells.unit)

    for kind in wanted:
        if kind not in places:
            job.progress.warn(
                f"No grid in {delivery.title} is named like the {kind}, so "
                f"{job.label(_OUTPUTS[kind])} is not written."
            )
            continue
        raster = opened(kind)
        (values,) = _read({kind: raster}, np.dtype(raster.dtype), progress, 1).values()
        product = Product(f"Elevation of the {kind}", "m", looks.LEVEL)
        values = raster.unit_factor("m") * values
        write_raster(job, _OUTPUTS[kind], values, raster.layout, raster.crs, product, raster.dtype)
    return {kind: partial(read, kind) for kind in places}


def _open(job: Job, delivery: Delivery, files: Mapping[str, str]) -> dict[str, Raster]:
    rasters = {}
    for index, (name, place) in enumerate(files.items()):
        share = Stage(job.progress, 0.15 * index / len(files), 0.15 * (index + 1) / len(files))
        raster, _ = open_grid(job, delivery.fetch(place), share, delivery.variable(place))
        job.progress.info(f"{name} is {raster.name}.")
        if raster.band_count > 1:
            job.progress.warn(f"{raster.name} has {raster.band_count} bands; the first is read.")
        rasters[name] = raster
    return rasters


def _read(
    rasters: Mapping[str, Raster], dtype: Any, progress: Progress, spare: int
) -> dict[str, Array]:
    """The grids in their own precision, which for most is half the memory of float64."""
    layout = next(iter(rasters.values())).layout
    require_memory(
        (len(rasters) + spare) * layout.size * dtype.itemsize,
        "This survey",
        "Use “Import grid” and “Build tensor”, which stream.",
    )
    grids = {}
    for index, (name, raster) in enumerate(rasters.items()):
        values = grids[name] = np.empty(layout.shape, dtype)
        for window in windows(layout):
            progress.update((index + window[0].start / layout.rows) / len(rasters))
            values[window] = raster.read_block([1], window)[0]
        if np.isnan(values).all():
            raise raster.no_data_error()
    return grids
