"""Sill, ranges and azimuth from lines or points, by the likelihood of a few windows of them.

The ground under each window is taken as level, with every station at its own height above it.
"""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np

from ...arrays import Array
from ...errors import InputError
from ...mesh.mesh import Mesh
from ...mesh.placing import clearances
from ...runtime.libraries import blas, linalg
from ...runtime.products import product
from ...runtime.progress import Progress, Stage
from ...survey.averaging import condensed
from ...survey.lines import find_lines, left_out
from ..covariance.fitted import NO_VARIATION, CovarianceFit, covariance_facts, on_long_range
from ..covariance.parameters import PRIOR, standard_errors, to_covariance, to_parameters
from .problem import SurveyProblem
from .tiling import Tiling, merged
from .variance import factored
from .window import Window

_WINDOWS, _TILE_PITCHES, _MODES, _PROBES = 8, 8, 1600, 24
# Of a window's period. Its opposite sides are alike, and the ground's are not.
_FILLED = 0.7
_MOST_STEPS, _LONGEST_STEP, _SETTLED, _NUDGE = 12, 0.8, 0.04, 0.02
_LONGEST_RANGE = 1 / 2.2
#: Residuals on left-out lines within this factor of their predicted size pass without a warning.
CALIBRATED = 1.25


def fit_to_survey(problem: SurveyProblem, progress: Progress) -> CovarianceFit:
    """``problem`` gives the noise, the model, and the values to stay near if data say nothing."""
    level = _level(problem, progress)
    tiling = Tiling.of(level, count=_MODES)
    cell = max(level.mesh.grid.spacing)
    tiling = replace(tiling, tile=max(round(_TILE_PITCHES * tiling.pitch / cell), 4))
    start = to_parameters(problem.covariance)
    sizes = tiling.modes.layer_spectra(problem.covariance).below(0)[0]
    corners = _corners(level, tiling)
    samples = [
        _WindowReadings(level, tiling, at, sizes, Stage(progress, 0.1, 0.1)) for at in corners
    ]
    if not any(sample.values.any() for sample in samples):
        raise InputError(NO_VARIATION)
    longest = _LONGEST_RANGE * min(np.multiply(tiling.modes.period, level.mesh.grid.spacing))

    def powers(parameters: Array) -> Array:
        found = tiling.modes.layer_spectra(
            to_covariance(problem.covariance.model, parameters)
        ).below(0)[0]
        return np.repeat(np.square(found / np.where(sizes > 0, sizes, np.inf)), 2)

    # The windows overlap, so together they know less than their sum.
    members = np.concatenate([sample.members for sample in samples])
    distinct, parameters = len(np.unique(members)) / len(members), start.copy()
    for done in range(_MOST_STEPS):
        power = powers(parameters)
        changes = (
            np.array([powers(parameters + _NUDGE * axis) - power for axis in np.eye(5)]) / _NUDGE
        )
        gradient, information = (start - parameters) / PRIOR**2, np.diag(PRIOR**-2)
        for sample in samples:
            progress.update(0.9 - 0.8 * 0.75**done)
            score, own = sample.derivatives(power, changes)
            gradient, information = gradient + distinct * score, information + distinct * own
        move = _move(gradient, information, math.log(longest) - _log_major(parameters))
        parameters += move
        if np.abs(move).max() < _SETTLED:
            break
    found = to_covariance(problem.covariance.model, parameters)
    ratio = _left_out_ratio(
        replace(level, covariance=found), tiling, corners, Stage(progress, 0.9, 1)
    )
    errors = standard_errors(parameters, np.linalg.inv(information))
    return _described(replace(problem, covariance=found), errors, ratio, longest, progress)


class _WindowReadings:
    """The readings of one window, in units of their noise."""

    def __init__(
        self,
        problem: SurveyProblem,
        tiling: Tiling,
        corner: tuple[int, int],
        sizes: Array,
        progress: Progress,
    ) -> None:
        progress.update(0.0)
        bins = merged(problem.survey, problem.mesh, tiling.pitch / 2.5)
        window = Window.around(corner, bins, tiling, problem.mesh, filled=_FILLED, singly=False)
        self.members = window.members
        self.rows = window.amplitudes(tiling.modes, -bins.depth[window.members], sizes)
        readings = bins.values[:, window.members]
        self.values = np.concatenate([part @ row for part, row in zip(window.means, readings)])
        # Each component may have any level, which no mode of a gradient can give it.
        self.spreads = np.sqrt(np.square(readings).mean(axis=1)) * 3
        columns = [
            part @ np.full(part.shape[1], size) for part, size in zip(window.means, self.spreads)
        ]
        self.levels = linalg.block_diag(*(column[:, None] for column in columns)).astype(np.float32)

    def factor(self, power: Array = 1.0) -> Array:
        rows = np.hstack([self.rows * np.sqrt(power, dtype=np.float32), self.levels])
        return factored(blas.ssyrk(1.0, rows.T, trans=1, lower=1)), True

    def derivatives(self, power: Array, changes: Array) -> tuple[Array, Array]:
        """The gradient of the log-likelihood and its average information, for changes of power."""
        factor = self.factor(power)
        signs = np.random.default_rng(0).choice([-1.0, 1.0], (len(self.values), _PROBES))
        # Random vectors with the covariance's inverse as their own give its traces.
        probes = linalg.solve_triangular(factor[0], np.float32(signs), lower=True, trans="T")
        weights = linalg.cho_solve(factor, np.float32(self.values))
        seen = product(np.vstack([weights, probes.T]), self.rows)
        gradient = np.einsum("pk,k", changes, seen[0] ** 2 - np.square(seen[1:]).mean(axis=0))
        changed = product(self.rows, np.float32(changes * seen[0]).T)
        return gradient / 2, np.einsum("ia,ib", changed, linalg.cho_solve(factor, changed)) / 2


def _level(problem: SurveyProblem, progress: Progress) -> SurveyProblem:
    mesh = problem.mesh
    survey = condensed(problem.survey, min(mesh.grid.spacing), progress)
    first = min(int(np.median(mesh.air_layers)), mesh.layers - 1)
    heights = clearances(survey, mesh) if mesh.air_layers.any() else survey.elevation - mesh.top
    survey = replace(survey, elevation=np.maximum(heights, 0.0)).take(
        heights > -mesh.thicknesses[0]
    )
    if survey.size < 50:
        raise InputError(
            f"A covariance cannot be fitted to {survey.size} stations above the ground. Give its "
            "sill and ranges yourself."
        )
    return SurveyProblem(survey, Mesh(mesh.grid, 0.0, mesh.thicknesses[first:]), problem.covariance)


def _corners(problem: SurveyProblem, tiling: Tiling) -> list[tuple[int, int]]:
    """Of well filled tiles, each as far as can be from those before it."""
    cells = np.floor(np.array(problem.mesh.grid.index(*problem.survey.positions[:2])) + 0.5)
    tiles, counts = np.unique(cells // tiling.tile, axis=1, return_counts=True)
    tiles = tiles[:, counts >= np.percentile(counts, 75) / 2].T
    apart = np.hypot(*(tiles - tiles.mean(axis=0)).T)
    chosen: list[Array] = []
    for _ in range(min(_WINDOWS, len(tiles))):
        chosen.append(tiles[apart.argmax() if len(chosen) else apart.argmin()])
        apart = np.hypot(*(tiles[:, None] - chosen).T).min(axis=0)
    return [(int(row) * tiling.tile, int(column) * tiling.tile) for row, column in chosen]


def _log_major(parameters: Array) -> float:
    return float(parameters[1] + np.hypot(*parameters[2:4]))


def _move(gradient: Array, information: Array, most: float) -> Array:
    """Newton's step, which lengthens the range by at ``most`` so much."""
    move = np.linalg.solve(information, gradient)
    if move[1] > most:
        along = np.linalg.solve(information, np.eye(5)[1])
        move += along * (most - move[1]) / along[1]
    return move / max(1.0, np.abs(move).max() / _LONGEST_STEP)


def _left_out_ratio(
    problem: SurveyProblem, tiling: Tiling, corners: list[tuple[int, int]], progress: Progress
) -> float:
    """Predict every fourth line in each window's tile from the others."""
    survey, mesh = problem.survey, problem.mesh
    if survey.line is None:
        return math.nan
    out = left_out(survey, find_lines(survey)[1])
    sizes = tiling.modes.layer_spectra(problem.covariance).below(0)[0]
    places, scores = np.array(mesh.grid.index(survey.east, survey.north)), []
    for corner in corners:
        offsets = places - np.reshape(corner, (2, 1))
        chosen = out & (np.abs(offsets - tiling.tile / 2) < 0.75 * tiling.tile).all(axis=0)
        chosen = np.flatnonzero(chosen)[:: 1 + chosen.sum() // 250]
        if not chosen.size:
            continue
        tested = survey.take(chosen)
        sample = _WindowReadings(
            replace(problem, survey=survey.take(~out)), tiling, corner, sizes, progress
        )
        factor, phases = (
            sample.factor()[0],
            tiling.modes.phases(offsets[0, chosen], offsets[1, chosen], tested.elevation),
        )
        white = linalg.solve_triangular(factor, np.float32(sample.values), lower=True)
        for index, response in enumerate(tiling.modes.responses):
            rows = (phases * (response * sizes).astype(np.complex64)).view(np.float32)
            cross = product(sample.rows, rows.T) + sample.levels[:, [index]] * sample.spreads[index]
            cross = linalg.solve_triangular(factor, np.float32(cross), lower=True)
            prior = np.square(rows).sum(axis=1) + sample.spreads[index] ** 2
            expected = prior - np.square(cross).sum(axis=0) + tested.errors[index] ** 2
            residuals = tested.readings[index] - np.einsum("i,ij", white, cross)
            scores.extend((residuals**2 / expected)[np.isfinite(residuals)])
    return math.sqrt(np.mean(scores)) if scores else math.nan


def _described(
    problem: SurveyProblem,
    errors: dict[str, float],
    ratio: float,
    longest: float,
    progress: Progress,
) -> CovarianceFit:
    found = problem.covariance
    facts = {
        "Fitted by": "Gaussian likelihood in windows of the survey",
        **covariance_facts(found, errors),
    }
    progress.info(f"Fitted covariance: {found.describe()}.")
    warnings = []
    if math.isfinite(ratio):
        facts["Left-out lines"] = f"Residuals are {ratio:.2f} times their predicted RMS"
        progress.info(f"On left-out lines the residuals are {ratio:.2f} times their predicted RMS.")
    if not 1 / CALIBRATED <= ratio <= CALIBRATED and math.isfinite(ratio):
        warnings.append(
            f"Left-out lines are predicted {'worse' if ratio > 1 else 'better'} than the fitted "
            "model expects, so the variance is only a guide. Check the levelling, the terrain "
            "correction and the sensor's height, or try another covariance model."
        )
    return CovarianceFit(problem, facts, errors, (*warnings, *on_long_range(found, longest)), ratio)
