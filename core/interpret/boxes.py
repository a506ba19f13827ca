"""The upright box whose field best fits one anomaly, and how well its depth is known.

The depth methods take a body for a point. A box shows by how much its shape has misled them.
"""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from ..arrays import Array
from ..kernels.prism import box_field
from .windows import DISC_EAST, DISC_NORTH

#: The window's radius, in depths.
RADIUS = 1.5
# North and east of the centre, the logarithms of the top's depth, the thickness, the length and the
# width, and the strike in radians. Lengths count in first depths. A cube, a plate, a pipe, a dyke:
_STARTS = np.array(
    [
        [0, 0, -0.4, -0.4, -0.3, -0.5, 0],
        [0, 0, -0.8, -1.2, 0.6, 0.4, 0],
        [0, 0, -0.6, 0.7, -0.6, -0.8, 0],
        [0, 0, -0.6, 0.0, 1.8, -1.0, 0],
    ]
)
# What is likely before the data are seen, so that what they cannot tell stays open but finite.
_USUAL = np.array([0, 0, -0.5, -0.3, 0, -0.3, 0])
_SPREAD = np.array([1, 1, 1, 1.2, 1.5, 1.2, 10])
_USUAL_DENSITY, _DENSITY_SPREAD = 400.0, 1.0
_STEP, _LONGEST_MOVE = 1e-4, 0.7
_STEPS_FOR_ALL, _MOST_STEPS = 5, 25
# No body is a box to better than this share of its field.
_CLOSEST_FIT = 0.003
_FEWEST_STATIONS = 30
_LOWEST_CLEARANCE = 0.02


@dataclass(frozen=True)
class Box:
    """Lengths are in metres, from the sensor at the middle of the window."""

    north: float
    east: float
    top: float
    thickness: float
    length: float
    width: float
    #: Of the length, in radians from north.
    strike: float
    #: The standard error of the logarithm of ``depth``.
    depth_spread: float
    #: The RMS misfit over the anomaly's own RMS.
    misfit: float

    @property
    def depth(self) -> float:
        return self.top + self.thickness / 2

    def covers(self, east: float, north: float, margin: float) -> bool:
        """Whether a place, counted from the middle of the window, lies within ``margin`` of it."""
        at = complex(north - self.north, east - self.east) * np.exp(-1j * self.strike)
        return abs(at.real) < self.length / 2 + margin and abs(at.imag) < self.width / 2 + margin


def fit_box(tensor: Array, rise: Array, depth: float, readings: float) -> Box | None:
    """Fit a ``tensor`` sampled on the disc of ``RADIUS`` times a first ``depth``.

    The stations are ``rise`` metres above the middle one, and hold as much as so many independent
    ``readings``. Each component may have any constant added. ``None`` if no box will do.
    """
    usable = np.isfinite(tensor).all(axis=0)
    if usable.sum() < _FEWEST_STATIONS:
        return None
    places = RADIUS * (DISC_NORTH + 1j * DISC_EAST)[usable]
    data = _balanced(tensor[:, None, usable], np.zeros((1, 1)))[0]
    size = math.sqrt(np.square(data).sum())
    if not size > 0:
        return None
    search = _BoxFit(places, rise[usable] / depth, data / size, size, readings)
    found = _STARTS.copy()
    found[:, 6] = _strike(tensor[:, usable])
    with np.errstate(all="ignore"):
        best, information, misfit = search.run(found)
    if not misfit < 1:
        return None
    top, thickness, length, width = np.exp(best[2:6]).tolist()
    slope = np.array([0, 0, top, thickness / 2, 0, 0, 0]) / (top + thickness / 2)
    spread = math.sqrt(abs(slope @ np.linalg.solve(information, slope)))
    lengths = np.multiply([*best[:2], top, thickness, length, width], depth).tolist()
    return Box(*(*lengths, float(best[6]), spread, misfit))


def _strike(tensor: Array) -> float:
    """At right angles to the direction in which gravity changes most."""
    tilt = tensor[2] - tensor[2].mean() + 1j * (tensor[4] - tensor[4].mean())
    return float(np.angle(np.square(tilt).sum()) / 2 + np.pi / 2)


def _balanced(tensor: Array, strike: Array) -> Array:
    """Tensors ``(6, boxes, stations)`` in axes along ``strike``, as rows that err alike."""
    nn, ne, nd, ee, ed, dd = tensor[:6]
    twist = ((nn - ee) / 2 + 1j * ne) * np.exp(2j * strike) * math.sqrt(8)
    tilt = (nd + 1j * ed) * np.exp(1j * strike) * math.sqrt(2)
    parts = np.stack([twist.real, twist.imag, tilt.real, tilt.imag, dd], axis=1)
    return (parts - parts.mean(axis=2, keepdims=True)).reshape(len(parts), -1)


@dataclass(frozen=True)
class _BoxFit:
    """Levenberg and Marquardt's method from several starts at once. The density is solved for."""

    places: Array
    rise: Array
    #: Of unit length, and ``size`` times that in Eötvös.
    data: Array
    size: float
    readings: float

    def run(self, found: Array) -> tuple[Array, Array, float]:
        """The best box's parameters, their inverse covariance, and its misfit."""
        state, damping = self._linearised(found), np.full(len(found), 0.03)
        for done in range(_MOST_STEPS):
            if done == _STEPS_FOR_ALL:
                best = [state[0].argmin()]
                found, damping, state = found[best], damping[best], [part[best] for part in state]
            cost, slope, hessian, _ = state
            damped = hessian * (1 + damping[:, None, None] * np.eye(len(_USUAL)))
            move = np.linalg.solve(damped, -slope[..., None])[..., 0]
            if done > _STEPS_FOR_ALL and -(move * slope).sum() < 0.02:
                break
            move /= np.maximum(np.abs(move).max(axis=1, keepdims=True) / _LONGEST_MOVE, 1)
            trial = self._linearised(found + move)
            better = trial[0] < cost
            found[better] += move[better]
            for old, new in zip(state, trial):
                old[better] = new[better]
            damping *= np.where(better, 0.2, 8.0)
        return found[0], state[2][0], float(state[3][0])

    def _linearised(self, found: Array) -> list[Array]:
        """Each box's cost, its gradient and curvature, and the misfit."""
        count = len(_USUAL)
        near = (found[:, None] + _STEP * np.eye(count + 1, count, -1)).reshape(-1, count)
        fields = self._fields(near)
        scales = np.einsum("bs,s", fields, self.data) / np.square(fields).sum(axis=1)
        scales = np.fmax(scales, 1e-12 / self.size)
        misfits = np.nan_to_num(scales[:, None] * fields) - self.data
        squares = np.square(misfits[:: count + 1]).sum(axis=1)
        variance = (squares + _CLOSEST_FIT**2) / self.readings
        density = np.log(scales * self.size / _USUAL_DENSITY) / _DENSITY_SPREAD
        priors = np.column_stack([(near - _USUAL) / _SPREAD, density])
        rows = np.hstack([misfits / np.sqrt(np.repeat(variance, count + 1))[:, None], priors])
        rows = rows.reshape(len(found), count + 1, -1)
        slopes = (rows[:, 1:] - rows[:, :1]) / _STEP
        cost = self.readings * np.log(variance) + np.square(priors[:: count + 1]).sum(axis=1)
        gradient = np.einsum("bps,bs->bp", slopes, rows[:, 0])
        return [cost, gradient, np.einsum("bps,bqs->bpq", slopes, slopes), np.sqrt(squares)]

    def _fields(self, boxes: Array) -> Array:
        north, east, *logs, strike = boxes.T[..., None]
        top, thickness, length, width = np.exp(logs)
        at = (north + 1j * east - self.places) * np.exp(-1j * strike)
        # On a steep drape a station may be as low as the top, and must not enter the box.
        down = top + self.rise
        beside = (np.abs(at.real) > length / 2) | (np.abs(at.imag) > width / 2)
        lower = np.where(beside, down, np.maximum(down, _LOWEST_CLEARANCE))
        field = box_field(
            (at.real - length / 2, at.imag - width / 2, lower),
            (at.real + length / 2, at.imag + width / 2, lower + thickness),
        )
        return _balanced(field, strike)
