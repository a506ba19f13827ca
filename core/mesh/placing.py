"""Where stations lie among the prisms of a mesh."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ..arrays import Array
from ..grid import cells_under
from ..runtime.progress import Progress
from ..survey.survey import Survey
from .layout import coarser_grid
from .mesh import Mesh
from .surface import Surface, surface_through

# A station this near a prism's edge is moved this far from it; both are shares of a cell.
_ON_EDGE, _STEP_ASIDE = 1e-6, 0.01
# A station this many cells from a column's centre is over it.
_CENTRED_CELLS = 1e-7
# Metres above the ground.
_AIRBORNE = 5.0
# A flight surface has up to this many cells a side, so that it fits in a raster's metadata.
_SENSOR_CELLS = 72


def places(survey: Survey, mesh: Mesh) -> tuple[Array, Array, Array]:
    """Metres from the mesh's first top corner, along its rows, its columns and down."""
    indices = mesh.grid.index(survey.east, survey.north)
    rows, columns = ((index + 0.5) * step for index, step in zip(indices, mesh.grid.spacing))
    return rows, columns, mesh.top - survey.elevation


def level_cells(survey: Survey, mesh: Mesh) -> Array | None:
    """Each station's row and column, if all are over cell centres at one level above the mesh."""
    if survey.level is None or survey.level < mesh.top:
        return None
    indices = np.array(mesh.grid.index(survey.east, survey.north))
    cells = np.rint(indices)
    return cells.astype(int) if np.abs(indices - cells).max() <= _CENTRED_CELLS else None


def clearances(survey: Survey, mesh: Mesh) -> Array:
    """Each station's height above the ground, which is no higher than the mesh's top."""
    if mesh.ground is None:
        return survey.elevation - mesh.top
    return survey.elevation - np.minimum(mesh.ground.extended(survey.east, survey.north), mesh.top)


def flight_surface(survey: Survey, mesh: Mesh) -> Surface | None:
    """The sensor's elevation near its stations, on coarse cells; none for a level survey over
    level ground, or for stations that are not in the air.
    """
    flown = survey.take(clearances(survey, mesh) > _AIRBORNE)
    if flown.size < survey.size / 2 or (survey.level is not None and not mesh.air_layers.any()):
        return None
    cell = max(
        np.multiply(mesh.grid.shape, mesh.grid.spacing).max() / _SENSOR_CELLS, *mesh.grid.spacing
    )
    grid = coarser_grid(mesh.grid, cell)
    ground = mesh.ground or Surface(np.full(grid.shape, mesh.top), grid)
    heights = flown.elevation - ground.extended(flown.east, flown.north)
    # The clearance is smoother than the elevation, so it is what is carried between the lines.
    between = surface_through(flown.east, flown.north, heights, grid, None).values
    return Surface(between + ground.extended(*grid.centres()), grid)


def in_rock(survey: Survey, mesh: Mesh) -> Array:
    """Which stations are inside a prism of rock."""
    cells, over = cells_under(mesh.grid, survey.east, survey.north)
    depth, edges = mesh.top - survey.elevation, mesh.edge_depths
    return over & (depth > edges[mesh.air_layers[tuple(cells)]]) & (depth < edges[-1])


def off_edges(survey: Survey, mesh: Mesh, progress: Progress) -> Survey:
    """The gradients of a prism are infinite on its edges, so stations there step aside."""
    if survey.components == ("gD",):
        return survey
    near, edges = _ON_EDGE * mesh.grid.cell_size, mesh.edge_depths
    *level, depth = places(survey, mesh)
    planes = [
        np.abs(at - step * np.rint(at / step)) <= near for at, step in zip(level, mesh.grid.spacing)
    ]
    planes.append(np.searchsorted(edges, depth - near) < np.searchsorted(edges, depth + near))
    # The highest of the columns that meet at the station. Those beside the mesh may be rock too.
    rows, columns = (
        np.clip(np.floor([(at - near) / step, (at + near) / step]), 0, count - 1).astype(int)
        for at, step, count in zip(level, mesh.grid.spacing, mesh.grid.shape)
    )
    highest = edges[mesh.air_layers[rows[:, None], columns].min(axis=(0, 1))]
    on_edge = (
        (np.sum(planes, axis=0) >= 2) & (highest - near <= depth) & (depth <= edges[-1] + near)
    )
    if not on_edge.any():
        return survey
    progress.warn(
        f"{on_edge.sum():,} of the stations lie on an edge of a prism, where its field is "
        f"infinite. They were moved sideways by {_STEP_ASIDE:.0%} of a cell."
    )
    north, east = _STEP_ASIDE * mesh.grid.cell_size * mesh.grid.axes().sum(axis=0)
    return replace(survey, east=survey.east + east * on_edge, north=survey.north + north * on_edge)
