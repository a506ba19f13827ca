"""How well a survey constrains density, before or without its values."""

from __future__ import annotations

from ...core.workflows.cokriging import CokrigingOptions, survey_variance
from ..algorithm import Algorithm
from ..form import Form
from ..job import Job
from ..survey.inputs import read_survey
from . import cokriging_inputs

LIMIT = (
    "The exact method takes up to some 20,000 readings (stations × components) on a level grid, "
    "four times as many on a rectangle, and 3,000 off a grid. The fast method needs about 150 "
    "bytes of memory a prism on a level grid, and 300 off one."
)


class CokrigingVariance(Algorithm):
    """Maps how well a survey's components constrain density, prism by prism. It needs no measured
    values, so it also serves to plan a survey: give an extent, a line spacing and your DEM.

    Density is taken to vary with a given covariance. The result is the variance left after the
    data: near 0 the density is well known, and near 1 (the sill) the data add nothing. Step through
    the bands to see how deep the survey sees, or cut through them with “Section”. The variance
    depends on the covariance and the noise that you assume; “Cokriging” can fit both to real data.

    The method is the cokriging of Shamsipour and others (2010). Small problems are solved exactly.
    For large ones the variance is approximate, and the log reports its error.
    """

    key = "cokrigingvariance"
    title = "Cokriging variance"
    keywords = "uncertainty, kriging, Gaussian process, survey design, depth of investigation"
    limit = LIMIT
    added = "LINE_AZIMUTH GROWTH"

    def define(self, form: Form) -> None:
        cokriging_inputs.add_inputs(form, values=False)
        cokriging_inputs.add_variance_output(form, optional=False)
        form.text_result("METHOD_USED", "Method used")
        form.number_result("VARIANCE_ERROR", "Estimated error of the variance, over the sill")

    def execute(self, job: Job) -> None:
        given = read_survey(job, CokrigingOptions, values=False)
        found = survey_variance([given.survey], given.site, given.options, job.progress)
        cokriging_inputs.write_variance(job, found, given)
