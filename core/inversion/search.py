"""Descent on a misfit by L-BFGS-B, stopped where the residual reaches the noise."""

from __future__ import annotations

import enum
import math
from dataclasses import dataclass

import numpy as np

from ..arrays import Array
from ..operator.operator import Operator
from ..runtime.libraries import optimize
from ..runtime.progress import Progress, Stage
from ..solvers.lbfgs import BoundedLbfgs, dot
from .misfits import Misfit
from .model_space import ModelSpace

# A longer memory saves no iterations here, and each pair costs 8 bytes a prism.
_REMEMBERED_STEPS = 3
# Past the point where this many steps take less than this share off the residual, the search
# would only be fitting noise with ever wilder densities.
_STALL_STEPS, _STALL_GAIN = 8, 0.005
# Wolfe's conditions: the least share of the promised fall, and the most of the slope that is left.
_LEAST_FALL, _MOST_SLOPE = 1e-3, 0.9
_MOST_TRIES = 12


class Ending(enum.Enum):
    """Why a search stopped."""

    NOISE = "the misfit reached the noise"
    STALLED = "the misfit stopped falling"
    LIMIT = "the iteration limit was reached"


def first_curvature(misfit: Misfit, predicted: Array, change: Array, fall: float) -> float:
    """The misfit's second derivative along a ``change`` of the field, whose slope is −``fall``.

    With any other first guess at the Hessian, the solver's first steps are wasted.
    """
    # The step at which the tangent reaches zero is long enough to show the curvature.
    reach = misfit.evaluate(predicted)[0] / fall
    return 2 * misfit.evaluate(predicted + reach * change)[0] / reach**2 or fall / reach


@dataclass(frozen=True, eq=False)
class Objective:
    """A misfit as a function of flat unknowns."""

    space: ModelSpace
    operator: Operator
    misfit: Misfit

    def predict(self, unknowns: Array, progress: Progress) -> Array:
        return self.operator.forward(self.space.density(unknowns), progress).astype(float)

    def gradient(self, predicted: Array, progress: Progress) -> Array:
        source = self.misfit.evaluate(predicted)[1]
        return self.space.adjoint(self.operator.adjoint(source, progress))


class SmoothSearch:
    """One descent, which moves ``unknowns`` in place. Afterwards, see ``history`` and ``ending``.

    The field is linear in the unknowns, so a step of any length costs one forward product, and
    the gradient there one adjoint.
    """

    def __init__(
        self, objective: Objective, unknowns: Array, iterations: int, progress: Progress
    ) -> None:
        self._objective, self._iterations, self._progress = objective, iterations, progress
        self._unknowns = unknowns
        #: The model's field at the stations.
        self.predicted = np.zeros(objective.operator.data_shape)
        start = objective.space.model(unknowns)
        if start.any():
            self.predicted += objective.operator.forward(start, Stage(progress, 0.0, 0.0))
        #: The residual in units of the noise, at the start and after each step.
        self.history = [objective.misfit.ratio(self.predicted)]
        self.ending = Ending.NOISE if self.history[0] <= 1 else Ending.STALLED

    def run(self) -> SmoothSearch:
        if self.ending is Ending.NOISE:
            return self
        objective, unknowns = self._objective, self._unknowns
        gradient = self._gradient()
        if not gradient.any():
            return self
        slope = math.sqrt(dot(gradient, gradient))
        change = objective.predict(gradient / -slope, self._bar())
        curvature = first_curvature(objective.misfit, self.predicted, change, slope)
        self._solver = BoundedLbfgs(
            unknowns, *objective.space.limits(), curvature, _REMEMBERED_STEPS
        )
        for _ in self._solver.descend(
            unknowns, gradient, self._line_search, self._gradient, self._iterations, self._bar
        ):
            history = self.history
            before = history[-1 - _STALL_STEPS] if len(history) > _STALL_STEPS else math.inf
            if history[-1] > (1 - _STALL_GAIN) * before:
                break
            if len(history) > self._iterations:
                self.ending = Ending.LIMIT
                break
        return self

    def _gradient(self) -> Array:
        return self._objective.gradient(self.predicted, self._bar())

    def _line_search(self, step: Array, gradient: Array) -> bool:
        """Take the step, but no farther than to the noise. False if that is reached, or no use."""
        misfit, change = self._objective.misfit, self._objective.predict(step, self._bar())
        length = self._length(change, step)
        if misfit.ratio(self.predicted + length * change) <= 1:
            length, self.ending = self._landing(change, length), Ending.NOISE
        step *= length
        self._unknowns += step
        self._solver.clip(self._unknowns)
        self.predicted += length * change
        self.history.append(misfit.ratio(self.predicted))
        return length > 0 and self.ending is not Ending.NOISE

    def _length(self, change: Array, step: Array) -> float:
        """How much of a step to take: all of it if that will do, and 0 if none of it helps."""

        def along(length: float) -> tuple[float, float]:
            value, source = self._objective.misfit.evaluate(self.predicted + length * change)
            return value, float((source * change).sum())

        first, downhill = along(0.0)
        length, best = 1.0, (first, 0.0)
        for _ in range(_MOST_TRIES if downhill < 0 else 0):
            value, slope = along(length)
            best = min(best, (value, length))
            if value > first + _LEAST_FALL * length * downhill:
                length *= max(0.1, downhill / 2 / (downhill - (value - first) / length))
            elif abs(slope) <= -_MOST_SLOPE * downhill:
                return length
            else:
                level = length * downhill / min(downhill - slope, downhill / 5)
                level = min(level, max(self._solver.longest_step(self._unknowns, step), 1.0))
                if level == length:
                    break
                length = level
        return best[1]

    def _landing(self, change: Array, beyond: float) -> float:
        """The share of a step that leaves a residual of exactly the noise."""
        ratio = self._objective.misfit.ratio
        return optimize.brentq(
            lambda length: ratio(self.predicted + length * change) - 1, 0.0, beyond, xtol=1e-6
        )

    def _bar(self) -> Progress:
        """Holds the bar at the share of the misfit's decades that is behind us."""
        done = max(1 - math.log(self.history[-1]) / math.log(self.history[0]), 0.0) ** 2
        done = max(done, len(self.history) / (self._iterations + 1))
        return Stage(self._progress, done, done)
