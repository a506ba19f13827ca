"""The variance under one cell of a survey of any size, for many combinations of components.

What the data explain of one prism is a quadratic form, which conjugate gradients approach from
below, and much sooner than they find the weights themselves. The layers are solved as one block,
starting from the weights of an endless survey.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ...arrays import Array
from ...runtime.libraries import ndimage
from ...runtime.machine import require_memory
from ...runtime.products import product
from ...runtime.progress import Progress, Stage
from ...solvers.conjugate import block_quadratic_form
from ..covariance.model import Covariance, longer_range
from ..exact.system import ExactCokriging
from ..posterior import INSIDE_TOLERANCE
from ..problem import LevelProblem
from ..scattered.problem import SurveyProblem
from ..spectra import Spectra, inverse, open_period, open_spectra

# Stations count within this many ranges or depths of the cell, but within these limits in cells.
_REACH, _NEAREST, _FARTHEST = 3.0, 48, 96
# Shares of the sill: a gain over the last few steps that ends the search, and the size below which
# a mix of layers is dropped from it.
_SETTLED, _NEGLIGIBLE = 5e-4, 1e-4
# What a search that has ended may still lack.
_ACCURACY = 0.002
# An edge turns part of the signal into what an endless survey would take for noise alone. Allowing
# for this share of it halves the steps.
_EDGE_LEAK = 0.02
# A survey is quiet if the signal's power is this many times the noise's at most wavenumbers.
_QUIET = 10.0


def central_station(stations: Array) -> tuple[int, int]:
    """The station farthest from any edge or hole; of several, the nearest to the middle."""
    clearance = ndimage.distance_transform_cdt(np.pad(stations, 1))[1:-1, 1:-1]
    cells = np.argwhere(clearance == clearance.max())
    row, column = cells[np.argmin(np.hypot(*(cells - np.array(stations.shape) // 2).T))]
    return int(row), int(column)


def _search_radius(problem: LevelProblem) -> float:
    """The distance in metres over which stations matter: the longest range, or the depth."""
    return max(longer_range(problem.covariance), problem.height + sum(problem.mesh.thicknesses))


class ColumnVariance:
    """The share of the sill in some ``layers`` under the central ``cell``, for each of ``cases``.

    The fast method takes the stations in a window, under an open boundary. Its spectra are worked
    out once for all the components, and each case takes its share.
    """

    def __init__(self, cases: Sequence[SurveyProblem], method: str, layers: slice) -> None:
        last, grid = cases[-1].levelled(), cases[-1].mesh.grid
        self.cell, self.depths = central_station(last.stations), last.mesh.centre_depths
        self._method, self._layers, self._error = method, layers, 0.0
        self._components = tuple(dict.fromkeys(n for case in cases for n in case.survey.components))
        # One window for the whole sweep, so that it cannot show in the curves.
        halves = np.ceil(_REACH * _search_radius(last) / np.array(grid.spacing))
        rows, columns = (
            np.arange(max(at - half, 0), min(at + half + 1, count))
            for at, half, count in zip(
                self.cell, np.clip(halves, _NEAREST, _FARTHEST).astype(int), grid.shape
            )
        )
        self._stations = last.stations[rows[:, None], columns]
        # The cell's offset from each station.
        self._offsets = self.cell[0] - rows[:, None], self.cell[1] - columns
        self._spectra_of: tuple[Covariance, float] | None = None

    def shares(self, case: SurveyProblem, progress: Progress) -> Array:
        if self._method == "exact":
            solver = ExactCokriging(case, Stage(progress, 0.0, 0.95))
            cell = tuple(slice(at, at + 1) for at in self.cell)
            column = solver.variance(Stage(progress, 0.95, 1.0), cell)
            return column[self._layers, 0, 0] / case.covariance.sill
        level = case.levelled()
        if self._spectra_of != (level.covariance, level.height):
            self._spectra_of, names = (level.covariance, level.height), self._components
            everything = replace(level, components=names, noise=(1.0,) * len(names))
            period = open_period(everything, self._stations.shape)
            spectra = open_spectra(everything, period, Stage(progress, 0.0, 0.0))
            self._spectra = replace(spectra, cross=spectra.cross[self._layers])
        shares, error = self._iterate(level, progress)
        self._error = max(self._error, error)
        return shares

    def review(
        self, problem: SurveyProblem, best: SurveyProblem, progress: Progress
    ) -> tuple[float, int, list[str]]:
        """The fast method's error, the stations that it used, and what may be amiss with it."""
        stations, warnings = int(self._stations.sum()), []
        if problem.closed:
            warnings.append(
                "The fast method ranks with an open boundary, which differs little under the "
                "middle of a large mesh. For a closed box, use the exact method on a smaller "
                "extent."
            )
        sides = np.multiply(self._stations.shape, problem.mesh.grid.spacing)
        if stations < problem.survey.size and min(sides) < 4 * _search_radius(problem.levelled()):
            warnings.append(
                f"Only the stations in the middle {sides[1]:,.0f} × {sides[0]:,.0f} m are used. "
                "That is small for this range and depth, so the variance is too high. Use larger "
                "cells."
            )
        if self._error > INSIDE_TOLERANCE:
            warnings.append(
                f"The fast method’s variances may be too high by up to {self._error:.2f} of the "
                "sill. This happens with low, quiet surveys. Use the exact method on a smaller "
                "extent."
            )
        return self._error, stations, warnings

    def _iterate(self, problem: LevelProblem, progress: Progress) -> tuple[Array, float]:
        """The variance in each layer, and its estimated excess, both as shares of the sill."""
        picked = [self._components.index(name) for name in problem.components]
        whole, count = self._spectra, len(picked)
        require_memory(
            count * len(whole.cross) * (16.0 * math.prod(whole.period) + 80 * self._stations.size),
            f"The variance with {count} components",
            "Use larger cells, fewer layers or shorter ranges.",
        )
        among = whole.among[np.ix_(picked, picked)]
        cross = whole.cross[:, picked] / math.sqrt(problem.covariance.sill)
        spectra = Spectra(whole.period, whole.phases[picked], cross, among)
        pause = Stage(progress, 0.0, 0.0)
        endless = np.einsum("abij,lbij->laij", spectra.precision(problem.noise, pause), cross)
        # Neighbouring layers look much alike from above, so a few mixes of them hold it all.
        sizes, mixes = np.linalg.eigh(_products(cross, endless) * 2 / math.prod(whole.period))
        mixes = mixes[:, sizes > min(_NEGLIGIBLE, sizes[-1] / 2)]
        targets, start = (
            self._at_stations(spectra, np.tensordot(mixes.T, part, 1), pause)
            for part in (cross, endless)
        )

        nugget = np.diag(np.square(problem.noise))[:, :, None, None]
        signal_to_noise = np.mean([among[at, at] / nugget[at, at] for at in range(count)], axis=0)
        guess = replace(spectra, among=among + _EDGE_LEAK * signal_to_noise * nugget).precision(
            problem.noise, pause
        )
        covariance = among + nugget
        explained, error = block_quadratic_form(
            lambda vectors: self._convolve(spectra, covariance, vectors, pause),
            lambda vectors: self._convolve(spectra, guess, vectors, pause),
            mixes,
            targets,
            start,
            settled=_SETTLED,
            negligible=_NEGLIGIBLE,
            progress=progress,
        )
        error = max(error, _ACCURACY)
        if count > 1 and np.median(signal_to_noise) > _QUIET:
            # Several components with little noise learn from the edges more slowly than the search
            # can notice. An endless survey then sets the only sure limit.
            most = spectra.mean(np.einsum("laij,laij->lij", cross, endless))
            error = max(error, float(np.max(most - explained)))
        return np.clip(1 - explained, 0.0, 1.0), error

    def _at_stations(self, spectra: Spectra, crosses: Array, progress: Progress) -> Array:
        """Spectra of covariances with the cell, as flat values at the stations."""
        vectors = np.empty((len(crosses), len(spectra.phases), *self._stations.shape))
        for vector, cross in zip(vectors, crosses):
            progress.update(0.0)
            lags = inverse(spectra.phases * cross, spectra.period, spectra.period)
            vector[:] = lags[:, self._offsets[0], self._offsets[1]] * self._stations
        return vectors.reshape(len(vectors), len(spectra.phases) * self._stations.size)

    def _convolve(
        self, spectra: Spectra, matrices: Array, vectors: Array, progress: Progress
    ) -> Array:
        shape, results = self._stations.shape, np.empty_like(vectors)
        for vector, result in zip(vectors, results):
            progress.update(0.0)
            result[:] = (
                spectra.convolve(matrices, vector.reshape(-1, *shape)) * self._stations
            ).ravel()
        return results


def _products(first: Array, second: Array) -> Array:
    return product(first.reshape(len(first), -1), second.reshape(len(second), -1).T)
