"""Equivalent sources under grids that lie on a drape.

They carry what depends on the shape of the drape. What they leave unexplained is small and short,
and the caller takes that through the level transforms, so that nothing is smoothed away.
"""

from __future__ import annotations

import itertools
from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from ..arrays import Array
from ..errors import InputError
from ..grid import Grid
from ..runtime.machine import require_memory
from ..runtime.progress import Progress
from ..survey.noise import GRIDDED_GRAVITY_NOISE_RATIO
from ..survey.survey import Survey
from ..survey.trend import trend
from ..tensor.components import BASIS, DIAGONAL, NOISE_RATIOS, weights
from .layer import LEVEL_STEP, Layer
from .layer_solver import PRECONDITIONER_POWER, solve_layer

#: The noise by which the transforms weigh each component, relative to DD's.
GRID_NOISE_RATIOS = {**NOISE_RATIOS, "gD": GRIDDED_GRAVITY_NOISE_RATIO}
#: The damping of a wave of one radian a cell, for a fit that follows the data closely.
LEAST_DAMPING = 1e-4

_PARTS = (*BASIS, "gD")
_TRACE = weights(DIAGONAL).sum(axis=0)
_TO_FIELD = np.linalg.inv(np.vstack([weights(_PARTS), _TRACE]))[:, :-1].round(12)
_LEVEL_CELLS = 0.02
# Nodes on all levels of the lattice: for any grid, and for each cell of a large one.
_NODES, _NODES_A_CELL = 3e6, 5
_BYTES_PER_NODE = 90
_MOST_ITERATIONS, _TOLERANCE = 60, 0.02
# Damping that grows with the wavenumber carries the field smoothly into holes and past edges.
_DAMPING_ORDER = 3
# Waves fade from this share of the highest wavenumber on.
_TAPER_FROM = 0.4


def elevations_on(grid: Grid, elevation: Array, valid: Array, name: str) -> Array:
    """One elevation, or one for each cell, as a whole grid that is NaN off the ``valid`` cells."""
    if np.ndim(elevation) and np.shape(elevation) != grid.shape:
        raise InputError(
            f"The {name} has shape {np.shape(elevation)}, and its grid has {grid.shape}. Pass one "
            "elevation for each cell."
        )
    values = np.where(valid, np.asarray(elevation, dtype=float), np.nan)
    if not np.isfinite(values[valid]).all():
        raise InputError(f"The {name} lacks an elevation at some cells with data. Fill its holes.")
    return values


def is_level(elevation: Array, grid: Grid) -> bool:
    return bool(np.nanmax(elevation) - np.nanmin(elevation) < _LEVEL_CELLS * grid.cell_size)


def lattice_cell(grid: Grid, drape: Array, floor: Array) -> float:
    """The grid's own cell, or a wider one where so many levels would take too long."""
    east, north = grid.position(*np.nonzero(np.isfinite(drape)))
    area, relief = np.ptp(east) * np.ptp(north), np.nanmax(drape) - np.nanmin(floor)
    cell, most = max(grid.spacing), max(_NODES, _NODES_A_CELL * east.size)
    while (area / cell**2 + 2500) * (3 + relief / cell / LEVEL_STEP) > most:
        cell *= 1.05
    require_memory(
        _BYTES_PER_NODE * area / cell**2 * (3 + relief / cell / LEVEL_STEP) + 300 * grid.size,
        f"Following a drape over {grid.columns:,} × {grid.rows:,} cells",
        "Clip the raster, or resample it to larger cells.",
    )
    return cell


class _TaperedLayer(Layer):
    """Under a hill the sources stand level with stations far off, where a sharp cut would ring."""

    def response(self, name: str) -> Array:
        return super().response(name) * _taper(self.wavenumber * self.cell)


def _taper(radians: Array) -> Array:
    fade = np.clip((radians / np.pi - _TAPER_FROM) / (1 - _TAPER_FROM), 0, 1)
    return np.cos(np.pi / 2 * fade) ** 2


def signal_to_damping(radians: Array, height: float, damping: float) -> Array:
    """The ratio x at which x/(1 + x) of a wave is fitted, from ``height`` cells above the tops."""
    return (_taper(radians) * np.exp(-radians * height)) ** 2 / (damping * radians**_DAMPING_ORDER)


class DrapedLayer:
    """Sources that explain the ``measured`` grids. ``drape`` is NaN where those have no data.

    They lie under ``floor``, which is nowhere above the drape.
    """

    def __init__(
        self,
        measured: Mapping[str, Array],
        grid: Grid,
        drape: Array,
        progress: Progress,
        floor: Array = None,
        damping: float = LEAST_DAMPING,
    ) -> None:
        floor = drape if floor is None else floor
        cell = lattice_cell(grid, drape, floor)
        self._cells = cells = Survey.on_grid(grid, drape, np.isfinite(drape))
        fitted = cells.take(_thinned(cells, grid, floor.ravel()[cells.cells], cell))
        scales = np.array([[1 / GRID_NOISE_RATIOS[name]] for name in measured])
        mixing = scales * (weights(list(measured)) @ _TO_FIELD)
        needed = mixing.any(axis=0)
        names = list(itertools.compress(_PARTS, needed))
        self._layer = _TaperedLayer(fitted, cell, names, floor.ravel()[fitted.cells])
        values = scales * [np.ravel(each)[fitted.cells] for each in measured.values()]
        # A uniform tensor is no wave. It is left to the level transforms, with gD's slope.
        for name, row in zip(measured, values):
            kind = "plane" if name == "gD" else "mean"
            row[:] -= trend(row[None], fitted.east, fitted.north, kind)[0]
        self._scale = float(np.abs(values).max()) or 1.0
        self._spectrum = _solve(
            self._layer, fitted, mixing[:, needed], values / self._scale, damping, progress
        )

    def field(self, elevation: Array, progress: Progress) -> Array:
        """``(7, rows, columns)`` at an elevation for each cell, which is not under the floor."""
        stations = replace(self._cells, elevation=elevation.ravel()[self._cells.cells])
        parts = self._layer.at(self._spectrum, stations, progress)
        return stations.rasterised(np.einsum("fp,ps->fs", self._scale * _TO_FIELD, parts))


def _thinned(cells: Survey, grid: Grid, floor: Array, cell: float) -> Array:
    """A mask of about one station for each node, with those that set the lattice's limits."""
    rows, columns = np.divmod(cells.cells, grid.columns)
    down, across = (max(1, int(cell / step)) for step in grid.spacing)
    kept = (rows % down == 0) & (columns % across == 0)
    for along in (*cells.positions, floor):
        kept[[along.argmin(), along.argmax()]] = True
    return kept


def _solve(
    layer: Layer, stations: Survey, mixing: Array, values: Array, damping: float, progress: Progress
) -> Array:
    """Damped least squares, with a free constant in each component."""
    mixing, values = mixing.astype(np.float32), values.astype(np.float32)
    area = len(np.unique(np.ravel_multi_index(layer.nodes, layer.shape)))
    responses = np.einsum("mp,prc->mrc", mixing, [Layer.response(layer, n) for n in layer.names])
    power = (np.abs(responses) ** 2).sum(axis=0) * (stations.size / area)
    active = (layer.wavenumber > 0) & (power > 0)
    radians = np.where(active, layer.wavenumber * layer.cell, 1.0)
    heights = stations.elevation - layer.tops_at(stations.east, stations.north)
    ratio = signal_to_damping(radians, np.percentile(heights, 10) / layer.cell, damping)
    penalty = (np.where(active, power, 1.0) * damping * radians**_DAMPING_ORDER).astype(np.float32)
    preconditioner = active / (penalty * (1 + ratio) ** PRECONDITIONER_POWER)
    return solve_layer(
        layer,
        mixing,
        values,
        np.float32(1),
        without_constants=lambda residual: residual - residual.mean(axis=1, keepdims=True),
        penalise=penalty.__mul__,
        preconditioner=preconditioner.astype(np.float32),
        tolerance=_TOLERANCE,
        most_iterations=_MOST_ITERATIONS,
        progress=progress,
    )[0]
