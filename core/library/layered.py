"""A layered model with its mesh, from what the library returns or from xarray."""

from __future__ import annotations

from typing import Any

import numpy as np

from ..arrays import Array
from ..data.values import read_values
from ..errors import InputError
from ..mesh.mesh import Mesh
from ..runtime.progress import Progress
from .coordinates import is_xarray
from .gridded import Gridded
from .labels import model_of


def layered_of(
    name: str, value: Any, progress: Progress, quantity: str = "density"
) -> tuple[Mesh, Array]:
    """The mesh, and ``quantity`` on it from the top layer down."""
    if isinstance(value, Gridded) and value.mesh is not None and quantity in value:
        return value.mesh, read_values(value[quantity], f"`{name}`", progress)
    if is_xarray(value, "Dataset") and quantity in value:
        value = value[quantity]
    if not (is_xarray(value, "DataArray") and {"elevation", "thickness"} <= set(value.coords)):
        raise InputError(
            f"`{name}` is no model of {quantity}. Give what `invert_density` or `cokrige` returns, "
            "or a DataArray with the coordinates elevation and thickness."
        )
    model = model_of(name, value)
    middles, thicknesses = (
        read_values(value[key], f"the {key} of `{name}`", progress, "m")
        for key in ("elevation", "thickness")
    )
    order = np.argsort(-middles)
    top = float(middles[order[0]] + thicknesses[order[0]] / 2)
    return Mesh(model.grid(None, progress), top, tuple(thicknesses[order].tolist())), model.arrays[
        "density"
    ]
