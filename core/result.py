"""A density model beside the data that it explains, whichever method made it."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from .arrays import Array
from .mesh.mesh import Mesh
from .runtime.progress import Progress
from .survey.survey import Survey

#: Residuals within this factor of the noise count as a fit to the noise.
FIT_TOLERANCE = 1.25
# In kg/m³. In ordinary crust a void has about minus this, and solid haematite nearly plus this.
_GREATEST_CONTRAST = 2700.0


@dataclass(frozen=True)
class Comparison:
    """One component of the data against the model's. Sizes are root mean squares."""

    name: str
    observed: Array
    predicted: Array
    #: The standard deviation assumed; NaN for a component that was not fitted.
    noise: float

    @property
    def signal(self) -> float:
        return _rms(self.observed)

    @property
    def misfit(self) -> float:
        return _rms(self.observed - self.predicted)

    @property
    def correlation(self) -> float:
        valid = np.isfinite(self.observed + self.predicted)
        if not valid.any():
            return np.nan
        first, second = (v[valid] - v[valid].mean() for v in (self.observed, self.predicted))
        spread = _rms(first) * _rms(second)
        return float(np.mean(first * second) / spread) if spread > 0 else np.nan


@dataclass(frozen=True)
class InversionResult:
    """``density`` on ``mesh``, with the readings of a survey and what the model makes of them.

    The survey's components start with those that were fitted, which have one ``noise`` each: the
    standard deviation at a station. ``predicted`` is ``(components, stations)``.
    """

    mesh: Mesh
    density: Array
    survey: Survey
    predicted: Array
    noise: tuple[float, ...]

    @property
    def components(self) -> tuple[str, ...]:
        """Those that were fitted."""
        return self.survey.components[: len(self.noise)]

    def comparisons(self) -> list[Comparison]:
        """The fitted components, then the rest."""
        names = self.survey.components
        noise = [*self.noise, *[np.nan] * len(names)]
        return list(map(Comparison, names, self.survey.readings, self.predicted, noise))

    def misfit_ratio(self) -> float:
        """The RMS residual of the fitted components, in units of their noise."""
        fitted = self.comparisons()[: len(self.noise)]
        return _rms(np.array([entry.misfit / entry.noise for entry in fitted]))


def check_contrast(density: Array, progress: Progress) -> None:
    """Warn of a model that no rock can match."""
    peak = max(np.nanmax(density), np.nanmin(density), key=abs)
    if abs(peak) > _GREATEST_CONTRAST:
        progress.warn(
            f"The model's contrast reaches {peak:,.0f} kg/m³, which no rock has. Check the data's "
            "unit and terrain correction, and take off any level with a trend. If those are right, "
            "use a deeper mesh or bound the density."
        )


def _rms(values: Array) -> float:
    finite = values[np.isfinite(values)]
    return float(np.sqrt(np.mean(np.square(finite, dtype=float)))) if finite.size else np.nan
