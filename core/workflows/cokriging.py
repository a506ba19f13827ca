"""From surveys to the posterior mean and variance of density, or to the variance alone."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ..arrays import Array
from ..errors import InputError
from ..kriging import cokriging
from ..kriging.covariance.fitted import CovarianceFit
from ..kriging.posterior import UNINFORMED, Posterior, informed_depth, variance_profile
from ..kriging.scattered.problem import SurveyProblem
from ..naming import option
from ..options import choice, number
from ..result import InversionResult, check_contrast
from ..runtime.progress import Progress, Stage
from ..survey.survey import Survey
from ..survey.trend import TRENDS, trend
from .covariance import PriorOptions, pose_problem
from .inputs import Site, SurveyInput
from .known import KnownOptions, place_known
from .layout import SurveyLayout, lay_out

_SUSPECT_NOISE = 0.25
# Where the covariance and the noise are right, the misfit is at most about 1.
_POOR_MISFIT = 2.0


@dataclass(frozen=True)
class CokrigingOptions(PriorOptions, KnownOptions):
    #: Whether to fit the covariance and the noise, starting from those that are given.
    fit: bool = False
    #: What is first taken off each component of each survey.
    detrend: str = choice("mean", TRENDS)
    #: A contrast in kg/m³, for the probability that a prism lies beyond it.
    threshold: float | None = number(None)

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.threshold == 0:
            raise InputError(
                f"A {option('threshold')} of 0 has no side. Give a positive or a negative one."
            )


@dataclass(frozen=True, eq=False)
class CokrigedSurvey:
    layout: SurveyLayout
    #: As it was solved, with any covariance and noise that were fitted.
    problem: SurveyProblem
    posterior: Posterior
    fit: CovarianceFit | None = None

    @property
    def shares(self) -> Array:
        """The variance over the sill."""
        return np.divide(self.posterior.variance, self.problem.covariance.sill)

    def depth_profile(self) -> tuple[Array, Array, Array]:
        """Depths, and the median and the worst share of the sill under the stations."""
        return variance_profile(self.problem.mesh, self.problem.levelled().stations, self.shares)

    def describe_depth(self) -> str:
        """In words, the depth below which the data say little."""
        mesh, medians = self.problem.mesh, self.depth_profile()[1]
        depth = informed_depth(mesh, medians)
        rule = f"the median variance under the stations is over {UNINFORMED:.0%} of the sill"
        if depth == 0:
            return f"The data say little at any depth: in every layer {rule}."
        if depth >= mesh.edge_depths[len(medians)]:
            return (
                f"The data still constrain the density at the base of the mesh, {depth:,.6g} m "
                "down. Deeper sources would be forced into it, so try more or thicker layers."
            )
        return f"The data say little below a depth of {depth:,.6g} m: there {rule}."


def survey_variance(
    surveys: Sequence[SurveyInput], site: Site, options: CokrigingOptions, progress: Progress
) -> CokrigedSurvey:
    """The variance that surveys leave, which needs no readings."""
    layout = lay_out(surveys, site, options, progress, values=False, along_lines=True)
    known = place_known(site.known, layout.mesh, options, progress, values=False)
    problem = pose_problem(layout, known, options, progress)
    posterior = cokriging.solve(problem, method=options.method, progress=progress)
    found = CokrigedSurvey(layout, problem, posterior)
    progress.info(found.describe_depth())
    return found


def cokrige_surveys(
    surveys: Sequence[SurveyInput],
    site: Site,
    options: CokrigingOptions,
    progress: Progress,
    *,
    variance: bool = True,
    predicted: bool = True,
) -> tuple[CokrigedSurvey, InversionResult]:
    """The solution, and its density beside the data.

    The ``variance`` and the ``predicted`` readings cost time, and are found only if asked for.
    """
    layout = lay_out(surveys, site, options, progress, along_lines=True, measure_noise=options.fit)
    known = place_known(site.known, layout.mesh, options, progress, values=True)
    survey, compared = layout.survey, layout.compared
    values = (survey.values - _trend(survey, options)) * (survey.counts > 0)
    detrended = replace(layout, survey=replace(survey, values=values))
    problem, fit = pose_problem(detrended, known, options, progress), None
    if options.fit:
        fit = cokriging.fit(problem, Stage(progress, 0.05, 0.2))
        if layout.first.options.noise is not None:
            _review_noise(problem.survey, fit.problem.survey, progress)
        problem = fit.problem
    posterior = cokriging.solve(
        problem,
        method=options.method,
        variance=variance,
        at=compared if predicted else None,
        smoothed=layout.is_resampled,
        progress=Stage(progress, 0.2 if fit else 0.05, 0.9),
    )
    found = CokrigedSurvey(layout, problem, posterior, fit)
    if (misfit := posterior.misfit or 0.0) > _POOR_MISFIT:
        progress.warn(
            f"The residual is {misfit:.1f} times the noise, so the model does not explain the data "
            "and its variance is too low. Look for faulty lines in the residuals, and check the "
            "noise and the sensor height. If those are right, fit the covariance."
        )
    check_contrast(posterior.density, progress)
    if variance:
        progress.info(found.describe_depth())
    field = _trend(compared, options) + (
        np.nan if posterior.predicted is None else posterior.predicted
    )
    compared, errors = replace(compared, noise=problem.survey.noise), problem.survey.usual_errors
    return found, InversionResult(problem.mesh, posterior.density, compared, field, errors)


def _trend(survey: Survey, options: CokrigingOptions) -> Array:
    return trend(survey.readings, survey.east, survey.north, options.detrend, survey.part)


def _review_noise(given: Survey, fitted: Survey, progress: Progress) -> None:
    share = max(given.weights.max(axis=1) / fitted.weights.max(axis=1))
    if share < _SUSPECT_NOISE:
        progress.warn(
            f"The fit finds only {share:.0%} of the noise that you gave, and uses that. A filter "
            "or large cells can hide noise, and the variance is then too low. If yours is the "
            f"contractor's figure, run without {option('fit')}."
        )
