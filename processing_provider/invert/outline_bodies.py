"""The bodies of a layered raster, as polygons for the map and shells for the 3-D view."""

from __future__ import annotations

import numpy as np

from ...core.arrays import Array
from ...core.errors import InputError
from ...core.mesh.bodies import Body, find_bodies
from ...core.runtime.machine import require_memory
from ...core.runtime.progress import Stage
from ...core.units import KILOGRAMS, rounded
from ..algorithm import Algorithm
from ..files.layered_raster import LayeredRaster
from ..form import Form
from ..job import Job
from .body_layers import write_bodies
from .model_inputs import add_model, open_models

# When every prism is in a body.
_BYTES_PER_PRISM = 100
_LIKELY = 0.5
_MOST_LISTED = 5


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
    limit = f"The model must fit in memory, at up to {_BYTES_PER_PRISM} bytes a prism."

    def define(self, form: Form) -> None:
        add_model(form)
        form.number(
            "THRESHOLD",
            "Threshold (kg/m³, or a probability)",
            "Positive for dense bodies and negative for light ones. By default both are outlined, "
            "at half the model's strongest value; a probability is outlined at 0.5.",
            None,
        )
        form.flag(
            "BOTH_SIGNS",
            "Both dense and light bodies",
            "Also outlines the bodies beyond the same threshold on the other side of zero.",
            False,
        )
        form.number(
            "MINIMUM_VOLUME",
            "Smallest volume to keep (m³)",
            "Smaller bodies are left out. A cube of 100 m is 1,000,000 m³.",
            0.0,
            minimum=0,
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
        form.flag(
            "CORNERS",
            "Join prisms at edges and corners",
            "Keeps a thin dipping or oblique sheet in one piece.",
            False,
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
        require_memory(_BYTES_PER_PRISM * model.mesh.size, f"Outlining {name}", "Clip it first.")
        if not (model.is_density or model.is_probability):
            raise InputError(
                f"{name} holds “{model.quantity}”{f' in “{model.unit}”' if model.unit else ''}, "
                "which is neither a density nor a probability. Choose one of those."
            )
        values = model.read_density() if model.is_density else model.read()
        density = others[0].read_density() if others else values if model.is_density else None
        thresholds = _thresholds(job, model, values)
        unit = f" {KILOGRAMS}" if model.is_density else ""
        level = f"{'±' * (len(thresholds) - 1)}{thresholds[0]:,g}{unit}".replace("-", "−")
        found = find_bodies(
            values,
            model.mesh,
            thresholds,
            density,
            corners=job.flag("CORNERS"),
            progress=Stage(job.progress, 0.1, 0.4),
        )
        least = job.number("MINIMUM_VOLUME") * (1 - 1e-9)
        bodies = [body for body in found if body.volume >= least]
        if not found:
            job.progress.warn(
                f"No prism reaches {level}: {name} runs from {np.nanmin(values):,.4g} to "
                f"{np.nanmax(values):,.4g}{unit}. Try a threshold in that range."
            )
        elif len(bodies) < len(found):
            say = job.progress.info if bodies else job.progress.warn
            say(f"{len(found) - len(bodies):,} of {len(found):,} bodies are too small to keep.")
        _describe(job, bodies, level)
        job.results["COUNT"] = len(bodies)
        write_bodies(job, bodies, model, level if model.is_density else f"probability {level}")


def _thresholds(job: Job, model: LayeredRaster, values: Array) -> list[float]:
    threshold = job.optional_number("THRESHOLD")
    if model.is_probability:
        if threshold is not None and not 0 < threshold <= 1:
            raise InputError(
                f"{model.raster.name} is a probability, and the threshold is {threshold:g}. Give "
                "one above 0 and at most 1, such as 0.9."
            )
        return [threshold or _LIKELY]
    if threshold == 0:
        raise InputError(
            "A threshold of 0 does not say which side is wanted. Give a positive one for dense "
            "bodies, or a negative one for light bodies."
        )
    strongest = max(np.nanmax(values), -np.nanmin(values))
    if threshold is None:
        threshold = rounded(strongest / 2) or 1.0
    else:
        if abs(threshold) < 5 and abs(threshold) < strongest / 100:
            job.progress.warn(
                f"The threshold of {threshold:g} is very low for this model. It is in {KILOGRAMS}: "
                "0.1 g/cm³ is 100."
            )
        if not job.flag("BOTH_SIGNS"):
            return [threshold]
    return [abs(threshold), -abs(threshold)]


def _describe(job: Job, bodies: list[Body], level: str) -> None:
    if bodies:
        job.progress.info(f"Bodies at or beyond {level}: {len(bodies):,}.")
    for number, body in enumerate(bodies[:_MOST_LISTED], 1):
        tonnes = rounded(body.mass / 1000, 3)
        mass = "" if np.isnan(tonnes) else f", excess mass {tonnes:,.0f} t"
        job.progress.info(
            f"Body {number}: {body.depth:,.0f} m deep, from elevation {body.top:,.0f} to "
            f"{body.bottom:,.0f} m, {rounded(body.volume, 3):,.0f} m³{mass}."
        )
    if cut_off := sum(body.is_open for body in bodies):
        job.progress.info(
            f"Bodies that reach a side or the base of the model, and may be larger: {cut_off:,}."
        )
