"""Covariances under an open boundary, one wavenumber at a time.

The endless layers are stood in for by layers that repeat, far enough away not to matter. Spectra
are kept real, as in ``operator.periodic``.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ..arrays import Array
from ..mesh.mesh import Mesh
from ..operator.periodic import kernel_spectra, phases
from ..runtime.blocks import for_each_span, stream
from ..runtime.libraries import fft
from ..runtime.machine import require_memory, worker_count
from ..runtime.progress import SILENT, Progress, Stage
from .covariance.model import Covariance
from .problem import LevelProblem

Shape = tuple[int, int]

# The gap between repeats, beyond the covariance's reach, in depths of the mesh's base.
_GAP_DEPTHS = 6
_LEAST_GAP = 80
_BLOCK_VALUES = 2**19


def forward(values: Array, period: Shape) -> Array:
    """The transform of the last two axes, padded with zeros to ``period``."""
    # Rows of zeros need no transform, so the axes are padded one after the other.
    along = fft.rfft(values, period[1], axis=-1, workers=worker_count())
    return fft.fft(along, period[0], axis=-2, overwrite_x=True, workers=worker_count())


def inverse(spectrum: Array, period: Shape, shape: Shape) -> Array:
    """The first ``shape`` rows and columns of the inverse of ``forward``."""
    along = fft.ifft(spectrum, axis=-2, workers=worker_count())[..., : shape[0], :]
    return fft.irfft(along, period[1], axis=-1, workers=worker_count())[..., : shape[1]]


def mix(matrices: Array, vectors: Array) -> Array:
    """Real matrices ``(a, b, *wavenumbers)`` times complex vectors ``(b, *wavenumbers)``."""
    result = np.empty((len(matrices), *vectors.shape[1:]), dtype=complex)

    def multiply(rows: slice) -> None:
        for row, total in zip(matrices[:, :, rows], result[:, rows]):
            np.multiply(row[0], vectors[0, rows], out=total)
            for entry, vector in zip(row[1:], vectors[1:, rows]):
                np.add(total, entry * vector, out=total)

    step = max(1, 2**15 // vectors.shape[2])
    if vectors.shape[1] <= step:
        multiply(slice(None))
    else:
        for_each_span(multiply, vectors.shape[1], step)
    return result


def fast_period(rows: int, columns: int) -> Shape:
    """The least period of at least this size that transforms quickly."""
    if max(rows, columns) > 2**30:
        return rows, columns
    return fft.next_fast_len(rows, True), fft.next_fast_len(columns, True)


def open_period(problem: LevelProblem, shape: Shape | None = None) -> Shape:
    """A period at which a block of ``shape`` cells (the mesh's) does not feel its repeats."""
    grid = problem.mesh.grid
    depth = problem.height + sum(problem.mesh.thicknesses)
    rows, columns = (
        max(count, reach) + reach + max(math.ceil(_GAP_DEPTHS * depth / step), _LEAST_GAP)
        for count, reach, step in zip(
            shape or grid.shape, problem.covariance.reach(grid), grid.spacing
        )
    )
    return fast_period(rows, columns)


class LayerCovariance:
    """The covariance between layers at each wavenumber of a period."""

    def __init__(
        self, mesh: Mesh, covariance: Covariance, period: Shape, progress: Progress = SILENT
    ) -> None:
        depths = mesh.centre_depths
        apart = np.abs(depths[:, None] - depths).ravel()
        _, first, index = np.unique(
            np.round(apart / depths[-1], 12), return_index=True, return_inverse=True
        )
        self._index = index.reshape(mesh.layers, mesh.layers)
        rows, columns = ((np.arange(count) + count // 2) % count - count // 2 for count in period)
        self.wavenumbers = period[0] * (period[1] // 2 + 1)
        require_memory(
            8 * self.wavenumbers * (len(first) + 16),
            "The covariance between layers",
            "Use larger cells, fewer layers or shorter ranges.",
        )

        def transform(down: float) -> Array:
            if covariance(0.0, 0.0, down) == 0:
                return 0.0
            values = covariance.on_grid(mesh.grid, rows[:, None], columns, down)
            return fft.rfft2(values).real.ravel()

        self._spectra = np.empty((len(first), self.wavenumbers))
        for at, spectrum in enumerate(stream(transform, apart[first], len(first), progress)):
            self._spectra[at] = spectrum
        #: How many wavenumbers to ask for at once.
        self.block = max(1, _BLOCK_VALUES // mesh.layers**2)

    def between(self, first: int, second: int) -> Array:
        """The spectrum for two layers, over the flattened wavenumbers."""
        return self._spectra[self._index[first, second]]

    def mixed(self, layers: Array, span: slice) -> Array:
        """The product with complex ``(layers, wavenumbers)``, for a run of the wavenumbers."""
        pairs = np.ascontiguousarray(layers).view(layers.real.dtype)
        spectra = np.repeat(self._spectra[:, span].astype(pairs.dtype), 2, axis=1)
        result = np.array([np.einsum("lk,lk->k", spectra[row], pairs) for row in self._index])
        return result.view(layers.dtype)

    def matrices(self, span: slice) -> Array:
        """``(wavenumbers, layers, layers)`` for a run of the flattened wavenumbers."""
        return np.take(np.ascontiguousarray(self._spectra[:, span].T), self._index, axis=1)


@dataclass(frozen=True)
class Spectra:
    """The real spectra of a problem's covariances, on the half plane that ``forward`` returns."""

    period: Shape
    phases: Array
    #: Between each component and each layer's density: ``(layers, components, *wavenumbers)``.
    cross: Array
    #: Between components, without noise: ``(components, components, *wavenumbers)``.
    among: Array

    def mean(self, values: Array) -> Array:
        """The mean over all wavenumbers, in which most columns stand for two."""
        counts = np.where(2 * np.arange(values.shape[-1]) % self.period[1] == 0, 1.0, 2.0)
        return values.sum(axis=-2) @ counts / math.prod(self.period)

    def precision(self, noise: Sequence[float], progress: Progress = SILENT) -> Array:
        """The inverse of ``among`` with the noise added, at each wavenumber."""
        result = np.empty_like(self.among)
        nugget = np.diag(np.square(noise))

        def invert(rows: slice) -> None:
            matrices = np.moveaxis(self.among[:, :, rows], (0, 1), (2, 3)) + nugget
            result[:, :, rows] = np.moveaxis(np.linalg.inv(matrices), (2, 3), (0, 1))

        for_each_span(invert, self.period[0], 32, progress)
        return result

    def convolve(self, matrices: Array, grids: Array) -> Array:
        """``(components, rows, columns)`` grids times spectra that are laid out as ``among`` is."""
        spectrum = forward(grids, self.period)
        spectrum *= self.phases
        spectrum = mix(matrices, spectrum)
        spectrum *= self.phases.conj()
        return inverse(spectrum, self.period, grids.shape[1:])

    def cross_lags(self, shape: Shape, layer: int) -> Array:
        """The covariance of each component with a layer's prisms, by the prism's offset.

        The offsets are those within a block of ``shape``, so zero is at index ``shape`` − 1.
        """
        return self._lags(self.phases * self.cross[layer], shape)

    def among_lags(self, shape: Shape) -> Array:
        """The covariance of two components, by the offset of the second from the first."""
        return np.stack(
            [
                self._lags(phase * self.phases.conj() * row, shape)
                for phase, row in zip(self.phases, self.among)
            ]
        )

    def _lags(self, spectrum: Array, shape: Shape) -> Array:
        rows, columns = (np.arange(1 - count, count) for count in shape)
        return inverse(spectrum, self.period, self.period).take(rows, axis=1).take(columns, axis=2)


def spectra_bytes(problem: LevelProblem, period: Shape) -> float:
    """The peak memory of ``open_spectra``, with room to work on the result."""
    count, layers = len(problem.components), problem.mesh.layers
    return 4.0 * math.prod(period) * ((count + 1) * layers + 2 * count**2 + 24 * count + 60)


def open_spectra(problem: LevelProblem, period: Shape, progress: Progress = SILENT) -> Spectra:
    """The spectra of ``problem`` with an open boundary. Its stations play no part."""
    mesh, count = problem.mesh, len(problem.components)
    require_memory(
        spectra_bytes(problem, period),
        f"A mesh of {mesh.size:,} prisms, with the ground around it,",
        "Use larger cells, a smaller extent, fewer or thinner layers, or shorter ranges.",
    )
    half_plane = period[0], period[1] // 2 + 1
    cross = np.empty((mesh.layers, count, math.prod(half_plane)))
    among = np.empty((count, count, cross.shape[2]))
    kernels = kernel_spectra(
        problem.mesh, problem.height, problem.components, period, Stage(progress, 0.0, 0.5)
    )
    for layer, kernel in enumerate(kernels):
        cross[layer] = kernel.reshape(count, -1)
    layers = LayerCovariance(mesh, problem.covariance, period, Stage(progress, 0.5, 0.6))

    def mix(span: slice) -> None:
        kernel = np.ascontiguousarray(cross[..., span].transpose(2, 0, 1))
        mixed = layers.matrices(span) @ kernel
        cross[..., span] = mixed.transpose(1, 2, 0)
        among[..., span] = (kernel.transpose(0, 2, 1) @ mixed).transpose(1, 2, 0)

    for_each_span(mix, layers.wavenumbers, layers.block, Stage(progress, 0.6, 1.0))
    return Spectra(
        period,
        phases(problem.components),
        cross.reshape(mesh.layers, count, *half_plane),
        among.reshape(count, count, *half_plane),
    )
