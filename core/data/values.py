"""The one door for values, from a raster, a layer, a table, xarray or a plain array.

What is stated is obeyed or refused, and whatever else is left out is warned of.
"""

from __future__ import annotations

import re
from dataclasses import replace
from typing import Any

from ..arrays import Array
from ..formats.channels import guess_gravity
from ..formats.dummies import without_dummies
from ..formats.heights import sensor_elevations, surface_of
from ..formats.names import component_of
from ..runtime.progress import Progress
from ..stated import Stated, as_numbers
from ..units import KILOGRAMS, metres_in

_UNIT_IN_A_NAME = re.compile(
    r"(?i)(?:[(\[]([^()\[\]]+)[)\]]|[\W_]((?:us_?)?f(?:ee)?t(?:_?us)?|km))$"
)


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

    With no ``unit``, the column's ``name`` tells what it holds, if it can. The name may also state
    a length's unit, as ``Altitude_ft`` and ``Z (km)`` do.
    """
    subject, unit = f"“{name}”", unit or _unit_for(name)
    stated = stated or Stated.of(values, subject)
    named = _UNIT_IN_A_NAME.search(name.strip())
    if named and not stated.unit and metres_in(named[1] or named[2]) and unit in ("", "m"):
        stated = replace(stated, unit=named[1] or named[2])
    return read_values(values, subject, progress, unit, stated, unbounded=unbounded).astype(float)


def _unit_for(name: str) -> str:
    if guess_gravity([name]):
        return "mGal"
    if component_of(name):
        return "E"
    if name.lower() == "density":
        return KILOGRAMS
    return "m" if surface_of(name) or sensor_elevations([name])[0] else ""
