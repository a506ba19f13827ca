"""Cokriging with no approximation: the data's covariance is factored, block by symmetry block."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from ...arrays import Array
from ...mesh.boundary import trimmed
from ...runtime.blocks import spans
from ...runtime.machine import require_memory
from ...runtime.products import product
from ...runtime.progress import SILENT, Progress, Stage
from ...solvers.cholesky import BLOCK, Cholesky
from ...survey.survey import Survey
from ..estimate import Estimate, FiniteModel, InfiniteModel
from ..prior import known_cells, prior_between
from ..problem import LevelProblem
from ..scattered.problem import SurveyProblem
from ..spectra import Shape, open_period, open_spectra, spectra_bytes
from .sources import (
    CovarianceSource,
    DistinctReadings,
    LagTables,
    Sensitivities,
    grid_sensitivities,
    station_sensitivities,
)
from .symmetry import Symmetry, completed, fold

# Prisms whose variance is found together.
_PRISMS_AT_ONCE = 768
# The FFTs for one reading of a closed box take as long as this many operations a prism.
_TRANSFORM_OPERATIONS = 3000
_EXTRA_GAP = 96


@dataclass(frozen=True)
class ExactCost:
    """Floating-point operations, by stage, and peak bytes."""

    factor: float
    variance: float
    memory: float

    @property
    def operations(self) -> float:
        return self.factor + self.variance


def _period(problem: LevelProblem) -> Shape:
    """Wider than the fast method's, since quiet data feel even a distant repeat."""
    rows, columns = problem.mesh.grid.shape
    return open_period(problem, (rows + _EXTRA_GAP, columns + _EXTRA_GAP))


def exact_cost(problem: SurveyProblem, with_variance: bool = True) -> ExactCost:
    """What ``ExactCokriging`` will need."""
    mesh, count = problem.mesh, len(problem.survey.components)
    if not problem.is_level:
        padded = problem.padded(problem.padding(exact=True)).mesh.size
        # The variance always counts, so that asking for it does not change the density's method.
        cost = _blocks_cost(1, problem.data_count, mesh.size, padded)
        return replace(cost, memory=cost.memory + 8.0 * BLOCK * padded)
    level = problem.levelled()
    whole = completed(level)
    symmetry = Symmetry.of(whole)
    stations = int(whole.stations.ravel()[symmetry.cells[0]].sum())
    readings = stations * count + len(problem.known_values)
    prisms = symmetry.cells.shape[1] * mesh.layers
    cost = _blocks_cost(symmetry.order, readings, prisms, prisms if problem.closed else 0)
    memory = cost.memory + 64.0 * mesh.size * count
    if not problem.closed:
        memory += spectra_bytes(level, _period(level))
    missing = count * np.count_nonzero(whole.stations & ~level.stations)
    memory += 24.0 * missing * symmetry.order * (readings + _PRISMS_AT_ONCE)
    slower = 1 + missing / readings * (2 + missing / readings)
    return ExactCost(cost.factor, cost.variance * slower * with_variance, memory)


def _blocks_cost(blocks: int, readings: int, prisms: int, box_prisms: int) -> ExactCost:
    """Of ``blocks`` systems, each with so many readings and prisms whose variance is wanted.

    ``box_prisms`` is the prisms a block, where the covariances come from ``Sensitivities``.
    """
    factor = readings**3 / 3 + readings * box_prisms * (readings + _TRANSFORM_OPERATIONS)
    values = readings * (readings / 2 + 3 * _PRISMS_AT_ONCE)
    if box_prisms:
        values += (readings + BLOCK) * (box_prisms + prisms)
    return ExactCost(blocks * factor, blocks * readings**2 * prisms, 8.0 * blocks * values + 1e8)


def require_exact_memory(problem: SurveyProblem) -> None:
    require_memory(
        exact_cost(problem).memory,
        f"The exact method, with {problem.data_count:,} readings and {problem.mesh.size:,} prisms,",
        "Use the fast method, a smaller extent, larger cells, or fewer layers or components.",
    )


class FactoredSystem:
    """The factored equations of some readings, followed by the problem's known densities."""

    def __init__(
        self,
        problem: SurveyProblem,
        symmetry: Symmetry,
        readings: DistinctReadings,
        source: CovarianceSource,
        progress: Progress,
    ) -> None:
        self._problem, self._symmetry, self._source = problem, symmetry, source
        self._known = known_cells(problem)
        self._missing: tuple[Array, list[Array], Cholesky] | None = None
        self._factors = [Cholesky() for _ in range(symmetry.order)]
        repeats = (readings.station == readings.station[0]).sum(axis=0)
        nugget = np.square(readings.noise) * repeats
        for span in spans(len(readings), BLOCK):
            done = (span.start / len(readings)) ** 2
            pause = Stage(progress, done, done)
            for factor, columns in zip(self._factors, source.among(span, pause)):
                columns[span] += np.diag(nugget[span])
                factor.extend(columns, pause)
        if problem.known is not None:
            self._add_known(len(readings), problem.known.error, Stage(progress, 1.0, 1.0))

    def leave_out(self, readings: Array, progress: Progress) -> None:
        """Take away readings, as unit data ``(moves, readings, count)``: a low-rank change."""
        parts = [f.whiten(part, progress) for f, part in zip(self._factors, fold(readings.copy()))]
        among = sum(product(part.T, part) for part in parts) / len(parts)
        self._missing = readings, parts, Cholesky.of(among, progress)

    def variance(self, cells: Array, progress: Progress) -> Array:
        """The variance ``(layers, moves, cells)`` at ``Symmetry.cells[:, cells]``."""
        layers, order = self._problem.mesh.layers, len(self._factors)
        explained = np.zeros((order, len(cells), layers))
        for span in spans(len(cells), max(1, _PRISMS_AT_ONCE // layers)):
            pause = Stage(progress, span.start / len(cells), span.start / len(cells))
            blocks = [cross.reshape(len(cross), -1) for cross in self._cross(cells[span])]
            for factor, flat in zip(self._factors, blocks):
                explained[:, span] += factor.explained(flat, pause).reshape(-1, layers) / order
            if self._missing is not None:
                # The blocks have been whitened in place.
                _, parts, among = self._missing
                images = fold([product(part.T, flat) / order for part, flat in zip(parts, blocks)])
                lost = [among.explained(image, pause).reshape(-1, layers) for image in images]
                explained[:, span] -= lost
        return np.maximum(self._problem.covariance.sill - np.moveaxis(explained, 2, 0), 0.0)

    def solve(self, images: Array) -> Array:
        """The weights of data ``(moves, readings and known densities)``, in the same layout.

        Both are multiplied by the moves' signs. Where images coincide, their weights add up.
        """
        weights = self._solve_whole(images)
        if self._missing is None:
            return weights
        # Readings that are missing get the values at which they have no weight.
        units, _, among = self._missing
        filling = among.solve(np.einsum("mrk,mr->k", units, weights))
        return self._solve_whole(images - np.einsum("mrk,k->mr", units, filling))

    def _solve_whole(self, images: Array) -> Array:
        blocks = [factor.solve(part) for factor, part in zip(self._factors, fold(images.copy()))]
        return np.array(fold(blocks)) / len(blocks)

    def _cross(self, cells: Array) -> list[Array]:
        blocks = self._source.cross(cells)
        if not self._known.size:
            return blocks
        mesh = self._problem.mesh
        prisms = np.arange(mesh.layers), *np.divmod(cells[:, None], mesh.grid.columns)
        prior = prior_between(self._problem, self._known[:, :, None, None], prisms)
        return [np.concatenate([blocks[0], prior])]

    def _add_known(self, start: int, error: float, progress: Progress) -> None:
        """Known densities break every symmetry, so there is one block, and all cells are in it."""
        mesh = self._problem.mesh
        cells = self._known[1] * mesh.grid.columns + self._known[2]
        for span in spans(len(cells), max(1, _PRISMS_AT_ONCE // mesh.layers)):
            own = np.arange(span.stop - span.start)
            columns = self._cross(cells[span])[0][: start + span.stop, own, self._known[0, span]]
            columns[start + span.start + own, own] += error**2
            self._factors[0].extend(columns, progress)


class ExactCokriging:
    """The exact method. Only a level grid has symmetry blocks, and tables of its covariances."""

    def __init__(self, problem: SurveyProblem, progress: Progress = SILENT) -> None:
        require_exact_memory(problem)
        survey, padding = problem.survey, problem.padding(exact=True)
        padded, count = problem.padded(padding), len(survey.components)
        self._problem, grid = problem, padded.mesh.grid
        level = problem.levelled() if problem.is_level else None
        if level is None:
            symmetry, readings = Symmetry.none(grid.size, count), DistinctReadings.of(survey)
            missing = np.zeros(0, int)
        else:
            whole = completed(level)
            symmetry = Symmetry.of(whole)
            readings = DistinctReadings.on_grid(whole, symmetry)
            missing = np.flatnonzero(whole.stations & ~level.stations)
        self._symmetry, self._readings = symmetry, readings
        # Each of the mesh's own cells in the padded grid, and each of that grid's in the symmetry.
        self._cells = trimmed(np.arange(grid.size).reshape(grid.shape), padding)
        self._sets = np.empty(grid.size, int)
        self._sets[symmetry.cells] = np.arange(symmetry.cells.shape[1])
        source: CovarianceSource
        if level is not None and not problem.closed:
            spectra = open_spectra(level, _period(level), Stage(progress, 0.0, 0.1))
            self._infinite = InfiniteModel(problem, spectra)
            source = LagTables(level, symmetry, readings, spectra, Stage(progress, 0.1, 0.1))
        else:
            self._finite = FiniteModel(problem, padding, Stage(progress, 0.0, 0.0))
            rows = (
                station_sensitivities(survey, padded.mesh, readings)
                if level is None
                else grid_sensitivities(level, readings)
            )
            kept = np.unique(self._sets[self._cells])
            source = Sensitivities(self._finite, symmetry, len(readings), rows, kept)
        self._source = source
        self._system = FactoredSystem(padded, symmetry, readings, source, Stage(progress, 0.1, 1.0))
        if missing.size:
            keys = (count * missing[:, None] + np.arange(count)).ravel()
            units = (count * readings.station + readings.component)[..., None] == keys
            signs = symmetry.signs[:, readings.component, None]
            self._system.leave_out(signs * units, Stage(progress, 1.0, 1.0))

    def variance(self, progress: Progress, window: tuple[slice, ...] = ()) -> Array:
        """``(layers, rows, columns)`` in (kg/m³)², under the mesh or a ``window`` of its cells."""
        cells = self._cells[window]
        sets = np.unique(self._sets[cells])
        variance = np.empty((self._problem.mesh.layers, len(self._sets)))
        variance[:, self._symmetry.cells[:, sets]] = self._system.variance(sets, progress)
        return variance.take(cells, axis=1)

    def estimate(self, at: Survey | None, progress: Progress) -> tuple[Estimate, Array]:
        """The density from the survey's values with its field ``at``, and the readings' weights."""
        problem, readings = self._problem, self._readings
        values, places = problem.survey.values, (readings.component, readings.station)
        if problem.is_level:
            values = np.nan_to_num(problem.survey.rasterised(values)).reshape(len(values), -1)
        signs = self._symmetry.signs[:, readings.component]
        known = np.tile(problem.known_values, (len(signs), 1))
        solved = self._system.solve(np.hstack([signs * values[places], known]))
        solved, known = solved[:, : len(readings)], solved[0, len(readings) :]
        weights = np.zeros(values.shape)
        np.add.at(weights, places, signs * solved)
        weights = weights[:, problem.survey.cells] if problem.is_level else weights
        if isinstance(self._source, Sensitivities):
            projected = self._source.projected(solved)
            return self._finite.estimate(projected, known, at, progress), weights
        return self._infinite.estimate(weights, known, at, progress), weights
