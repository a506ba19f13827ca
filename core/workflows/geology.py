"""Mapped units, cover and a reference model, checked and made into constraints."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ..arrays import Array
from ..errors import InputError
from ..inversion.geology import Geology, Reference, Unit
from ..mesh.known import KnownDensities
from ..mesh.mesh import Mesh
from ..naming import option
from ..runtime.progress import Progress
from .ground import surroundings
from .inputs import SurfaceReader
from .known import HEAVIEST_IN_G_PER_CM3, LIGHTEST_ROCK

#: What the tops and bottoms of units are. With ``None`` it is recognised from their order.
LEVELS = (None, "elevations", "depths")


@dataclass(frozen=True, eq=False)
class MappedUnits:
    """The polygons of a map."""

    name: str
    #: What messages call each, and its outlines and holes in metres.
    labels: Sequence[str]
    rings: Sequence[Sequence[Array]]
    #: Rows of minimum and maximum contrast (kg/m³), top and bottom (m); NaN sets no limit.
    limits: Array


@dataclass(frozen=True, eq=False)
class GeologyInput:
    """Any part may be left out."""

    units: MappedUnits | None = None
    #: The elevation of the base of cover.
    cover: SurfaceReader | None = None
    reference: Reference | None = None


def geology_of(
    given: GeologyInput,
    known: KnownDensities | None,
    mesh: Mesh,
    levels: str | None,
    progress: Progress,
) -> Geology | None:
    if not (given.units or given.cover or given.reference or known):
        return None
    units = _units(given.units, levels, progress) if given.units else ()
    if given.reference is not None:
        _check_contrasts(
            given.reference.values, f"The densities of {option('reference')}", progress
        )
    cover = given.cover(surroundings(mesh.grid)) if given.cover else None
    return Geology(units, cover, known, given.reference)


def _units(mapped: MappedUnits, levels: str | None, progress: Progress) -> list[Unit]:
    bounded = ~np.isnan(mapped.limits[:2]).all(axis=0)
    if not bounded.any():
        raise InputError(f"No polygon of {mapped.name} has a bound. Fill in some, in kg/m³.")
    _check_contrasts(mapped.limits[:2], f"The bounds in {mapped.name}", progress)
    depths = (levels or _recognised(mapped.name, mapped.limits[2:, bounded], progress)) == "depths"
    limits = mapped.limits * np.array([[1], [1], [1 - 2 * depths], [1 - 2 * depths]])
    unlimited = np.array([[-math.inf], [math.inf], [math.inf], [-math.inf]])
    rows = np.where(np.isnan(limits), unlimited, limits).T.tolist()
    return [
        Unit(label, rings, low, high, top, bottom, follows_ground=depths)
        for label, rings, (low, high, top, bottom), wanted in zip(
            mapped.labels, mapped.rings, rows, bounded
        )
        if wanted
    ]


def _recognised(name: str, levels: Array, progress: Progress) -> str:
    tops, bottoms = levels
    both = ~np.isnan(tops - bottoms)
    depths = bool(both.any() and (tops < bottoms)[both].all())
    kind = "depths below the ground" if depths else "elevations"
    reading = f"The tops and bottoms of {name} are read as {kind}."
    if both.any():
        progress.info(reading)
    elif np.isfinite(levels).any():
        progress.warn(f"{reading} If they are depths, set {option('geology_levels')}.")
    return "depths" if depths else "elevations"


def _check_contrasts(values: Array, subject: str, progress: Progress) -> None:
    values = values[np.isfinite(values)]
    if values.size and 0 < np.abs(values).max() < HEAVIEST_IN_G_PER_CM3:
        progress.warn(f"{subject} look like g/cm³. Multiply them by 1,000.")
    elif values.size and values.min() > LIGHTEST_ROCK:
        progress.warn(
            f"{subject} look absolute, not like contrasts. Subtract the host's density, such as "
            "2,670 kg/m³."
        )
