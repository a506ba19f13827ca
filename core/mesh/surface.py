"""Elevations over a map: the ground, or the drape that a sensor followed."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..arrays import Array
from ..errors import InputError
from ..grid import Grid, probes
from ..interpolation import sample
from ..runtime.libraries import ndimage
from ..stated import as_stated


@dataclass(frozen=True, eq=False)
class Surface:
    """The elevations of the ground or of a drape.

    Parameters
    ----------
    values : array
        ``(rows, columns)`` in metres at the cell centres, with NaN where there are none.
    grid : Grid

    Examples
    --------
    >>> slope = Surface([[100, 40]], Grid.covering((0, 0, 200, 100), cell_size=100))
    >>> slope.extended([100, 900], [50, 50]).tolist()
    [70.0, 40.0]
    """

    values: Array
    grid: Grid

    def __post_init__(self) -> None:
        object.__setattr__(self, "values", as_stated(self.values, "The surface", "m"))
        if self.values.shape != self.grid.shape:
            raise InputError(
                f"The surface has shape {self.values.shape}, and its grid has {self.grid.shape}. "
                "Pass one elevation for each cell."
            )

    def at(self, east: Array, north: Array) -> Array:
        """Bilinear values. Beside a hole the neighbours that have data share its weight."""
        known = np.isfinite(self.values)
        layers = np.stack([np.where(known, self.values, 0.0), known])
        total, weight = sample(layers, self.grid, east, north)
        return total / np.where(weight >= 0.5, weight, np.nan)

    def extended(self, east: Array, north: Array) -> Array:
        """Bilinear values everywhere. Holes and the outside take after the nearest cell."""
        places = np.array(self.grid.index(east, north))
        return ndimage.map_coordinates(self._filled, places, order=1, mode="nearest")

    @cached_property
    def _filled(self) -> Array:
        missing = ~np.isfinite(self.values)
        if missing.all():
            raise InputError("The surface has no elevation. Use one that covers the survey.")
        if not missing.any():
            return np.asarray(self.values, dtype=float)
        nearest = ndimage.distance_transform_edt(missing, self.grid.spacing, False, True)
        return np.asarray(self.values, dtype=float)[tuple(nearest)]


def surface_through(
    east: Array, north: Array, elevation: Array, grid: Grid, pick: np.ufunc | None = None
) -> Surface:
    """A smooth surface on ``grid`` through points. A cell takes their mean, or a ``pick``."""
    places = np.rint(grid.index(east, north))
    cells = np.ravel_multi_index(tuple(places.astype(int)), grid.shape, mode="clip")
    order = np.argsort(cells, kind="stable")
    occupied, starts, counts = np.unique(cells[order], return_index=True, return_counts=True)
    values = np.full(grid.shape, np.nan)
    values.flat[occupied] = (pick or np.add).reduceat(elevation[order], starts) / (
        1 if pick else counts
    )
    filled = Surface(values, grid).extended(*grid.centres())
    # Only the gaps are smoothed, which takes out the steps midway between lines.
    smooth = ndimage.gaussian_filter(filled, 1.0, mode="nearest")
    return Surface(np.where(np.isnan(values), smooth, values), grid)


def overlaps(surface: Surface, grid: Grid) -> bool:
    """Whether ``surface`` has a value anywhere over ``grid``."""
    return bool(np.isfinite(surface.at(*probes(grid))).any())
