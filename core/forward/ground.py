"""A DEM as flat-topped prisms: its holes, its surface under stations, and where it ends."""

from __future__ import annotations

import math

import numpy as np

from ..arrays import Array
from ..grid import Grid
from ..runtime.libraries import ndimage
from ..runtime.progress import Progress
from ..spectral.fill import FillPyramid
from ..units import EOTVOS, G

# The DEM should reach this many ground clearances past the survey, however flat it is.
_LEAST_MARGIN_CLEARANCES = 10
# A false regional field of this many Eötvös is about the noise of a survey.
_TOLERATED_REGIONAL = 5.0
_MOST_DISTANCE_CELLS = 1_000_000
# Slopes carry this many cells into a hole.
_STIFFNESS_CELLS = 10


def fill_voids(dem: Array, grid: Grid, progress: Progress) -> Array:
    """The DEM with a smooth surface across every hole that does not reach its edge."""
    missing = np.isnan(dem)
    if not missing.any():
        return dem
    regions = ndimage.label(np.pad(missing, 1, constant_values=True))[0]
    voids = missing & (regions[1:-1, 1:-1] != regions[0, 0])
    if not voids.any():
        return dem
    progress.warn(
        f"{np.count_nonzero(voids):,} cells in holes of the DEM were interpolated. The terrain "
        "effect near them is an estimate."
    )
    # The spline's pyramid halves each side down to a few cells, and wraps round at the edges.
    blocks = [2 ** max(count.bit_length() - 3, 1) for count in dem.shape]
    padding = [(0, block + -count % block) for count, block in zip(dem.shape, blocks)]
    mean = np.nanmean(dem)
    spline = FillPyramid(
        np.pad(~missing, padding),
        grid.spacing,
        _STIFFNESS_CELLS * grid.cell_size,
        10 * max(dem.shape) * grid.cell_size,
        progress,
    )
    surface = spline.fill(np.pad(np.where(missing, 0.0, dem - mean), padding))
    return np.where(voids, mean + surface[: grid.rows, : grid.columns], dem)


def ground_under(dem: Array, grid: Grid, east: Array, north: Array) -> Array:
    """The top of the highest cell that each station stands over; NaN off the DEM."""
    padded = np.pad(dem, 1, constant_values=np.nan)
    rows, columns = (
        np.clip(np.nan_to_num([np.ceil(at + 0.5), np.floor(at + 0.5) + 1]), 0, count + 1).astype(
            int
        )
        for at, count in zip(grid.index(east, north), grid.shape)
    )
    return np.fmax.reduce(padded[rows[:, None], columns[None, :]], axis=(0, 1))


def check_reach(
    dem: Array,
    grid: Grid,
    stations: tuple[Array, Array],
    clearance: float,
    base: float,
    density: float,
    progress: Progress,
) -> None:
    """Warn if ground that the DEM leaves out would change the result across the survey.

    A slab of thickness t that starts at a distance d gives a gradient of about 2Gρt/d. For t this
    takes the height of the DEM's rim above the base, or the DEM's roughness if that is more.
    """
    stride = math.ceil(math.sqrt(dem.size / _MOST_DISTANCE_CELLS))
    coarse = dem[::stride, ::stride]
    cell = stride * max(grid.spacing)
    inland = ndimage.distance_transform_edt(
        np.pad(np.isfinite(coarse), 1), sampling=stride * np.array(grid.spacing)
    )
    rim = coarse[(inland[1:-1, 1:-1] <= 1.5 * cell) & np.isfinite(coarse)]
    if not rim.size:
        rim = coarse = dem[np.isfinite(dem)]
    places = np.stack(grid.index(*stations)) / stride + 1
    margins = np.maximum(ndimage.map_coordinates(inland, places, order=1) - cell / 2, 0.0)
    thickness = max(math.sqrt(np.mean((rim - base) ** 2)), np.nanstd(coarse))
    ranges = np.hypot([margins.min(), margins.max()], max(clearance + thickness / 2, cell))
    nearest, farthest = 2 * G * abs(density) * thickness / ranges / EOTVOS
    too_near = margins.min() < _LEAST_MARGIN_CLEARANCES * clearance
    if too_near or nearest - farthest > _TOLERATED_REGIONAL:
        progress.warn(
            f"The DEM ends {margins.min():,.0f} m from the nearest station. The ground that it "
            f"leaves out may be worth {nearest:,.1f} E there, and {farthest:,.1f} E at the station "
            "farthest from its edge. Use a wider DEM. A base near the elevation of its rim, "
            f"{rim.mean():,.0f} m, also lessens the error."
        )
