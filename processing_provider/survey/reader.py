"""From a dialog's keys to a survey over a mesh."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

from ...core.errors import InputError
from ...core.runtime.progress import Stage
from ...core.setting.request import has, note_unused
from ...core.setting.samples import columns_around, source_over
from ...core.setting.setting import Setting, settle
from ...core.setting.source import Source
from ...core.survey.planning import FlightPlan
from ...core.survey.survey import Survey
from ..files.crs import metres_per_unit
from ..files.ground import check_scale
from ..job import Job
from .grids import read_grid
from .ground import read_dem
from .points import read_samples

_FEW_POINTS = 5000
# Of planned lines, in cells.
_USUAL_SPACING = 4


def read_setting(
    job: Job, *, values: bool, components: Sequence[str] = (), cokriging: bool = False
) -> Setting:
    """``components`` override the user's.

    For ``cokriging``, a tensor is read along the lines that it records. A few points get the exact
    method's defaults: few cells, level ground, and DD alone from fields with this plugin's names.
    """
    source = read_source(job, values=values, cokriging=cokriging)
    dem = read_dem(job, source.grid, source.crs)
    few = cokriging and _are_few(source.survey) and not source.gridded and not has(job, "DRAPE")
    return settle(job, source, dem, components=components, along_lines=cokriging, level=few)


def _are_few(survey: Survey) -> bool:
    return survey.size <= _FEW_POINTS


def planned(job: Job, source: Source, spacing: float) -> Source:
    """Lines in place of the stations of a grid."""
    flight = FlightPlan(source.grid, source.occupied, spacing, job.number("LINE_AZIMUTH"))
    survey = flight.stations()
    job.progress.info(
        f"Planned survey: {survey.line.max() + 1:,} lines {spacing:g} m apart towards "
        f"{flight.azimuth:g}°, with a sample every {min(source.grid.spacing):g} m."
    )
    return replace(source, survey=survey, spacing=spacing, track=None, flight=flight)


def read_source(job: Job, *, values: bool, cokriging: bool = False) -> Source:
    """The raster or the points, whichever is given."""
    if not has(job, "STATIONS"):
        if values and not job.given("INPUT") and job.offers("STATIONS"):
            raise InputError(
                f"There are no data. Choose a raster as {job.label('INPUT')}, or points as "
                f"{job.label('STATIONS')}."
            )
        source = read_grid(job, values=values)
        spacing = None if values else _planned_spacing(job, source)
        return source if spacing is None else planned(job, source, spacing)
    if job.given("INPUT"):
        raise InputError(f"Give {job.label('INPUT')} or {job.label('STATIONS')}, but not both.")
    note_unused(job, "the stations are points", "GRAVITY", "LINE_SPACING")
    features = job.features("STATIONS")
    stage = Stage(job.progress, 0.0, 0.04)
    samples = read_samples(job, features, stage, values=values)
    sparing = cokriging and _are_few(samples.survey)
    unit = metres_per_unit(features.crs, features.name, job.progress)
    spacing, bounds = 0.0 if sparing else samples.spacing, job.extent("EXTENT", features.crs)
    grid = columns_around(job, samples.survey, spacing, bounds, unit)
    check_scale(features.crs, replace(grid, unit=1.0).bounds, features.name, job.progress)
    return replace(source_over(job, samples, grid, sparing=sparing), crs=features.crs)


def _planned_spacing(job: Job, source: Source) -> float | None:
    if has(job, "LINE_SPACING"):
        return job.number("LINE_SPACING")
    moves_lines = job.offers("SWEEP") and job.choice("SWEEP") in ("spacing", "heading")
    return _USUAL_SPACING * source.grid.cell_size if moves_lines else None
