"""A tensor raster from component grids, in whatever frame they were delivered."""

from __future__ import annotations

from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from ...core.arrays import Array
from ...core.data.tensor_grid import TensorRecord
from ...core.errors import InputError
from ...core.options import note_unused
from ...core.runtime.blocks import spans, stream
from ...core.runtime.progress import Progress, Stage
from ...core.spectral.agreement import WINDOW_SIDE
from ...core.tensor.components import TENSOR, parse_components
from ...core.tensor.frames import DELIVERED_WITH_UV, FRAMES, build_tensor, check_complete
from ...core.workflows.building import BuildOptions, examine_delivery
from ..algorithm import Algorithm
from ..files.north import Turn, delivery_turn
from ..files.raster_reader import Raster, Window, windows
from ..files.raster_writer import Product, RasterWriter
from ..files.samples import common_raster, rough_grid, sample_window
from ..files.tensor_record import (
    surface_of,
    tensor_product,
)
from ..form import Form
from ..job import Job
from ..parameters import (
    add_drape,
    add_frame,
    add_sensor_elevation,
    add_turn,
    add_units,
    add_uv_sign,
)
from .component_layers import Component, add_bands, given_components

_TIPS = {
    "XX": "Txx, Gxx or GNN. Two of XX, YY, ZZ and UV are enough.",
    "XY": "Txy, Tyx or GNE. Always needed.",
    "XZ": "Txz, Tzx or GND. Always needed.",
    "YY": "Tyy, Gyy or GEE. Two of XX, YY, ZZ and UV are enough.",
    "YZ": "Tyz, Tzy or GED. Always needed.",
    "ZZ": "Tzz, Gzz or GDD. Two of XX, YY, ZZ and UV are enough.",
    "UV": "GUV, which is (XX − YY)/2. With ZZ it stands in for XX and YY.",
}
# Rows that are combined at once, so that the work stays in the processor's cache.
_ROWS_AT_ONCE = 8


class BuildTensor(Algorithm):
    """Puts component grids together as one tensor in north, east, down and Eötvös.

    Give all six components, or five (the sixth follows from the zero trace), or UV in place of XX
    and YY. They may be separate layers, or the bands of one. With only NE and UV, DD or gD, use
    “Derive tensor” instead. A cell that lacks any component is nodata in all.

    A wrong frame gives plausible, wrong maps. The components of one potential predict each other,
    so the frame is found from the data, and one that you declare is checked. The log gives the
    share of the signal that each frame leaves unexplained: the right one leaves much the least.
    Where the data cannot tell, you are asked to choose. Components that follow true north are
    found in the same way, and turned to grid north.
    """

    key = "buildtensor"
    title = "Build tensor"
    keywords = "assemble, stack, components, frame, axes, FTG, FALCON, NED, ENU"
    limit = "None but the disk: the rasters are streamed in blocks, in a few hundred MB of memory."

    def define(self, form: Form) -> None:
        for name, tip in _TIPS.items():
            form.raster(name, f"{name} grid", tip, optional=True)
        add_frame(form)
        add_units(form, advanced=False)
        add_bands(form, _TIPS)
        add_turn(form)
        add_uv_sign(form)
        form.text(
            "MEASURED",
            "Measured components",
            "What the instrument measured, in north-east-down names: NE,UV for FALCON, and "
            "NN,NE,ND,ED,DD for a full-tensor instrument. Inversions use these by default. If "
            "this is empty, only what the delivery shows is recorded, and the log says what.",
            advanced=True,
        )
        add_sensor_elevation(form)
        add_drape(form, "The tensor remembers it, so later algorithms need not be given it.")
        form.raster(
            "DEM",
            "Ground elevation (DEM)",
            "In metres, on any grid and in any CRS. The tensor remembers it too.",
            optional=True,
        )
        form.raster_output(
            "OUTPUT", "Tensor", "NN, NE, ND, EE, ED and DD in Eötvös; DD is shown.", optional=False
        )
        form.text_result("FRAME_USED", "Frame used")

    def execute(self, job: Job) -> None:
        components = given_components(job, DELIVERED_WITH_UV)
        check_complete(components)
        common = common_raster([component.raster for component in components.values()])
        listed = job.text("MEASURED").strip()
        options = job.options(BuildOptions, measured=parse_components(listed) if listed else ())
        turn = options.x_azimuth
        north = None if turn else delivery_turn(common, partial(_scaled, components))
        frame, measured = _examine(job, components, common, options, north)
        history = f"Built from {', '.join(components)}, {FRAMES[frame].label}"
        history += f" turned by {turn:g}°" if turn else ""
        history += ", turned from true north" if north else ""
        product = _product(job, common, measured, history)
        dtype = np.result_type(*(component.raster.dtype for component in components.values()))
        writer = RasterWriter(job, "OUTPUT", common.layout, common.crs, product, dtype)

        def combine(item: tuple[Window, dict[str, Array]]) -> Array:
            window, stored = item
            if north is None:
                return _tensor(components, stored, frame, turn, dtype)
            scaled = {name: c.scaled(stored[name]) for name, c in components.items()}
            with np.errstate(over="ignore"):
                return build_tensor(north.apply(scaled, window), frame).astype(dtype)

        blocks = windows(common.layout)
        inputs = ((w, {name: c.read(w) for name, c in components.items()}) for w in blocks)
        tensors = stream(combine, inputs, len(blocks), Stage(job.progress, 0.2, 1.0))
        any_data = False
        for tensor, window in zip(tensors, blocks):
            any_data = any_data or not np.isnan(tensor[0]).all()
            writer.write(tensor, window)
        if not any_data:
            raise InputError(
                "No cell has a value in every component. Check that they cover the same ground."
            )
        writer.close()
        job.results["FRAME_USED"] = frame


def _product(job: Job, common: Raster, measured: tuple[str, ...], history: str) -> Product:
    level, draped = job.optional_number("ELEVATION"), job.given("DRAPE")
    if draped:
        note_unused(job.progress, "there is a drape", elevation=level)
    record, grid = TensorRecord(measured, history, None if draped else level), common.layout
    if draped or job.given("DEM"):
        grid = common.in_metres()
        drape = surface_of(job, "drape", common, grid) if draped or level is None else None
        record = replace(record, drape=drape, ground=surface_of(job, "ground", common, grid))
    return tensor_product(job, "Tensor", record, grid, common.crs)


def _scaled(components: dict[str, Component], window: Window) -> dict[str, Array]:
    return {name: c.scaled(c.read(window)) for name, c in components.items()}


def _examine(
    job: Job,
    components: dict[str, Component],
    common: Raster,
    options: BuildOptions,
    north: Turn | None,
) -> tuple[str, tuple[str, ...]]:
    """The frame and the measured components, judged on a bounded window."""
    guide = components["XY"]
    window = sample_window(guide.raster, guide.band, WINDOW_SIDE, Stage(job.progress, 0.0, 0.1))
    progress = Stage(job.progress, 0.1, 0.2)
    sample = {name: _sample(component, window, progress) for name, component in components.items()}
    sample = north.apply(sample, window) if north else sample
    return examine_delivery(sample, rough_grid(common, window), options, progress)


def _sample(component: Component, window: Window, progress: Progress) -> Array:
    progress.update(0.0)
    raster = component.raster
    values = component.read(window)
    if np.isnan(values).all():
        elsewhere = sample_window(raster, component.band, WINDOW_SIDE, progress)
        if np.isnan(component.read(elsewhere)).all():
            raise raster.no_data_error()
    return component.scaled(values)


def _tensor(
    components: dict[str, Component], block: dict[str, Array], frame: str, turn: float, dtype: Any
) -> Array:
    tensor = np.empty((len(TENSOR), *block["XY"].shape), dtype)
    for rows in spans(tensor.shape[1], _ROWS_AT_ONCE):
        delivered = {name: c.scaled(block[name][rows]) for name, c in components.items()}
        with np.errstate(over="ignore"):
            tensor[:, rows] = build_tensor(delivered, frame, x_azimuth=turn)
    return tensor
