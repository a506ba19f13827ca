"""Bodies drawn on the map: polygons extruded down their dip, and point masses."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from ..arrays import Array
from ..errors import InputError
from ..kernels.point import point_field
from ..runtime.blocks import for_each_span, spans
from ..runtime.progress import SILENT, Progress
from ..runtime.watching import checkpoint
from .polyhedron import Edges, EdgeSum

_BLOCK_PAIRS = 16_384
_FEWEST_STATIONS, _MOST_STATIONS = 256, 1024
# Vertices closer than this, in metres, are one vertex.
_SAME_VERTEX = 1e-7
_DOWN = np.array([[0.0], [0.0], [1.0]])


@dataclass(frozen=True)
class PolygonalBody:
    """A polygon at elevation ``top``, carried down its dip to elevation ``bottom``.

    ``rings`` are ``(n, 2)`` eastings and northings in metres: the outline and then its holes, in
    either winding. ``density`` is in kg/m³. ``dip`` counts in degrees from the horizontal, and
    ``dip_direction`` clockwise from north.
    """

    rings: Sequence[Array]
    top: float
    bottom: float
    density: float
    dip: float = 90.0
    dip_direction: float = 0.0

    def __post_init__(self) -> None:
        if not all(map(math.isfinite, (self.top, self.bottom, self.density, self.dip_direction))):
            raise InputError("Its top, bottom, density and dip direction must be finite numbers.")
        if not self.top > self.bottom:
            raise InputError(
                f"Its top ({self.top:g} m) is not above its bottom ({self.bottom:g} m). Both are "
                "elevations, positive up: 100 m below sea level is −100."
            )
        if not 0 < self.dip <= 90:
            raise InputError(f"Its dip is {self.dip:g}°. Give more than 0° and at most 90°.")

    @property
    def descent(self) -> Array:
        """North, east and down from a point of the top to the same point of the bottom."""
        run, azimuth = math.tan(math.radians(90 - self.dip)), math.radians(self.dip_direction)
        direction = [run * math.cos(azimuth), run * math.sin(azimuth), 1.0]
        return (self.top - self.bottom) * np.array(direction)

    def edges(self) -> list[Edges]:
        """The edges of each ring that encloses some area."""
        rings = (_wound(ring, is_hole=index > 0) for index, ring in enumerate(self.rings))
        return [self._ring_edges(ring) for ring in rings if ring is not None]

    def _ring_edges(self, ring: Array) -> Edges:
        upper = np.vstack([ring.T, np.full(len(ring), -self.top)])
        lower = upper + self.descent[:, None]
        lower[2] = -self.bottom
        upper_next, lower_next, lower_last = (
            np.roll(points, turn, axis=1) for points, turn in ((upper, -1), (lower, -1), (lower, 1))
        )
        wall = np.cross(upper_next - upper, self.descent, axisa=0, axisc=0)
        wall /= np.linalg.norm(wall, axis=0)
        down = np.broadcast_to(_DOWN, wall.shape)
        # The top edges, the bottom edges, and the edges between each wall and the last.
        return Edges(
            np.hstack([upper, lower, upper]),
            np.hstack([upper_next, lower_next, lower]),
            np.stack(
                [np.hstack([wall, down, np.roll(wall, 1, axis=1)]), np.hstack([-down, wall, wall])]
            ),
            np.stack([np.hstack([lower, lower, lower_last]), np.hstack([upper, lower, lower])]),
            np.full(3 * len(ring), float(self.density)),
        )


def _wound(ring: Array, is_hole: bool) -> Array | None:
    """Distinct (north, east) vertices, with the body to their right on the map."""
    points = np.asarray(ring, dtype=float)[:, ::-1]
    if not np.isfinite(points).all():
        raise InputError("A body has a vertex that is not finite. Check the layer's CRS.")
    points = points[np.hypot(*(points - np.roll(points, 1, axis=0)).T) > _SAME_VERTEX]
    north, east = (points - points[:1]).T
    area = north @ np.roll(east, -1) - east @ np.roll(north, -1)
    if len(points) < 3 or area == 0:
        return None
    return points if (area > 0) != is_hole else points[::-1]


def bodies_field(
    east: Array,
    north: Array,
    elevation: Array,
    bodies: Sequence[PolygonalBody],
    *,
    progress: Progress = SILENT,
) -> Array:
    """NN, NE, ND, EE, ED, DD (Eötvös) and gD (mGal) of bodies, with shape ``(7, ...)``.

    Stations are in metres and may lie anywhere. Inside a body the trace is −4πGρ; on a face the
    value is the limit from the side with the smaller density; on an edge the tensor is NaN.
    Where bodies overlap, their densities add.
    """
    parts = []
    for body in bodies:
        progress.update(0.0)
        parts += body.edges()
    if not parts:
        raise InputError("No body encloses any area. Draw at least one polygon.")
    edges = Edges.joined(parts)
    total = EdgeSum(edges)
    return _at_stations(
        lambda e, n, z: total.field(np.stack([n, e, -z])),
        (east, north, elevation),
        len(edges.density),
        progress,
    )


def masses_field(
    east: Array,
    north: Array,
    elevation: Array,
    positions: Array,
    masses: Array,
    *,
    progress: Progress = SILENT,
) -> Array:
    """The field ``(7, ...)`` of point masses in kg. A station on a mass gives NaN.

    ``positions`` is ``(3, n)``: eastings, northings and elevations in metres.
    """
    positions, masses = np.asarray(positions, dtype=float), np.asarray(masses, dtype=float)

    def total(*station: Array) -> Array:
        e, n, z = station
        field = np.zeros((7, len(e)))
        for span in spans(len(masses), _BLOCK_PAIRS // _FEWEST_STATIONS):
            checkpoint()
            field += point_field(e, n, z, positions[:, span, None], masses[span, None]).sum(axis=1)
        return field

    return _at_stations(total, (east, north, elevation), len(masses), progress)


def _at_stations(
    field_at: Callable[..., Array], stations: Sequence[Array], sources: int, progress: Progress
) -> Array:
    """Evaluate on all cores, a block at a time. Stations with a missing coordinate give NaN."""
    east, north, elevation = np.broadcast_arrays(*(np.asarray(v, dtype=float) for v in stations))
    valid = np.flatnonzero(np.isfinite(east + north + elevation))
    field = np.full((7, east.size), np.nan)

    def fill(span: slice) -> None:
        at = valid[span]
        field[:, at] = field_at(east.flat[at], north.flat[at], elevation.flat[at])

    size = int(np.clip(_BLOCK_PAIRS // max(sources, 1), _FEWEST_STATIONS, _MOST_STATIONS))
    for_each_span(fill, len(valid), size, progress)
    return field.reshape(7, *east.shape)
