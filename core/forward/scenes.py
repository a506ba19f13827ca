"""Synthetic surveys with known geology, for trying the algorithms."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..arrays import Array
from ..grid import Bounds, Grid
from ..kernels.prism import box_field
from ..mesh.surface import Surface
from ..runtime.blocks import for_each_span
from ..runtime.progress import SILENT, Progress
from ..tensor.components import NOISE_RATIOS, TENSOR, change_of_axes, turned_axes

_BLOCK_CELLS = 16_384


@dataclass(frozen=True)
class Block:
    """An upright box whose length runs along ``strike``. Depths count from elevation 0."""

    name: str
    east: float
    north: float
    length: float
    width: float
    top: float
    bottom: float
    density: float
    strike: float = 0.0

    def field(self, east: Array, north: Array, elevation: Array = 0.0) -> Array:
        axes = turned_axes(self.strike)
        x, y = (n * (self.north - north) + e * (self.east - east) for n, e, _ in axes[:2])
        field = self.density * box_field(
            (x - self.length / 2, y - self.width / 2, self.top + elevation),
            (x + self.length / 2, y + self.width / 2, self.bottom + elevation),
        )
        field[:6] = np.einsum("ij,j...->i...", change_of_axes(axes), field[:6])
        return field

    def outline(self) -> Array:
        """Easting and northing of the corners, as a closed ring."""
        corners = np.array([[1, 1], [1, -1], [-1, -1], [-1, 1], [1, 1]]) / 2
        offsets = corners * (self.length, self.width) @ turned_axes(self.strike)[:2, :2]
        return offsets[:, ::-1] + (self.east, self.north)


@dataclass(frozen=True)
class Scene:
    """Blocks under a survey. ``faults`` are named lines on its map; ``unmapped`` blocks are not."""

    label: str
    bounds: Bounds
    blocks: tuple[Block, ...]
    faults: tuple[tuple[str, tuple[tuple[float, float], ...]], ...] = ()
    unmapped: tuple[Block, ...] = ()


def _cubes(label: str, east_top: float, east_density: float) -> Scene:
    return Scene(
        label,
        (-4000, -3000, 4000, 3000),
        (
            Block("West cube", -1000, 0, 1000, 1000, 100, 1100, 1000),
            Block("East cube", 1000, 0, 1000, 1000, east_top, east_top + 1000, east_density),
        ),
    )


SCENES = (
    Scene(
        "Mineral district: intrusions, a faulted dyke and a hidden body",
        (-5000, -4000, 5000, 4000),
        (
            Block("Gabbro", -2900, 1700, 1100, 900, 150, 950, 380, 20),
            Block("Granite", 2700, -1900, 1900, 1500, 120, 1100, -170, 115),
            Block("Ironstone", -2900, -2200, 420, 380, 160, 560, 900, 60),
            Block("Dyke, south", -650, -1500, 3200, 220, 110, 800, 330, 15),
            Block("Dyke, north", 650, 1560, 3200, 220, 110, 800, 330, 15),
        ),
        (
            ("Fault that offsets the dyke", ((-1700, 335), (1700, -275))),
            ("Inferred fault with no density contrast", ((1900, 3600), (4500, 3100))),
        ),
        (Block("Hidden body", 3100, 1400, 600, 600, 300, 900, 650),),
    ),
    _cubes("Two cubes: dense and light, tops at 100 m", 100, -1000),
    _cubes("Two dense cubes: tops at 100 and 100 m", 100, 1000),
    _cubes("Two dense cubes: tops at 100 and 600 m", 600, 1000),
    _cubes("Two dense cubes: tops at 100 and 1,100 m", 1100, 1000),
)


def survey_grid(scene: Scene, cell_size: float) -> Grid:
    """A grid over the scene with a cell centred on its origin."""
    west, south, east, north = (
        (round(limit / cell_size) + np.sign(limit) / 2) * cell_size for limit in scene.bounds
    )
    return Grid.covering((float(west), float(south), float(east), float(north)), cell_size)


def scene_field(
    scene: Scene, east: Array, north: Array, elevation: Array, progress: Progress = SILENT
) -> Array:
    """The field ``(7, stations)`` at flat positions."""
    field = np.zeros((7, len(east)))

    def add_blocks(span: slice) -> None:
        height = elevation[span] if np.ndim(elevation) else elevation
        for block in (*scene.blocks, *scene.unmapped):
            field[:, span] += block.field(east[span], north[span], height)

    for_each_span(add_blocks, len(east), _BLOCK_CELLS, progress)
    return field


def fly(
    scene: Scene,
    grid: Grid,
    noise: float = 0.0,
    seed: int = 0,
    progress: Progress = SILENT,
    drape: Surface | None = None,
) -> Array:
    """The scene's field ``(7, rows, columns)``, with white noise of ``noise`` E on DD."""
    east, north = (values.ravel() for values in grid.centres())
    elevation = 0.0 if drape is None else drape.extended(east, north)
    field = scene_field(scene, east, north, elevation, progress)
    random = np.random.default_rng(seed)
    for index, name in enumerate(TENSOR):
        field[index] += random.normal(0.0, noise * NOISE_RATIOS[name], grid.size)
    return field.reshape(7, *grid.shape)


def unflown(scene: Scene, grid: Grid) -> Array:
    """True in a no-fly zone, along one lost line and beyond a slanting tenement boundary."""
    east, north = grid.centres()
    x, y = east / scene.bounds[2], north / scene.bounds[3]
    no_fly_zone = np.hypot(east - 0.1 * scene.bounds[0], north - 0.7 * scene.bounds[3]) < 550
    lost_line = (np.abs(x + 0.85) < 0.025) & (y < 0.1)
    return no_fly_zone | lost_line | (x - y > 1.5)
