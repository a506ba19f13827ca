"""Checks of arguments that are no workflow's options."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np

from ..errors import InputError
from ..grid import Bounds
from ..options import shown
from ..stated import as_stated
from ..tensor.components import parse_components


def check_type(name: str, value: Any, kind: type) -> None:
    if not isinstance(value, kind):
        raise InputError(f"`{name}` is {shown(value)}. Give a {kind.__name__}.")


def as_bounds(extent: Any) -> Bounds | None:
    if extent is None:
        return None
    sides = as_stated(extent, "`extent`", "m").astype(float)
    if sides.shape != (4,) or not (np.isfinite(sides).all() and (sides[:2] < sides[2:]).all()):
        raise InputError(
            f"`extent` is {shown(extent)}. Give west, south, east and north, in that order."
        )
    return tuple(sides.tolist())


def as_components(components: str | Sequence[str] | None) -> tuple[str, ...]:
    listed = components if isinstance(components, str) else ",".join(map(str, components or ()))
    return parse_components(listed) if listed.strip() else ()
