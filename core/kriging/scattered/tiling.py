"""How finely and how far the fast method looks, from what the survey can resolve."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from ...arrays import Array
from ...mesh.mesh import Mesh
from ...mesh.placing import clearances
from ...survey.survey import Survey
from ..covariance.model import longer_range
from ..modes import Modes
from .problem import SurveyProblem

# Ratios of signal to noise in power. Stations are merged as far as loses only modes below the
# first, and modes below the second are left out.
_RESOLVED, _CUTOFF = 0.06, 0.004
# A window is this many ranges wide, and at least this many pitches.
_RANGES, _LEAST_PITCHES = 4.5, 48
_FEWEST_RANGES, _USUAL_MODES, _LONGEST_PERIOD = 2.2, 3000, 601
_TILE_PITCHES, _TILE_CELLS, _HILLY_TILE_CELLS = 18, (8, 48), 18


@dataclass(frozen=True, eq=False)
class Tiling:
    """Lengths are metres, except where they are said to be cells."""

    #: The size of the bins whose stations are merged into one.
    pitch: float
    #: The side of a tile in cells.
    tile: int
    modes: Modes
    #: More than 1 for a check on the usual tiling, which looks that much farther at each fineness.
    refinement: float

    @classmethod
    def of(
        cls,
        problem: SurveyProblem,
        refinement: float = 1.0,
        tile: int = 0,
        count: int = _USUAL_MODES,
    ) -> Tiling:
        """A ``tile`` of 0 is chosen. The window is narrowed to keep to about so many modes."""
        mesh, covariance = problem.mesh, problem.covariance
        cell, longest = max(mesh.grid.spacing), longer_range(covariance)
        resolved, cutoff = _wavenumbers(problem)
        pitch = max(np.pi / resolved / refinement, 0.75 * cell)
        if not tile:
            most = _HILLY_TILE_CELLS if mesh.air_layers.any() else _TILE_CELLS[1]
            tile = int(np.clip(round(_TILE_PITCHES * pitch / cell), _TILE_CELLS[0], most))
        cutoff = min(cutoff * math.sqrt(refinement), np.pi * math.sqrt(2) / min(mesh.grid.spacing))
        affordable = math.sqrt(8 * np.pi * count) / cutoff * refinement
        side = max(min(_RANGES * longest * refinement, affordable), _FEWEST_RANGES * longest)
        side = max(side, _LEAST_PITCHES * pitch * refinement**2, 3 * tile * cell)
        period = [min(int(side / step) | 1, _LONGEST_PERIOD) for step in mesh.grid.spacing]
        area = math.prod(period) * mesh.grid.cell_size**2
        cutoff = min(cutoff, math.sqrt(16 * np.pi * count / area) * refinement)
        return cls(
            float(pitch), tile, Modes(mesh, problem.survey.components, period, cutoff), refinement
        )


def _wavenumbers(problem: SurveyProblem) -> tuple[float, float]:
    """The highest that the densest part of the survey resolves, and the cut-off wavenumber."""
    mesh, survey = problem.mesh, problem.survey
    modes = Modes(mesh, survey.components, (63, 63), math.inf)
    top = min(int(np.median(mesh.air_layers)), mesh.layers - 1)
    size = modes.layer_spectra(problem.covariance).below(top)[0]
    height = max(float(np.percentile(clearances(survey, mesh), 25)), 0.0)
    bins = merged(survey, mesh, 4 * max(mesh.grid.cell_size, height))
    cells = (4 * max(1.0, height / mesh.grid.cell_size)) ** 2
    density = np.percentile(bins.precisions, 90, axis=1) / cells
    ratio = (
        density @ np.abs(modes.responses * size) ** 2 * np.exp(-2 * modes.k * height) * 63**2 / 2
    )
    resolved, cutoff = (
        float(modes.k[ratio > least].max(initial=modes.k[12])) for least in (_RESOLVED, _CUTOFF)
    )
    return min(resolved, np.pi / min(mesh.grid.spacing) / 0.75), max(cutoff, 1.5 * resolved)


@dataclass(frozen=True, eq=False)
class Bins:
    """Stations merged by place. Arrays with components have those first."""

    #: Fractional rows and columns of the mesh, and depths below its top.
    row: Array
    column: Array
    depth: Array
    #: One over the variance of the white noise of each mean; 0 where there is no reading.
    precisions: Array
    #: The means, and the first station of each bin.
    values: Array
    first: Array


def merged(survey: Survey, mesh: Mesh, pitch: float) -> Bins:
    """One station at the middle of those in each square."""
    row, column = mesh.grid.index(survey.east, survey.north)
    x, y = (
        np.floor((at + 0.5) * step / pitch) for at, step in zip((row, column), mesh.grid.spacing)
    )
    keys = (x - x.min()) * (np.ptp(y) + 1) + y - y.min()
    if survey.parts:
        # Lines and ground stations lie at different heights, so each survey has its own bins.
        keys = keys * len(survey.parts) + survey.part
    _, first, index = np.unique(keys, return_index=True, return_inverse=True)
    each = survey.weights**2
    precisions = np.array([np.bincount(index, part) for part in each])
    share = (each / np.maximum(each.max(axis=1, keepdims=True), 1e-300)).sum(axis=0) + 1e-12
    places = row, column, mesh.top - survey.elevation
    row, column, depth = (
        np.bincount(index, share * at) / np.bincount(index, share) for at in places
    )
    values = 0.0 * each if survey.values is None else survey.values
    totals = np.array([np.bincount(index, part) for part in each * values])
    return Bins(row, column, depth, precisions, totals / np.maximum(precisions, 1e-300), first)
