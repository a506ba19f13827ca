"""Taking the labels off an argument, and putting them on the result."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from ..arrays import Array
from ..errors import InputError
from ..grid import Grid
from ..mesh.surface import Surface
from ..runtime.libraries import require
from ..runtime.progress import Progress
from ..tensor.components import FIELD, OBSERVABLE, TENSOR
from .arguments import as_numbers
from .coordinates import axes_of, check_projected, grid_of, is_xarray, plan_dimensions, same_cells
from .gridded import Gridded, check_grid, layer_coordinates
from .quantities import SURFACES, described, scale_to_ours

# Harmonica's vertical axis points down in these, as ours does.
_HARMONICA = dict(zip(("g_nn", "g_en", "g_nz", "g_ee", "g_ez", "g_zz", "g_z"), FIELD))
_SPELLINGS = {**{name.lower(): name for name in OBSERVABLE}, **_HARMONICA, "g_ne": "NE"}
_OF_THE_SENSOR = ("drape", "upward", "elevation")


@dataclass(frozen=True, eq=False)
class Labelled:
    """An argument's arrays by name, and whatever came with them."""

    #: The argument, for messages.
    name: str
    arrays: dict[str, Array]
    #: The argument as it was passed.
    source: Any = None
    #: Of xarray's: one of the arrays, with its coordinates.
    template: Any = None
    attrs: Mapping[str, Any] = field(default_factory=dict)

    def grid(self, given: Grid | None, progress: Progress) -> Grid:
        """Its own cells. Those ``given`` serve if it has none, or if they are other cells."""
        if given is not None:
            check_grid(given)
        own = None
        if isinstance(self.source, Gridded):
            own = self.source.grid
            check_projected(own.bounds[::2], own.bounds[1::2], self.name)
        elif self.template is not None and (given is None or plan_dimensions(self.template)):
            own = grid_of(self.template, self.name)
        if own is not None and (given is None or same_cells(own, given)):
            return own
        if given is None:
            raise InputError(f"{self.name} does not say where its cells lie. Give `grid` too.")
        if own is not None:
            progress.warn(f"The coordinates of {self.name} are not the grid's, and are not used.")
        return given

    def stack(self, names: Sequence[str]) -> Array:
        missing = [name for name in names if name not in self.arrays]
        if missing:
            raise InputError(
                f"{self.name} lacks {', '.join(missing)}. Use `derive_field` to work out the rest "
                "from NE and UV or from DD, or `build_tensor` for a contractor's components."
            )
        if isinstance(self.source, np.ndarray) and not np.ma.isMaskedArray(self.source):
            return as_numbers(self.name, self.source)[: len(names)]
        return np.stack([self.arrays[name] for name in names])

    def surface(self, name: str) -> Array:
        """The ``drape`` or the ``ground`` in each cell, if it came with one; or ``None``."""
        if self.template is None:
            return self.source.get(name) if isinstance(self.source, Gridded) else None
        holder = self.source if is_xarray(self.source, "Dataset") else self.template
        known = getattr(holder, "variables", holder.coords)
        # Harmonica and Verde call the sensor's elevation “upward”.
        for own in (name, "upward") if name == "drape" else (name,):
            if own in known:
                return self.beside(name, holder[own])
        return None

    def beside(self, name: str, other: Any) -> Array:
        """The quantity ``name`` on the same cells. xarray's are matched by their coordinates."""
        if not is_xarray(other, "DataArray"):
            return as_numbers(name, other)
        if self.template is not None:
            matched = _aligned([self.template, other], f"{self.name} and {name}")[1]
            other = matched.transpose(..., *self.template.dims)
        return _in_our_unit(name, other)

    def named(self, arrays: Mapping[str, Array], attrs: Mapping[str, Any] | None = None) -> Any:
        """Results by name: a Dataset, a ``Gridded`` or a dictionary, as the argument was."""
        surfaces = {name: self.surface(name) for name in SURFACES}
        arrays = {k: v for k, v in {**surfaces, **arrays}.items() if v is not None}
        attrs = dict(_only_crs(self.attrs) if attrs is None else attrs)
        if isinstance(self.source, Gridded):
            order = sorted(arrays, key=lambda name: name in SURFACES)
            return Gridded({name: arrays[name] for name in order}, self.source.grid, attrs=attrs)
        if self.template is None:
            return arrays
        entries = {k: (self.template.dims, v, described(k)) for k, v in arrays.items()}
        coordinates = {**self.template.coords}
        coordinates.update({name: entries.pop(name) for name in SURFACES if name in entries})
        for name in set(surfaces) - set(arrays):
            coordinates.pop(name, None)
            coordinates.pop("upward" if name == "drape" else name, None)
        if "upward" in coordinates and "drape" in coordinates:
            coordinates["upward"] = coordinates["drape"]
        return require("xarray").Dataset(entries, coordinates, attrs)

    def stacked(
        self, values: Array, names: Sequence[str], attrs: Mapping[str, Any] | None = None
    ) -> Any:
        """Components along the first axis: a DataArray for xarray's, or else the array itself."""
        if self.template is None:
            return values
        return as_stack(self.named(dict(zip(names, values)), attrs))

    def layered(self, model: Gridded, grid: Grid) -> Any:
        """A model under the argument's ``grid``. xarray's keeps its labels if the cells are its."""
        if self.template is None:
            return model
        if not model.grid.matches(grid) or model.mesh is None:
            return model.to_xarray()
        dims = ("elevation", *self.template.dims)
        entries = {k: (dims[-v.ndim :], v, described(k)) for k, v in model.items()}
        coordinates = {k: c for k, c in self.template.coords.items() if k not in _OF_THE_SENSOR}
        coordinates.update(layer_coordinates(model.mesh))
        coordinates.update({name: entries.pop(name) for name in SURFACES if name in entries})
        return require("xarray").Dataset(entries, coordinates, dict(model.attrs))


def as_stack(dataset: Any) -> Any:
    """A Dataset as one DataArray along ``component``, which is indexed like the plain array."""
    units = [variable.attrs.get("units", "") for variable in dataset.data_vars.values()]
    stack = dataset.to_array("component").assign_coords(unit=("component", units))
    return stack.assign_attrs(units=units[0]) if len(set(units)) == 1 else stack


def components_of(name: str, value: Any) -> Labelled:
    """North-east-down components: by name, or as a tensor or a field along the first axis."""
    subject = f"`{name}`"
    if is_xarray(value, "DataArray"):
        return replace(
            named_arrays(name, _unstacked(subject, value)), source=value, attrs=value.attrs
        )
    if not hasattr(value, "keys"):
        array = as_numbers(name, value)
        _check_stack(subject, array.shape)
        return Labelled(subject, dict(zip(FIELD, array)), value)
    found = {key: _SPELLINGS[str(key).lower()] for key in value if str(key).lower() in _SPELLINGS}
    if not found or len(set(found.values())) < len(found):
        raise InputError(
            f"{subject} holds {', '.join(map(str, list(value)[:20])) or 'nothing'}. Name each "
            f"component once, from {', '.join(OBSERVABLE)}; `build_tensor` takes a contractor's."
        )
    chosen = named_arrays(name, {own: value[key] for key, own in found.items()})
    return replace(chosen, source=value, attrs=getattr(value, "attrs", {}))


def named_arrays(name: str, values: Mapping[str, Any]) -> Labelled:
    """Arrays of one shape, in the library's units. xarray's are matched by their coordinates."""
    subject, template = f"`{name}`", None
    if values and all(is_xarray(value, "DataArray") for value in values.values()):
        matched = _aligned(list(values.values()), f"The arrays of {subject}")
        template = matched[0].transpose(..., *plan_dimensions(matched[0]))
        arrays = {
            key: _in_our_unit(key, array.transpose(*template.dims))
            for key, array in zip(values, matched)
        }
    else:
        arrays = {key: as_numbers(key, value) for key, value in values.items()}
    shapes = {key: array.shape for key, array in arrays.items()}
    if len(set(shapes.values())) > 1:
        listed = ", ".join(f"{key} {shape}" for key, shape in shapes.items())
        raise InputError(
            f"The arrays of {subject} differ in shape: {listed}. Put them on one grid."
        )
    return Labelled(subject, arrays, values, template)


def stations_at(east: Any, north: Any, elevation: Any) -> Labelled:
    """Positions that broadcast together: xarray's by their dimensions' names."""
    places = {"easting": east, "northing": north, "elevation": elevation}
    labelled = {key: value for key, value in places.items() if is_xarray(value, "DataArray")}
    template = None
    if labelled:
        order = sorted(labelled, key=lambda key: (-labelled[key].ndim, key != "northing"))
        matched = _aligned([labelled[key] for key in order], "The positions")
        template = matched[0]
        places.update({key: _in_our_unit(key, array) for key, array in zip(order, matched)})
    arrays = {key: as_numbers(key, value) for key, value in places.items()}
    try:
        np.broadcast(*arrays.values())
    except ValueError:
        shapes = ", ".join(str(array.shape) for array in arrays.values())
        raise InputError(f"The positions have shapes {shapes}, which do not broadcast.") from None
    return Labelled("the stations", arrays, None, template)


def model_of(name: str, value: Any) -> Labelled:
    """A density ``(layers, rows, columns)`` with its top layer first; the labels are its map's."""
    if isinstance(value, Gridded) or is_xarray(value, "Dataset"):
        source, value = value, _only_array(name, value, "density")
        if isinstance(source, Gridded):
            return Labelled(f"`{name}`", {"density": value}, source)
    model = named_arrays(name, {"density": value})
    if model.template is None or model.template.ndim != 3:
        return model
    template, density = model.template, model.arrays["density"]
    level = axes_of(template).get("Z")
    if level is not None and level.size > 1:
        deepens = "depth" in str(level.name).lower() or level.attrs.get("positive") == "down"
        density = density if (level.values[-1] > level.values[0]) == deepens else density[::-1]
    plan = template.isel({template.dims[0]: 0}, drop=True)
    return replace(model, arrays={"density": density}, template=plan)


def surface_of(name: str, value: Any, grid: Grid | None, progress: Progress) -> Surface | None:
    """Elevations on a grid of their own; or one, or a plain array, over the cells of ``grid``."""
    if value is None or isinstance(value, Surface):
        return value
    if isinstance(value, Gridded):
        check_projected(value.grid.bounds[::2], value.grid.bounds[1::2], f"`{name}`")
        return Surface(_only_array(name, value, name).astype(float), value.grid)
    if is_xarray(value, "Dataset"):
        value = _only_array(name, value, name)
    if is_xarray(value) and value.ndim:
        own = named_arrays(name, {"ground": value.squeeze(drop=True)})
        return Surface(own.arrays["ground"].astype(float), own.grid(None, progress))
    values = as_numbers(name, value).astype(float)
    if grid is None or values.shape not in ((), grid.shape):
        raise InputError(
            f"`{name}` does not say where its cells lie. Give a DataArray, what `read_grid` "
            "returns, or `Surface(values, grid)`."
        )
    return Surface(np.broadcast_to(values, grid.shape), grid)


def _only_array(name: str, arrays: Any, wanted: str) -> Any:
    wanted = {"dem": "ground"}.get(wanted, wanted)
    if wanted in arrays:
        return arrays[wanted]
    keys = [key for key in arrays if arrays[key].ndim >= 2]
    if len(keys) != 1:
        raise InputError(f"`{name}` holds {', '.join(map(str, arrays))}. Pass one of them alone.")
    return arrays[keys[0]]


def _unstacked(subject: str, stack: Any) -> dict[str, Any]:
    for dim in stack.dims:
        names = [_SPELLINGS.get(str(label).lower(), "") for label in stack[dim].values[:9]]
        if all(names) and len(set(names)) == stack.sizes[dim]:
            break
    else:
        picked = "component" in stack.coords and not stack.component.ndim
        own = _SPELLINGS.get(str(stack.component.item() if picked else stack.name).lower())
        if own and stack.ndim <= 2:
            return {own: stack.drop_vars(["component", "unit"], errors="ignore")}
        _check_stack(subject, stack.shape)
        dim, names = stack.dims[0], list(FIELD[: stack.shape[0]])
        if stack[dim].dtype.kind in "OSU":
            raise InputError(f"{subject} is labelled {stack[dim].values}. Label it {names}.")
    parts = {name: stack.isel({dim: index}, drop=True) for index, name in enumerate(names)}
    if "gD" in parts and len(parts) > 1:
        # One attribute cannot be true of both gradients and gravity.
        parts["gD"] = parts["gD"].assign_attrs(units="mGal")
    return parts


def _check_stack(subject: str, shape: tuple[int, ...]) -> None:
    if shape[:1] not in ((len(TENSOR),), (len(FIELD),)):
        raise InputError(
            f"A tensor has NN, NE, ND, EE, ED, DD along its first axis; {subject} has shape "
            f"{shape}. Stack the six components with numpy.stack."
        )


def _aligned(arrays: Sequence[Any], subject: str) -> list[Any]:
    """In the order of the first one's coordinates, and broadcast together."""
    xarray = require("xarray")
    try:
        shared = xarray.align(*arrays, join="inner", copy=False)
        same = all(part.shape == array.shape for part, array in zip(shared, arrays))
    except ValueError:
        same = False
    if not same or _differ_in_plan(arrays):
        raise InputError(f"{subject} have different coordinates. Put them on one grid.")
    return list(xarray.broadcast(*xarray.align(*arrays, join="left", copy=False)))


def _differ_in_plan(arrays: Sequence[Any]) -> bool:
    return len({frozenset(plan) for plan in map(plan_dimensions, arrays) if plan}) > 1


def _in_our_unit(name: str, array: Any) -> Array:
    scale = scale_to_ours(name, array.attrs.get("units")) if described(name) else 1.0
    values = as_numbers(name, array.values)
    return values if scale == 1 else values * scale


def _only_crs(attrs: Mapping[str, Any]) -> dict[str, Any]:
    return {"crs": attrs["crs"]} if "crs" in attrs else {}
