"""The field of a layered density model."""

from __future__ import annotations

from ...core import looks
from ...core.forward.model import model_field, volume_component
from ...core.runtime.progress import Stage
from ...core.tensor.components import FIELD
from ..algorithm import Algorithm
from ..files.layered_raster import LayeredRaster, layered_product
from ..files.raster_writer import write_raster
from ..form import Form
from ..job import Job
from .results import MODELLED, add_observed, add_results, open_observed, write_modelled
from .stations import Subject, add_stations, read_stations


class ForwardModel(Algorithm):
    """Computes the tensor and gD of a 3-D density model, on a grid, a drape or points.

    Use it to fly a simulated model, to predict an inverted one at another height or down a
    borehole, or to compare a model with a survey. Nodata counts as zero density contrast.

    With prisms, each value fills its prism. A level grid over the model's own cells is an exact FFT
    convolution; other layouts are summed by a fast multipole method, to about 0.01 E.

    The 3-D Fourier method multiplies the model's transform by −4πG·kᵢkⱼ/k². It treats the values as
    samples of a smooth density, so a borehole log has no steps at the prisms' faces. It applies to
    stations inside the model, where the trace is −4πGρ. Outside, a Fourier series would ring, so
    both methods sum the prisms.
    """

    key = "forwardmodel"
    title = "Forward model of a layered raster"
    keywords = "forward, voxel, prisms, Fourier, borehole, synthetic, predict"
    limit = (
        "Time and memory grow in step with the prisms. A level grid on the model's cells takes "
        "about 100 bytes a prism; other stations, or the Fourier method, about 350."
    )

    def define(self, form: Form) -> None:
        form.raster(
            "INPUT",
            "Density model",
            "A layered raster from “Cokriging”, “Invert density”, “Simulate density” or “Import "
            "model”. It is in kg/m³, unless it states g/cm³.",
        )
        form.choice(
            "METHOD",
            "Method",
            "They differ inside the model. Prisms suit blocks with sharp contacts, and the Fourier "
            "kernel suits smooth models.",
            {"prisms": "Prisms", "fourier": "3-D Fourier"},
            advanced=True,
        )
        add_observed(form)
        add_stations(
            form,
            "have the model's cells",
            "the observed tensor's is used, or else one cell above the model's top",
        )
        form.choice(
            "VOLUME_COMPONENT",
            "Component inside the model",
            "What the layered output holds.",
            dict(zip(FIELD, FIELD)),
            "DD",
            advanced=True,
        )
        add_results(form, MODELLED)
        form.raster_output(
            "VOLUME",
            "Field inside the model",
            "One component at the centre of every prism, by the 3-D Fourier kernel, as a layered "
            "raster.",
            default=False,
        )

    def execute(self, job: Job) -> None:
        model = LayeredRaster(job.raster("INPUT"))
        raster, mesh = model.raster, model.mesh
        density = model.read_density()
        survey = open_observed(job, "VOLUME")
        stations = read_stations(job, Subject(raster.crs, raster, fixed=True, observed=survey))
        if stations.elevation is None:
            stations = stations.at_level(mesh.top + mesh.grid.cell_size)
            job.progress.warn(
                f"The stations have no elevation, so they are put at {stations.level:g} m, one "
                f"cell above the model's top at {mesh.top:g} m."
            )
        method = job.choice("METHOD")
        share = 0.5 if job.wants("VOLUME") else 0.9
        field = model_field(
            *stations.positions,
            density,
            mesh,
            method=method,
            progress=Stage(job.progress, 0, share),
        )
        if job.wants("VOLUME"):
            name = job.choice("VOLUME_COMPONENT")
            volume = volume_component(density, mesh, name, Stage(job.progress, share, 0.9))
            unit = "mGal" if name == "gD" else "E"
            product = layered_product(f"{name} inside the model", unit, looks.SIGNED, mesh)
            write_raster(job, "VOLUME", volume, mesh.grid, raster.crs, product, raster.dtype)
        write_modelled(job, stations, survey, field, "a layered raster")
