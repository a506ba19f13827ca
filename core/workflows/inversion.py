"""From surveys and geology to a smooth or a compact model of density."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

from ..inversion import density
from ..inversion.conflicts import Conflict
from ..inversion.density import DensityInversion
from ..inversion.model_space import DEPTH_EXPONENT, Constraints
from ..inversion.search import Ending
from ..options import choice, count, note_unused, number
from ..result import InversionResult, check_contrast
from ..runtime.progress import Progress, Stage
from ..survey.trend import TRENDS
from ..tensor.components import TENSOR
from .geology import LEVELS, GeologyInput, geology_of
from .inputs import MeshOptions, Site, SurveyInput
from .known import KnownOptions, place_known
from .layout import SurveyLayout, lay_out

# A search that ends this near the noise has fitted it as well as the noise is ever known.
_NEAR_ENOUGH = 1.1
_MOST_WARNINGS = 3


@dataclass(frozen=True)
class InversionOptions(MeshOptions, KnownOptions):
    style: str = choice("smooth", density.STYLES)
    #: Bounds on the contrast, in kg/m³.
    minimum: float | None = number(None)
    maximum: float | None = number(None)
    misfit: str = choice("components", density.MISFITS)
    #: What is fitted to each component of each survey, besides the model's field.
    detrend: str = choice("none", TRENDS)
    depth_exponent: float = number(DEPTH_EXPONENT, 0, 6)
    smoothing: float | None = number(None, 0)
    iterations: int = count(density.ITERATIONS)
    geology_levels: str | None = choice(None, LEVELS)


@dataclass(frozen=True, eq=False)
class InvertedSurvey:
    layout: SurveyLayout
    constraints: Constraints
    inversion: DensityInversion

    def beside_data(self, every_sample: bool, progress: Progress) -> InversionResult:
        """With the model's field at ``every_sample``, or else at the stations that were fitted."""
        layout, found = self.layout, self.inversion
        survey, predicted, noise = found.stations, found.predicted, found.stations.usual_errors
        if every_sample:
            survey, noise = layout.compared, layout.survey.usual_errors
            predicted = found.predict(survey, progress)
        survey = replace(survey, noise=layout.survey.noise)
        return InversionResult(layout.mesh, found.density, survey, predicted, noise)


def invert_surveys(
    surveys: Sequence[SurveyInput],
    site: Site,
    geology: GeologyInput,
    options: InversionOptions,
    progress: Progress,
) -> InvertedSurvey:
    constraints = _constraints(options, progress)
    forced = TENSOR if options.misfit == "eigenvalues" else ()
    if forced:
        note_unused(progress, "eigenvalues need all six", components=surveys[0].options.components)
    if options.style == "compact":
        note_unused(progress, "the style is compact", smoothing=options.smoothing)
    layout = lay_out(surveys, site, options, progress, components=forced)
    known = place_known(site.known, layout.mesh, options, progress, values=True)
    constraints = replace(
        constraints,
        geology=geology_of(geology, known, layout.mesh, options.geology_levels, progress),
    )
    inversion = density.invert_density(
        layout.survey,
        layout.mesh,
        style=options.style,
        misfit=options.misfit,
        constraints=constraints,
        closed=options.closed,
        trend=options.detrend,
        iterations=options.iterations,
        progress=Stage(progress, 0.05, 0.85),
    )
    _review(inversion, constraints, progress)
    return InvertedSurvey(layout, constraints, inversion)


def _constraints(options: InversionOptions, progress: Progress) -> Constraints:
    constraints = Constraints(
        -math.inf if options.minimum is None else options.minimum,
        math.inf if options.maximum is None else options.maximum,
        options.depth_exponent,
        options.smoothing,
    )
    if not constraints.minimum <= 0 <= constraints.maximum:
        progress.warn(
            "The bounds leave out zero, so no prism can be host rock. They are contrasts: subtract "
            "the host's density, such as 2,670 kg/m³, from both."
        )
    elif constraints.maximum - constraints.minimum < 10:
        progress.warn("The bounds are very close. They are in kg/m³: 1 g/cm³ is 1,000 kg/m³.")
    return constraints


def summary_of(inversion: DensityInversion) -> str:
    return (
        f"Stopped at iteration {inversion.iterations}, when {inversion.ending.value}. The residual "
        f"is {inversion.history[-1]:.2f} times the noise."
    )


def trouble_with(inversion: DensityInversion, constraints: Constraints) -> str:
    """What makes the result misleading, with the remedy; empty if nothing does."""
    if inversion.ending is Ending.NOISE and not inversion.wide_density.any():
        return "The data are no stronger than their noise, so the model is empty. Lower the noise."
    if inversion.history[-1] <= _NEAR_ENOUGH:
        return ""
    opening = f"The misfit did not reach the noise: it ended at {inversion.history[-1]:.2f} times."
    if inversion.ending is Ending.LIMIT:
        return f"{opening} Allow more iterations, or raise the noise."
    limited = constraints.bounded or constraints.geology is not None
    return (
        f"{opening} If the residual looks like noise, raise the noise: the model may be fitting "
        f"some. If it shows shapes, {'widen the bounds, ' if limited else ''}check the "
        "sensor height, smooth less, fit a trend, or use smaller cells."
    )


def _review(inversion: DensityInversion, constraints: Constraints, progress: Progress) -> None:
    """Say how the search ended, and warn of whatever makes its model misleading."""
    progress.info(summary_of(inversion))
    if trouble := trouble_with(inversion, constraints):
        progress.warn(trouble)
    check_contrast(inversion.density, progress)
    for conflict in inversion.conflicts[:_MOST_WARNINGS]:
        progress.warn(conflict_in_words(conflict))
    if len(inversion.conflicts) > _MOST_WARNINGS:
        more = len(inversion.conflicts) - _MOST_WARNINGS
        progress.warn(f"There are {more:,} more such conflicts.")


def conflict_in_words(conflict: Conflict) -> str:
    return (
        f"The data cannot be fitted under {conflict.name}: they ask for {wish_of(conflict)} at "
        f"{conflict.place}. Near there the residual is {conflict.ratio:.1f} times the noise, and "
        f"{conflict.free_ratio:.1f} with no constraints."
    )


def wish_of(conflict: Conflict) -> str:
    return "denser rock" if conflict.denser else "lighter rock"
