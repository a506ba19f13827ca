"""What a layout of stations can resolve, and a model that it cannot see."""

from __future__ import annotations

from functools import partial
from typing import Any, NamedTuple

import numpy as np

from ...core import looks
from ...core.arrays import Array
from ...core.data.tensor_grid import TensorRecord
from ...core.grid import Grid
from ...core.inversion import resolution as analysis
from ...core.inversion.resolution import Resolution
from ...core.mesh.placing import clearances
from ...core.survey.survey import Survey
from ...core.workflows.resolution import Coverage, ResolutionOptions, resolve, summary_of
from ..algorithm import Algorithm
from ..display.palettes import DISTINCT
from ..display.reports import Report
from ..files.layered_raster import layered_product
from ..files.raster_reader import Raster
from ..files.raster_writer import write_raster
from ..files.tensor_raster import tensor_bands
from ..form import Form
from ..job import Job
from ..survey import keys
from ..survey.inputs import point_data, read_site, remembered, surface_reader, survey_options
from ..survey.keys import add_components, add_noise
from .inversion_outputs import DENSITY_UNIT
from .inversion_report import (
    add_depth_profile,
    add_sections,
    add_slices,
    mesh_facts,
)

# A coarse cell is judged by this many of the raster's cells along each side.
_SAMPLES = 3


class _Output(NamedTuple):
    title: str
    unit: str
    look: looks.Look
    tip: str


# Each key is the name of a result's array, in capitals.
_RASTERS = {
    "SENSITIVITY": _Output(
        "Sensitivity",
        "signal/noise",
        looks.STRENGTH,
        "The signal of each prism alone, at the expected contrast, over all readings and in units "
        "of the noise. Below 1, the prism goes unnoticed.",
    ),
    "RESOLUTION": _Output(
        "Resolution",
        "",
        looks.LEVEL,
        "The share of each prism's density that an inversion would put back in that prism: 1 is "
        "perfect, and near 0 it is lost or smeared over others.",
    ),
    "NULL_MODEL": _Output(
        "Null model",
        DENSITY_UNIT,
        looks.SIGNED,
        "Densities whose field is below the noise at every station. Add them to any model, and it "
        "fits the data just as well.",
    ),
    "DEPTH_ERROR": _Output(
        "Depth error",
        "m",
        looks.LEVEL,
        "How far a lone prism of the expected contrast could rise or sink before the readings "
        "changed by their noise. It needs two layers or more.",
    ),
}


class ResolutionAnalysis(Algorithm):
    """Shows what a survey, or a borehole, could resolve, and builds a model that it cannot see.

    Give a raster or an extent for a grid of stations, points at their own elevations, or both. No
    measured values are needed. Run it with and without a planned borehole to see what that adds:
    halving the distance to a body gives 8 times the signal, and 16 times the precision in depth.

    The eigenvalues of the normal matrix GᵀG say how many independent patterns of density stand
    above the noise. All others form the null space, about which the data say nothing. The
    resolution is the diagonal of the model resolution matrix of a damped least-squares inversion.
    """

    key = "resolution"
    title = "Resolution"
    keywords = "sensitivity, null space, borehole, survey design, eigenvalues, ambiguity"
    limit = (
        f"Either the readings (stations × components) or the prisms must number "
        f"{analysis.LARGEST_ORDER:,} or fewer, and their product {analysis.LARGEST_MATRIX:,} or "
        "less. With no cell size, a mesh that is coarse enough is chosen."
    )
    added = "GROWTH"

    def define(self, form: Form) -> None:
        _add_layout(form)
        add_noise(form, values=False)
        form.option(
            ResolutionOptions,
            "contrast",
            f"Expected density contrast ({DENSITY_UNIT})",
            "The usual size of a prism's contrast. With the noise, it decides what can be seen.",
        )
        keys.add_boundary(form)
        for key, output in _RASTERS.items():
            form.raster_output(key, output.title, output.tip, default=key != "DEPTH_ERROR")
        form.report_output("The spectrum, the size of the null space, and views of the results.")
        form.number_result("VISIBLE", "Patterns above the noise")
        form.number_result("NULL_SPACE", "Patterns with no field")

    def execute(self, job: Job) -> None:
        raster, features = job.optional_raster("INPUT"), job.optional_features("STATIONS")
        crs, site = read_site(job, raster, features)
        options = survey_options(job, ResolutionOptions, extent=job.extent("EXTENT", crs))
        points, coverage = point_data(features, crs) if features else None, None
        if raster:
            record = (
                remembered(job, raster, raster.grid) if tensor_bands(raster) else TensorRecord()
            )
            coverage = Coverage(raster.name, raster.grid, partial(_occupied, job, raster), record)
        drape = surface_reader(job, "DRAPE", crs)
        survey, result = resolve(coverage, points, drape, site, options, job.progress)
        job.results.update(VISIBLE=result.visible, NULL_SPACE=result.null_space)
        for key, (title, unit, look, _) in _RASTERS.items():
            product = layered_product(title, unit, look, result.mesh, survey)
            values, dtype = getattr(result, key.lower()), raster.dtype if raster else "f4"
            write_raster(job, key, values, result.mesh.grid, crs, product, dtype)
        if job.wants("REPORT"):
            _write_report(job, survey, result)


def _add_layout(form: Form) -> None:
    form.raster(
        "INPUT",
        "Survey grid",
        "Any raster: its valid cells say where there are stations, and its values play no part.",
        optional=True,
    )
    keys.add_points(
        form,
        "Points on flight lines, on the ground or down boreholes. They are added to the raster's "
        "stations; with no raster, the extent and cell size only lay out the mesh.",
        values=False,
    )
    keys.add_terrain(form)
    form.option(
        ResolutionOptions,
        "add_grid",
        "Add a station over every column",
        "With points and no raster: also plan a survey over the mesh, at the sensor height.",
        advanced=True,
    )
    add_components(form)
    form.extent(
        "EXTENT",
        "Extent",
        "Of the mesh; by default, that of the raster or the points. Alone, it plans a grid survey.",
    )
    form.option(
        ResolutionOptions,
        "cell_size",
        "Cell size (m)",
        "The width of the prisms, and the spacing of a grid's stations. By default, the finest "
        "that can be analysed in seconds.",
    )
    keys.add_layers(form)
    keys.add_top(
        form,
        "the highest ground, or the sensor height below a tensor's recorded elevation, or else 0",
    )


def _occupied(job: Job, raster: Raster, grid: Grid) -> Array:
    """Which cells of a coarser ``grid`` have a station. Only a few rows of the raster are read."""
    rows, across = ((np.arange(_SAMPLES * n) + 0.5) / _SAMPLES - 0.5 for n in grid.shape)
    rows, across = (
        np.clip(np.rint(raster.grid.index(*grid.position(*at))[axis]), 0, count - 1).astype(int)
        for axis, (at, count) in enumerate(zip(((rows, 0), (0, across)), raster.grid.shape))
    )
    bands, span = tensor_bands(raster) or [1], slice(int(across[0]), int(across[-1]) + 1)
    valid = {}
    for row in map(int, np.unique(rows)):
        job.progress.check()
        line = raster.read_block(bands, (slice(row, row + 1), span))[:, 0, across - span.start]
        valid[row] = np.isfinite(line).all(axis=0)
    samples = np.array([valid[row] for row in rows])
    share = samples.reshape(grid.rows, _SAMPLES, grid.columns, _SAMPLES).mean(axis=(1, 3))
    if not share.any():
        raise raster.no_data_error()
    return share >= share.max() / 2


def _write_report(job: Job, survey: Survey, result: Resolution) -> None:
    mesh, report = result.mesh, Report(job, "Resolution")
    buried = int((clearances(survey, mesh) < 0).sum())
    report.paragraph(summary_of(result))
    report.facts(
        {
            "Stations": f"{survey.size:,}, of which {buried:,} lie below the ground",
            "Noise": survey.describe_noise(),
            "Readings": result.readings,
            **mesh_facts(mesh),
            "Boundary": ("Open", "Closed")[job.choice("BOUNDARY")],
            "Expected contrast": f"{job.number('CONTRAST'):,g} {DENSITY_UNIT}",
        }
    )
    report.heading("Spectrum of the normal matrix")
    report.figure(
        lambda figure: _draw_spectrum(figure.subplots(), result),
        "Each eigenvalue is the squared ratio of signal to noise of one pattern of density, at the "
        "expected contrast. The dashed line is the noise; the null space is not drawn.",
        3.0,
    )
    _add_prisms(report, result)
    report.heading("A model that the survey cannot see")
    report.paragraph(
        "This is a block in the middle of the mesh, less every pattern that would give it away. "
        f"Its contrast reaches {np.nanmax(np.abs(result.null_model)):,.3g} {DENSITY_UNIT}, yet no "
        f"reading of it exceeds {np.abs(result.null_field).max():.2g} times the noise."
    )
    middle = mesh.grid.rows // 2, mesh.grid.columns // 2
    add_sections(report, mesh, result.null_model, looks.SIGNED, DENSITY_UNIT, "Null model", middle)
    report.save()


def _draw_spectrum(axes: Any, result: Resolution) -> None:
    numbers = np.arange(1, len(result.spectrum) + 1)
    axes.plot(numbers, result.spectrum, ".-", color=DISTINCT[0], markersize=3)
    axes.axhline(1.0, color="#566070", linestyle="--", linewidth=1)
    axes.set(xlabel="Pattern, from the strongest", ylabel="Eigenvalue", yscale="log")
    axes.grid(alpha=0.3)


def _add_prisms(report: Report, result: Resolution) -> None:
    mesh = result.mesh
    report.heading("Sensitivity and resolution")
    by_layer = np.ma.masked_invalid(result.sensitivity.reshape(mesh.layers, -1))
    add_depth_profile(
        report,
        mesh,
        {"Best prism": by_layer.max(axis=1), "Median prism": np.ma.median(by_layer, axis=1)},
        "Signal / noise of one prism",
        "Sensitivity against depth. Below 1, a lone prism goes unnoticed.",
        logarithmic=bool(by_layer.max(axis=1).min() > 0),
    )
    # Resolution falls by orders of magnitude, which a linear scale would show as one colour.
    decades = np.log10(np.maximum(result.resolution, 1e-6))
    look = looks.Look("sequential", (min(float(np.floor(np.nanpercentile(decades, 5))), -1.0), 0.0))
    unit = "log₁₀ of resolution"
    add_slices(report, mesh, decades, look, unit, "Resolution")
    best = np.unravel_index(np.nan_to_num(decades, nan=-6.0).sum(axis=0).argmax(), mesh.grid.shape)
    add_sections(report, mesh, decades, look, unit, "Resolution", best)
