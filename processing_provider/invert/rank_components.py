"""Which components are worth having."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any

from ...core.formats.number_lists import parse_numbers
from ...core.kriging.cokriging import rank
from ...core.kriging.ranking import (
    USUAL_COMBINATIONS,
    Combination,
    Ranking,
    parse_combinations,
)
from ...core.kriging.scattered.design import Design, halving
from ...core.kriging.scattered.problem import SurveyProblem
from ...core.runtime.progress import Stage
from ...core.setting.components import component_warnings
from ...core.setting.covariance import read_method, read_problem
from ...core.setting.noise import read_noise_ratios
from ...core.tensor.components import independent_count
from ..algorithm import Algorithm
from ..form import Form, capitalised
from ..job import Job
from ..survey import keys
from ..survey.reader import read_setting
from . import problem_keys
from .inversion_report import mesh_facts
from .ranking_report import halving_in_words, names, write_report, write_table

_USUAL_LAYER = 3
_SWEEPS = {
    **capitalised("depth", "range", "azimuth", "noise"),
    "spacing": "Line spacing",
    "height": "Height",
    "heading": "Line direction",
}
# The major range over the minor in an azimuth sweep, unless the minor is given.
_USUAL_ELONGATION = 4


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
        form.choice(
            "SWEEP",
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
        form.number(
            "LAYER",
            "Layer to follow",
            "For every sweep but depth, counted from 1 at the ground. By default the third.",
            None,
            minimum=1,
            integer=True,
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
        sweep = job.choice("SWEEP")
        values = parse_numbers(job.text("VALUES"), job.label("VALUES"))
        ratios = read_noise_ratios(job)
        setting = read_setting(job, values=False, components=["DD"])
        problem = read_problem(job, setting)
        if sweep == "azimuth":
            problem = _elongated(job, problem)
        layer = (
            job.integer("LAYER") if job.given("LAYER") else min(_USUAL_LAYER, problem.mesh.layers)
        )
        warnings = list(_cautions(combinations, setting.source.measured))
        for message in warnings:
            job.progress.warn(message)
        options: dict[str, Any] = {
            "sweep": sweep,
            "values": values,
            "layer": layer - 1,
            "method": read_method(job),
            "progress": Stage(job.progress, 0.0, 0.85),
        }
        source = setting.source
        design = Design(problem, source.spacing or source.grid.cell_size, source.flight, ratios)
        ranking = rank(design, combinations, **options)
        labels = names(ranking)
        job.results["BEST"] = labels[ranking.order[0]]
        for at in ranking.order:
            job.progress.info(f"{ranking.ranks[at]}. {labels[at]}: {ranking.means[at]:.4f}")
        advice = ""
        if source.flight is not None:
            best = ranking.combinations[ranking.order[0]]
            advice = halving_in_words(
                design.spacing, best, *halving(design, best, Stage(job.progress, 0.9, 0.9))
            )
            job.progress.info(advice)
        write_table(job, ranking)
        if job.wants("REPORT"):
            settings = _settings(design, ranking, layer, problem.is_level)
            write_report(job, ranking, settings, [*warnings, *ranking.warnings], advice)


def _elongated(job: Job, problem: SurveyProblem) -> SurveyProblem:
    """Turning a covariance changes nothing unless it has a grain."""
    covariance = problem.covariance
    if covariance.range_minor != covariance.range_major:
        return problem
    if job.given("RANGE_MINOR"):
        job.progress.warn("The major and minor ranges are equal, so the azimuth changes nothing.")
        return problem
    minor = covariance.range_major / _USUAL_ELONGATION
    job.progress.info(f"For the azimuth to matter, the minor range is set to {minor:g} m.")
    return replace(problem, covariance=replace(covariance, range_minor=minor))


def _cautions(combinations: Sequence[Combination], measured: Sequence[str]) -> Iterator[str]:
    for combination in combinations:
        yield from component_warnings(combination)
    if measured and max(map(independent_count, combinations)) > independent_count(measured):
        yield (
            f"This survey measured only {','.join(measured)}. Larger combinations show what "
            "another instrument would give: computing them from this survey adds no information."
        )


def _settings(design: Design, ranking: Ranking, layer: int, level: bool) -> dict[str, Any]:
    problem, grid, flight = design.problem, design.problem.mesh.grid, design.flight
    east, north = (metres / grid.unit for metres in grid.position(*ranking.cell))
    place = f"{'Under' if level else 'As a mean around'} {east:,.0f} E, {north:,.0f} N"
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
