"""Where the ground and the sensor are, and the layers under them."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ..arrays import Array
from ..errors import InputError
from ..grid import Bounds, Grid
from ..mesh.boundary import surrounding_cells
from ..mesh.layout import default_thickness, graded_layers
from ..mesh.mesh import Mesh
from ..mesh.placing import clearances, in_rock
from ..mesh.surface import Surface, surface_through
from ..naming import option
from ..options import note_unused
from ..runtime.machine import require_memory
from ..runtime.progress import Progress
from ..survey.survey import Survey, join
from .inputs import USUAL_HEIGHT, MeshOptions

_MOST_DEPTH = 1e6


@dataclass(frozen=True, eq=False)
class Ground:
    """The mesh's top, and the surface below it; ``None`` where that is level with the top."""

    top: float
    surface: Surface | None = None
    #: The sensor's usual height above it.
    height: float = 0.0


def _clearance(survey: Survey, options: MeshOptions, progress: Progress) -> float:
    """Of stations that have elevations. Scattered gravity stations stand on the ground."""
    if survey.components != ("gD",) or survey.line is not None or survey.grid is not None:
        return options.height
    if options.height not in (0, USUAL_HEIGHT):
        note_unused(progress, "gravity stations stand on the ground", height=options.height)
    return 0.0


def find_ground(
    surveys: Sequence[Survey],
    grid: Grid,
    options: MeshOptions,
    progress: Progress,
    dem: Surface | None = None,
    terrain: Survey | None = None,
) -> tuple[list[Survey], Ground]:
    """The surveys with any station that had no elevation at the sensor height, and the ground.

    With no ``dem`` the ground is level at the options' top. Failing that it follows ``terrain``, or
    else the sensors.
    """
    surface, top, height = dem, options.top, options.height
    if surface is None and top is None:
        if terrain is not None:
            surface = surface_through(*terrain.positions, grid, np.fmax)
        else:
            surface, top = _under_sensors(surveys, grid, options, progress)
    if surface is not None:
        top = _top_over(surface, grid, top, progress)
    top, placed, heights = float(top or 0.0), [], []
    for survey in surveys:
        under = top if surface is None else surface.extended(survey.east, survey.north)
        elevation = np.where(np.isfinite(survey.elevation), survey.elevation, under + height)
        placed.append(replace(survey, elevation=elevation))
        heights.append(elevation - under)
        if dem is not None:
            _check_clearance(survey, heights[-1], progress)
    if surface is not None:
        height = max(float(np.median(np.concatenate(heights))), 0.0)
    return placed, Ground(top, surface, height)


def _under_sensors(
    surveys: Sequence[Survey], grid: Grid, options: MeshOptions, progress: Progress
) -> tuple[Surface | None, float | None]:
    """The ground as a surface, or else its one elevation."""
    known = [s.take(np.isfinite(s.elevation)) for s in surveys if np.isfinite(s.elevation).any()]
    if not known:
        return None, 0.0
    heights = [_clearance(survey, options, progress) for survey in known]
    under = join([Survey(s.east, s.north, s.elevation - h) for s, h in zip(known, heights)])
    if under.level is not None:
        return None, under.level
    height = max(heights)
    where = f"to lie {height:g} m below the sensor" if height else "to pass through the stations"
    progress.info(
        f"With no DEM, the ground is taken {where}. Give {option('dem')} for the real one, or "
        f"{option('top')} for level ground."
    )
    return surface_through(*under.positions, grid, np.fmin), None


def surroundings(grid: Grid) -> Bounds:
    """The mesh's columns and those that an open boundary may add."""
    beyond = surrounding_cells(grid) * max(grid.spacing)
    west, south, east, north = np.add(grid.bounds, beyond * np.array([-1, -1, 1, 1])).tolist()
    return west, south, east, north


def check_cover(survey: Survey, dem: Surface, progress: Progress) -> None:
    name, covered = option("dem"), np.isfinite(dem.at(survey.east, survey.north))
    if not covered.any():
        raise InputError(
            f"{name} has no elevation under any station. Check the CRS of both, and use a "
            "DEM that covers the survey."
        )
    if covered.mean() < 0.98:
        progress.warn(
            f"{name} has no elevation under {1 - covered.mean():.0%} of the stations. There "
            "the ground is taken from its nearest cell."
        )


def _top_over(surface: Surface, grid: Grid, top: float | None, progress: Progress) -> float:
    highest = round(float(surface.extended(*grid.centres()).max()), 3)
    if top is not None and top < highest - 1:
        progress.warn(
            f"{option('top')} is {top:g}, and the ground rises to {highest:,.0f} m. The "
            "rock above the top is left out of the model."
        )
    return highest if top is None else top


def _check_clearance(survey: Survey, heights: Array, progress: Progress) -> None:
    low, usual, high = np.percentile(heights, [0, 50, 100])
    progress.info(
        f"The stations are {low:,.0f} to {high:,.0f} m above the ground, and half of them over "
        f"{usual:,.0f} m."
    )
    if (
        usual < 0
        and (survey.grid is not None or survey.line is not None)
        and "gD" not in survey.components[:1]
    ):
        remedy = f"Give {option('drape')}" if survey.grid else "Check the elevation field"
        raise InputError(
            f"Most stations are below the ground, by about {-usual:,.0f} m. {remedy}: it must hold "
            "the sensor's elevation in metres, on the DEM's datum, and not its height above the "
            "ground."
        )


def lay_mesh(grid: Grid, ground: Ground, options: MeshOptions, progress: Progress) -> Mesh:
    """The options' layers under ``grid``."""
    layers, thickness, growth = options.layers, options.thickness, options.growth
    require_memory(
        8.0 * layers * max(grid.size, layers),
        f"A mesh of {layers * grid.size:,} prisms",
        "Use fewer layers, a smaller extent or larger cells.",
    )
    relief = relief_of(ground, grid)
    if thickness is None:
        thickness = default_thickness(grid, layers, ground.height, relief)
    thicknesses = graded_layers(layers, thickness, growth, relief)
    if growth > 1 and not sum(thicknesses) < _MOST_DEPTH:
        raise InputError(
            f"With a growth of {growth:g}, {layers} layers reach down more than 1,000 km. Lower "
            f"{option('growth')}: 1.1 to 1.3 is usual."
        )
    mesh = Mesh(grid, ground.top, thicknesses, ground.surface)
    graded = f" to {thicknesses[-1]:.4g}" if thicknesses[-1] != thickness else ""
    progress.info(
        f"Mesh: {grid.columns} × {grid.rows} cells of {grid.cell_size:.6g} m, {layers} layers of "
        f"{thickness:g}{graded} m, with its top at elevation {mesh.top:g} m."
    )
    empty = np.mean(mesh.air_layers == layers)
    if empty:
        message = (
            f"The mesh ends at elevation {mesh.top - sum(thicknesses):,.0f} m, above the ground "
            f"under {empty:.0%} of it. Use more or thicker layers, and check "
            f"{option('top')}."
        )
        if empty == 1:
            raise InputError(message)
        progress.warn(message)
    return mesh


def relief_of(ground: Ground, grid: Grid) -> float:
    """From the top down to the lowest ground under ``grid``."""
    if ground.surface is None:
        return 0.0
    return max(ground.top - float(ground.surface.extended(*grid.centres()).min()), 0.0)


def warn_of_buried(survey: Survey, mesh: Mesh, progress: Progress) -> None:
    """Gradients inside a prism follow its own density, so a station there must be meant to be."""
    inside, heights = in_rock(survey, mesh), clearances(survey, mesh)
    gravity = survey.components == ("gD",)
    # gD is continuous, so a ground station may stand a little way into the prisms' steps.
    buried = np.count_nonzero(heights < (-mesh.thicknesses[0] if gravity and mesh.ground else 0))
    if buried:
        where = "the ground" if mesh.ground else "the top of the mesh"
        remedy = "check their datum" if mesh.ground else f"lower {option('top')}"
        progress.warn(
            f"{buried:,} stations lie below {where}, and are taken to be inside the rock. If they "
            f"are not in boreholes, {remedy}."
        )
    stepped = np.count_nonzero(inside & (heights >= 0))
    if stepped and not gravity:
        progress.warn(
            f"{stepped:,} stations are above the ground but inside a prism, since the prisms' "
            "steps are too coarse for these slopes. Use more, thinner layers and smaller cells."
        )
