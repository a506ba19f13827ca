"""The keys for the sensor and the ground under a pick, and their reader."""

from __future__ import annotations

from ...core.setting.heights import Heights, settle_heights
from ..files.tensor_raster import TensorRaster
from ..files.tensor_record import (
    read_record,
)
from ..form import Form
from ..job import Job


def add_heights(form: Form) -> None:
    form.raster(
        "DEM",
        "Ground elevation (DEM)",
        "On any grid and in any CRS. Depths then count from it. By default it is the one that the "
        "tensor remembers, if any.",
        optional=True,
    )
    form.number(
        "HEIGHT",
        "Sensor height above ground (m)",
        "The survey's mean terrain clearance, plus any upward continuation. It is taken off every "
        "depth. At 0, depths count from the sensor. It is not needed where the ground and the "
        "sensor's elevation are both known.",
        0.0,
        minimum=0,
    )
    form.raster(
        "DRAPE",
        "Sensor elevation (drape)",
        "The surface on which the tensor's cells lie. By default it is the drape or the level that "
        "the tensor remembers, or else the sensor height above the DEM.",
        optional=True,
        advanced=True,
    )


def read_heights(job: Job, tensor: TensorRaster) -> Heights:
    grid = tensor.raster.ground
    surfaces = read_record(job, tensor.raster, grid)
    return settle_heights(
        job, tensor.raster.name, grid, surfaces.drape, tensor.elevation, surfaces.ground
    )
