"""The noise of a survey: as the user gives it, or as its readings show it."""

from __future__ import annotations

import math
from dataclasses import replace

from ..error.roughness import estimate_noise
from ..kriging.covariance.filtered import hidden_noise
from ..kriging.scattered.problem import SurveyProblem
from ..options import note_unused
from ..runtime.progress import Progress, Stage
from ..survey.estimation import can_measure, measure_noise
from ..survey.lines import distances_along
from ..survey.noise import USUAL_NOISE, Noise, component_noise
from ..survey.survey import Survey
from .inputs import SurveyOptions

# Grids are usually filtered at about this many line spacings.
_CUTOFF_SPACINGS = 2.0


def with_noise(
    survey: Survey,
    options: SurveyOptions,
    spacing: float,
    progress: Progress,
    *,
    measure: bool = False,
) -> Survey:
    """``spacing`` is that of the lines or points. With ``measure``, a given noise is a guess."""
    components, ratios, size = survey.components, options.ratios(survey.components), options.noise
    source = "given"
    if (size is None or measure) and survey.grid is None and can_measure(survey, spacing):
        note_unused(progress, "each component's noise is measured", noise_ratios=ratios)
        noise = measure_noise(survey, spacing, Stage(progress, 0.0, 0.0))
    else:
        if size is None and survey.grid is not None and survey.values is not None:
            rasters = survey.rasterised(survey.readings)
            size = estimate_noise(rasters, component_noise(components, 1.0, ratios))
            source = "from the grid's roughness, and at least 5% of its spread"
        elif size is None:
            size, source = USUAL_NOISE, "a usual figure, with too few readings to measure it"
        if source != "given":
            progress.info(f"Noise of DD: {size:g} E.")
        sizes = component_noise(components, size, ratios)
        noise = Noise(sizes, (), distances_along(survey)[1], source)
    if survey.line is None and options.line_spacing is None:
        note_unused(progress, "the stations are not in lines", noise_length=options.noise_length)
    elif options.noise_length is not None:
        noise = replace(noise, lengths=(options.noise_length,) * len(components), lagged=None)
    progress.info(f"Noise of one sample: {noise.describe(components)}.")
    return replace(survey, noise=noise)


def grid_noise(problem: SurveyProblem, options: SurveyOptions, progress: Progress) -> Noise | None:
    """Independent noise in each cell that would hide as much as that of the lines did."""
    survey, noise, grid = problem.survey, problem.survey.noise, problem.mesh.grid
    spacing, length, given = options.line_spacing, options.noise_length, options.noise is not None
    if noise is None or (given and spacing is None):
        return noise
    if given and spacing is not None:
        length = length or min(grid.spacing)
        factor = math.sqrt(spacing * length) / grid.cell_size
        assumed = f"lines {spacing:g} m apart, with an independent sample every {length:g} m"
    else:
        cutoff = None if spacing is None else _CUTOFF_SPACINGS * spacing
        data = survey.rasterised(survey.readings)
        found = hidden_noise(problem.levelled(), data, cutoff, Stage(progress, 0.0, 0.0))
        if found is None:
            return noise
        cutoff, factor = found
        assumed = (
            f"lines about {cutoff / _CUTOFF_SPACINGS:,.0f} m apart, filtered at {cutoff:,.0f} m "
            f"where their signal met their noise{'' if spacing else ', as its spectrum suggests'}"
        )
    sizes = tuple(factor * size for size in noise.sizes)
    noise = replace(noise, sizes=sizes, lengths=(), source=f"of a cell, as if from {assumed}")
    progress.info(f"The grid is taken to have this noise: {noise.describe(survey.components)}.")
    return noise
