"""Sections as plots in a report, and as polygons laid flat on the map."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
from qgis.core import (
    QgsDrawSourceEffect,
    QgsEffectStack,
    QgsFillSymbol,
    QgsGeometry,
    QgsGraduatedSymbolRenderer,
    QgsOuterGlowEffect,
    QgsPointXY,
    QgsRendererRange,
    QgsVectorLayer,
)
from qgis.PyQt.QtGui import QColor

from ...core import looks
from ...core.arrays import Array
from ...core.interpret.section import Traverse
from ...core.mesh.mesh import Mesh
from ...core.units import rounded
from ..display.loading import titled
from ..display.model_plots import draw_section
from ..display.palettes import PALETTES
from ..display.plots import draw_map, literal
from ..display.reports import Report
from ..files.layered_raster import LayeredRaster
from ..files.vector_writer import Row, VectorProduct, write_features
from ..job import Job

_MOST_PLOTTED = 12
# Lines shorter than this, in metres, are plotted in metres and not in kilometres.
_SHORT = 2000
_FIELDS = ("distance", "east", "north", "depth", "elevation", "value", "variance")


@dataclass(frozen=True)
class Slab:
    """One line's section. ``values`` is ``(models, layers, pieces)``."""

    number: int
    traverse: Traverse
    values: Array
    exaggeration: float


@dataclass(frozen=True)
class _ColourScale:
    title: str
    unit: str
    look: looks.Look
    limits: tuple[float, float]


def _scales(models: list[LayeredRaster], slabs: list[Slab]) -> list[_ColourScale]:
    """One colour scale for each model, shared by all its sections."""
    scales = []
    for index, model in enumerate(models):
        values = np.concatenate([slab.values[index].ravel() for slab in slabs])
        look = model.look(values, variance=index > 0)
        scales.append(_ColourScale(model.quantity, model.unit, look, look.stretch(values)))
    return scales


def write_cells(job: Job, models: list[LayeredRaster], slabs: list[Slab]) -> None:
    """Write each prism that is cut as a polygon, hung from its line."""
    scale = _scales(models, slabs)[0]
    fields = {"line": int, "layer": int, **dict.fromkeys(_FIELDS[: 5 + len(models)], float)}
    title = f"Section: {titled(scale.title, scale.unit)}"
    if slabs[0].exaggeration != 1:
        title += f", depth × {slabs[0].exaggeration:g}"
    rows = (row for slab in slabs for row in _cells(slab, models[0].mesh))
    product = VectorProduct(title, "polygon", fields, partial(_style, scale))
    write_features(job, "OUTPUT", rows, models[0].raster.crs, product)


def _cells(slab: Slab, mesh: Mesh) -> Iterator[Row]:
    path = slab.traverse
    # The highest ground along the line touches it, however high the hills are elsewhere.
    hinge = mesh.edge_depths[np.isfinite(slab.values[0]).any(axis=1).argmax()]
    drops = slab.exaggeration * (mesh.edge_depths[:, None] - hinge) * path.fold_direction()
    depths = mesh.centre_depths.tolist()
    for piece, span in enumerate(zip(path.starts, path.ends)):
        corners = (path.position(np.array(span))[:, None] + drops) / mesh.grid.unit
        left, right = ([QgsPointXY(*xy) for xy in side] for side in corners.tolist())
        distance = float(np.mean(span))
        ground = mesh.edge_depths[np.isfinite(slab.values[0, :, piece]).argmax()]
        place = distance, *(path.position(distance) / mesh.grid.unit).tolist()
        for layer, values in enumerate(slab.values[:, :, piece].T.tolist()):
            if np.isnan(values[0]):
                continue
            ring = [left[layer], left[layer + 1], right[layer + 1], right[layer], left[layer]]
            levels = depths[layer] - ground, mesh.top - depths[layer]
            yield (
                QgsGeometry.fromPolygonXY([ring]),
                [slab.number, layer + 1, *place, *levels, *values],
            )


def _style(scale: _ColourScale, layer: QgsVectorLayer) -> None:
    """The raster palette in classes, with one between each pair of its stops; the ends are open."""
    stops = np.array([list(bytes.fromhex(colour[1:])) for colour in PALETTES[scale.look.palette]])
    colours = np.insert(stops, range(1, len(stops)), (stops[:-1] + stops[1:]) // 2, axis=0)
    levels = np.linspace(*scale.limits, len(colours))
    edges = [-1e300, *(levels[:-1] + levels[1:]) / 2, 1e300]
    classes = []
    for colour, level, low, high in zip(colours, levels, edges, edges[1:]):
        # An outline of the same colour hides the seams between cells.
        paint = ",".join(map(str, colour))
        symbol = QgsFillSymbol.createSimple(
            {"color": paint, "outline_color": paint, "outline_width": "0"}
        )
        label = f"{rounded(level, 3) + 0:g} {scale.unit}".strip()
        classes.append(QgsRendererRange(low, high, symbol, label))
    renderer = QgsGraduatedSymbolRenderer("value", classes[::-1])
    # A dark rim sets the section off from a depth slice in the same colours.
    rim, effects = QgsOuterGlowEffect(), QgsEffectStack()
    rim.setColor(QColor("#1d2430"))
    rim.setSpread(0.6)
    rim.setBlurLevel(0.2)
    rim.setOpacity(1.0)
    effects.appendEffect(rim)
    effects.appendEffect(QgsDrawSourceEffect())
    renderer.setPaintEffect(effects)
    layer.setRenderer(renderer)


def write_report(job: Job, models: list[LayeredRaster], slabs: list[Slab]) -> None:
    """Plot each section, and where they lie."""
    mesh, scales = models[0].mesh, _scales(models, slabs)
    report = Report(job, f"Section through {models[0].raster.name}")
    if len(slabs) > _MOST_PLOTTED:
        report.warning(
            f"Only the first {_MOST_PLOTTED} of {len(slabs)} lines are plotted. The section layer "
            "has them all."
        )
    for slab in slabs[:_MOST_PLOTTED]:
        path = slab.traverse
        length = path.vertex_distances[-1]
        start, end = (
            "{:,.0f} E, {:,.0f} N".format(*xy) for xy in path.path[[0, -1]] / mesh.grid.unit
        )
        shape = slab.exaggeration * mesh.edge_depths[-1] / (path.ends[-1] - path.starts[0])
        by_elevation = _has_air(slab) or models[0].sensor is not None
        report.heading(f"Line {slab.number}")
        report.figure(
            partial(_draw_section, slab, models[0], scales),
            f"From {start} to {end}, {length:,.0f} m in all. Vertical exaggeration "
            f"{slab.exaggeration:g}."
            + ("" if by_elevation else f" Depth counts from elevation {mesh.top:g} m.")
            + (" Dashed lines mark bends." if len(path.path) > 2 else ""),
            0.5 + len(models) * (0.5 + min(7.2 * shape, 3.6)),
        )
    if len(models) > 1:
        report.paragraph(
            "Where the variance is close to the sill (1 if it is normalised), the data say little, "
            "and the density fades to zero whatever is there."
        )
    strength = sum(np.nansum(slab.values[0] ** 2, axis=1) for slab in slabs)
    layer = int(np.argmax(strength))
    top, bottom = mesh.edge_depths[layer : layer + 2]
    where = f"from {top:g} to {bottom:g} m deep"
    if any(map(_has_air, slabs)):
        where = f"from elevation {mesh.top - top:,.0f} to {mesh.top - bottom:,.0f} m"
    values = models[0].raster.read([layer + 1])[0]
    report.heading("Location")
    report.figure(
        partial(_draw_location, slabs[:_MOST_PLOTTED], mesh, values, scales[0]),
        f"The layer {where}, where the sections are strongest. Each line "
        "starts at its number. Axes are in km.",
        5.0,
    )
    report.save()


def _has_air(slab: Slab) -> bool:
    values = slab.values[0]
    return bool((np.isnan(values[0]) & np.isfinite(values).any(axis=0)).any())


def _draw_section(
    slab: Slab, model: LayeredRaster, scales: list[_ColourScale], figure: Any
) -> None:
    path, mesh = slab.traverse, model.mesh
    size, unit = (1.0, "m") if path.vertex_distances[-1] < _SHORT else (1000.0, "km")
    # A line may leave the model and come back, so the gaps are cells too.
    edges = np.union1d(path.starts, path.ends)
    middles = path.position((edges[1:] + edges[:-1]) / 2).T
    flight = None if model.sensor is None else model.sensor.at(*middles)
    panels = figure.subplots(len(scales), sharex=True, squeeze=False)[:, 0]
    for axes, scale, values in zip(panels, scales, slab.values):
        cells = np.full((mesh.layers, len(edges) - 1), np.nan)
        cells[:, np.searchsorted(edges, path.starts)] = values
        image = draw_section(axes, mesh, edges / size, cells, scale.look, scale.limits, flight)
        for bend in path.vertex_distances[1:-1][:_MOST_PLOTTED]:
            axes.axvline(bend / size, color="#1d2430", linewidth=0.6, linestyle="--")
        axes.set_aspect(slab.exaggeration / size)
        axes.set_title(literal(scale.title), fontsize=10, loc="left")
        bar = figure.colorbar(image, cax=axes.inset_axes((1.02, 0, 0.02, 1)))
        bar.set_label(literal(scale.unit))
    panels[-1].set_xlabel(f"Distance along the line ({unit})")


def _draw_location(
    slabs: list[Slab], mesh: Mesh, values: Array, scale: _ColourScale, figure: Any
) -> None:
    axes = figure.subplots()
    texts = literal(scale.title), literal(scale.unit)
    draw_map(axes, mesh.grid, values, scale.look, *texts)
    axes.set(xlim=axes.get_xlim(), ylim=axes.get_ylim())
    for slab in slabs:
        path = slab.traverse
        axes.plot(*path.path.T / 1000, color="white", linewidth=2.6)
        axes.plot(*path.path.T / 1000, color="black", linewidth=1.2)
        axes.text(
            *path.position(path.starts[0]) / 1000,
            str(slab.number),
            ha="center",
            va="center",
            fontsize=9,
            bbox={"boxstyle": "circle", "facecolor": "white"},
        )
