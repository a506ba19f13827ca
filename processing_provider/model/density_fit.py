"""Fitting the terrain's density: its keys and its report."""

from __future__ import annotations

from typing import Any

import numpy as np

from ...core.forward.terrain_density import DensityFit
from ...core.workflows.terrain import TerrainEffect, in_words
from .. import parameters
from ..display.reports import Report
from ..form import Form
from ..job import Job

_BLUE, _ORANGE = "#0072b2", "#d55e00"
_CAVEAT = (
    "The standard error comes from leaving out each of 25 blocks of the survey in turn, so it "
    "covers noise, filtered or not, and bodies that lie at random. It cannot cover geology that "
    "follows the hills everywhere, or a wrong DEM or drape."
)


def add_fit_keys(form: Form) -> None:
    with form.section("Density fit"):
        _add_readings(form)


def _add_readings(form: Form) -> None:
    form.text(
        "COMPONENTS",
        "Components",
        "Those to fit the density to, such as NE,UV or gD. By default, those that a tensor records "
        "as measured, or all that the points have.",
    )
    form.text(
        "FIELDS",
        "Fields of the points' readings",
        "One field for each of the components, in order, separated by commas. They must be "
        "north-east-down, and not terrain corrected. By default they are recognised by name.",
    )
    form.field(
        "LINE_FIELD",
        "Line number of the points",
        "By default a field such as Line, or else the order of the points.",
        "STATIONS",
    )
    parameters.add_filter(form)
    parameters.add_frame(form)
    parameters.add_units(form)
    parameters.add_gravity_units(form)
    parameters.add_turn(form)
    parameters.add_uv_sign(form)


def write_report(job: Job, effect: TerrainEffect) -> None:
    fit, used, doubt, readings = effect.fit, effect.density, effect.doubt, effect.readings
    if fit is None or readings is None:
        return
    report = Report(job, "Density of the terrain")
    report.facts(
        {
            "Fitted density": in_words(fit.best),
            "Density used": f"{used.density:,.0f} kg/m³",
            "Readings": f"{', '.join(readings.fitted)} at {readings.survey.size:,} stations",
            "Low-pass filtered": "Likely, and allowed for" if fit.filtered else "No sign",
        }
    )
    if doubt:
        report.warning(doubt)
    report.paragraph(_CAVEAT)
    if np.isfinite(fit.best.error):
        report.figure(
            lambda figure: _draw(figure, fit),
            "Left: with too low a density the corrected readings still show the hills, and with "
            "too high a one they show them upside down. Right: each octave by itself. A fall "
            "towards short waves is the survey's filter; long waves are led astray by geology. "
            "Bars and shading span two standard errors each way.",
        )
        report.heading("Each component by itself")
        report.table(
            ["Component", "Density (kg/m³)", "Standard error"],
            [(name, each.density, each.error) for name, each in fit.by_component.items()],
        )
    report.save()


def _draw(figure: Any, fit: DensityFit) -> None:
    left, right = figure.subplots(1, 2)
    best, margin = fit.best.density, 2 * fit.best.error
    reach = max(1000.0, 2 * margin)
    densities = np.linspace(best - reach, best + reach, 401)
    left.axhline(0, color="#8a93a0", linewidth=0.8)
    left.plot(densities, fit.correlation(densities), color=_BLUE)
    left.axvline(best, color=_ORANGE, linewidth=1)
    left.axvspan(best - margin, best + margin, color=_ORANGE, alpha=0.2)
    left.set(xlabel="Density (kg/m³)", ylabel="Correlation with the terrain's field", ylim=(-1, 1))
    known = {length: each for length, each in fit.by_wavelength.items() if np.isfinite(each.error)}
    right.axhline(best, color=_ORANGE, linewidth=1)
    right.axhspan(best - margin, best + margin, color=_ORANGE, alpha=0.2)
    values, bars = [e.density for e in known.values()], [2 * e.error for e in known.values()]
    right.errorbar(range(len(known)), values, bars, fmt="o", color=_BLUE, capsize=3)
    right.set_xticks(range(len(known)))
    right.set_xticklabels([f"{length:,.0f}" for length in known])
    right.set(xlabel="Wavelength (m)", ylabel="Density (kg/m³)")
    right.ticklabel_format(axis="y", useOffset=False)
