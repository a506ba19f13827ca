"""Wild readings and positions, each of which would become an anomaly or stretch the map."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from itertools import product

import numpy as np

from ..arrays import Array
from ..grid import Bounds
from ..runtime.progress import Progress
from .lines import order_along
from .survey import Survey

# A spike stands this many times higher than the steps around it, and than the usual step.
_SPIKE = 10
# A real anomaly is at least as wide as the sensor's clearance, so a spike of several samples spans
# fewer metres than that usually is.
_LONGEST_SPIKE, _MOST_SAMPLES = 70.0, 8
_ROUNDING = 1e-6
# Samples further apart than this share of the line spacing may straddle a real anomaly.
_LONGEST_STEP = 1 / 3
# Metres. No aircraft or walker climbs this much more than it advances between two samples.
_LEAP = 50.0
# A stray lies beyond the central 98% of the points by this many of their diagonals, and metres.
_STRAY_DIAGONALS, _STRAY_METRES = 3, 10_000.0
_FEWEST_TO_JUDGE = 20


def without_strays(samples: Survey, extent: Bounds | None, progress: Progress) -> Survey:
    """Less the few that lie far from the rest, as after a lost GPS fix, unless in ``extent``."""
    if samples.size < _FEWEST_TO_JUDGE:
        return samples
    outer = max(1, samples.size // 100)
    ends = [outer, samples.size - 1 - outer]
    (west, east), (south, north) = (np.partition(v, ends)[ends] for v in samples.positions[:2])
    margin = max(_STRAY_DIAGONALS * float(np.hypot(east - west, north - south)), _STRAY_METRES)
    strays = ~samples.within((west, south, east, north), margin)
    if extent is not None:
        strays &= ~samples.within(extent)
    if not strays.any():
        return samples
    progress.warn(
        f"Points that lie far from the survey are left out ({_where(strays, samples)}). If their "
        "positions are right, give an extent that holds them."
    )
    return samples.take(~strays)


def without_spikes(
    samples: Survey, names: Sequence[str], spacing: float, progress: Progress, *, lined: bool = True
) -> Survey:
    """The samples less their spikes: along their lines if ``lined``, or else in the rows' order."""
    order = order_along(samples) if lined else np.arange(samples.size)
    flown, back = samples.take(order), np.empty_like(order)
    back[order] = np.arange(len(order))
    advance = np.hypot(np.diff(flown.east), np.diff(flown.north))
    joined = (advance > 0) & (advance < _LONGEST_STEP * spacing)
    if lined:
        joined &= np.diff(flown.line) == 0
    step = np.median(advance[joined]) if joined.any() else np.inf
    counts, widest = flown.counts.copy(), int(np.clip(_LONGEST_SPIKE // step, 1, _MOST_SAMPLES))
    for name, values, present in zip(names, flown.values, counts):
        spikes = _spikes(values, joined & present[1:] & present[:-1], widest, _ROUNDING)
        _mention(spikes, name, flown, progress)
        present[spikes] = False
    glitches = _spikes(flown.elevation, joined, widest, _LEAP)
    _mention(glitches, "the elevation", flown, progress)
    leaps = joined & (np.abs(np.diff(flown.elevation)) > advance + _LEAP)
    leaps &= ~glitches[1:] & ~glitches[:-1]
    if leaps.any():
        progress.warn(
            f"The elevation leaps by more than {_LEAP:g} m between neighbouring samples "
            f"({_where(leaps, flown)}). Check it for dropouts, which distort the grid."
        )
    cleaned = replace(samples, counts=counts[:, back])
    usable = (counts.any(axis=0) & ~glitches)[back]
    return cleaned if usable.all() else cleaned.take(usable)


def _spikes(values: Array, joined: Array, widest: int, least: float) -> Array:
    """A mask of the short runs that a jump starts and an opposite jump, or the line's end, ends."""
    spikes = np.zeros(len(values), bool)
    if not joined.any():
        return spikes
    steps = np.where(joined, np.diff(values), np.nan)
    threshold = max(_SPIKE * np.median(np.abs(steps[joined])), least)
    jumps, pad = np.flatnonzero(np.abs(steps) > threshold), widest + 3
    steps = np.pad(steps, pad, constant_values=np.nan)
    for at_end, width in product((False, True), range(1, widest + 1)):
        # Sample i lies between steps i − 1 and i.
        first = np.union1d(jumps + 1, jumps + 1 - width)
        near = steps[pad + first[:, None] + np.arange(-3, width + 2)]
        into, out, sizes = near[:, 2], near[:, -3], np.abs(near)
        sizes[np.isnan(into), :2] = sizes[np.isnan(out), -2:] = np.nan
        outer, inner = sizes[:, [0, 1, -2, -1]], sizes[:, 3:-3].max(axis=1, initial=0.0)
        # At a line's end only one jump shows the run, so the run must itself be smooth.
        around = np.fmax(np.fmax.reduce(outer, axis=1), inner * at_end)
        height = np.fmin(np.abs(into), np.abs(out))
        found = (height > np.maximum(threshold, _SPIKE * around)) & ~(into * out > 0)
        found &= np.isfinite(inner) & (np.isfinite(outer).sum(axis=1) >= 2)
        found &= np.isnan(into + out) == at_end
        if at_end:
            # Nor may that jump be one into a spike that has been found.
            found &= ~spikes.take(np.where(np.isnan(into), first + width, first - 1), mode="clip")
        spikes[first[found, None] + np.arange(width)] = True
    return spikes


def _mention(spikes: Array, name: str, samples: Survey, progress: Progress) -> None:
    if spikes.any():
        progress.warn(f"Samples with spikes in {name} are left out ({_where(spikes, samples)}).")


def _where(found: Array, samples: Survey) -> str:
    first = found.argmax()
    return (
        f"{found.sum():,} in all, the first at {samples.east[first]:.0f} m east, "
        f"{samples.north[first]:.0f} m north"
    )
