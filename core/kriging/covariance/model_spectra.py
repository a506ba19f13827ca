"""The cross-spectra that a density covariance gives the components, quickly for many covariances.

Two layers add to a cross-spectrum the product of their kernels' transforms and of the transform of
the covariance at their vertical distance. The kernels' part is summed once for each distance, so
that a trial covariance costs one FFT a layer and not one for each pair of layers.
"""

from __future__ import annotations

import math

import numpy as np

from ...arrays import Array
from ...operator.periodic import kernel_spectra
from ...runtime.libraries import fft
from ...runtime.machine import require_memory
from ...runtime.progress import Progress, Stage
from ..problem import LevelProblem
from ..spectra import fast_period
from .model import Covariance
from .periodogram import TILE, Periodogram

# Below this share of the sill, two layers are taken to be uncorrelated.
_NEGLIGIBLE = 1e-9


class ModelSpectra:
    """Predicts ``periodogram`` for the layers of ``problem``, continued sideways without end."""

    def __init__(self, problem: LevelProblem, periodogram: Periodogram, progress: Progress) -> None:
        mesh, self._periodogram = problem.mesh, periodogram
        self._grid = mesh.grid
        spacing = np.array(mesh.grid.spacing)
        # Wide enough for a tile's lags, and for the kernel of the deepest layer.
        reach = max(*(spacing * periodogram.shape), 3 * (problem.height + mesh.edge_depths[-1]))
        halves = fast_period(*np.minimum(np.ceil(reach / spacing), TILE).astype(int).tolist())
        self._torus = 2 * halves[0], 2 * halves[1]
        #: The longest range that the data and the torus can tell from a longer one, in metres.
        self.longest_range = float(min(max(spacing * periodogram.shape), *(spacing * halves)))
        tables = len(periodogram.pairs) + 4 * len(problem.components)
        require_memory(
            4 * math.prod(self._torus) * mesh.layers * tables,
            "Fitting the covariance",
            "Use fewer layers or components.",
        )
        rows, columns = (fft.fftfreq(count, 1 / count) for count in self._torus)
        self._lags = rows[:, None], columns
        self._distances = mesh.centre_depths - mesh.centre_depths[0]
        kernels = kernel_spectra(
            problem.mesh, problem.height, problem.components, self._torus, Stage(progress, 0, 0.5)
        )
        scaled = np.array(list(kernels)) / np.reshape(problem.noise, (-1, 1, 1))
        self._weights = self._pair_sums(scaled, Stage(progress, 0.5, 1))

    def expected(self, covariance: Covariance) -> Array:
        """The expectation of the periodogram's ``power``, without noise."""
        spectra = np.zeros(self._weights.shape[1:])
        for distance, weights in zip(self._distances, self._weights):
            if covariance(0.0, 0.0, distance) < _NEGLIGIBLE * covariance.sill:
                break
            table = covariance.on_grid(self._grid, *self._lags, distance)
            spectra += weights * fft.rfft2(table).real
        return self._periodogram.expected(spectra, self._torus)

    def _pair_sums(self, kernels: Array, progress: Progress) -> Array:
        """Products of kernels, summed by the distance between their layers.

        With unequal layers, a distance is shared between the two nearest of those tabulated.
        """
        layers = len(kernels)
        sums = np.zeros((layers, len(self._periodogram.pairs), *kernels.shape[2:]))
        for gap in range(layers):
            progress.update(gap / layers)
            apart = self._distances[gap:] - self._distances[: layers - gap]
            place = np.interp(apart, self._distances, np.arange(layers)).round(9)
            shares = np.maximum(1 - np.abs(place - np.arange(layers)[:, None]), 0)
            nodes = np.flatnonzero(shares.any(axis=1))
            upper, lower = kernels[: layers - gap], kernels[gap:]
            for index, (a, b) in enumerate(self._periodogram.pairs):
                products = upper[:, a] * lower[:, b]
                if gap:
                    products += lower[:, a] * upper[:, b]
                sums[nodes, index] += np.tensordot(shares[nodes], products, 1)
        return sums
