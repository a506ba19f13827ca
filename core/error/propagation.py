"""What a tensor's error does to an attribute: its spread, its bias, and where it is only noise.

Attributes are not linear, so each cell's tensor is disturbed by one fixed set of errors, whose mean
and covariance are exact, and the attribute is worked out again for each.
"""

from __future__ import annotations

from collections.abc import Callable
from functools import cache

import numpy as np

from ..arrays import Array
from ..runtime.blocks import spans
from ..tensor.attributes import Attribute
from ..tensor.eigen import Cells
from .model import INDEPENDENT

#: A magnitude of this many times DD's error is passed by noise alone in one cell of 300.
SIGNIFICANT_MAGNITUDE = 3.5

_PAIRS, _PROBE_PAIRS = 96, 20
_BLOCK_CELLS = 512
# A value with no natural limits must be this many of its errors from zero.
_LEAST_RATIO = 3.0
# A value with limits must be known to this share of their range: 15° for a strike or a plunge.
_WIDEST_SHARE, _WIDEST_TURN = 1 / 6, 1 / 12
# Rare, large errors are probed for a jump, such as a strike's quarter turn where DD changes sign.
# That is a change of more than this many spreads, and than this share of any natural range.
_PROBE_RADIUS = 4.5
_JUMP, _JUMP_SHARE = 7.0, 0.2
# Of a turn. A jump that some trials make swells the spread, and would hide behind it.
_CERTAIN_JUMP = 0.4


def propagate(
    attribute: Attribute,
    model: Callable[..., object],
    mixing: Array,
    error: Array,
    tensor: Array,
    *others: Array,
) -> Array:
    """The standard error, the bias, and the attribute where it can be trusted, as ``(3, cells)``.

    ``tensor`` is ``(6, cells)``, ``error`` is DD's in each, and ``mixing`` is a ``TensorError``'s.
    ``model`` makes a ``Cells`` or an ``Equipotential`` from the tensor and the exact ``others``.
    """
    if attribute.key == "TRACE":
        # One potential has no trace, so any that there is comes from the components' own noise.
        mixing = INDEPENDENT
    count = mixing.shape[1]
    probes = _PROBE_RADIUS * _directions(count, _PROBE_PAIRS)
    trials = np.einsum("ij,jt->it", mixing, np.hstack([_unit_errors(count), probes, -probes]))
    results = np.full((3, tensor.shape[1]), np.nan)
    valid = np.flatnonzero(np.isfinite(tensor[0]))
    with np.errstate(all="ignore"):
        for span in spans(len(valid), _BLOCK_CELLS):
            cells = valid[span]
            inputs = [values[:, cells] for values in (tensor, *others)]
            results[:, cells] = _propagate(attribute, model, trials, error[cells], inputs)
    return results


def _propagate(
    attribute: Attribute, model: Callable[..., object], trials: Array, error: Array, inputs: list
) -> Array:
    tensor, look = inputs[0], attribute.look
    value = np.asarray(attribute.function(model(*inputs)), dtype=float)
    others = [np.tile(values, trials.shape[1]) for values in inputs[1:]]
    turn = look.limits[1] if look.palette == "cyclic" and look.limits else 0.0

    disturbed = tensor[:, None] + trials[..., None] * error
    changes = attribute.function(model(disturbed.reshape(6, -1), *others))
    changes = changes.reshape(-1, len(value)) - value
    bias, apart = _departures(changes, turn)
    spread = np.sqrt(np.square(apart[: 2 * _PAIRS]).mean(axis=0))
    jump = _JUMP * spread
    if look.limits is None:
        clear = np.abs(value) > _LEAST_RATIO * spread
    else:
        clear = spread <= (_WIDEST_TURN if turn else _WIDEST_SHARE) * np.ptp(look.limits)
        jump = np.maximum(jump, _JUMP_SHARE * np.ptp(look.limits))
        jump = np.minimum(jump, _CERTAIN_JUMP * turn) if turn else jump
    clear &= np.abs(apart).max(axis=0) <= jump
    clear &= Cells(tensor).magnitude > SIGNIFICANT_MAGNITUDE * error
    shown = value % turn if turn else value
    return np.stack([spread, bias, np.where(clear, shown, np.nan)])


def _departures(changes: Array, turn: float) -> tuple[Array, Array]:
    """The mean of each column's trials, and the departures of its trials and probes from that.

    Where ``turn`` is not 0 they are angles with that period, and depart the shorter way round.
    """
    trials = changes[: 2 * _PAIRS]
    if not turn:
        return trials.mean(axis=0), changes - trials.mean(axis=0)
    angles = (trials * (2 * np.pi / turn)).astype("f4")
    mean = np.arctan2(np.sin(angles).sum(axis=0), np.cos(angles).sum(axis=0)) * (turn / 2 / np.pi)
    apart = changes - mean
    return mean, apart - turn * np.rint(apart / turn)


@cache
def _directions(count: int, pairs: int) -> Array:
    """Unit vectors ``(count, pairs)``, pushed apart since random ones favour some products."""
    points = np.random.default_rng(0).standard_normal((count, pairs))
    for _ in range(300):
        points /= np.sqrt(np.square(points).sum(axis=0))
        cosines = np.einsum("is,it", points, points)
        points -= 2 / pairs * np.einsum("is,st->it", points, cosines**3 + cosines**5)
    return points / np.sqrt(np.square(points).sum(axis=0))


@cache
def _unit_errors(count: int) -> Array:
    """``(count, trials)`` nearly normal errors in opposite pairs, with exactly unit covariance."""
    squares = np.square(np.random.default_rng(0).standard_normal((count, 200 * _PAIRS))).sum(axis=0)
    radii = np.sqrt(np.sort(squares).reshape(_PAIRS, -1).mean(axis=1))
    points = radii * _directions(count, _PAIRS)
    sizes, axes = np.linalg.eigh(np.einsum("is,js", points, points) / _PAIRS)
    points = np.einsum("ik,jk,js->is", axes / np.sqrt(sizes), axes, points)
    return np.hstack([points, -points])
