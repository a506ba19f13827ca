"""How the cokriging algorithms' time and memory grow with the survey."""

from __future__ import annotations

from collections.abc import Iterator

from ...core.kriging.cokriging import solve
from ...core.kriging.scattered.problem import SurveyProblem
from .cokriging import airborne_survey, invert_survey
from .tools import Figure, best_time, isolated

_SIDES, _LAYERS = (100, 316), 12


def survey_variance(side: int, layers: int) -> float:
    problem, _ = airborne_survey(side, layers)
    return best_time(lambda: solve(SurveyProblem.of_level(problem)), 1)


def measure() -> Iterator[Figure]:
    for title, work in (("Cokriging variance", survey_variance), ("Cokriging", invert_survey)):
        runs = [isolated(work, side, _LAYERS) for side in _SIDES]
        detail = "; ".join(
            f"{side}² × {_LAYERS}: {run.value:.1f} s, {run.gigabytes:.2f} GB"
            for side, run in zip(_SIDES, runs)
        )
        ratio = runs[1].value / runs[0].value
        yield Figure(f"{title}, ten times the prisms", ratio, "× the time", detail, at_most=12)
