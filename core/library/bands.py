"""Telling apart the bands of a raster that xarray holds, as rioxarray labels them."""

from __future__ import annotations

import re
from typing import Any

import numpy as np

from ..errors import InputError
from ..stated import BAND_LISTS, band_attrs
from ..tensor.components import FIELD, OBSERVABLE, TENSOR
from .coordinates import plan_dimensions

# Harmonica's vertical axis points down in these, as ours does.
_HARMONICA = dict(zip(("g_nn", "g_en", "g_nz", "g_ee", "g_ez", "g_zz", "g_z"), FIELD))
_SPELLINGS = {**{name.lower(): name for name in OBSERVABLE}, **_HARMONICA, "g_ne": "NE"}
_NUMBERED = re.compile(r"(?i)(?:band|layer)[ _]?(\d+)")


def component_named(label: Any, array: Any = None) -> str:
    """Our name for the component that ``label`` names, or else the array's band; or empty."""
    own = _SPELLINGS.get(str(label).strip().lower(), "")
    if own or not hasattr(array, "coords") or squeezed(array).ndim > 2:
        return own
    return component_named(one_band(array).attrs.get("long_name"))


def one_band(array: Any) -> Any:
    """A band that was picked from a stack, with only its own entry of each list."""
    attrs = band_attrs(array)
    if "unit" in array.coords and array.unit.size == 1:
        attrs.setdefault("units", array.unit.item())
    picked = array.copy(deep=False)
    picked.attrs = attrs
    return picked


def squeezed(array: Any, ndim: int = 2) -> Any:
    """A map without the dimensions of length 1 that it has beyond ``ndim``, such as ``band``."""
    plan = plan_dimensions(array)
    spare = [dim for dim in array.dims if plan and dim not in plan and array.sizes[dim] == 1]
    return array.squeeze(spare[: max(array.ndim - ndim, 0)])


def numbered_bands(variables: Any) -> list[Any]:
    """In order, if the maps are called band_1, band_2 and so on; or else none."""
    maps = [key for key in variables if np.ndim(variables[key]) >= 2]
    numbers = {key: found for key in maps if (found := _NUMBERED.fullmatch(str(key)))}
    ordered = sorted(numbers, key=lambda key: int(numbers[key][1]))
    return [variables[key] for key in ordered] if len(numbers) == len(maps) > 1 else []


def bands_of(stack: Any, dim: Any) -> list[Any]:
    if dim != "band" or "band" not in stack.coords or stack.band.dtype.kind not in "iu":
        # With no numbers to go by, each list must be as long as the stack.
        lists = [v for k, v in stack.attrs.items() if k in BAND_LISTS and np.ndim(v) == 1]
        if lists and all(len(entries) == stack.sizes[dim] for entries in lists):
            stack = stack.assign_coords(band=(dim, np.arange(stack.sizes[dim]) + 1))
    elif stack.band.min() == 0:
        stack = stack.assign_coords(band=stack.band + 1)
    # Not isel's `drop`, which would take the band's number and unit before they are read.
    bands = (one_band(stack.isel({dim: index})) for index in range(stack.sizes[dim]))
    along = [name for name in stack.coords if dim in stack[name].dims]
    return [band.drop_vars(along) for band in bands]


def unstacked(subject: str, stack: Any) -> dict[str, Any]:
    """A DataArray's components: by its labels or its bands' names, or else in our order."""
    stack = squeezed(stack)
    for dim in stack.dims:
        names = [component_named(label) for label in stack[dim].values[:9]]
        if all(names) and len(set(names)) == stack.sizes[dim]:
            parts = dict(zip(names, bands_of(stack, dim)))
            break
    else:
        picked = "component" in stack.coords and not stack.component.ndim
        label = stack.component.item() if picked else stack.name
        if stack.ndim <= 2 and (own := component_named(label, stack)):
            return {own: one_band(stack).drop_vars(["component", "unit"], errors="ignore")}
        plan = plan_dimensions(stack)
        dim = next((dim for dim in stack.dims if dim not in plan), None)
        if dim is None or stack.sizes[dim] > len(OBSERVABLE):
            check_stack(subject, stack.shape)
        if stack[dim].dtype.kind in "OSU":
            raise InputError(f"{subject} is labelled {stack[dim].values}. Label it {list(TENSOR)}.")
        parts = by_band_name(subject, bands_of(stack, dim))
    if "gD" in parts and len(parts) > 1 and isinstance(stack.attrs.get("units"), str):
        # One attribute cannot be true of both gradients and gravity.
        parts["gD"] = parts["gD"].assign_attrs(units="mGal")
    return parts


def by_band_name(subject: str, bands: list[Any]) -> dict[str, Any]:
    """Bands with no names of their own are taken in our order."""
    titles = [str(band.attrs.get("long_name") or "") for band in bands]
    if len(set(titles)) == 1 or all(map(_NUMBERED.fullmatch, titles)):
        check_stack(subject, (len(bands), *bands[0].shape))
        return dict(zip(FIELD, bands))
    names = [component_named(title) for title in titles]
    if not all(names) or len(set(names)) < len(names):
        raise InputError(
            f"The bands of {subject} are named {', '.join(titles)}. Name each component once, from "
            f"{', '.join(OBSERVABLE)}; `build_tensor` takes a contractor's."
        )
    return dict(zip(names, bands))


def check_stack(subject: str, shape: tuple[int, ...]) -> None:
    if shape[:1] not in ((len(TENSOR),), (len(FIELD),)):
        raise InputError(
            f"A tensor has NN, NE, ND, EE, ED, DD along its first axis; {subject} has shape "
            f"{shape}. Stack the six components with numpy.stack."
        )
