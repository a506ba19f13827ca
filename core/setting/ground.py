"""The elevations of a drape's cells."""

from __future__ import annotations

import numpy as np

from ..arrays import Array
from ..errors import InputError
from ..grid import Grid
from ..mesh.surface import Surface
from ..runtime.progress import Progress

_FEW_BEYOND, _MOST_BEYOND = 0.01, 0.5


def drape_over(drape: Surface, grid: Grid, present: Array, progress: Progress) -> Array:
    """The elevation of every cell. Those ``present`` beyond the drape take after its nearest."""
    east, north = grid.centres()
    beyond = np.mean(np.isnan(drape.at(east[present], north[present]))) if present.any() else 0.0
    if beyond > _MOST_BEYOND:
        raise InputError(
            f"The drape has no elevation under {beyond:.0%} of the data. Check its CRS and its "
            "nodata value, and use the drape that came with this survey."
        )
    if beyond > _FEW_BEYOND:
        progress.warn(
            f"The drape has no elevation under {beyond:.0%} of the data. There it is taken from "
            "its nearest cell."
        )
    return drape.extended(east, north)
