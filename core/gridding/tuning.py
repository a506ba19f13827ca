"""Choosing the smoothing and the components' weights by leaving lines out."""

from __future__ import annotations

import numpy as np

from ..arrays import Array
from ..runtime.progress import Progress, Stage
from ..survey.survey import Survey
from .fit import LayerFit, Prior, Smoothing, Solution, weighted_mean

# Wavelength and depth are the line spacing times √2 to a whole power, within these limits.
_FIRST_TRY, _LOWEST, _HIGHEST = (2, 0), (-2, -2), (14, 8)
# A step is taken only if it lowers the squared error by this share.
_LEAST_GAIN = 0.002
_WINDOWS, _WINDOW_LINES = 4, 24
_WIDEST_WEIGHT_RATIO = 400


def left_out_errors(stations: Survey, solution: Solution, out: Array) -> Array:
    """Each component's RMS misfit on the stations ``out``; NaN where it has none there."""
    counts = stations.counts * out
    squared = weighted_mean(solution.misfit**2, counts)[:, 0]
    return np.where(counts.any(axis=1), np.sqrt(squared), np.nan)


def component_weights(errors: Array, shares: Array) -> Array:
    """Weights from errors, so that a noisy component counts for less and none takes over."""
    known = np.isfinite(errors) & (errors > 0)
    if not known.any():
        return shares
    squared = np.where(known, errors, errors[known].mean()) ** 2
    return shares / np.maximum(squared, np.median(squared) / np.sqrt(_WIDEST_WEIGHT_RATIO))


def tuning_windows(stations: Survey, out: Array, spacing: float) -> list[Array]:
    """Masks of a few squares that stand for a large survey; none if it is best taken whole.

    A square's chance of being chosen follows its share of the variance, as its errors will.
    """
    side = _WINDOW_LINES * spacing
    column, row = ((along - along.min()) // side for along in (stations.east, stations.north))
    square = np.unique(row * (column.max() + 1) + column, return_inverse=True)[1]
    sizes = np.bincount(square)
    usable = (sizes > sizes.max() / 4) & (np.abs(np.bincount(square, out) / sizes - 0.3) < 0.2)
    if usable.sum() < 1.5 * _WINDOWS:
        return []
    energy = np.zeros(len(sizes))
    for values, present in zip(stations.values, stations.counts > 0):
        mean = np.bincount(square, values) / np.maximum(np.bincount(square, present), 1)
        energy += np.bincount(square, present * (values - mean[square]) ** 2)
    order = np.flatnonzero(usable)[np.argsort(energy[usable])]
    running = np.cumsum(energy[order])
    places = np.searchsorted(running, running[-1] * (np.arange(_WINDOWS) + 0.5) / _WINDOWS)
    return [square == chosen for chosen in order[np.unique(places)]]


class SmoothingSearch:
    """Walks downhill on the error of left-out lines. Each trial is a fit and its left-out mask.

    Given a ``wavelength``, it keeps that and moves only the depth.
    """

    def __init__(
        self,
        trials: list[tuple[LayerFit, Array]],
        spacing: float,
        shares: Array,
        wavelength: float | None,
        progress: Progress,
    ) -> None:
        self._wavelength = wavelength
        self._trials, self._spacing, self._progress = trials, spacing, progress
        self._tried = {_FIRST_TRY}
        self._solves = 0
        self._place = _FIRST_TRY
        #: One a component.
        self.weights = shares
        #: The best solution so far of each trial.
        self.solutions = self._solve(_FIRST_TRY, [None] * len(trials))
        if len(shares) > 1:
            self.weights = component_weights(self._errors(self.solutions), shares)
            self.solutions = self._solve(_FIRST_TRY, list(self.solutions))

    def run(self) -> Smoothing:
        """The best smoothing: no step in wavelength or in depth improves on it."""
        steps = [(0, 1), (0, -1)] if self._wavelength else [(-1, 0), (1, 0), (0, 1), (0, -1)]
        moved = True
        while moved:
            moved = False
            for step in steps:
                while self._try(step):
                    moved = True
        return self._smoothing(self._place)

    def _try(self, step: tuple[int, int]) -> bool:
        place = self._place[0] + step[0], self._place[1] + step[1]
        if place in self._tried or not np.array_equal(np.clip(place, _LOWEST, _HIGHEST), place):
            return False
        self._tried.add(place)
        solutions = self._solve(place, list(self.solutions))
        new, old = (
            np.nansum(self.weights * self._errors(found) ** 2)
            for found in (solutions, self.solutions)
        )
        if not new < (1 - _LEAST_GAIN) * old:
            return False
        self._place, self.solutions = place, solutions
        return True

    def _smoothing(self, place: tuple[int, int]) -> Smoothing:
        wavelength, depth = (self._spacing * 2 ** (power / 2) for power in place)
        return Smoothing(self._wavelength or wavelength, depth)

    def _solve(self, place: tuple[int, int], starts: list[Solution | None]) -> list[Solution]:
        done = 1 - 0.8**self._solves
        self._solves += 1
        beat = Stage(self._progress, done, done)
        prior = Prior(self.weights, self._smoothing(place))
        return [
            fit.solve(prior, used=~out, start=start, progress=beat)
            for (fit, out), start in zip(self._trials, starts)
        ]

    def _errors(self, solutions: list[Solution]) -> Array:
        """Each component's geometric mean over the trials, which were chosen by their variance."""
        errors = np.array(
            [left_out_errors(f.stations, s, out) for (f, out), s in zip(self._trials, solutions)]
        )
        known = errors > 0
        logs = weighted_mean(np.log(np.where(known, errors, 1)).T, known.T)[:, 0]
        return np.where(known.any(axis=0), np.exp(logs), np.nan)
