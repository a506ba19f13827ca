"""From cokriging weights to the density and its field, by FFT and with no matrix.

Weights come in two parts: ``(components, stations)`` for the readings, and one for each known
density.
"""

from __future__ import annotations

from collections.abc import Iterator
from functools import cached_property

import numpy as np

from ..arrays import Array
from ..mesh.boundary import trimmed
from ..mesh.placing import off_edges
from ..operator.operator import Operator
from ..operator.periodic import kernel_spectra, phases
from ..runtime.progress import SILENT, Progress, Stage
from ..survey.survey import Survey
from ..tensor.components import FIELD, select
from .prior import BoxCovariance, known_cells, prior_between
from .scattered.problem import SurveyProblem
from .spectra import LayerCovariance, Spectra, forward, inverse, mix

#: The density on the mesh, and its field ``(components, stations)`` if that was asked for.
Estimate = tuple[Array, Array]

# DD is left out, since above the mesh it is minus the sum of NN and EE.
_INDEPENDENT = tuple(name for name in FIELD if name != "DD")


class FiniteModel:
    """Only the prisms of the mesh and of its ``padding`` exist."""

    def __init__(self, problem: SurveyProblem, padding: int, progress: Progress) -> None:
        padded = problem.padded(padding)
        self.mesh, self._padding, self.known = padded.mesh, padding, tuple(known_cells(padded))
        self.prior = BoxCovariance(self.mesh, problem.covariance, progress)

    def density(self, projected: Array, known: Array, progress: Progress) -> Array:
        """From the readings' weights as ``projected`` on to the prisms, which are overwritten."""
        projected[self.known] += known
        return self.prior.apply_to(projected, progress)

    def estimate(
        self, projected: Array, known: Array, at: Survey | None, progress: Progress
    ) -> Estimate:
        density, field = self.density(projected, known, Stage(progress, 0.0, 0.0)), None
        if at is not None:
            stations = off_edges(at, self.mesh, SILENT)
            operator = Operator(stations, self.mesh, dtype=density.dtype, keep=False)
            field = operator.forward(density, progress)
        return trimmed(density, self._padding), field


class InfiniteModel:
    """The layers continue beside the mesh without end, under a level grid."""

    def __init__(self, problem: SurveyProblem, spectra: Spectra) -> None:
        self._problem, self._spectra = problem, spectra
        self._rows, self._columns = np.divmod(problem.survey.cells, problem.mesh.grid.columns)
        self._known = known_cells(problem)

    def covary(self, weights: Array, known: Array, progress: Progress) -> tuple[Array, Array]:
        """The covariance of the data, without noise, times the weights."""
        spectra, shape = self._spectra, self._problem.mesh.grid.shape
        readings = spectra.phases * forward(self._gridded(weights), spectra.period)
        total = mix(spectra.among, readings)
        at_known = self._among_known @ known
        for layer, chosen, spikes in self._spikes(known):
            progress.update(0.0)
            total += spectra.cross[layer] * spikes
            density = inverse(mix(spectra.cross[layer, None], readings)[0], spectra.period, shape)
            at_known[chosen] += density[tuple(self._known[1:, chosen])]
        total *= spectra.phases.conj()
        return inverse(total, spectra.period, shape)[:, self._rows, self._columns], at_known

    def estimate(
        self, weights: Array, known: Array, at: Survey | None, progress: Progress
    ) -> Estimate:
        """``at`` must be on the stations' grid and at their level."""
        problem, period = self._problem, self._spectra.period
        density = np.empty(problem.mesh.shape)
        kernels = kernel_spectra(problem.mesh, problem.height, _INDEPENDENT, period)
        total = 0.0
        for layer, spectrum in enumerate(self._layer_spectra(weights, known)):
            progress.update(layer / len(density))
            density[layer] = inverse(spectrum, period, problem.mesh.grid.shape)
            if at is not None:
                total += next(kernels) * spectrum
        if at is None:
            return density, None
        field = inverse(total * phases(_INDEPENDENT).conj(), period, problem.mesh.grid.shape)
        field = np.insert(field, FIELD.index("DD"), -field[0] - field[3], axis=0)
        return density, select(field.reshape(len(FIELD), -1)[:, at.cells], at.components)

    def convolve(self, matrices: Array, readings: Array) -> Array:
        """``Spectra.convolve``, from the stations to the stations."""
        return self._spectra.convolve(matrices, self._gridded(readings))[
            :, self._rows, self._columns
        ]

    def _gridded(self, readings: Array) -> Array:
        grids = np.zeros((len(readings), *self._problem.mesh.grid.shape))
        grids[:, self._rows, self._columns] = readings
        return grids

    @cached_property
    def _among_known(self) -> Array:
        return prior_between(self._problem, self._known[:, :, None], self._known[:, None])

    def _spikes(self, known: Array) -> Iterator[tuple[int, Array, Array]]:
        """Each layer with known densities, which they are, and the transform of their weights."""
        for layer in np.unique(self._known[0]):
            chosen = self._known[0] == layer
            spikes = np.zeros(self._problem.mesh.grid.shape)
            spikes[tuple(self._known[1:, chosen])] = known[chosen]
            yield layer, chosen, forward(spikes, self._spectra.period)

    def _layer_spectra(self, weights: Array, known: Array) -> Iterator[Array]:
        problem, spectra = self._problem, self._spectra
        readings = spectra.phases * forward(self._gridded(weights), spectra.period)
        spikes = list(self._spikes(known))
        prior = (
            LayerCovariance(problem.mesh, problem.covariance, spectra.period) if spikes else None
        )
        for layer, cross in enumerate(spectra.cross):
            spectrum = mix(cross[None], readings)[0]
            if prior is not None:
                for source, _, spike in spikes:
                    spectrum += prior.between(layer, source).reshape(spike.shape) * spike
            yield spectrum
