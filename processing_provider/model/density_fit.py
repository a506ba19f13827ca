"""Fitting the terrain's density: its keys, the readings that it needs, and its report."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ...core.arrays import Array
from ...core.errors import InputError
from ...core.forward.terrain_density import DensityFit, Estimate, fit_density
from ...core.runtime.progress import Stage
from ...core.survey.lines import find_lines
from ...core.survey.survey import Survey
from ...core.tensor.components import TENSOR, parse_components, select
from ...core.workflows import channels
from ...core.workflows.inputs import ChannelOptions
from ...core.workflows.stations import read_points
from .. import parameters
from ..display.reports import Report
from ..files.tensor_raster import TensorRaster
from ..files.vector_reader import Features
from ..form import Form
from ..job import Job
from ..survey.inputs import point_data, survey_options
from .stations import Stations

# In kg/m³: the standard error beyond which a guess is better, and what ground can weigh.
_USELESS, _LIGHTEST, _DENSEST = 400.0, 900.0, 3500.0
_BLUE, _ORANGE = "#0072b2", "#d55e00"
_CAVEAT = (
    "The standard error comes from leaving out each of 25 blocks of the survey in turn, so it "
    "covers noise, filtered or not, and bodies that lie at random. It cannot cover geology that "
    "follows the hills everywhere, or a wrong DEM or drape."
)


@dataclass(frozen=True, eq=False)
class Readings:
    """The stations that have any, with each one's place among all stations as its ``cells``."""

    survey: Survey
    #: The distance in metres under which they show no detail.
    resolution: float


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


def read_readings(job: Job, stations: Stations, tensor: TensorRaster | None) -> Readings:
    text = job.text("COMPONENTS").strip()
    wanted = parse_components(text) if text else ()
    if stations.points is not None:
        survey, measured, resolution = _at_points(job, stations, stations.points)
    elif tensor is not None and stations.grid is not None:
        values = tensor.read()
        survey = Survey.on_grid(stations.grid, 0.0, np.isfinite(values[0]))
        survey = survey.with_readings(TENSOR, values.reshape(len(TENSOR), -1)[:, survey.cells])
        measured = tuple(name for name in tensor.measured if name != "gD")
        resolution = max(stations.grid.spacing)
    else:
        raise InputError(
            f"{job.label('FIT_DENSITY')} needs readings. Give a tensor to correct, or line data as "
            f"{job.label('STATIONS')}."
        )
    return Readings(survey.select(wanted or measured or survey.components), resolution)


def _at_points(
    job: Job, stations: Stations, points: Features
) -> tuple[Survey, tuple[str, ...], float]:
    options, data = survey_options(job, ChannelOptions), point_data(points, stations.crs)
    chosen = channels.choose_channels(data.numeric, options, job.progress)
    channels.check_roles({**chosen.fields, "elevation": options.elevation_field}, job.progress)
    quiet, names = Stage(job.progress, 0, 0), list(chosen.fields.values())
    line = options.line_field if job.offers("LINE_FIELD") else None
    survey, columns = read_points(data, quiet, names, line_field=line, guess=False)
    readings = channels.scaled_readings(chosen.fields, columns, options, job.progress)
    survey = replace(survey, elevation=stations.elevation, cells=np.arange(survey.size))
    survey = survey.with_readings(list(readings), list(readings.values()))
    survey = survey.take(np.isfinite(survey.elevation) & survey.counts.any(axis=0))
    if not survey.size:
        raise InputError(f"No point of {points.name} has a reading. Check its fields.")
    survey, spacing = find_lines(survey)
    survey, measured = channels.as_north_east_down(survey, chosen, spacing, options, job.progress)
    return survey, measured, spacing if survey.line is None else spacing / 3


def fitted_density(job: Job, readings: Readings, unit_field: Array, clearance: float) -> Estimate:
    """The fit to the field of 1 kg/m³; or ``DENSITY``, with no error, if that says nothing."""
    survey = readings.survey
    terrain = select(unit_field.reshape(len(unit_field), -1)[:, survey.cells], survey.components)
    resolution = max(readings.resolution, clearance / 2)
    fit = fit_density(survey, terrain, resolution, Stage(job.progress, 0.8, 0.9))
    used, doubt = fit.best, ""
    if not used.error < _USELESS:
        used = Estimate(job.number("DENSITY"), np.inf)
        doubt = (
            "The terrain's field is too weak beside the geology and the noise to give a density, "
            f"so {used.density:,g} kg/m³ is used."
        )
    elif not _LIGHTEST < used.density < _DENSEST:
        doubt = (
            f"No ground has a density of {used.density:,.0f} kg/m³. If the readings were terrain "
            "corrected before, this is what to add to the density that was used then. Otherwise "
            "check their unit and frame, and the stations' elevations."
        )
    if np.isfinite(fit.best.error):
        job.progress.info(f"Fitted to {','.join(survey.components)}: {_in_words(fit.best)}.")
    if doubt:
        job.progress.warn(doubt)
    if job.wants("REPORT"):
        _write_report(job, survey, fit, used, doubt)
    return used


def _in_words(estimate: Estimate) -> str:
    if not np.isfinite(estimate.error):
        return "none"
    return f"{estimate.density:,.0f} ± {max(estimate.error, 1):,.0f} kg/m³ (one standard error)"


def _write_report(job: Job, survey: Survey, fit: DensityFit, used: Estimate, doubt: str) -> None:
    report = Report(job, "Density of the terrain")
    report.facts(
        {
            "Fitted density": _in_words(fit.best),
            "Density used": f"{used.density:,.0f} kg/m³",
            "Readings": f"{', '.join(survey.components)} at {survey.size:,} stations",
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
