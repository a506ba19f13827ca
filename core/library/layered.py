"""A layered model with its mesh: as the library returns it, or as rioxarray opens the plugin's."""

from __future__ import annotations

from typing import Any

import numpy as np

from ..arrays import Array
from ..data.record_items import items_in, layers_in
from ..data.values import read_values
from ..errors import InputError
from ..mesh.mesh import Mesh
from ..runtime.progress import Progress
from .coordinates import is_xarray
from .gridded import Gridded
from .labels import model_of
from .quantities import unit_of


def layered_of(
    name: str, value: Any, progress: Progress, quantity: str = "density"
) -> tuple[Mesh, Array]:
    """The mesh, and ``quantity`` on it from the top layer down."""
    subject, layers = f"`{name}`", None
    if isinstance(value, Gridded) and value.mesh is not None and quantity in value:
        return value.mesh, read_values(value[quantity], subject, progress)
    if is_xarray(value) and quantity in getattr(value, "data_vars", ["density"]):
        if quantity != "density":
            own = read_values(value[quantity], subject, progress, unit_of(quantity))
            value = value.assign(density=(value[quantity].dims, own))
        layers = _layers(value, subject, progress)
    elif is_xarray(value, "Dataset") and quantity == "density":
        layers = layers_in(items_in(value.attrs))
    model = model_of(name, value) if layers else None
    if layers is None or model is None or len(model.arrays["density"]) != len(layers[1]):
        raise InputError(
            f"{subject} is no model of {quantity} that says where its layers lie. Give what "
            "`invert_density` or `cokrige` returns, or the coordinates elevation and thickness."
        )
    return Mesh(model.grid(None, progress), *layers), model.arrays["density"]


def _layers(value: Any, subject: str, progress: Progress) -> tuple[float, tuple[float, ...]] | None:
    if not {"elevation", "thickness"} <= set(value.coords):
        return layers_in(items_in(value.attrs))
    middles, thicknesses = (
        np.atleast_1d(read_values(value[key], f"the {key} of {subject}", progress, "m"))
        for key in ("elevation", "thickness")
    )
    order = np.argsort(-middles)
    top = float(middles[order[0]] + thicknesses[order[0]] / 2)
    if not np.allclose(
        top - np.cumsum(thicknesses[order]) + thicknesses[order] / 2, middles[order]
    ):
        raise InputError(f"The layers of {subject} do not touch. Select a whole range of them.")
    return top, tuple(thicknesses[order].tolist())
