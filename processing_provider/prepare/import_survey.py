"""A delivered folder of grids as a tensor and gD."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from ...core import looks
from ...core.arrays import Array
from ...core.data.record_items import ground_cells
from ...core.data.tensor_grid import TensorRecord
from ...core.errors import InputError, TooLargeError
from ...core.formats.delivered_field import field_from_delivery, is_full_tensor
from ...core.formats.deliveries import find_product, find_surface
from ...core.formats.folders import DEEPEST_FOLDER, MOST_UNPACKED_BYTES, Delivery
from ...core.formats.heights import DRAPE, ELLIPSOID, GROUND, datum_of
from ...core.grid import Grid
from ...core.runtime.machine import describe_bytes, require_memory
from ...core.runtime.progress import SILENT, Progress, Stage
from ...core.setting.ground import drape_over
from ...core.setting.request import declared_frame
from ...core.tensor.frames import FRAMES
from ..algorithm import Algorithm
from ..files.crs import is_geographic, map_unit
from ..files.grid_files import grid_variables, is_picture, open_grid
from ..files.north import to_grid_north
from ..files.raster_reader import Raster, windows
from ..files.raster_writer import Product, write_raster
from ..files.samples import common_raster, rough_grid
from ..files.stated_crs import settle_crs
from ..files.tensor_record import (
    GRAVITY,
    tensor_product,
)
from ..form import Form
from ..job import Job
from ..model.surfaces import read_surface
from ..parameters import GRAVITY_UNITS, add_frame, add_sensor_elevation, add_units, add_uv_sign

# The tensor, gD and a working copy, beside the grids that are read.
_GRIDS_OF_RESULTS = 9
# Metres by which the drape of a ground survey may lie under the DEM.
_ROUNDING = 5.0
_SURFACES = {"OUTPUT_DRAPE": DRAPE, "OUTPUT_DEM": GROUND}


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
        found = {
            key: _open_surface(job, key, delivery, next(iter(places.values())), common.crs)
            for key in _SURFACES
        }
        layout = common.layout
        derives = not is_full_tensor(files) or (with_gravity and "gD" not in files)
        whole = slice(0, layout.rows), slice(0, layout.columns)
        grid = common.ground if derives else rough_grid(common, whole)
        dtype = np.result_type(*(raster.dtype for raster in rasters.values()))
        gradients = _read(rasters, dtype, Stage(job.progress, 0.15, 0.3), _GRIDS_OF_RESULTS)
        level = job.optional_number("ELEVATION")
        if level is not None and found["OUTPUT_DRAPE"]:
            job.progress.warn(f"{job.label('ELEVATION')} is given, so the drape is not used.")
            found["OUTPUT_DRAPE"] = None
        present = np.isfinite(next(iter(gradients.values())))
        cells, surfaces, drape = _placed_surfaces(job, common, found, present)
        gravity = gradients.pop("gD", None)
        for name in gradients:
            sign = -1 if name == "UV" and job.flag("REVERSE_UV") else 1
            gradients[name] *= sign * job.unit_factor(rasters[name], "E")
        stated = gravity is not None and rasters["gD"].value_unit
        gradients = to_grid_north(gradients, common)
        field = field_from_delivery(
            gradients,
            gravity,
            grid,
            frame=declared_frame(job),
            gravity_unit=job.unit_factor(rasters["gD"], "mGal")
            if stated
            else job.choice("GD_UNITS"),
            with_gravity=with_gravity,
            drape=drape,
            progress=Stage(job.progress, 0.3, 0.9),
        )
        source = f"{', '.join(gradients)}, {FRAMES[field.frame].label}," if gradients else "gD"
        history = f"{'Derived' if field.derived else 'Imported'} from {source} in {folder.name}"
        record = replace(surfaces, measured=field.measured, history=history, elevation=level)
        product = tensor_product(job, "Tensor", record, cells, common.crs)
        write_raster(job, "OUTPUT", field.tensor, layout, common.crs, product, dtype)
        if field.gravity is not None:
            write_raster(job, "OUTPUT_GRAVITY", field.gravity, layout, common.crs, GRAVITY, dtype)
        job.results["FRAME_USED"] = field.frame


def _open_surface(job: Job, key: str, delivery: Delivery, grid: str, crs: str) -> Raster | None:
    """The drape or the ground that goes with ``grid``, copied to ``key`` if that is wanted."""
    surface, progress = _SURFACES[key], Stage(job.progress, 0.15, 0.15)
    try:
        place = find_surface(delivery, surface, grid, is_picture)
        raster = None
        if place:
            raster, _ = open_grid(job, delivery.fetch(place), progress, delivery.variable(place))
    except (InputError, TooLargeError) as error:
        if job.wants(key):
            raise
        job.progress.warn(f"The tensor will not remember the {surface}. {error}")
        return None
    if raster is None:
        if job.wants(key):
            job.progress.warn(
                f"No grid in {delivery.title} is named like the {surface}, so {job.label(key)} is "
                "not written."
            )
        return None
    job.protect(delivery.fetch(place))
    job.progress.info(f"The {surface} is {raster.name}.")
    if datum_of(place) == ELLIPSOID:
        job.progress.warn(f"{raster.name} is named as a height above the ellipsoid, not sea level.")
    raster.crs = raster.crs or crs
    if job.wants(key):
        (values,) = _read({key: raster}, np.dtype(raster.dtype), progress, 1).values()
        unit = raster.unit_factor("m")
        product = Product(f"Elevation of the {surface}", "m", looks.LEVEL)
        write_raster(job, key, unit * values, raster.layout, raster.crs, product, raster.dtype)
    return raster


def _placed_surfaces(
    job: Job, common: Raster, found: Mapping[str, Raster | None], present: Array
) -> tuple[Grid, TensorRecord, Array]:
    """The tensor's cells, the surfaces that lie under them, and each cell's elevation if known."""
    unit = 1.0 if is_geographic(common.crs) else map_unit(common.crs, "", SILENT)
    cells, surfaces, drape = replace(common.layout, unit=unit), {}, None
    for key, raster in found.items():
        if raster is None:
            continue
        try:
            surface = read_surface(job, raster, common.crs, ground_cells(cells).bounds, unit)
            if _SURFACES[key] == DRAPE:
                drape = drape_over(surface, cells, present, job.progress)
            surfaces[_SURFACES[key]] = surface
        except (InputError, TooLargeError) as error:
            job.progress.warn(f"The tensor will not remember the {_SURFACES[key]}. {error}")
    if drape is not None and GROUND in surfaces and present.any():
        clearance = np.median((drape - surfaces[GROUND].extended(*cells.centres()))[present])
        if clearance < -_ROUNDING:
            job.progress.warn(
                f"The drape lies about {-clearance:,.0f} m under the ground, so it is not used. It "
                "may hold heights above the ground, or have another datum or unit."
            )
            return cells, TensorRecord(ground=surfaces[GROUND]), None
    return cells, TensorRecord(drape=surfaces.get(DRAPE), ground=surfaces.get(GROUND)), drape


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
