"""Which components, and which flight plan, would leave the least variance."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from ..arrays import Array
from ..data.tensor_grid import TensorGrid
from ..kriging.cokriging import rank
from ..kriging.ranking import SWEEPS, Combination, Ranking
from ..kriging.scattered.design import Design, halving
from ..kriging.scattered.problem import SurveyProblem
from ..options import choice, count
from ..runtime.progress import Progress, Stage
from ..tensor.components import independent_count
from .components import component_warnings
from .covariance import PriorOptions, pose_problem
from .inputs import Site, SurveyInput
from .layout import lay_out

_USUAL_LAYER = 3
# Of planned lines, in cells.
_USUAL_SPACING = 4
# The major range over the minor in an azimuth sweep, unless the minor is given.
_USUAL_ELONGATION = 4
# A share of the sill that is not worth flying for.
_LITTLE = 0.01


@dataclass(frozen=True)
class RankingOptions(PriorOptions):
    combinations: Sequence[Combination] = ()
    sweep: str = choice("depth", SWEEPS)
    #: The values that the sweep takes; by default, some around the one that is set.
    steps: Sequence[float] = ()
    #: The one that every sweep but depth follows, counted from 1 at the ground.
    layer: int | None = count(None)


@dataclass(frozen=True, eq=False)
class RankedSurvey:
    design: Design
    ranking: Ranking
    layer: int
    warnings: list[str]
    #: For planned lines, what halving their spacing would buy.
    advice: str


def rank_survey(
    survey: SurveyInput, site: Site, options: RankingOptions, progress: Progress
) -> RankedSurvey:
    data, own = survey.data, survey.options
    moves_lines = options.sweep in ("spacing", "heading")
    if moves_lines and isinstance(data, TensorGrid) and own.line_spacing is None:
        spacing = _USUAL_SPACING * (options.cell_size or data.grid.cell_size)
        survey = replace(survey, options=replace(own, line_spacing=spacing))
    layout = lay_out([survey], site, options, progress, values=False, components=["DD"])
    problem, first = pose_problem(layout, None, options, progress), layout.first
    if options.sweep == "azimuth":
        problem = _elongated(problem, options, progress)
    layer = options.layer or min(_USUAL_LAYER, problem.mesh.layers)
    warnings = list(_cautions(options.combinations, first.record.measured))
    for message in warnings:
        progress.warn(message)
    spacing = first.spacing or layout.mesh.grid.cell_size
    design, advice = Design(problem, spacing, first.flight, own.ratios()), ""
    ranking = rank(
        design,
        options.combinations,
        sweep=options.sweep,
        values=options.steps,
        layer=layer - 1,
        method=options.method,
        progress=Stage(progress, 0.0, 0.85),
    )
    for at in ranking.order:
        names = ",".join(ranking.combinations[at])
        progress.info(f"{ranking.ranks[at]}. {names}: {ranking.means[at]:.4f}")
    if first.flight is not None:
        best = ranking.combinations[ranking.order[0]]
        advice = _halving_in_words(spacing, best, *halving(design, best, Stage(progress, 0.9, 0.9)))
        progress.info(advice)
    return RankedSurvey(design, ranking, layer, [*warnings, *ranking.warnings], advice)


def _elongated(problem: SurveyProblem, options: PriorOptions, progress: Progress) -> SurveyProblem:
    """Turning a covariance changes nothing unless it has a grain."""
    covariance = problem.covariance
    if covariance.range_minor != covariance.range_major:
        return problem
    if options.range_minor is not None:
        progress.warn("The major and minor ranges are equal, so the azimuth changes nothing.")
        return problem
    minor = covariance.range_major / _USUAL_ELONGATION
    progress.info(f"For the azimuth to matter, the minor range is set to {minor:g} m.")
    return replace(problem, covariance=replace(covariance, range_minor=minor))


def _cautions(combinations: Sequence[Combination], measured: Sequence[str]) -> Iterator[str]:
    for combination in combinations:
        yield from component_warnings(combination)
    if measured and max(map(independent_count, combinations)) > independent_count(measured):
        yield (
            f"This survey measured only {','.join(measured)}. Larger combinations show what "
            "another instrument would give: computing them from this survey adds no information."
        )


def _halving_in_words(spacing: float, best: Sequence[str], depths: Array, shares: Array) -> str:
    """``shares`` of the sill are those at ``spacing`` and at half of it."""
    opening = (
        f"With {','.join(best)}, halving the line spacing from {spacing:g} to {spacing / 2:g} m "
        "doubles the flying and"
    )
    gains = shares[0] - shares[1]
    most = int(gains.argmax())
    if gains[most] < _LITTLE:
        return f"{opening} buys next to nothing: under {_LITTLE:.0%} of the sill at any depth."
    last = int(np.flatnonzero(gains >= _LITTLE)[-1])
    below = (
        f"Below {depths[last]:,.0f} m it buys less than {_LITTLE:.0%} of the sill."
        if last + 1 < len(depths)
        else f"It still buys {gains[-1]:.0%} of the sill at the base, {depths[-1]:,.0f} m down."
    )
    return (
        f"{opening} buys most at a depth of {depths[most]:,.0f} m, where the variance falls from "
        f"{shares[0, most]:.0%} to {shares[1, most]:.0%} of the sill. {below}"
    )
