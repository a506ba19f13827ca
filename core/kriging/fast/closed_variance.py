"""The fast method's variance in a closed box: the open one, with the walls of a small exact box."""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np

from ...arrays import Array
from ...runtime.progress import Progress, Stage
from ..exact.system import ExactCokriging
from ..problem import LevelProblem
from ..scattered.problem import SurveyProblem
from ..spectra import Shape

# DistinctReadings in the box whose walls are copied, and in the one that checks the copying.
_BOX_READINGS, _CHECK_READINGS = 3000, 1200
_LONGEST_SIDE = 48


def close_walls(problem: LevelProblem, variance: Array, progress: Progress) -> tuple[Array, float]:
    """The closed variance from the open one, and its error as a share of the sill.

    The error is that of the same steps, on a smaller scale, in the corner with most stations.
    """
    sill, shape = problem.covariance.sill, problem.mesh.grid.shape
    box = _box_shape(problem, _BOX_READINGS)
    closed = _with_walls(problem, variance, box, Stage(progress, 0.0, 0.5))
    rows, columns = _box_shape(problem, _CHECK_READINGS)
    corners = [
        problem.stations[top : top + rows, left : left + columns]
        for top in (0, shape[0] - rows)
        for left in (0, shape[1] - columns)
    ]
    stations = max(corners, key=np.count_nonzero)
    corner = _box(problem, stations if stations.any() else ~stations)
    opened, exact = _both_ways(corner, Stage(progress, 0.5, 0.9))
    smaller = math.ceil(0.7 * rows), math.ceil(0.7 * columns)
    copied = _with_walls(corner, opened, smaller, Stage(progress, 0.9, 1.0))
    return closed, float(np.abs(copied - exact).max() / sill)


def _box_shape(problem: LevelProblem, readings: int) -> Shape:
    side = min(math.isqrt(readings // len(problem.components)), _LONGEST_SIDE)
    return min(side, problem.mesh.grid.rows), min(side, problem.mesh.grid.columns)


def _box(problem: LevelProblem, stations: Array) -> LevelProblem:
    grid = problem.mesh.grid.window(*(slice(0, count) for count in stations.shape))
    return replace(problem, mesh=replace(problem.mesh, grid=grid), stations=stations, known=None)


def _both_ways(problem: LevelProblem, progress: Progress) -> list[Array]:
    """The exact variance with an open and with a closed boundary."""
    variances = []
    for closed in (False, True):
        pause = Stage(progress, closed / 2, closed / 2)
        box = SurveyProblem.of_level(replace(problem, closed=closed))
        variances.append(ExactCokriging(box, pause).variance(pause))
    return variances


def _with_walls(problem: LevelProblem, variance: Array, box: Shape, progress: Progress) -> Array:
    """Add what walls do to a full box, at the same distances from the nearest walls."""
    sill = problem.covariance.sill
    opened, closed = _both_ways(_box(problem, np.ones(box, dtype=bool)), progress)
    (rows, row_weights), (columns, column_weights) = map(_stretch, variance.shape[1:], box)
    result = np.empty_like(variance)
    for layer, given in enumerate(variance):
        before, after = (values[layer][np.ix_(rows, columns)] for values in (opened, closed))
        # Walls matter less where the stations near them are missing.
        coverage = np.minimum((sill - given) / np.maximum(sill - before, 1e-12 * sill), 1.0)
        fade = np.maximum(row_weights[:, None], column_weights)
        result[layer] = given + (after - before) * coverage * fade
    return np.clip(result, 0.0, sill, out=result)


def _stretch(count: int, box: int) -> tuple[Array, Array]:
    """Each cell's place in the box, and a weight that fades where it is farther from the walls."""
    place = np.arange(count)
    from_wall = np.minimum(place, count - 1 - place)
    within = np.minimum(from_wall, (box - 1) // 2)
    weight = np.clip(2 - 2 * (from_wall + 0.5) / box, 0.0, 1.0)
    return np.where(2 * place < count, within, box - 1 - within), weight
