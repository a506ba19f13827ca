"""Surveys that have not been flown, or of which only the track is known."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..arrays import Array
from ..errors import InputError
from ..grid import Grid, cells_under
from ..runtime.machine import require_memory
from .survey import Survey


@dataclass(frozen=True, eq=False)
class FlightPlan:
    """Straight lines over the ``present`` cells of ``grid``, with samples a cell apart."""

    grid: Grid
    present: Array
    #: Metres, and degrees clockwise from grid north.
    spacing: float
    azimuth: float

    def stations(self) -> Survey:
        """With no elevations. One line passes over the middle cell's centre."""
        grid, step = self.grid, min(self.grid.spacing)
        reach = np.hypot(*np.multiply(grid.shape, grid.spacing)) / 2 + grid.cell_size
        if not self.spacing > 0:
            raise InputError("The line spacing must be above zero.")
        count = 4 * (reach / self.spacing + 1) * (reach / step + 1)
        require_memory(100 * count, "The planned lines", "Use a wider spacing or a smaller extent.")
        across, along = (
            pitch * np.arange(-(reach // pitch), reach // pitch + 1)
            for pitch in (self.spacing, step)
        )
        place = (across[:, None] + 1j * along) * np.exp(-1j * np.radians(self.azimuth))
        place = (place + complex(*grid.position(grid.rows // 2, grid.columns // 2))).ravel()
        cells, inside = cells_under(grid, place.real, place.imag)
        chosen = np.flatnonzero(inside & self.present[tuple(cells)])
        if not chosen.size:
            raise InputError("No planned line crosses the survey. Use a closer line spacing.")
        line = np.unique(chosen // len(along), return_inverse=True)[1]
        return Survey(place.real[chosen], place.imag[chosen], np.full(len(line), np.nan), line)
