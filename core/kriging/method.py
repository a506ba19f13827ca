"""The choice between the exact method and the fast one, by the operations that each would take."""

from __future__ import annotations

from collections.abc import Sequence

from ..errors import InputError
from ..mesh.placing import clearances
from ..runtime.machine import available_memory
from ..runtime.progress import Progress
from .exact.system import exact_cost
from .fast.tiled_variance import edge_tiles
from .posterior import METHODS
from .scattered.problem import SurveyProblem

# All figures are operations of the exact method, of which a laptop does some 5e12 in a minute.
#: What is worth spending where the fast variance has failed its check.
WORTH_REDOING = 5e12
# The fast method's cost on a level grid, and how many times that the exact method may take. A
# closed box is worth a longer wait, because the fast method is slower and rougher there.
_FAST_SETUP, _FAST_TILE, _FAST_READING = 2e11, 1e9, 2e6
_OPEN_PATIENCE, _CLOSED_PATIENCE = 2, 15
# Off a level grid. The fast variance there takes neither a closed boundary nor a borehole.
_SCATTERED, _SCATTERED_WITHOUT_FAST = 2.5e12, 5e13
# In a ranking: each step of a level grid's sweep; a closed box's whole sweep, which has no fast
# method; and a whole sweep off a level grid.
_LEVEL_STEP, _CLOSED_SWEEP, _SCATTERED_SWEEP = 4e10, 1e13, 3e11


def choose_method(
    method: str, cases: Sequence[SurveyProblem], budget: float, variance: bool, progress: Progress
) -> str:
    """``method``, or for ``automatic`` exact if the ``cases`` together fit the ``budget``."""
    if method not in METHODS:
        raise InputError(f"“{method}” is not a method. Choose from {', '.join(METHODS)}.")
    if method != "automatic":
        return method
    objection = against_exact(cases, budget, variance)
    method, readings = "fast" if objection else "exact", max(case.data_count for case in cases)
    reason = objection or "it costs little more than the fast one, or is worth the wait"
    progress.info(f"Picked the {method} method for {readings:,} readings: {reason}.")
    return method


def against_exact(cases: Sequence[SurveyProblem], budget: float, variance: bool = True) -> str:
    """Why the exact method cannot be afforded, in words; empty if it can."""
    for case in cases:
        cost = exact_cost(case, variance)
        budget -= cost.operations
        if cost.memory > available_memory():
            return "the exact one would not fit in memory"
        if budget < 0:
            return "the exact one would take much longer"
    return ""


def solving_budget(problem: SurveyProblem, variance: bool) -> float:
    """The operations up to which the exact method is the better way to solve a problem."""
    if not problem.is_level:
        no_fast = variance and (problem.closed or has_boreholes(problem))
        return _SCATTERED_WITHOUT_FAST if no_fast else _SCATTERED
    tiles = len(problem.survey.components) * edge_tiles(problem.levelled().stations).sum()
    fast = _FAST_SETUP + _FAST_READING * problem.data_count + _FAST_TILE * tiles
    return fast * (_CLOSED_PATIENCE if problem.closed else _OPEN_PATIENCE)


def ranking_budget(problem: SurveyProblem, steps: int) -> float:
    """The same for all the cases of a ranking, whose sweep has so many ``steps``."""
    if not problem.is_level:
        return _SCATTERED_SWEEP
    return _CLOSED_SWEEP if problem.closed else _LEVEL_STEP * steps


def has_boreholes(problem: SurveyProblem) -> bool:
    """Whether some stations lie deep in the rock."""
    return bool(clearances(problem.survey, problem.mesh).min() < -2 * problem.mesh.thicknesses[0])
