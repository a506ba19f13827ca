"""The connected bodies of a model of density, or of probability."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..arrays import Array
from ..errors import InputError
from ..mesh.bodies import Body, find_bodies
from ..mesh.mesh import Mesh
from ..options import Options, number
from ..runtime.progress import Progress, Stage
from ..units import rounded

#: When every prism is in a body.
BYTES_PER_PRISM = 100
BODY_FIELDS: dict[str, type] = {
    "body": int,
    **dict.fromkeys(("top", "bottom", "depth", "volume", "mass", "density", "peak"), float),
    "open": int,
}
_LIKELY = 0.5
_MOST_LISTED = 5


@dataclass(frozen=True)
class OutlineOptions(Options):
    #: In kg/m³, or a probability. By default half the strongest contrast with both signs, or 0.5.
    threshold: float | None = number(None)
    both_signs: bool = False
    minimum_volume: float = number(0.0, 0)
    #: Whether prisms are joined at their edges and corners too.
    corners: bool = False


def outline_model(
    name: str,
    mesh: Mesh,
    density: Array | None,
    probability: Array | None,
    options: OutlineOptions,
    progress: Progress,
) -> tuple[list[Body], str]:
    """The bodies of any ``probability``, or else of ``density``; and the threshold in words."""
    if probability is None:
        values, unit, thresholds = density, " kg/m³", _contrasts(density, options, progress)
    elif options.threshold is None or 0 < options.threshold <= 1:
        values, unit, thresholds = probability, "", [options.threshold or _LIKELY]
    else:
        raise InputError(
            f"{name} is a probability, and the threshold is {options.threshold:g}. Give one above "
            "0 and at most 1, such as 0.9."
        )
    level = f"{'±' * (len(thresholds) - 1)}{thresholds[0]:,g}{unit}".replace("-", "−")
    stage = Stage(progress, 0.1, 0.4)
    found = find_bodies(values, mesh, thresholds, density, corners=options.corners, progress=stage)
    bodies = [body for body in found if body.volume >= options.minimum_volume * (1 - 1e-9)]
    if not found:
        progress.warn(
            f"No prism reaches {level}: {name} runs from {np.nanmin(values):,.4g} to "
            f"{np.nanmax(values):,.4g}{unit}. Try a threshold in that range."
        )
    elif len(bodies) < len(found):
        say = progress.info if bodies else progress.warn
        say(f"{len(found) - len(bodies):,} of {len(found):,} bodies are too small to keep.")
    _describe(bodies, level, progress)
    return bodies, level if probability is None else f"probability {level}"


def body_row(rank: int, body: Body) -> list[float]:
    """The values of ``BODY_FIELDS``."""
    sizes = body.volume, body.mass, body.density, body.peak
    return [rank, body.top, body.bottom, body.depth, *sizes, int(body.is_open)]


def _contrasts(density: Array, options: OutlineOptions, progress: Progress) -> list[float]:
    threshold, strongest = options.threshold, max(np.nanmax(density), -np.nanmin(density))
    if threshold == 0:
        raise InputError(
            "A threshold of 0 does not say which side is wanted. Give a positive one for dense "
            "bodies, or a negative one for light bodies."
        )
    if threshold is None:
        threshold = rounded(strongest / 2) or 1.0
    else:
        if abs(threshold) < 5 and abs(threshold) < strongest / 100:
            progress.warn(
                f"The threshold of {threshold:g} is very low for this model. It is in kg/m³: "
                "0.1 g/cm³ is 100."
            )
        if not options.both_signs:
            return [threshold]
    return [abs(threshold), -abs(threshold)]


def _describe(bodies: list[Body], level: str, progress: Progress) -> None:
    if bodies:
        progress.info(f"Bodies at or beyond {level}: {len(bodies):,}.")
    for rank, body in enumerate(bodies[:_MOST_LISTED], 1):
        tonnes = rounded(body.mass / 1000, 3)
        mass = "" if np.isnan(tonnes) else f", excess mass {tonnes:,.0f} t"
        progress.info(
            f"Body {rank}: {body.depth:,.0f} m deep, from elevation {body.top:,.0f} to "
            f"{body.bottom:,.0f} m, {rounded(body.volume, 3):,.0f} m³{mass}."
        )
    if cut_off := sum(body.is_open for body in bodies):
        progress.info(
            f"Bodies that reach a side or the base of the model, and may be larger: {cut_off:,}."
        )
