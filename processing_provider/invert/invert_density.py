"""Inversion of a survey for density, with bounds and geology."""

from __future__ import annotations

from typing import Any

from ...core.result import InversionResult
from ...core.runtime.progress import Stage
from ...core.workflows.inversion import (
    InversionOptions,
    InvertedSurvey,
    invert_surveys,
    summary_of,
    trouble_with,
)
from ..algorithm import Algorithm
from ..display.palettes import DISTINCT
from ..display.reports import Report
from ..form import Form, capitalised
from ..job import Job
from ..survey import keys
from ..survey.inputs import read_survey
from ..survey.keys import add_components, add_noise
from .geology_inputs import add_geology, read_geology
from .geology_report import add_constraints
from .inversion_outputs import (
    DENSITY_UNIT,
    FIT_OUTPUTS,
    add_density_output,
    add_fit_outputs,
    check_outputs,
    write_inversion,
)
from .inversion_report import add_density, add_fit, survey_facts

_STATIONS_TIP = (
    "In place of a tensor: flight lines, ground stations or points down a borehole, each at its "
    "own elevation. Fields and frame are recognised as in “Grid line data”."
)


class InvertDensity(Algorithm):
    """Finds a 3-D density model, smooth or compact, that explains a survey and obeys your geology.

    Give a tensor, or line data or ground stations as they were measured, and a DEM if there are
    hills. The noise of lines is measured from the data. The result is a density contrast against
    the host rock, so correct the data for the terrain first.

    In the smooth style, bodies appear in the right place and at about the right depth, but wider
    and weaker than they are, with a tail below. The compact style gives bodies with edges, a top
    and a tonnage. It does best with both bounds: 0, and the contrast that you expect. Flat, wide
    bodies come out too deep and too thick unless the geology limits them.

    Mapped polygons, the base of cover and drill-hole densities, all under Advanced, hold exactly in
    the result. The report names any that the data cannot be fitted under, and where. Check there
    too that the residual looks like noise. For the uncertainty, use “Cokriging”.

    The model is weighted for depth after Li and Oldenburg, and is fitted until the residual equals
    the noise. The compact style then draws bodies as level sets of a smooth field. The misfit is on
    components, or on the tensor's eigenvalues, which errors of heading do not change.
    """

    key = "invertdensity"
    title = "Invert density"
    keywords = (
        "inversion, 3D, voxel, adjoint, bounds, depth weighting, eigenvalues, smooth, compact, "
        "sparse, constraints, geology, drill holes"
    )
    limit = (
        "About 200 bytes of memory a prism, counting the margin of an open boundary, and 3 kB a "
        "station off a level grid. The compact style adds up to 150 bytes a prism, and geology 90. "
        "Time grows about in step with the prisms."
    )
    added = (
        "FRAME UNITS X_AZIMUTH REVERSE_UV GROWTH STYLE GEOLOGY_LEVELS KNOWN_BACKGROUND KNOWN_ERROR"
    )

    def define(self, form: Form) -> None:
        keys.add_grid(form, values=True, points=True)
        keys.add_points(form, _STATIONS_TIP, values=True)
        keys.add_terrain(form)
        add_components(form)
        keys.add_columns(form)
        keys.add_layers(form)
        keys.add_top(form, "the highest ground")
        add_noise(form, values=True)
        form.option(
            InversionOptions,
            "style",
            "Style of the model",
            "Smooth gives a cloud, quickly. Compact gives bodies with edges, at the contrast of "
            "the bounds if there are any, and takes several times as long.",
            capitalised("smooth", "compact"),
        )
        for key, tip in (
            ("MINIMUM", "The lowest contrast against the host rock; 0 allows only dense bodies."),
            ("MAXIMUM", "The highest contrast against the host rock; 0 allows only light bodies."),
        ):
            form.number(key, f"{key.capitalize()} density contrast ({DENSITY_UNIT})", tip, None)
        add_geology(form)
        keys.add_boundary(form)
        _add_search(form)
        add_density_output(form)
        add_fit_outputs(form)
        form.report_output("The misfit against the noise, residual maps, slices and sections.")
        form.number_result("MISFIT_RATIO", "Residual over noise")
        form.number_result("ITERATIONS_USED", "Iterations used")

    def execute(self, job: Job) -> None:
        check_outputs(job)
        given = read_survey(job, InversionOptions, values=True)
        geology = read_geology(job, given.crs)
        found = invert_surveys([given.survey], given.site, geology, given.options, job.progress)
        inversion, report = found.inversion, job.wants("REPORT")
        job.results.update(MISFIT_RATIO=inversion.history[-1], ITERATIONS_USED=inversion.iterations)
        every_sample = any(map(job.wants, FIT_OUTPUTS)) or (report and found.layout.first.gridded)
        result = found.beside_data(every_sample, Stage(job.progress, 0.85, 0.95))
        write_inversion(job, result, given, "Inversion fit")
        if report:
            _write_report(job, result, found, given.options)


def _add_search(form: Form) -> None:
    form.option(
        InversionOptions,
        "misfit",
        "Misfit",
        "Components hold the most information. Eigenvalues ignore the tensor's orientation, and so "
        "suit a survey whose heading is in doubt.",
        capitalised("components", "eigenvalues"),
        advanced=True,
    )
    form.option(
        InversionOptions,
        "detrend",
        "Trend to fit",
        "A level or a plane that is fitted to each component along with the model, for surveys "
        "with arbitrary levels or a regional field. It is part of the predicted tensor.",
        capitalised("none", "mean", "plane"),
        advanced=True,
    )
    form.option(
        InversionOptions,
        "depth_exponent",
        "Depth weighting exponent",
        "Higher values move the model down, and 0 leaves it at the surface. A long, level body "
        "peaks at its own depth with 2, and a compact one with 3.",
        advanced=True,
    )
    form.option(
        InversionOptions,
        "smoothing",
        "Smoothing length (m)",
        "The standard deviation of the Gaussian that smooths the model; by default half a cell. "
        "Much more than the depth of the sources will keep the model from fitting them. For the "
        "smooth style only.",
        advanced=True,
    )
    form.option(
        InversionOptions,
        "iterations",
        "Maximum iterations",
        "The smooth search stops sooner when the misfit reaches the noise, or stops falling. The "
        "compact one shares them among its stages, and usually takes most of them.",
        advanced=True,
    )


def _write_report(
    job: Job, result: InversionResult, found: InvertedSurvey, options: InversionOptions
) -> None:
    inversion, constraints = found.inversion, found.constraints
    style, misfit = options.style, options.misfit
    report = Report(job, "Density inversion")
    report.paragraph(summary_of(inversion))
    trouble = trouble_with(inversion, constraints)
    if trouble:
        report.warning(trouble)
    bounds = " to ".join(
        f"{bound:,g}".replace("-", "−").replace("inf", "∞")
        for bound in (constraints.minimum, constraints.maximum)
    )
    beside = f"Open: {inversion.padding} more columns on each side were solved for and cut off"
    smoothing = {"Smoothing length": f"{constraints.smoothing_on(result.mesh):,.4g} m"}
    report.facts(
        {
            **survey_facts(result),
            "Style": style.capitalize(),
            "Boundary": beside if inversion.padding else "Closed",
            "Misfit": misfit.capitalize(),
            "Trend": options.detrend.capitalize(),
            "Bounds": f"{bounds} {DENSITY_UNIT}" if constraints.bounded else "None",
            "Depth weighting exponent": constraints.depth_exponent,
            **(smoothing if style == "smooth" else {}),
        }
    )
    add_constraints(report, inversion)
    add_density(report, result, smooth=style == "smooth")
    if inversion.open_at_bottom:
        report.paragraph(
            "The model does not fade towards its base. That is how anomalies come out when they "
            "are wider than the mesh is deep, and the data do not fix their depth. A plane as the "
            "trend, or a high pass with “Filter tensor”, removes a regional field."
        )
    add_fit(report, result, verdict=False)

    def draw(figure: Any) -> None:
        axes = figure.subplots()
        axes.plot(inversion.history, "o-", color=DISTINCT[0], markersize=3)
        axes.axhline(1.0, color="#566070", linestyle="--", linewidth=1)
        axes.set(xlabel="Iteration", ylabel="Residual / noise")
        axes.set_yscale(
            "log" if 0 < 10 * min(inversion.history) < inversion.history[0] else "linear"
        )
        axes.xaxis.get_major_locator().set_params(integer=True)

    report.figure(draw, f"The RMS residual of the {misfit}. The dashed line is the noise.", 2.6)
    report.save()
