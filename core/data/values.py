"""The one door for values, from a raster, a layer, a table, xarray or a plain array.

What is stated is obeyed or refused, and whatever else is left out is warned of.
"""

from __future__ import annotations

from dataclasses import replace
from typing import Any

from ..arrays import Array
from ..formats.column_units import our_unit, unit_in_name
from ..formats.dummies import without_dummies
from ..formats.stated_crs import StatedCrs
from ..formats.zero_fill import fill_step
from ..runtime.progress import Progress
from ..stated import Stated, as_numbers
from ..units import FOOT, unit_name

# A typical shore is lower than this, in metres; the edge of a clipped DEM seldom is.
_HIGHEST_SHORE = 50.0


def read_values(
    values: Any,
    subject: str,
    progress: Progress,
    unit: str | None = None,
    stated: Stated | None = None,
    *,
    unbounded: bool = False,
) -> Array:
    """Unpacked numbers, with NaN for masks, fill values and dummies. The input is never changed.

    They are converted to our ``unit``: ``"E"``, ``"mGal"``, ``"m"`` or ``"kg/m³"``; if it is empty,
    to ours of the kind that is stated; and if it is ``None``, not at all. ``stated`` stands in for
    the values' own attributes. An ``unbounded`` quantity, such as an easting, may run past −9999.
    """
    stated = stated or Stated.of(values, subject)
    array = stated.unpack(as_numbers(values, subject), subject, progress)
    array, dummies = without_dummies(array, unbounded=unbounded)
    if dummies:
        progress.warn(
            f"Undeclared dummies such as −99999 or −1e32 in {subject} are read as nodata."
        )
    factor = 1.0 if unit is None else stated.factor(unit, subject, progress)
    return array if factor == 1 else array * factor


def read_column(
    values: Any,
    name: str,
    progress: Progress,
    unit: str = "",
    stated: Stated | None = None,
    *,
    unbounded: bool = False,
) -> Array:
    """A new float64 array of one column, as ``read_values`` reads it.

    With no ``unit``, the column's ``name`` tells what it holds, if it can.
    """
    unit, stated = unit or our_unit(name), stated or column_stated(values, name)
    return read_values(values, f"“{name}”", progress, unit, stated, unbounded=unbounded).astype(
        float
    )


def column_stated(values: Any, name: str) -> Stated:
    """What its attributes state, and failing them the unit in its name, as in ``Altitude_ft``."""
    stated = Stated.of(values, f"“{name}”")
    return stated if stated.unit else replace(stated, unit=unit_in_name(name))


def as_heights(stated: Stated, crs: StatedCrs | None, subject: str, progress: Progress) -> Stated:
    """What is stated of a surface's elevations: by themselves, or else by their CRS."""
    vertical = crs.vertical_metres if crs else 0.0
    if vertical:
        positive = stated.positive or ("down" if vertical < 0 else "")
        return replace(stated, unit=stated.unit or unit_name(abs(vertical)), positive=positive)
    if crs and not stated.unit and abs(crs.metres / FOOT - 1) < 1e-3:
        progress.warn(
            f"{subject} has coordinates in feet, and states no unit for its elevations. They are "
            "taken as metres. If they are feet, the relief is 3.28 times too high: multiply them "
            "by 0.3048 first."
        )
    return stated


def check_shore(elevations: Array, subject: str, progress: Progress) -> None:
    """Zeros may be the sea, so they are kept, but a cliff all along them is warned of."""
    if (step := fill_step(elevations[None])) > _HIGHEST_SHORE:
        progress.warn(
            f"{subject} drops by about {step:.0f} m to an area of exact zeros, which is taken "
            "as sea level. If a clip or a warp left it, set 0 as its nodata value."
        )


def has_zero_fill(readings: Array, subject: str, progress: Progress) -> bool:
    """Whether gradients or gravity ``(bands, rows, columns)`` have zeros in place of nodata."""
    if step := fill_step(readings):
        progress.warn(
            f"{subject} drops by about {step:.3g} to an area of exact zeros, as a clip or a warp "
            "with no nodata value leaves. They are read as nodata."
        )
    return bool(step)
