"""Readying a tensor for picking: its noise, its smoothing, and the level of its quiet ground."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

import numpy as np

from ..arrays import Array
from ..error.estimation import MEDIAN_TO_DEVIATION, estimate_error, white_noise
from ..error.model import TensorError
from ..errors import InputError
from ..grid import Grid
from ..mesh.surface import Surface
from ..runtime.libraries import ndimage
from ..runtime.machine import require_memory
from ..runtime.progress import SILENT, Progress
from ..tensor.attributes import TIDAL
from ..tensor.evaluate import invariants

#: Peak memory of picking or tracing, the input included.
BYTES_PER_CELL = 400
_FEWEST_CELLS = 7
_TOLERATED_NOISE = 0.08
_NARROWEST_CELLS, _WIDEST_CELLS = 0.5, 2.0
_QUIET_PERCENTILE = 25
_ROUGHNESS_CELLS = 4.0
_WIDEST_EXACT_CELLS = 8.0


@dataclass(frozen=True)
class PreparedTensor:
    """A smoothed tensor ``(6, rows, columns)`` in which the sources sought are excess mass."""

    tensor: Array
    grid: Grid
    #: The standard deviation of the Gaussian that was applied, in metres.
    smoothing: float
    #: The white noise that is left on DD, in Eötvös.
    noise: float
    #: All the error that is left, of any wavelength.
    error: TensorError
    #: The sensor's elevation; ``None`` where it is level.
    drape: Surface | None
    #: The tensor's magnitude over quiet ground, in Eötvös.
    background: float = 0.0
    #: The spread of DD at wavelengths up to some twenty cells: noise of any kind, and clutter.
    roughness: float = 0.0

    def holding(self, tensor: Array) -> PreparedTensor:
        """With this tensor, and its background and roughness."""
        grid = self.grid
        rough = tensor[5] - smooth(tensor[5:], grid, _ROUGHNESS_CELLS * grid.cell_size, SILENT)[0]
        roughness = MEDIAN_TO_DEVIATION * float(np.nanmedian(np.abs(rough)))
        return replace(self, tensor=tensor, background=_quiet_level(tensor), roughness=roughness)

    def elevation(self, east: Array, north: Array) -> Array:
        """Of the sensor; 0 where it is level."""
        if self.drape is None:
            return np.zeros(np.shape(east))
        return self.drape.extended(np.ravel(east), np.ravel(north)).reshape(np.shape(east))

    def rise(self, from_east: float, from_north: float, east: Array, north: Array) -> Array:
        """How much higher the sensor is at some places than at one."""
        return self.elevation(east, north) - self.elevation(from_east, from_north)


def require_room(grid: Grid) -> None:
    """Refuse a grid that is too small to interpret, or too large for memory."""
    if min(grid.shape) < _FEWEST_CELLS:
        raise InputError(
            f"The raster has {grid.columns} × {grid.rows} cells, too few to show the shape of an "
            f"anomaly. Use one of at least {_FEWEST_CELLS} cells each way."
        )
    require_memory(BYTES_PER_CELL * grid.size, "This raster", "Clip or resample it first.")


def condition(
    tensor: Array,
    grid: Grid,
    source: str,
    smoothing: float | None,
    progress: Progress,
    tolerated: float = _TOLERATED_NOISE,
    *,
    error: TensorError | None = None,
    drape: Surface | None = None,
) -> PreparedTensor:
    """Smooth by ``smoothing`` metres, and turn the sign for a deficit.

    By default smoothing aims to leave noise of ``tolerated`` times the quiet ground's signal.
    ``error`` is estimated unless it is given.
    """
    if source not in TIDAL:
        raise InputError(f"“{source}” is not a kind of source. Choose from {', '.join(TIDAL)}.")
    require_room(grid)
    valid = np.isfinite(tensor).all(axis=0)
    if not valid.any():
        raise InputError("The tensor has no valid cells. Check its nodata value.")
    tensor = np.where(valid, np.asarray(tensor, dtype=float), np.nan)
    if source == "deficit":
        np.negative(tensor, out=tensor)
    if error is None:
        error = estimate_error(tensor, grid.cell_size)
        progress.info(f"Standard error of DD: {error.describe()}.")
    noise = white_noise(tensor[5])
    if smoothing is None:
        smoothing = _smoothing_for(noise, tolerated * _quiet_level(tensor)) * grid.cell_size
    elif not 0 <= smoothing <= min(np.multiply(grid.shape, grid.spacing)) / 4:
        raise InputError(
            f"Smoothing of {smoothing:g} m does not suit this survey. Give 0 for none, or up to a "
            "quarter of its width; one or two cells is usual."
        )
    tensor = smooth(tensor, grid, smoothing, progress)
    left = noise * min(1.0, grid.cell_size / (2 * math.sqrt(math.pi) * smoothing or 1e-30))
    if smoothing:
        error = error.smoothed(smoothing)
        progress.info(f"Smoothing by {smoothing:.0f} m leaves an error of {error.typical:.2g} E.")
    return PreparedTensor(tensor, grid, smoothing, left, error, drape).holding(tensor)


def _quiet_level(tensor: Array) -> float:
    magnitude = invariants(tensor, "MAGNITUDE")["MAGNITUDE"]
    return float(np.percentile(magnitude[np.isfinite(magnitude)], _QUIET_PERCENTILE))


def _smoothing_for(noise: float, wanted: float) -> float:
    """In cells. A Gaussian of s cells divides white noise by 2s√π."""
    if noise == 0 or wanted == 0:
        return 0.0
    cells = noise / (wanted * 2 * math.sqrt(math.pi))
    return 0.0 if cells < _NARROWEST_CELLS else min(cells, _WIDEST_CELLS)


def smooth(layers: Array, grid: Grid, width: float, progress: Progress) -> Array:
    """Layers that share their holes, blurred by a Gaussian of ``width`` metres. Holes stay."""
    if width == 0:
        return layers
    valid = np.isfinite(layers[0])
    cells = [width / spacing for spacing in grid.spacing]
    weight = _blur(valid.astype(float), cells)
    weight[~valid] = np.nan
    result = np.empty(layers.shape)
    for index, layer in enumerate(layers):
        progress.update(index / len(layers))
        filled = np.where(valid, layer, 0.0)
        result[index] = _blur(filled, cells) / weight
    return result


def _blur(values: Array, cells: list[float]) -> Array:
    if max(cells) <= _WIDEST_EXACT_CELLS:
        return ndimage.gaussian_filter(values, cells, mode="constant")
    # Three running means, each two deviations wide, are close to it and cost the same at any width.
    sizes = [2 * round(min(width - 0.5, count)) + 1 for width, count in zip(cells, values.shape)]
    for _ in range(3):
        values = ndimage.uniform_filter(values, sizes, mode="constant")
    return values
