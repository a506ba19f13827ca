"""The prior covariance of cokriging, with defaults that suit the survey."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from ..errors import InputError
from ..kriging import defaults
from ..kriging.covariance.model import MODELS, Covariance
from ..kriging.posterior import METHODS
from ..kriging.scattered.problem import SurveyProblem
from ..mesh.known import KnownDensities
from ..mesh.mesh import Mesh
from ..naming import option
from ..options import choice, number
from ..runtime.machine import require_memory
from ..runtime.progress import Progress, Stage
from .inputs import MeshOptions
from .layout import SurveyLayout

# Values that were read off a grid along its lines keep about this share of their noise.
_RESAMPLED_NOISE = 0.1


@dataclass(frozen=True)
class PriorOptions(MeshOptions):
    """The covariance of density before any data, and the method that updates it."""

    model: str = choice("spherical", MODELS)
    sill: float | None = number(None, 0)
    range_major: float | None = number(None, 0)
    range_minor: float | None = number(None, 0)
    range_vertical: float | None = number(None, 0)
    azimuth: float = number(0.0)
    method: str = choice("automatic", METHODS)

    def __post_init__(self) -> None:
        super().__post_init__()
        for name in ("sill", "range_major", "range_minor", "range_vertical"):
            if getattr(self, name) == 0:
                raise InputError(f"{option(name)} must be above zero. Raise it, or leave it unset.")


def prior_covariance(mesh: Mesh, options: PriorOptions, progress: Progress) -> Covariance:
    """With the usual sill if none is given."""
    minor = options.range_minor or 0.0
    major = options.range_major or max(defaults.default_range(mesh), minor)
    if minor > major:
        progress.warn(
            "The minor range is longer than the major, so the grain lies across the azimuth."
        )
    sill, vertical = options.sill or defaults.USUAL_SILL, options.range_vertical or major / 2
    return Covariance(options.model, sill, major, minor or major, vertical, options.azimuth)


def pose_problem(
    layout: SurveyLayout, known: KnownDensities | None, options: PriorOptions, progress: Progress
) -> SurveyProblem:
    """An unset sill is estimated from the survey's values, if it has any."""
    if known is not None:
        count = len(known.values)
        require_memory(
            48.0 * count**2, f"{count:,} known densities", "Use fewer, or larger prisms."
        )
    survey, covariance = layout.survey, prior_covariance(layout.mesh, options, progress)
    problem = SurveyProblem(survey, layout.mesh, covariance, options.closed)
    if survey.values is not None and options.sill is None:
        sizes = survey.noise.sizes if survey.noise else survey.usual_errors
        noise = tuple(np.multiply(sizes, _RESAMPLED_NOISE if layout.is_resampled else 1))
        level = replace(problem.levelled(), noise=noise)
        sill = defaults.estimate_sill(level, survey.readings, Stage(progress, 0.0, 0.0))
        covariance = replace(covariance, sill=sill)
    progress.info(f"Covariance: {covariance.describe()}.")
    return replace(problem, covariance=covariance, known=known)
