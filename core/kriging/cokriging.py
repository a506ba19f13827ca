"""The three entries to cokriging: ``solve``, ``fit`` and ``rank``.

Each takes a survey of any layout. Over a level grid the covariance of the readings is the same
everywhere, and each entry then takes a quicker path to the same answer.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

from ..runtime.progress import SILENT, Progress, Stage
from ..survey.noise import Noise
from ..survey.survey import Survey
from ..tensor.components import FIELD, select
from .covariance.fit import fit_covariance
from .covariance.fitted import CovarianceFit, FittedSpectrum
from .posterior import Posterior, cokrige, posterior_variance
from .ranking import Combination, Ranking, rank_components
from .scattered.design import Design, rank_designs
from .scattered.fit import fit_to_survey
from .scattered.posterior import cokrige_survey, predict
from .scattered.problem import SurveyProblem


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

    The prior mean is zero. ``method`` is ``exact``, ``fast``, or ``automatic`` to choose by cost.
    ``smoothed`` values come from a grid of the survey, which has already damped their noise.
    """
    survey = problem.survey
    beside = at is None or (at.grid == survey.grid and at.level == survey.level)
    if smoothed or not beside or not problem.is_level:
        found = cokrige_survey(
            problem, method=method, variance=variance, smoothed=smoothed, progress=progress
        )
        if at is None or survey.values is None:
            return found
        return replace(found, predicted=predict(problem, found, at, Stage(progress, 1, 1)))
    if survey.values is None:
        return posterior_variance(problem.levelled(), method=method, progress=progress)
    found = cokrige(
        problem.levelled(),
        survey.rasterised(survey.readings),
        method=method,
        variance=variance,
        predicted=at is not None,
        progress=progress,
    )
    if at is None or found.predicted is None:
        return found
    field = found.predicted.reshape(len(FIELD), -1)[:, at.cells]
    return replace(found, predicted=select(field, at.components))


def fit(problem: SurveyProblem, progress: Progress = SILENT) -> CovarianceFit:
    """Fit the sill, the ranges and the azimuth, and on a level grid the noise too.

    ``problem`` gives the covariance model, and the values to stay near where the data say nothing.
    """
    survey = problem.survey
    if not problem.is_level:
        lines = fit_to_survey(problem, progress)
        fitted = replace(problem, covariance=lines.covariance)
        return CovarianceFit(fitted, lines.facts, lines.warnings, lines.left_out_ratio)
    grid = fit_covariance(problem.levelled(), survey.rasterised(survey.readings), progress=progress)
    survey = replace(survey, noise=Noise(grid.problem.noise, source="fitted"))
    return CovarianceFit(
        replace(problem, survey=survey, covariance=grid.problem.covariance),
        grid.facts,
        grid.warnings,
        spectrum=FittedSpectrum(grid.wavelengths, grid.observed, grid.fitted, grid.cutoff),
    )


def rank(
    design: Design,
    combinations: Sequence[Combination],
    *,
    sweep: str = "depth",
    values: Sequence[float] = (),
    layer: int = 0,
    method: str = "automatic",
    progress: Progress = SILENT,
) -> Ranking:
    """The variance that each combination of components leaves under the middle of the survey.

    Every ``sweep`` but depth takes its own ``values`` if none are given, and follows one ``layer``,
    counted from 0 at the ground.
    """
    options: dict[str, Any] = {"sweep": sweep, "values": values, "layer": layer, "method": method}
    if not design.problem.is_level or sweep == "height":
        return rank_designs(design, combinations, progress=progress, **options)
    level, noise, ratios = design.problem.levelled(), design.noise, design.ratios
    return rank_components(
        level, combinations, noise=noise, ratios=ratios, progress=progress, **options
    )
