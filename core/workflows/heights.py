"""The sensor and the ground, between which a pick's depth becomes an elevation."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from ..data.tensor_grid import TensorGrid
from ..errors import InputError
from ..grid import probes
from ..mesh.surface import Surface, overlaps
from ..naming import option
from ..runtime.progress import Progress


@dataclass(frozen=True)
class SensorHeights:
    """Where the sensor and the ground are, as far as that is known."""

    drape: Surface | None
    level: float | None
    ground: Surface | None
    #: Of the sensor above the ground, where there is no ``ground``.
    height: float

    def at(self, east: float, north: float) -> tuple[float, float]:
        """The sensor's elevation, which may be NaN, and its height above the ground."""
        place = np.array([east]), np.array([north])
        sensor = math.nan if self.level is None else self.level
        if not math.isfinite(east + north):
            return math.nan, math.nan
        if self.drape is not None:
            sensor = float(self.drape.extended(*place)[0])
        if self.ground is None:
            return sensor, self.height
        return sensor, sensor - float(self.ground.extended(*place)[0])


def sensor_heights(tensor: TensorGrid, height: float, progress: Progress) -> SensorHeights:
    """``height`` is the sensor's above the ground, and serves unless both elevations are known."""
    drape, level, ground = tensor.record.drape, tensor.record.elevation, tensor.record.ground
    places = probes(tensor.grid)
    for name, surface in (("drape", drape), ("dem", ground)):
        if surface is not None and not overlaps(surface, tensor.grid):
            raise InputError(
                f"{option(name)} has no elevation over {tensor.name}. Check the CRS of both, and "
                "use one that covers the survey."
            )
    if ground is None:
        return SensorHeights(drape, level, None, height)
    if drape is None and level is None:
        say = progress.info if height else progress.warn
        say(
            f"The sensor is taken to follow the ground {height:g} m above it. Give "
            f"{option('drape')} for its real elevation, or set {option('height')}."
        )
        return SensorHeights(Surface(ground.values + height, ground.grid), None, ground, height)
    sensor = level if drape is None else drape.extended(*places)
    usual = float(np.median(sensor - ground.extended(*places)))
    if usual < -1:
        raise InputError(
            f"The sensor is mostly below the ground, by about {-usual:,.0f} m. Give "
            f"{option('drape')} as its elevation in metres, on the DEM's datum, and not as "
            "its height above the ground."
        )
    progress.info(
        f"Depths count from the ground, which is usually {usual:,.0f} m below the sensor."
        + (f" {option('height')} is not used." if height else "")
    )
    return SensorHeights(drape, level, ground, height)
