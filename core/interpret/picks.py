"""What the depth methods share: finding maxima, thinning picks, and modelling neighbours."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from ..arrays import Array
from ..interpolation import sample
from ..kernels.point import point_field
from ..runtime.libraries import ndimage, spatial
from ..tensor.eigen import Cells
from ..units import EOTVOS, G
from .conditioning import PreparedTensor

#: Picks of lower quality are left out unless the user asks for them.
DEFAULT_QUALITY = 0.3
#: So are those under this many standard errors, which noise reaches once in some fifty surveys.
DEFAULT_SIGNIFICANCE = 5.0
#: Solutions closer than this share of their depth belong to one body.
SAME_BODY = 0.75
_ABOVE_NOISE = 6.0
# The peaks of smooth noise reach about four times its own quiet level.
_ABOVE_BACKGROUND = 4.0
# Where the quiet ground is smooth, its level is the far field of large bodies and hides nothing.
_ABOVE_ROUGHNESS = 5.0
_NEIGHBOURS = 8
_SHALLOWEST_SADDLE = 0.8


@dataclass(frozen=True)
class Axes:
    """The main tidal force at some places: its unit vector, pointing down, and its tensor."""

    north: Array
    east: Array
    down: Array
    #: λ1 in Eötvös.
    strength: Array
    #: +1 around a point mass, 0 around a line, −1 where the first two eigenvalues are equal.
    mode: Array

    @classmethod
    def of(cls, tensor: Array) -> Axes:
        with np.errstate(all="ignore"):
            cells = Cells(tensor.reshape(6, -1))
            north, east, down = cells.direction(0)
            length = np.sqrt(north * north + east * east + down * down)
            parts = north / length, east / length, down / length, cells.eigenvalue(0), cells.mode
        return cls(*(part.reshape(tensor.shape[1:]) for part in parts))


def amplitude_floor(survey: PreparedTensor, stated: float | None) -> float:
    """The weakest anomaly worth a pick, in Eötvös."""
    if stated is not None:
        return stated
    clutter = min(_ABOVE_BACKGROUND * survey.background, _ABOVE_ROUGHNESS * survey.roughness)
    return max(_ABOVE_NOISE * survey.noise, clutter)


def strong_cells(
    survey: PreparedTensor, dd: Array, floor: float, least_significance: float
) -> Array:
    """Where ``dd`` passes both the floor and the error."""
    return dd > np.maximum(floor, least_significance * survey.error.on(survey.grid))


def maxima(values: Array, allowed: Array) -> tuple[Array, Array]:
    """Rows and columns of the allowed cells that top all within two cells, away from nodata."""
    missing = np.isnan(values)
    filled = np.where(missing, -np.inf, values)
    rim = ndimage.maximum_filter(missing, 3, mode="constant", cval=True)
    peaks = allowed & ~rim & (filled == ndimage.maximum_filter(filled, 5))
    # A level field is nobody's maximum.
    return np.nonzero(peaks & (filled > ndimage.minimum_filter(filled, 3)))


def thin(positions: Array, merit: Array, reach: Callable[[int], float]) -> list[int]:
    """Indices, best first, of the picks that lie beyond the reach of every better one kept.

    ``reach`` is asked only about those that are kept, so it may be costly.
    """
    if not len(positions):
        return []
    tree = spatial.cKDTree(positions)
    covered = np.zeros(len(positions), bool)
    kept = []
    for index in np.argsort(-merit, kind="stable").tolist():
        if not covered[index]:
            kept.append(index)
            covered[tree.query_ball_point(positions[index], reach(index))] = True
    return kept


def ramp(value: float, worthless: float, perfect: float) -> float:
    """A mark that runs straight from 0 at ``worthless`` to 1 at ``perfect``."""
    if perfect == worthless:
        return 1.0
    return min(1.0, max(0.0, (value - worthless) / (perfect - worthless)))


def equivalent_mass(strengths: Array, distances: Array) -> float:
    """The point mass, in kg, whose λ1 is typically ``strengths`` at ``distances`` from it."""
    return float(np.median(strengths * distances**3)) * EOTVOS / (2 * G)


class PointMasses:
    """Picks as point masses, to foresee what each does to the anomalies of the others."""

    def __init__(self, survey: PreparedTensor, bodies: Sequence[Sequence[float]]) -> None:
        """Each body is its easting, northing, depth and signed mass."""
        self._survey = survey
        self._bodies = np.array(bodies, dtype=float).reshape(-1, 4)
        self._tree = spatial.cKDTree(self._bodies[:, :3]) if len(self._bodies) else None

    def others(self, body: tuple[float, float, float], east: Array, north: Array) -> Array:
        """The tensor and gN, gE, gD of the neighbours of the body at (east, north, depth)."""
        if self._tree is None:
            return np.zeros((9, *np.shape(east)))
        distance, index = self._tree.query(body, _NEIGHBOURS + 1)
        apart = (distance > SAME_BODY * body[2]) & np.isfinite(distance)
        near = self._bodies[index[apart]]
        x, y, depth, mass = near[~self._joined(body, near)].T
        east, north = east[..., None], north[..., None]
        sensor, centre = self._survey.elevation(east, north), self._survey.elevation(x, y) - depth
        field = point_field(east, north, sensor, (x, y, centre), mass)
        below = np.where(sensor == centre, 1e-9, sensor - centre)
        level = field[6] / below * np.stack([y - north, x - east])
        return np.concatenate([field[:6], level, field[6:]]).sum(axis=-1)

    def _joined(self, body: tuple[float, float, float], near: Array) -> Array:
        """Which of ``near`` are parts of the same long body: DD has no saddle on the way."""
        way = body[:2] + np.linspace(0, 1, 9)[:, None, None] * (near[:, :2] - body[:2])
        dd = sample(self._survey.tensor[5:], self._survey.grid, way[..., 0], way[..., 1])[0]
        ends = np.minimum(dd[0], dd[-1])
        return (near[:, 3] > 0) & (dd.min(axis=0) > _SHALLOWEST_SADDLE * np.abs(ends))
