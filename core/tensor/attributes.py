"""The table of per-cell attributes, which drives outputs, styles, help and the reference."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from .. import looks
from ..arrays import Array
from ..looks import Look


@dataclass(frozen=True)
class Attribute:
    """One single-band result. ``function`` takes a ``Cells`` or an ``Equipotential``."""

    key: str
    label: str
    unit: str
    look: Look
    function: Callable[[Any], Array]
    help: str
    default: bool = False


INVARIANTS = (
    Attribute(
        "I1", "Invariant I1", "E²", looks.NEGATIVE_STRENGTH, lambda c: -3 * c.q,
        "The sum of the principal 2 × 2 minors. Never positive; most negative over strong sources "
        "of either sign.",
    ),
    Attribute(
        "I2", "Invariant I2", "E³", looks.SIGNED, lambda c: c.determinant,
        "The determinant. Positive over compact excess mass, negative over a compact deficit, and "
        "near zero over long bodies.",
    ),
    Attribute(
        "RATIO", "Dimensionality ratio", "", looks.FRACTION, lambda c: c.mode**2,
        "0 over long, two-dimensional bodies and 1 around compact ones. Trust it only where the "
        "magnitude is well above the noise.",
        default=True,
    ),
    Attribute(
        "KRETSCHMANN", "Kretschmann scalar", "E²", looks.STRENGTH, lambda c: 6 * c.q,
        "The sum of the squares of all nine entries, −2·I1. It picks out the strongest sources.",
    ),
    Attribute(
        "TRACE", "Trace", "E", looks.SIGNED, lambda c: c.trace,
        "NN + EE + DD as delivered, which should be zero. Geology in it means a wrong sign or "
        "unit in one of the three. A small trace does not prove low noise.",
    ),
    Attribute(
        "LAMBDA1", "Eigenvalue λ1", "E", looks.STRENGTH, lambda c: c.eigenvalue(0),
        "The largest eigenvalue, never negative. It peaks over excess mass.",
    ),
    Attribute(
        "LAMBDA2", "Eigenvalue λ2", "E", looks.SIGNED, lambda c: c.eigenvalue(1),
        "The middle eigenvalue: negative around compact excess mass, positive around a compact "
        "deficit, and zero along a long body.",
    ),
    Attribute(
        "LAMBDA3", "Eigenvalue λ3", "E", looks.NEGATIVE_STRENGTH, lambda c: c.eigenvalue(2),
        "The smallest eigenvalue, never positive. It is most negative over a mass deficit.",
    ),
    Attribute(
        "MAGNITUDE", "Tensor magnitude", "E", looks.STRENGTH, lambda c: c.magnitude,
        "2√Q, the strength of the whole tensor. It outlines bodies of either sign.",
        default=True,
    ),
    Attribute(
        "PHASE", "Eigenvalue phase", "°", Look("sequential", (0.0, 60.0)),
        lambda c: np.degrees(c.phase),
        "0° around a point mass, 30° around a line and 60° around a point deficit.",
    ),
    Attribute(
        "LAMBDA_SI", "Shape-index eigenvalue λsi", "E", looks.SIGNED,
        lambda c: np.where(c.magnitude == 0, 0.0, c.magnitude * c.shape_index),
        "Magnitude times shape index. Read it like DD, positive over excess mass, with sharper "
        "edges and no derivative to raise the noise.",
        default=True,
    ),
)  # fmt: skip

CURVATURES = (
    Attribute(
        "MEAN", "Mean curvature", "1/m", looks.SIGNED, lambda s: s.mean,
        "DD/(2g). It maps where the mass is: positive over excess mass.",
        default=True,
    ),
    Attribute(
        "DIFFERENTIAL", "Differential curvature", "1/m", looks.STRENGTH, lambda s: s.differential,
        "Maximum minus minimum curvature. High along edges and narrow bodies, low over the middle "
        "of broad or round ones.",
        default=True,
    ),
    Attribute(
        "MAXIMUM", "Maximum curvature", "1/m", looks.SIGNED, lambda s: s.maximum,
        "The larger principal curvature. It brings out dense ridges.",
    ),
    Attribute(
        "MINIMUM", "Minimum curvature", "1/m", looks.SIGNED, lambda s: s.minimum,
        "The smaller principal curvature. It brings out light troughs.",
    ),
    Attribute(
        "GAUSSIAN", "Gaussian curvature", "1/m²", looks.SIGNED, lambda s: s.maximum * s.minimum,
        "The principal curvatures multiplied: positive on domes and bowls, negative on saddles.",
    ),
    Attribute(
        "CURVEDNESS", "Curvedness", "1/m", looks.STRENGTH, lambda s: s.curvedness,
        "The root mean square of the principal curvatures: how bent the surface is, in any shape.",
    ),
    Attribute(
        "SHAPE_INDEX", "Shape index", "", looks.SIGNED_UNIT, lambda s: s.shape_index,
        "+1 dome, +0.5 ridge, 0 saddle, −0.5 trough, −1 bowl. It ignores amplitude, so weak and "
        "strong sources show alike, and so does noise.",
        default=True,
    ),
    Attribute(
        "FIELD_LINE", "Field-line curvature", "1/m", looks.STRENGTH, lambda s: s.field_line,
        "√(ND² + ED²)/g. Its crests follow steep contacts.",
    ),
    Attribute(
        "F1", "Field-line curvature f1", "1/m", looks.SIGNED, lambda s: s.field_line_along(0.0),
        "The part of the field line's curvature along the direction of maximum curvature. That "
        "direction is taken below 180°, so the sign flips where it passes north.",
    ),
    Attribute(
        "F2", "Field-line curvature f2", "1/m", looks.SIGNED, lambda s: s.field_line_along(90.0),
        "The part of the field line's curvature along the direction of minimum curvature, which "
        "is also taken below 180°.",
    ),
    Attribute(
        "MAXIMUM_AZIMUTH", "Azimuth of maximum curvature", "°", looks.AXIAL,
        lambda s: s.maximum_azimuth,
        "Clockwise from grid north, 0° to 180°. It runs across a dense ridge and along a light "
        "trough.",
    ),
    Attribute(
        "STRIKE", "Strike", "°", looks.AXIAL, lambda s: s.strike,
        "The direction in which the surface bends least, clockwise from grid north, 0° to 180°. "
        "It follows ridges, troughs and the nearest edge.",
        default=True,
    ),
    Attribute(
        "LENGTH_SCALE", "Length scale gD/DD", "m", looks.LEVEL, lambda s: s.length_scale,
        "Half the depth above a compact body and the whole depth above a long one. Read it only "
        "over an anomaly's peak. It needs gD with the regional field removed.",
    ),
)  # fmt: skip


def _tidal(axis: str) -> tuple[Attribute, ...]:
    return (
        Attribute(
            "PLUNGE", "Plunge of the main tidal force", "°", looks.PLUNGE,
            lambda c: getattr(c, axis)[0],
            "Degrees below the horizontal. It nears 90° over a centre of mass, however deep.",
            default=True,
        ),
        Attribute(
            "AZIMUTH", "Azimuth of the main tidal force", "°", looks.AZIMUTH,
            lambda c: getattr(c, axis)[1],
            "The map direction towards the source, clockwise from grid north. It is nodata where "
            "the force is vertical.",
        ),
    )  # fmt: skip


#: By kind of source.
TIDAL = {"excess": _tidal("excess_axis"), "deficit": _tidal("deficit_axis")}
