"""Rays from a plunge maximum to the 45° contour, and the reasons to distrust one."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..arrays import Array
from ..interpolation import sample
from .conditioning import PreparedTensor
from .picks import Axes

AZIMUTHS = np.arange(0.0, 360.0, 10.0)
_EAST, _NORTH = np.sin(np.radians(AZIMUTHS)), np.cos(np.radians(AZIMUTHS))

USED = ""
EDGE = "survey edge"
NEIGHBOUR = "neighbour"
NEUTRAL = "neutral zone"
OBLIQUE = "oblique"
OUTLIER = "outlier"

_STEPS_AT_ONCE = 24
# A plunge that climbs again by this many degrees is on its way to another maximum.
_REBOUND = 5.0
# Below this mode the first two eigenvalues are close, and the axis swings between two sources.
_NEUTRAL_MODE = -0.6
_MOST_SKEW = 20.0


@dataclass(frozen=True)
class Fan:
    """One ray for each of ``AZIMUTHS``. A ray that never meets the contour ends where it failed."""

    east: float
    north: float
    lengths: Array
    #: ``USED``, or why the ray is rejected.
    reasons: Array
    #: λ1 at each ray's end, in Eötvös.
    strengths: Array
    #: The depth below the middle that each ray gives: its length, less the drape's rise along it.
    depths: Array

    @property
    def used(self) -> Array:
        return self.reasons == USED

    @property
    def ends(self) -> tuple[Array, Array]:
        """Eastings and northings."""
        return self.east + self.lengths * _EAST, self.north + self.lengths * _NORTH


def plunge_of(axes: Axes) -> Array:
    """Degrees below the horizontal."""
    return np.degrees(np.arcsin(np.minimum(axes.down, 1.0)))


def cast(survey: PreparedTensor, plunge: Array, east: float, north: float) -> Fan:
    """Follow every ray over the ``plunge`` grid, and reject those that the data speak against."""
    step = min(survey.grid.spacing) / 2
    count = _STEPS_AT_ONCE
    while True:
        distances = step * np.arange(count)
        places = east + np.outer(_EAST, distances), north + np.outer(_NORTH, distances)
        profiles = sample(plunge[None], survey.grid, *places)[0]
        # A ray from beside the maximum may climb at first.
        fallen = profiles < np.fmax.accumulate(profiles, axis=1) - _REBOUND
        lowest = np.fmin.accumulate(np.where(fallen, profiles, np.inf), axis=1)
        rebound = profiles > lowest + _REBOUND
        stopped = ~(profiles > 45.0) | rebound
        if stopped.any(axis=1).all():
            break
        count *= 2
    rays, stop = np.arange(len(AZIMUTHS)), stopped.argmax(axis=1)
    last = np.maximum(stop - 1, 0)
    before, after = profiles[rays, last], profiles[rays, stop]
    crossed = (after <= 45.0) & (stop > 0)
    share = np.divide(before - 45.0, before - after, out=np.zeros(len(rays)), where=crossed)
    lengths = step * (last + share)

    ends = east + lengths * _EAST, north + lengths * _NORTH
    axes = Axes.of(sample(survey.tensor, survey.grid, *ends))
    homeward = -(axes.east * _EAST + axes.north * _NORTH)
    aimed = homeward >= np.cos(np.radians(_MOST_SKEW)) * np.hypot(axes.east, axes.north)
    reasons = np.select(
        [np.isnan(after), ~crossed, ~(axes.mode > _NEUTRAL_MODE), ~aimed],
        [EDGE, NEIGHBOUR, NEUTRAL, OBLIQUE],
        USED,
    )
    depths = lengths - survey.rise(east, north, *ends)
    reasons = np.where((reasons == USED) & (depths <= 0), OUTLIER, reasons)
    return Fan(east, north, lengths, reasons.astype(object), axes.strength, depths)
