"""The terrain's field at a survey's stations, at a density that is given or fitted."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from ..arrays import Array
from ..data.points import PointData
from ..data.tensor_grid import TensorGrid
from ..errors import InputError
from ..forward.ground import fill_voids
from ..forward.terrain import UNDERGROUND, require_terrain_memory, terrain_field
from ..forward.terrain_density import DensityFit, Estimate, fit_density
from ..mesh.surface import Surface
from ..naming import option
from ..options import choice, number
from ..runtime.progress import Progress, Stage
from ..survey.lines import find_lines
from ..survey.survey import Survey
from ..tensor.components import TENSOR, select
from . import channels
from .inputs import USUAL_HEIGHT, ChannelOptions
from .modelled import subtracted
from .stations import read_points

USUAL_DENSITY = 2670.0
# In kg/m³: the density under which g/cm³ is more likely meant, the standard error beyond which a
# guess is better than a fit, and what ground can weigh.
_LEAST_DENSITY, _USELESS, _LIGHTEST, _DENSEST = 25.0, 400.0, 900.0, 3500.0


@dataclass(frozen=True)
class TerrainOptions(ChannelOptions):
    """Lengths are metres. The channels are those of the readings that the density is fitted to."""

    #: In kg/m³. When fitting, it serves only if the terrain is too flat to tell.
    density: float = number(USUAL_DENSITY)
    fit_density: bool = False
    #: Of stations that have no elevations, above the ground.
    height: float | None = number(None, 0)
    base: float = number(0.0)
    underground: str = choice("nodata", UNDERGROUND)
    fill_holes: bool = True


@dataclass(frozen=True, eq=False)
class TerrainReadings:
    """The stations that have any, with each one's place among all stations as its ``cells``."""

    survey: Survey
    #: The components to fit, and the distance in metres under which they show no detail.
    fitted: tuple[str, ...]
    resolution: float


@dataclass(frozen=True, eq=False)
class TerrainEffect:
    """The field ``(7, ...)`` of the terrain above ``base``, at the stations' ``elevation``."""

    field: Array
    elevation: Array
    base: float
    #: The one that was used. Its standard error is infinite unless it was fitted.
    density: Estimate
    readings: TerrainReadings | None = None
    fit: DensityFit | None = None
    #: What speaks against the fit, if anything.
    doubt: str = ""

    @property
    def settings(self) -> str:
        return f"{self.density.density:g} kg/m³ above {self.base:g} m"


def terrain_effect(
    positions: tuple[Array, Array, Array],
    dem: Surface,
    data: TensorGrid | PointData | None,
    options: TerrainOptions,
    progress: Progress,
    scale: float = 1.0,
) -> TerrainEffect:
    """At the ``positions`` of ``data``, which a fit needs. An unknown elevation is ``None``.

    ``scale`` takes eastings and northings to metres on the ground.
    """
    (east, north, elevation), density, fitting = positions, options.density, options.fit_density
    if 0 < abs(density) < _LEAST_DENSITY:
        progress.warn(
            f"The density is {density:g} kg/m³. If you meant g/cm³, enter {1000 * density:g}."
        )
    require_terrain_memory(dem.grid, east.size)
    if options.fill_holes:
        dem = replace(dem, values=fill_voids(dem.values, dem.grid, Stage(progress, 0, 0)))
    if elevation is None:
        elevation = _above_ground(dem.at(east, north), options, progress)
    elif options.height is not None:
        progress.warn(f"{option('height')} is not used: the stations have elevations.")
    readings = None if data is None else _readings(data, elevation, options, progress)
    field = terrain_field(
        scale * east,
        scale * north,
        elevation,
        dem.values,
        replace(dem.grid, unit=scale * dem.grid.unit),
        density=USUAL_DENSITY if fitting else density,
        base=options.base,
        underground=options.underground,
        fill_holes=False,
        progress=Stage(progress, 0.0, 0.9 if fitting else 1.0),
    )
    effect = TerrainEffect(field, elevation, options.base, Estimate(density, np.inf), readings)
    if not fitting or readings is None:
        return effect
    field /= USUAL_DENSITY
    clearance = float(np.nanmedian(elevation - dem.extended(east, north)))
    effect = _fitted(effect, readings, clearance, Stage(progress, 0.9, 1.0))
    field *= effect.density.density
    return effect


def terrain_corrected(survey: TensorGrid, effect: TerrainEffect, progress: Progress) -> TensorGrid:
    if "terrain corrected" in survey.record.history:
        progress.warn(f"{survey.name} has been terrain corrected before.")
    return subtracted(survey, effect.field, f"terrain corrected at {effect.settings}", progress)


def in_words(estimate: Estimate) -> str:
    if not np.isfinite(estimate.error):
        return "none"
    return f"{estimate.density:,.0f} ± {max(estimate.error, 1):,.0f} kg/m³ (one standard error)"


def _above_ground(ground: Array, options: TerrainOptions, progress: Progress) -> Array:
    height = USUAL_HEIGHT if options.height is None else options.height
    if options.height is None:
        progress.warn(
            f"The stations have no elevations, so they are put {height:g} m above the ground. "
            "Give the survey's drape or height for a true correction."
        )
    return height + np.where(np.isnan(ground), options.base, ground)


def _readings(
    data: TensorGrid | PointData, elevation: Array, options: TerrainOptions, progress: Progress
) -> TerrainReadings:
    if isinstance(data, PointData):
        survey, measured, resolution = _at_points(data, elevation, options, progress)
    else:
        survey, names = Survey.on_grid(data.grid, 0.0, data.present), list(data.components)
        values = [part.ravel()[survey.cells] for part in data.components.values()]
        survey, resolution = survey.with_readings(names, values), max(data.grid.spacing)
        # Any gradient can be had from a whole tensor, and it is as good as gD derived from it.
        whole = set(TENSOR) <= set(names)
        measured = tuple(n for n in data.record.measured if n in names or (whole and n != "gD"))
        measured = measured or (TENSOR if whole else ())
    fitted = options.components or measured or survey.components
    # So that a component that cannot be had is refused before the long work.
    survey.take(slice(1)).select(fitted)
    return TerrainReadings(survey, fitted, resolution)


def _at_points(
    points: PointData, elevation: Array, options: TerrainOptions, progress: Progress
) -> tuple[Survey, tuple[str, ...], float]:
    chosen = channels.choose_channels(points.numeric, options, progress)
    channels.check_roles({**chosen.fields, "elevation": options.elevation_field}, progress)
    stage, names = Stage(progress, 0, 0), list(chosen.fields.values())
    survey, columns = read_points(points, stage, names, line_field=options.line_field, guess=False)
    readings = channels.scaled_readings(chosen.fields, columns, options, progress)
    survey = replace(survey, elevation=elevation, cells=np.arange(survey.size))
    survey = survey.with_readings(list(readings), list(readings.values()))
    survey = survey.take(np.isfinite(survey.elevation) & survey.counts.any(axis=0))
    if not survey.size:
        raise InputError(f"No point of {points.name} has a reading. Check its fields.")
    survey, spacing = find_lines(survey)
    survey, measured = channels.as_north_east_down(survey, chosen, spacing, options, progress)
    return survey, measured, spacing if survey.line is None else spacing / 3


def _fitted(
    effect: TerrainEffect, readings: TerrainReadings, clearance: float, progress: Progress
) -> TerrainEffect:
    """From the field of 1 kg/m³. The given density stays if the fit says nothing."""
    survey, field = readings.survey.select(readings.fitted), effect.field
    terrain = select(field.reshape(len(field), -1)[:, survey.cells], survey.components)
    fit = fit_density(survey, terrain, max(readings.resolution, clearance / 2), progress)
    used, doubt = fit.best, ""
    if not used.error < _USELESS:
        used = effect.density
        doubt = (
            "The terrain's field is too weak beside the geology and the noise to give a density, "
            f"so {used.density:,g} kg/m³ is used."
        )
    elif not _LIGHTEST < used.density < _DENSEST:
        doubt = (
            f"No ground has a density of {used.density:,.0f} kg/m³. If the readings were terrain "
            "corrected before, this is what to add to the density that was used then. Otherwise "
            "check their unit and frame, and the stations' elevations."
        )
    if np.isfinite(fit.best.error):
        progress.info(f"Fitted to {','.join(survey.components)}: {in_words(fit.best)}.")
    if doubt:
        progress.warn(doubt)
    return replace(effect, density=used, fit=fit, doubt=doubt)
