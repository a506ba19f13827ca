"""Terrain correction, at a density that is fitted to the survey itself."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from ..errors import InputError
from ..formats.channels import guess_line
from ..grid import Grid
from ..mesh.surface import Surface
from ..runtime.progress import Progress
from ..tensor.components import select
from ..workflows.modelled import check_elevations, check_singular
from ..workflows.stations import read_points
from ..workflows.terrain import (
    USUAL_DENSITY,
    TerrainEffect,
    TerrainOptions,
    terrain_corrected,
    terrain_effect,
)
from .arguments import as_components
from .coordinates import is_xarray
from .labels import as_stack, components_of, surface_of
from .messages import reporting
from .records import labelled_like, labelled_table, tensor_of
from .surveys import reader_of
from .tables import is_table, rows_of


def correct_terrain(
    data: Any,
    dem: Any = None,
    grid: Grid | None = None,
    *,
    density: float | None = None,
    base: float = 0.0,
    drape: Any = None,
    height: float | None = None,
    underground: str = "nodata",
    components: str | Sequence[str] | None = None,
    frame: str | None = None,
    x_azimuth: float = 0.0,
    containing: str = "",
    elevation_field: str = "",
    line_field: str = "",
    progress: Progress | None = None,
) -> Any:
    """Fit the density of the terrain, and remove the terrain's field from a survey.

    The density is that at which the corrected readings no longer follow the hills. Its standard
    error covers noise and bodies that lie at random, but not geology that follows the hills, or a
    wrong DEM or drape. For the terrain's field alone, use `terrain_field`.

    Parameters
    ----------
    data : Gridded, xarray, array or table
        Gridded north-east-down components in Eötvös and gD in mGal, or lines as `grid_lines` takes
        them. They must not be terrain corrected yet.
    dem : Surface, Gridded or xarray.DataArray, optional
        The ground's elevations in metres, reaching well past the survey; by default a grid's own.
        Holes inside it are interpolated.
    grid : Grid, optional
        Where the cells of ``data`` lie. Labelled data need none.
    density : float, optional
        In kg/m³, in place of a fitted one. If the terrain is too flat to fit, 2,670 is used.
    base : float
        The elevation in metres at which the terrain starts, and at which it lies beyond the DEM.
    drape : array, Surface, Gridded or xarray.DataArray, optional
        The sensor's elevation in metres; by default the data's own.
    height : float, optional
        In place of the data's own elevations: the sensor's height above the ground, in metres.
    underground : {"nodata", "lift", "inside"}
        Stations under the ground become NaN, are lifted on to it, or get the field in the rock.
    components : str or list of str, optional
        Those to fit, such as ``"NE,UV"``; by default those that were measured.
    frame, x_azimuth, containing, elevation_field, line_field
        For lines, as in `grid_lines`.
    progress : Progress, optional

    Returns
    -------
    Gridded, xarray or dict
        The corrected components, in north-east-down. A labelled grid has the ``density`` that was
        used and its standard error, ``density_error``, among its ``attrs``. Otherwise they are
        entries of their own. The error is NaN unless the density was fitted. Lines keep their
        rows, with ``easting``, ``northing``, ``elevation`` and any ``line``.

    Examples
    --------
    A hill of 2,200 kg/m³ stands beside the cube, under a level survey:

    >>> east, north = survey.grid.centres()
    >>> hill = Surface(60 * np.exp(-(np.hypot(east - 1000, north - 3000) / 300) ** 2), survey.grid)
    >>> hilly = terrain_field(east, north, 80, hill, density=2200, progress=quiet)
    >>> flown = Gridded({"DD": survey["DD"] + hilly[5]}, survey.grid, attrs=survey.attrs)
    >>> corrected = correct_terrain(flown, hill, progress=quiet)
    >>> print(f"{round(corrected.attrs['density'], -1):.0f} kg/m³, {corrected['DD'].max():.0f} E")
    2200 kg/m³, 61 E
    """
    with reporting(progress) as messages:
        options = TerrainOptions(
            density=USUAL_DENSITY if density is None else density,
            fit_density=density is None,
            base=base,
            height=height,
            underground=underground,
            components=as_components(components),
            frame=frame,
            x_azimuth=x_azimuth,
            containing=containing,
            elevation_field=elevation_field,
            line_field=line_field,
        )
        if is_table(data):
            return _lines(data, dem, drape, options, messages)
        return _cells(data, dem, grid, drape, options, messages)


def _cells(
    data: Any, dem: Any, grid: Grid | None, drape: Any, options: TerrainOptions, progress: Progress
) -> Any:
    labels = components_of("data", data)
    survey = tensor_of(labels, grid, progress, drape=drape, ground=dem)
    record, (east, north) = survey.record, survey.grid.centres()
    elevation = level = None
    if drape is not None or options.height is None:
        elevation = survey.drape_elevations(progress)
        level = record.elevation if elevation is None else None
        elevation = elevation if level is None else np.full(east.shape, level)
    fitted = survey if options.fit_density else None
    effect = _effect((east, north, elevation), record.ground, fitted, options, progress)
    # An assumed height is not worth remembering.
    draped = level is None and (elevation is not None or options.height is not None)
    sensor = Surface(effect.elevation, survey.grid) if draped else None
    survey = replace(survey, record=replace(record, elevation=level, drape=sensor))
    found = labelled_like(labels, terrain_corrected(survey, effect, progress), **_density(effect))
    if isinstance(found, dict):
        return {**found, **_density(effect)}
    return as_stack(found) if is_xarray(data, "DataArray") else found


def _lines(data: Any, dem: Any, drape: Any, options: TerrainOptions, progress: Progress) -> Any:
    rows = rows_of("data", data, progress)
    points, sensor = rows.as_points(), surface_of("drape", drape, None, progress)
    stations, _ = read_points(
        points,
        progress,
        elevation_field=options.elevation_field,
        drape=reader_of(sensor),
        guess=options.height is None,
    )
    if not np.isfinite(stations.east + stations.north).all():
        raise InputError("Some rows of `data` have no position. Drop them.")
    elevation = stations.elevation if np.isfinite(stations.elevation).any() else None
    positions = stations.east, stations.north, elevation
    effect = _effect(positions, surface_of("dem", dem, None, progress), points, options, progress)
    table = {"easting": stations.east, "northing": stations.north, "elevation": effect.elevation}
    if line := options.line_field or guess_line(points.names):
        table["line"] = rows.columns[line].copy()
    if effect.readings is not None:
        survey = effect.readings.survey
        corrected = np.full((len(survey.components), stations.size), np.nan)
        corrected[:, survey.cells] = survey.readings
        table.update(zip(survey.components, corrected - select(effect.field, survey.components)))
    table.update({name: np.full(stations.size, v) for name, v in _density(effect).items()})
    return labelled_table(table, "sample") if is_xarray(data) else table


def _effect(
    positions: Any, dem: Surface | None, data: Any, options: TerrainOptions, progress: Progress
) -> TerrainEffect:
    if dem is None:
        raise InputError("`data` comes with no ground. Give its elevations as `dem`.")
    if positions[2] is not None:
        check_elevations(positions[2], progress)
    effect = terrain_effect(positions, dem, data, options, progress)
    check_singular(effect.field, progress)
    return effect


def _density(effect: TerrainEffect) -> dict[str, float]:
    density, error = float(effect.density.density), float(effect.density.error)
    return {"density": density, "density_error": error if np.isfinite(error) else np.nan}
