"""Depth picks as rows of a table, with depths that count from the ground."""

from __future__ import annotations

from collections.abc import Sequence

from ..interpret.plunge_depth import PlungeDepth
from ..interpret.sources import LocatedBody
from .heights import Heights
from .request import Request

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


def plunge_row(number: int, pick: PlungeDepth, heights: Heights) -> list:
    sensor, height = heights.at(pick.east, pick.north)
    depths = (depth - height for depth in (pick.depth, pick.depth_min, pick.depth_max))
    used = 0 if pick.fan is None else int(pick.fan.used.sum())
    own = [pick.plunge, pick.quality, pick.amplitude, used, pick.correction]
    return [number, *depths, *own, sensor - pick.depth, pick.significance, pick.shape or None]


def source_row(body: LocatedBody, heights: Heights) -> list:
    sensor, height = heights.at(body.east, body.north)
    return [
        *(body.depth - height, body.depth_error, body.strike, body.ratio, body.quality),
        *(body.amplitude, body.window, body.structural_index),
        *(body.depth_min - height, body.depth_max - height, sensor - body.depth),
        *(body.significance, body.shape or None),
    ]


def review_depths(request: Request, depths: Sequence[float]) -> None:
    """Warn of an empty result, and of sources in the air. ``depths`` count from the ground."""
    if not depths:
        request.progress.warn(
            f"No source was found. Check {request.label('SOURCE')}, or lower "
            f"{request.label('MINIMUM_SIGNIFICANCE')}, {request.label('MINIMUM_AMPLITUDE')} and "
            f"{request.label('MINIMUM_QUALITY')}."
        )
    airborne = sum(depth < 0 for depth in depths)
    if airborne:
        request.progress.warn(
            f"{airborne:,} of {len(depths):,} depths are negative, which is above the ground. "
            f"Check {request.label('HEIGHT')} and the terrain correction."
        )
