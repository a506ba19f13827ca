"""The field of the ground between a base level and a DEM."""

from __future__ import annotations

import numpy as np

from ..arrays import Array
from ..errors import InputError
from ..grid import Grid
from ..runtime.machine import require_memory
from ..runtime.progress import SILENT, Progress, Stage
from ..units import EOTVOS, MGAL, G
from .columns import Columns, columns_field
from .ground import check_reach, fill_voids, ground_under

#: What a station under the ground gets.
UNDERGROUND = {
    "nodata": "They are nodata. Check that stations and DEM share a vertical datum, and that the "
    "stations have elevations and not heights above the ground.",
    "lift": "They were lifted on to it.",
    "inside": "They get the field inside the rock.",
}

_BYTES_PER_CELL = 300
_BYTES_PER_STATION = 300
# A station this few metres under the ground is on it, but for rounding.
_ROUNDING = 1e-3
# Metres that put a station clear of a face.
_HAIR = 1e-9


def terrain_field(
    east: Array,
    north: Array,
    elevation: Array,
    dem: Array,
    grid: Grid,
    *,
    density: float = 2670.0,
    base: float = 0.0,
    underground: str = "nodata",
    fill_holes: bool = True,
    progress: Progress = SILENT,
) -> Array:
    """NN, NE, ND, EE, ED, DD (Eötvös) and gD (mGal) of the terrain, with shape ``(7, ...)``.

    Each cell of ``dem``, on ``grid``, is a prism of ``density`` (kg/m³) from ``base`` up to its
    elevation; ground below the base is a deficit. Holes (NaN) inside the DEM are interpolated if
    ``fill_holes``; all other missing ground lies at the base. Lengths are metres. ``underground``
    says what stations under the ground get: ``"nodata"``, ``"lift"`` or ``"inside"``.
    """
    if underground not in UNDERGROUND:
        raise InputError(f"“{underground}” is unknown. Choose from {', '.join(UNDERGROUND)}.")
    if np.shape(dem) != grid.shape:
        raise InputError(f"The DEM has shape {np.shape(dem)}; its grid has {grid.shape}.")
    east, north, elevation = np.broadcast_arrays(east, north, np.asarray(elevation, dtype=float))
    require_terrain_memory(grid, east.size)
    dem = np.where(np.isfinite(dem), np.asarray(dem, dtype=float), np.nan)
    if fill_holes:
        dem = fill_voids(dem, grid, Stage(progress, 0.0, 0.02))
    ground = ground_under(dem, grid, east, north)
    _check_cover(ground, np.isfinite(east + north + elevation), progress)
    elevation = _station_elevations(elevation, ground, underground, progress)
    live = np.isfinite(east + north + elevation)
    clearances = (elevation - ground)[live & np.isfinite(ground)]
    clearance = float(np.median(clearances)) if clearances.size else 0.0
    progress.info(f"The stations' median height above the ground is {clearance:,.1f} m.")
    check_reach(dem, grid, (east[live], north[live]), clearance, base, density, progress)

    top = np.where(np.isnan(dem), base, dem)
    rise = np.where(top == base, 0.0, density)
    columns = Columns(grid, np.stack([top, np.full_like(top, base)]), np.stack([rise, -rise]))
    # On the floor of a hollow, the side with the smaller contrast would be the rock.
    elevation = np.where(elevation == ground, elevation + _HAIR * (ground < base), elevation)
    field = columns_field(columns, east, north, elevation, Stage(progress, 0.03, 1.0))
    depth = np.where(np.isnan(ground), 0.0, base - elevation)
    _continue_below_base(field, depth, density, progress)
    return field


def require_terrain_memory(grid: Grid, stations: int) -> None:
    """Refuse a DEM and stations that would not fit."""
    require_memory(
        _BYTES_PER_CELL * grid.size + _BYTES_PER_STATION * stations,
        f"A DEM of {grid.columns:,} × {grid.rows:,} cells with {stations:,} stations",
        "Clip the DEM, resample it to larger cells, or use fewer stations.",
    )


def _check_cover(ground: Array, valid: Array, progress: Progress) -> None:
    outside = np.count_nonzero(valid & np.isnan(ground))
    if outside == np.count_nonzero(valid):
        raise InputError(
            "No station lies over the DEM. Check the CRS of both, and use a DEM that covers the "
            "survey."
        )
    if outside:
        progress.warn(
            f"{outside:,} stations have no DEM under them. The ground there is taken to lie at "
            "the base."
        )


def _station_elevations(
    elevation: Array, ground: Array, underground: str, progress: Progress
) -> Array:
    """The elevations to use, after counting the stations under the ground."""
    elevation = np.where(elevation >= ground - _ROUNDING, np.fmax(elevation, ground), elevation)
    under = elevation < ground
    count, total = np.count_nonzero(under), np.count_nonzero(np.isfinite(elevation))
    if not count:
        return elevation
    finding = (
        f"{count:,} of {total:,} stations are under the ground, by up to "
        f"{(ground - elevation)[under].max():,.2f} m. {UNDERGROUND[underground]}"
    )
    if underground == "nodata" and count == total:
        raise InputError(finding)
    progress.warn(finding)
    if underground == "inside":
        return elevation
    return np.where(under, ground if underground == "lift" else np.nan, elevation)


def _continue_below_base(field: Array, depth: Array, density: float, progress: Progress) -> None:
    """Remove, in place, what stations ``depth`` below the base owe to being inside a deficit.

    They are in the air. An endless slab from the base down past them fills the deficit, and taking
    its field as if from above leaves a result that is harmonic and does not jump at the base.
    """
    below = depth > 0
    if below.any():
        progress.info(f"{np.count_nonzero(below):,} stations are lower than the base.")
        poisson = 4 * np.pi * G * density
        field[5] -= poisson / EOTVOS * below
        field[6] -= poisson / MGAL * np.where(below, depth, 0.0)
