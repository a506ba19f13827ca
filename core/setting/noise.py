"""The noise of a survey: as the user gives it, or as its readings show it."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

from ..error.roughness import estimate_noise
from ..errors import InputError
from ..formats.number_lists import parse_named_numbers
from ..runtime.progress import Stage
from ..survey.estimation import can_measure, measure_noise
from ..survey.lines import distances_along
from ..survey.noise import USUAL_NOISE, Noise, component_noise
from ..survey.survey import Survey
from ..tensor.components import parse_components
from .request import Request, has, note_unused


def with_noise(request: Request, survey: Survey, spacing: float = 0.0) -> Survey:
    """``spacing`` is that of the lines or points, from whose readings the noise can be measured."""
    components = survey.components
    ratios, size = read_noise_ratios(request, components), request.optional_number("NOISE")
    if size is not None and size <= 0:
        raise InputError(f"{request.label('NOISE')} must be above zero. For clean data, try 0.1.")
    source = "given"
    fitted = request.offers("FIT") and request.flag("FIT")
    if (size is None or fitted) and survey.grid is None and can_measure(survey, spacing):
        note_unused(request, "each component's noise is measured", "NOISE_RATIOS")
        noise = measure_noise(survey, spacing, Stage(request.progress, 0.0, 0.0))
    else:
        if size is None and survey.grid is not None and survey.values is not None:
            rasters = survey.rasterised(survey.readings)
            size = estimate_noise(rasters, component_noise(components, 1.0, ratios))
            source = "from the grid's roughness, and at least 5% of its spread"
        elif size is None:
            size, source = USUAL_NOISE, "a usual figure, with too few readings to measure it"
        if source != "given":
            request.progress.info(f"Noise of DD: {size:g} E.")
        sizes = component_noise(components, size, ratios)
        noise = Noise(sizes, (), distances_along(survey)[1], source)
    if survey.line is None and not has(request, "LINE_SPACING"):
        note_unused(request, "the stations are not in lines", "NOISE_LENGTH")
    elif has(request, "NOISE_LENGTH"):
        noise = replace(
            noise, lengths=(request.number("NOISE_LENGTH"),) * len(components), lagged=None
        )
    request.progress.info(f"Noise of one sample: {noise.describe(components)}.")
    return replace(survey, noise=noise)


def read_noise_ratios(request: Request, components: Sequence[str] = ()) -> dict[str, float]:
    """The ratios that the user gave, by component."""
    label = request.label("NOISE_RATIOS")
    ratios = parse_named_numbers(request.text("NOISE_RATIOS"), label, components)
    if min(ratios.values(), default=1.0) <= 0:
        raise InputError(f"{label} must be above zero. Write them as NE=0.5; UV=0.5.")
    return {parse_components(name)[0]: ratio for name, ratio in ratios.items()}
