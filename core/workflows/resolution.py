"""What a grid of stations, points or both can resolve, on a mesh small enough to analyse."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import partial

import numpy as np

from ..arrays import Array
from ..data.points import PointData
from ..data.tensor_grid import TensorRecord
from ..errors import InputError
from ..grid import Grid
from ..inversion import layout
from ..inversion.resolution import (
    CONTRAST,
    LARGEST_MATRIX,
    Resolution,
    analyse_resolution,
    check_size,
)
from ..mesh.layout import coarser_grid, default_thickness
from ..mesh.mesh import Mesh
from ..mesh.placing import places
from ..naming import option
from ..options import number
from ..runtime.blocks import abandonable
from ..runtime.progress import Progress, Stage
from ..survey.lines import find_lines
from ..survey.survey import Survey, join
from ..units import rounded
from .cells import stations_on
from .components import settled_components
from .ground import Ground, check_cover, find_ground, lay_mesh, relief_of, surroundings
from .inputs import MeshOptions, Site, SurfaceReader, SurveyOptions
from .noise import with_noise
from .stations import placed, read_points

# Up to here a raster may have few enough valid cells, so it is read before it is refused.
_MOST_CELLS = 250_000
# The default mesh is this much deeper than the deepest station.
_BELOW_BOREHOLES = 1.25


@dataclass(frozen=True)
class ResolutionOptions(MeshOptions, SurveyOptions):
    #: The usual size of a prism's contrast, in kg/m³.
    contrast: float = number(CONTRAST, 0.01)
    #: With points alone, whether to plan a station over every column too.
    add_grid: bool = False


@dataclass(frozen=True, eq=False)
class Coverage:
    """A grid of stations that may be far too large to read whole."""

    name: str
    grid: Grid
    #: Which cells of a coarser grid have a station.
    occupied: Callable[[Grid], Array]
    record: TensorRecord = field(default_factory=TensorRecord)


def resolve(
    coverage: Coverage | None,
    points: PointData | None,
    drape: SurfaceReader | None,
    site: Site,
    options: ResolutionOptions,
    progress: Progress,
) -> tuple[Survey, Resolution]:
    """The stations that were analysed, and what they resolve."""
    record = coverage.record if coverage else TensorRecord()
    components = settled_components(options.components, record.measured, (), progress)
    gridded = coverage is not None or points is None or options.add_grid
    stations = [_read(points, None if gridded else drape, options, progress)] if points else []
    usual_top = 0.0 if record.elevation is None else record.elevation - options.height
    top = usual_top if options.top is None else options.top
    columns = layout.usual_columns(options.layers, len(components) if gridded else 1)
    if coverage:
        own, extent = coverage.grid, options.extent
        own = own.window(*own.cells_within(extent)) if extent else own
        grid = _coarse_enough(coverage.name, own, columns, options, progress)
        occupied = coverage.occupied(grid)
    else:
        own = grid = _new_grid(stations, top, columns, site, options)
        check_size(
            len(components) * (grid.size * gridded + len(stations)), options.layers * grid.size
        )
        occupied = np.full(grid.shape, gridded)
    check_size(1, options.layers * grid.size)
    carried = options.top is not None and site.dem is None
    on_grid = stations_on(grid, occupied, record, drape, progress, carried=carried)
    survey, dem = join([on_grid, *stations]), record.ground if options.top is None else None
    if site.dem:
        dem = site.dem(surroundings(grid))
        check_cover(survey, dem, progress)
    level = not (dem or drape or np.unique(np.nan_to_num(on_grid.elevation)).size > 1)
    (survey,), ground = find_ground(
        [survey], grid, replace(options, top=top) if level else options, progress, dem
    )
    thickness = _thickness(own, ground, survey, options)
    mesh = lay_mesh(grid, ground, replace(options, thickness=thickness), progress)
    if stations:
        kept = replace(stations[0], elevation=survey.elevation[on_grid.size :])
        kept = _usable(kept, mesh, len(components), options, progress)
        survey = join([survey.take(slice(on_grid.size)), kept]) if gridded else kept
    survey = with_noise(survey.select(components), options, 0.0, progress)
    return survey, _analysed(survey, mesh, options, progress)


def summary_of(result: Resolution) -> str:
    prisms = result.prisms
    return (
        f"Of {prisms:,} independent patterns of density, {result.visible:,} "
        f"({result.visible / prisms:.1%}) stand above the noise. "
        f"{len(result.spectrum) - result.visible:,} are lost in it, and {result.null_space:,} give "
        "no field at all: they are the null space."
    )


def _analysed(
    survey: Survey, mesh: Mesh, options: ResolutionOptions, progress: Progress
) -> Resolution:
    analyse = partial(
        analyse_resolution, mesh, survey, contrast=options.contrast, closed=options.closed
    )
    result = abandonable(partial(analyse, progress=Stage(progress, 0.05, 0.9)))
    progress.info(summary_of(result))
    if not result.visible:
        progress.warn(
            "These stations see nothing in this mesh. Check their elevations, the noise and "
            f"{option('contrast')}."
        )
    return result


def _thickness(own: Grid, ground: Ground, survey: Survey, options: MeshOptions) -> float:
    """By default that of an inversion on the survey's ``own`` grid, reaching below any hole."""
    if options.thickness is not None:
        return options.thickness
    usual = default_thickness(own, options.layers, ground.height, relief_of(ground, own))
    deepest = ground.top - survey.elevation.min()
    return max(usual, rounded(_BELOW_BOREHOLES * deepest / options.layers))


def _read(
    points: PointData, drape: SurfaceReader | None, options: SurveyOptions, progress: Progress
) -> Survey:
    survey, _ = read_points(
        points,
        Stage(progress, 0.0, 0.05),
        elevation_field=options.elevation_field,
        line_field=options.line_field,
        drape=drape,
    )
    if np.isnan(survey.elevation).all():
        progress.info("The points have no elevations, so they stand at the sensor height.")
    survey = survey.take(placed(points.name, survey, progress))
    return replace(survey, line=None) if options.noise_length is None else find_lines(survey)[0]


def _new_grid(
    stations: list[Survey], top: float, columns: int, site: Site, options: MeshOptions
) -> Grid:
    if options.extent is not None:
        return layout.grid_over(options.extent, columns, options.cell_size, site.unit)
    if not stations:
        raise InputError(
            f"There are no stations. Give {option('survey_grid')}, {option('stations')} or "
            f"{option('extent')}."
        )
    # Under a DEM the top is not yet known, and the highest station stands in for it.
    top = float(np.nan_to_num(stations[0].elevation).max()) if site.dem else top
    level = np.nan_to_num(stations[0].elevation, nan=top + options.height)
    points = replace(stations[0], elevation=level)
    return layout.grid_centred_on(points, top, columns, options.cell_size, site.unit)


def _coarse_enough(
    name: str, grid: Grid, columns: int, options: MeshOptions, progress: Progress
) -> Grid:
    size = options.cell_size
    if not size and (size := layout.coarse_enough(grid, columns)):
        progress.warn(
            f"{name} is too large to analyse whole, so the stations and prisms are {size:g} m "
            "apart, and the result describes that sparser survey. For the raster's own cells, give "
            f"an extent about {int(columns**0.5)} cells wide."
        )
    grid = coarser_grid(grid, size) if size else grid
    if grid.size > _MOST_CELLS:
        check_size(grid.size, options.layers * grid.size)
    return grid


def _usable(
    points: Survey, mesh: Mesh, components: int, options: MeshOptions, progress: Progress
) -> Survey:
    """The points, thinned if the choice of size is ours, with a warning if they miss the mesh."""
    row, column, depth = places(points, mesh)
    reach = mesh.edge_depths[-1]
    near = (-reach <= depth) & (depth <= 2 * reach)
    for along, step, count in zip((row, column), mesh.grid.spacing, mesh.grid.shape):
        near &= (-reach <= along) & (along <= step * count + reach)
    if not near.any():
        progress.warn(
            "Every point is far from the mesh. Check the extent, that the points have elevations "
            f"and not depths, and {option('top')}, which is {mesh.top:g}."
        )
    most = max(1, min(layout.USUAL_READINGS, LARGEST_MATRIX // mesh.size) // components)
    if options.cell_size or points.size <= most:
        return points
    kept = layout.thinned(points.take(near) if near.any() else points, mesh, most)
    progress.warn(
        f"{points.size:,} points are too many to analyse, so {kept.size:,} evenly spread ones are "
        "used, and the result describes that sparser survey. A smaller extent keeps them denser."
    )
    return kept
