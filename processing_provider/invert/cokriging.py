"""A density model with its uncertainty, by cokriging."""

from __future__ import annotations

import numpy as np

from ...core import looks
from ...core.errors import InputError
from ...core.kriging.posterior import exceedance
from ...core.options import note_unused
from ...core.workflows.cokriging import CokrigedSurvey, CokrigingOptions, cokrige_surveys
from ...core.workflows.inputs import SurveyOptions
from ..algorithm import Algorithm
from ..files.layered_raster import layered_product
from ..files.raster_writer import write_raster
from ..form import Form, capitalised
from ..job import Job
from ..survey.inputs import DialogSurvey, read_survey
from . import cokriging_inputs, inversion_outputs
from .cokriging_report import write_report
from .cokriging_variance import LIMIT


class Cokriging(Algorithm):
    """Inverts a survey for a 3-D model of density contrast, and says how certain each prism is.

    Give line data as they were flown, or a tensor, and a DEM if there are hills. Lines are best:
    their noise is measured, and the variance shows where they lie.

    Density is taken to vary with a given covariance, which can be fitted to the data. The model is
    the most probable one: smooth, and fading to zero where the data say nothing. Real bodies are
    usually smaller and of higher contrast than their images. Read the density beside the variance,
    and trust it only where that is well below 1 (the sill). The report shows the misfit against the
    noise, and the depth below which the data say little.

    The method is the cokriging of Shamsipour and others (2010). Small problems are solved exactly.
    For whole surveys the density converges to the exact one; the variance is approximate, and the
    log and the report give its error.
    """

    key = "cokriging"
    title = "Cokriging"
    keywords = "inversion, density, 3D, uncertainty, kriging, Gaussian process, stochastic"
    limit = LIMIT
    added = "FRAME UNITS X_AZIMUTH REVERSE_UV GROWTH"

    def define(self, form: Form) -> None:
        cokriging_inputs.add_inputs(form, values=True)
        form.option(
            CokrigingOptions,
            "fit",
            "Fit the covariance and the noise to the data",
            "Estimates the sill, the ranges, the azimuth and the noise by likelihood. Values that "
            "you give are then only the starting point.",
        )
        form.option(
            CokrigingOptions,
            "threshold",
            f"Threshold for the probability ({inversion_outputs.DENSITY_UNIT})",
            "The contrast that would interest you: positive for dense bodies, negative for light. "
            "Also give the “Probability” output a destination.",
        )
        form.option(
            SurveyOptions,
            "line_spacing",
            "Line spacing behind a contractor's grid (m)",
            "Its cells are not separate readings. With this, the noise is that of one sample along "
            "the lines. By default the noise and its correlation are taken from the grid itself.",
            advanced=True,
        )
        form.option(
            CokrigingOptions,
            "detrend",
            "Trend to remove",
            "From each component, before the inversion. It is added back to the predicted tensor.",
            capitalised("none", "mean", "plane"),
            advanced=True,
        )
        inversion_outputs.add_density_output(form)
        cokriging_inputs.add_variance_output(form, optional=True)
        form.raster_output(
            "PROBABILITY",
            "Probability",
            "The chance, from 0 to 1, that each prism's contrast lies beyond the threshold, away "
            "from zero. “Outline bodies” takes it.",
            default=False,
        )
        inversion_outputs.add_fit_outputs(form)
        form.report_output(
            "The misfit, the model, the variance with depth, and the method's error."
        )
        form.text_result("METHOD_USED", "Method used")
        form.number_result("VARIANCE_ERROR", "Estimated error of the variance, over the sill")
        form.number_result("LEFT_OUT_RATIO", "Residual on left-out lines over its predicted size")

    def execute(self, job: Job) -> None:
        _check_request(job)
        given = read_survey(job, CokrigingOptions, values=True)
        found, result = cokrige_surveys(
            [given.survey],
            given.site,
            given.options,
            job.progress,
            variance=any(map(job.wants, ("VARIANCE", "PROBABILITY", "REPORT"))),
            predicted=any(map(job.wants, (*inversion_outputs.FIT_OUTPUTS, "REPORT"))),
        )
        inversion_outputs.write_inversion(job, result, given, "Cokriging fit")
        cokriging_inputs.write_variance(job, found, given)
        if job.wants("PROBABILITY"):
            _write_probability(job, found, given)
        if job.wants("REPORT"):
            write_report(job, found, result, given.options)
        if found.fit is not None and np.isfinite(found.fit.left_out_ratio):
            job.results["LEFT_OUT_RATIO"] = found.fit.left_out_ratio


def _check_request(job: Job) -> None:
    inversion_outputs.check_outputs(job, "VARIANCE", "PROBABILITY")
    if job.wants("PROBABILITY") and not job.given("THRESHOLD"):
        raise InputError(f"{job.label('PROBABILITY')} needs {job.label('THRESHOLD')}. Give one.")
    if not job.wants("PROBABILITY"):
        threshold = job.optional_number("THRESHOLD")
        note_unused(job.progress, "no probability is asked for", threshold=threshold)


def _write_probability(job: Job, found: CokrigedSurvey, given: DialogSurvey) -> None:
    threshold, posterior, mesh = job.number("THRESHOLD"), found.posterior, found.layout.mesh
    chance = exceedance(posterior.density, posterior.variance, threshold)
    side = "below" if threshold < 0 else "above"
    title = f"Probability of a contrast {side} {threshold:g} {inversion_outputs.DENSITY_UNIT}"
    product = layered_product(title, "", looks.FRACTION, mesh, found.layout.first.survey)
    write_raster(job, "PROBABILITY", chance, mesh.grid, given.crs, product, given.dtype)
