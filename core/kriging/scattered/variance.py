"""The fast variance off a level grid: each tile of columns is solved in a window of its own."""

from __future__ import annotations

import math

import numpy as np

from ...arrays import Array
from ...runtime.blocks import spans
from ...runtime.libraries import blas, lapack
from ...runtime.machine import require_memory
from ...runtime.products import product
from ...runtime.progress import Progress, Stage
from ..posterior import VarianceCheck
from .hills import Hills
from .problem import SurveyProblem
from .tiling import Tiling, merged
from .window import Window

Corner = tuple[int, int]

#: The error in 95% of prisms that passes without a warning, as a share of the sill.
TOLERANCE = 0.03
# The share of its own variance that is added to each reading, for single precision's sake.
_ROUNDING = 3e-6
# A layer's modes are cut off where the rest hold less than this share of the sill.
_NEGLIGIBLE = 3e-4
# Below the hills every layer is solved down to this many, and then ever fewer.
_CLOSE_LAYERS, _LAYER_GROWTH = 3, 1.35
_REFINEMENT, _LEAST_ERROR = 1.3, 0.01
# Few enough for one product to end soon after a cancel.
_PRISMS_AT_ONCE, _MODES_AT_ONCE = 1024, 2048


class Tiles:
    """``explained`` gives the variance that the data remove in one tile."""

    def __init__(self, problem: SurveyProblem, tiling: Tiling) -> None:
        self._problem, self.tiling = problem, tiling
        self._bins = merged(problem.survey, problem.mesh, tiling.pitch)
        self._spectra = tiling.modes.layer_spectra(problem.covariance)
        self._phases: dict[int, Array] = {}

    def explained(self, corner: Corner, progress: Progress) -> Array:
        """``(layers, tile, tile)`` in (kg/m³)². It means nothing in the air."""
        problem, tiling, spectra = self._problem, self.tiling, self._spectra
        mesh, known = problem.mesh, self._known(corner)
        window = Window.around(corner, self._bins, tiling, mesh)
        if not window.size:
            hills = Hills(0, np.zeros(0), np.zeros((3, 0), int), np.zeros((0, 0), np.float32))
        else:
            facts = mesh, problem.survey.components, progress
            hills = Hills.around(corner, window, self._bins, tiling, *facts)
        if not window.size + known.shape[1]:
            return np.zeros((mesh.layers, tiling.tile, tiling.tile))
        sizes, amplitudes = spectra.below(hills.top)
        modal = window.amplitudes(tiling.modes, hills.heights, sizes)
        # A known density is a reading of one explicit prism, and of no mode.
        prisms, count = np.hstack([hills.prisms, known]), known.shape[1]
        kernels = np.pad(hills.kernels, ((0, count), (0, count)))
        if problem.known is not None and count:
            kernels[-count:, -count:] = np.eye(count) / problem.known.error
            modal = np.pad(modal, ((0, count), (0, 0)))
        factor = self._factor(modal, kernels, prisms, amplitudes, progress)
        layers = self._layers(corner, hills.top, bool(count))
        found = []
        for layer in layers:
            progress.update(0.0)
            nodes = self._nodes(layer, hills, rough=bool(count))
            columns = np.array(np.meshgrid(nodes, nodes, indexing="ij")).reshape(2, -1)
            if len(nodes) not in self._phases:
                self._phases[len(nodes)] = tiling.modes.phases(*columns)
            used = _modes_needed(amplitudes[layer], problem.covariance.sill)
            own = self._phases[len(nodes)][:, :used] * amplitudes[layer, :used].astype(np.float32)
            cross = product(modal[:, : 2 * used], own.view(np.float32).T)
            if prisms.size:
                targets = np.vstack([np.full(len(own), layer), columns])
                cross += product(kernels, spectra.between(prisms, targets))
            white = blas.strsm(1.0, factor, cross.T, side=1, lower=1, trans_a=1, overwrite_b=1)
            across = _interpolation(np.arange(tiling.tile), nodes)
            found.append(
                across @ np.einsum("ij,ij->i", white, white).reshape(len(nodes), -1) @ across.T
            )
        down = _interpolation(mesh.centre_depths, mesh.centre_depths[layers])
        return np.einsum("al,lij->aij", down, found)

    def _nodes(self, layer: int, hills: Hills, rough: bool) -> Array:
        """The rows or columns of a tile at which to solve. Coarse data and depth smooth it."""
        mesh, tiling = self._problem.mesh, self.tiling
        depth = mesh.edge_depths[layer] - mesh.edge_depths[hills.top]
        rough = rough or bool(hills.prisms.size and depth <= 0)
        stride = 1 if rough else round(max(tiling.pitch, 1.3 * depth) / 2 / max(mesh.grid.spacing))
        count = max(math.ceil((tiling.tile - 1) / max(stride, 1)) + 1, min(3, tiling.tile))
        return np.rint(np.linspace(0, tiling.tile - 1, count)).astype(int)

    def _factor(
        self, modal: Array, kernels: Array, prisms: Array, amplitudes: Array, progress: Progress
    ) -> Array:
        """The lower Cholesky factor of the readings' covariance, in units of their noise."""
        matrix = np.zeros((len(modal), len(modal)), np.float32, order="F")
        for part in spans(modal.shape[1], _MODES_AT_ONCE):
            matrix = blas.ssyrk(1.0, modal[:, part].T, 1.0, matrix, 1, 1, overwrite_c=1)
        for part in spans(prisms.shape[1], _PRISMS_AT_ONCE):
            progress.update(0.0)
            layer, row, column = prisms[:, part]
            own = self.tiling.modes.phases(row, column) * amplitudes.astype(np.float32)[layer]
            cross = product(modal, own.view(np.float32).T)
            cross += product(kernels, self._spectra.between(prisms, prisms[:, part])) / 2
            matrix = blas.ssyr2k(1.0, kernels[:, part].T, cross.T, 1.0, matrix, 1, 1, overwrite_c=1)
        return factored(matrix)

    def _known(self, corner: Corner) -> Array:
        known = self._problem.known
        if known is None:
            return np.zeros((3, 0), int)
        cells = known.cells - [[0], [corner[0]], [corner[1]]]
        apart = np.abs(cells[1:] - (self.tiling.tile - 1) / 2)
        return cells[:, (2 * apart < np.reshape(self.tiling.modes.period, (2, 1))).all(axis=0)]

    def _layers(self, corner: Corner, top: int, every: bool) -> Array:
        mesh = self._problem.mesh
        air = mesh.air_layers[tuple(slice(at, at + self.tiling.tile) for at in corner)]
        layers = list(range(min(int(air.min()), mesh.layers - 1), mesh.layers))
        below = np.rint(_CLOSE_LAYERS * _LAYER_GROWTH ** np.arange(30))
        chosen = [n for n in layers[:-1] if every or n - top < _CLOSE_LAYERS or n - top in below]
        return np.array([*chosen, layers[-1]])


def factored(signal: Array) -> Array:
    """The lower Cholesky factor of the lower half of ``signal``, with unit noise added to it."""
    diagonal = signal.diagonal().copy()
    for rounding in _ROUNDING * 10.0 ** np.arange(7):
        np.fill_diagonal(signal, 1 + diagonal * (1 + rounding))
        factor, failed = lapack.spotrf(signal, lower=1)
        if not failed:
            break
    return factor


def _modes_needed(amplitudes: Array, sill: float) -> int:
    rest = np.cumsum(np.square(amplitudes[::-1]))[::-1]
    return max(1, int(np.count_nonzero(rest > _NEGLIGIBLE * sill)))


def _interpolation(wanted: Array, nodes: Array) -> Array:
    return np.transpose([np.interp(wanted, nodes, row) for row in np.eye(len(nodes))])


def fast_variance(problem: SurveyProblem, progress: Progress) -> tuple[Array, VarianceCheck]:
    """The variance under an open boundary, and its error as found in wider and finer windows."""
    mesh, sill = problem.mesh, problem.covariance.sill
    require_memory(
        24.0 * mesh.size + 1.2e9,
        f"The variance of {mesh.size:,} prisms",
        "Use a smaller extent, larger cells or fewer layers.",
    )
    tiles = Tiles(problem, Tiling.of(problem))
    side = tiles.tiling.tile
    corners = [
        (r, c) for r in range(0, mesh.grid.rows, side) for c in range(0, mesh.grid.columns, side)
    ]
    progress.info(f"The variance is found in {len(corners):,} tiles of {side} × {side} cells.")
    explained, share = np.empty(mesh.shape), len(corners) / (len(corners) + 8)
    for done, corner in enumerate(corners):
        at = share * done / len(corners)
        part = _cells(explained, corner, side)
        part[:] = tiles.explained(corner, Stage(progress, at, at))[
            :, : part.shape[1], : part.shape[2]
        ]
    explained[~mesh.rock] = np.nan
    probes = {at: _cells(explained, at, side) for at in _probes(problem, explained, corners, side)}
    check = refined_error(problem, probes, side, Stage(progress, share, 1.0))
    return np.clip(sill - explained, 0.0, sill), check


def _cells(values: Array, corner: Corner, side: int) -> Array:
    return values[..., corner[0] : corner[0] + side, corner[1] : corner[1] + side]


def _probes(
    problem: SurveyProblem, explained: Array, corners: list[Corner], side: int
) -> list[Corner]:
    """The best known tile, and the one over which the variance and the ground change most."""
    best = [np.nan_to_num(np.fmax.reduce(_cells(explained, at, side))) for at in corners]
    relief = [np.ptp(_cells(problem.mesh.air_layers, at, side)) for at in corners]
    changes = [part.std() * (1 + steps) for part, steps in zip(best, relief)]
    return [corners[np.argmax([part.sum() for part in best])], corners[np.argmax(changes)]]


def refined_error(
    problem: SurveyProblem, tiles: dict[Corner, Array], side: int, progress: Progress
) -> VarianceCheck:
    """The error of what was explained in some tiles, in 95% of their prisms and at worst."""
    refined, errors = Tiles(problem, Tiling.of(problem, _REFINEMENT, side)), []
    for done, (corner, usual) in enumerate(tiles.items()):
        again = refined.explained(corner, Stage(progress, done / len(tiles), done / len(tiles)))
        apart = (
            np.abs(again[:, : usual.shape[1], : usual.shape[2]] - usual) / problem.covariance.sill
        )
        errors.extend(apart[np.isfinite(apart)])
    # The refined windows share some of the error.
    most, largest = np.maximum(1.5 * np.percentile(errors or [0.0], [95, 100]), _LEAST_ERROR)
    return VarianceCheck(float(most), float(largest))
