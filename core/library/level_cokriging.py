"""Cokriging of a level grid with everything stated: the mesh, the covariance and the noise."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from ..arrays import Array
from ..errors import InputError
from ..kriging.cokriging import solve
from ..kriging.covariance.model import Covariance
from ..kriging.problem import LevelProblem
from ..kriging.scattered.problem import SurveyProblem
from ..mesh.mesh import Mesh
from ..options import check_number
from ..runtime.progress import Progress
from .arguments import check_type
from .forward import check_mesh
from .gridded import Gridded
from .labels import Labelled, named_arrays
from .messages import reporting


def cokriging_variance(
    mesh: Mesh,
    covariance: Covariance,
    noise: Mapping[str, float],
    *,
    height: float,
    stations: Any = None,
    closed: bool = False,
    method: str = "automatic",
    progress: Progress | None = None,
) -> Any:
    """The variance of each prism's density after a level survey, which needs no readings.

    Parameters
    ----------
    mesh : Mesh
        The prisms, with no air.
    covariance : Covariance
        How alike their densities are beforehand.
    noise : mapping of str to float
        The standard deviation of each measured component (``NN`` … ``DD``, ``UV``) in Eötvös, or
        of ``gD`` in mGal.
    height : float
        Of the stations above the top of the mesh, in metres.
    stations : array or xarray.DataArray of bool, optional
        The columns that have a station over them; by default all.
    closed : bool
        Whether nothing exists beside the mesh. By default its layers continue.
    method : {"automatic", "exact", "fast"}
        The fast one logs its error, and warns if that is large.
    progress : Progress, optional

    Returns
    -------
    array or xarray.DataArray
        ``(layers, rows, columns)`` in (kg/m³)².

    Examples
    --------
    >>> mesh = Mesh(Grid.covering((0, 0, 1500, 1500), 100), top=0, thicknesses=(100,) * 6)
    >>> prior = Covariance("spherical", 100**2, 500, 500, 300)
    >>> variance = cokriging_variance(mesh, prior, {"NE": 1, "UV": 1}, height=80)
    >>> (variance[:, 7, 7] / prior.sill).round(1).tolist()
    [0.3, 0.4, 0.8, 0.9, 1.0, 1.0]
    """
    with reporting(progress) as messages:
        check_mesh(mesh)
        present = np.ones(mesh.grid.shape, bool) if stations is None else stations
        data = named_arrays("stations", {"stations": present})
        mesh = replace(mesh, grid=data.grid(mesh.grid, messages))
        problem = _problem(
            mesh, np.nan_to_num(data.arrays["stations"]), covariance, noise, height, closed
        )
        found = solve(SurveyProblem.of_level(problem), method=method, progress=messages)
        return _labelled(data, "variance", found.variance, mesh)


def cokriging_density(
    readings: Mapping[str, Any],
    mesh: Mesh,
    covariance: Covariance,
    noise: Mapping[str, float],
    *,
    height: float,
    closed: bool = False,
    method: str = "automatic",
    progress: Progress | None = None,
) -> Any:
    """The most likely density contrast under a level survey, with a prior mean of zero.

    For lines, hills, or settings that follow from the data, use `cokrige`.

    Parameters
    ----------
    readings : mapping of str to array or xarray.DataArray
        Components in Eötvös, and gD in mGal, over the mesh's columns; NaN for no station.
    mesh, covariance, noise, height, closed, method, progress
        As for `cokriging_variance`.

    Returns
    -------
    array or xarray.DataArray
        ``(layers, rows, columns)`` in kg/m³.

    Examples
    --------
    >>> mesh = Mesh(survey.grid, top=0, thicknesses=(100,) * 6)
    >>> prior = Covariance("spherical", 100**2, 500, 500, 300)
    >>> density = cokriging_density({"DD": survey["DD"]}, mesh, prior, {"DD": 1}, height=80)
    >>> print(f"up to {density.max().round(-1):.0f} kg/m³")
    up to 340 kg/m³
    """
    with reporting(progress) as messages:
        check_mesh(mesh)
        check_type("noise", noise, Mapping)
        if not hasattr(readings, "keys") or set(readings) != set(noise):
            raise InputError("Give each component one noise, and one grid of the mesh's shape.")
        data = named_arrays("readings", {name: readings[name] for name in noise})
        mesh = replace(mesh, grid=data.grid(mesh.grid, messages))
        values = np.array(list(data.arrays.values()), dtype=float)
        if values.shape[1:] != mesh.grid.shape:
            raise InputError("Give each component one noise, and one grid of the mesh's shape.")
        present = np.isfinite(values).all(axis=0)
        problem = _problem(mesh, present, covariance, noise, height, closed)
        found = solve(
            SurveyProblem.of_level(problem, values),
            method=method,
            variance=False,
            progress=messages,
        )
        return _labelled(data, "density", found.density, mesh)


def _problem(
    mesh: Mesh,
    stations: Array,
    covariance: Covariance,
    noise: Mapping[str, float],
    height: float,
    closed: bool,
) -> LevelProblem:
    check_type("covariance", covariance, Covariance)
    check_type("noise", noise, Mapping)
    check_number("height", height)
    for name, size in noise.items():
        check_number(f"noise[{name!r}]", size)
    return LevelProblem(
        mesh, stations, height, tuple(noise), tuple(noise.values()), covariance, closed
    )


def _labelled(data: Labelled, name: str, values: Array, mesh: Mesh) -> Any:
    if data.template is None:
        return values
    return data.layered(Gridded({name: values}, mesh.grid, mesh), mesh.grid)[name]
