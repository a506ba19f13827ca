"""What a soft model pays for its mass and for its surface, in the units of the misfit.

A prism's price follows its sensitivity: the size of its field over the noise. That is also how hard
noise pulls on it, so one set of constants serves every survey, as it does for the lasso. They were
chosen on cones, pipes, dykes and lenses other than those of the benchmarks.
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
from .limits import Limits
from .model_space import DEPTH_EXPONENT, sensor_depths

# The price of mass, in sensitivities, half way down the mesh.
_MASS_PRICE = 0.28
# The price of a contact is that of a skin of mass this thick, as a share of its depth.
_SKIN = 0.1
# |x| is rounded off within this share of the contrast.
_ROUNDING = 0.02
# How steeply the price rises beyond a contrast that is not a bound.
_WALL = 4.0
# Multiples of a soft model's typical contrast: what to expect where there is no bound, and the
# furthest that a bound may be and still be taken for a body's contrast.
_UNBOUNDED, _FURTHEST_BOUND = 2.1, 12.0
# A soft model that may have both signs is fainter, since a halo of the other sign shares the work.
_UNBOUNDED_BOTH_WAYS = 3.6
# Mass at the full contrast pays this share more, which keeps the model from clotting.
_STIFFNESS = 0.35
# The price falls faster than the sensitivity by this power of depth, so bodies keep roots.
_ROOTING = 0.25
# A change of less than this many contrasts, over a distance of its depth, counts as smooth.
_GENTLE = 4.0


class Compactness:
    """A convex price on a model's departure from its reference, which flat unknowns give.

    ``area`` is what the stations cover, in m².
    """

    def __init__(
        self, mesh: Mesh, stations: Survey, area: float, limits: Limits, exponent: float, dtype: Any
    ) -> None:
        self._dtype = dtype = np.dtype(dtype)
        sensor, height = sensor_depths(mesh, stations)
        thicknesses = np.array(mesh.thicknesses)[:, None, None]
        # A point mass stands in for a prism only from some way off.
        depth = np.maximum(mesh.centre_depths[:, None, None] - sensor, mesh.grid.cell_size / 2)
        rock = mesh.edge_depths[-1] - float(np.median(mesh.edge_depths[mesh.air_layers]))
        relative = depth / (height + max(rock, mesh.thicknesses[-1]) / 2)
        sensitivity = _sensitivity(stations, area, depth) * mesh.grid.cell_size**2 * thicknesses
        price = _MASS_PRICE * sensitivity * relative ** (DEPTH_EXPONENT - exponent)
        # Rooting stops half way down, or noise would buy bodies along the bottom.
        self._price = (price * np.minimum(relative, 1.0) ** -_ROOTING).astype(dtype)
        self._shape = mesh.shape
        #: Each prism's, below the sensor.
        self.depth = depth.astype(dtype)
        #: What the price is multiplied by.
        self.weight = 1.0
        #: kg/m³ for each unit of an unknown, which evens out the pace of the search with depth.
        self.gain = (relative * np.sqrt(relative * thicknesses[0] / thicknesses)).astype(dtype)
        lower, upper = (room.astype(dtype) for room in limits.room())
        #: The least and greatest departures.
        self.room = lower, upper
        self._side = (lower >= 0).astype(dtype) - ((upper <= 0) & (lower < 0))
        both_ways = np.count_nonzero(self._side == 0) > np.count_nonzero(lower < upper) / 2
        self._guess_multiple = _UNBOUNDED_BOTH_WAYS if both_ways else _UNBOUNDED
        self._levers = _levers(mesh, depth, mesh.rock & (lower < upper), dtype)
        self.expect(1.0)

    def expect(self, typical: float) -> None:
        """Set the prices, given the ``typical`` contrast of a soft model."""
        reaches = -self.room[0], self.room[1]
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

    def contrasts(self, soft: Array) -> tuple[Array, Array]:
        """The departures of a light and of a dense body: the bounds, if those are within reach."""
        lower, upper = self.room
        light, dense = self._widths
        if self._unbounded:
            light, dense = np.maximum(light, -soft), np.maximum(dense, soft)
        return np.clip(-light, lower, upper), np.clip(dense, lower, upper)

    def departure(self, unknowns: Array) -> Array:
        return unknowns.reshape(self._shape) * self.gain

    def evaluate(self, unknowns: Array) -> tuple[Array, float]:
        """The departure and its price."""
        departure = self.departure(unknowns)
        price, self._slope = self._of_mass(departure)
        price += self._of_contacts(departure, self._slope)
        price *= self._price
        return departure, self.weight * float(price.sum(dtype=float))

    def gradient(self, unknowns: Array, pull: Array) -> Array:
        """Of misfit and price, where last evaluated. ``pull`` is the misfit's, by prism."""
        return ((self.weight * self._slope + pull) * self.gain).ravel()

    def _of_mass(self, departure: Array) -> tuple[Array, Array]:
        if self._side.all():
            size, sign = np.abs(departure), self._side
        else:
            size = np.sqrt(np.square(departure) + np.square(self._rounding))
            sign = np.where(self._side == 0, departure / size, self._side)
        share = size / np.where(sign > 0, self._widths[1], self._widths[0])
        price, rate = size * (1 + _STIFFNESS * share), 1 + 2 * _STIFFNESS * share
        if self._unbounded:
            # With no bound to stop it, the price itself must rise beyond the contrast.
            beyond = np.maximum(share - 1, 0)
            price += _WALL * beyond**2 * size / np.maximum(share, 1)
            rate += 2 * _WALL * beyond
        return price, np.multiply(rate, sign * self._price, out=rate)

    def _of_contacts(self, departure: Array, slope: Array) -> Array:
        """Each prism's share, before its price. The priced derivative is added to ``slope``."""
        gentle = _SKIN * _GENTLE * self._contrast
        squares, changes = np.full_like(departure, gentle**2), []
        for axis, lever in enumerate(self._levers):
            changes.append(np.diff(departure, axis=axis) * lever)
            squares[_before(axis)] += np.square(changes[-1])
        steepness = np.sqrt(squares, out=squares)
        pull = self._price / steepness
        for axis, (lever, change) in enumerate(zip(self._levers, changes)):
            np.multiply(change, pull[_before(axis)], out=change)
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
        lever = (_SKIN * own / step).astype(dtype)
        levers.append(lever if free.all() else lever * (free[_before(axis)] & free[_after(axis)]))
    return levers


def _before(axis: int) -> tuple[slice, ...]:
    return (*[slice(None)] * axis, slice(None, -1))


def _after(axis: int) -> tuple[slice, ...]:
    return (*[slice(None)] * axis, slice(1, None))
