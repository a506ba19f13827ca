"""Named arrays that know where they lie."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ..arrays import Array
from ..errors import InputError
from ..grid import Grid
from ..mesh.mesh import Mesh
from ..runtime.libraries import require
from ..stated import as_numbers, as_stated
from .arguments import check_type
from .coordinates import grid_of, is_xarray, placed, plan_dimensions, same_cells
from .quantities import SURFACES, described, unit_of


@dataclass(frozen=True, eq=False, repr=False)
class Gridded(Mapping[str, Array]):
    """Maps or models by name, with their place. It reads like a dictionary.

    It does for NumPy what a Dataset does for xarray, and is accepted wherever one is.

    Parameters
    ----------
    arrays : mapping of str to array
        Each is ``(rows, columns)``, or ``(layers, rows, columns)`` on a mesh, with NaN for nodata.
        Components are in Eötvös, gD in mGal, densities in kg/m³, and the elevations ``drape`` and
        ``ground`` in metres.
    grid : Grid
        Where the cells lie.
    mesh : Mesh, optional
        The prisms of a model.
    attrs : mapping, optional
        Facts as text or numbers, such as the sensor's ``elevation`` in metres, and the components
        that were ``measured``.

    Examples
    --------
    >>> grid = Grid.covering((0, 0, 300, 200), cell_size=100)
    >>> survey = Gridded({"DD": [[1, 2, 3], [4, 5, 6]]}, grid, attrs={"elevation": 80})
    >>> survey
    Gridded(DD; 3 × 2 cells of 100 m)
    >>> int(survey["DD"].max())
    6
    """

    arrays: Mapping[str, Array]
    grid: Grid
    mesh: Mesh | None = None
    attrs: Mapping[str, Any] = field(default_factory=dict)

    __eq__, __hash__ = object.__eq__, object.__hash__

    def __post_init__(self) -> None:
        check_grid(self.grid)
        arrays = {
            name: as_stated(values, f"`{name}`", unit_of(name))
            for name, values in self.arrays.items()
        }
        shapes = [self.grid.shape, *([self.mesh.shape] if self.mesh else [])]
        for name, values in arrays.items():
            if values.shape not in shapes:
                raise InputError(f"{name} has shape {values.shape}, and needs {shapes[-1]}.")
            if is_xarray(given := self.arrays[name]) and plan_dimensions(given):
                own = grid_of(given, f"`{name}`")
                if same_cells(own, self.grid) and not own.matches(self.grid):
                    raise InputError(
                        f"The rows or columns of {name} run the other way from the grid's. Pass "
                        "the xarray itself, with no Gridded round it."
                    )
        object.__setattr__(self, "arrays", arrays)

    def __getitem__(self, name: str) -> Array:
        return self.arrays[name]

    def __iter__(self) -> Iterator[str]:
        return iter(self.arrays)

    def __len__(self) -> int:
        return len(self.arrays)

    def __repr__(self) -> str:
        grid, layers = self.grid, f", {self.mesh.layers} layers" if self.mesh else ""
        cells = f"{grid.columns} × {grid.rows} cells of {grid.cell_size:.6g} m"
        return f"Gridded({', '.join(self)}; {cells}{layers})"

    def to_xarray(self) -> Any:
        """The same as an ``xarray.Dataset``, with units.

        Returns
        -------
        xarray.Dataset
            On ``northing`` and ``easting`` in metres, both rising as in Verde and Harmonica, and
            for a model on ``elevation`` from the top down. A rotated grid is on ``row`` and
            ``column``, with two-dimensional coordinates. As netCDF it opens in place in QGIS.

        Examples
        --------
        >>> grid = Grid.covering((0, 0, 300, 200), cell_size=100)
        >>> dataset = Gridded({"DD": [[1, 2, 3], [4, 5, 6]]}, grid).to_xarray()
        >>> int(dataset.DD.sel(easting=250, northing=150)), dataset.DD.units
        (3, 'E')
        """
        east, north = self.grid.centres()
        upright = not (self.grid.transform[2] or self.grid.transform[4])
        plan = ("northing", "easting") if upright else ("row", "column")
        places = {"northing": north[:, 0], "easting": east[0]}
        if not upright:
            places = {"northing": north, "easting": east}
        coordinates: dict[str, Any] = {
            name: (name if upright else plan, values, described(name))
            for name, values in places.items()
        }
        coordinates.update(layer_coordinates(self.mesh) if self.mesh else {})
        variables = {k: (("elevation", *plan)[-v.ndim :], v, described(k)) for k, v in self.items()}
        if set(variables) - set(SURFACES):
            coordinates.update(
                {name: variables.pop(name) for name in SURFACES if name in variables}
            )
        dataset = require("xarray").Dataset(variables, coordinates, dict(self.attrs))
        return placed(dataset.sortby(list(plan))) if upright else placed(dataset, self.grid)


def layer_coordinates(mesh: Mesh) -> dict[str, Any]:
    """For xarray: the elevation of each layer's middle, and its thickness."""
    layers = {"elevation": mesh.top - mesh.centre_depths, "thickness": np.diff(mesh.edge_depths)}
    marks = {"elevation": {"axis": "Z", "positive": "up"}, "thickness": {}}
    return {k: ("elevation", v, {**described(k), **marks[k]}) for k, v in layers.items()}


def check_grid(grid: Any) -> None:
    check_type("grid", grid, Grid)
    transform = as_numbers(grid.transform, "`transform`")
    usable = transform.shape == (6,) and np.isfinite(transform).all() and 0 < grid.unit < np.inf
    if not (usable and min(grid.shape) >= 1 and grid.cell_size > 0):
        raise InputError(
            "The grid needs at least one cell, and the six finite numbers of a geotransform that "
            "gives cells an area. Make it with `Grid.covering`."
        )
