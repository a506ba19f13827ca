"""Reading bodies and point masses from a vector layer."""

from __future__ import annotations

import math
from collections.abc import Mapping

import numpy as np
from qgis.core import QgsGeometry, QgsWkbTypes

from ...core.arrays import Array
from ...core.data.values import read_column
from ...core.errors import InputError
from ...core.forward.bodies import PolygonalBody
from ...core.grid import Bounds
from ...core.runtime.progress import Stage
from ..files.crs import map_unit
from ..files.vector_reader import Features, as_number, vertex_paths
from ..job import Job

_KINDS = QgsWkbTypes.GeometryType
# Densities that all lie under this are more likely to be in g/cm³.
_LEAST_DENSITY = 5.0
# The default stations reach past the bodies by their size times this, and twice their depth.
_MARGIN_SHARE = 0.5


def holds_points(layer: Features) -> bool:
    """Whether the layer has point masses rather than polygons. Anything else is refused."""
    kind = QgsWkbTypes.geometryType(layer.source.wkbType())
    if kind not in (_KINDS.PointGeometry, _KINDS.PolygonGeometry):
        raise InputError(
            f"{layer.name} holds neither polygons nor points. Turn closed lines into bodies with "
            "“Lines to polygons”."
        )
    return kind == _KINDS.PointGeometry


def read_bodies(job: Job, layer: Features, crs: str) -> list[PolygonalBody]:
    """One body for each part of each polygon."""
    required = ("top", "bottom", "density")
    names = {word: _field_name(job, layer, word) for word in required}
    for word in ("dip", "dip_direction"):
        if job.text(f"{word.upper()}_FIELD"):
            names[word] = job.text(f"{word.upper()}_FIELD")
    indices = {word: layer.field_index(name) for word, name in names.items()}
    unit = map_unit(crs, layer.name, job.progress)
    bodies, invalid, empty = [], 0, 0
    for feature in layer.each(crs, Stage(job.progress, 0.0, 0.02), list(names.values())):
        geometry = feature.geometry()
        if not geometry.isEmpty() and not geometry.isGeosValid():
            geometry, invalid = repaired(geometry), invalid + 1
        parts = vertex_paths(geometry, unit)
        empty += not parts
        cells = {word: as_number(feature.attribute(index)) for word, index in indices.items()}
        values = {w: float(read_column(cell, names[w], job.progress)) for w, cell in cells.items()}
        try:
            bodies += [PolygonalBody(rings, **_checked(values, names)) for rings in parts]
        except InputError as error:
            raise InputError(f"Feature {feature.id()} of {layer.name}: {error}") from None
    if not bodies:
        raise InputError(f"{layer.name} has no polygon with any area. Draw at least one.")
    if invalid:
        job.progress.warn(f"{invalid:,} invalid polygons were repaired, as “Fix geometries” would.")
    if empty:
        job.progress.warn(f"{empty:,} features have no area, and were left out.")
    if 0 < max(abs(body.density) for body in bodies) < _LEAST_DENSITY:
        job.progress.warn("The densities are read as kg/m³. If they are g/cm³, multiply by 1,000.")
    return bodies


def read_masses(job: Job, layer: Features, crs: str) -> tuple[Array, Array]:
    """``(3, n)`` eastings, northings and elevations, and the masses."""
    top, mass = (_field_name(job, layer, word) for word in ("top", "mass"))
    points = layer.points(crs, Stage(job.progress, 0.0, 0.02), [top, mass])
    for name, values in points.values.items():
        if np.isnan(values).any():
            raise InputError(
                f"Feature {points.ids[np.isnan(values)][0]} of {layer.name} has no number in "
                f"“{name}”. Fill it in, or delete the feature."
            )
    return np.stack([points.east, points.north, points.values[top]]), points.values[mass]


def body_corners(bodies: list[PolygonalBody]) -> Array:
    """``(3, n)`` eastings, northings and elevations of the outlines' vertices, top and bottom."""
    corners = []
    for body in bodies:
        upper = np.vstack([body.rings[0].T, np.full(len(body.rings[0]), body.top)])
        north, east, down = body.descent
        corners += [upper, upper + np.array([[east], [north], [-down]])]
    return np.hstack(corners)


def bounds_around(corners: Array, level: float) -> Bounds:
    """An extent wide enough to show the anomaly of sources at ``(3, n)`` positions."""
    low, high = corners.min(axis=1), corners.max(axis=1)
    margin = max(_MARGIN_SHARE * (high - low)[:2].max(), 2 * abs(level - low[2])) or 100.0
    step = 10.0 ** math.floor(math.log10(margin))
    west, south = np.floor((low[:2] - margin) / step) * step
    east, north = np.ceil((high[:2] + margin) / step) * step
    return west, south, east, north


def _field_name(job: Job, layer: Features, word: str) -> str:
    """The field chosen for a quantity, or else the one that is named after it."""
    key = f"{word.upper()}_FIELD"
    if job.text(key):
        return job.text(key)
    if layer.source.fields().lookupField(word) < 0:
        raise InputError(
            f"{job.label(key)} is empty, and {layer.name} has no field named “{word}”. Choose one."
        )
    job.progress.info(f"The {word} is read from the field “{word}”.")
    return word


def _checked(values: Mapping[str, float], names: Mapping[str, str]) -> dict[str, float]:
    """A feature's values, without the empty ones that a vertical body can do without."""
    present = {word: value for word, value in values.items() if not math.isnan(value)}
    for word in ("top", "bottom", "density"):
        if word not in present:
            raise InputError(f"It has no number in “{names[word]}”. Fill it in.")
    if 0 < present.get("dip", 90) < 90 and "dip_direction" not in present:
        raise InputError("It has a dip and no dip direction. Give one, clockwise from north.")
    return present


def repaired(geometry: QgsGeometry) -> QgsGeometry:
    """The area that any part of an invalid polygon covers."""
    # Repaired together, parts would cancel where they overlap.
    parts = [part.makeValid() for part in geometry.asGeometryCollection()]
    for part in parts:
        part.convertGeometryCollectionToSubclass(_KINDS.PolygonGeometry)
    areas = [part for part in parts if part.type() == _KINDS.PolygonGeometry]
    return QgsGeometry.unaryUnion(areas) if areas else QgsGeometry()
