"""Two ways to the covariances of the exact method, both already split into symmetry blocks."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from ...arrays import Array
from ...mesh.mesh import Mesh
from ...operator.kernels import half_space_kernel, sensitivity_matrix
from ...runtime.blocks import spans
from ...runtime.products import product
from ...runtime.progress import Progress
from ...survey.survey import Survey
from ..estimate import FiniteModel
from ..problem import LevelProblem
from ..spectra import Spectra
from .symmetry import Symmetry, fold

_BATCH_PRISMS = 2**20
_PRODUCT_VALUES = 2**25


@dataclass(frozen=True, eq=False)
class DistinctReadings:
    """One reading of every set of images."""

    #: An index into the problem's components.
    component: Array
    #: The station's images, ``(moves, readings)``.
    station: Array
    #: The standard deviation of each one's noise.
    noise: Array

    @classmethod
    def of(cls, survey: Survey) -> DistinctReadings:
        """Those that a survey has, at stations that are named by their index in it."""
        weights = survey.weights
        station, component = np.nonzero(weights.T)
        return cls(component, station[None], 1 / weights[component, station])

    @classmethod
    def on_grid(cls, problem: LevelProblem, symmetry: Symmetry) -> DistinctReadings:
        """Every component at every station, which is named by its cell's flat index."""
        cells = symmetry.cells[:, problem.stations.ravel()[symmetry.cells[0]]]
        count = len(problem.components)
        component = np.tile(np.arange(count), cells.shape[1])
        return cls(component, np.repeat(cells, count, axis=1), np.array(problem.noise)[component])

    def __len__(self) -> int:
        return len(self.component)


class CovarianceSource(Protocol):
    """Each method returns one new array for every symmetry block."""

    def among(self, span: slice, progress: Progress) -> list[Array]:
        """Of the readings up to ``span``'s end with those in it. Spans come in order."""

    def cross(self, cells: Array) -> list[Array]:
        """Of all readings with the columns at ``Symmetry.cells[:, cells]``.

        The shape is ``(readings, cells, layers)``.
        """


class LagTables:
    """Under an open boundary every covariance depends only on an offset, so it is looked up."""

    def __init__(
        self,
        problem: LevelProblem,
        symmetry: Symmetry,
        readings: DistinctReadings,
        spectra: Spectra,
        progress: Progress,
    ) -> None:
        mesh = problem.mesh
        rows, columns = shape = mesh.grid.shape
        self._among = spectra.among_lags(shape).ravel()
        self._cross = np.empty((len(self._among) // len(problem.components), mesh.layers))
        for layer in range(mesh.layers):
            progress.update(0.0)
            self._cross[:, layer] = spectra.cross_lags(shape, layer).ravel()

        def place(cells: Array) -> Array:
            return cells // columns * (2 * columns - 1) + cells % columns

        # An entry's index in a table is a term for its row plus a term for its column.
        table = (2 * rows - 1) * (2 * columns - 1)
        back = table // 2 - place(readings.station[0])
        self._cross_rows = readings.component * table + back
        self._cross_columns = place(symmetry.cells)
        self._among_rows = readings.component * table * len(problem.components) + back
        self._among_columns = readings.component * table + place(readings.station)
        self._signs = symmetry.signs[:, readings.component]

    def among(self, span: slice, progress: Progress) -> list[Array]:
        rows = self._among_rows[: span.stop, None]
        return fold(
            [
                self._among.take(rows + columns[span]) * signs[span]
                for columns, signs in zip(self._among_columns, self._signs)
            ]
        )

    def cross(self, cells: Array) -> list[Array]:
        rows = self._cross_rows[:, None]
        return fold([self._cross.take(rows + at[cells], axis=0) for at in self._cross_columns])


class Sensitivities:
    """Covariances from each reading's sensitivity to every prism of a closed box.

    ``rows`` gives those of a span of readings, as ``(rows, columns, layers, readings)``. Only the
    columns ``kept`` (indices into ``Symmetry.cells``) can be asked for in ``cross``.
    """

    def __init__(
        self,
        model: FiniteModel,
        symmetry: Symmetry,
        count: int,
        rows: Callable[[slice], Array],
        kept: Array,
    ) -> None:
        self._symmetry, self._rows, self._kept = symmetry, rows, kept
        self._mesh, self._prior = model.mesh, model.prior
        self._batch = max(1, _BATCH_PRISMS // model.mesh.size)
        order, cells = symmetry.cells.shape
        # ``(blocks, readings, cells, layers)``, filled as ``among`` goes.
        self._kernels = np.empty((order, count, cells, model.mesh.layers))
        self._cross = np.empty((order, count, len(kept), model.mesh.layers))

    def among(self, span: slice, progress: Progress) -> list[Array]:
        count = span.stop - span.start
        cross = np.empty_like(self._kernels[:, span])
        for part in spans(count, self._batch):
            progress.update(0.0)
            kernels = self._rows(slice(span.start + part.start, span.start + part.stop))
            self._fold(kernels, self._kernels[:, span][:, part])
            self._fold(self._prior.apply(kernels), cross[:, part])
        self._cross[:, span] = cross[:, :, self._kept]
        cross /= self._symmetry.repeats[:, None]
        blocks = [np.empty((span.stop, count)) for _ in cross]
        for block, kernels, covariances in zip(blocks, self._kernels, cross):
            flat = kernels.reshape(len(kernels), -1)
            for part in spans(span.stop, max(1, _PRODUCT_VALUES // flat.shape[1])):
                progress.update(0.0)
                block[part] = product(flat[part], covariances.reshape(count, -1).T)
        return blocks

    def cross(self, cells: Array) -> list[Array]:
        return [block.take(np.searchsorted(self._kept, cells), axis=1) for block in self._cross]

    def projected(self, weights: Array) -> Array:
        """The sum of the sensitivities times signed ``(moves, readings)`` weights, on the mesh."""
        pairs = zip(fold(weights.copy()), self._kernels)
        images = fold([np.einsum("r,rcl->lc", part, kernels) for part, kernels in pairs])
        model = np.empty((self._mesh.layers, self._mesh.grid.size))
        model[:, self._symmetry.cells] = np.stack(images, axis=1) / len(images)
        return model.reshape(self._mesh.shape)

    def _fold(self, models: Array, into: Array) -> None:
        images = [
            models[np.divmod(cells, self._mesh.grid.columns)] for cells in self._symmetry.cells
        ]
        for block, folded in zip(into, fold(images)):
            block[:] = folded.transpose(2, 0, 1)


def grid_sensitivities(
    problem: LevelProblem, readings: DistinctReadings
) -> Callable[[slice], Array]:
    """``Sensitivities``' rows for stations on the grid: windows of one table of kernels."""
    mesh = problem.mesh
    rows, columns = mesh.grid.shape
    lags = np.arange(1 - rows, rows), np.arange(1 - columns, columns)
    levels = [
        half_space_kernel(mesh.grid, depth, problem.components, *lags)
        for depth in problem.height + mesh.edge_depths
    ]
    table = np.diff(np.stack(levels, axis=-1))
    tops, lefts = np.divmod(mesh.grid.size - 1 - readings.station[0], columns)

    def windows(span: slice) -> Array:
        picked = [
            table[component, top : top + rows, left : left + columns]
            for component, top, left in zip(readings.component[span], tops[span], lefts[span])
        ]
        return np.ascontiguousarray(np.moveaxis(np.array(picked), 0, -1))

    return windows


def station_sensitivities(
    survey: Survey, mesh: Mesh, readings: DistinctReadings
) -> Callable[[slice], Array]:
    """``Sensitivities``' rows for stations anywhere: every prism is evaluated for each."""
    # A station's readings may straddle two spans, and its kernels are the costly part.
    recent: dict[int, Array] = {}

    def rows(span: slice) -> Array:
        stations = readings.station[0, span]
        fresh = np.setdiff1d(stations, list(recent))
        found = {**recent, **dict(zip(fresh, sensitivity_matrix(survey.take(fresh), mesh)))}
        recent.clear()
        recent[stations[-1]] = found[stations[-1]]
        picked = [found[at][part] for at, part in zip(stations, readings.component[span])]
        return np.stack([np.moveaxis(kernel, 0, -1) for kernel in picked], axis=-1)

    return rows
