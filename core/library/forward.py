"""The fields of bodies, models and terrain, and random models."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from ..arrays import Array
from ..errors import InputError
from ..formats.dummies import without_dummies
from ..forward import terrain
from ..grid import Grid
from ..kernels import point
from ..kernels import prism as prisms
from ..kriging.covariance import simulation
from ..kriging.covariance.model import Covariance
from ..mesh.mesh import Mesh
from ..operator import level
from ..options import check_choice, check_number
from ..runtime.progress import Progress
from ..stated import as_stated
from ..tensor.components import FIELD, OBSERVABLE
from ..units import KILOGRAMS
from .arguments import check_type
from .coordinates import is_xarray
from .gridded import Gridded, check_grid
from .labels import model_of, named_arrays, stations_at, surface_of
from .messages import reporting

_SIDES = (("west", "east"), ("south", "north"), ("bottom", "top"))


def point_field(east: Any, north: Any, elevation: Any, position: Sequence[Any], mass: Any) -> Any:
    """The field of a point mass.

    Parameters
    ----------
    east, north, elevation : float, array or xarray.DataArray
        The stations, in metres. They broadcast, with each other and with the mass.
    position : (east, north, elevation)
        Of the mass, in metres.
    mass : float or array
        In kg.

    Returns
    -------
    array or xarray.DataArray
        NN, NE, ND, EE, ED and DD in Eötvös and gD in mGal, along the first axis. A station on the
        mass gives NaN.

    Examples
    --------
    >>> point_field(0, 0, 0, (0, 0, -100), 1e9).round(2).tolist()
    [-66.74, 0.0, 0.0, -66.74, 0.0, 133.49, 0.67]
    """
    stations = stations_at(east, north, elevation)
    place = _parts("position", position, ["east", "north", "elevation"])
    east, north, elevation = stations.arrays.values()
    field = point.point_field(east, north, elevation, place, as_stated(mass, "`mass`", "kg"))
    return stations.stacked(field, FIELD)


def prism_field(east: Any, north: Any, elevation: Any, prism: Sequence[Any], density: Any) -> Any:
    """The field of one upright prism (Nagy, Papp and Benedek 2000).

    Parameters
    ----------
    east, north, elevation : float, array or xarray.DataArray
        The stations, in metres. They broadcast.
    prism : (west, east, south, north, bottom, top)
        In metres, with elevations positive up.
    density : float
        In kg/m³.

    Returns
    -------
    array or xarray.DataArray
        NN, NE, ND, EE, ED and DD in Eötvös and gD in mGal, along the first axis. On a face the
        value is the limit from outside; on an edge, components that have no limit are NaN.

    Examples
    --------
    >>> cube = (-500, 500, -500, 500, -1100, -100)
    >>> prism_field(0, 0, 0, cube, density=1000)[5:].round(1).tolist()
    [299.1, 14.0]
    >>> prism_field(0, 0, 0, (-500, 500, -500, 500, 1100, 100), density=1000)
    Traceback (most recent call last):
    ggt.core.errors.InputError: The prism's bottom lies beyond its top. Give west, ...
    """
    stations = stations_at(east, north, elevation)
    sides = _parts("prism", prism, [name for pair in _SIDES for name in pair])
    for (low, high), first, second in zip(_SIDES, sides[::2], sides[1::2]):
        if np.any(first > second):
            raise InputError(
                f"The prism's {low} lies beyond its {high}. Give west, east, south, north, bottom "
                "and top, with elevations positive up and not depths."
            )
    east, north, elevation = stations.arrays.values()
    field = prisms.prism_field(
        east, north, elevation, sides, as_stated(density, "`density`", KILOGRAMS)
    )
    return stations.stacked(field, FIELD)


def layered_field(
    density: Any,
    mesh: Mesh,
    *,
    height: float,
    components: Sequence[str] = FIELD,
    progress: Progress | None = None,
) -> Any:
    """The exact field of a layered model, at a station above each of its columns.

    Parameters
    ----------
    density : array, Gridded or xarray
        ``(layers, rows, columns)`` in kg/m³. Only air may be NaN.
    mesh : Mesh
        The prisms.
    height : float
        Of the stations above the top of the mesh, in metres.
    components : list of str
        Any of ``NN`` … ``DD``, ``UV`` and ``gD``.
    progress : Progress, optional

    Returns
    -------
    array or xarray.DataArray
        ``(components, rows, columns)`` in Eötvös, and gD in mGal.

    Examples
    --------
    A wide slab pulls with nearly 2πGρ times its thickness, which is 4.19 mGal:

    >>> mesh = Mesh(Grid.covering((0, 0, 1e5, 1e5), 2e4), top=0, thicknesses=(100,))
    >>> field = layered_field(np.full(mesh.shape, 1000), mesh, height=1, components=["gD"])
    >>> float(field[0, 2, 2].round(2))
    4.19
    """
    with reporting(progress) as messages:
        check_mesh(mesh)
        check_number("height", height)
        names = [components] if isinstance(components, str) else list(components)
        for name in names or [""]:
            check_choice("components", name, OBSERVABLE)
        model = model_of("density", density)
        mesh, values = replace(mesh, grid=model.grid(mesh.grid, messages)), model.arrays["density"]
        if values.shape == mesh.shape and not np.isfinite(values[mesh.rock]).all():
            raise InputError(
                "The density is not finite in all the rock. Put 0 where it is unknown."
            )
        field = level.layered_field(
            values, mesh, height=height, components=names, progress=messages
        )
        return model.stacked(field, names)


def terrain_field(
    east: Any,
    north: Any,
    elevation: Any,
    dem: Any,
    grid: Grid | None = None,
    *,
    density: float = 2670.0,
    base: float = 0.0,
    underground: str = "nodata",
    fill_holes: bool = True,
    progress: Progress | None = None,
) -> Any:
    """The field of the ground between a base level and a DEM, to be taken off a survey.

    Parameters
    ----------
    east, north, elevation : float, array or xarray.DataArray
        The stations, in metres. They broadcast.
    dem : array, Surface, Gridded or xarray.DataArray
        Elevations in metres. Each cell is a prism.
    grid : Grid, optional
        Where the DEM's cells lie. A labelled DEM needs none.
    density : float
        In kg/m³.
    base : float
        An elevation in metres. Ground below it is a deficit, and missing ground lies at it.
    underground : {"nodata", "lift", "inside"}
        What stations under the ground get.
    fill_holes : bool
        Whether to interpolate holes (NaN) inside the DEM.
    progress : Progress, optional

    Returns
    -------
    array or xarray.DataArray
        NN, NE, ND, EE, ED and DD in Eötvös and gD in mGal, along the first axis.

    Examples
    --------
    >>> grid = Grid.covering((-5000, -5000, 5000, 5000), cell_size=100)
    >>> hill = 200 * np.exp(-np.square(np.hypot(*grid.centres()) / 500))
    >>> print(f"{terrain_field(0, 0, 280, hill, grid)[5]:.0f} E")
    459 E
    """
    with reporting(progress) as messages:
        check_number("density", density)
        check_number("base", base)
        stations = stations_at(east, north, elevation)
        if grid is None or isinstance(dem, Gridded):
            surface = surface_of("dem", dem, grid, messages)
            if surface is None:
                raise InputError("`dem` is None. Give the ground's elevations.")
            values, grid = surface.values, surface.grid
        else:
            own = named_arrays("dem", {"ground": dem.squeeze() if is_xarray(dem) else dem})
            values, grid = own.arrays["ground"], own.grid(grid, messages)
        east, north, elevation = stations.arrays.values()
        field = terrain.terrain_field(
            east,
            north,
            elevation,
            values,
            grid,
            density=density,
            base=base,
            underground=underground,
            fill_holes=fill_holes,
            progress=messages,
        )
        return stations.stacked(field, FIELD)


def simulate_density(
    mesh: Mesh, covariance: Covariance, *, seed: int = 0, progress: Progress | None = None
) -> Array:
    """A random Gaussian density contrast, with a mean of zero.

    Parameters
    ----------
    mesh : Mesh
        The prisms, in layers of one thickness.
    covariance : Covariance
        How alike their densities are.
    seed : int
        The same seed and settings give the same model.
    progress : Progress, optional

    Returns
    -------
    array
        ``(layers, rows, columns)`` in kg/m³.

    Examples
    --------
    >>> mesh = Mesh(Grid.covering((0, 0, 5000, 5000), 50), top=0, thicknesses=(50,) * 10)
    >>> density = simulate_density(mesh, Covariance("spherical", 100**2, 200, 200, 100))
    >>> print(f"{density.shape}, ±{density.std().round(-1):.0f} kg/m³")
    (10, 100, 100), ±100 kg/m³
    """
    with reporting(progress) as messages:
        check_mesh(mesh)
        check_type("covariance", covariance, Covariance)
        check_number("seed", seed, whole=True)
        return simulation.simulate_density(mesh, covariance, seed=int(seed), progress=messages)


def check_mesh(mesh: Any) -> None:
    check_type("mesh", mesh, Mesh)
    check_grid(mesh.grid)
    check_number("top", mesh.top)
    if mesh.ground is not None and without_dummies(mesh.ground.values)[1]:
        raise InputError("The ground of `mesh` holds dummies such as −99999. Set them to NaN.")


def _parts(name: str, values: Any, names: Sequence[str]) -> list[Array]:
    if not np.iterable(values) or len(values) != len(names):
        raise InputError(f"`{name}` needs {len(names)} values in metres: {', '.join(names)}.")
    parts = [as_stated(value, f"`{name}`", "m") for value in values]
    if not all(np.isfinite(part).all() for part in parts):
        raise InputError(f"`{name}` is not finite. For an endless body, give a very large one.")
    return parts
