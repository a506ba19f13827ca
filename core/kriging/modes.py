"""The field of level layers of rock as a sum of Fourier modes, in a window that repeats.

Above level ground, every component at every height sees one two-dimensional field. Its modes are
uncorrelated. So a reading is a row of their amplitudes, a prism's density is another, and any
covariance is the product of two rows.
"""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

from ..arrays import Array
from ..kernels.plane_waves import PlaneWaves
from ..mesh.mesh import Mesh
from ..runtime.libraries import fft
from ..units import EOTVOS, G
from .covariance.model import Covariance


class Modes:
    """The modes of a ``period`` of rows and columns up to ``highest`` rad/m, longest first.

    Rows hold each wave's real and imaginary part in turn, in single precision.
    """

    def __init__(
        self, mesh: Mesh, components: Sequence[str], period: Sequence[int], highest: float
    ) -> None:
        self._mesh, self.period = mesh, tuple(period)
        down, across = np.broadcast_arrays(fft.fftfreq(period[0])[:, None], fft.rfftfreq(period[1]))
        x, y = (2 * np.pi * f / step for f, step in zip((down, across), mesh.grid.spacing))
        k = np.hypot(x, y)
        half = np.flatnonzero(((across > 0) | (down >= 0)) & (k <= highest))
        self._chosen = half[np.argsort(k.flat[half], kind="stable")]
        #: Each mode's row and column in the half plane of a real transform.
        self.indices = np.array(np.unravel_index(self._chosen, k.shape))
        self._turns = 2 * np.pi * np.array([down.flat[self._chosen], across.flat[self._chosen]])
        # The mean is taken as a very long mode, which has gravity and no gradient.
        x = np.where(k > 0, x, 1e-12)
        waves = PlaneWaves(x.flat[self._chosen], y.flat[self._chosen], mesh.grid.axes())
        #: Wavenumbers in rad/m.
        self.k = k = waves.radial
        self._shares = np.where(np.arange(len(k)) > 0, 2.0, 1.0) / math.prod(period)
        dd = 2 * np.pi * G / EOTVOS * k * np.sinc(self._turns / 2 / np.pi).prod(axis=0)
        #: Of each component at the top of the rock to a sheet of 1 kg/m², ``(components, modes)``.
        self.responses = dd * np.array([waves.response(name) for name in components], complex)

    def phases(self, rows: Array, columns: Array, heights: Array = None) -> Array:
        """Complex ``(places, modes)`` at fractional indices, and ``heights`` above the rock."""
        turns = self._turns.astype(np.float32)
        angles = np.float32(rows)[:, None] * turns[0] + np.float32(columns)[:, None] * turns[1]
        phases = np.empty(angles.shape, np.complex64)
        phases.real, phases.imag = np.cos(angles), np.sin(angles)
        if heights is not None:
            phases *= np.exp(np.maximum(np.float32(heights)[:, None] * np.float32(-self.k), -30))
        return phases

    def layer_spectra(self, covariance: Covariance) -> LayerSpectra:
        return LayerSpectra(self._mesh, covariance, self.period, self._chosen, self.k, self._shares)


class LayerSpectra:
    """A covariance in that window. It is summed over the window's repeats, so it stays valid."""

    def __init__(
        self,
        mesh: Mesh,
        covariance: Covariance,
        period: Sequence[int],
        chosen: Array,
        k: Array,
        shares: Array,
    ) -> None:
        self._mesh, self._k = mesh, k
        depths = mesh.centre_depths
        apart, index = np.unique(np.abs(depths[:, None] - depths).round(6), return_inverse=True)
        self._index = index.reshape(mesh.layers, mesh.layers)
        rows, columns = (np.arange(-count, count) for count in period)
        self._tables = np.zeros((len(apart), *period), np.float32)
        self._spectra = np.zeros((len(apart), len(k)))
        for table, spectrum, down in zip(self._tables, self._spectra, apart):
            if covariance(0.0, 0.0, down) < 1e-7 * covariance.sill:
                break
            values = covariance.on_grid(mesh.grid, rows[:, None], columns, down)
            table[:] = values = values.reshape(2, period[0], 2, period[1]).sum(axis=(0, 2))
            spectrum[:] = shares * fft.rfft2(values).real.flat[chosen]
        self._below: dict[int, tuple[Array, Array]] = {}

    def below(self, top: int) -> tuple[Array, Array]:
        """Of the layers from ``top`` down: each mode's size as a sheet at their top, and the
        amplitude ``(layers, modes)`` of every layer's density on it.
        """
        if top not in self._below:
            edges, k = self._mesh.edge_depths[top:, None] - self._mesh.edge_depths[top], self._k
            sheets = np.exp(-k * edges[:-1]) * -np.expm1(-k * np.diff(edges, axis=0)) / k
            cross = np.array([(self._spectra[row[top:]] * sheets).sum(0) for row in self._index])
            power = (cross[top:] * sheets).sum(axis=0)
            size = np.sqrt(np.where(power > 1e-13 * power.max(), power, 0.0))
            self._below[top] = size, cross / np.where(size > 0, size, np.inf)
        return self._below[top]

    def between(self, first: Array, second: Array) -> Array:
        """The covariance of prisms given as ``(3, count)`` layers, rows and columns."""
        _, rows, columns = self._tables.shape
        lags = self._index[first[0]][:, second[0]] * rows + (first[1][:, None] - second[1]) % rows
        return self._tables.ravel().take(lags * columns + (first[2][:, None] - second[2]) % columns)
