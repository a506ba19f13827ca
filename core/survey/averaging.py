"""The reduction of line data to about one station a cell."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ..arrays import Array
from ..runtime.progress import Progress
from .lines import line_axes
from .survey import Survey, join


def condensed(samples: Survey, length: float, progress: Progress) -> Survey:
    """Lines averaged to a station every ``length`` metres, where that makes them fewer."""
    if samples.parts:
        return join([condensed(each, length, progress) for each in samples.split() if each.size])
    if samples.line is None or samples.noise is None or samples.noise.step > length / 1.5:
        return samples
    if samples.values is None:
        blank = samples.with_readings(samples.components, 0 * samples.weights)
        return replace(condensed(blank, length, progress), values=None)
    stations = average_along_lines(samples, length)
    progress.info(
        f"The {samples.size:,} samples were averaged over {length:,.4g} m of line, to "
        f"{stations.size:,} stations."
    )
    return stations


def average_along_lines(samples: Survey, length: float) -> Survey:
    """One station for every ``length`` metres of line."""
    line = samples.line
    middle_east, middle_north, heading, _ = line_axes(samples.east, samples.north, line)
    x, y = samples.east - middle_east[line], samples.north - middle_north[line]
    cos, sin = np.cos(heading)[line], np.sin(heading)[line]
    along = (x * cos + y * sin) / length
    # A line that bends back or climbs is cut across and upwards too, so every stretch is compact.
    climb = samples.elevation - samples.elevation.min()
    keys = np.stack([np.rint(along), climb // length, np.rint((y * cos - x * sin) / length), line])
    order = np.lexsort(keys)
    starts = np.flatnonzero(np.r_[True, np.diff(keys[:, order]).any(axis=0)])
    sizes = np.diff(np.r_[starts, samples.size])

    def total(column: Array) -> Array:
        return np.add.reduceat(column[..., order], starts, axis=-1)

    counts = total(samples.counts.astype(float))
    stations = replace(
        samples,
        east=total(samples.east) / sizes,
        north=total(samples.north) / sizes,
        elevation=total(samples.elevation) / sizes,
        line=line[order[starts]],
        values=total(samples.values * samples.counts) / np.maximum(counts, 1),
        counts=counts,
    )
    centre = total(along) / sizes
    follows = (np.diff(keys[:, order[starts]]).T == (1, 0, 0, 0)).all(axis=1)
    return _sharpened(stations, centre, total(along**2) / sizes - centre**2, follows)


def _sharpened(stations: Survey, centre: Array, variance: Array, follows: Array) -> Survey:
    """Undo the rounding of peaks: a mean exceeds its middle value by variance × curvature / 2."""
    present = stations.counts > 0
    linked = follows & present[:, 1:] & present[:, :-1]
    steps = np.where(follows, np.maximum(np.diff(centre), 0.1), 1.0)
    half_curvature = np.diff(np.diff(stations.values) / steps) / (steps[1:] + steps[:-1])
    values = stations.values.copy()
    values[:, 1:-1] -= np.where(linked[:, 1:] & linked[:, :-1], variance[1:-1] * half_curvature, 0)
    return replace(stations, values=values)
