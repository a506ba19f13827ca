"""Cokriging of a survey's readings: the trend, the fit of the covariance, and the solution."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ..arrays import Array
from ..kriging.covariance.fit import Fit, fit_covariance
from ..kriging.posterior import Posterior, cokrige
from ..kriging.scattered.fit import SurveyFit, fit_to_survey
from ..kriging.scattered.posterior import cokrige_survey, predict
from ..kriging.scattered.problem import SurveyProblem
from ..mesh.known import KnownDensities
from ..result import InversionResult
from ..runtime.progress import Progress, Stage
from ..survey.noise import Noise
from ..survey.survey import Survey
from ..survey.trend import trend
from ..tensor.components import FIELD, select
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
) -> tuple[SurveyProblem, Fit | SurveyFit | None, Posterior, InversionResult]:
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
) -> tuple[SurveyProblem, Fit | SurveyFit | None]:
    """With the covariance fitted if that is asked for, and the noise that a filter has hidden."""
    survey, stage = problem.survey, Stage(request.progress, 0.05, 0.2)
    if request.flag("FIT") and setting.is_level:
        fit = fit_covariance(problem.levelled(), survey.rasterised(survey.readings), progress=stage)
        _review_noise(request, survey, fit)
        survey = replace(survey, noise=Noise(fit.problem.noise, source="fitted"))
        return replace(problem, survey=survey, covariance=fit.problem.covariance), fit
    if survey.grid is not None:
        problem = replace(problem, survey=replace(survey, noise=grid_noise(request, problem)))
    if not request.flag("FIT"):
        return problem, None
    found = fit_to_survey(problem, stage)
    return replace(problem, covariance=found.covariance), found


def _review_noise(request: Request, survey: Survey, fit: Fit) -> None:
    share = max(np.multiply(fit.problem.noise, survey.weights.max(axis=1)))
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
    method, survey, compared = read_method(request), problem.survey, setting.compared
    field = np.full(compared.values.shape, np.nan)
    if setting.is_level:
        data, options = (
            survey.rasterised(survey.readings),
            {"variance": variance, "predicted": wanted},
        )
        posterior = cokrige(problem.levelled(), data, method=method, progress=progress, **options)
        if posterior.predicted is not None:
            field = select(posterior.predicted.reshape(len(FIELD), -1), compared.components)
            field = field[:, survey.cells]
        return posterior, field
    along_track = setting.source.gridded and survey.grid is None
    posterior = cokrige_survey(
        problem, method=method, variance=variance, smoothed=along_track, progress=progress
    )
    return posterior, predict(
        problem, posterior, compared, Stage(progress, 1, 1)
    ) if wanted else field
