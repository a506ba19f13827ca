"""What a layout of stations can resolve, and a model that it cannot see."""

from __future__ import annotations

from functools import partial
from typing import Any, NamedTuple

import numpy as np

from ...core import looks
from ...core.inversion import resolution as analysis
from ...core.inversion.resolution import Resolution
from ...core.mesh.placing import clearances
from ...core.runtime.blocks import abandonable
from ...core.runtime.progress import Stage
from ..algorithm import Algorithm
from ..display.palettes import DISTINCT
from ..display.reports import Report
from ..files.layered_raster import layered_product
from ..files.raster_writer import write_raster
from ..form import Form
from ..job import Job
from ..survey import keys
from ..survey.keys import add_noise
from .inversion_outputs import DENSITY_UNIT
from .inversion_report import (
    add_depth_profile,
    add_sections,
    add_slices,
    describe_noise,
    mesh_facts,
)
from .resolution_layout import Layout, add_layout, read_layout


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
        add_layout(form)
        add_noise(form, values=False)
        form.number(
            "CONTRAST",
            f"Expected density contrast ({DENSITY_UNIT})",
            "The usual size of a prism's contrast. With the noise, it decides what can be seen.",
            analysis.CONTRAST,
            minimum=0.01,
        )
        keys.add_boundary(form)
        for key, output in _RASTERS.items():
            form.raster_output(key, output.title, output.tip, default=key != "DEPTH_ERROR")
        form.report_output("The spectrum, the size of the null space, and views of the results.")
        form.number_result("VISIBLE", "Patterns above the noise")
        form.number_result("NULL_SPACE", "Patterns with no field")

    def execute(self, job: Job) -> None:
        layout = read_layout(job)
        analyse = partial(
            analysis.analyse_resolution,
            layout.mesh,
            layout.survey,
            contrast=job.number("CONTRAST"),
            closed=job.choice("BOUNDARY"),
            progress=Stage(job.progress, 0.05, 0.9),
        )
        result = abandonable(analyse)
        job.results.update(VISIBLE=result.visible, NULL_SPACE=result.null_space)
        job.progress.info(_summary(result))
        if not result.visible:
            job.progress.warn(
                "These stations see nothing in this mesh. Check their elevations, the noise and "
                f"{job.label('CONTRAST')}."
            )
        for key, (title, unit, look, _) in _RASTERS.items():
            product = layered_product(title, unit, look, layout.mesh, layout.survey)
            values = getattr(result, key.lower())
            write_raster(job, key, values, layout.mesh.grid, layout.crs, product, layout.dtype)
        if job.wants("REPORT"):
            _write_report(job, layout, result)


def _summary(result: Resolution) -> str:
    prisms = result.prisms
    return (
        f"Of {prisms:,} independent patterns of density, {result.visible:,} "
        f"({result.visible / prisms:.1%}) stand above the noise. "
        f"{len(result.spectrum) - result.visible:,} are lost in it, and {result.null_space:,} give "
        "no field at all: they are the null space."
    )


def _write_report(job: Job, layout: Layout, result: Resolution) -> None:
    mesh, report = layout.mesh, Report(job, "Resolution")
    buried = int((clearances(layout.survey, mesh) < 0).sum())
    report.paragraph(_summary(result))
    report.facts(
        {
            "Stations": f"{layout.survey.size:,}, of which {buried:,} lie below the ground",
            "Noise": describe_noise(layout.survey),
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
