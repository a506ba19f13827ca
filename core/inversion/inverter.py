"""The searches for a model of either style, and for the constraints that spoil its fit."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property, partial

import numpy as np

from ..arrays import Array
from ..mesh.mesh import Mesh
from ..operator.operator import Operator
from ..runtime.progress import Progress, Stage
from ..survey.survey import Survey
from .bounds import PrismBounds
from .compact_search import CompactSearch
from .conflicts import Conflict, LocalFit, find_conflicts, is_poor
from .coverage import covered_area
from .level_set import LevelSet
from .misfits import Misfit
from .model_space import Constraints, ModelSpace
from .search import Ending, Objective, SmoothSearch
from .sparse_regularisation import SparseRegularisation

# A search with no constraints needs only enough steps to show where it would do better.
_FREE_ITERATIONS = 40


@dataclass(frozen=True, eq=False)
class Inverter:
    """Searches that share an operator. Each takes a stage of the bar for each of ``misfits``."""

    mesh: Mesh
    stations: Survey
    operator: Operator
    misfits: list[Misfit]
    constraints: Constraints

    @cached_property
    def area(self) -> float:
        return covered_area(self.stations, self.mesh.grid.cell_size)

    def smooth(
        self, limits: PrismBounds, iterations: int, stages: list[Stage]
    ) -> tuple[Array, SmoothSearch]:
        dtype = self.operator.dtype
        space = ModelSpace(self.mesh, self.stations, self.constraints, dtype, limits)
        unknowns = np.clip(np.zeros(self.mesh.size, dtype), *space.limits())
        for misfit, stage in zip(self.misfits, stages):
            objective = Objective(space, self.operator, misfit)
            search = SmoothSearch(objective, unknowns, iterations, stage).run()
        return space.model(unknowns), search

    def compact(
        self, limits: PrismBounds, iterations: int, stages: list[Stage]
    ) -> tuple[Array, CompactSearch]:
        dtype, exponent = self.operator.dtype, self.constraints.depth_exponent
        reference = 0.0 if limits.reference is None else limits.reference
        model = np.zeros(self.mesh.shape, dtype)
        if len(stages) > 1:
            model += self.smooth(limits, iterations, stages[:-1])[0] - reference
        regularisation = SparseRegularisation(
            self.mesh, self.stations, self.area, limits, exponent, dtype
        )
        search = CompactSearch(
            self.operator, self.misfits[-1], limits, model, iterations, stages[-1]
        ).run(regularisation, partial(LevelSet, self.mesh, exponent=exponent))
        return search.perturbation + reference, search

    def conflicts(
        self, limits: PrismBounds, search: SmoothSearch | CompactSearch, progress: Progress
    ) -> tuple[Conflict, ...]:
        # A search that was cut short says nothing of what could have been fitted.
        if not limits.bounded or (search.ending is Ending.LIMIT and _falling(search.history)):
            return ()
        local = LocalFit(self.stations, self.mesh, self.misfits[-1], self.area)
        fit = local.of(search.predicted)
        if not is_poor(fit):
            return ()
        model, free = self.smooth(PrismBounds(self.mesh), _FREE_ITERATIONS, self._stages(progress))
        source = self.misfits[-1].evaluate(search.predicted)[1]
        gradient = self.operator.adjoint(source, Stage(progress, 1.0, 1.0))
        return find_conflicts(self.mesh, limits, (fit, local.of(free.predicted)), gradient, model)

    def _stages(self, progress: Progress) -> list[Stage]:
        edges = np.linspace(0.0, 1.0, len(self.misfits) + 1).tolist()
        return [Stage(progress, begin, end) for begin, end in zip(edges, edges[1:])]


def _falling(history: list[float]) -> bool:
    """Whether the last tenth of a search took more than a tenth off the residual."""
    return history[-1] < 0.9 * history[-2 - len(history) // 10]
