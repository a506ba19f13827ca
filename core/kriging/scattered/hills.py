"""The ground around one tile, as level rock with explicit prisms standing on it.

Near the tile the hills are as they are. Farther out they taper down to the level of its lowest
valley, and the stations go with them: those only tell of long wavelengths, where that is harmless.
"""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

import numpy as np

from ...arrays import Array
from ...mesh.mesh import Mesh
from ...mesh.surface import Surface
from ...operator.kernels import sensitivity_matrix
from ...runtime.progress import Progress
from ...survey.survey import Survey
from .tiling import Bins, Tiling
from .window import Window, distance_from_tile

# How far beyond the tile the ground is true, and how much farther it tapers down, in the larger of
# a cell and the sensor's height.
_TRUE, _TAPER = 4.0, 4.0


@dataclass(frozen=True, eq=False)
class Hills:
    #: The first of the level layers, and the height of each of the window's bins above it.
    top: int
    heights: Array
    #: Layer, row and column ``(3, count)`` of the prisms above it, from the tile's first cell.
    prisms: Array
    #: Their sensitivities ``(readings, count)`` in units of the noise.
    kernels: Array

    @classmethod
    def around(
        cls,
        corner: tuple[int, int],
        window: Window,
        bins: Bins,
        tiling: Tiling,
        mesh: Mesh,
        components: tuple[str, ...],
        progress: Progress,
    ) -> Hills:
        cell, edges = max(mesh.grid.spacing), mesh.edge_depths
        depth = bins.depth[window.members]
        places = mesh.grid.position(window.row + corner[0], window.column + corner[1])
        ground = _ground_depth(mesh, *places)
        scale = tiling.refinement * max(cell, float(np.median(ground - depth)))
        true, taper = _TRUE * scale, _TAPER * scale
        border = [math.ceil((true + taper) / step) for step in mesh.grid.spacing]
        grid = mesh.grid.window(
            *(slice(at - n, at + tiling.tile + n) for at, n in zip(corner, border))
        )
        rows, columns = (np.arange(-n, tiling.tile + n) for n in border)
        away = distance_from_tile(rows[:, None], columns, tiling.tile, mesh)
        under = _ground_depth(mesh, *grid.centres())
        air = np.searchsorted(mesh.centre_depths, under[away < true], side="right")
        top, near = int(air.max()), window.distance < true
        if near.any():
            # The modes start as high as the sensor allows. A layer of prisms in their place would
            # end in a cliff, whose field gives away the layer's mean density.
            sensor = np.percentile(depth[near], 60)
            top = min(max(top, int(np.searchsorted(edges, sensor - 1e-6))), mesh.layers)
        level = edges[top] if top > air.min() else float(under[away < true].mean())

        def moved(own: Array, distance: Array) -> Array:
            """How far down the ground goes; valleys beyond the true part are filled."""
            share = np.clip((distance - true) / taper, 0, 1)
            return np.where((own > level) & (distance >= true), 1.0, share) * (level - own)

        depth = depth + moved(ground, window.distance)
        heights = np.maximum(edges[top] - depth, 0.0)
        if top == air.min():
            return cls(top, heights, np.zeros((3, 0), int), np.zeros((window.size, 0), np.float32))
        surface = Surface(mesh.top - under - moved(under, away), grid)
        first = int(np.searchsorted(mesh.centre_depths, mesh.top - surface.values.max(), "right"))
        band = Mesh(grid, mesh.top - edges[first], mesh.thicknesses[first:top], surface)
        over = np.flatnonzero(window.distance < true + taper + 2 * cell)
        stations = Survey(places[0][over], places[1][over], mesh.top - depth[over])
        kernels = _kernels(replace(stations, components=components), band, window, over, progress)
        return cls(
            top, heights, np.add(np.argwhere(band.rock), [first, -border[0], -border[1]]).T, kernels
        )


def _ground_depth(mesh: Mesh, east: Array, north: Array) -> Array:
    if mesh.ground is None:
        return np.zeros(np.shape(east))
    return np.maximum(mesh.top - mesh.ground.extended(east, north), 0.0)


def _kernels(
    stations: Survey, band: Mesh, window: Window, over: Array, progress: Progress
) -> Array:
    rock = np.flatnonzero(band.rock)
    matrix = sensitivity_matrix(stations, band, progress=progress, dtype=np.float32)
    matrix = matrix.reshape(stations.size, len(window.means), band.size).take(rock, axis=2)
    np.nan_to_num(matrix, copy=False, posinf=0.0, neginf=0.0)
    return np.concatenate([part[:, over] @ matrix[:, i] for i, part in enumerate(window.means)])
