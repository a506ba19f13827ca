"""Bodies under a tensor as rows of a table, with depths that count from the ground."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from ..arrays import Array
from ..data.tensor_grid import TensorGrid, error_in_use
from ..interpret.conditioning import require_room
from ..interpret.picks import DEFAULT_QUALITY, DEFAULT_SIGNIFICANCE
from ..interpret.plunge_depth import PlungeDepth, plunge_depths
from ..interpret.sources import METHODS, LocatedBody, locate_sources
from ..naming import option
from ..options import Options, choice, number
from ..runtime.progress import Progress
from ..spectral.gravity_unit import resolve_gravity_unit
from ..tensor.attributes import TIDAL
from .heights import SensorHeights, sensor_heights

PLUNGE_FIELDS: dict[str, type] = {
    "pick": int,
    "depth": float,
    "depth_min": float,
    "depth_max": float,
    "plunge": float,
    "quality": float,
    "amplitude": float,
    "rays_used": int,
    "correction": float,
    "elevation": float,
    "significance": float,
    "shape": str,
}
SOURCE_FIELDS: dict[str, type] = {
    **dict.fromkeys(("depth", "depth_error", "strike", "ratio", "quality", "amplitude"), float),
    **dict.fromkeys(("window", "index", "depth_min", "depth_max", "elevation"), float),
    "significance": float,
    "shape": str,
}


@dataclass(frozen=True)
class DepthOptions(Options):
    """Lengths are metres, and amplitudes Eötvös."""

    method: str = choice("plunge", ("plunge", *METHODS))
    source: str = choice("excess", TIDAL)
    height: float = number(0.0, 0)
    noise: float | None = number(None, 0)
    regional: float | None = number(None, 0)
    smoothing: float | None = number(None, 0)
    minimum_significance: float = number(DEFAULT_SIGNIFICANCE, 0)
    minimum_quality: float = number(DEFAULT_QUALITY, 0, 1)
    minimum_amplitude: float | None = number(None, 0)
    #: For the plunge: whether a given point is measured from the maximum uphill of it.
    snap: bool = True
    #: For Euler: the index, and the milligals in one unit of a given gD.
    structural_index: float | None = number(None, 0.1, 3)
    gravity_unit: float = 1.0


@dataclass(frozen=True, eq=False)
class DepthPicks:
    """Each pick is a ``PlungeDepth`` or a ``LocatedBody``, and has a row of the fields."""

    picks: Sequence[Any]
    fields: dict[str, type]
    rows: list[list]


def pick_depths(
    tensor: TensorGrid,
    options: DepthOptions,
    progress: Progress,
    *,
    points: Array = None,
    gravity: Array = None,
) -> DepthPicks:
    """The plunge may be measured at ``(n, 2)`` ``points``, and Euler may use gD as ``gravity``."""
    grid = tensor.grid
    require_room(grid)
    values, heights = tensor.values, sensor_heights(tensor, options.height, progress)
    shared: dict[str, Any] = {
        "source": options.source,
        "regional": options.regional,
        "smoothing": options.smoothing,
        "least_amplitude": options.minimum_amplitude,
        "least_quality": options.minimum_quality,
        "least_significance": options.minimum_significance,
        "error": error_in_use(tensor.own_error(), options.noise, progress),
        "drape": heights.drape,
        "progress": progress,
    }
    if options.method == "plunge":
        picks = plunge_depths(values, grid, points=points, snap=options.snap, **shared)
        rows = [_plunge_row(count, pick, heights) for count, pick in enumerate(picks, 1)]
        found = DepthPicks(picks, PLUNGE_FIELDS, rows)
    else:
        if gravity is not None:
            gravity = gravity * resolve_gravity_unit(
                gravity, values, grid, options.gravity_unit, progress
            )
        shared.update(method=options.method, structural_index=options.structural_index)
        bodies = locate_sources(values, grid, gravity=gravity, **shared)
        found = DepthPicks(bodies, SOURCE_FIELDS, [_source_row(body, heights) for body in bodies])
    _review([row[list(found.fields).index("depth")] for row in found.rows], progress)
    return found


def _plunge_row(count: int, pick: PlungeDepth, heights: SensorHeights) -> list:
    sensor, height = heights.at(pick.east, pick.north)
    depths = (depth - height for depth in (pick.depth, pick.depth_min, pick.depth_max))
    used = 0 if pick.fan is None else int(pick.fan.used.sum())
    own = [pick.plunge, pick.quality, pick.amplitude, used, pick.correction]
    return [count, *depths, *own, sensor - pick.depth, pick.significance, pick.shape or None]


def _source_row(body: LocatedBody, heights: SensorHeights) -> list:
    sensor, height = heights.at(body.east, body.north)
    return [
        *(body.depth - height, body.depth_error, body.strike, body.ratio, body.quality),
        *(body.amplitude, body.window, body.structural_index),
        *(body.depth_min - height, body.depth_max - height, sensor - body.depth),
        *(body.significance, body.shape or None),
    ]


def _review(depths: Sequence[float], progress: Progress) -> None:
    """Warn of an empty result, and of sources in the air. ``depths`` count from the ground."""
    if not depths:
        progress.warn(
            f"No source was found. Check {option('source')}, or lower "
            f"{option('minimum_significance')}, {option('minimum_amplitude')} and "
            f"{option('minimum_quality')}."
        )
    airborne = sum(depth < 0 for depth in depths)
    if airborne:
        progress.warn(
            f"{airborne:,} of {len(depths):,} depths are negative, which is above the ground. "
            f"Check {option('height')} and the terrain correction."
        )
