"""Sensitivity-weighted L1 regularisation with total variation, in the units of the misfit.

With d = m − m_ref and z the depth below the sensor, each prism adds w · (|d| + 0.1 z |∇d|), both
terms rounded off near zero. The weight w follows the prism's sensitivity: the size of its field
over the noise. That is also the size of the misfit's gradient under noise alone, so one set of
constants serves every survey, as it does for the lasso. They were chosen on cones, pipes, dykes and
lenses other than those of the benchmarks.
"""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from ..arrays import Array
from ..mesh.mesh import Mesh
from ..survey.survey import Survey
from ..tensor.components import NOISE_RATIOS
from ..units import EOTVOS, MGAL, G
from .bounds import PrismBounds
from .model_space import DEPTH_EXPONENT, sensor_depths

# The weight of the L1 term, in sensitivities, half way down the mesh.
_L1_WEIGHT = 0.28
# The length that multiplies the total variation, as a share of the depth.
_VARIATION_LENGTH = 0.1
# |x| is rounded off within this share of the contrast.
_ROUNDING = 0.02
# How steeply the penalty rises beyond a contrast that is not a bound.
_WALL = 4.0
# Multiples of a sparse model's typical contrast: what to expect where there is no bound, and the
# furthest that a bound may be and still be taken for a body's contrast.
_UNBOUNDED, _FURTHEST_BOUND = 2.1, 12.0
# A sparse model that may have both signs is fainter: a halo of the other sign shares the work.
_UNBOUNDED_BOTH_WAYS = 3.6
# Mass at the full contrast is penalised this share more, which keeps the model from clotting.
_STIFFNESS = 0.35
# The weight falls faster than the sensitivity by this power of depth, so bodies keep roots.
_ROOTING = 0.25
# A change of less than this many contrasts, over a distance of its depth, counts as smooth.
_GENTLE = 4.0


class SparseRegularisation:
    """A convex function of the perturbation m − m_ref, which flat unknowns give.

    ``area`` is what the stations cover, in m².
    """

    def __init__(
        self,
        mesh: Mesh,
        stations: Survey,
        area: float,
        limits: PrismBounds,
        exponent: float,
        dtype: Any,
    ) -> None:
        self._dtype = dtype = np.dtype(dtype)
        sensor, height = sensor_depths(mesh, stations)
        thicknesses = np.array(mesh.thicknesses)[:, None, None]
        # A point mass stands in for a prism only from some way off.
        depth = np.maximum(mesh.centre_depths[:, None, None] - sensor, mesh.grid.cell_size / 2)
        rock = mesh.edge_depths[-1] - float(np.median(mesh.edge_depths[mesh.air_layers]))
        relative = depth / (height + max(rock, mesh.thicknesses[-1]) / 2)
        sensitivity = _sensitivity(stations, area, depth) * mesh.grid.cell_size**2 * thicknesses
        weights = _L1_WEIGHT * sensitivity * relative ** (DEPTH_EXPONENT - exponent)
        # Rooting stops half way down, or noise would put bodies along the bottom.
        self._weights = (weights * np.minimum(relative, 1.0) ** -_ROOTING).astype(dtype)
        self._shape = mesh.shape
        #: Each prism's, below the sensor.
        self.depth = depth.astype(dtype)
        #: The trade-off parameter, by which the penalty is multiplied.
        self.trade_off = 1.0
        #: kg/m³ for each unit of an unknown, which evens out the pace of the search with depth.
        self.depth_weights = (relative * np.sqrt(relative * thicknesses[0] / thicknesses)).astype(
            dtype
        )
        lower, upper = (bounds.astype(dtype) for bounds in limits.relative())
        #: The least and greatest perturbations.
        self.bounds = lower, upper
        self._side = (lower >= 0).astype(dtype) - ((upper <= 0) & (lower < 0))
        both_ways = np.count_nonzero(self._side == 0) > np.count_nonzero(lower < upper) / 2
        self._guess_multiple = _UNBOUNDED_BOTH_WAYS if both_ways else _UNBOUNDED
        self._levers = _levers(mesh, depth, mesh.rock & (lower < upper), dtype)
        self.expect(1.0)

    def expect(self, typical: float) -> None:
        """Set the scale of the penalty, given the ``typical`` contrast of a sparse model."""
        reaches = -self.bounds[0], self.bounds[1]
        reached = [(reach > 0) & (reach <= _FURTHEST_BOUND * typical) for reach in reaches]
        guess = self._dtype.type(self._guess_multiple * typical)
        contrasts = [np.where(hard, reach, guess) for hard, reach in zip(reached, reaches)]
        widest = max(
            float(np.max(contrast * (reach > 0))) for contrast, reach in zip(contrasts, reaches)
        )
        self._contrast = widest or float(guess)
        least = self._dtype.type(_ROUNDING * self._contrast)
        self._widths = [np.maximum(contrast, least) for contrast in contrasts]
        self._unbounded = any((reach > width).any() for reach, width in zip(reaches, self._widths))
        self._rounding = np.where(self._side == 0, least, 1e-9 * least).astype(self._dtype)

    def contrasts(self, sparse: Array) -> tuple[Array, Array]:
        """Those of a light and of a dense body: the bounds, if they are within reach."""
        lower, upper = self.bounds
        light, dense = self._widths
        if self._unbounded:
            light, dense = np.maximum(light, -sparse), np.maximum(dense, sparse)
        return np.clip(-light, lower, upper), np.clip(dense, lower, upper)

    def perturbation(self, unknowns: Array) -> Array:
        return unknowns.reshape(self._shape) * self.depth_weights

    def evaluate(self, unknowns: Array) -> tuple[Array, float]:
        """The perturbation and its penalty."""
        perturbation = self.perturbation(unknowns)
        penalty, self._slope = self._l1(perturbation)
        penalty += self._total_variation(perturbation, self._slope)
        penalty *= self._weights
        return perturbation, self.trade_off * float(penalty.sum(dtype=float))

    def gradient(self, unknowns: Array, by_prism: Array) -> Array:
        """Of the objective function where last evaluated, from the misfit's ``by_prism``."""
        return ((self.trade_off * self._slope + by_prism) * self.depth_weights).ravel()

    def _l1(self, perturbation: Array) -> tuple[Array, Array]:
        if self._side.all():
            size, sign = np.abs(perturbation), self._side
        else:
            size = np.sqrt(np.square(perturbation) + np.square(self._rounding))
            sign = np.where(self._side == 0, perturbation / size, self._side)
        share = size / np.where(sign > 0, self._widths[1], self._widths[0])
        penalty, rate = size * (1 + _STIFFNESS * share), 1 + 2 * _STIFFNESS * share
        if self._unbounded:
            # With no bound to stop it, the penalty itself must rise beyond the contrast.
            beyond = np.maximum(share - 1, 0)
            penalty += _WALL * beyond**2 * size / np.maximum(share, 1)
            rate += 2 * _WALL * beyond
        return penalty, np.multiply(rate, sign * self._weights, out=rate)

    def _total_variation(self, perturbation: Array, slope: Array) -> Array:
        """Each prism's share, before its weight. The weighted derivative is added to ``slope``."""
        gentle = _VARIATION_LENGTH * _GENTLE * self._contrast
        squares, changes = np.full_like(perturbation, gentle**2), []
        for axis, lever in enumerate(self._levers):
            changes.append(np.diff(perturbation, axis=axis) * lever)
            squares[_before(axis)] += np.square(changes[-1])
        steepness = np.sqrt(squares, out=squares)
        rate = self._weights / steepness
        for axis, (lever, change) in enumerate(zip(self._levers, changes)):
            np.multiply(change, rate[_before(axis)], out=change)
            np.multiply(change, lever, out=change)
            slope[_before(axis)] -= change
            slope[_after(axis)] += change
        steepness -= gentle
        return steepness


def _sensitivity(stations: Survey, area: float, depth: Array) -> Array:
    """The root of the summed squares of a kilogram's weighted field, under an even survey."""
    squares = np.zeros(depth.shape)
    for name, weights in zip(stations.components, stations.weights):
        # The integrals of gD² and of DD² over a plane.
        if name == "gD":
            power = (G / MGAL) ** 2 * math.pi / 2 / depth**2
        else:
            power = (G / EOTVOS * NOISE_RATIOS[name]) ** 2 * 3 * math.pi / 4 / depth**4
        squares += power * np.square(weights).sum() / area
    return np.sqrt(squares)


def _levers(mesh: Mesh, depth: Array, free: Array, dtype: Any) -> list[Array]:
    """What the difference from each prism to the next counts for, along each axis.

    A contact with air, or with rock that is fixed, is known to be there and costs nothing.
    """
    steps = np.diff(mesh.centre_depths)[:, None, None], *mesh.grid.spacing
    levers = []
    for axis, step in enumerate(steps):
        own = depth[_before(axis)] if axis == 0 or depth.shape[axis] > 1 else depth
        lever = (_VARIATION_LENGTH * own / step).astype(dtype)
        levers.append(lever if free.all() else lever * (free[_before(axis)] & free[_after(axis)]))
    return levers


def _before(axis: int) -> tuple[slice, ...]:
    return (*[slice(None)] * axis, slice(None, -1))


def _after(axis: int) -> tuple[slice, ...]:
    return (*[slice(None)] * axis, slice(1, None))
