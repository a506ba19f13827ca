"""L-BFGS-B (Byrd, Lu, Nocedal and Zhu 1995; Morales and Nocedal 2011), on whole arrays.

SciPy's takes 500 bytes an unknown, and seconds to start, during which it cannot be cancelled. This
takes the same steps in the unknowns' own precision, in a tenth of that memory.

The curvature is θI − W·M·Wᵀ, where W holds the last few changes of the gradient and of the
position. Here the rows of W are stored unscaled, and θ goes into the small matrix.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator

import numpy as np

from ..arrays import Array
from ..runtime.blocks import spans
from ..runtime.progress import SILENT, Progress

# Work is done in pieces that fit the processor's cache, and whose sums lose little to rounding.
_PIECE = 1 << 15
_MOST_REFINEMENTS, _CLOSE_ENOUGH = 12, 1e-3


def dot(first: Array, second: Array) -> float:
    """The inner product of flat arrays, summed in double precision."""
    return sum(float(np.einsum("i,i", first[at], second[at])) for at in spans(len(first), _PIECE))


class BoundedLbfgs:
    """Minimises over flat unknowns between ``lower`` and ``upper``: arrays, or numbers.

    ``curvature`` is the first guess at θ, and ``memory`` the number of steps that are remembered.
    """

    def __init__(
        self, like: Array, lower: Array, upper: Array, curvature: float, memory: int
    ) -> None:
        self._limits = [
            np.broadcast_to(np.asarray(v, like.dtype), like.shape) for v in (lower, upper)
        ]
        self._bounded = bool(np.isfinite(lower).any() or np.isfinite(upper).any())
        self._theta, self._pieces = curvature, spans(len(like), _PIECE)
        # Each slot holds a change of the gradient and then the step that made it.
        self._rows = np.empty((2 * memory, len(like)), like.dtype)
        self._slots: list[int] = []
        self._gram = self._middle = np.zeros((0, 0))

    def descend(
        self,
        position: Array,
        gradient: Array,
        line_search: Callable[[Array, Array], bool],
        gradient_here: Callable[[], Array],
        iterations: int,
        bar: Callable[[], Progress] = lambda: SILENT,
    ) -> Iterator[None]:
        """Pauses after each step, where the caller may stop. What was learnt outlasts the descent.

        ``line_search`` takes a step and the gradient. It scales the step and moves ``position`` by
        it, both in place, or returns false to end the descent. ``gradient`` is overwritten.
        """
        for _ in range(iterations):
            step = self._propose(position, gradient, bar())
            if not line_search(step, gradient):
                return
            yield
            before, gradient = gradient, gradient_here()
            self._remember(step, np.subtract(gradient, before, out=before))

    def _remember(self, step: Array, change: Array) -> None:
        """Learn from a step and the gradient's change along it, unless that shows no curvature."""
        squared, along = dot(change, change), dot(step, change)
        if not along > 1e-12 * math.sqrt(squared * dot(step, step)):
            return
        full = 2 * len(self._slots) == len(self._rows)
        slot = self._slots.pop(0) if full else len(self._slots)
        self._slots.append(slot)
        self._rows[2 * slot], self._rows[2 * slot + 1] = change, step
        self._theta, count = squared / along, 2 * len(self._slots)
        gram = np.pad(self._gram, (0, count - len(self._gram)))
        for row in (2 * slot, 2 * slot + 1):
            gram[row] = gram[:, row] = sum(_project(w, w[row]) for _, w in self._walk())
        age = np.argsort(self._slots)
        later = np.where(age[:, None] > age, gram[1::2, ::2], 0.0) / self._theta
        self._gram, self._middle = gram, np.zeros((count, count))
        self._middle[::2, ::2] = -np.diag(np.diag(gram[1::2, ::2]))
        self._middle[1::2, ::2], self._middle[::2, 1::2] = later, later.T
        self._middle[1::2, 1::2] = gram[1::2, 1::2] / self._theta

    def _propose(self, position: Array, gradient: Array, progress: Progress) -> Array:
        """The step to the least of the quadratic model, as far as the bounds allow."""
        theta, count = self._theta, len(self._gram)
        step, mix = np.zeros_like(position), np.zeros(count)
        free = np.ones(len(position), bool)
        if self._bounded:
            time, mix = self._cauchy(position, gradient, progress)
            for at in self._pieces:
                step[at], free[at] = self._slide(at, position, gradient, time)
            if not count:
                return step
        # The model's slope at the Cauchy point, and Newton's step from there among the free.
        descent, projected = np.empty_like(position), np.zeros(count)
        gram = np.zeros((count, count)) if self._bounded else self._gram
        for at, w in self._walk(progress):
            descent[at] = (_combine(w, mix) - gradient[at] - theta * step[at]) * free[at]
            projected += _project(w, descent[at])
            if self._bounded:
                gram += np.einsum("ai,bi->ab", w * free[at], w)
        mix = self._solve(projected / theta, gram / theta)
        for at, w in self._walk(progress):
            descent[at] = (descent[at] + _combine(w, mix)) * free[at] / theta
        return self._within_bounds(position, gradient, step, descent) if self._bounded else descent

    def longest_step(self, position: Array, step: Array) -> float:
        """How many times ``step`` can be taken before a bound is met."""
        most = math.inf
        for at in self._pieces if self._bounded else ():
            limit = np.where(step[at] > 0, self._limits[1][at], self._limits[0][at])
            moving = step[at] != 0
            with np.errstate(over="ignore"):
                most = min(
                    most, ((limit - position[at])[moving] / step[at][moving]).min(initial=most)
                )
        return float(most)

    def clip(self, position: Array) -> Array:
        """``position``, put within the bounds in place."""
        return np.clip(position, *self._limits, out=position) if self._bounded else position

    def _within_bounds(self, position: Array, gradient: Array, step: Array, more: Array) -> Array:
        whole = self.clip(position + step + more) - position
        if dot(whole, gradient) < 0:
            return whole
        return step + min(max(self.longest_step(position + step, more), 0.0), 1.0) * more

    def _solve(self, values: Array, less: Array = 0.0) -> Array:
        """With the small matrix, scaled first, since gradients and steps have different units."""
        if not len(values):
            return values
        scale = 1 / np.sqrt(np.abs(np.diag(self._middle)))
        scaled = (self._middle - less) * scale * scale[:, None]
        return scale * np.linalg.lstsq(scaled, scale * values, rcond=1e-12)[0]

    def _walk(self, progress: Progress = SILENT) -> Iterator[tuple[slice, Array]]:
        progress.update(0.0)
        return ((at, self._rows[: 2 * len(self._slots), at]) for at in self._pieces)

    def _slide(
        self, at: slice, position: Array, gradient: Array, time: float
    ) -> tuple[Array, Array]:
        """The move straight downhill for ``time``, and which unknowns no bound has stopped."""
        lower, upper = (limit[at] - position[at] for limit in self._limits)
        move = -time * gradient[at]
        return np.minimum(np.maximum(move, lower), upper), (lower < move) & (move < upper)

    def _cauchy(self, position: Array, gradient: Array, progress: Progress) -> tuple[float, Array]:
        """When the model stops falling along the steepest path, and M·Wᵀ times that move.

        The model's slope is piecewise linear in time, so Newton's method finds it in a few passes.
        """
        time, early, late = 1e-6 / self._theta, 0.0, math.inf
        for _ in range(_MOST_REFINEMENTS):
            moved, moving, speed = np.zeros(len(self._gram)), np.zeros(len(self._gram)), 0.0
            for at, w in self._walk(progress):
                move, free = self._slide(at, position, gradient, time)
                direction = -gradient[at] * free
                moved += _project(w, move)
                moving += _project(w, direction)
                speed += float(np.einsum("i,i", direction, direction))
            mix = self._solve(moved)
            slope = speed * (self._theta * time - 1) - moving @ mix
            curvature = speed * self._theta - moving @ self._solve(moving)
            early, late = (time, late) if slope < 0 else (early, time)
            better = time - slope / curvature if curvature > 0 else math.nan
            if not early <= better <= late:
                better = (early + late) / 2 if late < math.inf else 2 * time
            if abs(better - time) <= _CLOSE_ENOUGH * time:
                break
            time = better
        return time, mix


def _project(rows: Array, values: Array) -> Array:
    return np.einsum("ai,i->a", rows, values).astype(float)


def _combine(rows: Array, shares: Array) -> Array:
    return np.einsum("ai,a->i", rows, shares.astype(rows.dtype))
