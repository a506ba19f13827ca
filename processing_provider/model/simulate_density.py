"""A random density model with a chosen covariance."""

from __future__ import annotations

from typing import cast

from ...core import looks
from ...core.data.tensor_grid import TensorGrid
from ...core.errors import InputError
from ...core.kriging.covariance.simulation import simulate_density
from ...core.runtime.progress import Stage
from ...core.workflows.cells import coarsened, within_extent
from ...core.workflows.covariance import PriorOptions, prior_covariance
from ...core.workflows.ground import Ground, lay_mesh
from ..algorithm import Algorithm
from ..files.layered_raster import layered_product
from ..files.raster_writer import write_raster
from ..form import Form
from ..invert import problem_keys
from ..job import Job
from ..survey import keys
from ..survey.inputs import read_survey


class SimulateDensity(Algorithm):
    """Makes a random 3-D density contrast with a chosen covariance, to test a survey or a method.

    The model is Gaussian, with a mean of zero and the sill as its variance. It is made by the FFT
    moving average of Le Ravalec, Noetinger and Hu (2000), on a padded mesh, so opposite sides are
    not alike. The same seed and settings give the same model.

    Fly over it with “Forward model of a layered raster”, invert that with “Cokriging”, and compare
    the two with “Section”.
    """

    key = "simulatedensity"
    title = "Simulate density"
    keywords = "random, stochastic, FFTMA, geostatistics, variogram, synthetic, realisation"
    limit = "About 30 bytes of memory a prism, and more where the ranges approach the mesh’s size."

    def define(self, form: Form) -> None:
        form.raster(
            "INPUT",
            "Template",
            "Any raster: the model takes its grid and CRS, and fills every cell. Or leave this "
            "empty, and give an extent and a cell size.",
            optional=True,
        )
        form.extent("EXTENT", "Extent", "The area of the model; by default, the template’s.")
        form.number(
            "CELL_SIZE",
            "Cell size (m)",
            "The width of the prisms; by default, the template’s.",
            None,
            minimum=0,
        )
        keys.add_layers(form, survey=False)
        form.number(
            "TOP", "Elevation of the top (m)", "Of the first layer’s top.", 0.0, advanced=True
        )
        problem_keys.add_covariance(form, advanced=False)
        form.number(
            "SEED", "Random seed", "Each seed gives another model.", 0, minimum=0, integer=True
        )
        form.raster_output(
            "OUTPUT",
            "Simulated density",
            "A layered raster in kg/m³, with one band a layer from the top down.",
            optional=False,
        )

    def execute(self, job: Job) -> None:
        if not (job.given("INPUT") or (job.given("EXTENT") and job.optional_number("CELL_SIZE"))):
            raise InputError(
                f"The model has no grid. Choose a raster as {job.label('INPUT')}, or give both "
                f"{job.label('EXTENT')} and {job.label('CELL_SIZE')}."
            )
        given = read_survey(job, PriorOptions, values=False)
        options, progress = given.options, job.progress
        cells = within_extent(cast(TensorGrid, given.survey.data), options)
        grid, _ = coarsened(cells, options, progress, values=False)
        mesh = lay_mesh(grid, Ground(job.number("TOP")), options, progress)
        covariance = prior_covariance(mesh, options, progress)
        job.progress.info(f"Covariance: {covariance.describe()}.")
        density = simulate_density(
            mesh, covariance, seed=job.integer("SEED"), progress=Stage(job.progress, 0.0, 0.9)
        )
        product = layered_product("Simulated density", "kg/m³", looks.SIGNED, mesh)
        write_raster(job, "OUTPUT", density, mesh.grid, given.crs, product, given.dtype)
