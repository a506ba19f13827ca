"""The keys for measured densities, such as drill-hole samples."""

from __future__ import annotations

from ...core.workflows.known import KnownOptions
from ..form import Form

_KNOWN_TIP = "Points such as drill-hole samples. Those in one prism are averaged."


def add_known(form: Form, *, values: bool) -> None:
    """Without ``values``, only where the samples are matters."""
    form.features("KNOWN", "Known densities", _KNOWN_TIP, ["point"], optional=True, advanced=True)
    form.field(
        "KNOWN_ELEVATION_FIELD",
        "Known densities: elevation field (m)",
        "Positive up. By default, the points' own Z, or else a field such as Elevation.",
        "KNOWN",
        advanced=True,
    )
    if values:
        tip = "The density contrast, or the density if a background is given."
        form.field("KNOWN_FIELD", "Known densities: field (kg/m³)", tip, "KNOWN", advanced=True)
        form.option(
            KnownOptions,
            "known_background",
            "Known densities: background (kg/m³)",
            "Subtracted from them, to leave contrasts. Usually the terrain correction's density.",
            advanced=True,
        )
    form.option(
        KnownOptions,
        "known_error",
        "Known densities: error (kg/m³)",
        "The standard deviation of the samples' mean as a measure of their whole prism.",
        advanced=True,
    )
