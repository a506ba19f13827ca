"""Descent to a sparse model that fits the data, and from there to bodies with edges."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from ..arrays import Array
from ..operator.operator import Operator
from ..runtime.progress import Progress, Stage
from ..solvers.lbfgs import BoundedLbfgs, dot
from .bounds import PrismBounds
from .level_set import LevelSet
from .misfits import Misfit
from .model_space import scaled_bounds
from .search import Ending, first_curvature
from .sparse_regularisation import SparseRegularisation

# A residual this near the noise has reached it, since a sample of noise differs by as much.
_REACHED = 1.05
# Edges settle slowly: with a shorter memory, rounding decides where they end.
_REMEMBERED_STEPS, _REMEMBERED_EDGE_STEPS = 3, 7
# Each stage's share of the most iterations.
_EARLY, _COOLED = 0.06, 0.12
# The steepness of the bodies' edges in each later stage, and its share of the iterations.
_SHARPENING = ((3.2, 0.3), (6.0, 0.15), (10.0, 0.15))
# The sparse model's least share of the result.
_SPARSE_SHARE = 0.3
# The trade-off parameter starts at this many times the residual, and follows it down while that
# falls this fast.
_FIRST_TRADE_OFF, _QUICK_FALL, _MOST_EARLY_STAGES = 2.5, 0.5, 5
# It is then cooled by this factor, for as long as that takes this share off the residual.
_COOLING, _WORTHWHILE = 0.5, 0.03
_LEAST_FALL, _MOST_TRIES = 1e-3, 8
# A step that promises less misfit than this ends its stage, before the steps underflow.
_NEGLIGIBLE = 1e-6


class CompactSearch:
    """Finds the ``perturbation`` m − m_ref, from ``start``. It ends as ``SmoothSearch`` does.

    The first stages minimise a convex objective function, and give a sparse model that hardly
    depends on the start. That tells the rest, which move the edges of bodies, what depth, contrast
    and noise to expect. The result is a mean of the two, and so keeps their bounds and their fit.
    """

    def __init__(
        self,
        operator: Operator,
        misfit: Misfit,
        limits: PrismBounds,
        start: Array,
        iterations: int,
        progress: Progress,
    ) -> None:
        self._operator, self._misfit, self._limits = operator, misfit, limits
        self._iterations, self._progress, self._done = iterations, progress, 0.0
        self._background = np.zeros(operator.data_shape)
        if limits.reference is not None:
            self._background += operator.forward(limits.reference.astype(start.dtype), self._bar())
        self.perturbation = np.clip(start, *limits.relative(), out=start)
        #: The model's field at the stations.
        self.predicted = self._field(self.perturbation)
        #: The residual in units of the noise, at the start and after each step.
        self.history = [misfit.ratio(self.predicted)]
        self.ending = Ending.STALLED

    def run(
        self, regularisation: SparseRegularisation, bodies: Callable[..., LevelSet]
    ) -> CompactSearch:
        """``bodies`` takes the depths, the bounds, the contrasts and the sparse model."""
        self._minimise_convex(regularisation)
        if self.perturbation.any() and len(self.history) <= self._iterations:
            sparse = self.perturbation
            self._sharpen(
                bodies(
                    regularisation.depth,
                    regularisation.bounds,
                    regularisation.contrasts(sparse),
                    sparse,
                )
            )
            self.history[-1] = self._misfit.ratio(self.predicted)
        if self.history[-1] <= _REACHED:
            self.ending = Ending.NOISE
        elif len(self.history) > self._iterations:
            self.ending = Ending.LIMIT
        return self

    def _minimise_convex(self, regularisation: SparseRegularisation) -> None:
        history = self.history
        typical, curvature = self._first_guess(regularisation)
        if not typical:
            return
        bounds = scaled_bounds(self._limits, regularisation.depth_weights, self.perturbation.shape)
        unknowns = np.clip((self.perturbation / regularisation.depth_weights).ravel(), *bounds)
        solver = BoundedLbfgs(unknowns, *bounds, curvature, _REMEMBERED_STEPS)
        for stage in range(_MOST_EARLY_STAGES):
            before = history[-1]
            regularisation.expect(typical)
            regularisation.trade_off = _FIRST_TRADE_OFF * max(before, 1.0)
            self._descend(regularisation, unknowns, solver, _EARLY)
            typical = _typical(self.perturbation) or typical
            if stage and history[-1] > _QUICK_FALL * before:
                break
        regularisation.expect(typical)
        # What cannot be fitted is noise too, whatever the user has said.
        regularisation.trade_off = max(history[-1], 1.0)
        self._descend(regularisation, unknowns, solver, _COOLED)
        while history[-1] > _REACHED and len(history) <= self._iterations / 2:
            before = history[-1]
            regularisation.trade_off *= _COOLING
            self._descend(regularisation, unknowns, solver, _COOLED)
            if history[-1] > (1 - _WORTHWHILE) * before:
                break

    def _first_guess(self, regularisation: SparseRegularisation) -> tuple[float, float]:
        """The model's contrast and the solver's scale, from a step straight downhill."""
        source = self._misfit.evaluate(self.predicted)[1]
        downhill = -(self._misfit_gradient(source) * regularisation.depth_weights).ravel()
        slope = dot(downhill, downhill)
        if not slope:
            return 0.0, 0.0
        move = regularisation.perturbation(downhill)
        change = self._operator.forward(move, self._bar())
        curvature = first_curvature(self._misfit, self.predicted, change, slope) / slope
        return 3 * float(np.abs(move).max()) / curvature, curvature

    def _sharpen(self, bodies: LevelSet) -> None:
        sparse, field, noise = self.perturbation, self.predicted, max(self.history[-1], 1.0)
        bodies.trade_off, bodies.steepness = noise**2, _SHARPENING[0][0]
        unknowns = bodies.start(sparse)
        for steepness, share in _SHARPENING:
            bodies.steepness = steepness
            self._descend(bodies, unknowns, None, share)
        # Sharp edges claim more than the data can tell, and not all ground is made of bodies.
        for share in np.linspace(_SPARSE_SHARE, 1.0, 15).tolist():
            mean = self.predicted + share * (field - self.predicted)
            if self._misfit.ratio(mean) <= _REACHED * noise:
                break
        self.perturbation, self.predicted = (
            self.perturbation + share * (sparse - self.perturbation),
            mean,
        )

    def _descend(
        self,
        space: SparseRegularisation | LevelSet,
        unknowns: Array,
        solver: BoundedLbfgs | None,
        share: float,
    ) -> None:
        """Move ``unknowns`` in place, for up to ``share`` of the iterations."""
        count = max(round(share * self._iterations), 1)
        count = min(count, self._iterations + 1 - len(self.history))
        if not count:
            return
        self._misfit.unbias(self.predicted, self._bar())
        self.perturbation, self.predicted, value, source = self._try(space, unknowns)

        def gradient_here() -> Array:
            return space.gradient(unknowns, self._misfit_gradient(source))

        gradient = gradient_here()
        if solver is None:
            slope = dot(gradient, gradient) ** 0.5 or 1.0
            solver = BoundedLbfgs(unknowns, -np.inf, np.inf, slope, _REMEMBERED_EDGE_STEPS)

        def backtrack(step: Array, gradient: Array) -> bool:
            nonlocal value, source
            downhill = dot(step, gradient)
            for _ in range(_MOST_TRIES if downhill < -_NEGLIGIBLE else 0):
                trial = solver.clip(unknowns + step)
                perturbation, predicted, reached, source = self._try(space, trial)
                if reached <= value + _LEAST_FALL * downhill:
                    unknowns[:] = trial
                    self.perturbation, self.predicted, value = perturbation, predicted, reached
                    return True
                shorter = max(0.1, downhill / 2 / (downhill - (reached - value)))
                step *= shorter
                downhill *= shorter
            return False

        for _ in solver.descend(unknowns, gradient, backtrack, gradient_here, count, self._bar):
            self.history.append(self._misfit.ratio(self.predicted))
            # Most searches end after five sixths of the iterations.
            self._done = 1 - (1 - min(len(self.history) / self._iterations, 1.0)) ** 1.5

    def _try(
        self, space: SparseRegularisation | LevelSet, unknowns: Array
    ) -> tuple[Array, Array, float, Array]:
        """The perturbation, its field, the objective function, and the adjoint source."""
        perturbation, penalty = space.evaluate(unknowns)
        predicted = self._field(perturbation)
        misfit, source = self._misfit.evaluate(predicted)
        return perturbation, predicted, misfit + penalty, source

    def _field(self, perturbation: Array) -> Array:
        return self._background + self._operator.forward(perturbation, self._bar())

    def _misfit_gradient(self, source: Array) -> Array:
        """The misfit's derivative with respect to each prism."""
        return self._operator.adjoint(source, self._bar())

    def _bar(self) -> Progress:
        return Stage(self._progress, self._done, self._done)


def _typical(perturbation: Array) -> float:
    """The contrast at which most of the mass lies."""
    sizes = np.abs(perturbation)
    return float(np.square(sizes).sum(dtype=float) / (sizes.sum(dtype=float) or 1.0))
