"""The one prism kernel: the field of a uniform box (Nagy, Papp and Benedek 2000).

With x, y, z the offsets of a corner from the station (z down) and r their length, each entry is
Gρ times a sum over the eight corners, with a plus sign at the corner where all three are greatest::

    xx: −atan(yz / xr)      xy: ln(z + r)      gz: z·atan(xy / zr) − x·ln(y + r) − y·ln(x + r)

and the others by symmetry.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from ..arrays import Array
from ..grid import Grid
from ..tensor.components import FIELD, change_of_axes, level_axes, weights
from ..units import EOTVOS, MGAL, G

#: Takes corner sums to Eötvös and mGal for 1 kg/m³.
FIELD_SCALE = np.array([G / EOTVOS] * 6 + [G / MGAL])
ALL_ENTRIES = tuple(range(len(FIELD)))

# The tensor entries that have no limit on an edge along x, y and z.
_SINGULAR_ON_EDGE = ((3, 4, 5), (0, 2, 5), (0, 1, 3))


def corner_terms(x: Array, y: Array, z: Array, entries: Sequence[int] = ALL_ENTRIES) -> Array:
    """The terms of one corner for the chosen entries of a field, before ``FIELD_SCALE``.

    All are finite. The sign of a zero offset says from which side a face is approached.
    """
    xx, yy, zz = x * x, y * y, z * z
    r = np.sqrt(xx + yy + zz)
    recipes = {
        0: lambda: -_angle(x, y, z, r),
        1: lambda: _logarithm(z, xx + yy, r),
        2: lambda: _logarithm(y, xx + zz, r),
        3: lambda: -_angle(y, x, z, r),
        4: lambda: _logarithm(x, yy + zz, r),
        5: lambda: -_angle(z, x, y, r),
    }
    needed = set(entries) | ({2, 4, 5} if 6 in entries else set())
    terms = {entry: recipe() for entry, recipe in recipes.items() if entry in needed}
    if 6 in entries:
        terms[6] = -z * terms[5] - x * terms[2] - y * terms[4]
    return np.stack([terms[entry] for entry in entries])


def _angle(normal: Array, a: Array, b: Array, r: Array) -> Array:
    """atan(ab / (normal·r)), with its one-sided limit in the plane of the face."""
    return np.arctan2(a * b * np.copysign(1.0, normal), np.abs(normal) * r)


def _logarithm(along: Array, across_squared: Array, r: Array) -> Array:
    """ln(along + r), without the cancellation that a negative ``along`` brings.

    On the line of an edge the infinite part is the same at both its ends, so it is left out.
    """
    reach = np.abs(along) + r
    reach = np.where(reach > 0, reach, 1.0)
    across_squared = np.where(across_squared > 0, across_squared, 1.0)
    return np.log(np.where(along < 0, across_squared / reach, reach))


def box_field(lower: Sequence[Array], upper: Sequence[Array]) -> Array:
    """The field ``(7, ...)`` of boxes of 1 kg/m³, in the boxes' own axes.

    ``lower`` and ``upper`` hold x, y and z (down) of opposite corners, in metres from the station.
    On a face the value is the limit from outside. On an edge or corner the entries that have no
    limit are NaN. Inside, the trace is −4πGρ.
    """
    limits = np.broadcast_arrays(*(np.asarray(v, dtype=float) for v in (*lower, *upper)))
    # +0 on lower faces and −0 on upper ones both put the station outside.
    sides = [(limits[axis] + 0.0, -(0.0 - limits[axis + 3])) for axis in range(3)]
    field = np.zeros((len(FIELD), *limits[0].shape))
    for i, j, k in np.ndindex(2, 2, 2):
        terms = corner_terms(sides[0][i], sides[1][j], sides[2][k])
        field += terms if (i + j + k) % 2 else -terms
    field *= FIELD_SCALE.reshape(-1, *[1] * limits[0].ndim)

    on_plane = [(low == 0) | (high == 0) for low, high in sides]
    empty = np.any([low == high for low, high in sides], axis=0)
    for axis, (low, high) in enumerate(sides):
        on_edge = on_plane[axis - 1] & on_plane[axis - 2] & (low <= 0) & (high >= 0)
        for entry in _SINGULAR_ON_EDGE[axis]:
            field[entry] = np.where(on_edge, np.nan, field[entry])
    return np.where(empty, 0.0, field)


def prism_field(
    east: Array, north: Array, elevation: Array, prism: Sequence[float], density: float
) -> Array:
    """NN, NE, ND, EE, ED, DD (Eötvös) and gD (mGal) of one prism, with shape ``(7, ...)``.

    ``prism`` is west, east, south, north, bottom and top, in metres with elevations positive up.
    ``density`` is in kg/m³. On a face the value is the limit from outside; on an edge or corner
    the components that have no limit are NaN.
    """
    west_side, east_side, south_side, north_side, bottom, top = prism
    east, north, elevation = (np.asarray(v, dtype=float) for v in (east, north, elevation))
    return density * box_field(
        (south_side - north, west_side - east, elevation - top),
        (north_side - north, east_side - east, elevation - bottom),
    )


def grid_weights(grid: Grid, components: Sequence[str]) -> Array:
    """The matrix from a field in ``grid``'s own axes (rows, columns, down) to ``components``."""
    to_ned = np.eye(len(FIELD))
    to_ned[:6, :6] = change_of_axes(level_axes(grid.axes()))
    return weights(components) @ to_ned
