"""Which components are worth having."""

from __future__ import annotations

from typing import Any

from ...core.formats.number_lists import parse_numbers
from ...core.kriging.ranking import (
    USUAL_COMBINATIONS,
    Ranking,
    parse_combinations,
)
from ...core.kriging.scattered.design import Design
from ...core.workflows.ranking import RankingOptions, rank_survey
from ..algorithm import Algorithm
from ..form import Form, capitalised
from ..job import Job
from ..survey import keys
from ..survey.inputs import read_survey
from . import problem_keys
from .inversion_report import mesh_facts
from .ranking_report import names, write_report, write_table

_SWEEPS = {
    **capitalised("depth", "range", "azimuth", "noise"),
    "spacing": "Line spacing",
    "height": "Height",
    "heading": "Line direction",
}


class RankComponents(Algorithm):
    """Ranks components and their combinations by how well each would pin down the density.

    The measure is the cokriging variance under the middle of the survey, as a share of the sill: 1
    means that the data say nothing. It depends on the stations, the noise and the covariance, but
    not on measured values, so a survey can be judged before it is flown.

    A sweep shows how the ranking changes with depth, with the covariance, with the noise, or with
    the spacing, height or direction of the lines. The best combination has the lowest mean over the
    sweep. More components always help, so the report also names the best for each number of them.

    To design a survey, give an extent, a line spacing and your DEM. The report then says what
    halving the spacing would buy, and at what depth.
    """

    key = "rankcomponents"
    title = "Rank components"
    keywords = "survey design, planning, combination, FALCON, FTG, cokriging, variance, sweep"
    limit = (
        "Any size of survey: the fast method uses up to 193 × 193 stations around the middle. Time "
        "grows with the number of combinations and of steps."
    )
    added = "LINE_AZIMUTH GROWTH"

    def define(self, form: Form) -> None:
        keys.add_grid(form, values=False)
        keys.add_points(
            form,
            "In place of a raster: lines that were flown, or planned.",
            values=False,
            advanced=True,
        )
        keys.add_terrain(form)
        keys.add_flight_plan(form)
        form.text(
            "COMBINATIONS",
            "Combinations of components",
            "Sets of components, with commas within a set and semicolons between sets. NE,UV is "
            "what FALCON measures, and NN,NE,ND,ED,DD is a full tensor.",
            USUAL_COMBINATIONS,
        )
        form.option(
            RankingOptions,
            "sweep",
            "Compare along",
            "Depth compares every layer. The others follow one layer while the major range, its "
            "azimuth, the noise, or the spacing, height or direction of the lines changes.",
            _SWEEPS,
        )
        form.text(
            "VALUES",
            "Values of the sweep",
            "Lengths in metres, directions in degrees or noises in Eötvös, such as 200, 400, 800. "
            "By default there are six or seven, around the value that is set.",
            advanced=True,
        )
        form.option(
            RankingOptions,
            "layer",
            "Layer to follow",
            "For every sweep but depth, counted from 1 at the ground. By default the third.",
            advanced=True,
        )
        keys.add_columns(form)
        problem_keys.add_problem(form, values=False)
        form.vector_output(
            "TABLE",
            "Table",
            "The variance over the sill for each combination at each step of the sweep, with the "
            "combination’s mean and rank.",
            "table",
        )
        form.report_output("The ranking, with a plot of the sweep and the settings.")
        form.text_result("BEST", "Best combination")

    def execute(self, job: Job) -> None:
        combinations = parse_combinations(job.text("COMBINATIONS").strip() or USUAL_COMBINATIONS)
        values = parse_numbers(job.text("VALUES"), job.label("VALUES"))
        given = read_survey(
            job, RankingOptions, values=False, combinations=combinations, steps=values
        )
        found = rank_survey(given.survey, given.site, given.options, job.progress)
        ranking = found.ranking
        job.results["BEST"] = names(ranking)[ranking.order[0]]
        write_table(job, ranking)
        if job.wants("REPORT"):
            settings = _settings(found.design, ranking, found.layer)
            write_report(job, ranking, settings, found.warnings, found.advice)


def _settings(design: Design, ranking: Ranking, layer: int) -> dict[str, Any]:
    problem, grid, flight = design.problem, design.problem.mesh.grid, design.flight
    east, north = (metres / grid.unit for metres in grid.position(*ranking.cell))
    place = f"{'Under' if problem.is_level else 'As a mean around'} {east:,.0f} E, {north:,.0f} N"
    if ranking.sweep != "depth":
        place += ", {:g} to {:g} m deep".format(*problem.mesh.edge_depths[layer - 1 : layer + 1])
    exact = ranking.method == "exact"
    return {
        "Variance taken": place,
        "Stations": f"The nearest {ranking.stations:,} of {problem.survey.size:,}",
        **({"Lines": f"{flight.spacing:g} m apart, towards {flight.azimuth:g}°"} if flight else {}),
        "Sensor height (m)": round(problem.height, 3),
        **mesh_facts(problem.mesh),
        "Boundary": "Closed" if problem.closed and exact else "Open",
        "Covariance": problem.covariance.describe(),
        "Noise of DD (E)": design.noise,
        "Method": "Exact" if exact else f"Fast, within about {ranking.error:.3f} of the sill",
    }
