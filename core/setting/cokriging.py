"""Cokriging of a survey's readings: the trend, the fit of the covariance, and the solution."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ..arrays import Array
from ..kriging import cokriging
from ..kriging.covariance.fitted import CovarianceFit
from ..kriging.posterior import Posterior
from ..kriging.scattered.problem import SurveyProblem
from ..mesh.known import KnownDensities
from ..result import InversionResult
from ..runtime.progress import Progress, Stage
from ..survey.survey import Survey
from ..survey.trend import trend
from .covariance import read_method, read_problem
from .grid_noise import grid_noise
from .request import Request
from .setting import Setting

_SUSPECT_NOISE = 0.25


def cokrige_setting(
    request: Request,
    setting: Setting,
    known: KnownDensities | None,
    *,
    variance: bool,
    predicted: bool,
) -> tuple[SurveyProblem, CovarianceFit | None, Posterior, InversionResult]:
    """The problem as it was solved, its covariance's fit, the solution, and that beside the data.

    The ``variance`` and the ``predicted`` readings cost time, and are found only if asked for.
    """
    survey = setting.survey
    detrended = replace(survey, values=(survey.values - _trend(request, survey)) * survey.counts)
    problem, fit = _settled(request, setting, read_problem(request, setting, detrended, known))
    stage = Stage(request.progress, 0.2 if fit else 0.05, 0.9)
    posterior, field = _solve(request, setting, problem, variance, predicted, stage)
    compared = replace(setting.compared, noise=problem.survey.noise)
    noise = tuple(np.sqrt(np.square(problem.survey.errors).mean(axis=1)).tolist())
    field = field + _trend(request, compared)
    result = InversionResult(problem.mesh, posterior.density, compared, field, noise)
    return problem, fit, posterior, result


def _trend(request: Request, survey: Survey) -> Array:
    return trend(survey.readings, survey.east, survey.north, request.choice("DETREND"))


def _settled(
    request: Request, setting: Setting, problem: SurveyProblem
) -> tuple[SurveyProblem, CovarianceFit | None]:
    """With the covariance fitted if that is asked for, and the noise that a filter has hidden."""
    survey, stage = problem.survey, Stage(request.progress, 0.05, 0.2)
    if survey.grid is not None and not (request.flag("FIT") and problem.is_level):
        problem = replace(problem, survey=replace(survey, noise=grid_noise(request, problem)))
    if not request.flag("FIT"):
        return problem, None
    fit = cokriging.fit(problem, stage)
    _review_noise(request, problem.survey, fit)
    return fit.problem, fit


def _review_noise(request: Request, survey: Survey, fit: CovarianceFit) -> None:
    share = max(survey.weights.max(axis=1) / fit.problem.survey.weights.max(axis=1))
    if request.given("NOISE") and share < _SUSPECT_NOISE:
        request.progress.warn(
            f"The fit finds only {share:.0%} of the noise that you gave, and uses that. A filter "
            "or large cells can hide noise, and the variance is then too low. If yours is the "
            f"contractor's figure, run without {request.label('FIT')}."
        )


def _solve(
    request: Request,
    setting: Setting,
    problem: SurveyProblem,
    variance: bool,
    wanted: bool,
    progress: Progress,
) -> tuple[Posterior, Array]:
    """The posterior, and its field at ``setting.compared`` if that is ``wanted``."""
    posterior = cokriging.solve(
        problem,
        method=read_method(request),
        variance=variance,
        at=setting.compared if wanted else None,
        smoothed=setting.source.gridded and problem.survey.grid is None,
        progress=progress,
    )
    unknown = np.full(setting.compared.values.shape, np.nan)
    return posterior, unknown if posterior.predicted is None else posterior.predicted
