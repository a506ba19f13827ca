"""Placeholder numbers that surveys use for "no data" without declaring them."""

from __future__ import annotations

import numpy as np

from ..arrays import Array

_ABSURD = 1e30
_NINES = [10.0**digits - last for digits in range(4, 11) for last in (1, 0.1, 0.01)]
_DUMMIES = np.array([-nines for nines in _NINES] + [-32767, -32768, -(2**31), 1 - 2**31])
_NEAREST_TO_ZERO = -9999


def without_dummies(values: Array, *, unbounded: bool = False) -> tuple[Array, int]:
    """The values with NaN for −9999, −99999, ±1e32, infinities and their kin; and their count.

    An ``unbounded`` quantity, such as an easting, keeps those that its real values run past.
    """
    if values.size == 0:
        return values, 0
    lowest, highest = np.fmin.reduce(values, axis=None), np.fmax.reduce(values, axis=None)
    if not (float(lowest) <= _NEAREST_TO_ZERO or float(highest) >= _ABSURD):
        return values, 0
    # Compared in float32, which a float64 file may have passed through.
    with np.errstate(over="ignore"):
        single = np.atleast_1d(values).astype(np.float32, copy=False)
    dummy, low = np.abs(single) >= _ABSURD, single <= _NEAREST_TO_ZERO
    dummy[low] |= np.isin(single[low], _DUMMIES.astype(np.float32))
    if unbounded:
        dummy &= ~(low & (single > np.fmin.reduce(single[~dummy], initial=0)))
    count = int(np.count_nonzero(dummy))
    return np.where(dummy.reshape(values.shape), np.nan, values) if count else values, count


def blank_dummies(values: Array, *, unbounded: bool = False) -> int:
    """The same in place."""
    blanked, count = without_dummies(values, unbounded=unbounded)
    if count:
        values[...] = blanked
    return count
