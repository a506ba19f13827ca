"""A preconditioner that solves exactly for the strongest Fourier modes, under any outline.

It inverts the noise plus a few thousand modes of a level survey, by Woodbury's identity. What is
left for conjugate gradients is the signal in the weaker modes, so the better the data are, the more
modes are taken and the count of iterations stays much the same.
"""

from __future__ import annotations

import math

import numpy as np

from ...arrays import Array
from ...runtime.blocks import spans
from ...runtime.libraries import fft
from ...runtime.machine import worker_count
from ...runtime.progress import Progress, Stage
from ...solvers.cholesky import BLOCK, Cholesky
from ..covariance.model import longer_range
from ..modes import Modes
from ..problem import LevelProblem
from ..spectra import fast_period

# Modes are taken down to this ratio of signal to noise in power, and up to this number.
_WEAKEST, _MOST_MODES = 2.0, 2500
# Between the survey and its repeats. With less, quiet data feel them and take many more steps.
_GAP_RANGES, _LEAST_GAP_CELLS = 2.5, 16


class LowRankPreconditioner:
    """For readings in units of their noise, at stations over the ``(2, count)`` ``cells``.

    ``weights`` are one over that noise, ``(components, count)``. The real stations lie about
    ``scatter`` metres from a level over those cells.
    """

    def __init__(
        self, problem: LevelProblem, cells: Array, weights: Array, scatter: float = 0.0
    ) -> None:
        mesh, covariance = problem.mesh, problem.covariance
        longest = longer_range(covariance)
        self._period = fast_period(
            *(
                count + int(max(min(_GAP_RANGES * longest / step, 2 * count), _LEAST_GAP_CELLS))
                for count, step in zip(mesh.grid.shape, mesh.grid.spacing)
            )
        )
        self._cells, self._weights = np.ravel_multi_index(tuple(cells), self._period), weights
        modes = Modes(mesh, problem.components, self._period, math.inf)
        sizes = modes.layer_spectra(covariance).below(0)[0] * np.exp(-modes.k * problem.height)
        amplitudes = modes.responses * sizes
        covered = min(len(np.unique(self._cells)) * 4, mesh.grid.size) / math.prod(self._period)
        ratios = np.square(weights).sum(axis=1) @ np.abs(amplitudes) ** 2 / (2 * covered)
        # Signal that the modes misplace is noise to them. Trusting them more would do harm.
        misplaced = 1 + np.max(ratios * np.minimum(np.square(modes.k * scatter), 1))
        amplitudes, ratios = amplitudes / np.sqrt(misplaced), ratios / misplaced
        order = np.argsort(-ratios)
        count = max(1, min(np.count_nonzero(ratios > _WEAKEST), _MOST_MODES))
        #: The ratio of signal to noise in the strongest mode that is left out.
        self.left = float(ratios[order[count:]].max(initial=0.0))
        self._amplitudes = amplitudes[:, order[:count]]
        self._rows, self._columns = modes.indices[:, order[:count]]
        self._factor = Cholesky()

    def prepare(self, progress: Progress) -> None:
        """Factor the modes' normal equations. Each entry is one term of the stations' transform."""
        count = len(self._rows)
        gram = np.zeros((count, 2, count, 2))
        for members, pattern in self._patterns():
            power = fft.fft2(self._binned(pattern[None])[0]).conj()
            own = self._amplitudes[members] * self._weights[members].max(axis=1, keepdims=True)
            # Only the upper half is filled, with the whole of each of the factor's diagonal blocks.
            for part in spans(count, BLOCK):
                progress.update(0.0)
                same, opposite = (self._terms(own, power, part, sign) / 2 for sign in (-1, 1))
                block = gram[: part.stop, :, part]
                block[:, 0, :, 0] += same.real + opposite.real
                block[:, 1, :, 1] += same.real - opposite.real
                block[:, 0, :, 1] += opposite.imag - same.imag
                block[:, 1, :, 0] += opposite.imag + same.imag
        matrix = gram.reshape(2 * count, -1)
        matrix.flat[:: 2 * count + 1] += 1 + 1e-11 * matrix.diagonal().max()
        self._factor = Cholesky.of(matrix, Stage(progress, 0.0, 0.0))

    def apply(self, readings: Array) -> Array:
        """The inverse times ``(components, count)`` readings."""
        spectra = fft.rfft2(self._binned(self._weights * readings), workers=worker_count())
        seen = (self._amplitudes * spectra[:, self._rows, self._columns].conj()).sum(axis=0)
        found = self._factor.solve(np.ascontiguousarray(seen).view(float)).view(complex)
        spectra = np.zeros((len(readings), *self._period), complex)
        spectra[:, self._rows, self._columns] = self._amplitudes * found.conj()
        fields = fft.ifft2(spectra, norm="forward", overwrite_x=True, workers=worker_count()).real
        return readings - self._weights * fields.reshape(len(readings), -1)[:, self._cells]

    def _binned(self, values: Array) -> Array:
        size = math.prod(self._period)
        return np.reshape(
            [np.bincount(self._cells, row, size) for row in values], (-1, *self._period)
        )

    def _patterns(self) -> list[tuple[list[int], Array]]:
        """The components whose squared weights are in proportion, with those scaled to 1."""
        scaled = np.square(
            self._weights / np.maximum(self._weights.max(axis=1, keepdims=True), 1e-300)
        )
        groups: dict[int, list[int]] = {}
        for index, row in enumerate(scaled):
            first = next(i for i, other in enumerate(scaled) if np.abs(other - row).max() < 1e-13)
            groups.setdefault(first, []).append(index)
        return [(members, scaled[first]) for first, members in groups.items()]

    def _terms(self, amplitudes: Array, power: Array, part: slice, sign: int) -> Array:
        """Sums of the earlier modes times those in ``part``, or with −1 times their conjugates."""
        rows, columns = (
            (along[: part.stop, None] + sign * along[part]) % count
            for along, count in zip((self._rows, self._columns), self._period)
        )
        later = amplitudes[:, part] if sign > 0 else amplitudes[:, part].conj()
        return np.einsum("ci,cj->ij", amplitudes[:, : part.stop], later) * power[rows, columns]
