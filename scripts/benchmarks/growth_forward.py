"""How the time and memory of the forward models grow when the problem is ten times as large."""

from __future__ import annotations

import math
import time
from collections.abc import Callable, Iterator
from functools import partial

import numpy as np

from ...core.forward.bodies import PolygonalBody, bodies_field
from ...core.forward.model import model_field
from ...core.forward.terrain import terrain_field
from ...core.grid import Grid
from ...core.mesh.mesh import Mesh
from .terrain import CLEARANCE, landscape
from .tools import Figure, isolated

_LAYERS, _CELL = 16, 50.0


def _square(side: int) -> Grid:
    half = side * _CELL / 2
    return Grid.covering((-half, -half, half, half), _CELL)


def _bodies(side: int) -> Callable[[], object]:
    turn = np.linspace(0, 2 * np.pi, 40, endpoint=False)
    ring = (1500 + 500 * np.cos(5 * turn))[:, None] * np.c_[np.cos(turn), np.sin(turn)]
    body = PolygonalBody([ring], -100, -900, 300, 60, 45)
    return partial(bodies_field, *_square(side).centres(), 0.0, [body])


def _model(elevation: float, swell: float, method: str, side: int) -> Callable[[], object]:
    mesh = Mesh(_square(side), 0.0, (_CELL,) * _LAYERS)
    density = np.random.default_rng(0).normal(0, 100, mesh.shape)
    east, north = mesh.grid.centres()
    drape = elevation + swell * np.sin(east / 700) * np.cos(north / 900)
    return partial(model_field, east, north, drape, density, mesh, method=method)


def _terrain(side: int) -> Callable[[], object]:
    dem, grid = landscape(512)
    dem, grid = dem[:side, :side], grid.window(slice(0, side), slice(0, side))
    return partial(terrain_field, *grid.centres(), dem + CLEARANCE, dem, grid)


_CASES: dict[str, tuple[int, Callable[[int], Callable[[], object]]]] = {
    "Forward model of a body with 40 vertices": (160, _bodies),
    "Forward model of 16 layers, level": (160, partial(_model, 80, 0, "prisms")),
    "Forward model of 16 layers, draped": (80, partial(_model, 80, 30, "prisms")),
    "Forward model of 16 layers, inside by 3-D Fourier": (80, partial(_model, -300, 0, "fourier")),
    "Terrain correction, draped": (160, _terrain),
}


def timed(name: str, side: int) -> float:
    work = _CASES[name][1](side)
    start = time.perf_counter()
    work()
    return time.perf_counter() - start


def measure() -> Iterator[Figure]:
    for name, (usual, _) in _CASES.items():
        sides = usual, round(usual * math.sqrt(10))
        small, large = outcomes = [isolated(timed, name, side) for side in sides]
        detail = "; ".join(
            f"{side}² cells {outcome.value:.2f} s, {outcome.gigabytes:.2f} GB"
            for side, outcome in zip(sides, outcomes)
        )
        yield Figure(
            f"{name}: time for ten times the cells", large.value / small.value, "×", detail
        )
