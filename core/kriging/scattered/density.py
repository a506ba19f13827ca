"""The fast density off a level grid: conjugate gradients, with every product by FFT."""

from __future__ import annotations

import numpy as np

from ...arrays import Array
from ...grid import cells_under
from ...mesh.boundary import widened
from ...operator.operator import Operator
from ...runtime.machine import require_memory
from ...runtime.progress import Progress, Stage
from ...solvers.cholesky import Cholesky
from ..earth import BoxCovariance, known_cells, prior_between
from ..fast.iterative import settle
from ..fast.long_waves import LongWaves
from .problem import SurveyProblem


def fast_density(problem: SurveyProblem, progress: Progress) -> tuple[Array, tuple[int, float]]:
    """The density on the mesh with its rim, the iterations, and its relative error."""
    survey, rim = problem.survey, problem.rim(exact=False)
    wide = widened(problem.mesh, rim)
    require_memory(
        70.0 * wide.size,
        f"A mesh of {wide.size:,} prisms, with the ground around it,",
        "Use larger cells, a smaller extent or fewer layers.",
    )
    operator = Operator(survey, wide, dtype=np.float32, progress=Stage(progress, 0.0, 0.1))
    prior = BoxCovariance(wide, problem.covariance, Stage(progress, 0.1, 0.1))
    weights, level = survey.weights, problem.levelled()
    cells = known_cells(level)
    error = 1.0 if problem.known is None else problem.known.error
    among = prior_between(level, cells[:, :, None], cells[:, None]) / error**2
    factor = Cholesky.of(among + np.eye(len(among)), Stage(progress, 0.1, 0.1))
    known = tuple(np.add(cells, [[0], [rim], [rim]]))

    under = cells_under(level.mesh.grid, survey.east, survey.north)[0]
    waves = LongWaves(
        level, under, weights, np.hypot(survey.elevation.std(), 0.3 * wide.grid.cell_size)
    )
    waves.prepare(Stage(progress, 0.1, 0.1))

    # Everything is in units of its noise.
    def density(vector: Array, pause: Progress) -> Array:
        model = operator.adjoint(weights * vector[: weights.size].reshape(weights.shape), pause)
        model[known] += vector[weights.size :] / error
        return prior.apply_to(model, pause)

    def multiply(vector: Array, pause: Progress) -> Array:
        model = density(vector, pause)
        return vector + np.append(weights * operator.forward(model, pause), model[known] / error)

    def precondition(vector: Array) -> Array:
        readings = waves.apply(vector[: weights.size].reshape(weights.shape))
        return np.append(readings, factor.solve(vector[weights.size :]))

    values = np.zeros(0) if problem.known is None else problem.known.values
    data = np.append(weights * survey.values, values / error)
    solution, iterations, missed = settle(
        multiply, data, precondition, 1.0, Stage(progress, 0.1, 1.0)
    )
    return density(solution, Stage(progress, 1.0, 1.0)), (iterations, missed)
