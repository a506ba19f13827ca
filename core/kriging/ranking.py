"""Which combinations of components leave the least variance under the middle of a survey."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ..arrays import Array
from ..errors import InputError
from ..runtime.progress import SILENT, Progress, Stage
from ..tensor.components import parse_components
from .exact.system import require_exact_memory
from .fast.column import ColumnVariance
from .method import choose_method, ranking_budget
from .scattered.design import Design, PatchVariance

Combination = tuple[str, ...]

SWEEPS = ("depth", "range", "azimuth", "noise", "spacing", "height", "heading")
#: Each component alone, the FALCON pair, two triples, and the five independent components.
USUAL_COMBINATIONS = "NN; NE; ND; EE; ED; DD; NE,UV; ND,ED,DD; NE,ND,ED; NN,NE,ND,ED,DD"

_TIED = {"exact": 1e-7, "fast": 1e-4}
_RANGE_FACTORS = np.linspace(0.05, 1.85, 7)
_NOISE_FACTORS = np.array([0.1, 0.2, 0.5, 1, 2, 5, 10])


@dataclass(frozen=True, eq=False)
class Ranking:
    """The variance that each combination leaves, as a share of the sill."""

    sweep: str
    #: Lengths in metres, azimuths or headings in degrees, or DD's noise in Eötvös.
    values: Array
    combinations: tuple[Combination, ...]
    #: ``(combinations, values)``.
    variance: Array
    #: The row and column under which the variance is taken.
    cell: tuple[int, int]
    #: How many stations were used. The fast method leaves out distant ones.
    stations: int
    #: ``exact`` or ``fast``, and the latter's estimated error as a share of the sill.
    method: str
    error: float
    #: These have also gone to ``progress``.
    warnings: tuple[str, ...]

    @property
    def means(self) -> Array:
        """Each combination's mean over the sweep."""
        return self.variance.mean(axis=1)

    @property
    def ranks(self) -> Array:
        """1 for the lowest mean. Means that the method cannot tell apart share a rank."""
        return 1 + (self.means < self.means[:, None] - _TIED[self.method]).sum(axis=1)

    @property
    def order(self) -> Array:
        """Indices of the combinations, from the best."""
        return np.argsort(self.means.round(7), kind="stable")


def parse_combinations(text: str) -> tuple[Combination, ...]:
    """Read a list such as ``DD; NE,UV``. A set that is listed again is dropped."""
    found: dict[frozenset[str], Combination] = {}
    for part in text.replace("\n", ";").split(";"):
        if part.strip():
            names = parse_components(part)
            found.setdefault(frozenset(names), names)
    if not found:
        raise InputError("No combination is named. Give a list such as DD; NE,UV; ND,ED,DD.")
    return tuple(found.values())


def rank(
    design: Design,
    combinations: Sequence[Combination],
    *,
    sweep: str = "depth",
    values: Sequence[float] = (),
    layer: int = 0,
    method: str = "automatic",
    progress: Progress = SILENT,
) -> Ranking:
    """The variance that each combination of components leaves under the middle of the survey.

    Every ``sweep`` but depth takes its own ``values`` if none are given, and follows one ``layer``,
    counted from 0 at the ground. Off a level grid the variance is a mean over a few lines.
    """
    problem = design.problem
    if sweep in ("spacing", "heading") and problem.is_level:
        raise InputError(f"A level grid has no {sweep} to sweep. Plan a survey of lines.")
    if sweep in ("spacing", "heading") and design.flight is None:
        raise InputError(f"Flown lines cannot change their {sweep}. Plan a survey over an extent.")
    steps = _sweep_values(design, sweep, values)
    cases = [design.case(names, sweep, step) for step in steps.tolist() for names in combinations]
    method = choose_method(method, cases, ranking_budget(problem, len(steps)), False, progress)
    layers = slice(None) if sweep == "depth" else slice(layer, layer + 1)
    probe = (
        ColumnVariance(cases, method, layers)
        if problem.is_level
        else PatchVariance(cases, steps.max() if sweep == "spacing" else design.spacing, method)
    )
    if sweep != "depth" and not 0 <= layer < len(probe.depths):
        raise InputError(f"There is no layer {layer + 1}. Choose 1 to {len(probe.depths)}.")
    if method == "exact":
        require_exact_memory(max(cases, key=lambda case: case.data_count))
    # Each case has a part of the bar in proportion to its usual time.
    marks = np.cumsum([0] + [len(case.survey.components) ** 2 for case in cases])
    marks = 0.9 * marks / marks[-1]
    found = [probe.shares(case, Stage(progress, *at)) for case, *at in zip(cases, marks, marks[1:])]
    shares = np.reshape(found, (len(steps), len(combinations), -1))
    error, stations, warnings = 0.0, problem.survey.size, list[str]()
    if method == "fast":
        best = cases[int(np.argmin(np.mean(found, axis=1)))]
        error, stations, warnings = probe.review(problem, best, Stage(progress, 0.9, 0.9))
    for message in warnings:
        progress.warn(message)
    variance = np.hstack(list(shares if problem.is_level else shares[..., layers]))
    facts = probe.cell, stations, method, error, tuple(warnings)
    return Ranking(
        sweep, probe.depths if sweep == "depth" else steps, tuple(combinations), variance, *facts
    )


def _sweep_values(design: Design, sweep: str, values: Sequence[float]) -> Array:
    """The ``values`` in order, or else some around the design's own. Depth needs one solution."""
    problem = design.problem
    if sweep not in SWEEPS:
        raise InputError(f"“{sweep}” is not a sweep. Choose from {', '.join(SWEEPS)}.")
    if sweep == "depth":
        return np.zeros(1)
    if len(values):
        least = -math.inf if sweep in ("azimuth", "heading") else 0
        if not all(least < value < math.inf for value in values):
            raise InputError(f"Each {sweep} must be a finite number{' above zero' * (least == 0)}.")
        return np.unique(np.asarray(values, dtype=float))
    return {
        "range": problem.covariance.range_major * _RANGE_FACTORS,
        "azimuth": np.arange(0.0, 91.0, 15.0),
        "noise": design.noise * _NOISE_FACTORS,
        "spacing": design.spacing * np.array([0.25, 0.5, 1, 1.5, 2, 3]),
        "height": max(problem.height, 1.0) * np.array([0.5, 0.75, 1, 1.5, 2, 3]),
        "heading": np.arange(0.0, 151.0, 30.0),
    }[sweep]
