"""What cokriging finds: the posterior mean and variance of density, and what follows from them."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..arrays import Array
from ..mesh.mesh import Mesh
from ..mesh.slicing import below_ground
from ..runtime.libraries import special

METHODS = ("automatic", "exact", "fast")
#: The errors of the fast variance that pass without a warning, as shares of the sill.
INSIDE_TOLERANCE, EDGE_TOLERANCE = 0.01, 0.05
#: The share of the sill above which the data are taken to say little.
UNINFORMED = 0.9


@dataclass(frozen=True)
class VarianceCheck:
    """The largest differences of a fast variance from more careful ones, as shares of the sill."""

    #: On a level grid, under cells with stations all around them. Off one, in 95% of prisms.
    inside: float
    anywhere: float


@dataclass(frozen=True, eq=False)
class Posterior:
    """What is known of the density after the data. Whatever was not asked for is ``None``."""

    #: ``exact`` or ``fast``.
    method: str
    #: (kg/m³)², ``(layers, rows, columns)``.
    variance: Array | None = None
    #: kg/m³, ``(layers, rows, columns)``.
    density: Array | None = None
    #: The field ``(components, stations)`` of the density, including any beside an open mesh.
    predicted: Array | None = None
    #: The RMS residual of the stations that were solved, over the white noise that weighs them.
    misfit: float | None = None
    #: Of the fast variance.
    check: VarianceCheck | None = None
    #: Of the fast density: its iterations, and its estimated relative error.
    convergence: tuple[int, float] | None = None
    #: For the two figures of ``check``. If the second is free, the first is of 95% of prisms.
    tolerances: tuple[float, float] = (INSIDE_TOLERANCE, EDGE_TOLERANCE)

    @property
    def error(self) -> float:
        """The estimated largest error of the variance, as a share of the sill."""
        return 0.0 if self.check is None else self.check.anywhere

    @property
    def is_close(self) -> bool:
        """Whether the variance is exact, or within the tolerances."""
        return self.check is None or (
            self.check.inside <= self.tolerances[0] and self.error <= self.tolerances[1]
        )

    def describe(self) -> str:
        """The method and its error, in words."""
        parts = [f"{self.method.capitalize()} method."]
        if self.convergence is not None:
            iterations, residual = self.convergence
            parts.append(
                f"The density settled to about {residual:.1%} in {iterations:,} iterations."
            )
        if self.check is not None and np.isinf(self.tolerances[1]):
            parts.append(
                f"The variance is approximate. Checked in wider, finer windows, its error is about "
                f"{self.check.inside:.3f} of the sill in 95% of prisms, and up to {self.error:.3f}."
            )
        elif self.check is not None:
            parts.append(
                f"The variance is approximate. Checked against exact windows, its error is about "
                f"{self.check.inside:.3f} of the sill inside the survey and up to {self.error:.3f} "
                "near edges and holes."
            )
        return " ".join(parts)

    def warning(self) -> str:
        """What to tell the user of a variance that is not close."""
        causes = (
            "steep ground, and with ranges far longer than its slopes"
            if np.isinf(self.tolerances[1])
            else "a closed boundary, with low, quiet surveys, and with components that are all "
            "blind to one strike"
        )
        return (
            f"The fast variance is not close to the exact one here: its error may be "
            f"{self.error:.3f} of the sill or more. This happens with {causes}. Use the exact "
            "method on a smaller extent where it matters."
        )


def variance_profile(mesh: Mesh, stations: Array, shares: Array) -> tuple[Array, Array, Array]:
    """Depths below the ground, and the median and the largest of ``shares`` under ``stations``."""
    depths = mesh.centre_depths[: max(mesh.layers - int(np.median(mesh.air_layers)), 1)]
    slices = (np.ma.masked_invalid(below_ground(shares, mesh, z)[stations]) for z in depths)
    found = np.ma.array([(np.ma.median(part), part.max()) for part in slices], float).filled(1.0)
    return depths, found[:, 0], found[:, 1]


def informed_depth(mesh: Mesh, medians: Array) -> float:
    """The depth below which no median of ``variance_profile`` is under ``UNINFORMED``."""
    informed = np.flatnonzero(medians < UNINFORMED)
    return float(mesh.edge_depths[informed[-1] + 1 if informed.size else 0])


def exceedance(density: Array, variance: Array, threshold: float) -> Array:
    """The chance that the true contrast lies beyond ``threshold``, on its side of zero."""
    beyond = np.copysign(1.0, threshold + 0.0) * (density - threshold)
    return special.ndtr(beyond / np.sqrt(np.maximum(variance, 1e-12)))
