"""The unit of a gD grid, from the tensor: ND and ED are its slopes. This needs no SciPy."""

from __future__ import annotations

import math

import numpy as np

from ..arrays import Array
from ..errors import InputError
from ..grid import Grid
from ..naming import option
from ..runtime.progress import SILENT, Progress
from ..tensor.components import TENSOR
from ..units import EOTVOS, GRAVITY_UNITS, MGAL
from .pipeline import shared_cells
from .sampling import window_of

#: The widest window that is looked at, in cells.
WINDOW_SIDE = 510
# Long steps average the noise away; short ones escape regional fields that only gD has.
_STEPS = (1, 4, 16)
_LEAST_PAIRS = 30
_LEAST_CORRELATION = 0.7
# The two closest units differ tenfold.
_SAME_UNIT = 2.5


def resolve_gravity_unit(
    gd: Array, tensor: Array, grid: Grid, declared: float | None, progress: Progress = SILENT
) -> float:
    """Milligals in one unit of ``gd``: ``declared``, or else what the tensor (Eötvös) implies.

    A declared unit or a sign that contradicts the data is warned of. With nothing declared, data
    that cannot tell raise ``InputError``.
    """
    if declared is not None and declared < 0:  # The grid states that it is positive up.
        return -resolve_gravity_unit(-np.asarray(gd), tensor, grid, -declared, progress)
    scale, correlation = _regress(np.asarray(gd), np.asarray(tensor), grid)
    if abs(correlation) < _LEAST_CORRELATION:
        doubt = f"gD's slopes do not follow ND and ED (correlation {correlation:.2f})"
        if declared is None:
            raise InputError(
                f"The data cannot tell the unit of gD: {doubt}. Choose {option('gravity_unit')} "
                "yourself, from the contractor's report."
            )
        progress.info(f"The unit of gD could not be checked: {doubt}.")
        return declared
    if correlation < 0:
        progress.warn(
            "gD has the opposite sign to the tensor. It should be positive over excess mass; "
            "multiply it by −1 with the raster calculator."
        )
    evidence = (
        f"its slopes match ND and ED if one unit is {scale:.3g} mGal "
        f"(correlation {abs(correlation):.2f})"
    )
    found = next((name for name, size in GRAVITY_UNITS.items() if _close(size, scale)), None)
    if declared is None:
        if found is None:
            raise InputError(
                f"gD is in none of {', '.join(GRAVITY_UNITS)}: {evidence}. Check the unit of the "
                "gradients, or rescale gD with the raster calculator."
            )
        progress.info(f"gD is in {found}: {evidence}.")
        return GRAVITY_UNITS[found]
    if not _close(declared, scale):
        progress.warn(
            f"gD appears to be in {found or 'another unit'}, not the declared one: {evidence}. "
            f"The declared unit is used; check {option('gravity_unit')}."
        )
    return declared


def _close(first: float, second: float) -> bool:
    return 1 / _SAME_UNIT < first / second < _SAME_UNIT


def _regress(gd: Array, tensor: Array, grid: Grid) -> tuple[float, float]:
    """Milligals in one unit, and the correlation behind that, at the step that fits best."""
    grids = [gd, tensor[TENSOR.index("ND")], tensor[TENSOR.index("ED")]]
    valid = shared_cells(grids, grid)
    window = window_of(np.where(valid, gd, np.nan), WINDOW_SIDE)
    gd, nd, ed = (np.where(valid[window], values[window].astype(float), np.nan) for values in grids)
    down, across = ((north * nd + east * ed) * (EOTVOS / MGAL) for north, east in grid.steps)
    best = math.nan, 0.0
    for step in _STEPS:
        seen, expected = np.hstack([_rises(gd, down, step), _rises(gd.T, across.T, step)])
        sizes = math.sqrt(np.square(seen).sum()), math.sqrt(np.square(expected).sum())
        if seen.size >= _LEAST_PAIRS * step**2 and min(sizes) > 0:
            correlation = float((seen * expected).sum() / sizes[0] / sizes[1])
            if abs(correlation) > abs(best[1]):
                best = sizes[1] / sizes[0], correlation
    return best


def _rises(gd: Array, slope: Array, step: int) -> Array:
    """gD's change over ``step`` rows, and the integral of ``slope``, each less its mean."""
    count = max(len(gd) - step, 0)
    between = (slope[1:] + slope[:-1]) / 2
    pairs = np.stack([gd[step:] - gd[:count], sum(between[i : i + count] for i in range(step))])
    pairs = pairs[:, np.isfinite(pairs).all(axis=0)]
    return pairs - pairs.mean(axis=1, keepdims=True) if pairs.size else pairs
