"""“Invert density” from draped lines over hills, bounded: beside SimPEG, and at a large size."""

from __future__ import annotations

import tempfile
import time
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from ...core.arrays import Array
from ...core.grid import Grid
from ...core.kernels.point import point_field
from ...core.tensor.components import NOISE_RATIOS, select
from .cokriging import dense_seconds
from .inversion import BOUNDS, CELL, COMPONENTS, LAYERS, NOISE, comparison, smooth_inversion
from .tools import Figure, isolated

TOP, CLEARANCE, SPACING = 400.0, 80.0, 100.0
_PAIR = ("NE", "UV")


def ground(east: Array, north: Array) -> Array:
    """From 0 to 400 m."""
    return 200 + 130 * np.cos(east / 520) + 70 * np.cos(north / 410)


def lines(cells: int, step: float, spacing: float) -> tuple[Array, Array, Array]:
    """Positions ``(3, samples)``, line numbers, and NE and UV over dense masses, with noise."""
    side, generator = cells * CELL, np.random.default_rng(0)
    across, along = np.meshgrid(
        *(np.arange(-side, side, by) for by in (spacing, step)), indexing="ij"
    )
    place = (across + 1j * along) * np.exp(-0.4j) + side / 2 * (1 + 1j)
    inside = (np.abs(place.real - side / 2) < side / 2) & (np.abs(place.imag - side / 2) < side / 2)
    east, north = place.real[inside], place.imag[inside]
    positions = np.array([east, north, ground(east, north) + CLEARANCE])
    field = np.zeros((2, len(east)))
    for x, y in generator.uniform(0.2 * side, 0.8 * side, (max(3, cells**2 // 5000), 2)):
        near = np.flatnonzero(np.hypot(east - x, north - y) < 5000)
        body = point_field(
            east[near], north[near], positions[2, near], (x, y, ground(x, y) - 300), 2e10
        )
        field[:, near] += select(body, _PAIR)
    field += NOISE * NOISE_RATIOS["NE"] * generator.normal(size=field.shape)
    return positions, np.rint(across[inside] / spacing), field


def ours(cells: int, step: float, spacing: float, closed: bool) -> dict[str, float]:
    """From files to a file, through QGIS."""
    from osgeo import gdal

    from ...core.runtime.progress import SILENT
    from ...processing_provider.files.crs import crs_wkt, qgis_crs
    from ...processing_provider.files.geopackage import PointTable, write_geopackage
    from ..headless import run, start

    start()
    side, crs = cells * CELL, crs_wkt(qgis_crs("EPSG:32751"))
    with tempfile.TemporaryDirectory() as name:
        folder, (positions, line, field) = Path(name), lines(cells, step, spacing)
        fields = dict.fromkeys(["line", "altitude", *_PAIR], float)
        points = PointTable(positions[0], positions[1], fields, [line, positions[2], *field])
        write_geopackage(folder / "lines.gpkg", points, crs, SILENT)
        grid = Grid.covering((0.0, 0.0, side, side), CELL)
        dem = gdal.GetDriverByName("GTiff").Create(str(folder / "dem.tif"), cells, cells, 1, 6)
        dem.SetGeoTransform(grid.transform)
        dem.SetProjection(crs)
        dem.GetRasterBand(1).WriteArray(ground(*grid.centres()))
        del dem
        began = time.perf_counter()
        results = run(
            "invertdensity",
            STATIONS=folder / "lines.gpkg",
            DEM=folder / "dem.tif",
            EXTENT=f"0,{side},0,{side}",
            CELL_SIZE=CELL,
            TOP=TOP,
            LAYERS=LAYERS,
            THICKNESS=CELL,
            NOISE=NOISE,
            BOUNDARY=int(closed),
            MINIMUM=BOUNDS[0],
            MAXIMUM=BOUNDS[1],
            DENSITY=folder / "density.tif",
        )
        seconds = time.perf_counter() - began
    return {"seconds": seconds, "ratio": results["MISFIT_RATIO"], "samples": len(line)}


def simpeg(cells: int, step: float, spacing: float) -> dict[str, float]:
    positions, _, field = lines(cells, step, spacing)
    names = [COMPONENTS[name] for name in _PAIR]
    sigma = np.full(field.shape, NOISE * NOISE_RATIOS["NE"])
    return smooth_inversion(cells, positions, names, field, sigma, TOP, ground)


def measure() -> Iterator[Figure]:
    case = 72, 25.0, SPACING
    mine, theirs = isolated(ours, *case, True), isolated(simpeg, *case, peer=True)
    name = f"`invertdensity`, {mine.value['samples']:,} draped samples, 72² × 20 prisms, bounded"
    yield from comparison(name, mine, theirs, 30)
    dense, large = isolated(dense_seconds).value, isolated(ours, 1000, 12.5, 200.0, False)
    name = f"`invertdensity`, {large.value['samples']:,} draped samples over 20 million prisms"
    seconds, ratio = large.value["seconds"], large.value["ratio"]
    detail = f"{seconds:.0f} s against {dense:.0f} s, to {ratio:.2f} times the noise"
    yield Figure(name, large.value["seconds"] / dense, "of dense", detail, at_most=1)
    yield Figure(
        f"{name}: memory", large.gigabytes, "GB", "Bounded, with an open boundary", at_most=8
    )
