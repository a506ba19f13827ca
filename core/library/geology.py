"""Mapped units, cover and a reference model, as the library's callers hold them."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np

from ..arrays import Array
from ..data.values import read_column, read_values
from ..errors import InputError
from ..grid import Grid
from ..inversion.geology import Reference
from ..runtime.progress import Progress
from ..workflows.geology import GeologyInput, MappedUnits
from .coordinates import check_projected
from .labels import surface_of
from .layered import layered_of
from .surveys import reader_of

_LIMITS = {"minimum": "kg/m³", "maximum": "kg/m³", "top": "m", "bottom": "m"}


def geology_input(
    geology: Any, cover: Any, reference: Any, cells: Grid | None, progress: Progress
) -> GeologyInput:
    return GeologyInput(
        None if geology is None else _units(geology, progress),
        reader_of(surface_of("cover", cover, cells, progress)),
        None if reference is None else Reference(*layered_of("reference", reference, progress)),
    )


def _units(geology: Any, progress: Progress) -> MappedUnits:
    """Each part of a multipolygon is a unit of its own, so that parts may overlap."""
    rows = geology.to_dict("records") if hasattr(geology, "columns") else geology
    rows = [rows] if isinstance(rows, Mapping) else list(rows) if np.iterable(rows) else []
    if not rows or not all(isinstance(row, Mapping) and "geometry" in row for row in rows):
        raise InputError("Give `geology` as a list of mappings, each with a “geometry” and bounds.")
    axes = getattr(getattr(geology, "crs", None), "axis_info", None)
    if axes and geology.crs.is_geographic:
        check_projected(np.zeros(1), np.zeros(1), "`geology`", degrees=True)
    unit = axes[0].unit_conversion_factor if axes else 1.0
    labels, outlines, limits = [], [], []
    for index, row in enumerate(rows):
        label = f"unit {index} of `geology`"
        own = [read_column([row.get(k)], k, progress, kind)[0] for k, kind in _LIMITS.items()]
        for rings in _polygons(label, row["geometry"]):
            labels.append(label)
            outlines.append([unit * _ring(label, ring, progress) for ring in rings])
            limits.append(own)
    return MappedUnits("`geology`", labels, outlines, np.reshape(limits, (-1, 4)).T)


def _polygons(label: str, geometry: Any) -> list[Any]:
    shape = getattr(geometry, "__geo_interface__", geometry)
    if not isinstance(shape, Mapping):
        return [[shape]]
    if shape.get("type") not in ("Polygon", "MultiPolygon") or not shape.get("coordinates"):
        raise InputError(f"The geometry of {label} is no polygon. Give an area.")
    return [shape["coordinates"]] if shape["type"] == "Polygon" else list(shape["coordinates"])


def _ring(label: str, vertices: Any, progress: Progress) -> Array:
    ring = read_values(vertices, f"the geometry of {label}", progress, unbounded=True)
    if ring.ndim != 2 or len(ring) < 3 or ring.shape[1] not in (2, 3) or np.isnan(ring).any():
        raise InputError(
            f"The geometry of {label} is no outline. Give three or more pairs of easting and "
            "northing."
        )
    check_projected(ring[:, 0], ring[:, 1], f"The geometry of {label}")
    return ring[:, :2].astype(float)
