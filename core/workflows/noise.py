"""The noise of lines and points, and that of a grid: as the user gives it, or as the data show it.

A grid's noise is the error against which its maps and picks are tested. It is shared between
neighbouring cells, so the solvers weigh each cell by the white noise that has the same power as the
error's strongest waves::

    σ_white² = σ² · correlation area / cell area
"""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from ..data.tensor_grid import TensorGrid
from ..error.estimation import FALLBACK_SHARE, component_error, fallback_noise, may_be_geology
from ..error.model import TensorError
from ..naming import option
from ..options import note_unused
from ..runtime.progress import Progress, Stage
from ..survey.estimation import can_measure, measure_noise
from ..survey.lines import distances_along
from ..survey.noise import USUAL_NOISE, Noise, component_noise
from ..survey.survey import Survey
from ..tensor.components import TENSOR
from .inputs import SurveyOptions

# Grids are usually filtered at about this many line spacings.
_CUTOFF_SPACINGS = 2.0
# A grid whose error is under this share of its spread is cleaner than a mesh can fit.
_CLEAN_SHARE = 0.01
# Noise whose correlation area is under this many cells is white.
_WHITE_CELLS = 1.3


def with_noise(
    survey: Survey,
    options: SurveyOptions,
    spacing: float,
    progress: Progress,
    *,
    measure: bool = False,
) -> Survey:
    """Lines, points, or any stations that have no readings, with the noise of one sample.

    ``spacing`` is that of the lines or points. With ``measure``, a given noise is a guess.
    """
    components, ratios, size = survey.components, options.ratios(survey.components), options.noise
    if (size is None or measure) and can_measure(survey, spacing):
        note_unused(progress, "each component's noise is measured", noise_ratios=ratios)
        noise = measure_noise(survey, spacing, Stage(progress, 0.0, 0.0))
    else:
        source = "given" if size else "a usual figure, with too few readings to measure it"
        sizes = component_noise(components, size or USUAL_NOISE, ratios)
        noise = Noise(sizes, (), distances_along(survey)[1], source)
    if survey.line is None:
        note_unused(progress, "the stations are not in lines", noise_length=options.noise_length)
    elif options.noise_length is not None:
        noise = replace(noise, lengths=(options.noise_length,) * len(components), lagged=None)
    progress.info(f"Noise of one sample: {noise.describe(components)}.")
    return replace(survey, noise=noise)


def with_grid_noise(
    survey: Survey, data: TensorGrid, options: SurveyOptions, progress: Progress
) -> Survey:
    """The readings on the cells of ``data``, or on coarser ones, with their noise."""
    components, ratios = survey.components, options.ratios(survey.components)
    size, source, spacing = options.noise, "given", options.line_spacing
    grid = survey.grid or data.grid
    cell = grid.cell_size
    area, model = cell**2, ""
    if size is None or spacing is None:
        note_unused(progress, "the stations are not in lines", noise_length=options.noise_length)
    if size is None:
        if error := _usable_error(data, components, ratios, cell, progress):
            size, source, model = error.typical, error.source, "the error's spectrum"
            shared = error.spectrum.correlation_area()
            area = shared if shared > _WHITE_CELLS * area else area
        else:
            rasters = survey.rasterised(survey.readings)
            size = fallback_noise(rasters, component_noise(components, 1.0, ratios))
            source = f"from the grid's roughness, and at least {FALLBACK_SHARE:.0%} of its spread"
        if spacing is not None:
            # The error is spread evenly over the disc of wavenumbers that the filter passes.
            cutoff = _CUTOFF_SPACINGS * spacing
            area, model = max(cutoff**2 / math.pi, cell**2), f"a filter at {cutoff:,.0f} m"
    elif spacing is not None:
        length = options.noise_length or min(grid.spacing)
        area = spacing * length
        model = f"lines {spacing:g} m apart, with an independent sample every {length:g} m"
    noise = Noise(component_noise(components, size, ratios), source=source, cells=area / cell**2)
    progress.info(f"Noise of one sample: {noise.describe(components)}.")
    if noise.cells != 1:
        white = Noise(tuple(noise.white_equivalent(1.0)[:, 0]), source=f"by {model}")
        progress.info(
            f"One independent reading covers {noise.cells:.3g} cells, so the cells are weighed as "
            f"if they were independent and had this noise: {white.describe(components)}."
        )
    return replace(survey, noise=noise)


def _usable_error(
    data: TensorGrid,
    used: tuple[str, ...],
    ratios: Mapping[str, float],
    cell: float,
    progress: Progress,
) -> TensorError | None:
    """The error of cells ``cell`` metres wide, as DD's; ``None`` if a mesh cannot fit to it."""
    present = [name for name in data.components if name != "gD"]
    name = "gD" if used == ("gD",) else "DD" if "DD" in present else present[0]
    ratio = component_noise([name], 1.0, ratios)[0]
    values = data.components[name] / ratio
    if name != "gD" and (data.record.error or set(TENSOR) <= set(present)):
        error = data.own_error().scaled(1 / component_noise(["DD"], 1.0, ratios)[0])
    else:
        error = component_error(values, data.grid.cell_size)
    progress.info(f"Standard error of DD: {error.describe()}.")
    if may_be_geology(error, values):
        progress.warn(
            f"The spectrum of {data.name} cannot tell its noise from its geology: the estimate is "
            f"{error.typical:.2g} E, of a spread of {np.nanstd(values):.2g} E. The grid is taken "
            f"to be nearly clean. If it is not, give {option('noise')}."
        )
        return None
    least, widening = _CLEAN_SHARE, cell**2 - data.grid.cell_size**2
    if widening > 0:
        # This blur averages as much as the wider cells do. Their means are fitted as if they were
        # values at their centres, which is an error too.
        least, error = FALLBACK_SHARE, error.smoothed(math.sqrt(widening / (4 * math.pi)))
    if error.typical > least * np.nanstd(values):
        return error
    progress.info("That is less than a mesh of these cells can fit, so more is allowed.")
    return None
