"""The covariance and the method of cokriging, with defaults that suit the survey."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ..errors import InputError
from ..kriging import defaults
from ..kriging.covariance.model import MODELS, Covariance
from ..kriging.scattered.problem import SurveyProblem
from ..mesh.known import KnownDensities
from ..mesh.mesh import Mesh
from ..runtime.machine import require_memory
from ..runtime.progress import Stage
from ..survey.survey import Survey
from .request import Request
from .setting import Setting


def read_covariance(request: Request, mesh: Mesh) -> Covariance:
    """The covariance, with the usual sill if none is given."""

    def size(key: str, default: float) -> float:
        value = request.optional_number(key)
        if value is not None and value <= 0:
            raise InputError(
                f"{request.label(key)} must be above zero. Raise it, or leave it unset."
            )
        return value or default

    minor = size("RANGE_MINOR", 0.0)
    major = size("RANGE_MAJOR", max(defaults.default_range(mesh), minor))
    if minor > major:
        request.progress.warn(
            "The minor range is longer than the major, so the grain lies across the azimuth."
        )
    return Covariance(
        request.choice("MODEL") or MODELS[0],
        size("SILL", defaults.USUAL_SILL),
        major,
        minor or major,
        size("RANGE_VERTICAL", major / 2),
        request.number("AZIMUTH"),
    )


def read_method(request: Request) -> str:
    return request.choice("METHOD")


def read_problem(
    request: Request,
    setting: Setting,
    survey: Survey | None = None,
    known: KnownDensities | None = None,
) -> SurveyProblem:
    """An unset sill is estimated from the values of ``survey``."""
    if known is not None:
        count = len(known.values)
        require_memory(
            48.0 * count**2, f"{count:,} known densities", "Use fewer, or larger prisms."
        )
    mesh, closed = setting.mesh, bool(request.choice("BOUNDARY"))
    problem = SurveyProblem(survey or setting.survey, mesh, read_covariance(request, mesh), closed)
    if survey is not None and survey.noise is not None and not request.given("SILL"):
        # Values that were read off a grid along its lines have lost their noise.
        smooth = setting.source.gridded and survey.grid is None
        level = replace(
            problem.levelled(), noise=tuple(np.multiply(survey.noise.sizes, 0.1 if smooth else 1))
        )
        sill = defaults.estimate_sill(level, survey.readings, Stage(request.progress, 0.0, 0.0))
        problem = replace(problem, covariance=replace(problem.covariance, sill=sill))
    request.progress.info(f"Covariance: {problem.covariance.describe()}.")
    return replace(problem, known=known)
