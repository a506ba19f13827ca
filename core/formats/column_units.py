"""What a column's name says that it holds, and in which unit."""

from __future__ import annotations

import re
from collections.abc import Mapping
from functools import lru_cache

from ..runtime.progress import Progress
from ..units import KILOGRAMS, parse_unit
from .channels import guess_gravity
from .heights import sensor_elevations, surface_of
from .names import component_of

# Outside brackets only these, since a short ending such as _s2 or _cm may mean anything.
_ENDINGS = r"(?:us_?)?f(?:ee)?t(?:_?us)?|km|[mu]gal(?:_?(?:per_?)?k?m)?|gu|um_?s_?2|g_?(?:cc|cm3)"
_IN_A_NAME = re.compile(rf"(?i)(?:[(\[]([^()\[\]]+)[)\]]|[\W_]({_ENDINGS})|(?<=\d)(gu))$")


@lru_cache
def our_unit(name: str) -> str:
    """That of gravity, gradients, densities or lengths; empty if the name does not tell."""
    if guess_gravity([name]):
        return "mGal"
    if component_of(name):
        return "E"
    if name.lower() == "density":
        return KILOGRAMS
    return "m" if surface_of(name) or sensor_elevations([name])[0] else ""


def unit_in_name(name: str) -> str:
    """As in ``Altitude_ft`` or ``Tzz (mGal/km)``, but not a correction's ``Tzz (2.67 g/cc)``."""
    found = _IN_A_NAME.search(name.strip())
    unit = "".join(found.groups("")) if found else ""
    kind = "" if unit[:1].isdigit() else parse_unit(unit)[0]
    return unit if kind and our_unit(name) in ("", kind) else ""


def warn_of_units(units: Mapping[str, str], source: str, progress: Progress) -> None:
    """A header's ``units`` by column, which neither a layer nor a dictionary of arrays can keep."""
    foreign = [
        f"{name} in {unit}"
        for name, unit in units.items()
        if parse_unit(unit)[1] not in (0, 1) and our_unit(name) and not unit_in_name(name)
    ]
    if foreign:
        progress.warn(
            f"{source} gives {', '.join(foreign)}. The values are kept so, and later steps take "
            "them for Eötvös, mGal and metres. Convert those that you use, or end their names "
            "with the unit, as in Altitude_ft or Gravity_gu."
        )
