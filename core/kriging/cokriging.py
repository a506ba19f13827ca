"""The three entries to cokriging (Shamsipour and others 2010): ``solve``, ``fit`` and ``rank``.

Each takes a survey of any layout. Over a level grid the covariance of the readings is the same
everywhere, and each entry then takes a quicker path to the same answer.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ..arrays import Array
from ..errors import InputError
from ..mesh.placing import off_edges
from ..runtime.machine import require_memory
from ..runtime.progress import SILENT, Progress, Stage
from ..survey.averaging import condensed
from ..survey.survey import Survey
from .covariance.fit import fit_to_grid
from .covariance.fitted import CovarianceFit
from .estimate import Estimate
from .exact.system import ExactCokriging, exact_cost
from .fast.closed_variance import close_walls
from .fast.density import fast_density
from .fast.tiled_variance import TiledVariance
from .method import WORTH_REDOING, against_exact, choose_method, has_boreholes, solving_budget
from .posterior import Posterior, VarianceCheck
from .ranking import rank
from .scattered.fit import fit_to_survey
from .scattered.problem import SurveyProblem
from .scattered.variance import TOLERANCE, fast_variance

__all__ = ["fit", "rank", "solve"]

# With all of the noise, a grid's weak wavelengths would be damped twice. With none, the density
# would rest on the gridding's idea of the signal alone.
_NOISE_LEFT = 0.5


def fit(problem: SurveyProblem, progress: Progress = SILENT) -> CovarianceFit:
    """Fit the sill, the ranges and the azimuth, and on a level grid the noise too.

    ``problem`` gives the covariance model, and the values to stay near where the data say nothing.
    Its boundary is taken to be open.
    """
    found = (fit_to_grid if problem.is_level else fit_to_survey)(problem, progress)
    for message in found.warnings:
        progress.warn(message)
    return found


def solve(
    problem: SurveyProblem,
    *,
    method: str = "automatic",
    variance: bool = True,
    at: Survey | None = None,
    smoothed: bool = False,
    progress: Progress = SILENT,
) -> Posterior:
    """The density if the survey has values, its ``variance`` if wanted, and its field ``at``.

    The prior mean is zero, and air is NaN. ``method`` is ``exact``, ``fast``, or ``automatic`` to
    choose by cost. ``smoothed`` values come from a grid of the survey, which has already damped
    their noise.
    """
    survey, mesh = problem.survey, problem.mesh
    require_memory(
        40.0 * mesh.size,
        f"A mesh of {mesh.size:,} prisms",
        "Use a smaller extent, larger cells or fewer layers.",
    )
    if problem.is_level and at is not None and (at.grid, at.level) != (survey.grid, survey.level):
        # A level grid's own path gives the field only on that grid.
        problem = replace(problem, survey=replace(survey, grid=None, cells=None))
    if not problem.is_level:
        problem = _fewer_stations(problem, method, progress)
    chosen = choose_method(method, [problem], solving_budget(problem, variance), variance, progress)
    quiet = _with_less_noise(problem) if smoothed else problem
    result = Posterior(chosen)
    split = 0.0 if not variance else 1.0 if survey.values is None else 0.6
    if chosen == "fast" and variance:
        result = _fast_variance(problem, Stage(progress, 0.0, split))
        may_redo = method == "automatic" and problem.is_level and not result.is_close
        if may_redo and not against_exact([problem], WORTH_REDOING):
            progress.info("The fast variance failed its check, so the exact method takes over.")
            chosen = "exact"
    if chosen == "exact" and quiet is not problem and 0 < split < 1:
        first = _exact(_without_values(problem), True, None, Stage(progress, 0.0, split))
        result = _exact(quiet, False, at, Stage(progress, split, 1.0))
        result = replace(result, variance=first.variance)
    elif chosen == "exact":
        result = _exact(problem if variance else quiet, variance, at, progress)
    elif survey.values is not None:
        estimate, weights, convergence = fast_density(quiet, at, Stage(progress, split, 1.0))
        result = replace(_with_density(result, quiet, estimate, weights), convergence=convergence)
    progress.info(result.describe())
    if not result.is_close:
        progress.warn(result.warning())
    if problem.is_level:
        return result
    air = np.where(mesh.rock, 0.0, np.nan)
    density, left = (None if v is None else v + air for v in (result.density, result.variance))
    return replace(result, density=density, variance=left)


def _fewer_stations(problem: SurveyProblem, method: str, progress: Progress) -> SurveyProblem:
    """Independent samples stay as they are for as long as the exact method is quick."""
    survey, mesh = problem.survey, problem.mesh
    noises = filter(None, (each.noise for each in survey.split()))
    shared = any(max(noise.lengths) > 1.5 * noise.step for noise in noises)
    if shared or method == "fast" or against_exact([problem], solving_budget(problem, False)):
        survey = condensed(survey, min(mesh.grid.spacing), progress)
    return replace(problem, survey=off_edges(survey, mesh, progress))


def _with_less_noise(problem: SurveyProblem) -> SurveyProblem:
    noise = problem.survey.noise
    if noise is None:
        return problem
    noise = replace(noise, sizes=tuple(_NOISE_LEFT * size for size in noise.sizes))
    return replace(problem, survey=replace(problem.survey, noise=noise))


def _without_values(problem: SurveyProblem) -> SurveyProblem:
    return replace(problem, survey=replace(problem.survey, values=None))


def _exact(
    problem: SurveyProblem, variance: bool, at: Survey | None, progress: Progress
) -> Posterior:
    cost = exact_cost(problem, variance)
    split = 0.95 * cost.factor / cost.operations
    solver = ExactCokriging(problem, Stage(progress, 0.0, split))
    result = Posterior("exact", solver.variance(Stage(progress, split, 0.95)) if variance else None)
    if problem.survey.values is None:
        return result
    return _with_density(result, problem, *solver.estimate(at, Stage(progress, 0.95, 1.0)))


def _with_density(
    result: Posterior, problem: SurveyProblem, estimate: Estimate, weights: Array
) -> Posterior:
    # A reading's residual is its cokriging weight times its noise variance, so it costs nothing.
    scales = problem.survey.weights
    misfit = float(np.sqrt(np.mean(np.square(weights[scales > 0] / scales[scales > 0]))))
    return replace(result, density=estimate[0], predicted=estimate[1], misfit=misfit)


def _fast_variance(problem: SurveyProblem, progress: Progress) -> Posterior:
    if problem.is_level:
        level, end = problem.levelled(), 0.5 if problem.closed else 1.0
        tiles = TiledVariance(level, Stage(progress, 0.0, 0.2 * end))
        variance = tiles.solve(Stage(progress, 0.2 * end, 0.9 * end))
        check = tiles.check(Stage(progress, 0.9 * end, end))
        if problem.closed:
            variance, error = close_walls(level, variance, Stage(progress, end, 1.0))
            check = VarianceCheck(max(check.inside, error), check.anywhere + error)
        return Posterior("fast", variance, check=check)
    if has_boreholes(problem):
        raise InputError(
            "Some stations lie deep in the rock, and their variance needs the exact method. Use it "
            "on a smaller extent; or if they are not in boreholes, check their elevations."
        )
    if problem.closed:
        progress.warn(
            "Off a level grid, the fast variance is that of an open boundary, which is higher near "
            "the sides. For a closed box, use the exact method on a smaller extent."
        )
    variance, check = fast_variance(problem, progress)
    return Posterior("fast", variance, check=check, tolerances=(TOLERANCE, np.inf))
