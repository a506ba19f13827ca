"""The equivalent layer under lines: its prior, its weights, and the levels of the lines."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ..arrays import Array
from ..runtime.libraries import fft
from ..runtime.progress import SILENT, Progress, Stage
from ..spectral.layer import Layer
from ..spectral.layer_solver import PRECONDITIONER_POWER, solve_layer
from ..survey.survey import Survey
from ..tensor.components import BASIS

_MOST_ITERATIONS = 200
_TOLERANCE = 3e-3
# An uneven prior changes an earlier fit in a few places only, which are little of the whole cost.
_UNEVEN_TOLERANCE = 5e-4
# Single precision cannot resolve a much larger ratio of signal power to noise power.
_HIGHEST_RATIO = 1e6
_DENSITY_BLOCK = 6


@dataclass(frozen=True)
class Smoothing:
    """The prior: DD's power falls as exp(−2·k·``depth``)/k, and meets the noise at ``wavelength``.

    Both are in metres. The depth counts from the lower stations.
    """

    wavelength: float
    depth: float

    def signal_to_noise(self, wavenumber: Array) -> Array:
        """The ratio of the two powers at positive wavenumbers."""
        crossing = 2 * np.pi / self.wavelength
        exponent = 2 * self.depth * (crossing - wavenumber) + np.log(crossing / wavenumber)
        ratio = np.exp(np.clip(exponent, -25, 25))
        return ratio / (1 + ratio / _HIGHEST_RATIO)


@dataclass(frozen=True)
class Offsets:
    """Levelling errors, one entry a component."""

    #: Their standard deviation between lines, in Eötvös.
    sizes: Array
    #: The weight that pulls each line's offset towards zero, beside its stations' weights.
    damping: Array


@dataclass(frozen=True)
class Prior:
    """What a fit assumes."""

    #: One a component. Only their ratios matter.
    weights: Array
    smoothing: Smoothing
    #: A factor on the signal's power at each node of the layer; ``None`` for 1 everywhere.
    strength: Array = None
    #: ``None`` where the lines are taken as levelled.
    offsets: Offsets | None = None


@dataclass(frozen=True)
class Solution:
    """The layer's spectrum, a constant for each measured component, and what they leave over."""

    spectrum: Array
    offsets: Array
    #: Measured less predicted, at every station, whether or not it was used.
    misfit: Array
    #: Each line's levelling error ``(components, lines)``; ``None`` if none was fitted.
    shifts: Array
    iterations: int


class LayerFit:
    """Fits ``stations``, whose components are ``mixing`` times those of ``BASIS``."""

    def __init__(self, stations: Survey, mixing: Array, cell: float) -> None:
        needed = np.abs(mixing).max(axis=0) > 0
        self.stations, self.mixing = stations, mixing
        self.layer = layer = Layer(stations, cell, [n for n, on in zip(BASIS, needed) if on])
        self._mixing = mixing[:, needed].astype(np.float32)
        rows, columns = (nodes // _DENSITY_BLOCK for nodes in layer.nodes)
        self._covered_nodes = len(np.unique(rows * layer.shape[1] + columns)) * _DENSITY_BLOCK**2
        # The lowest stations see short waves far better than the rest, so they set the scale.
        heights = stations.elevation - layer.tops_at(stations.east, stations.north)
        self._height = np.percentile(heights, 10)
        self._active = layer.response("DD") > 0
        self._active[0, 0] = False
        self._wavenumber = np.where(self._active, layer.wavenumber, layer.wavenumber.max())

    def predict(self, spectrum: Array, progress: Progress = SILENT) -> Array:
        """The layer's field in the measured components, at the stations."""
        return self._mixing @ self.layer.forward(spectrum, progress)

    def station_weights(self, weights: Array) -> Array:
        """``(components, stations)``, from one weight a component."""
        return weights[:, None] / weights.max() * self.stations.counts

    def solve(
        self,
        prior: Prior,
        *,
        values: Array = None,
        used: Array = True,
        start: Solution | None = None,
        progress: Progress = SILENT,
    ) -> Solution:
        """Minimise the weighted misfit of the ``used`` stations plus the prior's penalty.

        ``values`` stand in for the stations' own.
        """
        values = self.stations.values if values is None else values
        means = weighted_mean(values, self.stations.counts)
        values = (values - means).astype(np.float32)
        penalise, preconditioner = self._penalties(prior)
        weights = (self.station_weights(prior.weights) * used).astype(np.float32)
        constants = _Constants(weights, self.stations.line, prior.offsets)
        even = prior.strength is None or start is None
        spectrum, iterations = solve_layer(
            self.layer,
            self._mixing,
            values,
            weights,
            without_constants=lambda residual: constants.split(residual)[0],
            penalise=penalise,
            preconditioner=preconditioner,
            tolerance=_TOLERANCE if even else _UNEVEN_TOLERANCE,
            most_iterations=_MOST_ITERATIONS,
            progress=progress,
            start=None if start is None else start.spectrum,
        )
        pause = Stage(progress, 1.0, 1.0)
        left, offsets, shifts = constants.split(values - self.predict(spectrum, pause))
        return Solution(spectrum, (means + offsets)[:, 0], left, shifts, iterations)

    def penalty(self, prior: Prior, wavenumber: Array) -> Array:
        """The damping of waves, where the prior's strength is 1."""
        mean_power = float(self._power(prior)[self._active].mean())
        ratio = prior.smoothing.signal_to_noise(wavenumber)
        return mean_power * np.exp(-2 * wavenumber * float(self._height)) / ratio

    def whitened(self, prior: Prior, spectrum: Array) -> Array:
        """The sources at the nodes, which the prior takes as independent of each other."""
        return fft.irfft2(self._root(prior) * spectrum, self.layer.shape, norm="ortho")

    def coloured(self, prior: Prior, sources: Array) -> Array:
        """The inverse of ``whitened``."""
        return fft.rfft2(sources.astype("f4"), norm="ortho") * (self._active / self._root(prior))

    def _root(self, prior: Prior) -> Array:
        return np.sqrt(self.penalty(prior, self._wavenumber)).astype(np.float32)

    def _power(self, prior: Prior) -> Array:
        """The weight with which the stations see each wave, at the layer's tops."""
        responses = [self.layer.response(name) for name in self.layer.names]
        densities = self.station_weights(prior.weights).sum(axis=1) / self._covered_nodes
        return sum(
            float(density) * np.abs(sum(float(a) * b for a, b in zip(row, responses) if a)) ** 2
            for density, row in zip(densities, self._mixing)
        )

    def _penalties(self, prior: Prior) -> tuple[Callable[[Array], Array], Array]:
        """The product with the penalty, and the preconditioner, which is 0 for waves left out."""
        power, strength = self._power(prior), prior.strength
        penalty = self.penalty(prior, self._wavenumber).astype(np.float32)
        middle = 1.0 if strength is None else float(np.sqrt(strength.min() * strength.max()))
        ratio = middle * prior.smoothing.signal_to_noise(self._wavenumber)
        gain = (1 + power / float(power[self._active].mean()) * ratio) ** PRECONDITIONER_POWER
        preconditioner = (self._active / (penalty * gain)).astype(np.float32)
        if strength is None:
            return penalty.__mul__, preconditioner
        root = np.sqrt(penalty)

        def penalise(spectrum: Array) -> Array:
            return root * fft.rfft2(fft.irfft2(root * spectrum, self.layer.shape) / strength)

        return penalise, preconditioner


class _Constants:
    """A free constant for each component and, if asked for, a damped offset for each line."""

    def __init__(self, weights: Array, line: Array, offsets: Offsets | None) -> None:
        self._weights, self._line = weights, line
        self._totals = None
        if offsets is not None:
            totals = self._sums(weights)
            self._totals = totals + offsets.damping[:, None]
            self._free = (offsets.damping[:, None] / self._totals)[:, line] * weights

    def _sums(self, values: Array) -> Array:
        return np.array([np.bincount(self._line, row) for row in values])

    def split(self, values: Array) -> tuple[Array, Array, Array]:
        """What is left of ``values``, the constants, and the lines' offsets."""
        if self._totals is None:
            constants = weighted_mean(values, self._weights)
            return values - constants, constants, None
        constants = weighted_mean(values, self._free)
        shifts = self._sums(self._weights * (values - constants)) / self._totals
        return (values - constants - shifts[:, self._line]).astype("f4"), constants, shifts


def weighted_mean(values: Array, weights: Array) -> Array:
    """The mean of each row, as a column; 0 for a row with no weight."""
    total = weights.sum(axis=1, keepdims=True)
    return (values * weights).sum(axis=1, keepdims=True) / np.where(total > 0, total, 1)
