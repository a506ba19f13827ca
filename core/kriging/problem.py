"""What is measured where, over which prisms, and what is believed of their density beforehand."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from ..arrays import Array
from ..errors import InputError
from ..mesh.known import KnownDensities
from ..mesh.mesh import Mesh
from ..tensor.components import OBSERVABLE
from .covariance.model import Covariance


@dataclass(frozen=True, eq=False)
class LevelProblem:
    """A survey on a level grid, with a station over the centre of some columns of ``mesh``."""

    mesh: Mesh
    #: True where there is a station, ``(rows, columns)``.
    stations: Array
    #: Of the stations above the top of the mesh, in metres.
    height: float
    #: Names from ``OBSERVABLE``.
    components: tuple[str, ...]
    #: The standard deviation of each component: E, or mGal for gD.
    noise: tuple[float, ...]
    covariance: Covariance
    #: Closed: nothing exists beside the mesh. Open: its layers continue sideways without end.
    closed: bool = False
    known: KnownDensities | None = None

    def __post_init__(self) -> None:
        stations = np.asarray(self.stations, dtype=bool)
        object.__setattr__(self, "stations", stations)
        if stations.shape != self.mesh.grid.shape:
            raise InputError("The station mask must have the rows and columns of the mesh.")
        if not stations.any():
            raise InputError("There is no station: every cell is nodata. Check the extent.")
        if self.mesh.air_layers.any():
            raise InputError("A level survey needs level ground. Give a mesh that holds no air.")
        if not 0 <= self.height < math.inf:
            raise InputError("The height above the mesh must be zero or more.")
        if not self.components or not set(self.components) <= set(OBSERVABLE):
            raise InputError(f"Choose the components from {', '.join(OBSERVABLE)}.")
        if len(self.noise) != len(self.components) or not all(0 < n < math.inf for n in self.noise):
            raise InputError("Every component needs a noise greater than zero.")
