"""Exact zeros that a clip or a warp left in place of nodata, told from zeros that are values."""

from __future__ import annotations

import numpy as np

from ..arrays import Array
from ..runtime.progress import Progress

_FEWEST_CELLS, _SAMPLE_CELLS = 8, 20_000
# Data that were rounded, or that fade away, come down to zero in steps no larger than these.
_ROUNDING_STEPS, _FADED = 3, 1e-6


def zero_patches(values: Array) -> Array:
    """The cells of ``(bands, rows, columns)`` that suggest fill.

    A lone band may cross zero, even along a whole line, so there the zeros must cover an area or
    follow the rim.
    """
    zero = values[0] == 0
    if not zero.any():
        return zero
    if len(values) > 1:
        return zero & (values[1:] == 0).all(axis=0)
    padded = np.pad(zero, 1, constant_values=True)
    squares = padded[:-1, :-1] & padded[:-1, 1:] & padded[1:, :-1] & padded[1:, 1:]
    return squares[:-1, :-1] | squares[:-1, 1:] | squares[1:, :-1] | squares[1:, 1:]


def fill_cells(values: Array) -> Array:
    """In a raster that has fill, all of it: a ragged edge too, but not a crossing of zero."""
    fill = zero_patches(values)
    if len(values) > 1:
        return fill
    signs = np.pad(np.sign(values[0]), 1)
    across, along = signs[:-2, 1:-1] * signs[2:, 1:-1], signs[1:-1, :-2] * signs[1:-1, 2:]
    return fill | ((values[0] == 0) & ~(across < 0) & ~(along < 0))


def fill_step(values: Array) -> float:
    """The typical jump from the data to a patch of zeros; 0 if there is no patch or no jump."""
    zero = zero_patches(values)
    if np.count_nonzero(zero) < _FEWEST_CELLS:
        return 0.0
    sizes, padded = np.abs(values).max(axis=0), np.pad(zero, 1)
    data = np.isfinite(sizes) & (sizes > 0)
    beside = padded[:-2, 1:-1] | padded[2:, 1:-1] | padded[1:-1, :-2] | padded[1:-1, 2:]
    if not (beside & data).any():
        return 0.0
    rim, rest = sizes[beside & data].astype(float), sizes[data]
    levels = np.unique(np.concatenate([[0.0], rim, rest[:: 1 + len(rest) // _SAMPLE_CELLS]]))
    step = float(np.median(rim))
    is_jump = step > max(_ROUNDING_STEPS * np.diff(levels).min(), _FADED * levels[-1])
    return step if is_jump else 0.0


def warn_of_fill(values: Array, name: str, progress: Progress) -> bool:
    """For a grid that is imported as it stands. True if it seems to have fill."""
    if found := bool(fill_step(values)):
        progress.warn(
            f"{name} has an area of exact zeros beside its data. They are kept. If they only fill "
            "the space round the survey, set them to nodata."
        )
    return found
