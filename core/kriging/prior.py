"""The prior covariance between prisms."""

from __future__ import annotations

import numpy as np

from ..arrays import Array
from ..mesh.mesh import Mesh
from ..runtime.blocks import for_each_span
from ..runtime.libraries import fft
from ..runtime.machine import worker_count
from ..runtime.products import product
from ..runtime.progress import SILENT, Progress
from .covariance.model import Covariance
from .problem import LevelProblem
from .scattered.problem import SurveyProblem
from .spectra import LayerCovariance, fast_period, forward, inverse


def prior_between(problem: LevelProblem | SurveyProblem, first: Array, second: Array) -> Array:
    """The covariance of prisms, each given by layer, row and column arrays that broadcast."""
    depths = problem.mesh.centre_depths
    down = depths[first[0]] - depths[second[0]]
    rows, columns = first[1] - second[1], first[2] - second[2]
    return problem.covariance.on_grid(problem.mesh.grid, rows, columns, down)


def known_cells(problem: LevelProblem | SurveyProblem) -> Array:
    """Layer, row and column ``(3, count)`` of the known densities, of which there may be none."""
    return np.zeros((3, 0), dtype=int) if problem.known is None else problem.known.cells


def among_known(problem: LevelProblem | SurveyProblem, cells: Array) -> Array:
    """The covariance of the samples of known density in these prisms, with their error."""
    error = 0.0 if problem.known is None else problem.known.error
    return prior_between(problem, cells[:, :, None], cells[:, None]) + error**2 * np.eye(
        len(cells.T)
    )


class BoxCovariance:
    """Multiplies by the covariance between all prisms of a mesh, exactly."""

    def __init__(self, mesh: Mesh, covariance: Covariance, progress: Progress = SILENT) -> None:
        self._period = fast_period(
            *(
                n + min(n - 1, reach)
                for n, reach in zip(mesh.grid.shape, _support(mesh, covariance))
            )
        )
        self._layers = LayerCovariance(mesh, covariance, self._period, progress)

    def apply(self, models: Array, progress: Progress = SILENT) -> Array:
        """The product with each of ``(rows, columns, layers, count)`` models."""
        rows, columns = models.shape[:2]
        options = {"overwrite_x": True, "workers": worker_count()}
        spectrum = fft.rfft(models, self._period[1], axis=1, workers=worker_count())
        spectrum = np.ascontiguousarray(fft.fft(spectrum, self._period[0], axis=0, **options))
        pairs = spectrum.view(float).reshape(self._layers.wavenumbers, models.shape[2], -1)

        def multiply(span: slice) -> None:
            pairs[span] = product(self._layers.matrices(span), pairs[span])

        block = max(1, min(self._layers.block, 2**17 // pairs[0].size))
        for_each_span(multiply, len(pairs), block, progress)
        along = fft.ifft(spectrum, axis=0, **options)[:rows]
        return fft.irfft(along, self._period[1], axis=1, **options)[:, :columns]

    def apply_to(self, model: Array, progress: Progress = SILENT) -> Array:
        """The product with one ``(layers, rows, columns)`` model, in its own precision."""
        spectra = forward(model, self._period)
        flat = spectra.reshape(len(model), -1)

        def multiply(span: slice) -> None:
            flat[:, span] = self._layers.mixed(flat[:, span], span)

        for_each_span(multiply, self._layers.wavenumbers, 2048, progress)
        return inverse(flat.reshape(spectra.shape), self._period, model.shape[1:])


def _support(mesh: Mesh, covariance: Covariance) -> tuple[int, int]:
    return covariance.reach(mesh.grid) if covariance.model == "spherical" else mesh.grid.shape
