"""A source's position from the data in round windows: by eigenvector lines, or by tensor Euler.

Both are linear least squares in the position r₀ (north, east, down) given stations r. With v the
main tidal axis, T the tensor, g gravity, b a constant regional field and N the structural index::

    lines:  (I − v vᵀ)(r₀ − r) = 0          Euler:  T (r₀ − r) = N (g − b)
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..arrays import Array
from ..tensor.components import to_matrices
from ..units import EOTVOS, MGAL
from .picks import Axes

_STATIONS = 96
# A sunflower's seeds cover a disc evenly. Half are mirrored, so that none pulls a symmetric fit.
_HALF = np.arange(_STATIONS // 2)
_SEEDS = np.sqrt((_HALF + 0.5) / len(_HALF)) * np.exp(1j * np.pi * (3 - 5**0.5) * _HALF)
DISC_NORTH, DISC_EAST = (np.concatenate([part, -part]) for part in (_SEEDS.real, _SEEDS.imag))

_LEAST_COVER = 0.5
_REWEIGHTINGS = 2
# Between these elongations a body turns from a point, where lines meet, to an axis that they cross.
_COMPACT, _LONG = 0.55, 0.85
# From this elongation up, Euler's index falls from a point's 2 to a line's 1.
_ROUND = 0.3
_LINE_LIKE = 1.3
# Holds a long body's solution under the window, since nothing else fixes it along strike.
_DAMPING_ALONG_STRIKE = 0.03


@dataclass(frozen=True)
class Solutions:
    """One solution for each window, in metres from its centre. Failures have NaN."""

    #: North, east and down, ``(windows, 3)``.
    position: Array
    #: The weighted RMS by which the stations' own equations miss that position, in metres.
    misfit: Array
    #: The level direction in which the field changes least, in degrees from north.
    strike: Array
    #: From 0 where it changes alike in all directions, to 1 where it is constant along strike.
    elongation: Array
    structural_index: Array


def solve(field: Array, radii: Array, structural_index: float | None, rise: Array) -> Solutions:
    """Solve windows of ``radii``, sampled as ``(6 or 9, windows, stations)`` on the unit disc.

    Six entries are a tensor, for eigenvector lines. Nine add gN, gE and gD in mGal, for Euler,
    whose index follows the anomaly's shape unless it is given. The stations are ``rise``
    metres above the middle of the windows.
    """
    usable = np.isfinite(field).all(axis=0)
    field = np.where(usable, field, 0.0)
    tensor = to_matrices(field[:6])
    # T s is the change of gravity along s, so the strike is the weakest level axis of ΣT².
    power = np.einsum("wsij,wsjk->wik", tensor, tensor)
    north, cross, east = power[:, 0, 0], power[:, 0, 1], power[:, 1, 1]
    strike = np.arctan2(2 * cross, north - east) / 2 + np.pi / 2
    elongation = np.hypot(2 * cross, north - east) / np.maximum(north + east, 1e-300)
    length = np.clip((elongation - _COMPACT) / (_LONG - _COMPACT), 0.0, 1.0)
    axis = np.column_stack([np.cos(strike), np.sin(strike), np.zeros(len(radii))])
    along = length[:, None, None] * axis[:, :, None] * axis[:, None, :]

    stations = radii[:, None, None] * np.column_stack([DISC_NORTH, DISC_EAST, 0 * DISC_EAST])
    stations[..., 2] = -rise
    index = np.full(len(radii), np.nan)
    if len(field) == 6:
        design, defined = _line_equations(field, along)
        usable &= defined
        target = (design @ stations[..., None])[..., 0]
    else:
        design, target, gravity = _euler_equations(tensor, field[6:], stations)
        index[:] = structural_index or np.interp(elongation, [_ROUND, 1.0], [2.0, 1.0])
        if structural_index is None:
            # The end of a long body looks round, but its field still falls off as a line's does.
            free = np.concatenate([design, -gravity[..., None]], axis=-1)
            fitted = _robust_fit(free, target, usable, along)[0][:, -1]
            index = np.where(fitted < _LINE_LIKE, np.clip(fitted, 1.0, index), index)
        target = target + index[:, None, None] * gravity
    solution, misfit = _robust_fit(design, target, usable, along)
    position = solution[:, :3]
    failed = (usable.mean(axis=1) < _LEAST_COVER) | ~(position[:, 2] > 0)
    position[failed], misfit[failed] = np.nan, np.nan
    return Solutions(position, misfit, np.degrees(strike).round(6) % 180, elongation, index)


def _euler_equations(tensor: Array, gravity: Array, stations: Array) -> tuple[Array, Array, Array]:
    """The factors of r₀ and b, then T r and g, all scaled so that residuals are in metres."""
    # Each station's own eigenvalue would favour the noisy rim as the scale, and the window's mean
    # would favour a body's top, so both are used.
    own = np.sqrt((tensor**2).sum(axis=(2, 3)) / 1.5)[..., None]
    mean = own.mean(axis=1, keepdims=True)
    scale = np.where(own > 0, np.sqrt(own * mean), 1.0)
    tensor = tensor / scale[..., None]
    design = np.concatenate([tensor, np.eye(3) * (mean / scale)[..., None]], axis=-1)
    gravity = np.moveaxis(gravity, 0, -1) * (MGAL / EOTVOS) / scale
    return design, (tensor @ stations[..., None])[..., 0], gravity


def _line_equations(tensor: Array, along: Array) -> tuple[Array, Array]:
    """Each station's I − v vᵀ, less the part ``along`` strike, and where v is defined."""
    axes = Axes.of(tensor)
    axis = np.nan_to_num(np.stack([axes.north, axes.east, axes.down], axis=-1))
    across = np.eye(3) - axis[..., :, None] * axis[..., None, :]
    return (np.eye(3) - along)[:, None] @ across, np.isfinite(axes.down)


def _robust_fit(design: Array, target: Array, usable: Array, along: Array) -> tuple[Array, Array]:
    """Least squares with three equations a station, playing down the stations that fit worst."""
    count, unknowns = len(design), design.shape[-1]
    design, target = design.reshape(count, -1, unknowns), target.reshape(count, -1, 1)
    damping = np.tile(1e-9 * np.eye(unknowns), (count, 1, 1))
    damping[:, :3, :3] += _DAMPING_ALONG_STRIKE * _STATIONS * along
    weights = usable.astype(float)
    for _ in range(_REWEIGHTINGS + 1):
        weighted = (design * np.repeat(weights, 3, axis=1)[..., None]).swapaxes(1, 2)
        solution = np.linalg.solve(weighted @ design + damping, weighted @ target)
        squares = ((design @ solution - target) ** 2).reshape(count, -1, 3).sum(axis=2)
        typical = (weights * squares).sum(axis=1) / np.maximum(weights.sum(axis=1), 1e-9)
        weights = usable / (1 + squares / (2 * typical[:, None] + 1e-30))
    return solution[..., 0], np.sqrt(typical)
