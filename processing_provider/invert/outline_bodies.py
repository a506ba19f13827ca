"""The bodies of a layered raster, as polygons for the map and shells for the 3-D view."""

from __future__ import annotations

from ...core.errors import InputError
from ...core.options import note_unused
from ...core.runtime.machine import require_memory
from ...core.workflows.bodies import BYTES_PER_PRISM, OutlineOptions, outline_model
from ..algorithm import Algorithm
from ..form import Form
from ..job import Job
from .body_layers import write_bodies
from .model_inputs import add_model, open_models


class OutlineBodies(Algorithm):
    """Outlines the connected bodies of a model, and gives each one's top, volume and excess mass.

    A body is a group of prisms that share faces and lie at or beyond the threshold, away from
    zero: 200 finds dense bodies, and −200 light ones. About half the contrast that you expect is
    a good threshold. Compact models from “Invert density” give the truest bodies. In a smooth
    model they are too large and too weak, and much of the mass lies outside them.

    The model may also be a probability from “Cokriging”. The threshold then lies between 0 and 1,
    and the masses come from the density, if you give it.

    An outline is a body seen from above, so those of stacked bodies overlap. It is dashed if the
    body reaches a side or the base of the model, and may go on beyond.
    """

    key = "outlinebodies"
    title = "Outline bodies"
    keywords = "isosurface, shell, target, tonnage, excess mass, volume, threshold, polygons, 3D"
    limit = f"The model must fit in memory, at up to {BYTES_PER_PRISM} bytes a prism."

    def define(self, form: Form) -> None:
        add_model(form)
        form.option(
            OutlineOptions,
            "threshold",
            "Threshold (kg/m³, or a probability)",
            "Positive for dense bodies and negative for light ones. By default both are outlined, "
            "at half the model's strongest value; a probability is outlined at 0.5.",
        )
        form.option(
            OutlineOptions,
            "both_signs",
            "Both dense and light bodies",
            "Also outlines the bodies beyond the same threshold on the other side of zero.",
        )
        form.option(
            OutlineOptions,
            "minimum_volume",
            "Smallest volume to keep (m³)",
            "Smaller bodies are left out. A cube of 100 m is 1,000,000 m³.",
            decimals=0,
        )
        form.raster(
            "DENSITY",
            "Density, if the model is a probability",
            "The density from the same run, on the same mesh. It gives the bodies their masses.",
            optional=True,
        )
        form.features(
            "LINES",
            "Mapped geology",
            "Contacts and faults as lines, or units as polygons, in any CRS. A body more than two "
            "cells from all of them is labelled as unmapped.",
            ["line", "polygon"],
            optional=True,
        )
        form.option(
            OutlineOptions,
            "corners",
            "Join prisms at edges and corners",
            "Keeps a thin dipping or oblique sheet in one piece.",
            advanced=True,
        )
        form.vector_output(
            "OUTPUT",
            "Bodies",
            "From the largest down. “top” and “bottom” are elevations, and “depth” the least cover "
            "above the body, in metres. “volume” is in m³, and the mean contrast “density” in "
            "kg/m³. The excess “mass”, in kg, includes the weaker prisms that touch the body, "
            "since its edge runs through them. “peak” is the strongest value. “open” is 1 if "
            "the model cuts the body off. With mapped geology, “to_map” is the distance to its "
            "nearest line, in metres.",
            "polygon",
        )
        form.vector_output(
            "SHELLS",
            "Shells",
            "Each body's closed surface, with the same fields, for View ▸ New 3D Map View. Z is "
            "the elevation in metres.",
            "polygon",
            default=False,
        )
        form.number_result("COUNT", "Number of bodies")

    def execute(self, job: Job) -> None:
        if not (job.wants("OUTPUT") or job.wants("SHELLS")):
            raise InputError("No output is chosen. Ask for the bodies, the shells or both.")
        model, *others = open_models(job, "DENSITY")
        name = model.raster.name
        require_memory(BYTES_PER_PRISM * model.mesh.size, f"Outlining {name}", "Clip it first.")
        if not (model.is_density or model.is_probability):
            raise InputError(
                f"{name} holds “{model.quantity}”{f' in “{model.unit}”' if model.unit else ''}, "
                "which is neither a density nor a probability. Choose one of those."
            )
        chance = None if model.is_density else model.read()
        if model.is_density:
            note_unused(job.progress, "the model is a density", density=others)
            others = [model]
        density = others[0].read_density() if others else None
        bodies, level = outline_model(
            name, model.mesh, density, chance, job.options(OutlineOptions), job.progress
        )
        job.results["COUNT"] = len(bodies)
        write_bodies(job, bodies, model, level)
