"""The whole tensor and gD from the few components that were measured."""

from __future__ import annotations

import numpy as np

from ...core.arrays import Array
from ...core.data.record_items import SURFACE_ITEMS
from ...core.data.tensor_grid import TensorGrid
from ...core.runtime.progress import Stage
from ...core.spectral.potential import check_derivable
from ...core.workflows.deriving import DeriveOptions, derive_tensor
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
        mgal = components["gD"].scale if "gD" in components else 1.0
        options = job.options(DeriveOptions, gravity_unit=mgal)
        rasters = [component.raster for component in components.values()]
        common = common_raster(rasters)
        grid = common.ground
        measured = {name: c.scaled(c.raster.read([c.band])[0]) for name, c in components.items()}
        if not options.x_azimuth:
            measured.update(_to_grid_north(measured, common))
        source = next((r for r in rasters if SURFACE_ITEMS["drape"] in r.metadata), common)
        given = TensorGrid(source.name, grid, measured, read_record(job, source, grid))
        tensor = derive_tensor(given, options, Stage(job.progress, 0.0, 0.9))
        dtype = np.result_type(*(raster.dtype for raster in rasters))
        write_tensor(job, "Derived tensor", tensor, common.crs, dtype)


def _to_grid_north(measured: dict[str, Array], common: Raster) -> dict[str, Array]:
    """NE and UV, turned if they follow true north. DD and gD never change."""
    names = {old: new for old, new in (("NE", "XY"), ("UV", "UV")) if old in measured}
    pair = to_grid_north({new: measured[old] for old, new in names.items()}, common)
    return {old: pair[new] for old, new in names.items()}
