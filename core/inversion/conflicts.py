"""Which constraints keep a model from fitting the data, and where.

A constraint is blamed only where the fit is poor, a model with no constraints fits well, and that
model gains by breaking it.
"""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from ..arrays import Array
from ..grid import cells_under
from ..mesh.mesh import Mesh
from ..mesh.placing import clearances
from ..runtime.libraries import ndimage
from ..survey.survey import Survey
from .bounds import PrismBounds, describe_prism
from .misfits import Misfit

# Over this many independent readings, noise alone leaves that RMS less than once in a million.
_READINGS, _POOR_FIT = 60, 1.5
# The constraints must account for this factor in the RMS.
_CURED = 1.4
# A constraint is named if it has this share of the blame of the worst in its area.
_SHARE_OF_BLAME = 0.25


@dataclass(frozen=True)
class Conflict:
    """A constraint that the data cannot be fitted under."""

    name: str
    #: The prism where the data press hardest against it, in words.
    place: str
    #: Whether they ask for denser rock there than is allowed, and not for lighter.
    denser: bool
    #: The worst local RMS residual nearby, in units of the noise, and that with no constraints.
    ratio: float
    free_ratio: float


class LocalFit:
    """Maps the RMS residual, in units of the noise, round each column of a mesh."""

    def __init__(self, stations: Survey, mesh: Mesh, misfit: Misfit, area: float) -> None:
        """``area`` is what the stations cover, in m²."""
        self._grid, self._misfit = mesh.grid, misfit
        cells = cells_under(mesh.grid, stations.east, stations.north)[0]
        self._cells = np.ravel_multi_index(tuple(cells), mesh.grid.shape)
        independent = float(np.square(stations.weights * stations.errors).sum())
        # A Gaussian of width σ averages as much noise as an area of 4πσ².
        width = math.sqrt(_READINGS * area / independent / (4 * math.pi))
        width = max(width, float(np.median(clearances(stations, mesh))) / 2)
        self._widths = [width / step for step in mesh.grid.spacing]

    def of(self, predicted: Array) -> Array:
        """Zero where there are too few readings to tell."""
        squares = np.square(self._misfit.residuals(predicted))
        total, count = map(self._spread, (np.nansum(squares, 0), np.isfinite(squares).sum(0)))
        enough = count > np.median(count.flat[self._cells]) / 2
        return np.sqrt(np.divide(total, count, out=np.zeros(count.shape), where=enough))

    def _spread(self, values: Array) -> Array:
        sums = np.bincount(self._cells, values, self._grid.size).reshape(self._grid.shape)
        return ndimage.gaussian_filter(sums, self._widths, mode="constant")


def is_poor(fit: Array) -> bool:
    return bool(fit.max() > _POOR_FIT)


def find_conflicts(
    mesh: Mesh, limits: PrismBounds, fits: tuple[Array, Array], gradient: Array, free_model: Array
) -> tuple[Conflict, ...]:
    """The conflicts, worst first.

    ``fits`` are the ``LocalFit`` with the constraints and without. ``gradient`` is the misfit's at
    the constrained model.
    """
    fit, free_fit = fits
    areas, count = ndimage.label((fit > _POOR_FIT) & (fit > _CURED * free_fit), np.ones((3, 3)))
    if not count:
        return ()
    nearest = ndimage.distance_transform_edt(areas == 0, mesh.grid.spacing, False, True)
    breach = free_model - np.clip(free_model, limits.lower, limits.upper)
    # To first order, what the misfit would lose if each prism could have its way.
    gains = (-gradient * breach).ravel()
    prisms = np.flatnonzero(gains > 0)
    area_of = areas[tuple(nearest)].flat[prisms % mesh.grid.size]
    owner_of = np.where(breach > 0, limits.upper_owner, limits.lower_owner).flat[prisms]
    worst = ndimage.maximum_position(fit, areas, range(1, count + 1))
    conflicts = []
    for area in sorted(np.unique(area_of), key=lambda label: -fit[worst[label - 1]]):
        near, owners, column = prisms[area_of == area], owner_of[area_of == area], worst[area - 1]
        blame = np.bincount(owners, gains[near])
        for owner in np.argsort(-blame)[: np.count_nonzero(blame >= _SHARE_OF_BLAME * blame.max())]:
            own = near[owners == owner]
            prism = own[gains[own].argmax()]
            conflict = Conflict(
                limits.names[owner],
                describe_prism(mesh, prism),
                bool(breach.flat[prism] > 0),
                float(fit[column]),
                float(free_fit[column]),
            )
            conflicts.append(conflict)
    return tuple(conflicts)
