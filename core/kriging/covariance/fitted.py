"""What a fit of the covariance found."""

from __future__ import annotations

import math
from dataclasses import dataclass

from ...arrays import Array
from ..scattered.problem import SurveyProblem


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
    #: These have also gone to ``progress``.
    warnings: tuple[str, ...]
    #: The RMS residual on left-out lines over its predicted size; NaN if there are no lines.
    left_out_ratio: float = math.nan
    spectrum: FittedSpectrum | None = None
