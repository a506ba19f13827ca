"""How far a predicted field lies from the data, and the adjoint source that says which way.

Data and predictions are ``(components, stations)``. A misfit is half a sum of squares.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import Protocol

import numpy as np

from ..arrays import Array
from ..runtime.blocks import for_each_span
from ..runtime.progress import Progress
from ..survey.survey import Survey
from ..survey.trend import trend_patterns
from ..tensor.components import from_matrices, to_matrices
from ..tensor.eigen import Cells

# Each entry off the diagonal stands twice in the matrix.
_MULTIPLICITY = np.array([1.0, 2.0, 2.0, 1.0, 2.0, 1.0])[:, None]
_BLOCK_STATIONS = 8192
_LEAST_NOISE_DRAWS = 20_000


class Misfit(Protocol):
    def evaluate(self, predicted: Array) -> tuple[float, Array]:
        """The misfit and its derivative with respect to ``predicted``."""

    def ratio(self, predicted: Array) -> float:
        """The RMS residual over the one that noise alone would leave."""

    def residuals(self, predicted: Array) -> Array:
        """Each residual over the noise, with a column a station and NaN for a missing one."""

    def unbias(self, predicted: Array, progress: Progress) -> None:
        """Leave out of the misfit what noise would add, on average, to a field like this."""


class ComponentMisfit:
    """Residuals of components times their ``weights``. A weight of zero leaves a reading out.

    ``precisions`` are one over each reading's own standard deviation. They are higher than the
    weights where neighbours share their noise. A ``trend`` in any component costs nothing.
    """

    def __init__(
        self, survey: Survey, weights: Array, precisions: Array, trend: str = "none"
    ) -> None:
        self._data, self._weights = survey.values, weights
        self._to_noise = precisions / np.where(weights > 0, weights, np.inf)
        self._count = np.count_nonzero(weights)
        self._trends = [
            trend_patterns(survey.east, survey.north, trend, row, survey.part) for row in weights
        ]

    def _residual(self, predicted: Array) -> Array:
        residual = (predicted - self._data) * self._weights
        for row, patterns in zip(residual, self._trends):
            if len(patterns):
                row[:] -= np.einsum("p,ps->s", np.einsum("ps,s->p", patterns, row), patterns)
        return residual

    def evaluate(self, predicted: Array) -> tuple[float, Array]:
        residual = self._residual(predicted)
        return float(np.square(residual).sum() / 2), residual * self._weights

    def ratio(self, predicted: Array) -> float:
        squares = np.square(self._residual(predicted) * self._to_noise)
        return float(np.sqrt(squares.sum() / self._count))

    def residuals(self, predicted: Array) -> Array:
        return np.where(self._weights > 0, self._residual(predicted) * self._to_noise, np.nan)

    def unbias(self, predicted: Array, progress: Progress) -> None:
        """Noise adds nothing to a component on average."""


class EigenvalueMisfit:
    """Residuals of the three ordered eigenvalues, which do not depend on the sensor's attitude.

    ``tensor`` and ``noise`` hold all six components. Predictions must be traceless.
    """

    def __init__(self, tensor: Array, noise: Sequence[float]) -> None:
        self._target = self._observed = _eigenvalues(tensor)
        # Twelve errors that have the noise's mean and covariance.
        self._errors = np.sqrt(6) * np.vstack([np.diag(noise), -np.diag(noise)])
        draws = max(_LEAST_NOISE_DRAWS, tensor.shape[1])
        self._noise = np.random.default_rng(0).normal(size=(6, draws)) * np.array(noise)[:, None]
        self._weight = 1 / max(noise) ** 2

    def evaluate(self, predicted: Array) -> tuple[float, Array]:
        residual, source = np.empty_like(self._observed), np.empty(predicted.shape)

        def differentiate(span: slice) -> None:
            values, axes = np.linalg.eigh(to_matrices(predicted[:, span].astype(float)))
            misses = values[:, ::-1] - self._target[:, span].T
            # A change δT moves an eigenvalue by vᵀ·δT·v, with v its axis.
            source[:, span] = from_matrices((axes * misses[:, None, ::-1]) @ axes.swapaxes(1, 2))
            residual[:, span] = misses.T

        for_each_span(differentiate, predicted.shape[1], _BLOCK_STATIONS)
        source *= self._weight * _MULTIPLICITY
        return float(self._weight * np.square(residual).sum() / 2), source

    def ratio(self, predicted: Array) -> float:
        return float(np.sqrt(np.square(self.residuals(predicted)).mean()))

    def residuals(self, predicted: Array) -> Array:
        # Noise drives eigenvalues apart, most of all where the field is weak. So its effect is
        # measured, by adding some to the prediction.
        values = _eigenvalues(predicted)
        each = np.arange(self._noise.shape[1]) % predicted.shape[1]
        expected = _eigenvalues(predicted[:, each] + self._noise) - values[:, each]
        return (values - self._observed) / np.sqrt(np.square(expected).mean())

    def unbias(self, predicted: Array, progress: Progress) -> None:
        # A search that goes on past the noise would otherwise explain that spread with false mass.
        self._target = self._observed + _eigenvalues(predicted)
        for error in self._errors:
            progress.update(0.0)
            self._target -= _eigenvalues(predicted + error[:, None]) / len(self._errors)


def _eigenvalues(tensor: Array) -> Array:
    with np.errstate(all="ignore"):
        cells = Cells(tensor)
        return np.stack([cells.eigenvalue(index) for index in range(3)])
