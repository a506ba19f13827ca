"""Convolution with prism kernels over a mesh's rows and columns.

Padding keeps the FFT from wrapping round. In the grid's own axes each kernel is even or odd along
rows and along columns: a quarter of it is evaluated, and its spectrum is a quarter of real numbers.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np

from ..arrays import Array
from ..grid import Grid
from ..kernels.prism import grid_weights
from ..runtime.libraries import fft
from ..tensor.components import FIELD
from .kernels import lagged_edges, level_sums

# Entries of a field in the grid's axes, by whether they are odd along rows and along columns.
# The vertical entry is left out: outside a prism it is minus the sum of the horizontal ones.
_BY_PARITY = {(0, 0): [0, 3], (1, 1): [1], (1, 0): [2], (0, 1): [4]}
_GRAVITY = FIELD.index("gD")


class Lattice:
    """The transforms and kernels for ``components``, at lags shorter than ``reach`` cells."""

    def __init__(
        self, grid: Grid, components: Sequence[str], reach: Sequence[int], dtype: Any
    ) -> None:
        self._grid, self._dtype = grid, dtype
        self._parities, self.basis, mixing = _split_by_parity(grid, components)
        #: From the ``basis`` kernels to the components.
        self.mixing = mixing.astype(dtype)
        #: Half the padded rows and columns.
        self.half = [fft.next_fast_len(max(count, 2), real=True) for count in reach]

    def transform(self, values: Array, workers: int = 1) -> Array:
        """Padded spectra. Rows of pure padding are not transformed."""
        along = fft.rfft(np.asarray(values, self._dtype), 2 * self.half[1], workers=workers)
        return fft.fft(along, 2 * self.half[0], axis=-2, overwrite_x=True, workers=workers)

    def inverse(self, spectrum: Array, rows: slice, columns: slice, workers: int = 1) -> Array:
        """Some rows and columns of the inverse of ``transform``. ``spectrum`` is overwritten."""
        along = fft.ifft(spectrum, axis=-2, overwrite_x=True, workers=workers)[..., rows, :]
        return fft.irfft(along, 2 * self.half[1], workers=workers)[..., columns]

    def apply_phases(self, spectra: Array, unit: complex) -> None:
        """Restore what the real quarter spectra leave out: a factor i for each odd direction."""
        for part, (odd_rows, odd_columns) in zip(spectra, self._parities):
            if odd_rows or odd_columns:
                part[:] *= unit ** (odd_rows + odd_columns)
            if odd_rows:
                part[..., self.half[0] + 1 :, :] *= -1

    def level_spectrum(self, depth: float) -> Array:
        """Cosine and sine transforms of one level's corner sums, for each basis kernel."""
        edges = lagged_edges(self._grid, *(np.arange(half + 1) for half in self.half))
        kernels = level_sums(self.basis, *edges, np.array([depth]))[:, 0]
        for kernel, parity in zip(kernels, self._parities):
            for view, odd in zip((kernel.T, kernel), parity):
                if odd:
                    view[:, 1:-1] = fft.dst(view[:, 1:-1], type=1)
                    view[:, [0, -1]] = 0.0
                else:
                    view[:] = fft.dct(view, type=1)
        return kernels


def _split_by_parity(
    grid: Grid, components: Sequence[str]
) -> tuple[list[tuple[int, int]], Array, Array]:
    """The fewest even or odd kernels that make up ``components``.

    Returns their parities, their weights on a field in the grid's axes, and the matrix from them
    to the components.
    """
    wanted = grid_weights(grid, components)
    wanted[:, [0, 3]] -= wanted[:, [5]]
    parities, basis = [], []
    for parity, entries in [*_BY_PARITY.items(), ((0, 0), [_GRAVITY])]:
        _, strengths, directions = np.linalg.svd(wanted[:, entries], full_matrices=False)
        for direction in directions[strengths > 1e-12]:
            parities.append(parity)
            basis.append(direction @ np.eye(len(FIELD))[entries])
    return parities, np.array(basis), wanted @ np.transpose(basis)
