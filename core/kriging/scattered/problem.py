"""A survey of any layout over a mesh, and what is believed of the density beforehand."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

import numpy as np

from ...grid import cells_under
from ...mesh.known import KnownDensities
from ...mesh.mesh import Mesh
from ...mesh.placing import clearances
from ...survey.survey import Survey
from ..covariance.model import Covariance
from ..problem import Problem

# An open boundary is stood in for by a rim of prisms. For the exact variance it is this many times
# as wide as the mesh's base is deep, and for the density alone once; within these numbers of cells.
_RIM_DEPTHS, _RIM_CELLS = 1.8, (8, 36)


@dataclass(frozen=True, eq=False)
class SurveyProblem:
    """The survey has components and a noise. Without values only variance can be found."""

    survey: Survey
    mesh: Mesh
    covariance: Covariance
    closed: bool = False
    known: KnownDensities | None = None

    @property
    def height(self) -> float:
        """The sensor's usual height above the ground."""
        return max(float(np.median(clearances(self.survey, self.mesh))), 0.0)

    @property
    def is_level(self) -> bool:
        """Whether the stations are a level grid of one noise, over the columns of level ground."""
        survey, mesh = self.survey, self.mesh
        if survey.grid != mesh.grid or mesh.air_layers.any():
            return False
        level = survey.level
        return level is not None and level >= mesh.top and not np.ptp(survey.weights, axis=1).any()

    def rim(self, exact: bool) -> int:
        """The columns on each side of the mesh that stand for the ground beyond it."""
        if self.closed:
            return 0
        depth = self.height + sum(self.mesh.thicknesses)
        if exact:
            longest = max(self.covariance.range_major, self.covariance.range_minor)
            depth = _RIM_DEPTHS * max(depth, longest)
        return int(np.clip(math.ceil(depth / min(self.mesh.grid.spacing)), *_RIM_CELLS))

    def levelled(self) -> Problem:
        """A level survey like this one, over the columns that have a station."""
        mesh, survey = self.mesh, self.survey
        cells, inside = cells_under(mesh.grid, survey.east, survey.north)
        stations = np.full(mesh.grid.shape, not inside.any())
        stations[tuple(cells[:, inside])] = True
        height = (
            self.height
            if survey.level is None or mesh.air_layers.any()
            else survey.level - mesh.top
        )
        noise = tuple((1 / survey.weights.max(axis=1)).tolist())
        flat = replace(mesh, ground=None)
        facts = self.covariance, self.closed, self.known
        return Problem(flat, stations, max(height, 0.0), survey.components, noise, *facts)
