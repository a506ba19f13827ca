"""What a raster or a point layer says of a survey, before it is put over a mesh."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np

from ..arrays import Array
from ..formats.track_text import Track
from ..grid import Grid, cells_under
from ..mesh.surface import Surface
from ..survey.planning import FlightPlan
from ..survey.survey import Survey
from ..tensor.components import TENSOR


@dataclass(frozen=True, eq=False)
class Source:
    """The stations, with every component that was read. An unknown elevation is NaN."""

    survey: Survey
    #: The columns of the mesh.
    grid: Grid
    crs: str
    #: The type of raster results.
    dtype: Any = np.float32
    #: What the instrument measured; empty where that is not recorded.
    measured: tuple[str, ...] = ()
    #: Of points: the usual distance between their lines, or between neighbours.
    spacing: float = 0.0
    #: Of points: the ground under them, where a field gives it.
    terrain: Survey | None = None
    #: Of a tensor: the ground that it remembers, and the lines that it was gridded from.
    ground: Surface | None = None
    track: Track | None = None
    #: Of a survey that is only planned.
    flight: FlightPlan | None = None

    @property
    def gridded(self) -> bool:
        return self.survey.grid is not None

    @property
    def is_tensor(self) -> bool:
        """Whether it is a grid of all six components, however few of them were measured."""
        return self.gridded and set(TENSOR) <= set(self.survey.components)

    @property
    def occupied(self) -> Array:
        """True in each column that has a station over it."""
        cells, inside = cells_under(self.grid, self.survey.east, self.survey.north)
        mask = np.zeros(self.grid.shape, dtype=bool)
        mask[tuple(cells[:, inside])] = True
        return mask
