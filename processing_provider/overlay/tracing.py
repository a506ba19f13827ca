"""Tracing and writing edges, for the two algorithms that do so."""

from __future__ import annotations

from collections.abc import Sequence
from functools import partial

import numpy as np
from qgis.core import QgsVectorLayer

from ...core.interpret.edges import SHORTEST_CELLS, Edge
from ...core.units import rounded
from ...core.workflows.edges import EDGE_FIELDS, EdgeOptions
from ..display.vector_styles import cased_line
from ..files.raster_reader import Raster
from ..files.vector_writer import VectorProduct, line, write_features
from ..form import Form
from ..interpret.picking import add_significance, add_smoothing, draw_by_rules
from ..job import Job

EDGE_FIELDS_TIP = (
    "“strength” is the attribute's mean in Eötvös, “strike” runs from 0° to 180°, “dense_side” is "
    "the azimuth towards the denser rock, and “length” is in metres. Lines are cut at bends; the "
    "pieces of one ridge share a “chain” number. "
    "“significance” is the strength in standard errors."
)


def add_tracing(form: Form, *, advanced: bool) -> None:
    form.option(
        EdgeOptions,
        "attribute",
        "Follow the ridges of",
        "The horizontal gradient peaks over steep contacts. The magnitude peaks along the middle "
        "of narrow bodies such as dykes. Differential curvature peaks beside a contact, not on it.",
        {
            "gradient": "Horizontal gradient of gD (contacts)",
            "magnitude": "Magnitude (axes of narrow bodies)",
            "differential": "Differential curvature",
        },
        advanced=advanced,
    )
    form.option(
        EdgeOptions,
        "threshold",
        "Weakest edge (E)",
        "A ridge must reach this somewhere. If not set, it is put well above the survey's noise "
        "and clutter, and the log gives the value. Lower it for more edges.",
        advanced=advanced,
    )
    form.option(
        EdgeOptions,
        "minimum_length",
        "Shortest edge (m)",
        f"Shorter ridges are left out. If not set, it is {SHORTEST_CELLS} cells.",
        advanced=True,
    )
    add_significance(form, EdgeOptions.minimum_significance, "a ridge")
    add_smoothing(form, EdgeOptions)


def write_edges(
    job: Job, key: str, edges: Sequence[Edge], raster: Raster, title: str, colour: str
) -> None:
    unit = raster.ground.unit
    rows = ((line(e.path, unit), [getattr(e, name) for name in EDGE_FIELDS]) for e in edges)
    style = partial(_style, colour, [edge.strength for edge in edges])
    write_features(job, key, rows, raster.crs, VectorProduct(title, "line", EDGE_FIELDS, style))


def _style(colour: str, strengths: Sequence[float], layer: QgsVectorLayer) -> None:
    """Three widths, with breaks at round numbers."""
    low, high = (rounded(v) for v in np.percentile(strengths or [0.0], [50, 85]))
    rules = [
        (f"{high:g} E or more", f'"strength" >= {high}', 0.65),
        (f"{low:g} to {high:g} E", f'"strength" >= {low} AND "strength" < {high}', 0.4),
        (f"Under {low:g} E", f'"strength" < {low}', 0.2),
    ]
    draw_by_rules(layer, [(label, test, cased_line(colour, width)) for label, test, width in rules])
