"""The whole tensor and gD from the few components that were measured."""

from __future__ import annotations

import numpy as np

from ...core.arrays import Array
from ...core.data.record_items import SURFACE_ITEMS
from ...core.data.tensor_grid import ComponentStack, TensorGrid, TensorRecord
from ...core.errors import InputError
from ...core.grid import Grid
from ...core.runtime.progress import Progress, Stage
from ...core.setting.ground import drape_over
from ...core.spectral.delivery import check_amplitude
from ...core.spectral.detection import check_signs
from ...core.spectral.gravity_unit import WINDOW_SIDE, resolve_gravity_unit
from ...core.spectral.potential import check_derivable, derive_field
from ...core.spectral.sampling import window_of
from ...core.tensor.turning import can_turn, turned
from ..algorithm import Algorithm
from ..files.north import to_grid_north
from ..files.raster_reader import Raster
from ..files.samples import common_raster
from ..files.tensor_record import (
    read_record,
    write_tensor,
)
from ..form import Form
from ..job import Job
from ..parameters import add_drape, add_gravity_units, add_turn, add_units, add_uv_sign
from .component_layers import add_bands, given_components

_TIPS = {
    "NE": "GNE, one of the two curvature components that FALCON measures.",
    "UV": "GUV, which is (NN − EE)/2: the other one.",
    "DD": "GDD or Tzz, positive over excess mass. It is enough by itself.",
    "GRAVITY": "The gravity anomaly, positive over excess mass. It is enough by itself, though "
    "differentiating it magnifies its noise. Beside gradients it supplies the wavelengths longer "
    "than about 10 km.",
}


class DeriveTensor(Algorithm):
    """Computes all six components and gD from NE with UV, from DD, from gD, or from any mix.

    All components come from one potential, so a few of them fix the rest. That potential is fitted
    to every given grid by weighted least squares in the wavenumber domain. The grids must be in
    north-east-down axes. Their signs, and gD's unit, are checked against each other. NE and UV that
    follow true north are turned to grid north.

    The grids are taken to be level, unless you give their drape or they are bands of a tensor that
    remembers one. Over hills that matters: slopes of 40% put DD out by a quarter. The result lies
    on the same drape, and remembers it.

    The result holds no more information than its inputs, and records which those were, so that
    inversions count them once. It is least sure near edges and holes, and at wavelengths as long as
    the survey. Gradients cannot give gD's level: unless gD is given, it averages zero around the
    survey's rim.
    """

    key = "derivetensor"
    title = "Derive tensor"
    keywords = "FALCON, Fourier, FFT, transform, NE, UV, GDD, integrate, Bouguer"
    limit = (
        "The grids are held in memory, at about 200 bytes a cell: 1.8 GB for 3,000 × 3,000. A "
        "drape takes four times the memory, and ten or more times as long."
    )
    added = "X_AZIMUTH"

    def define(self, form: Form) -> None:
        for key, tip in _TIPS.items():
            form.raster(
                key, "Gravity gD" if key == "GRAVITY" else f"{key} grid", tip, optional=True
            )
        add_gravity_units(form)
        add_drape(form, "The result stays on it.")
        add_units(form)
        add_bands(form, _TIPS)
        add_uv_sign(form)
        add_turn(form)
        form.raster_output(
            "OUTPUT", "Tensor", "Six components in Eötvös; DD is shown.", optional=False
        )
        form.raster_output("OUTPUT_GRAVITY", "Gravity gD", "The vertical gravity anomaly in mGal.")

    def execute(self, job: Job) -> None:
        components = given_components(job, _TIPS)
        check_derivable(list(components))
        common = common_raster([component.raster for component in components.values()])
        grid = common.in_metres()
        measured = {name: c.scaled(c.raster.read([c.band])[0]) for name, c in components.items()}
        measured.update(_to_grid_north(job, measured, common))
        mgal = components["gD"].scale if "gD" in components else 1.0
        _check(measured, grid, mgal, Stage(job.progress, 0.0, 0.1))
        rasters = [component.raster for component in components.values()]
        ground, source = (
            common.ground,
            next((r for r in rasters if SURFACE_ITEMS["drape"] in r.metadata), common),
        )
        surfaces, present = read_record(job, source, ground), np.isfinite(sum(measured.values()))
        drape = (
            drape_over(surfaces.drape, ground, present, job.progress) if surfaces.drape else None
        )
        field = derive_field(measured, ground, drape=drape, progress=Stage(job.progress, 0.1, 0.9))
        history = f"Derived from {', '.join(measured)}{' on a drape' if surfaces.drape else ''}"
        level = None if surfaces.drape else surfaces.elevation
        record = TensorRecord(tuple(measured), history, level, surfaces.drape, surfaces.ground)
        dtype = np.result_type(*(raster.dtype for raster in rasters))
        write_tensor(
            job,
            "Derived tensor",
            TensorGrid("", ground, ComponentStack(field), record),
            common.crs,
            dtype,
        )


def _to_grid_north(job: Job, measured: dict[str, Array], common: Raster) -> dict[str, Array]:
    """NE and UV, turned as asked, or else if they follow true north. DD and gD never change."""
    names = {old: new for old, new in (("NE", "XY"), ("UV", "UV")) if old in measured}
    pair, azimuth = {new: measured[old] for old, new in names.items()}, job.number("X_AZIMUTH")
    if azimuth and not can_turn(pair):
        raise InputError(f"{job.label('X_AZIMUTH')} mixes NE with UV. Give both, or neither.")
    pair = (
        turned(pair, np.exp(1j * np.radians(azimuth))) if azimuth else to_grid_north(pair, common)
    )
    return {old: pair[new] for old, new in names.items()}


def _check(measured: dict[str, Array], grid: Grid, mgal: float, progress: Progress) -> None:
    """Warn where the grids contradict each other or their declared units."""
    gradients = {name: values for name, values in measured.items() if name != "gD"}
    if not gradients:
        return
    check_amplitude(gradients, progress)
    check_signs(gradients, grid, progress)
    if "gD" not in measured:
        return
    window = window_of(sum(measured.values()), WINDOW_SIDE)
    part = grid.window(*window)
    try:
        tensor = derive_field({n: g[window] for n, g in gradients.items()}, part, progress=progress)
    except InputError as error:
        progress.info(f"The unit of gD could not be checked. {error}")
        return
    resolve_gravity_unit(measured["gD"][window] / mgal, tensor, part, mgal, progress)
