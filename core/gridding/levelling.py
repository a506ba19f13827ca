"""An offset for each line and component, fitted together with the field."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ..arrays import Array
from ..runtime.progress import Progress, Stage
from ..survey.survey import Survey
from .fit import LayerFit, Offsets, Prior, Solution, weighted_mean

_ROUNDS = 3


def less_line_means(stations: Survey) -> Survey:
    """Free of offsets before the frame is known. Every component loses the same wavenumbers."""
    line, counts = stations.line, stations.counts
    means = np.array(
        [
            np.bincount(line, values * own) / np.maximum(np.bincount(line, own), 1)
            for values, own in zip(stations.values, counts)
        ]
    )
    return replace(stations, values=(stations.values - means[:, line]) * (counts > 0))


def fit_offsets(fit: LayerFit, prior: Prior, progress: Progress) -> tuple[Prior, Solution]:
    """``prior`` with the spread of the offsets, and the solution under it.

    Free offsets would also take any geology that runs along the lines. So they are damped, by the
    spread that the last round found.
    """
    counts, line = fit.stations.counts, fit.stations.line
    weights = fit.station_weights(prior.weights)
    offsets = Offsets(np.zeros(len(counts)), 1e-2 * weights.mean(axis=1))
    solution = fit.solve(replace(prior, offsets=offsets), progress=Stage(progress, 0, 1 / _ROUNDS))
    for done in range(1, _ROUNDS):
        shifts: Array = solution.shifts[:, line]
        spread = weighted_mean(shifts**2, counts)[:, 0]
        noise = weighted_mean(weights * solution.misfit**2, counts > 0)[:, 0]
        offsets = Offsets(np.sqrt(spread), (noise + 1e-30) / (spread + 1e-6 * noise + 1e-30))
        stage = Stage(progress, done / _ROUNDS, (done + 1) / _ROUNDS)
        solution = fit.solve(replace(prior, offsets=offsets), start=solution, progress=stage)
    return replace(prior, offsets=offsets), solution
