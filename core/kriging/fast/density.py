"""The fast method's density: conjugate gradients in data space, with every product by FFT."""

from __future__ import annotations

import math
from collections.abc import Callable

import numpy as np

from ...arrays import Array
from ...grid import cells_under
from ...operator.operator import Operator
from ...runtime.machine import require_memory
from ...runtime.progress import Progress, Stage
from ...solvers.cholesky import Cholesky
from ...solvers.conjugate import conjugate_gradients
from ...survey.survey import Survey
from ..estimate import Estimate, FiniteModel, InfiniteModel
from ..prior import among_known, known_cells
from ..scattered.problem import SurveyProblem
from ..spectra import open_period, open_spectra
from .low_rank import LowRankPreconditioner

# The relative error of the density at which a search ends, as estimated from its last steps.
_TOLERANCE = 5e-3
_MOST_ITERATIONS = 5000
# With more signal than this left out of the low rank, an endless survey is the better guess.
_MOST_LEFT = 500.0


class _PrismEquations:
    """The covariance of the data through the prisms of a padded mesh, for any survey."""

    def __init__(self, problem: SurveyProblem, progress: Progress) -> None:
        survey, grid, padding = problem.survey, problem.mesh.grid, problem.padding(exact=False)
        # Off a level grid the operator itself is no better than single precision.
        dtype = np.dtype(np.float64 if problem.is_level else np.float32)
        size = problem.padded(padding).mesh.size
        require_memory(
            (30.0 + 10 * dtype.itemsize) * size,
            f"A mesh of {size:,} prisms{', with the ground around it,' * bool(padding)}",
            "Use larger cells, a smaller extent or fewer layers.",
        )
        pause = Stage(progress, 1.0, 1.0)
        self._model = FiniteModel(problem, padding, Stage(progress, 0.0, 0.0))
        self._operator = Operator(survey, self._model.mesh, dtype=dtype, progress=progress)
        under = cells_under(grid, survey.east, survey.north)[0]
        scatter = np.hypot(survey.elevation.std(), 0.3 * grid.cell_size)
        modes = LowRankPreconditioner(problem.levelled(), under, survey.weights, scatter)
        modes.prepare(pause)
        self.precondition = modes.apply

    def covary(self, weights: Array, known: Array, progress: Progress) -> tuple[Array, Array]:
        density = self._model.density(self._operator.adjoint(weights, progress), known, progress)
        return self._operator.forward(density, progress), density[self._model.known]

    def estimate(
        self, weights: Array, known: Array, at: Survey | None, progress: Progress
    ) -> Estimate:
        projected = self._operator.adjoint(weights, Stage(progress, 0.0, 0.0))
        return self._model.estimate(projected, known, at, progress)


class _SpectralEquations(InfiniteModel):
    """The same for a level grid under an open boundary, which needs no padding."""

    def __init__(self, problem: SurveyProblem, progress: Progress) -> None:
        level, pause = problem.levelled(), Stage(progress, 1.0, 1.0)
        super().__init__(problem, open_spectra(level, open_period(level), progress))
        cells, noise = np.array([self._rows, self._columns]), np.array(level.noise)[:, None]
        modes = LowRankPreconditioner(level, cells, problem.survey.weights)
        self.precondition: Callable[[Array], Array]
        if modes.left < _MOST_LEFT:
            modes.prepare(pause)
            self.precondition = modes.apply
        else:
            endless = self._spectra.precision(level.noise, pause)
            self.precondition = lambda readings: noise * self.convolve(endless, noise * readings)


def fast_density(
    problem: SurveyProblem, at: Survey | None, progress: Progress
) -> tuple[Estimate, Array, tuple[int, float]]:
    """The density with its field ``at``, the readings' weights, and the iterations and error."""
    kind = _SpectralEquations if problem.is_level and not problem.closed else _PrismEquations
    equations, weights = kind(problem, Stage(progress, 0.0, 0.1)), problem.survey.weights
    error = 1.0 if problem.known is None else problem.known.error
    among = among_known(problem, known_cells(problem)) / error**2
    factor = Cholesky.of(among, Stage(progress, 0.1, 0.1))
    # Vectors hold the readings and then the known densities, each in units of its noise.
    scales = np.append(weights, np.full(len(among), 1 / error))

    def split(vector: Array) -> tuple[Array, Array]:
        return vector[: weights.size].reshape(weights.shape), vector[weights.size :]

    def multiply(vector: Array, pause: Progress) -> Array:
        return vector + scales * np.append(*equations.covary(*split(scales * vector), pause))

    def precondition(vector: Array) -> Array:
        readings, known = split(vector)
        return np.append(equations.precondition(readings), factor.solve(known))

    data = scales * np.append(problem.survey.values, problem.known_values)
    solution, iterations, missed = _solve(multiply, data, precondition, Stage(progress, 0.1, 0.9))
    found, known = split(scales * solution)
    estimate = equations.estimate(found, known, at, Stage(progress, 0.9, 1.0))
    return estimate, found, (iterations, missed)


def _solve(
    multiply: Callable[[Array, Progress], Array],
    data: Array,
    precondition: Callable[[Array], Array],
    progress: Progress,
) -> tuple[Array, int, float]:
    """The weights of ``data``, which are overwritten; the iterations; and the density's error.

    Each step's gain is the squared change that it makes to the density, in the prior's units, plus
    that to the residual, in the noise's. The last quarter of the steps stand for those to come.
    """
    solution, gains, error, done = np.zeros_like(data), [], 0.0, 0.0

    def paused(direction: Array) -> Array:
        return multiply(direction, Stage(progress, done, done))

    for step in conjugate_gradients(paused, solution, data, precondition):
        gains.append(step.gain)
        size = max(sum(gains) - float(np.square(solution).sum()), 1e-6 * sum(gains))
        error = math.sqrt(sum(gains[-max(3, len(gains) // 4) :]) / size)
        if step.after < 1e-20 * gains[0]:
            error = 0.0
        done = max(done, math.log(max(error, _TOLERANCE)) / math.log(_TOLERANCE))
        progress.update(done)
        if error <= _TOLERANCE or len(gains) == _MOST_ITERATIONS:
            break
    if error > _TOLERANCE:
        progress.warn(
            f"The density had not settled after {len(gains):,} iterations (error {error:.1%}), so "
            "it is least reliable near edges and holes. A larger noise converges sooner."
        )
    return solution, len(gains), error
