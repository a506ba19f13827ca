"""What each instrument and flight plan would leave unknown under the middle of a survey."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ...arrays import Array
from ...mesh.placing import clearances, off_edges
from ...mesh.slicing import below_ground
from ...runtime.libraries import ndimage
from ...runtime.progress import SILENT, Progress, Stage
from ...survey.noise import Noise, component_noise
from ...survey.planning import FlightPlan
from ..exact.system import ExactCokriging
from ..fast.column import central_station
from ..modes import Modes
from .problem import SurveyProblem
from .tiling import Tiling
from .variance import Tiles, refined_error

# The patch over which the variance is averaged: in line spacings, and its limits in cells.
_PATCH_SPACINGS, _PATCH_CELLS = 2, (6, 24)


@dataclass(frozen=True, eq=False)
class Design:
    """``problem`` measures DD alone. With a ``flight`` plan, its lines can be moved."""

    problem: SurveyProblem
    spacing: float
    flight: FlightPlan | None
    ratios: Mapping[str, float]

    @property
    def noise(self) -> float:
        """Of one sample of DD."""
        return self._noise.sizes[0] / self.ratios.get("DD", 1.0)

    @property
    def _noise(self) -> Noise:
        return self.problem.survey.noise or Noise((1.0,))

    def case(
        self, names: tuple[str, ...], sweep: str = "depth", value: float = 0.0
    ) -> SurveyProblem:
        """With these components, and with what ``sweep`` names set to ``value``."""
        problem, survey = self.problem, self.problem.survey
        if sweep in ("spacing", "heading") and self.flight is not None:
            flight = (
                replace(self.flight, spacing=value)
                if sweep == "spacing"
                else replace(self.flight, azimuth=value)
            )
            survey = replace(flight.stations(), elevation=np.zeros(1))
            survey = replace(
                survey,
                elevation=problem.height - clearances(survey, problem.mesh) + 0 * survey.east,
            )
        elif sweep == "height":
            survey = replace(survey, elevation=survey.elevation + value - problem.height)
        sizes = component_noise(names, value if sweep == "noise" else self.noise, self.ratios)
        noise = replace(self._noise, sizes=sizes, lengths=self._noise.lengths * len(names))
        survey = replace(survey, components=names, noise=noise)
        if not problem.is_level:
            survey = off_edges(survey, problem.mesh, SILENT)
        change: Any = {"range": {"range_major": value}, "azimuth": {"azimuth": value}}.get(
            sweep, {}
        )
        return replace(problem, survey=survey, covariance=replace(problem.covariance, **change))


class PatchVariance:
    """The mean share of the sill, by depth below the ground, in a few columns around ``cell``."""

    def __init__(self, cases: Sequence[SurveyProblem], spacing: float, method: str) -> None:
        self._mesh = mesh = cases[0].mesh
        self.cell = central_station(_flown_over(cases[0], spacing))
        side = int(
            np.clip(math.ceil(_PATCH_SPACINGS * spacing / min(mesh.grid.spacing)), *_PATCH_CELLS)
        )
        self._side = side = min(side, *mesh.grid.shape)
        row, column = np.clip(
            np.subtract(self.cell, side // 2), 0, np.subtract(mesh.grid.shape, side)
        )
        self._corner = int(row), int(column)
        self._window = slice(row, row + side), slice(column, column + side)
        self.depths = mesh.centre_depths[
            : max(mesh.layers - mesh.air_layers[self._window].max(), 1)
        ]
        self._method = method
        # One tiling for all, so that it cannot show in the curves.
        ends = [cases[0], cases[-1], max(cases, key=lambda case: len(case.survey.components))]
        tilings = [Tiling.of(case, tile=side) for case in ends]
        self._pitch = min(tiling.pitch for tiling in tilings)
        self._modes = max((tiling.modes for tiling in tilings), key=lambda modes: len(modes.k))

    def shares(self, case: SurveyProblem, progress: Progress) -> Array:
        variance = np.full(self._mesh.shape, np.nan)
        inside = variance[:, self._window[0], self._window[1]]
        if self._method == "exact":
            solver = ExactCokriging(case, Stage(progress, 0.0, 0.95))
            inside[:] = solver.variance(Stage(progress, 0.95, 1.0), self._window)
        else:
            explained = self._tiles(case).explained(self._corner, Stage(progress, 0.0, 0.0))
            inside[:] = case.covariance.sill - explained
        # A taper keeps the mean from depending on where the lines fall.
        taper = np.sin(np.pi * (np.arange(self._side) + 0.5) / self._side) ** 2
        slices = [below_ground(variance, self._mesh, depth)[self._window] for depth in self.depths]
        weights = np.outer(taper, taper) * np.isfinite(slices)
        means = np.nansum(weights * slices, axis=(1, 2)) / np.maximum(
            weights.sum(axis=(1, 2)), 1e-12
        )
        return np.clip(means / case.covariance.sill, 0.0, 1.0)

    def review(
        self, problem: SurveyProblem, best: SurveyProblem, progress: Progress
    ) -> tuple[float, int, list[str]]:
        """The fast method's error in the ``best`` case, the stations used, and no warning."""
        usual = self._tiles(best).explained(self._corner, progress)
        usual[~self._mesh.rock[:, self._window[0], self._window[1]]] = np.nan
        check = refined_error(best, {self._corner: usual}, self._side, progress)
        return check.inside, problem.survey.size, []

    def _tiles(self, case: SurveyProblem) -> Tiles:
        modes = Modes(case.mesh, case.survey.components, self._modes.period, self._modes.k[-1])
        return Tiles(case, Tiling(self._pitch, self._side, modes, 1.0))


def _flown_over(case: SurveyProblem, spacing: float) -> Array:
    """The columns under the survey, with the gaps between its lines closed."""
    grid = case.mesh.grid
    away = ndimage.distance_transform_edt(~case.levelled().stations, grid.spacing)
    return away <= max(0.6 * spacing, 0.5 * grid.cell_size)


def halving(design: Design, names: tuple[str, ...], progress: Progress) -> tuple[Array, Array]:
    """Depths, and the shares ``(2, depths)`` of the sill at the line spacing and at half of it."""
    cases = [design.case(names, "spacing", design.spacing / part) for part in (1, 2)]
    patch = PatchVariance(cases, design.spacing, "fast")
    return patch.depths, np.array([patch.shares(case, progress) for case in cases])
