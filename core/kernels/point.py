"""The field of a point mass."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from ..arrays import Array
from ..units import EOTVOS, MGAL, G


def point_field(
    east: Array, north: Array, elevation: Array, position: Sequence[Array], mass: Array
) -> Array:
    """NN, NE, ND, EE, ED, DD (Eötvös) and gD (mGal) of a point mass, with shape ``(7, ...)``.

    ``position`` is its easting, northing and elevation in metres, and ``mass`` is in kg. All
    arguments broadcast. A station on the mass itself gives NaN.
    """
    n = np.subtract(position[1], north, dtype=float)
    e = np.subtract(position[0], east, dtype=float)
    d = np.subtract(elevation, position[2], dtype=float)
    squared = n * n + e * e + d * d
    squared = np.where(squared > 0, squared, np.nan)
    pull = G * mass / (squared * np.sqrt(squared))
    shift = pull / EOTVOS
    scale = 3 * shift / squared
    return np.stack(
        [
            scale * n * n - shift,
            scale * n * e,
            scale * n * d,
            scale * e * e - shift,
            scale * e * d,
            scale * d * d - shift,
            pull * d / MGAL,
        ]
    )
