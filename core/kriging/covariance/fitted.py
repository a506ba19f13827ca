"""What a fit of the covariance found."""

from __future__ import annotations

import math
from dataclasses import dataclass

from ...arrays import Array
from ...units import rounded
from ..scattered.problem import SurveyProblem
from .model import Covariance

#: A standard error, in natural logarithms, beyond which the data have not settled a figure.
UNSETTLED = 0.5
NO_VARIATION = "The data do not vary, so no covariance can be fitted. Check the input."


@dataclass(frozen=True, eq=False)
class FittedSpectrum:
    """The power of a level grid by wavelength, over that of the fitted noise."""

    #: In metres.
    wavelengths: Array
    observed: Array
    fitted: Array
    #: The wavelength in metres at which the grids seem to have been low-pass filtered, if any.
    cutoff: float | None


@dataclass(frozen=True, eq=False)
class CovarianceFit:
    #: The problem with its fitted covariance, and on a level grid with its fitted noise.
    problem: SurveyProblem
    #: Labels and texts for a report.
    facts: dict[str, str]
    #: Approximate standard errors of the natural logarithms, by the labels in ``facts``.
    errors: dict[str, float]
    #: These have also gone to ``progress``.
    warnings: tuple[str, ...]
    #: The RMS residual on left-out lines over its predicted size; NaN if there are no lines.
    left_out_ratio: float = math.nan
    spectrum: FittedSpectrum | None = None


def covariance_facts(found: Covariance, errors: dict[str, float]) -> dict[str, str]:
    """Labels and texts for a report. ``errors`` are of the logarithms, by the same labels."""
    texts = {
        "Sill": f"{figure(found.sill)} (kg/m³)²",
        "Major range": f"{figure(found.range_major)} m towards {round(found.azimuth) % 180}°",
        "Minor range": f"{figure(found.range_minor)} m",
        "Vertical range": f"{figure(found.range_vertical)} m",
    }
    return {label: text + error_text(errors[label]) for label, text in texts.items()}


def error_text(error: float) -> str:
    return f" (±{max(error, 0.01):.0%})" if error < UNSETTLED else " (not settled by the data)"


def figure(value: float) -> str:
    return f"{rounded(value, 3):,.10g}"


def on_long_range(found: Covariance, longest: float) -> list[str]:
    """A warning, if the major range is near the ``longest`` that the fit can see."""
    message = (
        f"The major range is as long as this fit can see ({figure(longest)} m). The data then "
        "settle only the sill over the range, so the variance at depth is a lower limit."
    )
    return [message] if found.range_major > 0.9 * longest else []
