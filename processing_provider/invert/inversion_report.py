"""The parts of a report that the inversions share: the mesh, the fit, and views of a model."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from ...core import looks
from ...core.arrays import Array
from ...core.looks import Look
from ...core.mesh.mesh import Mesh
from ...core.mesh.placing import clearances, flight_surface
from ...core.mesh.slicing import below_ground
from ...core.result import FIT_TOLERANCE, Comparison, InversionResult
from ...core.survey.survey import Survey
from ..display.model_plots import draw_section, station_pixels
from ..display.palettes import DISTINCT
from ..display.plots import draw_map
from ..display.reports import Report
from .inversion_outputs import DENSITY_UNIT

_SLICES, _MAPS_ACROSS = 6, 3
_SAMPLE_SIZE = 500_000


def mesh_facts(mesh: Mesh) -> dict[str, str]:
    """Rows for ``Report.facts`` that describe a mesh."""
    between_rows, between_columns = mesh.grid.spacing
    thinnest, thickest = (f"{pick(mesh.thicknesses):,.4g}" for pick in (min, max))
    air, base = int(mesh.air_layers.sum()), mesh.top - mesh.edge_depths[-1]
    return {
        "Prisms": f"{mesh.grid.columns:,} × {mesh.grid.rows:,} × {mesh.layers} = {mesh.size:,}"
        + (f", of which {air:,} are air" if air else ""),
        "Cell size": f"{between_columns:,.4g} × {between_rows:,.4g} m",
        "Layers": (thinnest if thinnest == thickest else f"{thinnest} to {thickest}")
        + f" m thick, from elevation {mesh.top:,.0f} m down to {base:,.0f} m".replace("-", "−"),
    }


def survey_facts(result: InversionResult) -> dict[str, str]:
    """Rows for ``Report.facts`` that describe the stations and the mesh."""
    survey = result.survey
    heights = clearances(survey, result.mesh)
    low, high = (f"{pick(heights):,.0f}".replace("-", "−") for pick in (np.min, np.max))
    kind = "on a grid" if survey.grid is not None else "points"
    if survey.line is not None:
        averaged = "means of samples" if survey.counts.max() > 1 else "samples"
        kind = f"{averaged} on {len(np.unique(survey.line)):,} lines"
    kind = f"in {len(survey.parts)} surveys" if survey.parts else kind
    return {
        "Stations": f"{survey.size:,} {kind}, {low if low == high else f'{low} to {high}'} m above "
        "the ground",
        "Components": ", ".join(result.components),
        "Noise of one sample": survey.describe_noise(),
        **mesh_facts(result.mesh),
    }


def add_fit(report: Report, result: InversionResult, *, verdict: bool = True) -> None:
    """The section on misfit against noise: a verdict, a table, and maps of what was fitted."""
    report.heading("Misfit against noise")
    if verdict:
        _add_verdict(report, result.misfit_ratio())
    entries = result.comparisons()
    report.table(
        [
            "Component",
            "Fitted",
            "Data RMS",
            "Residual RMS",
            "Noise",
            "Residual / noise",
            "Correlation",
        ],
        [
            [
                f"{e.name} ({_unit(e)})",
                "yes" if e.name in result.components else "no",
                *(e.signal, e.misfit, e.noise, e.misfit / e.noise, e.correlation),
            ]
            for e in entries
            if math.isfinite(e.signal)
        ],
    )
    fitted = entries[: len(result.components)]

    def draw(figure: Any) -> None:
        survey = result.survey
        grid, pixels = station_pixels(survey, result.mesh.grid)
        for row, entry in zip(figure.subplots(len(fitted), 3, squeeze=False), fitted):
            limits = looks.SIGNED.stretch(entry.observed[:: 1 + survey.size // _SAMPLE_SIZE])
            residual = entry.observed - entry.predicted
            predicted = np.where(np.isfinite(residual), entry.predicted, np.nan)
            for axes, title, values, scale in zip(
                row,
                ("Observed", "Predicted", "Residual"),
                (entry.observed, predicted, residual),
                (limits, limits, None),
            ):
                label = f"{title} {entry.name}"
                shown = np.append(values, np.nan)[pixels]
                _draw_map(axes, grid, shown, looks.SIGNED, label, _unit(entry), scale)

    report.figure(
        draw,
        "The data, the model's field and their difference, which has its own colour scale and "
        "should look like noise. Axes are in km.",
        len(fitted) * _map_height(result.mesh),
    )


def _add_verdict(report: Report, ratio: float) -> None:
    opening = f"The residual is {ratio:.2f} times the noise"
    if ratio > FIT_TOLERANCE:
        report.warning(
            f"{opening}, so the model does not explain the data. If the residual maps look like "
            "noise, the noise is understated. If they show shapes, check the sensor height, and "
            "let the model be deeper or more varied."
        )
    elif ratio < 1 / FIT_TOLERANCE**2:
        report.paragraph(
            f"{opening}. The data are smoother than that noise would leave them, as filtered grids "
            "are, or the noise is overstated. A lower noise would give a sharper model."
        )
    else:
        report.paragraph(f"{opening}: the model explains the data about as well as they deserve.")


def add_density(report: Report, result: InversionResult, *, smooth: bool = True) -> None:
    """The section that shows the model: depth slices, and sections through its strongest prism."""
    report.heading("Density")
    density = result.density
    low, high = (f"{pick(density):+,.0f}".replace("-", "−") for pick in (np.nanmin, np.nanmax))
    caveat = (
        "a real body is usually smaller and of higher contrast than its smooth image"
        if smooth
        else "a body's mass and its place on the map are better known than its base"
    )
    report.paragraph(
        f"The contrast runs from {low} to {high} {DENSITY_UNIT}. Many models fit the same data; "
        f"{caveat}."
    )
    add_slices(report, result.mesh, density, looks.SIGNED, DENSITY_UNIT, "Density contrast")
    style = looks.SIGNED, DENSITY_UNIT, "Density contrast"
    add_sections(report, result.mesh, density, *style, survey=result.survey)


def add_slices(
    report: Report, mesh: Mesh, values: Array, look: Look, unit: str, quantity: str
) -> None:
    """Up to six slices on one colour scale, which follow the ground and are closer near it."""
    count = max(mesh.layers - int(mesh.air_layers.max()), 1)
    spread = np.linspace(0, 1, _SLICES) ** 1.5 * (count - 1)
    layers = np.maximum(np.rint(spread).astype(int), np.arange(_SLICES))[:count]
    hilly = bool(mesh.air_layers.any())
    edges, rows = mesh.edge_depths, math.ceil(len(layers) / _MAPS_ACROSS)

    def draw(figure: Any) -> None:
        limits = look.stretch(_sample(values))
        panels = [figure.add_subplot(rows, _MAPS_ACROSS, i + 1) for i in range(len(layers))]
        for axes, layer in zip(panels, layers):
            title = f"{edges[layer]:,.6g} to {edges[layer + 1]:,.6g} m deep"
            shown = values[layer]
            if hilly:
                depth = mesh.centre_depths[layer]
                title, shown = f"{depth:,.0f} m below the ground", below_ground(values, mesh, depth)
            image = _draw_map(axes, mesh.grid, shown, look, title, None, limits)
        figure.colorbar(image, ax=panels, label=unit, shrink=0.7, aspect=15 * rows)

    caption = f"{quantity} at {len(layers)} depths. Axes are in km."
    report.figure(draw, caption, rows * (_map_height(mesh) + 0.2))


def add_sections(
    report: Report,
    mesh: Mesh,
    values: Array,
    look: Look,
    unit: str,
    quantity: str,
    through: Sequence[int] | None = None,
    survey: Survey | None = None,
) -> None:
    """Vertical sections along the row and the column ``through``; by default the strongest."""
    row, column = through or _strongest_column(values)
    cuts = values[:, row], values[:, :, column]
    lines = (
        mesh.grid.position(row, np.arange(mesh.grid.columns + 1) - 0.5),
        mesh.grid.position(np.arange(mesh.grid.rows + 1) - 0.5, column),
    )

    def draw(figure: Any) -> None:
        low, high = look.stretch(np.concatenate(cuts, axis=1))
        panels = figure.subplots(2)
        sensor = None if survey is None else flight_surface(survey, mesh)
        for axes, cut, line in zip(panels, cuts, lines):
            along = int(np.ptp(line[1]) > np.ptp(line[0]))
            middles = [(at[1:] + at[:-1]) / 2 for at in line]
            path = None if sensor is None else sensor.at(*middles)
            image = draw_section(axes, mesh, line[along] / 1000, cut, look, (low, high), path)
            axes.set_xlabel(("Easting (km)", "Northing (km)")[along])
            axes.ticklabel_format(useOffset=False, style="plain")
        figure.colorbar(image, ax=list(panels), label=unit, shrink=0.7, aspect=25)

    east, north = (float(at) / mesh.grid.unit for at in mesh.grid.position(row, column))
    caption = f"{quantity} in two sections that cross at {east:,.0f} E, {north:,.0f} N."
    report.figure(draw, f"{caption} Depth is not to the scale of distance.", 4.6)


def add_depth_profile(
    report: Report,
    mesh: Mesh,
    curves: Mapping[str, Array],
    label: str,
    caption: str,
    *,
    marked_depth: float | None = None,
    logarithmic: bool = False,
) -> None:
    """Curves with one value a layer, against depth. ``marked_depth`` gets a dashed line."""

    def draw(figure: Any) -> None:
        axes = figure.subplots()
        for colour, (name, values) in zip(DISTINCT, curves.items()):
            axes.plot(
                values,
                mesh.centre_depths[: len(values)],
                "o-",
                color=colour,
                markersize=3,
                label=name,
            )
        if marked_depth is not None:
            axes.axhline(marked_depth, color="#566070", linestyle="--", linewidth=1)
        axes.set(xlabel=label, ylabel="Depth (m)", ylim=(mesh.edge_depths[-1], 0))
        axes.set_xscale("log" if logarithmic else "linear")
        axes.grid(alpha=0.3)
        axes.legend()

    report.figure(draw, caption)


def _strongest_column(values: Array) -> tuple[int, int]:
    """Leaves out the outer tenth, where sources beside the survey leave their mark."""
    rows, columns = (count // 10 for count in values.shape[1:])
    inner = values[:, rows : values.shape[1] - rows, columns : values.shape[2] - columns]
    strength = np.nan_to_num(np.fmax(np.fmax.reduce(inner), -np.fmin.reduce(inner)))
    row, column = np.unravel_index(strength.argmax(), strength.shape)
    return rows + int(row), columns + int(column)


def _draw_map(axes: Any, *arguments: Any) -> Any:
    """Northings stand on end, as on a map sheet, so that three maps fit across the page."""
    image = draw_map(axes, *arguments)
    for label in axes.get_yticklabels():
        label.set(rotation=90, verticalalignment="center")
    return image


def _unit(entry: Comparison) -> str:
    return "mGal" if entry.name == "gD" else "E"


def _sample(values: Array) -> Array:
    step = math.ceil(math.sqrt(values.size / _SAMPLE_SIZE))
    return values[..., ::step, ::step]


def _map_height(mesh: Mesh) -> float:
    """Inches for one row of three maps."""
    west, south, east, north = mesh.grid.bounds
    return 0.55 + 2.15 * min(max((north - south) / (east - west), 0.4), 1.6)
