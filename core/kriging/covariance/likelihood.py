"""The search for the most likely covariance and noise, by Fisher scoring within bounds.

The unknowns are the covariance's parameters, and after them the logarithm of each group's noise.
"""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from ...arrays import Array
from ...runtime.progress import Progress, Stage
from ..problem import LevelProblem
from .band import Band, rings
from .model import Covariance
from .model_spectra import ModelSpectra
from .parameters import PRIOR, RANGE, SILL, VERTICAL, standard_errors, to_covariance, to_parameters
from .periodogram import Periodogram

# The place of the first noise among the unknowns, and its prior standard deviation.
_NOISE = len(PRIOR)
_NOISE_SPREAD = 3.0
_MOST_STRETCH, _VERTICAL_RATIOS = 1.2, (1 / 20, 3.0)
# Noise below this share of the data's amplitude makes the inversion slow, and gains nothing.
_LEAST_NOISE = 1e-3
_COARSE_SCAN, _FINE_SCAN = 0.7, 0.12
_MOST_RIVALS, _RIVAL_MARGIN = 3, 10.0
_MOST_STEPS, _LONGEST_STEP, _HALVINGS = 30, 1.0, 6
_NUDGE = 1e-4
# The rings' mean squared misfit, in standard errors, that chance alone may give.
_CHANCE_SCATTER = 2.0
# In log likelihood, of which one standard error is worth 0.5.
_WORTHWHILE = 0.02


@dataclass(frozen=True, eq=False)
class LikelihoodTrial:
    """One set of unknowns, with the power that it predicts and its negative log posterior."""

    unknowns: Array
    covariance: Covariance
    #: The factor on each component's starting noise.
    noise_scales: Array
    signal: Array
    expected: Array
    cost: float


class Likelihood:
    """Of the part of ``periodogram`` that ``band`` lets through."""

    def __init__(
        self, problem: LevelProblem, periodogram: Periodogram, model: ModelSpectra, band: Band
    ) -> None:
        self._model, self._kind = model, problem.covariance.model
        counts = periodogram.counts * band.passes(periodogram)
        counts[1:] *= band.independent
        self._used = counts > 0
        members = rings(periodogram) * self._used[0]
        self._rings, self._along = members[members.any(axis=1)], periodogram.power[0]
        self._counts, self._power = counts[self._used], periodogram.power[self._used]
        # Gravity comes from another instrument, so its noise is not tied to the gradients'.
        gravity = np.array([name == "gD" for name in problem.components])
        self._groups = np.array([group for group in (~gravity, gravity) if group.any()])
        self._noises = np.array([periodogram.expected_noise(group) for group in self._groups])

        groups = len(self._groups)
        self._centre = np.append(to_parameters(problem.covariance), np.zeros(groups))
        self._precision = np.array([*PRIOR, *[_NOISE_SPREAD] * groups]) ** -2
        stretch, quietest = math.exp(_MOST_STRETCH), _LEAST_NOISE * periodogram.amplitude
        limits = [
            (1e-100, 1e100),
            (min(problem.mesh.grid.spacing) / 2, model.longest_range),
            *[(1 / stretch, stretch)] * 2,
            _VERTICAL_RATIOS,
            *[(quietest, 1e100)] * groups,
        ]
        self._lowest, self._highest = np.log(limits).T

    def maximise(self, progress: Progress) -> tuple[LikelihoodTrial, dict[str, float]]:
        """The best trial, and the standard errors of the logarithms of its figures."""
        start = np.clip(self._centre, self._lowest, self._highest)
        best = min(self._scan(start, _COARSE_SCAN, Stage(progress, 0.0, 0.1)), key=_cost)
        peaks = [self._converge(best, Stage(progress, 0.1, 0.4))]
        # A spherical model's spectrum ripples, which gives the likelihood several peaks. The
        # stretch is about right even on a wrong one, so the range is searched again with it.
        again = peaks[0][0].unknowns.copy()
        again[VERTICAL] = start[VERTICAL]
        profile = self._scan(again, _FINE_SCAN, Stage(progress, 0.4, 0.7))
        for rival in _rivals(profile):
            if abs(rival.unknowns[RANGE] - again[RANGE]) > _FINE_SCAN:
                peaks.append(self._converge(rival, Stage(progress, 0.7, 0.85)))
        best, information = min(peaks, key=lambda peak: peak[0].cost)
        costs, sizes = np.transpose([(t.cost - best.cost, t.unknowns[RANGE]) for t, _ in peaks])
        between = np.average((sizes - best.unknowns[RANGE]) ** 2, weights=np.exp(-costs))
        # Real ground follows no model exactly, and then the data deserve less weight. Otherwise
        # the misfit would drag whatever they say little about, and the errors would flatter.
        scatter = np.mean(self._rings.sum(axis=1) * (self.ring_ratios(best) - 1) ** 2)
        if scatter > _CHANCE_SCATTER:
            self._counts = self._counts / scatter
            restart = self._trial(best.unknowns, best)
            best, information = self._converge(restart, Stage(progress, 0.85, 1.0))
        # The range varies between rival peaks too, and the sill follows it.
        together = np.isin(np.arange(len(information)), (SILL, RANGE))
        spread = np.linalg.inv(information) + between * np.outer(together, together)
        errors = standard_errors(best.unknowns, spread)
        return best, {**errors, "Noise": math.sqrt(spread[_NOISE, _NOISE])}

    def ring_ratios(self, trial: LikelihoodTrial) -> Array:
        """Observed over expected power, in each ring of wavenumbers that is fitted."""
        return self._rings @ (self._along / trial.expected[0]) / self._rings.sum(axis=1)

    def _converge(self, best: LikelihoodTrial, progress: Progress) -> tuple[LikelihoodTrial, Array]:
        """The nearest peak, and the Fisher information there."""
        for step in range(_MOST_STEPS):
            # Most fits end within ten steps, so the bar slows down instead of jumping at the end.
            progress.update(1 - 0.8**step)
            gradient, information = self._derivatives(best, with_shape=True)
            better = self._descend(best, gradient, information)
            gain, best = best.cost - better.cost, better
            if gain < _WORTHWHILE:
                break
        return best, information

    def _scan(self, unknowns: Array, spacing: float, progress: Progress) -> list[LikelihoodTrial]:
        """A series of mean ranges, each with the sill and noise that suit it."""
        sizes = np.arange(self._highest[RANGE], self._lowest[RANGE] + 1, -spacing)
        trials: list[LikelihoodTrial] = []
        for size in sizes:
            progress.update(len(trials) / len(sizes))
            unknowns = unknowns.copy()
            unknowns[RANGE] = size
            trial = self._trial(unknowns)
            for _ in range(_MOST_STEPS):
                slopes = self._derivatives(trial, with_shape=False)
                better = self._descend(trial, *slopes, keep_shape=True)
                gain, trial = trial.cost - better.cost, better
                if gain < _WORTHWHILE:
                    break
            trials.append(trial)
            unknowns = trial.unknowns
        return trials

    def _trial(self, unknowns: Array, same_shape: LikelihoodTrial | None = None) -> LikelihoodTrial:
        covariance = to_covariance(self._kind, unknowns)
        if same_shape is None:
            # A covariance that is cut off at the torus's edge can dip just below zero.
            signal = np.maximum(self._model.expected(covariance), 0)
        else:
            signal = same_shape.signal * (covariance.sill / same_shape.covariance.sill)
        scales = np.exp(unknowns[_NOISE:])
        expected = signal + np.tensordot(scales**2, self._noises, 1)
        used = expected[self._used]
        cost = self._counts @ (np.log(used) + self._power / used)
        cost += self._precision @ (unknowns - self._centre) ** 2 / 2
        return LikelihoodTrial(
            unknowns, covariance, scales @ self._groups, signal, expected, float(cost)
        )

    def _derivatives(self, trial: LikelihoodTrial, with_shape: bool) -> tuple[Array, Array]:
        """The cost's gradient, and the Fisher information."""
        slopes = np.zeros((trial.unknowns.size, *trial.signal.shape))
        slopes[SILL] = trial.signal
        slopes[_NOISE:] = 2 * np.exp(2 * trial.unknowns[_NOISE:, None, None]) * self._noises
        for index in range(RANGE, _NOISE) if with_shape else ():
            nudged = trial.unknowns + _NUDGE * np.eye(trial.unknowns.size)[index]
            slopes[index] = (self._trial(nudged).signal - trial.signal) / _NUDGE
        expected = trial.expected[self._used]
        relative = slopes[:, self._used] / expected
        gradient = relative @ (self._counts * (1 - self._power / expected))
        return (
            gradient + self._precision * (trial.unknowns - self._centre),
            (relative * self._counts) @ relative.T + np.diag(self._precision),
        )

    def _descend(
        self, trial: LikelihoodTrial, gradient: Array, information: Array, keep_shape: bool = False
    ) -> LikelihoodTrial:
        """A trial of lower cost along the scoring direction, or the same one."""
        held = np.zeros(gradient.size, bool)
        held[RANGE:_NOISE] = keep_shape
        while True:
            step = np.zeros(gradient.size)
            step[~held] = -np.linalg.solve(information[np.ix_(~held, ~held)], gradient[~held])
            blocked = np.where(
                step > 0, trial.unknowns >= self._highest, trial.unknowns <= self._lowest
            ) & (step != 0)
            if not blocked.any():
                break
            held |= blocked
        step /= max(np.abs(step).max() / _LONGEST_STEP, 1.0)
        for halving in range(_HALVINGS):
            unknowns = np.clip(trial.unknowns + step / 2**halving, self._lowest, self._highest)
            candidate = self._trial(unknowns, trial if keep_shape else None)
            if candidate.cost < trial.cost:
                return candidate
        return trial


def _cost(trial: LikelihoodTrial) -> float:
    return trial.cost


def _rivals(profile: list[LikelihoodTrial]) -> list[LikelihoodTrial]:
    """The best few peaks of a scan, among those that could yet become the highest."""
    ceiling = min(map(_cost, profile)) + _RIVAL_MARGIN
    peaks = [
        trial
        for at, trial in enumerate(profile)
        if trial.cost <= min(ceiling, *map(_cost, profile[max(at - 1, 0) : at + 2]))
    ]
    return sorted(peaks, key=_cost)[:_MOST_RIVALS]
