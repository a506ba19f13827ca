"""The level or the plane that best fits scattered values."""

from __future__ import annotations

import numpy as np

from ..arrays import Array

TRENDS = ("none", "mean", "plane")


def trend_patterns(
    east: Array, north: Array, kind: str, weights: Array, part: Array = None
) -> Array:
    """Orthonormal rows that span every weighted trend of one ``kind``, at flat positions.

    Where ``part`` numbers the survey of each station, each survey has its own trend.
    """
    if kind == "none" or not weights.any():
        return np.zeros((0, len(east)))
    if part is not None:
        own = (weights * (part == index) for index in np.unique(part))
        return np.vstack([trend_patterns(east, north, kind, each) for each in own])
    rows = [weights]
    if kind == "plane":
        rows += [weights * (along - np.average(along, weights=weights)) for along in (east, north)]
    _, strengths, patterns = np.linalg.svd(np.array(rows, dtype=float), full_matrices=False)
    return patterns[strengths > 1e-9 * strengths[0]]


def plane_through(values: Array, east: Array, north: Array) -> tuple[float, Array]:
    """The least-squares plane's value at the origin, and its slopes to the east and north."""
    offsets = np.column_stack([east, north])
    middle, mean = offsets.mean(axis=0), values.mean()
    slopes = np.linalg.lstsq(offsets - middle, values - mean, rcond=1e-9)[0]
    return float(mean - middle @ slopes), slopes


def trend(values: Array, east: Array, north: Array, kind: str, part: Array = None) -> Array:
    """Each component's least-squares trend, in each ``part`` as for ``trend_patterns``.

    ``values`` is ``(components, ...)`` with NaN holes, at positions of shape ``(...)``.
    """
    result = np.zeros(values.shape)
    if part is not None:
        for own in np.unique(part)[:, None] == part:
            result[:, own] = trend(values[:, own], east[own], north[own], kind)
        return result
    for layer, fitted in zip(values, result):
        valid = np.isfinite(layer)
        if kind == "mean" and valid.any():
            fitted[:] = layer[valid].mean()
        elif kind == "plane" and valid.any():
            level, slopes = plane_through(layer[valid], east[valid], north[valid])
            fitted[:] = level + slopes[0] * east + slopes[1] * north
    return result
