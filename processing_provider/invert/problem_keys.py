"""The keys of the covariance and the method of cokriging."""

from __future__ import annotations

from ...core.workflows.covariance import PriorOptions
from ..form import Form, capitalised
from ..survey import keys
from ..survey.keys import add_noise


def add_covariance(form: Form, *, advanced: bool = True) -> None:
    form.option(
        PriorOptions,
        "model",
        "Covariance model",
        "How alike the densities of two prisms are, by distance. Gaussian is the smoothest and "
        "exponential the roughest.",
        capitalised("spherical", "exponential", "gaussian"),
        advanced=advanced,
    )
    sizes = {
        "SILL": (
            "Sill, in (kg/m³)²",
            (
                "The variance of density before any data. By default it is matched to the spread "
                "of the values, or is 10,000 (±100 kg/m³) where there are none."
            ),
        ),
        "RANGE_MAJOR": (
            "Major range (m)",
            (
                "The distance along the grain at which densities cease to be alike. By default, "
                "the depth of the mesh, up to a quarter of its width."
            ),
        ),
        "RANGE_MINOR": ("Minor range (m)", "Across the grain. By default, the major range."),
        "RANGE_VERTICAL": ("Vertical range (m)", "By default, half the major range."),
    }
    for key, (label, tip) in sizes.items():
        form.option(PriorOptions, key.lower(), label, tip, advanced=advanced)
    form.option(
        PriorOptions,
        "azimuth",
        "Azimuth of the major range (°)",
        "Clockwise from grid north.",
        advanced=advanced,
    )


def add_method(form: Form) -> None:
    form.option(
        PriorOptions,
        "method",
        "Method",
        "Exact suits up to some 20,000 readings on a level grid, or 3,000 off one. Fast suits "
        "whole surveys: its density converges to the exact one, and its variance is approximate "
        "and reports its error. Automatic picks by estimated cost.",
        capitalised("automatic", "exact", "fast"),
        advanced=True,
    )


def add_problem(form: Form, *, values: bool) -> None:
    """Mesh, noise, boundary, covariance and method: all but the survey and its components."""
    keys.add_layers(form)
    keys.add_top(form, "the highest ground")
    add_noise(form, values=values)
    keys.add_boundary(form)
    add_covariance(form)
    add_method(form)
