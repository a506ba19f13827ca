"""The optimiser's unknowns, which carry the depth weighting, the smoothness and the bounds."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..arrays import Array
from ..errors import InputError
from ..mesh.mesh import Mesh
from ..mesh.placing import clearances
from ..mesh.surface import surface_through
from ..runtime.blocks import for_each_span
from ..runtime.libraries import ndimage
from ..runtime.products import product
from ..survey.survey import Survey
from .bounds import PrismBounds
from .geology import Geology

#: An image peaks at its source's depth with 2 for a level line of mass, and with 3 for a point.
DEPTH_EXPONENT = 2.5
# The weighting levels off at this share of the mesh's depth. Otherwise every anomaly that is wider
# than the mesh is deep would pile up in the last layers.
_LEVELLING_DEPTH = 0.7
_BLOCK_CELLS = 1 << 18
# The smoothing reaches this many standard deviations sideways.
_TRUNCATE = 3.0


@dataclass(frozen=True)
class Constraints:
    """What is asked of a model besides fitting the data."""

    #: Bounds on the density contrast, in kg/m³.
    minimum: float = -math.inf
    maximum: float = math.inf
    #: The cost of a squared density falls with this power of its depth below the sensor.
    depth_exponent: float = DEPTH_EXPONENT
    #: The standard deviation of the Gaussian smoothing in metres; ``None`` is half a cell.
    smoothing: float | None = None
    geology: Geology | None = None

    def __post_init__(self) -> None:
        if not self.minimum < self.maximum:
            raise InputError(
                f"The minimum density ({self.minimum:g}) is not below the maximum "
                f"({self.maximum:g}). Swap them, or leave one unset."
            )
        if not (0 <= self.depth_exponent <= 6 and 0 <= (self.smoothing or 0) < math.inf):
            raise InputError("The depth exponent must be from 0 to 6, and the smoothing 0 or more.")

    @property
    def bounded(self) -> bool:
        return math.isfinite(self.minimum) or math.isfinite(self.maximum)

    def smoothing_on(self, mesh: Mesh) -> float:
        return mesh.grid.cell_size / 2 if self.smoothing is None else self.smoothing


class ModelSpace:
    """Density is the unknowns, scaled up with depth and then smoothed.

    A search from zero moves the unknowns no more than it must, so it finds a smooth model that is
    not crowded under the sensor. Smoothing only averages, so bounds on what goes into it hold for
    what comes out. A prism with tighter bounds than its neighbours is therefore not smoothed.

    ``limits`` default to the plain bounds of ``constraints``.
    """

    def __init__(
        self,
        mesh: Mesh,
        survey: Survey,
        constraints: Constraints,
        dtype: Any,
        limits: PrismBounds | None = None,
    ) -> None:
        self.shape = mesh.shape
        self._limits = limits or PrismBounds(mesh, constraints.minimum, constraints.maximum)
        #: kg/m³ for each unit of an unknown; it broadcasts to the mesh.
        self.depth_weights = _depth_weighting(mesh, survey, constraints.depth_exponent, dtype)
        depths, thicknesses = mesh.centre_depths, np.array(mesh.thicknesses)
        length = constraints.smoothing_on(mesh)
        # Wider than the mesh, a Gaussian only takes longer to give the mean.
        self._widths = [min(length / step, n) for step, n in zip(mesh.grid.spacing, self.shape[1:])]
        apart = np.abs(depths[:, None] - depths)
        mixing = thicknesses * np.exp(-0.5 * (apart / max(length, 1e-6 * thicknesses.min())) ** 2)
        # Negligible weights would be denormal numbers in single precision, which are slow.
        mixing[mixing < 1e-9 * thicknesses] = 0.0
        self._vertical = (mixing / mixing.sum(axis=1, keepdims=True)).astype(dtype)
        self._rock = self._shares = None
        if mesh.air_layers.any():
            # Near the ground the mean is of the rock alone.
            self._rock = mesh.rock
            total = self._smooth(self._vertical, self._rock.astype(dtype))
            self._shares = np.divide(1, total, out=np.zeros_like(total), where=self._rock)
        self._sharp = self._confined(mesh) if self._limits.varied else None

    def limits(self) -> tuple[Array, Array]:
        """The least and greatest values of the flat unknowns: one for all, or one for each."""
        return scaled_bounds(self._limits, self.depth_weights, self.shape)

    def model(self, unknowns: Array) -> Array:
        """``density``, added to the reference."""
        density = self.density(unknowns)
        if self._limits.reference is not None:
            density += self._limits.reference
        return density

    def density(self, unknowns: Array) -> Array:
        """The perturbation from the reference, on the mesh, from flat unknowns. Air is zero."""
        scaled = unknowns.reshape(self.shape) * self.depth_weights
        if self._rock is not None:
            scaled *= self._rock
        density = self._smooth(self._vertical, scaled)
        if self._rock is not None:
            density *= self._shares
        if self._sharp is not None:
            np.copyto(density, scaled, where=self._sharp)
        return density

    def adjoint(self, gradient: Array) -> Array:
        """The transpose of ``density``: a gradient with respect to the unknowns."""
        shared = gradient if self._rock is None else gradient * self._shares
        if self._sharp is None:
            spread = self._smooth(self._vertical.T, shared)
        else:
            spread = self._smooth(self._vertical.T, shared * ~self._sharp)
            spread += gradient * self._sharp
        spread *= self.depth_weights
        if self._rock is not None:
            spread *= self._rock
        return spread.ravel()

    def _confined(self, mesh: Mesh) -> Array:
        """The prisms that smoothing could carry past their limits."""
        lower, upper = self._limits.relative()
        window = [1, *(2 * int(_TRUNCATE * width + 0.5) + 1 for width in self._widths)]
        confined = np.zeros(self.shape, bool)
        for bounds in (-lower, upper):
            own = np.where(mesh.rock, bounds, -np.inf)
            beside = ndimage.maximum_filter(own, window)
            for layer, shares in enumerate(self._vertical):
                confined[layer] |= beside[shares > 0].max(axis=0) > own[layer]
        return confined & mesh.rock

    def _smooth(self, vertical: Array, values: Array) -> Array:
        layers = self.shape[0]
        mixed = np.ascontiguousarray(product(vertical, values.reshape(layers, -1)))
        mixed = mixed.reshape(self.shape)

        def smooth(span: slice) -> None:
            # With mirrored edges this filter is its own transpose.
            part = mixed[span]
            ndimage.gaussian_filter(part, (0, *self._widths), output=part, truncate=_TRUNCATE)

        if max(self._widths) > 0:
            for_each_span(smooth, layers, max(1, _BLOCK_CELLS // mixed[0].size))
        return mixed


def scaled_bounds(
    limits: PrismBounds, depth_weights: Array, shape: tuple[int, ...]
) -> tuple[Array, Array]:
    """Bounds on flat unknowns, each unit of which adds ``depth_weights`` to the reference."""
    lower, upper = (
        np.broadcast_to(bounds.astype(depth_weights.dtype) / depth_weights, shape).ravel()
        if bounds.ndim or 0 < abs(bounds) < math.inf
        else depth_weights.dtype.type(bounds)
        for bounds in limits.relative()
    )
    return lower, upper


def sensor_depths(mesh: Mesh, survey: Survey) -> tuple[Array, float]:
    """How far below the mesh's top the sensor passes over each column, and its usual height."""
    heights = np.maximum(clearances(survey, mesh), 0.0)
    height = float(np.median(heights))
    sensor = np.full((1, 1), -height)
    if np.ptp(heights) > 0:
        sensor = -surface_through(survey.east, survey.north, heights, mesh.grid, np.fmax).values
    if mesh.ground is not None:
        tops = mesh.edge_depths[mesh.air_layers]
        sensor = np.minimum(sensor + mesh.top - mesh.ground.extended(*mesh.grid.centres()), tops)
    return sensor, height


def _depth_weighting(mesh: Mesh, survey: Survey, exponent: float, dtype: Any) -> Array:
    """The depth weighting, by each prism's depth below the sensor that passes over it."""
    sensor, height = sensor_depths(mesh, survey)
    tops = mesh.edge_depths[mesh.air_layers]
    level = height + _LEVELLING_DEPTH * (mesh.edge_depths[-1] - float(np.median(tops)))
    first = mesh.thicknesses[0]

    def levelled(depth: Array) -> Array:
        return (np.maximum(depth, first / 4) ** -4 + max(level, first / 4) ** -4) ** -0.25

    depth_weights = np.empty((mesh.layers, *sensor.shape), dtype)
    for layer, depth, thickness in zip(depth_weights, mesh.centre_depths, mesh.thicknesses):
        deeper = levelled(depth - sensor) / levelled(height + first / 2)
        layer[:] = deeper ** (exponent / 2) * math.sqrt(first / thickness)
    return depth_weights
