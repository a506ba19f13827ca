"""The exact field of uniform polyhedra (after Werner and Scheeres), as a sum over their edges.

An edge of length ℓ joins two faces. For each, n is the outward normal, m points out of the face
across the edge, and h and p are the edge's offsets from the station along them. With r₁ and r₂
the offsets of the edge's ends, and Q = |r₁||r₂| + r₁·r₂::

    L = ln(1 + ℓ(|r₁| + |r₂| + ℓ) / Q)          ω = 2·sign(h)·atan2(pℓ, Q + |h|(|r₁| + |r₂|))
    tensor = Gρ Σ n(mL − nω)                    gravity = −Gρ Σ n(pL − hω)

The ω of a face's edges add up to its solid angle, so faces need no triangles, and may be concave
or have holes. Axes are north, east, down.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ..arrays import Array
from ..kernels.prism import FIELD_SCALE
from ..runtime.blocks import spans
from ..runtime.watching import checkpoint
from ..tensor.components import COLUMNS, ROWS

_BLOCK_EDGES = 40
# Offsets below this share of the coordinates are rounding: the station is on the plane.
_ROUNDING = 8 * np.finfo(float).eps
# Faces at a smaller angle than this, in radians, are one plane and have no edge between them.
_FLAT = 1e-9
# No face is edge-on to this direction in practice, so it tells the two sides of each apart.
_ASKEW = np.array([0.3171, 0.5213, -0.7923])
_DIAGONAL = [0, 3, 5]


@dataclass(frozen=True)
class Edges:
    """Straight edges, each with the two faces that meet on it. Edges run along the last axis."""

    #: ``(3, n)``. Seen from outside, an edge runs anticlockwise round its first face.
    start: Array
    end: Array
    #: ``(2, 3, n)`` outward unit normals of the two faces.
    normals: Array
    #: ``(2, 3, n)``: a point of each face, the same for all of that face's edges.
    anchors: Array
    density: Array

    @classmethod
    def joined(cls, parts: Sequence[Edges]) -> Edges:
        return cls(*(np.concatenate(v, axis=-1) for v in zip(*(vars(p).values() for p in parts))))

    def take(self, which: Array) -> Edges:
        return Edges(*(values[..., which] for values in vars(self).values()))


class EdgeSum:
    """Edges prepared for summing at many stations."""

    def __init__(self, edges: Edges) -> None:
        # Local coordinates keep the digits that seven-figure northings would take.
        self._origin = edges.start[:, :1]
        self._size = np.abs(edges.start - self._origin).max()
        self._blocks = [
            _Block(edges.take(span), self._origin)
            for span in spans(len(edges.density), _BLOCK_EDGES)
        ]

    def field(self, stations: Array) -> Array:
        """The field ``(7, n)`` at ``(3, n)`` stations, in Eötvös and mGal.

        On a face it is the limit from the side with the smaller density. On an edge the tensor
        is NaN.
        """
        local = stations - self._origin
        rounding = _ROUNDING * (self._size + np.abs(local).max(axis=0))
        # On a face, the mean of the two sides and half their difference.
        mean, jump = np.zeros((2, 7, local.shape[1]))
        for block in self._blocks:
            checkpoint()
            block.add(local, rounding, mean, jump)
        inward = mean[_DIAGONAL].sum(axis=0) * jump[_DIAGONAL].sum(axis=0) > 0
        return (mean + np.where(inward, -jump, jump)) * FIELD_SCALE[:, None]


class _Block:
    """As many edges as fit the processor's cache together with a block of stations."""

    def __init__(self, edges: Edges, origin: Array) -> None:
        start, normals = edges.start - origin, edges.normals
        along = edges.end - edges.start
        length = np.linalg.norm(along, axis=0)
        tangent = along / length
        across = np.cross(tangent, normals, axisa=0, axisb=1, axisc=1) * [[[1]], [[-1]]]
        axes = np.stack([tangent, *across, *normals])
        points = np.stack([start, start, start, *(edges.anchors - origin)])
        self._length = length[:, None]
        self._axes = np.moveaxis(axes, 1, 0)[..., None]
        self._edge_axes = np.hstack(axes[:3]).T
        self._levels = _dot(np.moveaxis(points, 1, 0)[..., None], self._axes)
        self._log_weights = edges.density * (normals[:, ROWS] * across[:, COLUMNS]).sum(axis=0)
        self._angle_weights = np.hstack(-2 * edges.density * normals[:, ROWS] * normals[:, COLUMNS])
        self._pull_weights = (-edges.density * normals[:, 2]).ravel()
        self._sides = np.sign(_ASKEW @ normals).reshape(-1, 1)
        self._sharp = np.linalg.norm(normals[0] - normals[1], axis=0)[:, None] > _FLAT

    def add(self, stations: Array, rounding: Array, mean: Array, jump: Array) -> None:
        count = stations.shape[1]
        offsets = np.empty((5, len(self._length), count))
        np.matmul(self._edge_axes, stations, out=offsets[:3].reshape(-1, count))
        offsets[3:] = _dot(stations, self._axes[:, 3:])
        np.subtract(self._levels, offsets, out=offsets)
        offsets[np.abs(offsets) <= rounding] = 0.0
        first, p, h = offsets[0], offsets[1:3], offsets[3:]
        second = first + self._length
        squared = p[0] * p[0] + h[0] * h[0]
        r1, r2 = np.sqrt(first * first + squared), np.sqrt(second * second + squared)
        product, reach = first * second + squared, r1 + r2
        q = r1 * r2 + np.abs(product)
        # Beside the edge r₁ and r₂ are opposed, and Q would be lost to cancellation.
        np.divide(self._length**2 * squared, q, out=q, where=product < 0)
        angle = np.arctan2(p * self._length, q + np.abs(h) * reach)
        if not h.all():
            in_plane = ((h == 0) * angle).reshape(-1, count)
            jump[:6] += self._angle_weights @ (self._sides * in_plane)
            on_edge = (squared == 0) & (first <= 0) & (second >= -rounding)
            mean[:6, (on_edge & self._sharp).any(axis=0)] = np.nan
            q[on_edge] = np.inf
        angle *= np.sign(h)
        logarithm = np.log1p(self._length * (reach + self._length) / q)
        mean[:6] += self._log_weights @ logarithm + self._angle_weights @ angle.reshape(-1, count)
        mean[6] += self._pull_weights @ (p * logarithm - 2 * h * angle).reshape(-1, count)


def _dot(a: Array, b: Array) -> Array:
    # Not BLAS, whose rounding may differ between two edges of one face.
    return a[0] * b[0] + a[1] * b[1] + a[2] * b[2]
