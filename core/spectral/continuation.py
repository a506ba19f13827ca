"""Taking a field from the drape that it lies on to a level, or to any other surface."""

from __future__ import annotations

import math

import numpy as np

from ..arrays import Array
from ..errors import InputError
from ..grid import Grid
from ..runtime.progress import SILENT, Progress, Stage
from ..tensor.components import BASIS, FIELD, TENSOR, select
from .draped_layer import (
    LEAST_DAMPING,
    DrapedLayer,
    elevations_on,
    is_level,
    lattice_cell,
    signal_to_damping,
)
from .layer import CLEARANCE
from .pipeline import Pipeline, shared_cells
from .potential import filter_tensor

#: By default, going down magnifies no wave more than this.
USUAL_GAIN = 5.0
# In cells: a descent that is not worth making, and the second of the heights that double.
_NO_DESCENT, _FIRST_RISE = 0.02, 0.25
_RADIANS = np.geomspace(1e-4, np.pi, 400)


def continue_field(
    field: Array,
    grid: Grid,
    drape: Array,
    target: Array,
    *,
    denoise: bool = False,
    most_gain: float = USUAL_GAIN,
    progress: Progress = SILENT,
) -> Array:
    """A tensor ``(6, rows, columns)`` in Eötvös on ``drape``, as it would be at ``target``.

    Each is one elevation in metres, or one for each cell. A seventh band is gD in mGal. Holes (NaN)
    stay holes. ``denoise`` keeps only what one potential can explain. Where the target is the
    lower, short waves are damped so that none grows more than ``most_gain`` times; the result means
    nothing where there is rock above it.
    """
    field = np.asarray(field, dtype=float)
    if field.shape[:1] not in ((len(TENSOR),), (len(FIELD),)):
        raise InputError(f"A tensor has six components, not shape {field.shape}. Stack them.")
    if not 1 < most_gain < math.inf:
        raise InputError("The most that noise may grow must be a factor of more than 1.")
    valid = shared_cells(field, grid)
    pipeline = Pipeline(grid, valid, Stage(progress, 0.0, 0.0), results=4 * len(FIELD))
    drape = elevations_on(grid, drape, valid, "drape")
    target = elevations_on(grid, target, valid, "target")
    upper = np.maximum(drape, target)
    descends = np.nanmax(drape - target) > _NO_DESCENT * grid.cell_size
    names = (*BASIS, "gD")[: len(field) - 1]
    measured = dict(zip(names, select(field, names)))
    up = Stage(progress, 0.0, 0.45 if descends else 1.0)
    if is_level(drape, grid) and is_level(upper, grid):
        left, result = field.copy(), np.zeros(field.shape)
    else:
        layer = DrapedLayer(measured, grid, drape, Stage(up, 0.0, 0.7))
        result = layer.field(drape, Stage(up, 0.7, 0.75))[: len(field)]
        left = field - result
        if np.nanmax(upper - drape) > 0:
            result = layer.field(upper, Stage(up, 0.75, 0.8))[: len(field)]
        del layer
    if denoise:
        left[:6] = filter_tensor(left[:6], grid, denoise=True, progress=Stage(up, 0.8, 0.9))
    result += _lifted(pipeline, left, upper - drape, Stage(up, 0.9, 1.0))
    if descends:
        floor, down = np.minimum(drape, target), Stage(progress, 0.45, 1.0)
        cell = lattice_cell(grid, drape, floor)
        damping = _damping(float(np.nanmax(drape - target)), cell, most_gain, progress)
        layer = DrapedLayer(measured, grid, drape, Stage(down, 0.0, 0.9), floor, damping)
        # Only the change comes from these sources, which are too deep to hold the detail.
        change = layer.field(floor, Stage(down, 0.9, 0.95))
        change -= layer.field(drape, Stage(down, 0.95, 1.0))
        result += change[: len(field)]
    return result


def _lifted(pipeline: Pipeline, grids: Array, rise: Array, progress: Progress) -> Array:
    """Each cell continued up by its own ``rise``, as if the ground around it were level."""
    low, high = float(np.nanmin(rise)), float(np.nanmax(rise))
    if high == 0:
        return grids
    first = _FIRST_RISE * pipeline.grid.cell_size
    place = np.log2(1 + (rise - low) / first)
    rungs = 1 if is_level(rise, pipeline.grid) else math.ceil(np.nanmax(place)) + 1
    lifted = np.zeros(grids.shape)
    for index, values in enumerate(grids):
        trend = pipeline.trend(values, sloping=True)
        spectrum = pipeline.spectrum(values, trend)
        for rung in range(rungs):
            progress.update((index + rung / rungs) / len(grids))
            decay = np.exp(-(low + first * (2**rung - 1)) * pipeline.wavenumbers.radial)
            share = np.maximum(1 - np.abs(place - rung), 0) if rungs > 1 else 1.0
            lifted[index] += share * pipeline.restore(spectrum * decay, trend)
    return lifted


def _damping(descent: float, cell: float, most_gain: float, progress: Progress) -> float:
    """The least that keeps every wave within ``most_gain`` over the longest descent."""
    cells, damping = descent / cell, LEAST_DAMPING
    growth = np.expm1(np.minimum(_RADIANS * cells, 300))
    while True:
        ratio = signal_to_damping(_RADIANS, cells + CLEARANCE, damping)
        fitted = ratio / (1 + ratio)
        gain = float((1 + growth * fitted).max())
        if gain <= most_gain:
            break
        damping *= 1.1
    wavelength = 2 * np.pi * cell / _RADIANS[np.argmax(fitted < 0.5)]
    progress.warn(
        f"The field is continued downward, by up to {descent:,.0f} m. There noise grows by up to "
        f"{gain:.1f} times, and to hold it to that, wavelengths under {wavelength:,.0f} m are not "
        "fully restored: peaks come out too low and wide. A level above the whole survey avoids "
        "both."
    )
    return damping
