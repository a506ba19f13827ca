"""What both cokriging algorithms read: a grid or points, the problem, and known densities."""

from __future__ import annotations

from dataclasses import replace

from ...core import looks
from ...core.workflows.cokriging import CokrigedSurvey
from ..files.layered_raster import layered_product
from ..files.raster_writer import write_raster
from ..form import Form
from ..job import Job
from ..survey import keys
from ..survey.inputs import DialogSurvey
from ..survey.keys import add_components
from . import problem_keys
from .known_inputs import add_known


def add_inputs(form: Form, *, values: bool) -> None:
    """Everything but the outputs, and the keys that only one of the two algorithms has."""
    keys.add_grid(form, values=values, points=True)
    keys.add_points(form, _STATIONS_TIP, values=values)
    keys.add_terrain(form)
    if not values:
        keys.add_flight_plan(form)
    add_components(form)
    keys.add_columns(form)
    problem_keys.add_problem(form, values=values)
    form.flag(
        "NORMALISE",
        "Divide the variance by the sill",
        "Then 0 means that a prism's density is fully known, and 1 that the data add nothing.",
        True,
        advanced=True,
    )
    add_known(form, values=values)


_STATIONS_TIP = (
    "In place of a raster: flight lines, ground stations or points down a borehole, each at its "
    "own elevation. Lines give a truer variance than a grid that was made from them."
)


def add_variance_output(form: Form, *, optional: bool) -> None:
    form.raster_output(
        "VARIANCE",
        "Variance",
        "The uncertainty of each prism's density, one band for each layer from the top down: low "
        "where the data constrain it, and near the sill (1, if divided) where they do not.",
        optional=optional,
    )


def write_variance(job: Job, found: CokrigedSurvey, given: DialogSurvey) -> None:
    """With the method that was used, and its error, among the results."""
    mesh, sill, variance = (
        found.layout.mesh,
        found.problem.covariance.sill,
        found.posterior.variance,
    )
    job.results.update(METHOD_USED=found.posterior.method, VARIANCE_ERROR=found.posterior.error)
    if not job.wants("VARIANCE"):
        return
    stations = found.layout.first.survey
    if job.flag("NORMALISE"):
        variance = found.shares
        product = layered_product("Variance / sill", "", looks.FRACTION, mesh, stations)
    else:
        look = replace(looks.FRACTION, limits=(0.0, sill))
        product = layered_product("Variance", "(kg/m³)²", look, mesh, stations)
    write_raster(job, "VARIANCE", variance, mesh.grid, given.crs, product, given.dtype)
