"""Taking the labels off an argument, and putting them on the result."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from ..arrays import Array
from ..data.tensor_grid import stack_of
from ..data.values import as_heights, check_shore, has_zero_fill, read_values
from ..errors import InputError
from ..formats.names import component_of
from ..formats.zero_fill import fill_cells
from ..grid import Grid
from ..mesh.surface import Surface
from ..runtime.libraries import require
from ..runtime.progress import Progress
from ..stated import Stated, direction_of
from ..tensor.components import FIELD, OBSERVABLE, TENSOR
from ..units import unit_name
from .bands import (
    bands_of,
    by_band_name,
    check_stack,
    component_named,
    numbered_bands,
    one_band,
    squeezed,
    unstacked,
)
from .coordinates import (
    axes_of,
    check_projected,
    grid_of,
    is_xarray,
    placed,
    plan_dimensions,
    same_cells,
)
from .crs import check_same_map, crs_of, map_unit, mapping_of, variables_of
from .gridded import Gridded, check_grid, layer_coordinates
from .messages import current
from .quantities import SURFACES, described, unit_of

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
            check_same_map(crs_of(self), *own.bounds[:2], self.name)
            return own
        if given is None:
            raise InputError(f"{self.name} does not say where its cells lie. Give `grid` too.")
        if own is not None:
            progress.warn(f"The coordinates of {self.name} are not the grid's, and are not used.")
        return given

    def tensor(self) -> Array:
        """NN … DD along the first axis."""
        if isinstance(self.source, np.ndarray):
            return self.source[: len(TENSOR)]
        return stack_of(self.name, self.arrays)

    def surface(self, name: str) -> Array:
        """The ``drape`` or the ``ground`` in each cell, if it came with one; or ``None``."""
        if self.template is None:
            held = isinstance(self.source, Gridded) and name in self.source
            return self.beside(name, self.source[name]) if held else None
        holder = self.source if is_xarray(self.source, "Dataset") else self.template
        known = getattr(holder, "variables", holder.coords)
        # Harmonica and Verde call the sensor's elevation “upward”.
        for own in (name, "upward") if name == "drape" else (name,):
            if own in known:
                return self.beside(name, holder[own])
        return None

    def beside(self, name: str, other: Any) -> Array:
        """The quantity ``name`` on the same cells. xarray's are matched by their coordinates."""
        if is_xarray(other, "DataArray"):
            other = _as_map(other)
            if self.template is not None:
                matched = _aligned([self.template, other], f"{self.name} and {name}")[1]
                other = matched.transpose(..., *self.template.dims)
        return _read(name, other, f"`{name}`")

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
        return placed(require("xarray").Dataset(entries, coordinates, attrs))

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
        return placed(require("xarray").Dataset(entries, coordinates, dict(model.attrs)))


def as_stack(dataset: Any) -> Any:
    """A Dataset as one DataArray along ``component``, which is indexed like the plain array."""
    units = [variable.attrs.get("units", "") for variable in dataset.data_vars.values()]
    # xarray renamed the method in 2023.
    join = getattr(dataset, "to_dataarray", None) or dataset.to_array
    stack = join("component").assign_coords(unit=("component", units))
    if mapping := mapping_of(dataset):
        stack = stack.assign_attrs(grid_mapping=mapping)
    return stack.assign_attrs(units=units[0]) if len(set(units)) == 1 else stack


def components_of(name: str, value: Any) -> Labelled:
    """North-east-down components: by name, or as a tensor or a field along the first axis."""
    subject = f"`{name}`"
    if isinstance(value, (list, tuple)) and value and all(map(is_xarray, value)):
        value = by_band_name(subject, list(map(_as_map, value)))
        if set(value) == set(order := FIELD[: len(value)]):
            value = list(named_arrays(name, {key: value[key] for key in order}).arrays.values())
    if not is_xarray(value) and not hasattr(value, "keys"):
        array = _read("", value, subject)
        check_stack(subject, array.shape)
        array = _without_zero_fill(array, subject)
        return Labelled(subject, dict(zip(FIELD, array)), array)
    parts = unstacked(subject, value) if is_xarray(value, "DataArray") else _named(subject, value)
    chosen = named_arrays(name, parts)
    arrays, first = chosen.arrays, next(iter(chosen.arrays.values()))
    if first.ndim == 2 and not first.all():
        arrays = dict(zip(arrays, _without_zero_fill(np.stack([*arrays.values()]), subject)))
    attrs = {**chosen.attrs, **getattr(value, "attrs", {})}
    return replace(chosen, arrays=arrays, source=value, attrs=attrs)


def named_arrays(name: str, values: Mapping[str, Any]) -> Labelled:
    """Arrays of one shape, in the library's units. xarray's are matched by their coordinates."""
    subject, template, crs = f"`{name}`", None, None
    given = {key: _as_map(value, 2 + (key == "density")) for key, value in values.items()}
    if given and all(is_xarray(value, "DataArray") for value in given.values()):
        matched = _aligned(list(given.values()), f"The arrays of {subject}")
        template = matched[0].transpose(..., *plan_dimensions(matched[0]))
        given = {key: array.transpose(*template.dims) for key, array in zip(given, matched)}
        crs = crs_of(template)
    arrays = {key: _read(key, value, subject) for key, value in given.items()}
    shapes = {key: array.shape for key, array in arrays.items()}
    if len(set(shapes.values())) > 1:
        listed = ", ".join(f"{key} {shape}" for key, shape in shapes.items())
        raise InputError(
            f"The arrays of {subject} differ in shape: {listed}. Put them on one grid."
        )
    return Labelled(subject, arrays, values, template, {"crs": crs.text} if crs else {})


def stations_at(east: Any, north: Any, elevation: Any) -> Labelled:
    """Positions that broadcast together: xarray's by their dimensions' names."""
    places = {"easting": east, "northing": north, "elevation": elevation}
    labelled = {k: _as_map(v) for k, v in places.items() if is_xarray(v, "DataArray")}
    template = None
    if labelled:
        order = sorted(labelled, key=lambda key: (-labelled[key].ndim, key != "northing"))
        matched = _aligned([labelled[key] for key in order], "The positions")
        template = matched[0]
        places.update(zip(order, matched))
    arrays = {key: _read(key, value, f"`{key}`") for key, value in places.items()}
    try:
        np.broadcast(*arrays.values())
    except ValueError:
        shapes = ", ".join(str(array.shape) for array in arrays.values())
        raise InputError(f"The positions have shapes {shapes}, which do not broadcast.") from None
    return Labelled("the stations", arrays, None, template)


def model_of(name: str, value: Any) -> Labelled:
    """A density ``(layers, rows, columns)`` with its top layer first; the labels are its map's."""
    subject = f"`{name}`"
    if isinstance(value, Gridded) or is_xarray(value, "Dataset"):
        source = value
        bands = numbered_bands(variables_of(source)) if is_xarray(source) else []
        value = _restacked(bands, subject) if bands else _only_array(name, source, "density")
        if isinstance(source, Gridded):
            return Labelled(subject, {"density": _read("density", value, subject)}, source)
    elif is_xarray(value) and value.ndim == 3 and "band" in value.dims:
        value = _restacked(bands_of(value.sortby("band"), "band"), subject)
    model = named_arrays(name, {"density": value})
    if model.template is None or model.template.ndim != 3:
        return model
    template, density = model.template, model.arrays["density"]
    plan = template.isel({template.dims[0]: 0}, drop=True)
    density = density if _is_top_first(template, subject) else density[::-1]
    return replace(model, arrays={"density": density}, template=plan)


def surface_of(name: str, value: Any, grid: Grid | None, progress: Progress) -> Surface | None:
    """Elevations on a grid of their own; or one, or a plain array, over the cells of ``grid``."""
    subject = f"`{name}`"
    if value is None:
        return None
    if is_xarray(value, "Dataset"):
        value = _only_array(name, value, name)
    if isinstance(value, Surface):
        values, grid = _read("ground", value.values, subject), value.grid
    elif isinstance(value, Gridded):
        grid = Labelled(subject, {}, value, None, value.attrs).grid(None, progress)
        values = _read("ground", _only_array(name, value, name), subject)
    elif is_xarray(value) and value.ndim:
        own = named_arrays(name, {"ground": value})
        values, grid = own.arrays["ground"], own.grid(None, progress)
    else:
        values = _read("ground", value, subject)
        if grid is None or values.shape not in ((), grid.shape):
            raise InputError(
                f"{subject} does not say where its cells lie. Give a DataArray, what `read_grid` "
                "returns, or `Surface(values, grid)`."
            )
        values = np.broadcast_to(values, grid.shape)
    surface = Surface(values.astype(float, copy=False), grid)
    check_shore(surface.values, subject, progress)
    return value if isinstance(value, Surface) and values is value.values else surface


def _only_array(name: str, arrays: Any, wanted: str) -> Any:
    wanted = {"dem": "ground"}.get(wanted, wanted)
    arrays = variables_of(arrays) if is_xarray(arrays) and wanted not in arrays.coords else arrays
    if wanted in arrays:
        return arrays[wanted]
    keys = [key for key in arrays if arrays[key].ndim >= 2]
    if len(keys) != 1:
        raise InputError(f"`{name}` holds {', '.join(map(str, arrays))}. Pass one of them alone.")
    return arrays[keys[0]]


def _named(subject: str, value: Any) -> dict[str, Any]:
    """The components among the arrays of a dictionary or a Dataset."""
    arrays = variables_of(value) if is_xarray(value) else value
    names = {key: component_named(key, arrays[key]) for key in arrays}
    found = {name: arrays[key] for key, name in names.items() if name}
    if is_xarray(value) and not found:
        if bands := numbered_bands(arrays):
            return by_band_name(subject, bands)
        if len(stacks := [key for key in arrays if arrays[key].ndim == 3]) == 1:
            return unstacked(subject, arrays[stacks[0]])
    if not found or len(found) < sum(map(bool, names.values())):
        raise InputError(
            f"{subject} holds {', '.join(map(str, list(value)[:20])) or 'nothing'}. Name each "
            f"component once, from {', '.join(OBSERVABLE)}; `build_tensor` takes a contractor's."
        )
    if others := [str(key) for key, name in names.items() if not name and component_of(str(key))]:
        current().warn(
            f"{subject} also holds {', '.join(others)}, which is not used. Only "
            f"{', '.join(OBSERVABLE)} are read; `build_tensor` takes a contractor's names."
        )
    return found


def _as_map(value: Any, ndim: int = 2) -> Any:
    """xarray's without a lone band's dimension, and with that band's attributes."""
    if not is_xarray(value, "DataArray"):
        return value
    band = one_band(squeezed(value, ndim))
    return band.drop_vars("band") if "band" in band.coords and not band.band.ndim else band


def _restacked(bands: Sequence[Any], subject: str) -> Any:
    """Layers that each state their own unit and packing, as one array that needs none."""
    values = np.stack([_read("density", band.transpose(*bands[0].dims), subject) for band in bands])
    attrs = _only_crs(bands[0].attrs)
    return require("xarray").DataArray(
        values, bands[0].coords, ("band", *bands[0].dims), attrs=attrs
    )


def _is_top_first(model: Any, subject: str) -> bool:
    level, dim = axes_of(model).get("Z"), model.dims[0]
    if level is not None and level.dims == (dim,) and level.size > 1:
        title = f"{level.name} {level.attrs.get('long_name', '')}"
        deepens = direction_of(level.attrs, title) == "down"
        return bool(level.values[-1] > level.values[0]) == deepens
    if model[dim].dtype.kind in "fiu" and (np.diff(model[dim].values) != 1).any():
        current().warn(
            f"“{dim}” of {subject} does not say whether it counts up or down, so the first layer "
            "is taken as the top. Give it the attribute `positive`."
        )
    return True


def _read(name: str, value: Any, subject: str) -> Array:
    """The quantity ``name`` of the argument ``subject``, through the door and in our unit."""
    progress, stated, across = current(), Stated.of(value, subject), name in ("easting", "northing")
    if is_xarray(value) and across and not stated.unit:
        stated = replace(stated, unit=unit_name(map_unit(crs_of(value), subject)))
    elif is_xarray(value) and name in (*SURFACES, "elevation"):
        stated = as_heights(stated, crs_of(value), subject, progress)
    values = read_values(value, subject, progress, None, stated, unbounded=across)
    unit, title = unit_of(name), f"{name} of {subject}" if name in OBSERVABLE else subject
    factor = stated.factor(unit, title, progress) if unit else 1.0
    return values if factor == 1 else values * factor


def _without_zero_fill(stack: Array, subject: str) -> Array:
    if stack.ndim == 3 and has_zero_fill(stack, subject, current()):
        return np.where(fill_cells(stack), np.nan, stack)
    return stack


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
    matched = list(xarray.broadcast(*xarray.align(*arrays, join="left", copy=False)))
    for array, original in zip(matched, arrays):
        # A valid range is in packed numbers, and only this tells how they were packed.
        array.encoding = original.encoding
    return matched


def _differ_in_plan(arrays: Sequence[Any]) -> bool:
    return len({frozenset(plan) for plan in map(plan_dimensions, arrays) if plan}) > 1


def _only_crs(attrs: Mapping[str, Any]) -> dict[str, Any]:
    return {"crs": attrs["crs"]} if "crs" in attrs else {}
