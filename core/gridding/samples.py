"""Checking the delivered samples, and how their components relate to the layer's."""

from __future__ import annotations

from collections.abc import Mapping, Sequence

import numpy as np

from ..arrays import Array
from ..errors import InputError
from ..kernels.plane_waves import PlaneWaves
from ..runtime.progress import Progress
from ..survey.survey import Survey
from ..tensor.components import BASIS, BASIS_TO_TENSOR, weights
from ..tensor.frames import DELIVERED_WITH_UV, FRAMES

FEWEST_SAMPLES = 20
_MOST_RELIEF = 10_000.0
_ABSURD_GRADIENT = 1e12
_DIAGONAL = ("XX", "YY", "ZZ", "UV")


def usable_samples(
    east: Array,
    north: Array,
    elevation: Array,
    measured: Mapping[str, Array],
    lines: Array | None,
    progress: Progress,
) -> Survey:
    """The samples that have a position and at least one value. ``line`` holds the labels."""
    if not measured or not set(measured) <= set(DELIVERED_WITH_UV):
        raise InputError(f"Give one or more of the components {', '.join(DELIVERED_WITH_UV)}.")
    labels = 0 if lines is None else np.unique(np.ravel(lines), return_inverse=True)[1]
    try:
        columns = np.broadcast_arrays(
            *map(np.ravel, (east, north, elevation, labels, *measured.values()))
        )
    except ValueError:
        raise InputError("Positions, lines and components must have the same length.") from None
    table = np.array(columns, dtype=float)
    present = np.isfinite(table[4:])
    usable = np.isfinite(table[:3]).all(axis=0) & present.any(axis=0)
    samples = Survey(
        table[0], table[1], table[2], table[3].astype(int), np.where(present, table[4:], 0), present
    )
    if not usable.all():
        progress.warn(
            f"{np.count_nonzero(~usable):,} of {len(usable):,} points have no position, no "
            "elevation or no value, and are left out."
        )
        samples = samples.take(usable)
    return samples


def check_samples(samples: Survey, names: Sequence[str]) -> None:
    """Refuse samples that cannot be what they are said to be."""
    for name, values, present in zip(names, samples.values, samples.counts):
        if present.sum() < FEWEST_SAMPLES:
            raise InputError(
                f"{name} has a value and a position at only {present.sum()} points, and gridding "
                f"needs {FEWEST_SAMPLES}. Check its field, the elevations and any extent."
            )
        if np.abs(values).max() > _ABSURD_GRADIENT:
            raise InputError(
                f"{name} reaches {np.abs(values).max():.2g} E. Check its unit, and remove dummies."
            )
        if np.ptp(values[present]) == 0:
            raise InputError(
                f"{name} is {values[present][0]:g} at every point, so it is no measurement. "
                "Choose another field, or leave it out."
            )
    if np.ptp(samples.elevation) > _MOST_RELIEF:
        raise InputError(
            f"The elevations run from {samples.elevation.min():,.0f} to "
            f"{samples.elevation.max():,.0f} m. Choose the field that holds the sensor's "
            "elevation in metres, and remove any dummies from it."
        )


def mixing_matrix(names: Sequence[str], frame: str, x_azimuth: float) -> Array:
    """The matrix from the layer's five components to the delivered ``names`` in ``frame``."""
    own = [name.translate(str.maketrans("XYZ", "NED")) for name in names]
    from_ned = np.linalg.inv(FRAMES[frame].to_ned(x_azimuth))
    mixing = weights(own)[:, :6] @ from_ned @ BASIS_TO_TENSOR
    return np.where(np.abs(mixing) < 1e-12, 0.0, mixing)


def independent_shares(names: Sequence[str]) -> Array:
    """1 for each component, but the diagonal's share the two that a zero trace leaves them."""
    diagonal = np.isin(names, _DIAGONAL)
    return np.where(diagonal, 2 / max(diagonal.sum(), 2), 1.0)


def wave_responses(mixing: Array) -> Array:
    """Each measured component's response ``(components, directions)`` to a unit wave of DD."""
    angle = np.radians(np.arange(0, 180, 0.5))
    waves = PlaneWaves(np.cos(angle), np.sin(angle))
    return mixing @ np.array([waves.response(name) for name in BASIS])


def is_blind(mixing: Array) -> bool:
    """Whether there is a strike along which a long body gives none of the measured components."""
    power = (np.abs(wave_responses(mixing)) ** 2).sum(axis=0)
    return bool(power.min() < 1e-3 * power.max())
