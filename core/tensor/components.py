"""Names of the components, and their order in arrays.

A *tensor* is an array whose first axis holds ``TENSOR`` in Eötvös. A *field* has gD, in mGal, as
a seventh entry.
"""

from __future__ import annotations

import re
from collections.abc import Sequence

import numpy as np

from ..arrays import Array
from ..errors import InputError

TENSOR = ("NN", "NE", "ND", "EE", "ED", "DD")
FIELD = (*TENSOR, "gD")
DIAGONAL = ("NN", "EE", "DD")
#: Everything that can be measured.
OBSERVABLE = (*FIELD, "UV")

#: Row and column in the 3 × 3 matrix of each entry of ``TENSOR``.
ROWS, COLUMNS = (0, 0, 0, 1, 1, 2), (0, 1, 2, 1, 2, 2)
_ENTRY = ((0, 1, 2), (1, 3, 4), (2, 4, 5))

#: Noise of each component relative to DD's (Pilkington 2014).
NOISE_RATIOS = {"NN": 0.59, "NE": 0.37, "ND": 0.7, "EE": 0.59, "ED": 0.7, "DD": 1.0, "UV": 0.37}

#: Five components that span every traceless tensor.
BASIS = ("NE", "UV", "ND", "ED", "DD")
#: Takes those to NN, NE, ND, EE, ED and DD.
BASIS_TO_TENSOR = np.array(
    [
        [0, 1, 0, 0, -0.5],
        [1, 0, 0, 0, 0],
        [0, 0, 1, 0, 0],
        [0, -1, 0, 0, -0.5],
        [0, 0, 0, 1, 0],
        [0, 0, 0, 0, 1],
    ]
)


def parse_components(text: str) -> tuple[str, ...]:
    """Read a list such as ``NE,UV`` or ``Txx Tzz gD``; x, y, z mean north, east, down."""
    names = tuple(_canonical(word) for word in re.split(r"[\s,;+]+", text) if word)
    if not names:
        raise InputError("No component is named. Give a list such as NE,UV or DD.")
    repeated = sorted({name for name in names if names.count(name) > 1})
    if repeated:
        raise InputError(f"{', '.join(repeated)} is listed twice. Name each component once.")
    return names


def _canonical(word: str) -> str:
    letters = word.upper().replace("_", "").translate(str.maketrans("XYZ", "NED"))
    if letters == "GD":
        return "gD"
    if len(letters) == 3 and letters[0] in "GT":
        letters = letters[1:]
    for name in (letters, letters[::-1]):
        if name in OBSERVABLE:
            return name
    raise InputError(f"“{word}” is not a component. Choose from {', '.join(OBSERVABLE)}.")


def weights(names: Sequence[str]) -> Array:
    """The matrix that takes a field's seven entries to the named components."""
    rows = dict(zip(FIELD, np.eye(len(FIELD))))
    rows["UV"] = (rows["NN"] - rows["EE"]) / 2
    return np.array([rows[name] for name in names])


def select(field: Array, names: Sequence[str]) -> Array:
    """The named components of a tensor or a field, stacked along the first axis."""
    return np.stack(
        [(field[0] - field[3]) / 2 if name == "UV" else field[FIELD.index(name)] for name in names]
    )


def share_holes(tensor: Array) -> Array:
    """The same array, in which a cell that lacked any component now lacks all."""
    # The minimum is NaN if any value is, and is the quickest way to learn that none is.
    if np.isnan(tensor.min()):
        tensor[:, np.isnan(tensor).any(axis=0)] = np.nan
    return tensor


def independent_count(names: Sequence[str]) -> int:
    """How many of the named components are independent, given that the trace is zero."""
    trace = weights(("NN", "EE", "DD")).sum(axis=0)
    return int(np.linalg.matrix_rank(np.vstack([weights(names), trace]))) - 1


def to_matrices(tensor: Array) -> Array:
    """A tensor ``(6, ...)`` as symmetric matrices ``(..., 3, 3)``."""
    return np.moveaxis(np.asarray(tensor), 0, -1)[..., np.array(_ENTRY)]


def from_matrices(matrices: Array) -> Array:
    """Symmetric matrices ``(..., 3, 3)`` as a tensor ``(6, ...)``."""
    return np.moveaxis(np.asarray(matrices)[..., ROWS, COLUMNS], -1, 0)


def change_of_axes(axes: Array) -> Array:
    """The 6 × 6 matrix that takes a tensor from other axes to north, east, down.

    Each row of ``axes`` is one of the other axes, as a unit vector in north, east, down.
    """
    axes = np.asarray(axes, dtype=float)
    return from_matrices(axes.T @ to_matrices(np.eye(6)) @ axes)


def level_axes(horizontal: Array) -> Array:
    """Three axes from two horizontal ones, given as rows of (north, east); the third is down."""
    axes = np.eye(3)
    axes[:2, :2] = horizontal
    return axes


def turned_axes(azimuth: float) -> Array:
    """North, east and down, turned clockwise so that the first axis points to ``azimuth``."""
    cos, sin = np.cos(np.radians(azimuth)), np.sin(np.radians(azimuth))
    # Exact zeros at right angles keep components that should not mix apart.
    cos, sin = (0.0 if abs(value) < 1e-15 else value for value in (cos, sin))
    return level_axes([[cos, sin], [-sin, cos]])
