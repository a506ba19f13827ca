"""The numbers with which other programs mark the air in a density model."""

from __future__ import annotations

import numpy as np

from ..arrays import Array
from ..naming import option
from ..runtime.progress import Progress
from .dummies import blank_dummies

#: UBC's gravity programs write the first. None is a density in g/cm³.
_IN_GRAMS = (-100.0, -99.0, -999.0, -999.25, -1000.0, 999.0, 9999.0, 99999.0)
#: These may be densities too, so they are air only where they lie as air does.
_DOUBTFUL = (-100.0, -99.0, -999.0, -999.25, 9999.0, 99999.0, 1e-8)
# In kg/m³: whole densities of rock exceed the first, and air is far below the second.
_WHOLE_DENSITY, _EMPTY = 1500.0, 10.0
# Lighter than water or ice in any rock. It may be meant, to give the terrain's effect.
_CONTRAST_OF_AIR = -2000.0


def blank_air(values: Array, grams: bool, marker: float | None, progress: Progress) -> None:
    """Set the air of ``(layers, …)`` values to NaN in place. ``marker`` is the user's own."""
    marked = np.isnan(values).any()
    for value in (*(_IN_GRAMS if grams else ()), *(() if marker is None else (marker,))):
        cells = _equal(values, value)
        if cells.any():
            marked, values[cells] = True, np.nan
            progress.info(f"{np.count_nonzero(cells):,} cells of {value:g} are read as air.")
    if count := blank_dummies(values):
        marked = True
        progress.info(f"{count:,} cells of a dummy such as −99999 are read as air.")
    scale = 1000.0 if grams else 1.0
    marked |= _blank_empty(values, scale, marker is None, progress)
    lowest = float(np.fmin.reduce(values, axis=None))
    doubtful = (*_DOUBTFUL, lowest) if lowest * scale <= _CONTRAST_OF_AIR else _DOUBTFUL
    for value in () if marked or marker is not None else doubtful:
        cells = _equal(values, value)
        if not cells.any() or (cells[1:] & ~cells[:-1]).any():
            continue
        found = f"{np.count_nonzero(cells):,} cells of {value:g} lie atop their columns"
        if cells[0].mean() > 0.25 and value in _DOUBTFUL:
            values[cells] = np.nan
            progress.warn(
                f"{found}, and are read as air. If they are rock, set {option('air')} to a "
                "number that the model does not hold."
            )
            return
        progress.warn(f"{found}, and are read as rock. If they are air, set {option('air')}.")


def _blank_empty(values: Array, to_kilograms: float, guess: bool, progress: Progress) -> bool:
    """Among whole densities, what weighs nothing and is open to the sky is air. True if any is."""
    deepest = values[-1][~np.isnan(values[-1])]
    if not deepest.size or np.median(deepest) * to_kilograms < _WHOLE_DENSITY:
        return False
    empty = values < _EMPTY / to_kilograms
    air = empty & np.logical_and.accumulate(empty | np.isnan(values)) & guess
    if air.any():
        progress.warn(
            f"The model holds whole densities, so {np.count_nonzero(air):,} cells of "
            f"{values[air].max():g} or less atop their columns are read as air. To keep them, set "
            f"{option('air')} to a number that the model does not hold."
        )
    if kept := np.count_nonzero(empty & ~air):
        progress.warn(
            f"{kept:,} cells among whole densities weigh nothing, and are kept as voids. If they "
            f"are air or unknown, give their value as {option('air')}."
        )
    values[air] = np.nan
    return bool(air.any())


def _equal(values: Array, value: float) -> Array:
    """As far as single precision goes, which a file may have passed through."""
    margin = 1e-7 * abs(value)
    return (values >= value - margin) & (values <= value + margin)
