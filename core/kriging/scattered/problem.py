"""A survey of any layout over a mesh, and what is believed of the density beforehand."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ...arrays import Array
from ...grid import cells_under
from ...mesh.boundary import cokriging_padding, widened
from ...mesh.known import KnownDensities
from ...mesh.mesh import Mesh
from ...mesh.placing import clearances
from ...survey.noise import Noise
from ...survey.survey import Survey
from ..covariance.model import Covariance, longer_range
from ..problem import LevelProblem


@dataclass(frozen=True, eq=False)
class SurveyProblem:
    """The survey has components and a noise. Without values only variance can be found."""

    survey: Survey
    mesh: Mesh
    covariance: Covariance
    closed: bool = False
    known: KnownDensities | None = None

    @classmethod
    def of_level(cls, level: LevelProblem, data: Array = None) -> SurveyProblem:
        """The inverse of ``levelled``, with ``(components, rows, columns)`` ``data`` if any."""
        survey = Survey.on_grid(level.mesh.grid, level.mesh.top + level.height, level.stations)
        survey = replace(survey, components=level.components, noise=Noise(level.noise))
        if data is not None:
            survey = survey.with_readings(level.components, data[:, level.stations])
        return cls(survey, level.mesh, level.covariance, level.closed, level.known)

    @cached_property
    def height(self) -> float:
        """The sensor's usual height above the ground."""
        return max(float(np.median(clearances(self.survey, self.mesh))), 0.0)

    @cached_property
    def is_level(self) -> bool:
        """Whether the stations are a level grid of one noise, over the columns of level ground."""
        survey, mesh = self.survey, self.mesh
        if survey.grid != mesh.grid or mesh.air_layers.any():
            return False
        level = survey.level
        return level is not None and level >= mesh.top and not np.ptp(survey.weights, axis=1).any()

    @cached_property
    def data_count(self) -> int:
        """The number of readings and known densities."""
        return int(np.count_nonzero(self.survey.weights)) + len(self.known_values)

    @property
    def known_values(self) -> Array:
        """In kg/m³. There may be none."""
        return np.zeros(0) if self.known is None else self.known.values

    def padding(self, exact: bool) -> int:
        """The columns on each side that stand for an open boundary. A level grid needs none."""
        if self.closed or self.is_level:
            return 0
        return cokriging_padding(
            self.mesh, self.height, longer_range(self.covariance) if exact else None
        )

    def padded(self, padding: int) -> SurveyProblem:
        """As a closed box with so many more columns on each side."""
        known = self.known
        if known is not None:
            known = replace(known, cells=known.cells + np.array([[0], [padding], [padding]]))
        return replace(self, mesh=widened(self.mesh, padding), closed=True, known=known)

    def levelled(self) -> LevelProblem:
        """A level survey like this one, over the columns that have a station."""
        mesh, survey = self.mesh, self.survey
        stations = np.zeros(mesh.grid.shape, bool)
        if survey.grid == mesh.grid:
            stations.flat[survey.cells] = True
        else:
            cells, inside = cells_under(mesh.grid, survey.east, survey.north)
            stations[tuple(cells[:, inside]) if inside.any() else ...] = True
        level = None if mesh.air_layers.any() else survey.level
        height = self.height if level is None else max(level - mesh.top, 0.0)
        noise = tuple((1 / survey.weights.max(axis=1)).tolist())
        facts = self.covariance, self.closed, self.known
        return LevelProblem(
            replace(mesh, ground=None), stations, height, survey.components, noise, *facts
        )
