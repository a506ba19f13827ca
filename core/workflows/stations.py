"""The one rule for the elevations and the lines of points, whatever job reads them."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from contextlib import suppress

import numpy as np

from ..arrays import Array
from ..data.points import PointData
from ..errors import InputError
from ..formats import channels
from ..grid import Grid
from ..naming import option
from ..options import note_unused
from ..runtime.progress import Progress
from ..survey.survey import Survey
from .inputs import SurfaceReader

# Metres. Z and a field of elevations that differ by more do not mean the same.
_SAME_ELEVATION = 1.0


def read_points(
    points: PointData,
    progress: Progress,
    columns: Sequence[str] = (),
    *,
    elevation_field: str = "",
    line_field: str | None = None,
    drape: SurfaceReader | None = None,
    guess: bool = True,
    elevation_option: str = "elevation_field",
) -> tuple[Survey, Mapping[str, Array]]:
    """Every point, and its ``columns``. An unknown elevation is NaN.

    The elevation is the first there is of: ``elevation_field``; the ``drape``; and if it may be
    guessed, the points' own Z or a field such as Altitude. The lines' labels are read unless
    ``line_field`` is ``None``, and from a field such as Line if it is empty.
    """
    name, guess = elevation_field, guess and not (elevation_field or drape)
    has_z = guess and points.has_z
    if guess:
        spare = [field for field in points.numeric if field not in columns]
        # Z will do where the names leave a doubt. Harmonica and Verde call the elevation “upward”.
        with suppress(*[InputError] * has_z):
            name = channels.guess_elevation(spare, progress) or "upward" * ("upward" in spare)
    line = "" if line_field is None else line_field or channels.guess_line(points.names)
    numbers = list(dict.fromkeys(filter(None, [*columns, name])))
    read = points.read(progress, numbers, [line] if line and line not in numbers else [])
    elevation = read.values[name] if name else np.full(len(read.east), np.nan)
    # Many programs give every point a Z of 0 when they have none.
    if has_z and (not name or np.nan_to_num(read.z).any()):
        if np.any(np.abs(read.z - elevation) > _SAME_ELEVATION):
            progress.warn(
                f"The points' own Z is taken as their elevation, and differs from “{name}”. To use "
                f"that field, choose it as {option(elevation_option)}."
            )
        elevation, name = read.z, ""
    if guess and (name or has_z):
        origin = f"the field “{name}”" if name else "the points' own Z"
        progress.info(f"The elevations of {points.name}, in metres, are taken from {origin}.")
    if name:
        note_unused(progress, "the points have an elevation field", drape=drape)
    elif drape:
        elevation = drape_at(drape, read.east, read.north)
    if (name or drape) and not np.isfinite(elevation).any():
        raise InputError(
            f"No point of {points.name} has an elevation. Check that "
            + (f"“{name}” holds numbers." if name else "the drape covers them.")
        )
    return Survey(read.east, read.north, elevation, read.values.get(line)), read.values


def drape_at(drape: SurfaceReader, east: Array, north: Array, grid: Grid | None = None) -> Array:
    """At positions, which may be the centres of ``grid``; NaN where it has no value."""
    surface = drape((np.nanmin(east), np.nanmin(north), np.nanmax(east), np.nanmax(north)))
    if grid is not None and surface.grid.matches(grid):
        return surface.values
    return surface.at(east, north)


def placed(name: str, survey: Survey, progress: Progress) -> Array:
    """A mask of the points with a position; and with a reading and an elevation, if any has."""
    usable = np.isfinite(survey.east + survey.north)
    if np.isfinite(survey.elevation).any():
        usable &= np.isfinite(survey.elevation)
    if survey.values is not None:
        usable &= survey.counts.any(axis=0)
    if not usable.any():
        raise InputError(f"No point of {name} has all it needs. Check its CRS and fields.")
    if not usable.all():
        progress.warn(
            f"{(~usable).sum():,} points lack a position, an elevation or any reading, and are "
            "left out."
        )
    return usable
